"""Under Hardy-Weinberg: how often the test rejects, and how often 95% intervals hold the truth."""

import argparse
import itertools

import numpy as np
from measure import print_table
from workloads import ALT_READ_CHANCE, genotype_frequencies

import seqimpute


def likelihoods(
    sites: int, samples: int, depth: float, p: float, f: float = 0, seed: int = 0
) -> np.ndarray:
    """Independent sites, with Poisson depth and 1% read errors."""
    rng = np.random.default_rng(seed)
    genotypes = rng.choice(3, (sites, samples), p=genotype_frequencies(p, f))
    reads = rng.poisson(depth, genotypes.shape)
    alt = rng.binomial(reads, ALT_READ_CHANCE[genotypes])[..., None]
    return ALT_READ_CHANCE**alt * (1 - ALT_READ_CHANCE) ** (reads[..., None] - alt)


def summary_coverage(data: np.ndarray, p: float, replicates: int) -> list[float]:
    """Of the mean heterozygosity of populations shaped (populations, sites, samples, 3)."""
    covered = np.zeros(3)
    for seed, population in enumerate(data):
        result = seqimpute.genotypes(population, table="summary", bootstrap=replicates, seed=seed)
        covered += list(covers(result, p).values())
    return list(covered / len(data))


def covers(result: seqimpute.GenotypeResult, p: float) -> dict[str, float]:
    het = 2 * p * (1 - p)
    return {
        f"{name} covers": ((result[f"{name}_lo"] <= truth) & (truth <= result[f"{name}_hi"])).mean()
        for name, truth in {"plugin": het, "imputation": het, "difference": 0}.items()
    }


def calibration(data: np.ndarray, p: float, replicates: int) -> dict[str, float]:
    """The intervals are those of the frequency of heterozygotes."""
    result = seqimpute.genotypes(data, table="sites", bootstrap=replicates)
    return {"Test rejects at 5%": (result["hwe_p"] < 0.05).mean(), **covers(result, p)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=4000)
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--populations", type=int, default=200, help="for the summary table")
    arguments = parser.parse_args()
    rows = []
    for depth in (1, 4, 20):
        for p in (0.01, 0.05, 0.2, 0.4, 0.5):
            data = likelihoods(arguments.sites, arguments.samples, depth, p, seed=len(rows))
            shares = calibration(data, p, arguments.replicates)
            rows.append([depth, p, *(f"{share:.1%}" for share in shares.values())])
    print_table(["Depth", "Allele frequency", *shares], rows)

    rows = []
    for depth, samples in itertools.product((1, 4, 20), (20, 100)):
        sites = arguments.sites // 8
        data = likelihoods(arguments.populations * sites, samples, depth, 0.3, seed=len(rows))
        found = summary_coverage(
            data.reshape(-1, sites, samples, 3), 0.3, arguments.replicates // 5
        )
        rows.append([depth, samples, *(f"{share:.0%}" for share in found)])
    print()
    print_table(["Depth", "Samples", *list(shares)[1:]], rows)


if __name__ == "__main__":
    main()
