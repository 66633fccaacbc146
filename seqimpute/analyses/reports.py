"""The parts that the summaries and reports of several commands share."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from seqimpute.analyses.options import UncertaintyOptions
from seqimpute.core.arrays import Floats
from seqimpute.core.report import (
    Cell,
    EstimatesChart,
    Interval,
    Report,
    RowGroup,
    Section,
    Summary,
)
from seqimpute.core.table import Block, Row
from seqimpute.errors import counted

ESTIMATORS = ("plugin", "imputation")
MOST_ESTIMATES = 24  # in one chart

_MOST_ROWS = 20  # in a summary
_MOST_POINTS = 4000  # in a scatter plot


def display_name(column: str) -> str:
    return column.replace("plugin", "plug-in")


def status_remark(row: Row) -> str:
    """The status, but nothing if it is ok."""
    status: str = row.get("status", "ok")
    return "" if status == "ok" else status


def number_text(value: float, form: str) -> str:
    """For a number that is not to have the same decimals as the rest of its table."""
    return "NA" if math.isnan(value) else format(value, form)


def interval(row: Row, name: str) -> Interval:
    return Interval(row[f"{name}_lo"], row[f"{name}_hi"])


def with_intervals(row: Row, names: Sequence[str]) -> list[Cell]:
    """The value in each of these columns, followed by its interval."""
    return [cell for name in names for cell in (row[name], interval(row, name))]


def interval_headers(names: Sequence[str], options: UncertaintyOptions) -> list[str]:
    """The headers for the cells of `with_intervals`."""
    return [header for name in names for header in (display_name(name), options.interval_name)]


def grouped(
    rows: Sequence[Row], heading: Callable[[Row], str], cells: Callable[[Row], Sequence[Cell]]
) -> list[RowGroup]:
    """Consecutive rows with the same heading form a group."""
    return [
        RowGroup(title, [cells(row) for row in members])
        for title, members in itertools.groupby(rows, heading)
    ]


def posterior_sections(
    rows: Sequence[Row],
    keys: Sequence[str],
    heading: Callable[[Row], str],
    options: UncertaintyOptions,
) -> list[Section]:
    """One section if a posterior was sampled, and otherwise none."""
    if not (options.bayes and rows):
        return []

    def cells(row: Row) -> list[Cell]:
        values = with_intervals(row, ["bayes_plugin", "bayes_sampled"])
        return [*(row[key] for key in keys), *values, number_text(row["rhat"], ".2f")]

    title = f"Posterior means, from {counted(options.bayes, 'draw')}"
    headers = [*keys, *interval_headers(["plugin", "sampled"], options), "rhat"]
    notes = ["Plug-in describes the model. Sampled describes these data, as imputation does."]
    return [Section(title, headers, grouped(rows, heading, cells), notes)]


def uncertainty_methods(options: UncertaintyOptions, resampled: str) -> str:
    """The sentences of a methods paragraph that say where the intervals come from."""
    text = ""
    if options.bootstrap:
        text += (
            f" The {options.interval_name}s are from {options.bootstrap:,} bootstrap replicates of "
            f"{resampled} (seed {options.seed})."
        )
    if options.adjusts_intervals:
        text += " They are adjusted intervals: percentiles, widened for small counts and samples."
    if options.bayes:
        match options.posterior.prior:
            case (concentration,):
                prior = f"Dirichlet({concentration:g})"
            case (shape, rate):
                prior = f"Gamma({shape:g}, {rate:g})"
            case _:
                prior = "of the model"
        text += (
            f" Posteriors are from {options.bayes:,} draws, in "
            f"{options.chains} chains (seed {options.seed}), under the prior {prior}."
        )
    return text


def left_out_note(shown: int, total: int, nouns: str) -> str:
    """A second line for a chart's title, if the chart does not show everything."""
    return f"\n(the first {shown:,} of {total:,} {nouns})" if shown < total else ""


