"""What the studies' figures share."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

STYLE = {"axes.spines.top": False, "axes.spines.right": False, "font.size": 9}
COLOURS = {"plug-in": "#0072B2", "imputation": "#D55E00"}  # Okabe and Ito's
COLOURS |= dict.fromkeys(["right model", "sampled", "inbreeding model"], "#009E73")
COLOURS["calls"] = "#CC79A7"


def panels(rows: int, columns: int) -> tuple[Figure, np.ndarray]:
    figure = Figure(figsize=(9, 3.1 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns)


def boxes(axes: Axes, ticks: Sequence[object], series: Mapping[str, np.ndarray]) -> None:
    """Each series is shaped (ticks, 5): the 2.5, 25, 50, 75 and 97.5 percent points."""
    for index, (name, points) in enumerate(series.items()):
        places = np.arange(len(ticks)) + 0.25 * (index - (len(series) - 1) / 2)
        axes.vlines(places, points[:, 0], points[:, 4], COLOURS[name], linewidth=1)
        axes.vlines(places, points[:, 1], points[:, 3], COLOURS[name], linewidth=7, label=name)
        axes.plot(places, points[:, 2], "_", color="black", markersize=7)
    axes.set_xticks(range(len(ticks)), map(str, ticks))
    axes.set_xlim(-0.6, len(ticks) - 0.4)
    axes.axhline(0, color="0.6", linewidth=0.8, zorder=0)


def spread(values: np.ndarray) -> np.ndarray:
    """For `boxes`, from values shaped (ticks, repeats)."""
    return np.percentile(values, [2.5, 25, 50, 75, 97.5], axis=1).T
