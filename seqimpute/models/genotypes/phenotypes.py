"""Hardy-Weinberg for diploids who are known only to have one of some genotypes.

Phenotypes are of this kind, and so are unphased genotypes when haplotypes are the alleles.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes, Floats, Integers


class Fit(NamedTuple):
    frequencies: Floats
    f: float
    imputation: Floats  # of the PhenotypeModel's genotypes
    log_likelihood: float
    converged: bool
    f_spread: float  # how far off another f is that fits just as well
    spreads: Floats | None = None  # likewise for each frequency, among the starts


class Draws(NamedTuple):
    """Fits, replicates or posterior draws. The first axis runs over them."""

    frequencies: Floats
    f: Floats
    imputation: Floats

    @classmethod
    def of(cls, fits: Sequence[Fit]) -> Self:
        return cls(*(np.array([fit[field] for fit in fits]) for field in range(3)))


@dataclass(frozen=True)
class PhenotypeModel:
    """For each phenotype, the genotypes that it allows."""

    alleles: int
    genotypes: (
        Codes  # (genotypes, 2), the lower allele first; only those that some phenotype allows
    )
    ends: Integers  # of each phenotype's members
    members: Integers  # numbers of genotypes
    likelihoods: Floats  # of each member

    @classmethod
    def of(
        cls, alleles: int, pairs: Codes, ends: Integers, likelihoods: Floats | None = None
    ) -> Self:
        """From the members as pairs of alleles, the lower first. Genotypes come in VCF order."""
        _, examples, members = np.unique(index_of(pairs), return_index=True, return_inverse=True)
        values = np.ones(len(pairs)) if likelihoods is None else likelihoods
        return cls(alleles, pairs[examples], ends, members, values)

    @property
    def phenotype_of(self) -> Integers:
        """For each member."""
        return np.arange(len(self.ends)).repeat(np.diff(self.ends, prepend=0))

    def fit(self, counts: Sequence[Floats], starts: Sequence[Floats], model: str) -> list[Fit]:
        """For each row of counts, the best fit from these starts. Ties go to the first."""
        kernel = self._kernel()
        fits = []
        for row in counts:
            found = [Fit(*kernel.fit(row, start, model == "inbreeding")) for start in starts]
            top = max(fit.log_likelihood for fit in found)
            best, *tied = (
                fit for fit in found if fit.log_likelihood > top - 1e-11 * (1 + abs(top))
            )
            spreads = np.ptp([fit.frequencies for fit in (best, *tied)], axis=0)
            fits.append(best._replace(imputation=best.imputation / row.sum(), spreads=spreads))
        return fits

    def sample(
        self, counts: Floats, model: str, prior: float, chains: kernels.McmcSettings, key: int
    ) -> tuple[Draws, Floats]:
        """Posterior draws, and with each the shares of the genotypes that were drawn."""
        found = self._kernel().sample(counts, prior, model == "inbreeding", chains, key)
        frequencies, f, sampled, expected = (array.reshape(len(found[1]), -1) for array in found)
        sampled /= counts.sum()
        expected /= counts.sum()
        return Draws(frequencies, f[:, 0], expected), sampled

    def posteriors(self, frequencies: Floats) -> Floats:
        """Of each member given its phenotype, under Hardy-Weinberg."""
        joint = self.likelihoods * probabilities(frequencies, 0.0, self.genotypes)[self.members]
        with np.errstate(invalid="ignore"):
            posteriors: Floats = joint / np.bincount(self.phenotype_of, joint)[self.phenotype_of]
        return posteriors

    def _kernel(self) -> kernels.Phenotypes:
        return kernels.Phenotypes(
            self.alleles, self.genotypes, self.ends, self.members, self.likelihoods
        )


def index_of(pairs: Codes) -> Integers:
    """Each genotype's place in VCF order."""
    high = pairs[:, 1].astype(np.int64)
    indices: Integers = high * (high + 1) // 2 + pairs[:, 0].astype(np.int64)
    return indices


def pairs_at(indices: Integers) -> Codes:
    """The inverse of `index_of`."""
    high = ((np.sqrt(8 * indices + 1) - 1) // 2).astype(np.int64)
    return np.stack([indices - high * (high + 1) // 2, high], axis=1).astype(np.int32)


def probabilities(frequencies: Floats, f: Floats | float, pairs: Codes) -> Floats:
    """Of these genotypes, along the last axis. Earlier axes carry over."""
    first, second = frequencies[..., pairs[:, 0]], frequencies[..., pairs[:, 1]]
    inbred = np.asarray(f)[..., None]
    homozygous = second * (1 - inbred) + inbred
    homozygous[(homozygous < 1e-14) & (inbred < 0)] = 0  # at the lowest f, only rounding is left
    same = pairs[:, 0] == pairs[:, 1]
    chances: Floats = first * np.where(same, homozygous, 2 * second * (1 - inbred))
    return chances


def allele_shares(shares: Floats, pairs: Codes, alleles: int) -> Floats:
    """From the shares of these genotypes, both shaped (draws, ...)."""
    return np.array([np.bincount(pairs.ravel(), row.repeat(2), alleles) / 2 for row in shares])