def estimates_chart(
    title: str, axis_label: str, rows: Sequence[Row], keys: Sequence[str], values: Sequence[str]
) -> EstimatesChart:
    """The `values` of each row, named by those of its `keys` that differ between rows."""
    varying = [key for key in keys if len({row[key] for row in rows}) > 1] or keys[-1:]

    prefix = ""  # of the columns with the intervals
    if rows and "plugin_lo" in rows[0]:
        axis_label += ", with bootstrap intervals"
    elif rows and "rhat" in rows[0]:
        axis_label += ", with posterior intervals"
        prefix = "bayes_"

    def with_interval(row: Row, name: str) -> list[float]:
        stem = prefix + _interval_stem(name)
        return [row[name], row.get(f"{stem}_lo", np.nan), row.get(f"{stem}_hi", np.nan)]

    def name_of(row: Row) -> str:
        name = ", ".join(str(row[key]) for key in varying)
        if any(np.isfinite(row[value]) for value in values):
            return name
        return f"{name} ({row.get('status', 'not finite').replace('_', ' ')})"

    series = {}
    for name in values:
        numbers = [with_interval(row, name) for row in rows]
        series[display_name(name.removeprefix("het_"))] = np.reshape(numbers, (-1, 3))
    return EstimatesChart(title, axis_label, [name_of(row) for row in rows], series)


def _interval_stem(column: str) -> str:
    """How the names of the columns with this column's interval begin."""
    return "plugin" if column == "frequency" else column.removeprefix("het_")


class ThinnedRows:
    """Keeps every row, or every second, fourth and so on, so that a few thousand are left."""

    def __init__(self, width: int) -> None:
        self.rows: Floats = np.empty((0, width))
        self._seen = 0
        self._stride = 1

    def add(self, rows: Floats) -> None:
        first = -self._seen % self._stride
        self.rows = np.vstack([self.rows, rows[first :: self._stride]])
        self._seen += len(rows)
        while len(self.rows) > _MOST_POINTS:
            self.rows = self.rows[::2]
            self._stride *= 2

    def title_suffix(self, noun: str) -> str:
        """Says how many rows are shown, if some are not."""
        return f" ({len(self.rows):,} of {self._seen:,} {noun})" if self._stride > 1 else ""


class _RankedRow(NamedTuple):
    score: float
    number: int  # in the whole table
    row: Row


class _TopRows:
    """Keeps the rows with the highest scores. Ties go to the earlier row."""

    def __init__(self, most: int) -> None:
        self.seen = 0
        self._most = most
        self._kept: list[_RankedRow] = []

    def add(self, block: Block, scores: Floats) -> None:
        best = np.argsort(-scores, kind="stable")[: self._most].tolist()
        for index, row in zip(best, block.rows(best), strict=True):
            self._kept.append(_RankedRow(scores[index], self.seen + index, row))
        self._kept.sort(key=lambda kept: (-kept.score, kept.number))
        del self._kept[self._most :]
        self.seen += len(block)

    @property
    def has_all(self) -> bool:
        return self.seen <= self._most

    def highest_first(self) -> list[Row]:
        return [kept.row for kept in self._kept]

    def in_table_order(self) -> list[Row]:
        return [kept.row for kept in sorted(self._kept, key=lambda kept: kept.number)]


@dataclass
class ReadyContent:
    """Stands in for a builder, where the summary or the report is known without the rows."""

    ready_summary: Summary
    ready_report: Report | None = None

    def add(self, block: Block) -> None:
        pass

    def summary(self) -> Summary:
        return self.ready_summary

    def report(self) -> Report:
        assert self.ready_report
        return self.ready_report


