"""Finding the parameters of a phenotype model that the data can't determine."""

from typing import NamedTuple

import numpy as np

from seqimpute.core.arrays import Booleans, Floats
from seqimpute.models.genotypes.phenotypes import (
    PhenotypeFit,
    PhenotypeModel,
    genotype_probabilities,
)

_FLAT = 1e-9  # a direction is flat if its curvature is below this share of the largest


class UnidentifiableAlleles(NamedTuple):
    groups: list[list[int]]  # the alleles in each group can't be told apart
    f: bool  # whether the inbreeding coefficient can't be determined either

    @property
    def alleles(self) -> list[int]:
        return [allele for group in self.groups for allele in group]


def from_map(model: PhenotypeModel, inbreeding: bool) -> UnidentifiableAlleles:
    """What no amount of data could determine.

    Other parameters then give every phenotype the same probability. If that is so at one random
    point, it is so almost everywhere.
    """
    count = model.alleles
    frequencies = np.random.default_rng(0).uniform(1, 2, count)
    gradients = _gradients(model, frequencies / frequencies.sum(), 0.3 if inbreeding else 0)
    gradient_of_sum = [*np.ones(count), 0]  # the frequencies must also keep their sum
    gradients = np.vstack([gradients, gradient_of_sum])
    if not inbreeding:
        gradients = gradients[:, :count]
    gradients /= np.linalg.norm(gradients, axis=1, keepdims=True)
    linked = _linked_by_flat_direction(gradients.T @ gradients)
    groups = _connected_groups(linked[:count, :count] | _interchangeable(model))
    return UnidentifiableAlleles(groups, f=bool(linked[count:].any()))


def from_data(model: PhenotypeModel, counts: Floats, frequencies: Floats) -> UnidentifiableAlleles:
    """What these data can't determine.

    The Hardy-Weinberg likelihood is then flat at its maximum, or has another maximum at which two
    alleles have changed places.
    """
    present = np.flatnonzero(frequencies)
    among_present = np.ix_(present, present)
    seen = counts > 0
    prior = genotype_probabilities(frequencies, 0.0, model.genotypes)[model.allowed]
    probabilities = np.bincount(model.phenotype_of, model.likelihoods * prior)

    # The observed information has a part from first derivatives, and one from second derivatives.
    scores = _gradients(model, frequencies, 0)[seen][:, present] / probabilities[seen, None]
    weights = np.divide(counts, probabilities, out=np.zeros(len(counts)), where=seen)
    first, second = model.genotypes[model.allowed].T
    orderings = np.where(first == second, 1, 2)
    half = np.zeros((model.alleles, model.alleles))
    np.add.at(half, (first, second), weights[model.phenotype_of] * model.likelihoods * orderings)
    information = (scores.T * counts[seen]) @ scores - (half + half.T)[among_present]

    linked = _interchangeable(model, seen) & (abs(frequencies - frequencies[:, None]) > 1e-7)
    scales = np.sqrt(frequencies[present])
    linked[among_present] |= _linked_by_flat_direction(information * scales * scales[:, None])
    return UnidentifiableAlleles(_connected_groups(linked), f=False)


def with_tied_maxima(
    known: UnidentifiableAlleles, hardy_weinberg: PhenotypeFit, fit: PhenotypeFit
) -> UnidentifiableAlleles:
    """Add the parameters on which equally good fits from different starts disagree."""
    groups = list(known.groups)
    if hardy_weinberg.frequency_spreads is not None:
        disputed = np.flatnonzero(hardy_weinberg.frequency_spreads > 1e-4).tolist()
        others = [allele for allele in disputed if allele not in known.alleles]
        if others:
            groups.append(others)
    # Near 0 the likelihood can be very flat in f, as it is for ABO, so only a wide gap counts.
    f_disputed = fit.f_spread > 0.02 and np.count_nonzero(fit.frequencies) > 1
    return UnidentifiableAlleles(groups, known.f or bool(f_disputed))


def _gradients(model: PhenotypeModel, frequencies: Floats, f: float) -> Floats:
    """The derivatives of each phenotype's probability, by each frequency and last by f."""
    first, second = model.genotypes[model.allowed].T
    p, q = frequencies[first], frequencies[second]
    homozygous = first == second
    orderings = np.where(homozygous, 1, 2)
    by_first = orderings * q * (1 - f) + np.where(homozygous, f, 0)
    by_second = orderings * p * (1 - f)
    by_f = np.where(homozygous, p, 0) - orderings * p * q
    gradients = np.zeros((len(model.allowed_ends), model.alleles + 1))
    np.add.at(gradients, (model.phenotype_of, first), model.likelihoods * by_first)
    np.add.at(gradients, (model.phenotype_of, second), model.likelihoods * by_second)
    np.add.at(gradients[:, -1], model.phenotype_of, model.likelihoods * by_f)
    return gradients


def _linked_by_flat_direction(curvature: Floats) -> Booleans:
    """For each two parameters, whether they move together in some direction without curvature."""
    eigenvalues, directions = np.linalg.eigh(curvature)
    flat = directions[:, abs(eigenvalues) < _FLAT * eigenvalues[-1]]
    linked: Booleans = abs(flat @ flat.T) > 1e-6
    return linked


def _interchangeable(model: PhenotypeModel, seen: Booleans | None = None) -> Booleans:
    """For each two alleles, whether swapping them leaves every phenotype that was `seen` as it is.

    Sets of phenotypes are compared by a hash, which is the sum of a random number for each.
    """
    rng = np.random.default_rng(0)
    of_phenotype = rng.integers(2**64, size=len(model.allowed_ends), dtype=np.uint64)
    if seen is not None:
        of_phenotype[~seen] = 0
    # For each genotype, the hash of the phenotypes that allow it
    hashes = np.zeros((model.alleles, model.alleles), np.uint64)
    first, second = model.genotypes[model.allowed].T
    np.add.at(hashes, (first, second), of_phenotype[model.phenotype_of])
    of_homozygote = hashes.diagonal().copy()
    hashes += hashes.T
    np.fill_diagonal(hashes, 0)
    hashes *= rng.integers(2**64, size=model.alleles, dtype=np.uint64)
    # At [a, b], the hash of the heterozygotes of a with every allele except b
    with_others = hashes.sum(axis=1, keepdims=True) - hashes
    same_homozygote = of_homozygote == of_homozygote[:, None]
    interchangeable: Booleans = (with_others == with_others.T) & same_homozygote
    return interchangeable


def _connected_groups(linked: Booleans) -> list[list[int]]:
    """The sets of two or more alleles that are linked, directly or through others."""
    if not np.triu(linked, 1).any():
        return []  # the usual case, which then does not wait for SciPy to load
    from scipy.sparse.csgraph import connected_components

    count, group_of = connected_components(linked, directed=False)
    groups = [np.flatnonzero(group_of == group).tolist() for group in range(count)]
    return sorted(group for group in groups if len(group) > 1)
