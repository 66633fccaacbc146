"""Normal mixtures in one dimension, and what the two estimators make of one."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from seqimpute.core.arrays import Floats, Integers
from seqimpute.models.mixture.smoothing import KernelDensity

_VALUES_AT_ONCE = 1 << 15


class Sample(NamedTuple):
    """Distinct values in rising order, and how often each occurs."""

    values: Floats
    counts: Floats

    @classmethod
    def of(cls, values: Floats) -> Self:
        distinct, counts = np.unique(values, return_counts=True)
        return cls(distinct, counts.astype(float))

    @property
    def size(self) -> int:
        return round(float(self.counts.sum()))

    @property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.counts))

    @property
    def sd(self) -> float:
        return math.sqrt(np.average((self.values - self.mean) ** 2, weights=self.counts))

    def quantiles(self, shares: Floats) -> Floats:
        """As `numpy.quantile` of all the values."""
        ends, ranks = self.counts.cumsum(), shares * (self.size - 1)
        low, high = (self.values[ends.searchsorted(r(ranks), "right")] for r in (np.floor, np.ceil))
        found: Floats = low + ranks % 1 * (high - low)
        return found

    def spread(self) -> float:
        """An sd that outliers don't inflate."""
        low, high = self.quantiles(np.array([0.25, 0.75]))
        sd = self.sd * math.sqrt(self.size / (self.size - 1))
        return float(min(sd, (high - low) / 1.34) or sd)

    def bandwidth(self) -> float:
        """Silverman's rule, as in R's `density`."""
        return 0.9 * self.spread() * math.pow(self.size, -0.2)

    def resampled(self, stream: "np.random.Generator") -> "Sample":
        counts = stream.multinomial(self.size, self.counts / self.size)
        return Sample(self.values[counts > 0], counts[counts > 0].astype(float))


@dataclass(frozen=True)
class Mixture:
    """Components in order of their means. Results have a row for each, and include its weight."""

    weights: Floats
    means: Floats
    sds: Floats

    def __len__(self) -> int:
        return len(self.weights)

    def densities(self, points: Floats) -> Floats:
        return np.exp(self._log_densities(points))

    def log_density(self, values: Floats) -> Floats:
        """Of all components together."""
        logs: Floats = np.logaddexp.reduce(self._log_densities(values))
        return logs

    def posteriors(self, values: Floats) -> Floats:
        logs = self._log_densities(values)
        shares: Floats = np.exp(logs - logs.max(axis=0))
        shares /= shares.sum(axis=0)
        return shares

    def tails(self, thresholds: Floats) -> Floats:
        scores = (thresholds - self.means[:, None]) / self.sds[:, None]
        tails: Floats = self.weights[:, None] * np.vectorize(math.erfc)(scores / math.sqrt(2)) / 2
        return tails

    def imputed_tails(self, sample: Sample, thresholds: Floats) -> Floats:
        firsts: Integers = sample.values.searchsorted(thresholds, "right")
        masses = np.pad(self._masses(sample), [(0, 0), (0, 1)])
        return masses[:, ::-1].cumsum(axis=1)[:, -1 - firsts]

    def imputed_densities(self, sample: Sample, bandwidth: float) -> KernelDensity:
        return KernelDensity(sample.values, self._masses(sample), bandwidth)

    def _masses(self, sample: Sample) -> Floats:
        """Each value's share of the sample, divided among the components."""
        masses, shares = np.empty((len(self), len(sample.values))), sample.counts / sample.size
        for first in range(0, len(shares), _VALUES_AT_ONCE):
            part = slice(first, first + _VALUES_AT_ONCE)
            masses[:, part] = self.posteriors(sample.values[part]) * shares[part]
        return masses

    def _log_densities(self, points: Floats) -> Floats:
        scores = (points - self.means[:, None]) / self.sds[:, None]
        heights = np.log(self.weights / self.sds / math.sqrt(2 * math.pi))
        logs: Floats = heights[:, None] - scores**2 / 2
        return logs