@dataclass(kw_only=True)
class FrequencySummaryBuilder:
    """For a table of frequencies in each population: all rows if they are few, or the largest."""

    title: str
    subtitle: str
    section_title: str
    keys: Sequence[str]  # the columns that say what a row is
    values: Sequence[str]  # the columns to show; the last one ranks the rows
    headings: Mapping[str, str]  # for each population
    options: UncertaintyOptions
    ranked: bool = True  # if not, the first rows are shown
    _top: _TopRows = field(default_factory=lambda: _TopRows(_MOST_ROWS))

    def add(self, block: Block) -> None:
        values = np.nan_to_num(block.numbers(self.values[-1]))
        self._top.add(block, values if self.ranked else np.zeros_like(values))

    def summary(self) -> Summary:
        rows = self._top.in_table_order() if self._top.has_all else self._top.highest_first()
        populations = list(self.headings)
        rows.sort(key=lambda row: populations.index(row["population"]))

        title = self.section_title
        if not self._top.has_all:
            which = f"{len(rows)} largest" if self.ranked else f"first {len(rows)}"
            title += f": the {which} of {self._top.seen:,}"
        if self.options.bootstrap:
            headers = interval_headers(self.values, self.options)
        else:
            headers = [display_name(name) for name in self.values]
        sections = [
            Section(title, [*self.keys, *headers, ""], grouped(rows, self._heading, self._cells)),
            *posterior_sections(rows, self.keys, self._heading, self.options),
        ]
        return Summary(self.title, self.subtitle, sections, len(rows))

    def _heading(self, row: Row) -> str:
        return self.headings[row["population"]]

    def _cells(self, row: Row) -> list[Cell]:
        cells = [row[key] for key in self.keys]
        for name in self.values:
            cells.append(row[name])
            if self.options.bootstrap:
                cells.append(interval(row, _interval_stem(name)))
        return [*cells, status_remark(row)]


@dataclass(kw_only=True)
class EstimatesReportBuilder:
    """For a table of estimates: the largest of them, and where the two estimators differ most."""

    title: str
    axis_label: str
    keys: Sequence[str]  # the columns that say what a row is
    values: Sequence[str]  # the columns to draw; the last one ranks the rows
    methods: str
    row_name: str = "{}"  # names a row in a sentence; it takes the keys except the population
    least_certain: bool = False  # the values are probabilities: show those nearest one half
    _top: _TopRows = field(default_factory=lambda: _TopRows(MOST_ESTIMATES))
    _most_different: Row | None = None

    def add(self, block: Block) -> None:
        values = np.nan_to_num(block.numbers(self.values[-1]))
        self._top.add(block, values * (1 - values) if self.least_certain else values)
        if len(self.values) > 1 and len(block):
            [row] = block.rows([int(_difference(block.columns).argmax())])
            if self._most_different is None or _difference(row) > _difference(self._most_different):
                self._most_different = row

    def report(self) -> Report:
        rows = self._top.in_table_order()
        title = self.title
        distances = {f"{row['model']} {row['label']}" for row in rows if "label" in row}
        if len(distances) == 1:
            title += f", {distances.pop()}"
        if not self._top.has_all:
            title += f": the {len(rows)} {'least certain' if self.least_certain else 'largest'}"
            title += f" of {self._top.seen:,}"
        chart = estimates_chart(title, self.axis_label, rows, self.keys, self.values)
        return Report(list(self._findings()), [chart], self.methods)

    def _findings(self) -> Iterator[str]:
        if len(self.values) == 1 and self._top.seen:
            row = self._top.highest_first()[0]
            which = "least certain" if self.least_certain else "commonest"
            yield f"The {which} is {self._name_of(row)}, at {row[self.values[0]]:.3g}."
        if self._most_different is None:
            return
        row = self._most_different
        if _difference(row) > 0:
            yield (
                f"The two estimators differ most for {self._name_of(row)}: plug-in gives "
                f"{row['plugin']:.4g}, and imputation {row['imputation']:.4g}."
            )
        elif _difference(row) == 0:
            yield "The two estimators agree wherever they are finite."
        else:
            yield "No estimate is finite."

    def _name_of(self, row: Row) -> str:
        name = self.row_name.format(*(row[key] for key in self.keys if key != "population"))
        population = row.get("population", "all")
        return name if population == "all" else f"{name} in {population}"


@np.errstate(invalid="ignore")
def _difference(columns: Mapping[str, Any]) -> Any:
    """Between the two estimators, for a row or a block. It is -1 where one is not finite."""
    return np.nan_to_num(abs(columns["imputation"] - columns["plugin"]), nan=-1, posinf=-1)
