"""Any label under any model, straight from the definition. Shares nothing with the package."""

import functools
import itertools

import numpy as np
from Bio.Data import CodonTable, IUPACData
from scipy.linalg import expm
from scipy.optimize import minimize
from scipy.special import gamma, roots_genlaguerre

from reference.slow_distance import AC, AT, BASES, TS, changes

CODONS = ["".join(codon) for codon in itertools.product(BASES, repeat=3)]
EQUAL = np.full(4, 0.25)
PURINE = np.array([base in "AG" for base in BASES])


def directions(model, pi):
    """Matrices of exchanges, whose non-negative sums are the model."""
    by_class = TS / np.where(PURINE, pi[PURINE].sum() or np.inf, pi[~PURINE].sum() or np.inf)
    return {
        "jc": [TS + AC + AT],
        "f81": [TS + AC + AT],
        "k2p": [TS, AC + AT],
        "hky": [TS, AC + AT],
        "k3p": [TS, AC, AT],
        "f84": [by_class, TS + AC + AT - by_class / by_class.max()],
        "tn93": [changes("AG"), changes("CT"), AC + AT],
        "gtr": [changes(a + b) for a, b in itertools.combinations(BASES, 2)],
    }[model]


def generator(exchanges, pi):
    return exchanges * pi - np.diag(exchanges @ pi)


@functools.cache
def site_rates(shape):
    """Nodes and weights of a quadrature over Gamma(shape, shape)."""
    if shape is None:
        return np.ones(1), np.ones(1)
    nodes, weights = roots_genlaguerre(24, shape - 1)
    return nodes / shape, weights / gamma(shape)


def chances_and_counts(q, inner, shape=None):
    """P, and J for the entries `inner` of the generator, each averaged over site rates."""
    rates, weights = site_rates(shape)
    block = np.block([[q, inner], [np.zeros_like(q), q]])
    mean = np.tensordot(weights, expm(rates[:, None, None] * block), 1)
    return mean[: len(q), : len(q)], mean[: len(q), len(q) :]


def patterns(first, second, ambiguous=False):
    """For each kind of site: which first and last bases it allows, and its count."""
    sets = {
        c: b for c, b in IUPACData.ambiguous_dna_values.items() if len(b) < (4 if ambiguous else 2)
    }
    sites = [pair for pair in zip(first, second, strict=True) if set(pair) <= sets.keys()]
    kinds = sorted(set(sites))
    allowed = [[[k in sets[a] and j in sets[b] for j in BASES] for k in BASES] for a, b in kinds]
    return np.array(allowed, float), np.array([sites.count(kind) for kind in kinds])


def over_sites(sites, pi, matrix):
    return np.einsum("skl,k,kl->s", sites[0], pi, matrix)


def maximum_likelihood(sites, model, pi, shape=None):
    """The generator."""
    basis = [generator(d, pi) for d in directions(model, pi) if (pi @ d @ pi) > 0]
    shares = sites[1] / sites[1].sum()

    def depth(roots):
        q = np.tensordot(roots**2, basis, 1)
        found = [chances_and_counts(q, direction, shape) for direction in basis]
        chances = np.maximum(over_sites(sites, pi, found[0][0]), 1e-300)
        slopes = np.array([shares @ (over_sites(sites, pi, j) / chances) for _, j in found])
        return -shares @ np.log(chances), -2 * roots * slopes

    roots = minimize(depth, np.full(len(basis), 0.4), jac=True, method="BFGS", tol=1e-10).x
    for _ in range(2):  # Newton's method, for the last digits
        slope = depth(roots)[1]
        curvature = [(depth(roots + step)[1] - slope) / 1e-6 for step in 1e-6 * np.eye(len(basis))]
        roots = roots - np.linalg.lstsq(curvature, slope, rcond=1e-7)[0]
    return np.tensordot(roots**2, basis, 1)


def by_formula(sites, model, pi, shape=None):
    """The generator whose expected shares of differences are those seen. A rate may be negative."""
    kinds = {"f81": [TS + AC + AT], "f84": [TS, AC + AT], "tn93": directions("tn93", pi)}[model]
    kinds = [kind for kind in kinds if pi @ kind @ pi > 0]
    basis = [generator(d, pi) for d in directions(model, pi) if pi @ d @ pi > 0]
    seen = (
        np.array([sites[1] @ (sites[0] * kind).sum(axis=(1, 2)) for kind in kinds]) / sites[1].sum()
    )
    rates = np.zeros(len(basis))
    for _ in range(12):
        found = [chances_and_counts(np.tensordot(rates, basis, 1), b, shape) for b in basis]
        expected = np.array([pi @ (found[0][0] * kind).sum(axis=1) for kind in kinds])
        slopes = [[pi @ (j * kind).sum(axis=1) for _, j in found] for kind in kinds]
        rates += np.linalg.solve(slopes, seen - expected)
    return np.tensordot(rates, basis, 1), rates.min() < -1e-12


