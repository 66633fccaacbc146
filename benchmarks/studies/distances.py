"""The paper's figure 3: the limits of JC's two estimates of transitions, on K2P data."""

import numpy as np
from matplotlib.figure import Figure
from measure import print_table

import seqimpute
from studies.drawing import COLOURS, panels


def limits(alpha: float, beta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Theorem 2, with the denominator of its proof."""
    a, b = np.exp(-2 * (alpha + beta)), np.exp(-4 * beta)
    plugin = beta - np.log((1 + 2 * np.exp(2 * (beta - alpha))) / 3) / 4
    return plugin, plugin * (1 + 4 * (b + 2 * a) * (b - a) / (3 * (3 - b - 2 * a)))


def estimates(alpha: float, beta: float, sites: int) -> list[float]:
    """Of a pair that has each kind of difference in just its expected share."""
    a, b = np.exp(-2 * (alpha + beta)), np.exp(-4 * beta)
    ts, tv = round(sites * (1 + b - 2 * a) / 4), round(sites * (1 - b) / 4)
    pair = {"a": "A" * sites, "b": ("G" * ts + "CT" * tv).ljust(sites, "A")}
    result = seqimpute.distance(pair, model="jc", label="ts")
    return [result["plugin"][0], result["imputation"][0]]


def study(repeats: int) -> Figure:
    figure, both = panels(1, 2)
    lines, gap = [], 0.0
    for alpha, axes in zip((0.01, 0.1), both, strict=True):
        betas, smooth = alpha * np.linspace(0.1, 2, 20), alpha * np.linspace(0, 2, 100)
        found = np.transpose([estimates(alpha, beta, 1000 * repeats) for beta in betas])
        gap = max(gap, abs(found / limits(alpha, betas) - 1).max())
        axes.axhline(alpha, color="black", linewidth=1, label="truth")
        names = {"plug-in": "o", "imputation": "^"}
        for (name, marker), points, curve in zip(
            names.items(), found, limits(alpha, smooth), strict=True
        ):
            axes.plot(smooth, curve, color=COLOURS[name], linewidth=1)
            axes.plot(betas, points, marker, color=COLOURS[name], markersize=4, label=name)
        axes.set(title=f"Transition rate {alpha}", xlabel="rate of each transversion")
        axes.locator_params("x", nbins=4)
        axes.set_ylabel("transitions per site")
        errors = 100 * (found[:, [0, 4, 9, 19]] / alpha - 1)
        lines.append([f"Transition rate {alpha}", *(f"{a:+z.1f} / {b:+z.1f}" for a, b in errors.T)])
    both[0].legend()
    print_table(["Error, %", *(f"kappa = {kappa}" for kappa in (10, 2, 1, 0.5))], lines)
    print(f"\nThe estimates are within {gap:.2%} of the theorem's limits.")
    return figure
