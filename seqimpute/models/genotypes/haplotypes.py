"""Hardy-Weinberg again, with haplotypes for alleles and unphased genotypes for phenotypes."""

from typing import NamedTuple

import numpy as np

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes, Floats
from seqimpute.models.genotypes.phenotypes import Fit, PhenotypeModel

MOST_LOCI = 100

# The likelihood has many peaks, so several searches run. Each ends after so many passes over the
# loci, or after so much work: about a second.
SEARCHES = 8
PASSES, REPLICATE_PASSES = 80, 4
_WORK = 2e8


class Candidate(NamedTuple):
    haplotypes: Codes  # (haplotypes, loci)
    frequencies: Floats
    log_likelihood: float


class Phasing(NamedTuple):
    haplotypes: Codes  # the commonest first
    ambiguity: PhenotypeModel
    fit: Fit


def search(
    calls: Codes, counts: Floats, key: int, passes: int, guide: Phasing | None = None
) -> Candidate:
    """`calls` is shaped (individuals, loci, 2), alleles rising and -1 for missing."""
    loci = calls.shape[1]
    haplotypes = guide.haplotypes if guide else np.zeros((0, loci), np.int32)
    frequencies = guide.fit.frequencies if guide else np.zeros(0)
    found, frequencies, height = kernels.search_haplotypes(
        calls, counts, haplotypes, frequencies, passes, _WORK * passes / PASSES, key
    )
    return Candidate(found.reshape(-1, loci), frequencies, height)


def refine(calls: Codes, counts: Floats, candidate: Candidate) -> Phasing:
    """The exact fit over every phase that the candidate's haplotypes allow."""
    haplotypes, frequencies, _ = candidate
    for _ in range(2):  # again without the haplotypes that the fit finds needless, and in order
        order = np.lexsort((*haplotypes.T[::-1], -frequencies.round(9)))
        order = order[frequencies[order] > 0]
        haplotypes = haplotypes[order]
        pairs, likelihoods, ends = kernels.all_phases(calls, haplotypes)
        ambiguity = PhenotypeModel.of(len(haplotypes), pairs.reshape(-1, 2), ends, likelihoods)
        [fit] = ambiguity.fit([counts], [frequencies[order]], "hwe")
        frequencies = fit.frequencies
    return Phasing(haplotypes, ambiguity, fit)


def count_arbitrary_phases(phasing: Phasing, counts: Floats) -> int:
    """Individuals whose haplotypes are theirs alone, so that any other phase would fit as well."""
    ambiguity, frequencies = phasing.ambiguity, phasing.fit.frequencies
    pairs, weights = ambiguity.genotypes[ambiguity.members], counts[ambiguity.phenotype_of]
    own = (frequencies[pairs] * 2 * counts.sum() < weights[:, None] + 0.01).all(axis=1)
    open_loci = (phasing.haplotypes[pairs[:, 0]] != phasing.haplotypes[pairs[:, 1]]).sum(axis=1)
    return int(weights[own & (open_loci > 1) & (ambiguity.posteriors(frequencies) > 0.5)].sum())
