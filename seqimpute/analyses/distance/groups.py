"""Mean distances within and between groups of sequences, as a table.

A *comparison* is two groups, or one group with itself. The table has a row for each comparison and
each measure, and the arrays here run over those rows.
"""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from seqimpute.analyses.distance.analysis import DistanceAnalysis
from seqimpute.analyses.distance.input import Sites
from seqimpute.analyses.distance.intervals import FEW_CHANGES, adjusted_columns, needs_adjusting
from seqimpute.analyses.distance.options import DistanceOptions, check_symmetric
from seqimpute.analyses.distance.report import distance_methods, value_cells, value_headers
from seqimpute.analyses.reports import (
    ESTIMATORS,
    EstimatesReportBuilder,
    grouped,
    status_remark,
    uncertainty_methods,
)
from seqimpute.analyses.selection import SelectionOptions, select_samples
from seqimpute.core.arrays import Floats, Integers
from seqimpute.core.report import Cell, Section, Summary
from seqimpute.core.table import Block, Column, CountedWarning, Row, Table, Text
from seqimpute.errors import OptionError, counted
from seqimpute.inference import bootstrap
from seqimpute.models.substitution.kimura import Status
from seqimpute.models.substitution.pairs import Tile
from seqimpute.parallel.runner import Runner

_KEYS = ("group1", "group2", "model", "label")
_VALUES = ("sites", "observed", *ESTIMATORS)
_ROWS_SHOWN = 36

_NO_OVERLAP = CountedWarning("pair", "with no site in common: left out of the means")
_SATURATED = CountedWarning("mean", "over a saturated pair: status saturated")
_SATURATED_REPLICATES = CountedWarning("mean", "with saturated replicates: those count as inf")


class _Totals(NamedTuple):
    """Over some of the pairs. The last axis of each array runs over the table's rows."""

    sums: Floats  # of each of _VALUES
    counts: Integers  # of the pairs in each of those sums
    statuses: Integers  # the number of pairs with each status

    def plus(self, other: "_Totals") -> "_Totals":
        return _Totals(
            self.sums + other.sums, self.counts + other.counts, self.statuses + other.statuses
        )

    def means(self) -> dict[str, Floats]:
        with np.errstate(invalid="ignore"):
            return dict(zip(_VALUES, self.sums / self.counts, strict=True))

    def worst_status(self) -> Integers:
        """Among the pairs that count towards the mean."""
        worst = np.full(self.statuses.shape[1], Status.no_overlap.value)
        for status in Status:  # from the best to the worst
            if status != Status.no_overlap:
                worst[self.statuses[status] > 0] = status
        return worst


