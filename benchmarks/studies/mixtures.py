"""The paper's figure 1: two log-normal groups, fitted as normal ones."""

from statistics import NormalDist

import numpy as np
from matplotlib.figure import Figure
from measure import print_table
from workloads import log_normal_groups

import seqimpute
from studies.drawing import COLOURS, boxes, panels, spread

THRESHOLDS = np.array([5, 5.5, 6, 6.5])
LOGS = {0.3: NormalDist(1.5, 0.2), 0.7: NormalDist(2.5, 0.25)}  # by weight


def errors(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """In percent: of each tail, then of clustering; for plug-in, imputation and the right model."""
    truth = np.array([0.3 * (1 - LOGS[0.3].cdf(log)) for log in np.log(THRESHOLDS)])
    found = []
    for scale, names in [(np.asarray, ["plugin", "imputation"]), (np.log, ["plugin"])]:
        tails = seqimpute.mixture(scale(values), components=2, threshold=scale(THRESHOLDS))
        clusters = seqimpute.mixture(scale(values), components=2, table="assignments")
        found += [[*(tails[n][:4] / truth - 1), (clusters[n] != groups).mean()] for n in names]
    return 100 * np.array(found)


def study(repeats: int) -> Figure:
    rng = np.random.default_rng(1)
    samples = [log_normal_groups(rng, 1000) for _ in range(repeats)]
    found = np.stack([errors(*sample) for sample in samples], axis=2)
    series = dict(zip(["plug-in", "imputation", "right model"], found, strict=True))
    print_table(
        ["Mean error", *(f"Tail above {c:g}" for c in THRESHOLDS), "Clustering"],
        [
            [
                name,
                *(f"{mean:+z.0f}%" for mean in percents[:4].mean(axis=1)),
                f"{percents[4].mean():.2f}%",
            ]
            for name, percents in series.items()
        ],
    )

    figure, ((data, tails), (densities, clusters)) = panels(2, 2)
    curves = seqimpute.mixture(samples[0][0], components=2, table="density")
    grid = curves["value"].reshape(2, -1)[0]
    data.hist(samples[0][0], 50, density=True, color="0.85")
    data.plot(grid, curves["plugin"].reshape(2, -1).sum(axis=0), color=COLOURS["plug-in"])
    data.vlines(THRESHOLDS, 0, 0.16, "0.4", ":", linewidth=0.8)
    data.set(title="One data set, its fit and the thresholds", xlabel="value", ylabel="density")
    positive = grid[grid > 0]
    truth = [[w * normal.pdf(np.log(x)) / x for w, normal in LOGS.items()] for x in positive]
    densities.plot(positive, truth, ":", color="black")[0].set_label("truth")
    for name, column, style in [("plug-in", "plugin", "--"), ("imputation", "imputation", "-")]:
        lines = densities.plot(grid, curves[column].reshape(2, -1).T, style, color=COLOURS[name])
        lines[0].set_label(name)
    densities.set(title="Its components", xlabel="value", ylabel="density")
    densities.legend()
    boxes(tails, THRESHOLDS, {name: spread(percents[:4]) for name, percents in series.items()})
    tails.set(title="The first component's tail", xlabel="threshold", ylabel="error, %")
    tails.legend(loc="lower left")
    boxes(clusters, [""], {name: spread(percents[4:]) for name, percents in series.items()})
    clusters.set(title="Clustering", ylabel="values misplaced, %")
    clusters.legend()
    return figure
