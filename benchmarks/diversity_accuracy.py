"""The error of `diversity` at low depth, against the true genotypes. Needs msprime."""

import argparse
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sequencing
from measure import print_table

import seqimpute

ESTIMATORS = ["called", "plugin", "imputation"]
STATISTICS = ["pi", "segregating", "tajima_d", "dxy", "fst"]


class Case(NamedTuple):
    name: str
    simulate: Callable[[np.random.Generator], np.ndarray]  # the genotypes of two populations
    depth: float = 2
    is_pooled: bool = False  # whether the two are analysed as one
    assumed_error_rate: float = sequencing.ERROR_RATE
    only_snps: bool = False


def errors(case: Case, seed: int, folder: Path) -> dict[str, np.ndarray]:
    """For each statistic, shaped (populations or pairs, ESTIMATORS).

    They are in percent, except for Tajima's D. "het" is the mean of `genotypes --model auto`.
    """
    rng = np.random.default_rng(seed)
    genotypes = case.simulate(rng)
    sites, samples = genotypes.shape
    reads = sequencing.sequence(rng, genotypes, case.depth)
    kept = sequencing.called_snps(reads) if case.only_snps else None
    path = sequencing.write_vcf(folder / "calls.vcf", reads, case.assumed_error_rate, kept)
    labels = ["a"] if case.is_pooled else ["a", "b"]
    names = sequencing.sample_names(samples)
    populations = dict(zip(names, np.repeat(labels, samples // len(labels)).tolist(), strict=True))
    of_populations = np.hsplit(genotypes, len(labels))

    bed = folder / "callable.bed"
    bed.write_text(f"1\t0\t{sites}\n")
    table = seqimpute.diversity(
        path, populations=populations, callable=bed if case.only_snps else None
    )
    estimates = np.column_stack([table[name] for name in ESTIMATORS])
    found = {}
    for statistic, values in sequencing.true_diversity(of_populations).items():
        truth = np.array(values)[:, None]
        gaps = estimates[table["statistic"] == statistic] - truth
        found[statistic] = gaps if statistic == "tajima_d" else 100 * gaps / truth

    summary = seqimpute.genotypes(path, populations=populations, model="auto", table="summary")
    het = np.column_stack([summary[f"het_{name}"] for name in ESTIMATORS])
    het *= 1 if kept is None else kept.mean()
    true_het = np.array([(each == 1).mean() for each in of_populations])
    return found | {"het": 100 * (het / true_het[:, None] - 1)}


def cell(statistic: str, error: float) -> str:
    return f"{error:+.2f}" if statistic == "tajima_d" else f"{error:+.1f}"


class Study(NamedTuple):
    sites: int
    samples: int
    seeds: int
    folder: Path

    def errors(self, case: Case) -> dict[str, np.ndarray]:
        """With the populations of all the runs along the first axis."""
        runs = [errors(case, seed, self.folder) for seed in range(1, self.seeds + 1)]
        return {statistic: np.vstack([run[statistic] for run in runs]) for statistic in runs[0]}

    def drift(self, fst: float = 0.1) -> Callable[[np.random.Generator], np.ndarray]:
        return partial(sequencing.drifted_pair, sites=self.sites, samples=self.samples, fst=fst)

    def estimators(self) -> None:
        coalescent = partial(sequencing.coalescent_pair, samples=self.samples)
        cases = [
            Case("Drift", self.drift()),
            Case("msprime", partial(coalescent, sites=self.sites, theta=0.015)),
            Case("msprime, sparse", partial(coalescent, sites=5 * self.sites, theta=0.001)),
        ]

        def rows() -> Iterator[list[str]]:
            for case in cases:
                for statistic, found in self.errors(case).items():
                    values = [*found.mean(axis=0), max(found[:, -1], key=abs)]
                    yield [case.name, f"`{statistic}`", *(cell(statistic, v) for v in values)]

        print_table(["Data", "Statistic", "Calls", "Plug-in", "Imputation", "Worst"], rows())

    def departures(self) -> None:
        drift, rate = self.drift(), sequencing.ERROR_RATE
        cases = [
            Case("Depth 1", drift, depth=1),
            Case("Depth 4", drift, depth=4),
            Case("Taken for one population, Fst 0.1", drift, is_pooled=True),
            Case("Taken for one population, Fst 0.4", self.drift(0.4), is_pooled=True),
            Case("The caller assumes a fifth of the errors", drift, assumed_error_rate=rate / 5),
            Case("The caller assumes half the errors", drift, assumed_error_rate=rate / 2),
            Case("The caller assumes twice the errors", drift, assumed_error_rate=rate * 2),
            Case("Called SNPs, with `--callable`", drift, only_snps=True),
        ]
        statistics = [*STATISTICS, "het"]

        def rows() -> Iterator[list[str]]:
            for case in cases:
                means = {name: found[:, -1].mean() for name, found in self.errors(case).items()}
                yield [case.name, *(cell(s, means[s]) if s in means else "" for s in statistics)]

        print_table(["Case", *(f"`{statistic}`" for statistic in statistics)], rows())


def main() -> None:
    tables = ["estimators", "departures"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=30_000)
    parser.add_argument("--samples", type=int, default=20, help="in each population")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # some files are unsuitable on purpose
    with tempfile.TemporaryDirectory() as folder:
        study = Study(given.sites, given.samples, given.seeds, Path(folder))
        for table in given.tables:
            getattr(study, table)()
            print(flush=True)


if __name__ == "__main__":
    main()
