"""Haplotype frequencies from unphased genotypes.

This is the model of `phenotypes`, with haplotypes as the alleles, and each unphased genotype as a
phenotype that allows several pairs of them.
"""

from typing import NamedTuple

import numpy as np

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes, Floats
from seqimpute.models.genotypes.phenotypes import PhenotypeFit, PhenotypeModel

MOST_LOCI = 100

# The likelihood has many local maxima, so several searches are run. Each ends after a number of
# passes over the loci, or at a limit on its work that takes about a second to reach.
SEARCHES = 8
PASSES = 80
REPLICATE_PASSES = 4
_WORK_LIMIT = 2e8


class Candidate(NamedTuple):
    haplotypes: Codes  # (haplotypes, loci)
    frequencies: Floats
    log_likelihood: float


class Phasing(NamedTuple):
    haplotypes: Codes  # the commonest first
    model: PhenotypeModel
    fit: PhenotypeFit


def search(
    calls: Codes, counts: Floats, key: int, passes: int, guide: Phasing | None = None
) -> Candidate:
    """One random search for the likeliest haplotypes. It starts from the `guide`, if there is one.

    `calls` is shaped (individuals, loci, 2), with the lower allele first, and -1 for a missing one.
    """
    loci = calls.shape[1]
    haplotypes = guide.haplotypes if guide else np.zeros((0, loci), np.int32)
    frequencies = guide.fit.frequencies if guide else np.zeros(0)
    found, frequencies, log_likelihood = kernels.search_haplotypes(
        calls, counts, haplotypes, frequencies, passes, _WORK_LIMIT * passes / PASSES, key
    )
    return Candidate(found.reshape(-1, loci), frequencies, log_likelihood)


def refine(calls: Codes, counts: Floats, candidate: Candidate) -> Phasing:
    """The exact fit over every phase that the candidate's haplotypes allow."""
    haplotypes, frequencies, _ = candidate
    # The second round drops the haplotypes that the first gave a frequency of 0, and sorts again.
    for _ in range(2):
        order = np.lexsort((*haplotypes.T[::-1], -frequencies.round(9)))
        order = order[frequencies[order] > 0]
        haplotypes = haplotypes[order]
        pairs, likelihoods, ends = kernels.all_phases(calls, haplotypes)
        model = PhenotypeModel.of(len(haplotypes), pairs.reshape(-1, 2), ends, likelihoods)
        [fit] = model.fit([counts], [frequencies[order]], "hwe")
        frequencies = fit.frequencies
    return Phasing(haplotypes, model, fit)


def count_arbitrary_phases(phasing: Phasing, counts: Floats) -> int:
    """Individuals whose haplotypes nobody else has, so that any other phase would fit as well."""
    model, frequencies = phasing.model, phasing.fit.frequencies
    pairs, weights = model.genotypes[model.allowed], counts[model.phenotype_of]
    unique = (frequencies[pairs] * 2 * counts.sum() < weights[:, None] + 0.01).all(axis=1)
    heterozygous_loci = (phasing.haplotypes[pairs[:, 0]] != phasing.haplotypes[pairs[:, 1]]).sum(
        axis=1
    )
    return int(
        weights[unique & (heterozygous_loci > 1) & (model.posteriors(frequencies) > 0.5)].sum()
    )
