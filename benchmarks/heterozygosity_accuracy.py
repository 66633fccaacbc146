"""The error of heterozygosity at low depth, against the true genotypes."""

import argparse
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import sequencing
from measure import print_table

import seqimpute
from seqimpute import GenotypeResult


class Setting(NamedTuple):
    samples: int
    depth: float
    inbreeding: float  # the mean; each sample's is uniform from 0 to twice that
    invariant: float = 0  # the share of the sites; with any, there are six times as many sites

    def __str__(self) -> str:
        text = f"{self.samples}, {self.depth}x, {self.inbreeding}"
        return f"{text}; {self.invariant:.0%} invariant" if self.invariant else text


SETTINGS = [
    Setting(60, 1, 0.3),
    Setting(60, 4, 0.3),
    Setting(20, 2, 0.3),
    Setting(20, 2, 0, invariant=0.95),
    Setting(60, 4, 0),
]
# The model, and the column of its table
METHODS = {
    "Calls": ("hwe", "het_called"),
    "`hwe`": ("hwe", "het_imputation"),
    "`auto`, plug-in": ("auto", "het_plugin"),
    "`auto`": ("auto", "het_imputation"),
}


class Errors(NamedTuple):
    """For each of the METHODS, in percent of the true mean heterozygosity."""

    of_mean: list[float]
    of_individuals: list[float]  # the root mean square
    of_f: float  # the root mean square error of `f` under auto, which is not in percent


def errors(setting: Setting, sites: int, seed: int, folder: Path) -> Errors:
    rng = np.random.default_rng(seed)
    sites *= 6 if setting.invariant else 1
    frequencies = sequencing.log_uniform_frequencies(rng, sites, setting.invariant)
    inbreeding = rng.uniform(0, 2 * setting.inbreeding, setting.samples)
    genotypes = sequencing.draw_genotypes(rng, frequencies, inbreeding)
    reads = sequencing.sequence(rng, genotypes, setting.depth)
    path = sequencing.write_vcf(folder / "calls.vcf", reads)
    truth = (genotypes == 1).mean(axis=0)

    def percents(table: str, true_values: np.ndarray) -> tuple[np.ndarray, GenotypeResult]:
        results = {
            model: seqimpute.genotypes(path, table=table, model=model) for model in ("hwe", "auto")
        }
        estimates = np.array([results[model][column] for model, column in METHODS.values()])
        return 100 * (estimates - true_values) / truth.mean(), results["auto"]

    of_mean, _ = percents("summary", truth.mean())
    of_individuals, under_auto = percents("individuals", truth)
    return Errors(
        list(of_mean[:, 0]),
        list(root_mean_square(of_individuals, axis=1)),
        root_mean_square(under_auto["f"] - inbreeding, axis=0),
    )


def root_mean_square(values: np.ndarray, axis: int) -> np.ndarray:
    return np.sqrt(np.square(values).mean(axis=axis))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=5000)
    parser.add_argument("--seeds", type=int, default=5)
    given = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)  # hwe is used at low depth on purpose
    means, individuals = [], []
    with tempfile.TemporaryDirectory() as folder:
        for setting in SETTINGS:
            seeds = range(1, given.seeds + 1)
            runs = [errors(setting, given.sites, seed, Path(folder)) for seed in seeds]
            of_mean, of_individuals, of_f = map(np.array, zip(*runs, strict=True))
            biases = [*of_mean.mean(axis=0), max(of_mean[:, -1], key=abs)]
            means.append([setting, *(f"{bias:+.1f}" for bias in biases)])
            sizes = [*root_mean_square(of_individuals, axis=0), of_individuals[:, -1].max()]
            f_cell = f"{root_mean_square(of_f, axis=0):.3f}"
            individuals.append([setting, *(f"{size:.1f}" for size in sizes), f_cell])
    headings = ["Samples, depth, mean F", *METHODS, "`auto`, worst run"]
    print_table(headings, means)
    print()
    print_table([*headings, "Error of `f`"], individuals)


if __name__ == "__main__":
    main()
