"""Normal mixtures in one dimension, and the plug-in and imputation estimates under one."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from seqimpute.core.arrays import Floats, Integers

_VALUES_AT_ONCE = 1 << 15
_NODES_PER_BANDWIDTH = 32
_REACH = 8  # bandwidths, beyond which the kernel counts as 0
_POINTS_AT_ONCE = 128


class Sample(NamedTuple):
    """Distinct values in ascending order, and how often each occurs."""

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
        ends = self.counts.cumsum()
        ranks = shares * (self.size - 1)
        low = self.values[ends.searchsorted(np.floor(ranks), "right")]
        high = self.values[ends.searchsorted(np.ceil(ranks), "right")]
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


class KernelDensity:
    """Kernel density estimates of the same sorted values, one for each row of weights.

    The kernel is normal. Each value's weight is divided between the two nearest nodes of a fine
    grid, so the time is linear in the values. Only nodes with some weight are kept, so a distant
    outlier costs nothing.
    """

    def __init__(self, values: Floats, weights: Floats, bandwidth: float) -> None:
        self._origin = values[len(values) // 2]
        self._bandwidth = bandwidth
        positions = self._positions(values)
        below = np.floor(positions)
        self._nodes = np.union1d(below, below + 1)
        lower, upper = self._nodes.searchsorted(below), self._nodes.searchsorted(below + 1)
        shares, size = positions - below, len(self._nodes)
        self._weights = np.array(
            [
                np.bincount(lower, row * (1 - shares), size)
                + np.bincount(upper, row * shares, size)
                for row in weights
            ]
        )

    def at(self, points: Floats) -> Floats:
        """The densities at any points, which must be sorted."""
        return self._sums(self._positions(points))

    def at_values(self, values: Floats) -> Floats:
        """The densities at some of the values that were given, in any order."""
        positions = self._positions(values)
        return np.array([np.interp(positions, self._nodes, row) for row in self._at_nodes])

    @cached_property
    def _at_nodes(self) -> Floats:
        return self._sums(self._nodes)

    def _positions(self, values: Floats) -> Floats:
        positions: Floats = (values - self._origin) * (_NODES_PER_BANDWIDTH / self._bandwidth)
        return positions

    def _sums(self, positions: Floats) -> Floats:
        sums = np.empty((len(self._weights), len(positions)))
        reach = _REACH * _NODES_PER_BANDWIDTH
        for first in range(0, len(positions), _POINTS_AT_ONCE):
            part = positions[first : first + _POINTS_AT_ONCE]
            start = self._nodes.searchsorted(part[0] - reach)
            near = slice(start, self._nodes.searchsorted(part[-1] + reach, "right"))
            scores = (part[:, None] - self._nodes[near]) / _NODES_PER_BANDWIDTH
            squares = scores.clip(-_REACH, _REACH) ** 2  # those far out of reach could overflow
            kernel = np.exp(-squares / 2, np.zeros_like(scores), where=abs(scores) <= _REACH)
            sums[:, first : first + len(part)] = np.einsum(
                "kn,pn->kp", self._weights[:, near], kernel
            )
        return sums / (self._bandwidth * math.sqrt(2 * math.pi))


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
        """The logarithm of the density of all components together."""
        logs: Floats = np.logaddexp.reduce(self._log_densities(values))
        return logs

    def posteriors(self, values: Floats) -> Floats:
        logs = self._log_densities(values)
        shares: Floats = np.exp(logs - logs.max(axis=0))
        shares /= shares.sum(axis=0)
        return shares

    def tails(self, thresholds: Floats) -> Floats:
        """The plug-in share of all values that are in each component and above each threshold."""
        from scipy.special import ndtr  # slow to import, and only this table needs it

        scores = (thresholds - self.means[:, None]) / self.sds[:, None]
        tails: Floats = self.weights[:, None] * ndtr(-scores)
        return tails

    def imputed_tails(self, sample: Sample, thresholds: Floats) -> Floats:
        """The same by imputation: the sum of the posteriors of the values above the threshold."""
        first_above: Integers = sample.values.searchsorted(thresholds, "right")
        masses = np.pad(self._masses(sample), [(0, 0), (0, 1)])  # 0 if no value is above
        sums_from_top = masses[:, ::-1].cumsum(axis=1)
        return sums_from_top[:, -1 - first_above]

    def imputed_densities(self, sample: Sample, bandwidth: float) -> KernelDensity:
        return KernelDensity(sample.values, self._masses(sample), bandwidth)

    def _masses(self, sample: Sample) -> Floats:
        """Each value's share of the sample, divided among the components."""
        masses = np.empty((len(self), len(sample.values)))
        shares = sample.counts / sample.size
        for first in range(0, len(shares), _VALUES_AT_ONCE):
            part = slice(first, first + _VALUES_AT_ONCE)
            masses[:, part] = self.posteriors(sample.values[part]) * shares[part]
        return masses

    def _log_densities(self, points: Floats) -> Floats:
        scores = (points - self.means[:, None]) / self.sds[:, None]
        log_peaks = np.log(self.weights / self.sds / math.sqrt(2 * math.pi))
        logs: Floats = log_peaks[:, None] - scores**2 / 2
        return logs
