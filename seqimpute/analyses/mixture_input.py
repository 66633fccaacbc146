"""A column of values, read and fitted: what all of `mixture`'s tables start from."""

import warnings
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from seqimpute.analyses.mixture_options import MixtureOptions
from seqimpute.errors import InputError, blame, counted
from seqimpute.inference.bootstrap import random_stream
from seqimpute.models.mixture import Sample
from seqimpute.models.mixture_search import MOST_TRIED, Search, bic
from seqimpute.models.smoothing import KernelDensity
from seqimpute.readers.values import read_values
from seqimpute.tables import Caveat, Floats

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
                Caveat("empty cell", "left out"): int(np.isnan(cells).sum()),
                Caveat("infinite value", "left out"): int(np.isinf(cells).sum()),
            }
        )
        try:
            self.search = search = Search(self.sample, options.components or 1)
        except InputError as error:
            blame(error, self.source)
            raise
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
        cause = "Repeated values or outliers do that: consider leaving them out, or taking logs"
        if self.fit.collapsed:
            place = self.mixture.means[(self.mixture.weights * self.mixture.sds).argmin()]
            yield (
                f"in every fit, a component collapsed onto a few values (near {place:.4g}), so its "
                f"sd and the log-likelihood mean little. {cause}"
            )
        elif not self.options.components:
            best = min(self.ladder, key=lambda fit: bic(fit, self.sample))
            if best.collapsed:
                size = counted(len(best.mixture), "component")
                yield f"a fit with {size} was passed over, since one collapsed. {cause}"
            if len(self.mixture) == MOST_TRIED:
                yield f"BIC chose the most components that it tries, {MOST_TRIED}"
        if not self.fit.converged:
            yield "the fit stopped short of the maximum, as it can when components overlap closely"