class GroupAnalysis:
    def __init__(self, pairs: DistanceAnalysis, groups: Any) -> None:
        self._pairs = pairs
        self._options = options = pairs.options
        if pairs.input.against_names or options.max_distance is not None or options.bayes:
            raise OptionError("groups don't go with against, max-distance or bayes")
        for label in options.labels:
            check_symmetric(label, "a mean over groups")
        selection = select_samples(
            pairs.input.first.names, SelectionOptions(populations=groups), "group"
        )
        self.names = selection.populations
        count = len(self.names)
        sequences = counted(len(selection.population_of), "sequence")
        self._size = f"{sequences} in {counted(count, 'group')}"
        self._comparisons = list(itertools.combinations_with_replacement(range(count), 2))
        # Sequences without a group get a spare group, whose pairs go to a spare comparison.
        self._group_of = np.append(selection.population_of, count)[selection.places]
        self._comparison_of = np.full((count + 1, count + 1), len(self._comparisons))
        for number, (first, second) in enumerate(self._comparisons):
            self._comparison_of[first, second] = self._comparison_of[second, first] = number

    def table(self, runner: Runner) -> Table:
        options = self._options
        tiles = list(self._pairs.tiles())
        totals = _added(runner.map(GroupAnalysis._tile_totals, tiles, shared=self, unit="step"))
        numbers = range(1, 1 + options.bootstrap)
        replicates = list(
            runner.map(GroupAnalysis._replicate_totals, numbers, shared=self, unit="replicate")
        )
        provenance = self._pairs.provenance()
        methods = distance_methods(options) + " They were averaged within and between groups."
        table = Table(
            columns=[*_KEYS, *_VALUES, "status", "pairs", *options.interval_columns],
            rows=[self._block(totals, replicates)],
            provenance=provenance._replace(
                options={**provenance.options, "groups": list(self.names)}
            ),
            new_summary_builder=partial(
                _GroupSummaryBuilder, self._pairs.input.source, self._size, options
            ),
            new_report_builder=partial(
                EstimatesReportBuilder,
                title="Mean distances",
                axis_label="changes",
                keys=_KEYS,
                values=ESTIMATORS,
                methods=methods + uncertainty_methods(options, "the alignment's columns"),
                row_name="{3} under {2}, between {0} and {1}",
            ),
        )
        return self._pairs.with_model_details(table)

    def _tile_totals(self, tile: Tile) -> _Totals:
        return self._totals(self._pairs.input.sites, tile)

    def _replicate_totals(self, number: int) -> _Totals:
        sites = self._pairs.input.resampled(self._options.seed, number)
        return _added(self._totals(sites, tile) for tile in self._pairs.tiles())

    def _totals(self, sites: Sites, tile: Tile) -> _Totals:
        block = self._pairs.block(sites, tile)
        measures = len(self._options.measures)
        first = self._group_of[block.text("seq1").codes]
        second = self._group_of[block.text("seq2").codes]
        # For each row of the block, the row of our table that it is added to
        targets = self._comparison_of[first, second] * measures + np.arange(len(block)) % measures
        size = len(self._comparisons) * measures

        def add_up(included: Any, values: Floats | None = None) -> Any:
            return np.bincount(targets[included], values, size)[:size]  # less the spare comparison

        statuses = block.text("status").codes
        sums, counts = [], []
        for name in _VALUES:
            values = block.numbers(name)
            included = statuses != Status.no_overlap
            if name == "observed":
                included &= ~np.isnan(values)
            sums.append(add_up(included, values[included]))
            counts.append(add_up(included))
        of_status = [add_up(statuses == status) for status in Status]
        return _Totals(np.array(sums, float), np.array(counts), np.array(of_status))

    def _block(self, totals: _Totals, replicates: Sequence[_Totals]) -> Block:
        measures = self._options.measures
        keys = [
            (self.names[first], self.names[second], measure.model, measure.label.name)
            for first, second in self._comparisons
            for measure in measures
        ]
        worst = totals.worst_status()
        all_pairs = totals.statuses.sum(axis=0)
        statuses = [
            Status(status).name if count else "no_pairs"
            for status, count in zip(worst, all_pairs, strict=True)
        ]
        without_overlap = totals.statuses[Status.no_overlap]
        columns: dict[str, Column] = {
            **{name: Text.of([key[k] for key in keys]) for k, name in enumerate(_KEYS)},
            **totals.means(),
            "status": Text.of(statuses),
            "pairs": all_pairs - without_overlap,
        }
        saturated = worst == Status.saturated
        warning_counts = Counter(
            {
                _NO_OVERLAP: int(without_overlap[:: len(measures)].sum()),
                _SATURATED: int(saturated.sum()),
            }
        )
        if replicates:
            infinite = np.stack([each.worst_status() == Status.saturated for each in replicates], 1)
            plugin, imputation = (
                np.stack([each.means()[name] for each in replicates], 1) for name in ESTIMATORS
            )
            for values in (plugin, imputation):
                values[infinite & np.isnan(values)] = np.inf
            columns |= bootstrap.intervals(plugin, imputation, self._options.level)
            warning_counts[FEW_CHANGES] = int(needs_adjusting(columns, self._options).sum())
            if self._options.adjusts_intervals:
                columns |= adjusted_columns(columns, self._options)
            warning_counts[_SATURATED_REPLICATES] = int((infinite.any(axis=1) & ~saturated).sum())
        return Block(columns, warning_counts=warning_counts)


def _added(totals: Iterable[_Totals]) -> _Totals:
    return reduce(_Totals.plus, totals)


@dataclass
class _GroupSummaryBuilder:
    source: str
    size: str
    options: DistanceOptions
    _rows: list[Row] = field(default_factory=list)
    _count: int = 0

    def add(self, block: Block) -> None:
        self._rows += block.first_rows(_ROWS_SHOWN)
        self._count += len(block)

    def summary(self) -> Summary:
        title = "Mean changes per site"
        if len(self._rows) < self._count:
            title += f": the first {len(self._rows)} of {self._count:,}"
        section = Section(
            title,
            ["model", "label", *value_headers(self.options), ""],
            grouped(self._rows, self._heading, self._cells),
        )
        title = f"Distances by group in {self.source}"
        return Summary(title, self.size, [section], len(self._rows))

    def _heading(self, row: Row) -> str:
        first, second = row["group1"], row["group2"]
        which = f"Within {first}" if first == second else f"Between {first} and {second}"
        return f"{which}, {counted(row['pairs'], 'pair')}"

    def _cells(self, row: Row) -> list[Cell]:
        return [row["model"], row["label"], *value_cells(row, self.options), status_remark(row)]