def fit(sites, model, pi, shape=None):
    """The frequencies and the generator."""
    pi = EQUAL if model in {"jc", "k2p", "k3p"} else pi
    if model in {"f81", "f84", "tn93"} and sites[0].sum() == len(sites[0]):
        q, negative = by_formula(sites, model, pi, shape)
        if not negative:
            return pi, q
    return pi, maximum_likelihood(sites, model, pi, shape)


def frequencies(sequences, start=0, step=1):
    text = "".join(sequence[start::step] for sequence in sequences)
    counts = np.array([text.count(base) for base in BASES])
    return counts / counts.sum()


def base_estimates(sites, pi, q, label, shape=None):
    """Plug-in and imputation."""
    p, j = chances_and_counts(q, q * label, shape)
    per_site = over_sites(sites, pi, j) / over_sites(sites, pi, p)
    return pi @ (q * label).sum(axis=1), sites[1] @ per_site / sites[1].sum()


@functools.cache
def codon_labels(table=1):
    """64 x 64 indicators of the single changes that are synonymous, and nonsynonymous."""
    code = CodonTable.unambiguous_dna_by_id[table].forward_table
    found = np.zeros((2, 64, 64))
    for (i, a), (j, b) in itertools.product(enumerate(CODONS), repeat=2):
        if sum(map(str.__ne__, a, b)) == 1 and a in code and b in code:
            found[int(code[a] != code[b]), i, j] = 1
    return found


def at_position(position, own, other):
    """The Kronecker product with `own` at one position, and `other(p)` at the rest."""
    return functools.reduce(np.kron, [own if p == position else other(p) for p in range(3)])


def codon_counts(first, second, table=1):
    sense = CodonTable.unambiguous_dna_by_id[table].forward_table
    counts = np.zeros((64, 64))
    for start in range(0, len(first), 3):
        a, b = first[start : start + 3], second[start : start + 3]
        if a in sense and b in sense:
            counts[CODONS.index(a), CODONS.index(b)] += 1
    return counts


def codon_fit(counts, model, pis, shape=None):
    fits = []
    for position, pi in enumerate(pis):
        others = tuple(axis for axis in range(6) if axis % 3 != position)
        own = counts.reshape((4,) * 6).sum(axis=others).ravel()
        fits.append(fit((np.eye(16)[own > 0].reshape(-1, 4, 4), own[own > 0]), model, pi, shape))
    return fits


def codon_chain(fits):
    q = sum(at_position(p, fits[p][1], lambda _: np.eye(4)) for p in range(3))
    return functools.reduce(np.kron, [pi for pi, _ in fits]), q


def codon_estimates(counts, fits, label):
    """Observed, plug-in and imputation, by the exponential of a 128 x 128 matrix."""
    pi, q = codon_chain(fits)
    p, j = chances_and_counts(q, q * label)
    seen, shares = counts > 0, counts / counts.sum()
    return (shares * label).sum(), pi @ (q * label).sum(axis=1), shares[seen] @ (j[seen] / p[seen])


def gamma_codon_imputation(counts, fits, label, shape):
    """Each position has its own rate. Quadrature over those rates, and over the change's time."""
    rates, weights = site_rates(shape)
    total, seen = np.zeros((64, 64)), counts > 0
    for time, weight in zip(*np.polynomial.legendre.leggauss(24), strict=True):
        before, after = (
            [expm(rates[:, None, None] * q * (1 + sign * time) / 2) for _, q in fits]
            for sign in (1, -1)
        )
        holds = [
            np.einsum("r,rac,rcb->acb", weights, *both) for both in zip(before, after, strict=True)
        ]
        for p in range(3):
            q, r = (other for other in range(3) if other != p)
            change = np.einsum(
                "r,rak,kl,rlb->aklb", weights * rates, before[p], fits[p][1], after[p]
            )
            order = (p, q, r)
            own = np.einsum(
                "kcdlcd->klcd", label.reshape((4,) * 6).transpose(*order, *np.add(order, 3))
            )
            part = np.einsum(
                "aklb,klcd,ecf,gdh->aegbfh", change, own, holds[q], holds[r], optimize=True
            )
            back = np.argsort(order)
            total += weight / 2 * part.transpose(*back, *(back + 3)).reshape(64, 64)
    chances = functools.reduce(np.kron, [chances_and_counts(q, q, shape)[0] for _, q in fits])
    return (counts[seen] * total[seen] / chances[seen]).sum() / counts.sum()
