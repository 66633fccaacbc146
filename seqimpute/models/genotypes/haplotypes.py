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

# Simulated annealing does far better than those searches where most haplotypes are rare. If it
# beats a short trial of them by a wide margin in log-likelihood, they are not run in full.
ANNEALING_RUNS = 4
SWEEPS = 200
REPLICATE_SWEEPS = 50
_ANNEALING_WORK_LIMIT = 2e8
TRIAL_PASSES = 16
WIDE_MARGIN = 10

_SAME_MAXIMUM = 1e-4  # in log-likelihood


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


def anneal(calls: Codes, counts: Floats, key: int, sweeps: int, start: Candidate) -> Phasing:
    """One run of simulated annealing from `start`, refined. It may end at a lower maximum."""
    work_limit = _ANNEALING_WORK_LIMIT * sweeps / SWEEPS
    found, frequencies = kernels.anneal_haplotypes(
        calls, counts, start.haplotypes, start.frequencies, sweeps, work_limit, key
    )
    return refine(calls, counts, Candidate(found.reshape(-1, calls.shape[1]), frequencies, np.nan))


def likelier(first: Phasing, second: Phasing) -> Phasing:
    """A tie goes to the first, so that rounding does not choose among equally good phasings."""
    gain = second.fit.log_likelihood - first.fit.log_likelihood
    return second if gain > _SAME_MAXIMUM else first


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
