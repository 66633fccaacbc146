"""The four tables of a normal mixture."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqimpute.analyses.mixture.input import FittedColumn, MixtureOptions
from seqimpute.analyses.mixture.report import MixtureContentBuilder
from seqimpute.core.arrays import Floats
from seqimpute.core.table import Block, Column, CountedWarning, Job, Provenance, Table, Work
from seqimpute.inference import bootstrap
from seqimpute.models.mixture.normal import Mixture, Sample
from seqimpute.parallel.runner import Runner

_ROWS_AT_ONCE = 1 << 15
_ASSIGNMENT_COLUMNS = (
    "row", "value", "plugin", "imputation", "plugin_probability", "imputation_probability",
)  # fmt: skip
_POOR_REPLICATES = CountedWarning(
    "replicate", "in which a component collapsed or the fit stopped short: kept in the intervals"
)

# Takes a mixture and the sample that it was fitted to. Gives some arrays over the table's rows.
Quantities = Callable[[Mixture, Sample], list[Floats]]


class _Replicate(NamedTuple):
    quantities: list[Floats]
    poor_fit: bool


class MixtureAnalysis:
    """It reads its input and fits the mixture when it is made."""

    def __init__(self, data: Any, options: MixtureOptions) -> None:
        self._options = options
        self._fitted = FittedColumn(data, options)
        self._warning_counts = self._fitted.warning_counts

    def table(self, runner: Runner) -> Table:
        options, fitted = self._options, self._fitted
        names: Sequence[str]
        rows: Sequence[Block] | Job
        if options.table == "assignments":
            fitted.memberships(fitted.values[:1])  # computes the densities once, for all threads
            starts = range(0, len(fitted.values), _ROWS_AT_ONCE)
            names = _ASSIGNMENT_COLUMNS
            rows = Job(MixtureAnalysis._assignments, self, starts, Work(len(starts), "step"))
        else:
            columns = self._estimate_columns(runner)
            names = list(columns)
            rows = [Block(columns, warning_counts=self._warning_counts)]
        recorded = options.recorded() | {"bandwidth": fitted.bandwidth}
        builder = partial(MixtureContentBuilder, fitted)
        return Table(names, rows, Provenance("mixture", recorded, options.seed), builder, builder)

    def _estimate_columns(self, runner: Runner) -> dict[str, Column]:
        if self._options.table == "components":
            return self._components(runner)
        if self._options.table == "tails":
            return self._tails(runner)
        return self._density(runner)

    def _components(self, runner: Runner) -> dict[str, Column]:
        def parameters(mixture: Mixture, sample: Sample) -> list[Floats]:
            return [mixture.weights, mixture.means, mixture.sds]

        weights, means, sds = self._with_replicates(parameters, runner)
        columns: dict[str, Column] = {
            "component": np.arange(len(weights)) + 1,
            "weight": weights[:, 0].copy(),
            "mean": means[:, 0].copy(),
            "sd": sds[:, 0].copy(),
            "loglik": np.full(len(weights), self._fitted.fit.log_likelihood),
        }
        if self._options.bootstrap:
            level = self._options.level
            columns |= bootstrap.intervals_after_first(weights, weights, level)
            for name, values in {"mean": means, "sd": sds}.items():
                found = bootstrap.intervals_after_first(values, values, level)
                for part in ("se", "lo", "hi"):
                    columns[f"{name}_{part}"] = found[f"plugin_{part}"]
        return columns

    def _tails(self, runner: Runner) -> dict[str, Column]:
        thresholds = np.array(self._options.threshold)

        def tails(mixture: Mixture, sample: Sample) -> list[Floats]:
            return [mixture.tails(thresholds), mixture.imputed_tails(sample, thresholds)]

        return self._at_points("threshold", thresholds, self._with_replicates(tails, runner))

    def _density(self, runner: Runner) -> dict[str, Column]:
        grid, bandwidth = self._fitted.grid, self._fitted.bandwidth

        def densities(mixture: Mixture, sample: Sample) -> list[Floats]:
            return [mixture.densities(grid), mixture.imputed_densities(sample, bandwidth).at(grid)]

        return self._at_points("value", grid, self._with_replicates(densities, runner))

    def _at_points(self, name: str, points: Floats, estimates: Floats) -> dict[str, Column]:
        """A row for each component at each point."""
        plugin, imputation = estimates
        size = len(self._fitted.mixture)
        return {
            "component": np.arange(1, size + 1).repeat(len(points)),
            name: np.tile(points, size),
            "plugin": plugin[:, 0].copy(),
            "imputation": imputation[:, 0].copy(),
            **bootstrap.intervals_after_first(plugin, imputation, self._options.level),
        }

    def _with_replicates(self, quantities: Quantities, runner: Runner) -> Floats:
        """Shaped (quantity, row, draw). Draw 0 is the data itself, and the rest are replicates."""
        options, fitted = self._options, self._fitted

        def replicate(number: int) -> _Replicate:
            sample = fitted.sample.resampled(bootstrap.random_stream(options.seed, [number]))
            fit = fitted.search.refit(fitted.fit, sample)
            collapsed = len(fit.collapsed) > len(fitted.fit.collapsed)
            return _Replicate(quantities(fit.mixture, sample), collapsed or not fit.converged)

        draws = [quantities(fitted.mixture, fitted.sample)]
        for result in runner.map(replicate, range(1, 1 + options.bootstrap), unit="replicate"):
            draws.append(result.quantities)
            if result.poor_fit:
                self._warning_counts[_POOR_REPLICATES] += 1
        return np.stack([np.reshape(arrays, (len(arrays), -1)) for arrays in draws], axis=2)

    def _assignments(self, start: int) -> Iterator[Block]:
        part = slice(start, start + _ROWS_AT_ONCE)
        values = self._fitted.values[part]
        plugin, imputation = self._fitted.memberships(values)
        columns: dict[str, Column] = {
            "row": self._fitted.rows[part] + 1,
            "value": values,
            "plugin": plugin.argmax(axis=0) + 1,
            "imputation": imputation.argmax(axis=0) + 1,
            "plugin_probability": plugin.max(axis=0),
            "imputation_probability": imputation.max(axis=0),
        }
        # The warnings are about the whole column, so only the first block carries them.
        yield Block(columns, 1, self._warning_counts if start == 0 else Counter())
