"""Labeled distances straight from their definition. Shares nothing with the package."""

import itertools

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

BASES = "ACGT"


def changes(*pairs):
    """A 4x4 indicator of these changes, in both directions."""
    return np.array([[a + b in pairs or b + a in pairs for b in BASES] for a in BASES], float)


TS, AC, AT = changes("AG", "CT"), changes("AC", "GT"), changes("AT", "CG")
LABELS = {"ts": TS, "tv": AC + AT, "total": TS + AC + AT}
FREE_RATES = {"jc": [TS + AC + AT], "k2p": [TS, AC + AT], "k3p": [TS, AC, AT]}


def count_matrix(first, second):
    counts = np.zeros((4, 4))
    for a, b in zip(first.upper(), second.upper(), strict=True):
        if a in BASES and b in BASES:
            counts[BASES.index(a), BASES.index(b)] += 1
    return counts


def generator(model, rates):
    off_diagonal = sum(rate * kind for rate, kind in zip(rates, FREE_RATES[model], strict=True))
    return off_diagonal - np.diag(off_diagonal.sum(axis=1))


def integral(q, inner):
    """The integral of exp(Qs) inner exp(Q(1-s)) over s from 0 to 1."""
    return expm(np.block([[q, inner], [np.zeros((4, 4)), q]]))[:4, 4:]


def log_likelihood(counts, model, rates):
    """Per site."""
    seen = counts > 0
    chances = np.maximum(expm(generator(model, rates))[seen], 1e-300)
    return (counts[seen] * np.log(chances)).sum() / counts.sum()


def gradient(counts, model, rates):
    q, seen = generator(model, rates), counts > 0
    weights = counts[seen] / np.maximum(expm(q)[seen], 1e-100) / counts.sum()
    directions = [generator(model, unit) for unit in np.eye(len(rates))]
    return np.array([weights @ integral(q, direction)[seen] for direction in directions])


def climb(counts, model, start, most=20):
    found = minimize(
        lambda roots: -log_likelihood(counts, model, roots**2),
        np.sqrt(start),  # squares keep the rates non-negative
        jac=lambda roots: -2 * roots * gradient(counts, model, roots**2),
        method="BFGS",
        options={"gtol": 1e-9},
    )
    return np.minimum(found.x**2, most)


def best_log_likelihood(counts, model):
    """From many starts, for data so divergent that there may be several peaks, or none."""
    starts = itertools.product([0.05, 1.5], repeat=len(FREE_RATES[model]))
    return max(log_likelihood(counts, model, climb(counts, model, start)) for start in starts)


def fit(counts, model):
    """Maximum likelihood over rates >= 0, for data with a finite maximum."""
    rates = climb(counts, model, np.full(len(FREE_RATES[model]), 0.05))
    for _ in range(3):  # Newton's method, for the last digits
        rates[rates < 1e-11] = 0
        free, slope = rates > 0, gradient(counts, model, rates)
        steps = 1e-8 * np.eye(len(rates))[free]
        curvature = [(gradient(counts, model, rates + step) - slope)[free] / 1e-8 for step in steps]
        if free.any():
            rates[free] = np.maximum(rates[free] - np.linalg.solve(curvature, slope[free]), 0)
    return rates


def estimates(counts, model):
    """For each label: observed, plug-in and imputation."""
    q, seen, sites = generator(model, fit(counts, model)), counts > 0, counts.sum()
    return {
        name: (
            (counts * label).sum() / sites,
            np.full(4, 0.25) @ (q * label) @ np.ones(4),
            (counts[seen] * integral(q, q * label)[seen] / expm(q)[seen]).sum() / sites,
        )
        for name, label in LABELS.items()
    }
