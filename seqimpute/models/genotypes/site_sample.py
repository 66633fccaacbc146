"""A sample of a file's sites that fits in memory, for learning the model that they share.

It is a priority sample (Duffield, Lund and Thorup 2007). A site that seems to vary is far likelier
to be kept than one that does not, and a weight makes up for that. Its random number comes from its
place in the genome, so the sample is the same however the file is divided into batches.
"""

import math
import zlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.core.arrays import Booleans, Codes, Floats

# Each individual's likelihood as a polynomial in the frequency of ALT, shaped (sites, samples, 2,
# terms). _native/genotypes/site_polynomials.hpp explains the last two axes.
Polynomials = NDArray[np.float32]

MOST_SITES = 60_000
MOST_VALUES = 18_000_000  # in the polynomials: six for each diploid genotype
_FEWEST_SITES = 100  # that are kept, however many samples there are
_CONSTANT_PRIORITY = 0.02  # of a site that shows no sign of varying, beside 1 for one that varies
_RARE_FREQUENCY = 0.01


class Candidates(NamedTuple):
    """Some sites, of which those with the lowest keys are kept."""

    polynomials: Polynomials
    without_alt: Booleans  # whether the record has no ALT allele
    lengths: Floats  # how many sites the record stands for
    priorities: Floats
    keys: Floats

    def take(self, rows: NDArray[np.intp] | Booleans | slice) -> "Candidates":
        return Candidates._make(values[rows] for values in self)


class SiteSample(NamedTuple):
    """In the order of their keys, so that its first sites are a smaller sample of the same kind."""

    sites: Candidates
    threshold: float  # the lowest key that was left out; infinite if none was

    @property
    def weights(self) -> Floats:
        """How many sites each stands for, scaled so that the least is 1."""
        weights: Floats = self.sites.lengths / np.minimum(1, self.threshold * self.sites.priorities)
        return weights / weights.min() if len(weights) else weights

    def first(self, count: int) -> "SiteSample":
        if count >= len(self.sites.keys):
            return self
        return SiteSample(self.sites.take(slice(count)), float(self.sites.keys[count]))


def random_numbers(names: Iterable[str]) -> Floats:
    """A number between 0 and 1 for each site, which depends only on its name."""
    bits = np.array([zlib.crc32(name.encode(errors="replace")) for name in names], np.uint64)
    # Checksums of consecutive positions are related, so their bits are mixed further.
    for factor in (0x9E3779B97F4A7C15, 0xD1342543DE82EF95):
        bits *= np.uint64(factor)
        bits ^= bits >> np.uint64(32)
    numbers: Floats = ((bits >> np.uint64(12)) + 0.5) / 2.0**52
    return numbers


def could_be_kept(numbers: Floats, lengths: Floats, threshold: float) -> Booleans:
    """Whether a site is worth reading, since it would be kept if it varied."""
    return numbers / (lengths * (1 + _CONSTANT_PRIORITY)) <= threshold


def candidates(
    likelihoods: kernels.Likelihoods,
    sites: Sequence[int],
    population_of: Codes,
    without_alt: Booleans,
    lengths: Floats,
    numbers: Floats,
) -> Candidates:
    """The last three arguments have a value for each of the `sites`."""
    terms = 1 + max(2, likelihoods.highest_ploidy)
    once = np.ones((len(population_of), 1), np.uint8)
    polynomials = kernels.likelihood_polynomials(likelihoods, sites, population_of, once, terms)
    polynomials = polynomials.reshape(len(sites), len(population_of), 2, terms)
    # The number of individuals who would be thought to carry ALT, even if it were rare
    basis = _bernstein_basis(terms - 1, _RARE_FREQUENCY)
    with_alt = sum(polynomials[:, :, 0, term] * basis[term] for term in range(1, terms))
    total = polynomials[:, :, 0, 0] * basis[0] + with_alt + np.finfo(np.float32).tiny
    excess = np.maximum(with_alt / total - (1 - basis[0]), 0).sum(axis=1, dtype=float)
    priorities = lengths * (_CONSTANT_PRIORITY + np.minimum(1, excess))
    return Candidates(polynomials, without_alt, lengths, priorities, numbers / priorities)


class SiteSampler:
    def __init__(self) -> None:
        self.threshold = math.inf  # no site with a higher key will be kept
        self._parts: list[Candidates] = []

    def add(self, found: Candidates) -> None:
        if not len(found.keys):
            return
        self._parts.append(found.take(found.keys < self.threshold))
        if sum(len(part.keys) for part in self._parts) > 1.3 * self._capacity():
            self._drop_highest()

    def sample(self) -> SiteSample | None:
        """None if there was no site."""
        if not self._parts:
            return None
        self._drop_highest()
        return SiteSample(self._parts[0], self.threshold)

    def _capacity(self) -> int:
        values = max(math.prod(part.polynomials.shape[1:]) for part in self._parts)
        return max(_FEWEST_SITES, min(MOST_SITES, MOST_VALUES // values))

    def _drop_highest(self) -> None:
        """The polynomials are copied only once, since they are nearly all of the memory."""
        parts, capacity = self._parts, self._capacity()
        others = [np.concatenate(values) for values in zip(*(p[1:] for p in parts), strict=True)]
        keys = others[-1]
        order = keys.argsort(kind="stable")
        if len(order) > capacity:
            self.threshold = float(keys[order[capacity]])
        places = order.argsort()
        shape = max(part.polynomials.shape[1:] for part in parts)
        polynomials = np.empty((min(capacity, len(keys)), *shape), np.float32)
        while parts:
            part = parts.pop()
            places, of_part = np.split(places, [len(places) - len(part.keys)])
            kept = of_part < capacity
            polynomials[of_part[kept]] = _with_terms(part.polynomials[kept], shape[-1])
        parts.append(Candidates(polynomials, *(values[order[:capacity]] for values in others)))


def _bernstein_basis(degree: int, p: float) -> list[float]:
    return [math.comb(degree, j) * p**j * (1 - p) ** (degree - j) for j in range(degree + 1)]


def _with_terms(polynomials: Polynomials, terms: int) -> Polynomials:
    """The same polynomials, written in the basis of a higher degree."""
    old, new = polynomials.shape[-1] - 1, terms - 1
    if old == new:
        return polynomials
    matrix = np.zeros((old + 1, new + 1), np.float32)
    for j in range(old + 1):
        for extra in range(new - old + 1):
            ways = math.comb(old, j) * math.comb(new - old, extra)
            matrix[j, j + extra] = ways / math.comb(new, j + extra)
    return polynomials @ matrix
