"""A column of values, read and fitted: what all of `mixture`'s tables start from."""

import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from seqimpute.analyses.mixture.options import MixtureOptions
from seqimpute.core.arrays import Floats
from seqimpute.core.table import CountedWarning
from seqimpute.errors import adding_file_name
from seqimpute.inference.bootstrap import random_stream
from seqimpute.models.mixture.normal import Sample
from seqimpute.models.mixture.search import MOST_TRIED, Search
from seqimpute.models.mixture.smoothing import KernelDensity
from seqimpute.readers.tabular.values import read_values

_GRID_POINTS = 512


class FittedColumn:
    def __init__(self, data: Any, options: MixtureOptions) -> None:
        self.options = options
        self.source, self.heading, cells = read_values(data, options.column)
        self.rows = np.flatnonzero(np.isfinite(cells))
        self.values = cells[self.rows]
        self.sample = Sample.of(self.values)
        self.caveats = Counter(
            {
                CountedWarning("empty cell", "left out"): int(np.isnan(cells).sum()),
                CountedWarning("infinite value", "left out"): int(np.isinf(cells).sum()),
            }
        )
        with adding_file_name(self.source):
            self.search = search = Search(self.sample, options.components or 1)
        self.ladder = search.ladder(options.components, random_stream(options.seed, []))
        best = self.ladder[-1] if options.components else search.choose(self.ladder)
        self.fit = search.finish(best)
        self.mixture = self.fit.mixture
        self.bandwidth = options.bandwidth or self.sample.bandwidth()
        for doubt in self._doubts():
            warnings.warn(doubt, stacklevel=1)

    @cached_property
    def imputed(self) -> KernelDensity:
        return self.mixture.imputed_densities(self.sample, self.bandwidth)

    @property
    def grid(self) -> Floats:
        values, margin = self.sample.values, 3 * self.bandwidth
        return np.linspace(values[0] - margin, values[-1] + margin, _GRID_POINTS)

    def memberships(self, values: Floats) -> tuple[Floats, Floats]:
        """The probability of each component, by plug-in and by imputation."""
        densities = self.imputed.at_values(values)
        return self.mixture.posteriors(values), densities / densities.sum(axis=0)

    def _doubts(self) -> Iterator[str]:
        for index in self.fit.collapsed:
            yield (
                f"component {index + 1} collapsed onto repeated values or outliers, near "
                f"{self.mixture.means[index]:z.4g}, so its sd and the log-likelihood mean little. "
                "Consider leaving those out"
            )
        if not self.options.components and len(self.mixture) == MOST_TRIED:
            yield f"BIC chose the most components that it tries, {MOST_TRIED}"
        if not self.fit.converged:
            yield "the fit stopped short of the maximum, as it can when components overlap closely"
