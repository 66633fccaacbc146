"""Weighted kernel density estimates, in time that grows as the number of values."""

import math
from functools import cached_property

import numpy as np

from seqimpute.core.arrays import Floats

_NODES_PER_BANDWIDTH = 32
_REACH = 8  # bandwidths, beyond which the kernel counts as 0
_POINTS_AT_ONCE = 128


class KernelDensity:
    """One normal kernel for several rows of masses, which lie on the same rising values.

    Each mass is shared between its two nearest nodes of a fine grid. Only nodes with a mass
    exist, so an outlier costs nothing.
    """

    def __init__(self, values: Floats, masses: Floats, bandwidth: float) -> None:
        self._origin, self._bandwidth = values[len(values) // 2], bandwidth
        places = self._places(values)
        below = np.floor(places)
        self._nodes = np.union1d(below, below + 1)
        lower, upper = (self._nodes.searchsorted(side) for side in (below, below + 1))
        shares, size = places - below, len(self._nodes)
        self._masses = np.array(
            [
                np.bincount(lower, row * (1 - shares), size)
                + np.bincount(upper, row * shares, size)
                for row in masses
            ]
        )

    def at(self, points: Floats) -> Floats:
        """At rising points anywhere."""
        return self._sums(self._places(points))

    def at_values(self, values: Floats) -> Floats:
        """At any of the values that it was made from, in any order."""
        places = self._places(values)
        return np.array([np.interp(places, self._nodes, row) for row in self._at_nodes])

    @cached_property
    def _at_nodes(self) -> Floats:
        return self._sums(self._nodes)

    def _places(self, values: Floats) -> Floats:
        places: Floats = (values - self._origin) * (_NODES_PER_BANDWIDTH / self._bandwidth)
        return places

    def _sums(self, places: Floats) -> Floats:
        sums, reach = np.empty((len(self._masses), len(places))), _REACH * _NODES_PER_BANDWIDTH
        for first in range(0, len(places), _POINTS_AT_ONCE):
            part = places[first : first + _POINTS_AT_ONCE]
            start = self._nodes.searchsorted(part[0] - reach)
            near = slice(start, self._nodes.searchsorted(part[-1] + reach, "right"))
            scores = (part[:, None] - self._nodes[near]) / _NODES_PER_BANDWIDTH
            kernel = np.exp(-(scores**2) / 2, np.zeros_like(scores), where=abs(scores) <= _REACH)
            sums[:, first : first + len(part)] = np.einsum(
                "kn,pn->kp", self._masses[:, near], kernel
            )
        return sums / (self._bandwidth * math.sqrt(2 * math.pi))
