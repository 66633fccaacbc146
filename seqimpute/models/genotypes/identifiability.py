"""Which parameters of an PhenotypeModel no amount of data, or these data, can determine."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.arrays import Floats
from seqimpute.models.genotypes.phenotypes import Fit, PhenotypeModel, probabilities

_FLAT = 1e-9  # a curvature this small, beside the largest


class UnidentifiableAlleles(NamedTuple):
    groups: list[list[int]]  # alleles that can't be told apart
    f: bool  # the inbreeding coefficient is not determined either

    @property
    def alleles(self) -> list[int]:
        return [allele for group in self.groups for allele in group]


def tangles_of_map(ambiguity: PhenotypeModel, inbreeding: bool) -> UnidentifiableAlleles:
    """Where other parameters give every phenotype the same chance, as at almost any point."""
    count = ambiguity.alleles
    frequencies = np.random.default_rng(0).uniform(1, 2, count)
    slopes = _slopes(ambiguity, frequencies / frequencies.sum(), 0.3 if inbreeding else 0)
    # The last row holds the frequencies to their sum.
    slopes = np.vstack([slopes, [*np.ones(count), 0]])[:, : count + inbreeding]
    slopes /= np.linalg.norm(slopes, axis=1, keepdims=True)
    links = _flat_links(slopes.T @ slopes)
    return UnidentifiableAlleles(
        _groups(links[:count, :count] | _swaps(ambiguity)), bool(links[count:].any())
    )


def tangles_of_data(
    ambiguity: PhenotypeModel, counts: Floats, frequencies: Floats
) -> UnidentifiableAlleles:
    """Where the Hardy-Weinberg likelihood is flat at its peak, or has a mirror image."""
    present = np.flatnonzero(frequencies)
    seen = counts > 0
    prior = probabilities(frequencies, 0.0, ambiguity.genotypes)[ambiguity.members]
    chances = np.bincount(ambiguity.phenotype_of, ambiguity.likelihoods * prior)
    pulls = np.divide(counts, chances, out=np.zeros(len(counts)), where=seen)

    slopes = _slopes(ambiguity, frequencies, 0)[seen][:, present] / chances[seen, None]
    bends = np.zeros((ambiguity.alleles, ambiguity.alleles))
    first, second = ambiguity.genotypes[ambiguity.members].T
    weights = pulls[ambiguity.phenotype_of] * ambiguity.likelihoods * (2 - (first == second))
    np.add.at(bends, (first, second), weights)
    curvature = (slopes.T * counts[seen]) @ slopes - (bends + bends.T)[np.ix_(present, present)]
    roots = np.sqrt(frequencies[present])

    links = _swaps(ambiguity, seen) & (abs(frequencies - frequencies[:, None]) > 1e-7)
    links[np.ix_(present, present)] |= _flat_links(curvature * roots * roots[:, None])
    return UnidentifiableAlleles(_groups(links), f=False)


def with_rivals(tangles: UnidentifiableAlleles, null: Fit, fit: Fit) -> UnidentifiableAlleles:
    """Adds what equally good peaks of the Hardy-Weinberg fit, or of the fit with f, disagree on."""
    moved = [] if null.spreads is None else np.flatnonzero(null.spreads > 1e-4).tolist()
    others = [allele for allele in moved if allele not in tangles.alleles]
    # Near 0 the likelihood can be very flat in f, as it is for ABO, so only a wide gap counts.
    inbreeding = fit.f_spread > 0.02 and np.count_nonzero(fit.frequencies) > 1
    return UnidentifiableAlleles(
        tangles.groups + [others] * bool(others), tangles.f or bool(inbreeding)
    )


def _slopes(ambiguity: PhenotypeModel, frequencies: Floats, f: float) -> Floats:
    """Of each phenotype's chance, by each frequency and then by f."""
    first, second = ambiguity.genotypes[ambiguity.members].T
    p, q, same = frequencies[first], frequencies[second], first == second
    orderings = 2 - same
    slopes = np.zeros((len(ambiguity.ends), ambiguity.alleles + 1))
    for column, values in [
        (first, orderings * q * (1 - f) + same * f),
        (second, orderings * p * (1 - f)),
        (np.full_like(first, -1), same * p - orderings * p * q),
    ]:
        np.add.at(slopes, (ambiguity.phenotype_of, column), ambiguity.likelihoods * values)
    return slopes


def _flat_links(curvature: Floats) -> NDArray[np.bool]:
    """Whether two parameters move together in some direction without curvature."""
    sizes, directions = np.linalg.eigh(curvature)
    flat = directions[:, abs(sizes) < _FLAT * sizes[-1]]
    links: NDArray[np.bool] = abs(flat @ flat.T) > 1e-6
    return links


def _swaps(ambiguity: PhenotypeModel, seen: NDArray[np.bool] | bool = True) -> NDArray[np.bool]:
    """Whether two alleles can trade names and leave each phenotype as it was.

    Sets are compared by random sums: a cell stands for the phenotypes that allow its genotype.
    """
    rng, count = np.random.default_rng(0), ambiguity.alleles
    marks = rng.integers(2**64, size=len(ambiguity.ends), dtype=np.uint64) * seen
    cells = np.zeros((count, count), np.uint64)
    np.add.at(cells, tuple(ambiguity.genotypes[ambiguity.members].T), marks[ambiguity.phenotype_of])
    own = cells.diagonal().copy()
    cells += cells.T
    np.fill_diagonal(cells, 0)
    cells *= rng.integers(2**64, size=count, dtype=np.uint64)
    with_others = cells.sum(axis=1, keepdims=True) - cells  # [a, b]: a with all but a and b
    swaps: NDArray[np.bool] = (with_others == with_others.T) & (own == own[:, None])
    return swaps


def _groups(links: NDArray[np.bool]) -> list[list[int]]:
    """The connected parts that have two members or more."""
    groups, unplaced = [], np.ones(len(links), bool)
    for allele in range(len(links)):
        group = [allele] if unplaced[allele] else []
        unplaced[allele] = False
        for member in group:
            joined = np.flatnonzero(links[member] & unplaced)
            unplaced[joined] = False
            group += joined.tolist()  # and the loop reaches them in turn
        if len(group) > 1:
            groups.append(sorted(group))
    return groups
