"""Heterozygosity from reads, by sequencing depth and inbreeding. This is not in the paper."""

import numpy as np
from genotypes_calibration import likelihoods
from matplotlib.figure import Figure
from measure import print_table

import seqimpute
from studies.drawing import COLOURS, panels

DEPTHS, INBREEDING = (1, 2, 4, 8, 16), (0, 0.2, 0.5)
SAMPLES, FREQUENCY = 100, 0.3
MARKERS = {"calls": "s", "plug-in": "o", "imputation": "^", "inbreeding model": "D"}


def errors(sites: int, depth: int, f: float) -> np.ndarray:
    """In percent of the truth, shaped (estimator, site)."""
    data = likelihoods(sites, SAMPLES, depth, FREQUENCY, f, seed=100 * depth + int(10 * f))
    simple, rich = (
        seqimpute.genotypes(data, table="sites", model=m) for m in ("hwe", "inbreeding")
    )
    found = [simple[f"het_{name}"] for name in ("called", "plugin", "imputation")]
    return 100 * (
        np.array([*found, rich["het_plugin"]]) / (2 * FREQUENCY * (1 - FREQUENCY) * (1 - f)) - 1
    )


def study(repeats: int) -> Figure:
    figure, grid = panels(2, 3)
    lines = []
    for f, (top, bottom) in zip(INBREEDING, grid.T, strict=True):
        found = np.stack([errors(repeats, depth, f) for depth in DEPTHS], axis=1)
        bias, rmse = found.mean(axis=2), np.sqrt((found**2).mean(axis=2))
        for axes, values in [(top, bias), (bottom, rmse)]:
            for (name, marker), curve in zip(MARKERS.items(), values, strict=True):
                axes.plot(range(len(DEPTHS)), curve, marker=marker, color=COLOURS[name], label=name)
            axes.set_xticks(range(len(DEPTHS)), map(str, DEPTHS))
            axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)
        top.set_title(f"Inbreeding {f}")
        bottom.set_xlabel("depth")
        for k in (0, 2, 4):
            cells = (f"{a:+z.0f} ({b:.0f})" for a, b in zip(bias[:, k], rmse[:, k], strict=True))
            lines.append([f, DEPTHS[k], *cells])
    grid[0, 0].set_ylabel("mean error, %")
    grid[1, 0].set_ylabel("root mean square error of a site, %")
    grid[0, 0].legend()
    print_table(["f", "Depth", *MARKERS], lines)
    return figure
