"""Labeled distances straight from their definition. Shares nothing with the package."""

import itertools
from collections import Counter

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
    sites = Counter(zip(first.upper(), second.upper(), strict=True))
    return np.array([[sites[a, b] for b in BASES] for a in BASES], float)


# For each model, the generator is the sum of these matrices, each times its rate.
DIRECTIONS = {
    model: np.array([kind - np.diag(kind.sum(axis=1)) for kind in kinds])
    for model, kinds in FREE_RATES.items()
}


def generator(model, rates):
    return np.einsum("r,rab->ab", rates, DIRECTIONS[model])


def integral(q, inner):
    """The integral of exp(Qs) inner exp(Q(1-s)) over s from 0 to 1, by Van Loan's block matrix."""
    block = np.zeros((8, 8))
    block[:4, :4] = block[4:, 4:] = q
    block[:4, 4:] = inner
    return expm(block)[:4, 4:]


def log_likelihood(counts, model, rates):
    """Per site."""
    return mean_log(counts, expm(generator(model, rates)))


def mean_log(counts, chances):
    return (counts * np.log(np.maximum(chances, 1e-300))).sum() / counts.sum()


def log_likelihood_and_gradient(counts, model, rates):
    """The derivative of exp(Q) in a direction D is integral(Q, D).

    As sum(W * integral(Q, D)) = sum(D * integral(Q', W)), one integral serves all directions.
    """
    q = generator(model, rates)
    chances = expm(q)
    weights = counts / np.maximum(chances, 1e-100) / counts.sum()
    scale = weights.max()  # keeps the block matrix small, and so its exponential accurate
    gradient = scale * np.einsum("rab,ab->r", DIRECTIONS[model], integral(q.T, weights / scale))
    return mean_log(counts, chances), gradient


def optimise(counts, model, start, tolerance, most=20):
    def objective(roots):  # squares keep the rates non-negative
        value, gradient = log_likelihood_and_gradient(counts, model, roots**2)
        return -value, -2 * roots * gradient

    found = minimize(objective, np.sqrt(start), jac=True, method="BFGS", tol=tolerance)
    return np.minimum(found.x**2, most)


def best_log_likelihood(counts, model):
    """From many starts, for data so divergent that there may be several peaks, or none."""
    starts = itertools.product([0.05, 1.5], repeat=len(FREE_RATES[model]))
    peaks = (optimise(counts, model, start, tolerance=1e-9) for start in starts)
    return max(log_likelihood(counts, model, rates) for rates in peaks)


def fit(counts, model):
    """Maximum likelihood over rates >= 0, for data with a finite maximum."""

    def gradient_at(rates):
        return log_likelihood_and_gradient(counts, model, rates)[1]

    rates = optimise(counts, model, np.full(len(FREE_RATES[model]), 0.05), tolerance=1e-7)
    for _ in range(3):  # Newton's method, for the last digits
        rates[rates < 1e-11] = 0
        free, gradient = rates > 0, gradient_at(rates)
        steps = 1e-8 * np.eye(len(rates))[free]
        curvature = [(gradient_at(rates + step) - gradient)[free] / 1e-8 for step in steps]
        if free.any():
            rates[free] = np.maximum(rates[free] - np.linalg.solve(curvature, gradient[free]), 0)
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
