"""Likelihoods and labeled counts on a tree, by a sum over every assignment of ancestral states.

There is no pruning, no eigendecomposition and no scaling, and nothing is shared with the package.
A tree is a list of each node's parent, with the tips first and the root last.
"""

import itertools
from typing import NamedTuple

import numpy as np
from Bio.Data import CodonTable, IUPACData
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import expm
from scipy.optimize import minimize_scalar

BASES = list("AGCT")
CODONS = ["".join(codon) for codon in itertools.product(BASES, repeat=3)]
AMINO_ACIDS = CodonTable.standard_dna_table.forward_table


class Part(NamedTuple):
    """Sites that share a process, whose rate categories are equally likely."""

    generators: np.ndarray  # shaped (categories, states, states)
    frequencies: np.ndarray
    sites: list[int]  # their numbers in the alignment
    allowed: np.ndarray  # shaped (tips, sites, states)


def with_diagonal(rates):
    identity = np.eye(rates.shape[-1])
    rates = rates * (1 - identity)
    return rates - identity * rates.sum(axis=-1, keepdims=True)


def gamma_categories(shape, count=8):
    """The mean of each of the equally likely slices of a gamma distribution with mean 1."""
    gamma = stats.gamma(shape, scale=1 / shape)
    edges = np.linspace(0, 1, count + 1)
    means = [count * quad(gamma.ppf, *ends)[0] for ends in itertools.pairwise(edges[:-1])]
    return np.array([*means, count - sum(means)])


def allowed_bases(sequences, ambiguous=True):
    sets = {c: b for c, b in IUPACData.ambiguous_dna_values.items() if ambiguous or len(b) == 1}
    return np.array(
        [[[base in sets.get(code, BASES) for base in BASES] for code in row] for row in sequences]
    ).astype(float)


def allowed_codons(sequences):
    """A stop codon, or one that lacks a base, is missing."""
    rows = [[row[at : at + 3] for at in range(0, len(row), 3)] for row in sequences]
    return np.array(
        [
            [[seen == codon or seen not in AMINO_ACIDS for codon in CODONS] for seen in row]
            for row in rows
        ]
    ).astype(float)


def counted_changes(states, label):
    """A 1 for each change of the label: ts, tv, total, syn, nonsyn, or such as C>T+G>A."""
    counted = np.zeros((len(states), len(states)))
    for (row, old), (column, new) in itertools.permutations(enumerate(states), 2):
        changes = [f"{a}>{b}" for a, b in zip(old, new, strict=True) if a != b]
        if len(changes) == 1:
            is_transition = changes[0] in ("A>G", "G>A", "C>T", "T>C")
            is_synonymous = AMINO_ACIDS.get(old) == AMINO_ACIDS.get(new)
            built_in = {
                "total": True,
                "ts": is_transition,
                "tv": not is_transition,
                "syn": is_synonymous,
                "nonsyn": not is_synonymous,
            }
            counted[row, column] = built_in.get(label, changes[0] in label.split("+"))
    return counted


def chances(part, time):
    return expm(time * part.generators)


def joint_counts(part, time, counted):
    """The expected number of counted changes times the chance of each end, by Van Loan's method."""
    size = len(part.frequencies)
    q = part.generators
    return expm(time * np.block([[q, q * counted], [np.zeros_like(q), q]]))[:, :size, size:]


def sum_over_ancestors(part, parents, matrices):
    """For each category and site, the sum of the products of a matrix entry for each branch."""
    tips, root = len(part.allowed), len(parents)
    category, site = root + 1, root + 2
    factors = [part.frequencies, [root]]
    for node, parent in enumerate(parents):
        if node < tips:
            to_tip = matrices[node] @ part.allowed[node].T
            factors += [to_tip, [category, parent, site]]
        else:
            factors += [matrices[node], [category, parent, node]]
    return np.einsum(*factors, [category, site], optimize=False)


def category_likelihoods(part, parents, lengths):
    return sum_over_ancestors(part, parents, [chances(part, length) for length in lengths])


def loglik(parts, parents, lengths):
    return sum(
        np.log(category_likelihoods(part, parents, lengths).mean(axis=0)).sum() for part in parts
    )


def expected_counts(parts, parents, lengths, counted):
    """The counted changes that are expected given the tips, shaped (branches, sites)."""
    counts = np.zeros((len(parents), sum(len(part.sites) for part in parts)))
    for part in parts:
        matrices = [chances(part, length) for length in lengths]
        likelihoods = sum_over_ancestors(part, parents, matrices).sum(axis=0)
        for branch, length in enumerate(lengths):
            marked = list(matrices)
            marked[branch] = joint_counts(part, length, counted)
            joint = sum_over_ancestors(part, parents, marked).sum(axis=0)
            counts[branch, part.sites] = joint / likelihoods
    return counts


def category_rates(part, counted):
    """The counted changes in a unit of time, in each category."""
    return (part.generators * counted).sum(axis=2) @ part.frequencies


def mean_rate(parts, counted):
    rates = [category_rates(part, counted).mean() for part in parts]
    return np.average(rates, weights=[len(part.sites) for part in parts])


def site_rates(parts, parents, lengths, counted):
    """The posterior mean of each site's rate of counted changes."""
    rates = np.zeros(sum(len(part.sites) for part in parts))
    for part in parts:
        likelihoods = category_likelihoods(part, parents, lengths)
        rates[part.sites] = category_rates(part, counted) @ likelihoods / likelihoods.sum(axis=0)
    return rates


def pair(parts, first, second):
    """The parts for two of the sequences, at the sites where neither is missing."""
    kept = []
    for part in parts:
        allowed = part.allowed[[first, second]]
        shared = ~allowed.all(axis=2).any(axis=0)
        start = sum(len(each.sites) for each in kept)
        sites = list(range(start, start + shared.sum()))
        kept.append(part._replace(sites=sites, allowed=allowed[:, shared]))
    return kept


def pair_time(parts):
    """The time from the first of two sequences to the second that has the highest likelihood."""

    def loss(log_time):
        return -loglik(parts, [2, 2], [0, np.exp(log_time)])

    return np.exp(minimize_scalar(loss, bounds=(-9, 3), options={"xatol": 1e-7}).x)


def pair_estimates(parts, time, counted):
    """Plug-in and imputation, for each site."""
    counts = expected_counts(parts, [2, 2], [0, time], counted)
    return time * mean_rate(parts, counted), counts[1].mean()
