"""Under Hardy-Weinberg: how often the test rejects, and how often 95% intervals hold the truth."""

import argparse
import itertools
from collections.abc import Iterable

import numpy as np
from measure import print_table
from workloads import ALT_READ_CHANCE, genotype_frequencies

import seqimpute

INTERVALS = ("percentile", "adjusted")
QUANTITIES = ("plugin", "imputation", "difference")
COVERS = [f"{name} covers" for name in QUANTITIES]


def likelihoods(
    sites: int, samples: int, depth: float, p: float, f: float = 0, seed: int = 0
) -> np.ndarray:
    """Independent sites, with Poisson depth and 1% read errors."""
    rng = np.random.default_rng(seed)
    return read(rng.choice(3, (sites, samples), p=genotype_frequencies(p, f)), depth, rng)


def read(genotypes: np.ndarray, depth: float, rng: np.random.Generator) -> np.ndarray:
    reads = rng.poisson(depth, genotypes.shape)
    alt = rng.binomial(reads, ALT_READ_CHANCE[genotypes])[..., None]
    return ALT_READ_CHANCE**alt * (1 - ALT_READ_CHANCE) ** (reads[..., None] - alt)


def varied_sites(
    sites: int, samples: int, depth: float, f: float, invariant: float, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Likelihoods at sites with mostly rare alleles, and each site's true heterozygosity."""
    rng = np.random.default_rng(seed)
    p = np.where(rng.random(sites) < invariant, 0, rng.beta(0.5, 1.5, sites))
    chances = genotype_frequencies(p, f)
    genotypes = (rng.random((sites, samples)) > chances.cumsum(axis=0)[:2, :, None]).sum(axis=0)
    return read(genotypes, depth, rng), chances[1]


def summary_coverage(
    data: np.ndarray, p: float, replicates: int, interval: str = "percentile"
) -> list[float]:
    """Of the mean heterozygosity of populations shaped (populations, sites, samples, 3)."""
    covered = np.zeros(3)
    for seed, population in enumerate(data):
        result = seqimpute.genotypes(
            population, table="summary", bootstrap=replicates, interval=interval, seed=seed
        )
        covered += list(covers(result, 2 * p * (1 - p)).values())
    return list(covered / len(data))


def covers(result: seqimpute.GenotypeResult, het: float | np.ndarray) -> dict[str, float]:
    return {
        f"{name} covers": ((result[f"{name}_lo"] <= truth) & (truth <= result[f"{name}_hi"])).mean()
        for name, truth in {"plugin": het, "imputation": het, "difference": 0}.items()
    }


def calibration(
    data: np.ndarray, p: float, replicates: int, interval: str = "percentile"
) -> dict[str, float]:
    """The intervals are those of the frequency of heterozygotes."""
    result = seqimpute.genotypes(data, table="sites", bootstrap=replicates, interval=interval)
    return {
        "Test rejects at 5%": (result["hwe_p"] < 0.05).mean(),
        **covers(result, 2 * p * (1 - p)),
    }


def by_each_interval(
    data: np.ndarray, replicates: int, **options: object
) -> list[seqimpute.GenotypeResult]:
    return [
        seqimpute.genotypes(data, bootstrap=replicates, interval=interval, **options)
        for interval in INTERVALS
    ]


def side_by_side(of_intervals: Iterable[Iterable[float]], form: str = ".0%") -> list[str]:
    return [
        " / ".join(format(share, form) for share in shares)
        for shares in zip(*of_intervals, strict=True)
    ]


def print_sites(arguments: argparse.Namespace) -> None:
    rows = []
    for depth, p in itertools.product((1, 4, 20), (0.01, 0.05, 0.2, 0.4, 0.5)):
        data = likelihoods(arguments.sites, arguments.samples, depth, p, seed=len(rows))
        results = by_each_interval(data, arguments.replicates, table="sites")
        rejects = (results[0]["hwe_p"] < 0.05).mean()
        cells = side_by_side([covers(each, 2 * p * (1 - p)).values() for each in results], ".1%")
        widths = []
        for name in ("imputation", "difference"):
            before, after = ((each[f"{name}_hi"] - each[f"{name}_lo"]).mean() for each in results)
            widths.append(f"{after / before:.2f}")
        rows.append([depth, p, f"{rejects:.1%}", *cells, ", ".join(widths)])
    print_table(["Depth", "Allele frequency", "Test rejects at 5%", *COVERS, "Widths"], rows)


def print_summaries(arguments: argparse.Namespace) -> None:
    rows = []
    sites, replicates = arguments.summary_sites, arguments.replicates // 5
    for depth, samples in itertools.product((1, 4, 20), (20, 100)):
        data = likelihoods(arguments.populations * sites, samples, depth, 0.3, seed=len(rows))
        data = data.reshape(-1, sites, samples, 3)
        both = [summary_coverage(data, 0.3, replicates, interval) for interval in INTERVALS]
        rows.append([depth, samples, *side_by_side(both)])
    print_table(["Depth", "Samples", *COVERS], rows)


def print_power(arguments: argparse.Namespace) -> None:
    rows = []
    for depth, p in itertools.product((1, 4, 20), (0.2, 0.4)):
        cells = []
        for f in (-0.2, 0.2, 0.4):
            data = likelihoods(arguments.sites // 4, arguments.samples, depth, p, f, len(rows))
            results = by_each_interval(data, arguments.replicates, table="sites")
            cells += side_by_side([[1 - covers(each, 0)["difference covers"]] for each in results])
        rows.append([depth, p, *cells])
    print_table(["Depth", "Allele frequency", "f = -0.2", "f = 0.2", "f = 0.4"], rows)


def print_auto(arguments: argparse.Namespace) -> None:
    rows = []
    sites, replicates = arguments.summary_sites, arguments.replicates // 5
    for depth, (f, invariant) in itertools.product((1, 2, 4), [(0, 0), (0.3, 0), (0, 0.9)]):
        for table in ("sites", "summary"):
            found = []
            # Every site has an interval of its own, so a few populations are enough for them.
            for seed in range(arguments.populations // (10 if table == "sites" else 1) or 1):
                data, het = varied_sites(sites, 30, depth, f, invariant, seed)
                results = by_each_interval(data, replicates, model="auto", table=table, seed=seed)
                truth = het if table == "sites" else het.mean()
                found.append([list(covers(each, truth).values()) for each in results])
            rows.append(
                [depth, f, f"{invariant:.0%}", table, *side_by_side(np.mean(found, axis=0))]
            )
    print_table(["Depth", "F", "Invariant", "Table", *COVERS], rows)


def main() -> None:
    parts = {
        "sites": print_sites,
        "summary": print_summaries,
        "power": print_power,
        "auto": print_auto,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=4000)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--replicates", type=int, default=1000, help="summary and auto use a fifth")
    parser.add_argument("--populations", type=int, default=200, help="for summary and auto")
    parser.add_argument("--summary-sites", type=int, help="by default an eighth of --sites")
    parser.add_argument("--parts", nargs="+", choices=parts, default=["sites", "summary"])
    arguments = parser.parse_args()
    arguments.summary_sites = arguments.summary_sites or arguments.sites // 8
    for number, part in enumerate(arguments.parts):
        if number:
            print()
        parts[part](arguments)


if __name__ == "__main__":
    main()
