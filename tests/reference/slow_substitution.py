"""Any label under any model, straight from the definition. Shares nothing with the package."""

import functools
import itertools
from collections import Counter

import numpy as np
from Bio.Data import CodonTable, IUPACData
from scipy.linalg import expm
from scipy.optimize import minimize, minimize_scalar
from scipy.sparse.csgraph import connected_components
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


def transition_chances(q, shape=None):
    """exp(Q), averaged over site rates."""
    rates, weights = site_rates(shape)
    return np.einsum("r,rab->ab", weights, expm(rates[:, None, None] * q))


def chances_and_counts(q, inner, shape=None):
    """P, and J for the entries `inner` of the generator, each averaged over site rates."""
    size = len(q)
    block = np.zeros((2 * size, 2 * size))
    block[:size, :size] = block[size:, size:] = q
    block[:size, size:] = inner
    mean = transition_chances(block, shape)
    return mean[:size, :size], mean[:size, size:]


def patterns(first, second, ambiguous=False):
    """For each kind of site: which first and last bases it allows, and its count."""
    sets = {
        c: b for c, b in IUPACData.ambiguous_dna_values.items() if len(b) < (4 if ambiguous else 2)
    }
    sites = Counter(zip(first, second, strict=True))
    kinds = sorted(pair for pair in sites if set(pair) <= sets.keys())
    allowed = [[[k in sets[a] and j in sets[b] for j in BASES] for k in BASES] for a, b in kinds]
    return np.array(allowed, float), np.array([sites[kind] for kind in kinds])


def over_sites(sites, pi, matrix):
    return np.einsum("skl,k,kl->s", sites[0], pi, matrix)


def maximum_likelihood(sites, model, pi, shape=None):
    """The generator."""
    basis = [generator(d, pi) for d in directions(model, pi) if (pi @ d @ pi) > 0]
    shares = sites[1] / sites[1].sum()

    def objective(roots):
        """Minus the log-likelihood, and its gradient as in `slow_distance`."""
        q = np.tensordot(roots**2, basis, 1)
        chances = np.maximum(over_sites(sites, pi, transition_chances(q, shape)), 1e-300)
        weights = np.einsum("s,skl,k->kl", shares / chances, sites[0], pi)
        scale = weights.max()
        _, integral = chances_and_counts(q.T, weights / scale, shape)
        gradient = scale * np.einsum("rkl,kl->r", basis, integral)
        return -shares @ np.log(chances), -2 * roots * gradient

    roots = minimize(objective, np.full(len(basis), 0.4), jac=True, method="BFGS", tol=1e-8).x
    for _ in range(2):  # Newton's method, for the last digits
        gradient, steps = objective(roots)[1], 1e-6 * np.eye(len(basis))
        curvature = [(objective(roots + step)[1] - gradient) / 1e-6 for step in steps]
        roots = roots - np.linalg.lstsq(curvature, gradient, rcond=1e-7)[0]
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
        jacobian = [[pi @ (j * kind).sum(axis=1) for _, j in found] for kind in kinds]
        rates += np.linalg.solve(jacobian, seen - expected)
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


def at_position(position, matrix, other):
    """The Kronecker product with `matrix` at one position, and `other(p)` at the rest."""
    return functools.reduce(np.kron, [matrix if p == position else other(p) for p in range(3)])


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
        cells = counts.reshape((4,) * 6).sum(axis=others).ravel()
        sites = np.eye(16)[cells > 0].reshape(-1, 4, 4), cells[cells > 0]
        fits.append(fit(sites, model, pi, shape))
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
            labeled = np.einsum(
                "kcdlcd->klcd", label.reshape((4,) * 6).transpose(*order, *np.add(order, 3))
            )
            part = np.einsum(
                "aklb,klcd,ecf,gdh->aegbfh", change, labeled, holds[q], holds[r], optimize=True
            )
            back = np.argsort(order)
            total += weight / 2 * part.transpose(*back, *(back + 3)).reshape(64, 64)
    chances = functools.reduce(np.kron, [transition_chances(q, shape) for _, q in fits])
    return (counts[seen] * total[seen] / chances[seen]).sum() / counts.sum()


def nondegenerate_kappa(counts, pis, table=1, shape=None):
    """From K2P at the sites where all three changes are nonsynonymous, with one pseudocount."""
    changed = codon_labels(table)[1]
    kinds = Counter()
    for i, j, position in itertools.product(range(64), range(64), range(3)):
        if counts[i, j] and all(
            sum(CODONS[k][position] != CODONS[c][position] for k in np.flatnonzero(changed[c])) == 3
            for c in (i, j)
        ):
            a, b = (BASES.index(CODONS[c][position]) for c in (i, j))
            kinds["same" if a == b else "ts" if TS[a, b] else "tv"] += counts[i, j]

    def corrected(share):
        return -np.log(1 - share) if shape is None else shape * ((1 - share) ** (-1 / shape) - 1)

    sites, pi = kinds.total(), np.mean(pis, axis=0)
    tv = corrected(2 * kinds["tv"] / sites) / 2
    ts = max(0, corrected((2 * kinds["ts"] + kinds["tv"]) / sites) / 2 - tv / 2)
    chances = np.array([pi @ TS @ pi, pi @ (AC + AT) @ pi])
    ts_rate, tv_rate = (sites * np.array([ts, tv]) + chances / chances.sum()) / chances
    return ts_rate / tv_rate


def protein_estimates(counts, model, pis, table=1, shape=None):
    """Plug-in and imputation of nonsyn, in Muse and Gaut's model with synonymous codons pooled."""
    pis = [EQUAL] * 3 if model in {"jc", "k2p", "k3p"} else pis
    kappa = 1 if model in {"jc", "f81"} else nondegenerate_kappa(counts, pis, table, shape)
    pi, mutation = codon_chain([(pi, generator(kappa * TS + AC + AT, pi)) for pi in pis])
    syn, nonsyn = codon_labels(table)
    _, family = connected_components(syn)
    members = family[:, None] == np.unique(family[nonsyn.any(axis=1)])
    flows = members.T @ (pi[:, None] * mutation * nonsyn) @ members
    shares = pi @ members
    steps = flows / flows.sum() * shares.sum() / shares[:, None]
    q, seen = steps - np.diag(steps.sum(axis=1)), members.T @ counts @ members

    def objective(time):
        return -seen[seen > 0] @ np.log(transition_chances(time * q, shape)[seen > 0])

    time = minimize_scalar(objective, bounds=(1e-4, 5), options={"xatol": 1e-9}).x
    p, j = chances_and_counts(time * q, time * steps, shape)
    return time, seen[seen > 0] @ (j / p)[seen > 0] / seen.sum()
