"""The summary and the report of a mixture."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from seqimpute.analyses.mixture.input import FittedColumn
from seqimpute.analyses.reports import (
    ESTIMATORS,
    MOST_ESTIMATES,
    estimates_chart,
    interval,
    interval_headers,
    left_out_note,
    uncertainty_methods,
    with_intervals,
)
from seqimpute.core.report import Cell, Chart, DensityChart, Report, RowGroup, Section, Summary
from seqimpute.core.table import Block, Row
from seqimpute.errors import counted
from seqimpute.models.mixture.search import bic

_VALUES_AT_ONCE = 50_000


class MixtureContentBuilder:
    """Builds both the summary and the report, which have most of their content in common."""

    def __init__(self, fitted: FittedColumn) -> None:
        self._fitted = fitted
        self._options = fitted.options
        self._chosen_by_bic = fitted.options.component_count is None
        self._rows: list[Row] = []
        self._count = 0

    def add(self, block: Block) -> None:
        if self._options.table in {"components", "tails"}:
            self._rows += block.first_rows(MOST_ESTIMATES)
            self._count += len(block)

    def summary(self) -> Summary:
        fitted = self._fitted
        size = (
            f"{counted(len(fitted.values), 'value')}, {counted(len(fitted.mixture), 'component')}"
        )
        sections = [self._components()]
        if self._options.table == "tails":
            sections.append(self._tails())
        sections.append(self._assignments)
        if self._chosen_by_bic:
            size += ", chosen by BIC"
            sections.append(self._choice_of_size())
        return Summary(
            f"Mixture of {fitted.heading} in {fitted.source}",
            f"{size}, log-likelihood {fitted.fit.log_likelihood:.2f}",
            sections,
            len(self._rows),
        )

    def report(self) -> Report:
        fitted, options = self._fitted, self._options
        charts: list[Chart] = [self._density_chart()]
        if options.table == "tails":
            rows = [
                {**row, "tail": f"{row['component']}, above {row['threshold']:g}"}
                for row in self._rows
            ]
            title = "Tails of components" + left_out_note(len(rows), self._count, "rows")
            charts.append(estimates_chart(title, "share", rows, ["tail"], ESTIMATORS))
        how = "chosen by BIC" if self._chosen_by_bic else "given"
        methods = (
            "A normal mixture with unequal variances was fitted by EM from several "
            f"starts (seed {options.seed}). The number of components was {how}. Plug-in "
            "estimates are the fitted model's. Imputation estimates weight each value by its "
            "posterior probability of each component; densities use a normal kernel of "
            f"bandwidth {fitted.bandwidth:.4g}."
        )
        methods += uncertainty_methods(options, "values")
        return Report(list(self._findings()), charts, methods)

    def _density_chart(self) -> DensityChart:
        fitted = self._fitted
        values, grid = fitted.values, fitted.grid
        bins = int(np.clip(np.ptp(values) / fitted.bandwidth * 1.5, 8, 80))
        # If the values were rounded, a bin is a whole number of their steps wide. Otherwise some
        # bins would be fuller than others for that reason alone.
        step = np.diff(fitted.sample.values).min()
        width = step * np.ceil(np.ptp(values) / bins / step)
        edges = values.min() - step / 2 + width * np.arange((np.ptp(values) + step) // width + 2)
        heights = np.histogram(values, edges)[0] / len(values) / width
        curves = {
            "plug-in": fitted.mixture.densities(grid),
            "imputation": fitted.imputed_densities.at(grid),
        }
        return DensityChart("Each component", fitted.heading, edges, heights, grid, curves)

    def _findings(self) -> Iterator[str]:
        mixture = self._fitted.mixture
        for index, weight in enumerate(mixture.weights):
            mean = mixture.means[index]
            yield f"Component {index + 1} holds {weight:.1%} of the values, around {mean:.4g}."
        if len(mixture) > 1:
            yield from self._assignments.notes
        if self._chosen_by_bic:
            yield "Components need not be real groups: one skewed group can be fitted by several."

    def _components(self) -> Section:
        mixture = self._fitted.mixture
        headers = ["weight", "mean", "sd"]
        rows: list[list[Cell]] = []
        if self._options.bootstrap and self._options.table == "components":
            headers = interval_headers(headers, self._options)
            for row in self._rows:
                weight = [row["weight"], interval(row, "plugin")]
                rows.append([row["component"], *weight, *with_intervals(row, ["mean", "sd"])])
        else:
            parameters = np.transpose([mixture.weights, mixture.means, mixture.sds]).tolist()
            rows = [[number, *values] for number, values in enumerate(parameters, 1)]
        note = "For these parameters, plug-in and imputation are always equal."
        return Section("Components", ["component", *headers], [RowGroup("", rows)], [note])

    def _tails(self) -> Section:
        headers = ["plug-in", "imputation"]
        if self._options.bootstrap:
            headers = interval_headers(ESTIMATORS, self._options)
        rows = []
        for row in self._rows:
            values = [row[name] for name in ESTIMATORS]
            if self._options.bootstrap:
                values = with_intervals(row, ESTIMATORS)
            rows.append([row["component"], f"{row['threshold']:g}", *values])
        title = "The share of all values that are in a component and above a threshold"
        return Section(title, ["component", "threshold", *headers], [RowGroup("", rows)])

    def _choice_of_size(self) -> Section:
        rows: list[list[Cell]] = []
        for fit in self._fitted.fit_of_each_size:
            remark = "collapsed" if fit.collapsed else ""
            rows.append([len(fit.mixture), f"{bic(fit, self._fitted.sample):.1f}", remark])
        headers = ["components", "BIC", ""]
        return Section(
            "BIC for each number of components (lower is better)", headers, [RowGroup("", rows)]
        )

    @cached_property
    def _assignments(self) -> Section:
        fitted = self._fitted
        values, counts = fitted.sample
        parts = np.array_split(values, 1 + len(values) // _VALUES_AT_ONCE)
        plugin, imputation = np.hstack(
            [np.argmax(fitted.memberships(part), axis=1) for part in parts]
        )
        rows = [
            [index + 1, int(counts[plugin == index].sum()), int(counts[imputation == index].sum())]
            for index in range(len(fitted.mixture))
        ]
        differing = counted(int(counts[plugin != imputation].sum()), "value")
        note = f"The two estimators assign {differing} differently."
        headers = ["component", "plug-in", "imputation"]
        return Section("Values assigned", headers, [RowGroup("", rows)], [note])
