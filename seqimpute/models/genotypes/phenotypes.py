"""Hardy-Weinberg for diploids who are known only to have one of some genotypes.

Phenotypes are of this kind, and so are unphased genotypes when haplotypes are the alleles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes, Floats, Integers


class PhenotypeFit(NamedTuple):
    frequencies: Floats
    f: float
    imputation: Floats  # for each of the model's `genotypes`
    log_likelihood: float
    converged: bool
    f_spread: float  # the distance to another f that fits just as well
    frequency_spreads: Floats | None = None  # the range over equally good fits


class Draws(NamedTuple):
    """Fits, replicates or posterior draws. The first axis runs over them."""

    frequencies: Floats
    f: Floats
    imputation: Floats

    @classmethod
    def of(cls, fits: Sequence[PhenotypeFit]) -> Self:
        return cls(
            np.array([fit.frequencies for fit in fits]),
            np.array([fit.f for fit in fits]),
            np.array([fit.imputation for fit in fits]),
        )

    def followed_by(self, more: "Draws") -> "Draws":
        return Draws(
            np.concatenate([self.frequencies, more.frequencies]),
            np.concatenate([self.f, more.f]),
            np.concatenate([self.imputation, more.imputation]),
        )


class Posterior(NamedTuple):
    draws: Draws
    sampled: Floats  # for each draw, the share of individuals who were given each genotype


@dataclass(frozen=True)
class PhenotypeModel:
    """For each phenotype, the genotypes that it allows."""

    alleles: int
    genotypes: Codes  # all that some phenotype allows, as pairs of alleles with the lower first
    allowed_ends: Integers  # where each phenotype's entries in `allowed` end
    allowed: Integers  # the numbers of the allowed genotypes, for one phenotype after another
    likelihoods: Floats  # for each entry of `allowed`

    @classmethod
    def of(
        cls, alleles: int, pairs: Codes, allowed_ends: Integers, likelihoods: Floats | None = None
    ) -> Self:
        """From the allowed genotypes as pairs of alleles, with the lower allele first."""
        _, examples, allowed = np.unique(vcf_indices(pairs), return_index=True, return_inverse=True)
        values = np.ones(len(pairs)) if likelihoods is None else likelihoods
        return cls(alleles, pairs[examples], allowed_ends, allowed, values)

    @property
    def phenotype_of(self) -> Integers:
        """For each entry of `allowed`."""
        return np.arange(len(self.allowed_ends)).repeat(np.diff(self.allowed_ends, prepend=0))

    def fit(
        self, counts: Sequence[Floats], starts: Sequence[Floats], model: str
    ) -> list[PhenotypeFit]:
        """For each row of counts, the best fit from these starts. Ties go to the first."""
        kernel = self._kernel()
        fits = []
        for row in counts:
            found = [
                PhenotypeFit(*kernel.fit(row, start, model == "inbreeding")) for start in starts
            ]
            highest = max(fit.log_likelihood for fit in found)
            tolerance = 1e-11 * (1 + abs(highest))
            tied = [fit for fit in found if fit.log_likelihood > highest - tolerance]
            spreads = np.ptp([fit.frequencies for fit in tied], axis=0)
            imputation = tied[0].imputation / row.sum()
            fits.append(tied[0]._replace(imputation=imputation, frequency_spreads=spreads))
        return fits

    def sample(
        self, counts: Floats, model: str, prior: float, mcmc: kernels.McmcSettings, key: int
    ) -> Posterior:
        flat = self._kernel().sample(counts, prior, model == "inbreeding", mcmc, key)
        frequencies, f, sampled, expected = (array.reshape(mcmc.draws, -1) for array in flat)
        sampled /= counts.sum()
        expected /= counts.sum()
        return Posterior(Draws(frequencies, f[:, 0], expected), sampled)

    def posteriors(self, frequencies: Floats) -> Floats:
        """The probability of each allowed genotype given its phenotype, under Hardy-Weinberg."""
        joint = (
            self.likelihoods
            * genotype_probabilities(frequencies, 0.0, self.genotypes)[self.allowed]
        )
        with np.errstate(invalid="ignore"):
            posteriors: Floats = joint / np.bincount(self.phenotype_of, joint)[self.phenotype_of]
        return posteriors

    def allele_that_bounds_f(self, fit: PhenotypeFit) -> int | None:
        """The rarest allele, if it keeps f from expressing the whole excess of heterozygotes.

        f can fall only until that allele has no homozygotes. With two alleles, this hides nothing.
        """
        present = np.flatnonzero(fit.frequencies)
        rarest = int(present[fit.frequencies[present].argmin()])
        at_bound = fit.frequencies[rarest] * (1 - fit.f) + fit.f < 1e-9
        if fit.f >= 0 or len(present) < 3 or not at_bound:
            return None
        imputed = fit.imputation[self.genotypes[:, 0] != self.genotypes[:, 1]].sum()
        expected = (1 - fit.f) * (1 - (fit.frequencies**2).sum())
        return rarest if imputed > expected + 1e-6 else None

    def _kernel(self) -> kernels.Phenotypes:
        return kernels.Phenotypes(
            self.alleles, self.genotypes, self.allowed_ends, self.allowed, self.likelihoods
        )


def vcf_indices(pairs: Codes) -> Integers:
    """Each genotype's place in VCF order."""
    high = pairs[:, 1].astype(np.int64)
    indices: Integers = high * (high + 1) // 2 + pairs[:, 0].astype(np.int64)
    return indices


def allele_pairs(indices: Integers) -> Codes:
    """The inverse of `vcf_indices`."""
    high = ((np.sqrt(8 * indices + 1) - 1) // 2).astype(np.int64)
    return np.stack([indices - high * (high + 1) // 2, high], axis=1).astype(np.int32)


def genotype_probabilities(frequencies: Floats, f: Floats | float, pairs: Codes) -> Floats:
    """The genotypes run along the last axis. Any earlier axes are those of `frequencies`."""
    first, second = frequencies[..., pairs[:, 0]], frequencies[..., pairs[:, 1]]
    inbred = np.asarray(f)[..., None]
    homozygous = second * (1 - inbred) + inbred
    homozygous[(homozygous < 1e-14) & (inbred < 0)] = 0  # at the lowest f, only rounding is left
    same = pairs[:, 0] == pairs[:, 1]
    result: Floats = first * np.where(same, homozygous, 2 * second * (1 - inbred))
    return result


def allele_shares(shares: Floats, pairs: Codes, alleles: int) -> Floats:
    """From the shares of these genotypes. Both have a row for each draw."""
    return np.array([np.bincount(pairs.ravel(), row.repeat(2), alleles) / 2 for row in shares])
