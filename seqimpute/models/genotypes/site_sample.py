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
from seqimpute.core.arrays import Booleans, Codes, Floats, Integers

# Each individual's likelihood as a polynomial in the frequency of ALT, shaped (sites, samples, 2,
# terms). _native/genotypes/site_polynomials.hpp explains the last two axes.
Polynomials = NDArray[np.float32]

MOST_SITES = 60_000
MOST_VALUES = 18_000_000  # in the polynomials: six for each diploid genotype
_FEWEST_SITES = 100  # that are kept, however many samples there are
_SITES_INSPECTED = 500
_PIECES = 100  # in which the sample is copied into one array, so that it is never held twice
_CONSTANT_PRIORITY = 0.02  # of a site that shows no sign of varying, beside 1 for one that varies


class Candidates(NamedTuple):
    """Some sites, of which those with the lowest keys are kept."""

    # The bytes of each site apart, so that dropping some sites copies none of the others
    polynomials: NDArray[np.object_]
    terms: Integers  # of those polynomials
    without_alt: Booleans  # whether the record has no ALT allele
    lengths: Floats  # how many sites the record stands for
    priorities: Floats
    keys: Floats

    def take(self, rows: NDArray[np.intp] | slice) -> "Candidates":
        return Candidates._make(values[rows] for values in self)


class SiteSample(NamedTuple):
    """In the order of their keys, so that its first sites are a smaller sample of the same kind."""

    polynomials: Polynomials
    sites: Candidates  # without their polynomials
    threshold: float  # the lowest key that was left out; infinite if none was

    @property
    def weights(self) -> Floats:
        """How many sites each stands for, scaled so that the least is 1."""
        weights: Floats = self.sites.lengths / np.minimum(1, self.threshold * self.sites.priorities)
        return weights / weights.min() if len(weights) else weights

    def share_in_doubt(self) -> float:
        """Of the genotypes with data: those that are likeliest homozygous, but may well not be."""
        likelihoods = self.polynomials[:_SITES_INSPECTED, :, 0]
        between = likelihoods[..., 1:-1].max(axis=2)
        with_data = int((likelihoods < 1).any(axis=2).sum())
        return int(((between > 0.01) & (between < 1)).sum()) / max(1, with_data)

    def first(self, count: int) -> "SiteSample":
        if count >= len(self.polynomials):
            return self
        sites = self.sites.take(slice(count))
        return SiteSample(self.polynomials[:count], sites, float(self.sites.keys[count]))


def random_numbers(names: Iterable[bytes]) -> Floats:
    """A number between 0 and 1 for each site, which depends only on its name."""
    bits = np.fromiter(map(zlib.crc32, names), np.uint64)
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
    threshold: float,
) -> Candidates:
    """Those of the `sites` whose keys are below the threshold. The arrays have a value for each."""
    samples = len(population_of)
    values, terms, carriers = kernels.likelihood_polynomials(
        likelihoods, sites, population_of, np.ones((samples, 1), np.uint8)
    )
    priorities = lengths * (_CONSTANT_PRIORITY + np.minimum(1, carriers))
    keys = numbers / priorities
    kept = np.flatnonzero(keys < threshold)
    bounds = np.append(0, (2 * samples * terms).cumsum())
    slices = map(slice, bounds[kept].tolist(), bounds[kept + 1].tolist())
    view = values.data
    polynomials = np.empty(len(sites), object)
    polynomials[kept] = np.fromiter((view[part].tobytes() for part in slices), object, len(kept))
    return Candidates(polynomials, terms, without_alt, lengths, priorities, keys).take(kept)


class SiteSampler:
    def __init__(self, samples: int) -> None:
        self.threshold = math.inf  # only sites with lower keys will be kept
        self._samples = samples
        self._parts: list[Candidates] = []
        self._unsorted = 0  # the sites that were added since the highest were last dropped

    def add(self, found: Candidates) -> None:
        found = found.take(np.flatnonzero(found.keys < self.threshold))
        if len(found.keys):
            self._parts.append(found)
            self._unsorted += len(found.keys)
            if self._unsorted > self._capacity(found.terms).min() / 10:
                self._drop_highest()

    def sample(self) -> SiteSample | None:
        """None if there was no site. It can be taken only once."""
        if not self._parts:
            return None
        self._drop_highest()
        sites = self._parts.pop()
        terms = int(sites.terms.max())
        polynomials = np.empty((len(sites.keys), self._samples, 2, terms), np.float32)
        for count in np.flatnonzero(np.bincount(sites.terms)).tolist():
            alike = np.flatnonzero(sites.terms == count)
            for rows in np.array_split(alike, min(len(alike), _PIECES)):
                values = np.frombuffer(b"".join(sites.polynomials[rows]), np.float32)
                polynomials[rows] = _with_terms(values.reshape(len(rows), -1, 2, count), terms)
                sites.polynomials[rows] = None
        return SiteSample(polynomials, sites, self.threshold)

    def _capacity(self, terms: Integers) -> Integers:
        """The number of sites to keep, if their polynomials all have so many terms."""
        fitting = MOST_VALUES // (2 * self._samples * terms)
        return np.maximum(_FEWEST_SITES, np.minimum(MOST_SITES, fitting))

    def _drop_highest(self) -> None:
        sites = Candidates._make(map(np.concatenate, zip(*self._parts, strict=True)))
        order = sites.keys.argsort(kind="stable")
        # In the end, all the sites that are kept get as many terms as any of them has.
        capacities = self._capacity(np.maximum.accumulate(sites.terms[order]))
        count = np.count_nonzero(np.arange(len(order)) < capacities)
        if count < len(order):
            self.threshold = float(sites.keys[order[count]])
        self._parts, self._unsorted = [sites.take(order[:count])], 0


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
