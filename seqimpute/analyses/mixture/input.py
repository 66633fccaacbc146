"""The options of `mixture`, and the fitted column of values that all its tables start from."""

import math
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from seqimpute.analyses.options import UncertaintyOptions, check_choices
from seqimpute.core.arrays import Floats
from seqimpute.core.table import CountedWarning
from seqimpute.errors import OptionError, adding_file_name
from seqimpute.inference.bootstrap import random_stream
from seqimpute.models.mixture.normal import KernelDensity, Sample
from seqimpute.models.mixture.search import MOST_TRIED, MixtureSearch
from seqimpute.readers.tabular.values import read_values

CHOICES = {"table": ("components", "tails", "assignments", "density")}
MOST_COMPONENTS = 20

_GRID_POINTS = 512


@dataclass(kw_only=True)
class MixtureOptions(UncertaintyOptions):
    column: str | int | None = None
    components: int | str = "auto"
    threshold: float | str | Iterable[float] | None = None
    bandwidth: float | None = None
    table: str | None = None

    component_count: int | None = field(init=False)  # None if BIC is to choose

    def __post_init__(self) -> None:
        super().__post_init__()
        self.component_count = parse_components(self.components)
        self.components = self.component_count or "auto"
        self.threshold = _parse_thresholds(self.threshold)
        self.table = self.table or ("tails" if self.threshold else "components")
        check_choices(self, CHOICES)
        if self.bandwidth is not None and not 1e-100 <= self.bandwidth <= 1e100:
            raise OptionError(f"bandwidth must be from 1e-100 to 1e100, not {self.bandwidth}")
        if self.table == "tails" and not self.threshold:
            raise OptionError("the tails table needs a threshold, such as 5 or 5,5.5")
        if self.threshold and self.table != "tails":
            raise OptionError(f"threshold is for the table tails, not {self.table}")
        if self.table == "assignments" and self.bootstrap:
            raise OptionError("bootstrap is for the tables components, tails and density")


def parse_components(given: int | str) -> int | None:
    """None for `auto`."""
    text = str(given).strip().lower()
    if text == "auto":
        return None
    if not (text.isdecimal() and 1 <= int(text) <= MOST_COMPONENTS):
        raise OptionError(f"components is auto or from 1 to {MOST_COMPONENTS}, not {given!r}")
    return int(text)


def _parse_thresholds(given: float | str | Iterable[float] | None) -> list[float]:
    if given is None:
        return []
    parts: Any = given.split(",") if isinstance(given, str) else given
    try:
        numbers = list(map(float, parts if isinstance(parts, Iterable) else [parts]))
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise OptionError(f"threshold takes finite numbers, such as 5,5.5, not {given!r}")
    return numbers


class FittedColumn:
    """It reads the values and fits the mixture when it is made."""

    def __init__(self, data: Any, options: MixtureOptions) -> None:
        self.options = options
        self.source, self.heading, cells = read_values(data, options.column)
        self.rows = np.flatnonzero(np.isfinite(cells))
        self.values = cells[self.rows]
        self.sample = Sample.of(self.values)
        self.warning_counts = Counter(
            {
                CountedWarning("empty cell", "left out"): int(np.isnan(cells).sum()),
                CountedWarning("infinite value", "left out"): int(np.isinf(cells).sum()),
            }
        )
        count = options.component_count
        with adding_file_name(self.source):
            self.search = MixtureSearch(self.sample, count or 1)
        self.fit_of_each_size = self.search.fit_each_size(count, random_stream(options.seed, []))
        best = self.fit_of_each_size[-1] if count else self.search.choose(self.fit_of_each_size)
        self.fit = self.search.finish(best)
        self.mixture = self.fit.mixture
        self.bandwidth = options.bandwidth or self.sample.bandwidth()
        for message in self._warnings_about_fit():
            warnings.warn(message, stacklevel=1)

    @cached_property
    def imputed_densities(self) -> KernelDensity:
        return self.mixture.imputed_densities(self.sample, self.bandwidth)

    @property
    def grid(self) -> Floats:
        """The points at which densities are given."""
        values, margin = self.sample.values, 3 * self.bandwidth
        return np.linspace(values[0] - margin, values[-1] + margin, _GRID_POINTS)

    def memberships(self, values: Floats) -> tuple[Floats, Floats]:
        """The probability of each component for each value, by plug-in and by imputation."""
        densities = self.imputed_densities.at_values(values)
        return self.mixture.posteriors(values), densities / densities.sum(axis=0)

    def _warnings_about_fit(self) -> Iterator[str]:
        for index in self.fit.collapsed:
            yield (
                f"component {index + 1} collapsed onto repeated values or outliers, near "
                f"{self.mixture.means[index]:z.4g}, so its sd and the log-likelihood mean little. "
                "Consider leaving those out"
            )
        if self.options.component_count is None and len(self.mixture) == MOST_TRIED:
            yield (
                f"BIC chose the most components that it tries, {MOST_TRIED}: ask for more with "
                "--components, or take the logarithms of skewed values"
            )
        if not self.fit.converged:
            yield (
                "the fit stopped short of the maximum, as it can when components overlap closely: "
                "ask for fewer with --components"
            )
