"""The paper's figures 2 and 4: inbred genotypes behind 9 or 8 phenotypes, fitted as outbred."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from measure import print_table

import seqimpute
from studies.drawing import boxes, panels, spread

MAPS = {n: Path(__file__).parents[2] / "data" / f"map_{n}_phenotypes.tsv" for n in (9, 8)}
FREQUENCIES = {"A": 0.3, "B": 0.2, "C": 0.2, "D": 0.3}
INBREEDING = (0, 0.125, 0.25, 0.375, 0.5)
TARGETS = ("B/C", "B/D")

# For a number of phenotypes and an inbreeding coefficient: by genotype and estimator, five points.
Setting = Callable[[int, float], dict[str, dict[str, np.ndarray]]]


def chance(genotype: str, f: float) -> float:
    first, second = genotype.split("/")
    outbred = FREQUENCIES[first] * FREQUENCIES[second] * (1 - f)
    return outbred + f * FREQUENCIES[first] if first == second else 2 * outbred


def fitted(phenotypes: int, f: float, repeats: int, **options: float) -> pd.DataFrame:
    """Each data set of 1,000 individuals is a population."""
    table = pd.read_csv(MAPS[phenotypes], sep="\t")
    shares = table.genotype.map(lambda genotype: chance(genotype, f)).groupby(table.phenotype).sum()
    counts = np.random.default_rng([phenotypes, int(8 * f)]).multinomial(1000, shares, repeats)
    rows = pd.DataFrame(counts, columns=shares.index).rename_axis("population")
    rows = rows.stack().rename("count").reset_index()
    result = seqimpute.phenotypes(rows, map=MAPS[phenotypes], **options)
    return result.to_pandas().set_index("genotype")


def study(repeats: int) -> Figure:
    def setting(phenotypes: int, f: float) -> dict[str, dict[str, np.ndarray]]:
        rows = fitted(phenotypes, f, repeats)
        names = {"plug-in": "plugin", "imputation": "imputation"}
        return {
            genotype: {
                n: spread(rows.loc[[genotype], [c]].to_numpy().T)[0] for n, c in names.items()
            }
            for genotype in TARGETS
        }

    return compare(setting, "Median error")


def bayesian_study(repeats: int) -> Figure:
    """One data set for each setting, as in the paper. The repeats set the number of draws."""

    def setting(phenotypes: int, f: float) -> dict[str, dict[str, np.ndarray]]:
        wide, narrow = (fitted(phenotypes, f, 1, bayes=10 * repeats, level=p) for p in (0.95, 0.5))
        parts = [(wide, "_lo"), (narrow, "_lo"), (wide, ""), (narrow, "_hi"), (wide, "_hi")]
        names = {"plug-in": "plugin", "sampled": "sampled", "imputation": "imputation"}
        return {
            genotype: {
                name: np.array([rows.at[genotype, f"bayes_{kind}{end}"] for rows, end in parts])
                for name, kind in names.items()
            }
            for genotype in TARGETS
        }

    return compare(setting, "Error of the mean")


def compare(setting: Setting, heading: str) -> Figure:
    figure, grid = panels(2, 2)
    lines = []
    for phenotypes, row in zip(MAPS, grid, strict=True):
        found = {f: setting(phenotypes, f) for f in INBREEDING}
        for genotype, axes in zip(TARGETS, row, strict=True):
            series = {
                name: np.array(
                    [100 * (found[f][genotype][name] / chance(genotype, f) - 1) for f in found]
                )
                for name in found[0][genotype]
            }
            boxes(axes, INBREEDING, series)
            title = f"{genotype}, {phenotypes} phenotypes"
            axes.set(title=title, xlabel="inbreeding", ylabel="error, %")
            middles = zip(series["plug-in"][:, 2], series["imputation"][:, 2], strict=True)
            lines.append([title, *(f"{a:+z.0f} / {b:+z.0f}" for a, b in middles)])
    grid[0, 0].legend(loc="upper left")
    print_table([f"{heading}, %", *(f"f = {f}" for f in INBREEDING)], lines)
    return figure
