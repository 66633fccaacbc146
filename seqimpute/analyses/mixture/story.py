"""The terminal's view, the figures and the findings of a mixture."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from seqimpute.analyses.digests import Row, interval, interval_headers
from seqimpute.analyses.mixture.input import FittedColumn
from seqimpute.analyses.reports import estimates_chart, uncertainty_methods
from seqimpute.core.report import Chart, Densities, Story
from seqimpute.core.summary import Cell, Group, Overview, Section
from seqimpute.core.table import Block
from seqimpute.errors import counted
from seqimpute.models.mixture.search import bic

_SHOWN = 24


class MixtureTeller:
    def __init__(self, fitted: FittedColumn) -> None:
        self._fitted, self._options = fitted, fitted.options
        self._rows: list[Row] = []

    def add(self, block: Block) -> None:
        if self._options.table in {"components", "tails"}:
            self._rows += block.rows(range(min(_SHOWN, len(block))))

    def overview(self) -> Overview:
        fitted, how = self._fitted, "" if self._options.components else ", chosen by BIC"
        sizes = counted(len(fitted.values), "value"), counted(len(fitted.mixture), "component")
        sections = [self._components(), *self._tails(), self._assignments]
        if not self._options.components:
            rows: list[list[Cell]] = [
                [
                    len(fit.mixture),
                    f"{bic(fit, fitted.sample):.1f}",
                    "collapsed" * bool(fit.collapsed),
                ]
                for fit in fitted.ladder
            ]
            headers = ["components", "BIC", ""]
            sections.append(Section("The choice: lower is better", headers, [Group("", rows)]))
        return Overview(
            f"Mixture of {fitted.heading} in {fitted.source}",
            f"{', '.join(sizes)}{how}, log-likelihood {fitted.fit.log_likelihood:.2f}",
            sections,
            len(self._rows),
        )

    def story(self) -> Story:
        fitted, options = self._fitted, self._options
        values, grid = fitted.values, fitted.grid
        bins = int(np.clip(np.ptp(values) / fitted.bandwidth * 1.5, 8, 80))
        # No finer than the values were rounded, or some bins would be empty for that alone.
        step = np.diff(fitted.sample.values).min()
        width = step * np.ceil(np.ptp(values) / bins / step)
        edges = values.min() - step / 2 + width * np.arange((np.ptp(values) + step) // width + 2)
        curves = {"plug-in": fitted.mixture.densities(grid), "imputation": fitted.imputed.at(grid)}
        heights = np.histogram(values, edges)[0] / len(values) / width
        charts: list[Chart] = [
            Densities("Each component", fitted.heading, edges, heights, grid, curves)
        ]
        if options.table == "tails":
            rows = [
                {**r, "tail": f"{r['component']}, above {r['threshold']:g}"} for r in self._rows
            ]
            both = ["plugin", "imputation"]
            charts.append(estimates_chart("Tails of components", "share", rows, ["tail"], both))
        how = "given" if options.components else "chosen by BIC"
        methods = (
            "A normal mixture with unequal variances was fitted by EM from several "
            f"starts (seed {options.seed}). The number of components was {how}. Plug-in "
            "estimates are the fitted model's. Imputation estimates weight each value by its "
            "posterior probability of each component; densities use a normal kernel of "
            f"bandwidth {fitted.bandwidth:.4g}."
        )
        return Story([*self._findings()], charts, methods + uncertainty_methods(options, "values"))

    def _findings(self) -> Iterator[str]:
        mixture = self._fitted.mixture
        for k, (weight, mean) in enumerate(zip(mixture.weights, mixture.means, strict=True), 1):
            yield f"Component {k} holds {weight:.1%} of the values, around {mean:.4g}."
        if len(mixture) > 1:
            yield from self._assignments.notes
        if not self._options.components:
            yield "Components need not be groups: one skewed group can take several."

    def _components(self) -> Section:
        mixture, names = self._fitted.mixture, ["weight", "mean", "sd"]
        values = np.transpose([mixture.weights, mixture.means, mixture.sds]).tolist()
        rows: list[list[Cell]] = [[k, *own] for k, own in enumerate(values, 1)]
        if self._options.bootstrap and self._options.table == "components":
            stems = dict(zip(names, ["plugin", "mean", "sd"], strict=True))
            rows = [[r["component"], *_with_intervals(r, stems)] for r in self._rows]
            names = interval_headers(names, self._options)
        note = "On these, plug-in and imputation agree by theorem."
        return Section("Components", ["component", *names], [Group("", rows)], [note])

    def _tails(self) -> list[Section]:
        if self._options.table != "tails":
            return []
        stems, headers = {"plugin": "plugin", "imputation": "imputation"}, ["plug-in", "imputation"]
        if self._options.bootstrap:
            headers = interval_headers(headers, self._options)
        rows = [
            [r["component"], f"{r['threshold']:g}", *_with_intervals(r, stems)] for r in self._rows
        ]
        title = "The share of all values that are in a component and above a threshold"
        return [Section(title, ["component", "threshold", *headers], [Group("", rows)])]

    @cached_property
    def _assignments(self) -> Section:
        (values, counts), size = self._fitted.sample, len(self._fitted.mixture)
        parts = np.array_split(values, 1 + len(values) // 50_000)
        plugin, imputation = np.hstack(
            [np.argmax(self._fitted.memberships(part), axis=1) for part in parts]
        )
        totals = [
            np.bincount(own, counts, size).astype(int).tolist() for own in (plugin, imputation)
        ]
        rows = [[k, *own] for k, own in enumerate(zip(*totals, strict=True), 1)]
        differ = counted(int(counts[plugin != imputation].sum()), "value")
        note = f"The two estimators assign {differ} differently."
        headers = ["component", "plug-in", "imputation"]
        return Section("Values assigned", headers, [Group("", rows)], [note])


def _with_intervals(row: Row, stems: dict[str, str]) -> list[Cell]:
    cells: list[Cell] = []
    for name, stem in stems.items():
        cells += [row[name], interval(row, stem)] if f"{stem}_lo" in row else [row[name]]
    return cells
