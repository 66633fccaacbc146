"""The distribution of allele frequencies among sites, as a weight for each point of a grid.

`likelihoods` are always shaped (sites, points), and `counts` says how many sites each stands for.
The weights maximise the likelihood with one more site, spread evenly over the grid. That keeps
every frequency possible, and settles the weights of points that the data can't tell apart.
"""

import math

import numpy as np

from seqimpute.core.arrays import Floats

_FEWEST_POINTS = 25
_FIRST_EM_STEPS = 10
_MOST_NEWTON_STEPS = 100
_MOST_JOINT_CYCLES = 60
_JOINT_TOLERANCE = 0.05  # in log-likelihood


def grid_points(individuals: int) -> Floats:
    """From 0 to 1, evenly spaced in arcsin(sqrt(p)), where a posterior has one width everywhere."""
    count = max(_FEWEST_POINTS, math.ceil(3 * math.sqrt(individuals)))
    points: Floats = np.sin(np.linspace(0, math.pi / 2, count)) ** 2
    points[-1] = 1
    return points


def posteriors(likelihoods: Floats, weights: Floats) -> Floats:
    joint: Floats = likelihoods * weights
    joint /= joint.sum(axis=-1, keepdims=True)
    return joint


def fit_weights(likelihoods: Floats, counts: Floats, start: Floats | None = None) -> Floats:
    """By Newton's method, since EM takes thousands of steps when neighbouring points are alike."""
    size = likelihoods.shape[1]
    extra, total = 1 / size, counts.sum() + 1

    def objective(weights: Floats) -> float:
        """Its maximum is where the weights sum to 1, so they need no constraint."""
        loglik = counts @ np.log(likelihoods @ weights) + extra * np.log(weights).sum()
        return float(loglik - total * (weights.sum() - 1))

    weights = np.full(size, extra) if start is None else start
    for _ in range(_FIRST_EM_STEPS if start is None else 1):
        weights = (weights * (counts / (likelihoods @ weights) @ likelihoods) + extra) / total
    value = objective(weights)
    for _ in range(_MOST_NEWTON_STEPS):
        # The step is relative to each weight. A weight that should be near 0 gets the curvature
        # with which it can shrink to 0 but not beyond.
        scaled = likelihoods * (np.sqrt(counts) / (likelihoods @ weights))[:, None]
        gradient = weights * (np.sqrt(counts) @ scaled - total) + extra
        curvature = (scaled.T @ scaled) * np.outer(weights, weights)
        step = np.linalg.solve(curvature + np.diag(extra + np.maximum(-gradient, 0)), gradient)
        if gradient @ step < 1e-3:
            break
        for halvings in range(20):
            tried = weights * (1 + np.maximum(step / 2**halvings, -0.95))
            if (tried_value := objective(tried)) > value:
                break
        else:
            break
        weights, value = tried, tried_value
    normalised: Floats = weights / weights.sum()
    return normalised


def fit_joint_weights(first: Floats, second: Floats, counts: Floats) -> Floats:
    """For the frequencies in two populations, shaped (points, points).

    There are too many weights for Newton's method. So this is EM, with the extrapolation of
    Varadhan and Roland (2008). It starts from a smooth distribution, and stays fairly smooth.
    """
    size = first.shape[1]
    extra, total = 1 / size**2, counts.sum() + 1

    def em_step(weights: Floats) -> tuple[Floats, float]:
        """The next weights, and the log-likelihood of these."""
        of_sites = np.einsum("sg,sg->s", first @ weights, second)
        expected = weights * (first.T @ (second * (counts / of_sites)[:, None]))
        return (expected + extra) / total, float(counts @ np.log(of_sites))

    gaps = np.arange(size)[:, None] - np.arange(size)
    weights: Floats = 1 / (1 + np.square(8 * gaps / size))  # frequencies tend to be alike
    weights /= weights.sum()
    loglik = -math.inf
    for _ in range(_MOST_JOINT_CYCLES):
        once, current = em_step(weights)
        twice, after_once = em_step(once)
        if current - loglik < _JOINT_TOLERANCE:
            return twice
        loglik = current
        # Extrapolating the square roots keeps the weights positive.
        roots = np.sqrt([weights, once, twice])
        change, bend = roots[1] - roots[0], roots[2] - 2 * roots[1] + roots[0]
        length = max(1, math.sqrt(np.square(change).sum() / (np.square(bend).sum() + 1e-300)))
        leap = np.square(roots[0] + 2 * length * change + length**2 * bend) + extra / total
        weights, after_leap = em_step(leap / leap.sum())
        if after_leap < after_once:
            weights = twice
    return weights
