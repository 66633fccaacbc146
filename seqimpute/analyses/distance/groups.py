"""Mean distances within and between groups of sequences, as a table."""

import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any

import numpy as np

from seqimpute.analyses.digests import Row, grouped, interval, interval_headers
from seqimpute.analyses.distance.analysis import COLUMNS, DistanceAnalysis
from seqimpute.analyses.distance.input import Sites
from seqimpute.analyses.distance.options import DistanceOptions, check_symmetric
from seqimpute.analyses.distance.story import distance_methods
from seqimpute.analyses.reports import LargestStory, uncertainty_methods
from seqimpute.analyses.selection import Selectors, select_samples
from seqimpute.core.arrays import Codes, Floats
from seqimpute.core.summary import Cell, Overview, Section
from seqimpute.core.table import Block, Column, CountedWarning, Table, Text
from seqimpute.errors import OptionError, counted
from seqimpute.inference import bootstrap
from seqimpute.models.substitution.kimura import Status
from seqimpute.models.substitution.pairs import Tile
from seqimpute.parallel.runner import Start, compute_each

_VALUES = ("sites", "observed", "plugin", "imputation")
_KEYS = ("group1", "group2", "model", "label")
_NAMING = "{3} under {2}, between {0} and {1}"
_SHOWN = 36


class GroupAnalysis:
    """A *cell* is two groups, or one with itself. Arrays run over cells, models and labels."""

    def __init__(self, pairs: DistanceAnalysis, groups: Any) -> None:
        self._pairs, self._options = pairs, pairs.options
        options = pairs.options
        if pairs.input.against_names or options.max_distance is not None or options.bayes:
            raise OptionError("groups don't go with against, max-distance or bayes")
        for label in options.labels:
            check_symmetric(label, "a mean over groups")
        selection = select_samples(pairs.input.first.names, Selectors(populations=groups), "group")
        self.names = selection.populations
        sequences = counted(len(selection.population_of), "sequence")
        self._size = f"{sequences} in {counted(len(self.names), 'group')}"
        self._cells = list(itertools.combinations_with_replacement(range(len(self.names)), 2))
        # Sequences without a group have the last number, and their pairs go to a spare cell.
        self._group_of = np.append(selection.population_of, len(self.names))[selection.places]
        self._cell_of = np.full((len(self.names) + 1,) * 2, len(self._cells))
        for cell, (first, second) in enumerate(self._cells):
            self._cell_of[first, second] = self._cell_of[second, first] = cell

    def table(self, start: Start) -> Table:
        options, source = self._options, self._pairs.input

        def replicate(draw: int) -> tuple[Floats, Floats, Codes]:
            sites = source.resampled(bootstrap.random_stream(options.seed, [draw]))
            return self._means(self._tally(sites, tile) for tile in self._pairs.tiles())

        tally, shared = partial(self._tally, source.sites), self._pairs.shared
        means = self._means(compute_each(start, tally, [*self._pairs.tiles()], "step", shared))
        draws = range(1, 1 + options.bootstrap)
        block = self._block([means, *compute_each(start, replicate, draws, "replicate", shared)])
        methods = distance_methods(options) + " They were averaged within and between groups."
        methods += uncertainty_methods(options, "the alignment's columns")
        pairs = self._pairs.table()
        return pairs.holding(
            [block],
            options={**pairs.options, "groups": list(self.names)},
            columns=[*_KEYS, *COLUMNS[4:], "pairs", *options.interval_columns],
            digest=partial(_GroupDigest, (source.describe()[0], self._size), options),
            story=partial(
                LargestStory, "Mean distances", "changes", _KEYS, _VALUES[2:], methods, _NAMING
            ),
        )

    def _tally(self, sites: Sites, tile: Tile) -> Floats:
        """Rows of the sum of each of _VALUES, of their counts, and of each status's count."""
        rows = len(self._options.model) * len(self._options.labels)
        block, size = self._pairs.plain_block(sites, tile), (len(self._cells) + 1) * rows
        first, second = (self._group_of[block.text(name).codes] for name in ("seq1", "seq2"))
        slots = self._cell_of[first, second] * rows + np.arange(len(block)) % rows
        status = block.text("status").codes
        sums, counts = [], []
        for name in _VALUES:
            values = block.numbers(name)
            known = (status != Status.no_overlap) & (name != "observed" or ~np.isnan(values))
            sums.append(np.bincount(slots[known], values[known], size))
            counts.append(np.bincount(slots[known], minlength=size))
        statuses = np.bincount(status * np.int64(size) + slots, minlength=len(Status) * size)
        return np.vstack([sums, counts, statuses.reshape(-1, size)], dtype=float)[:, :-rows]

    def _means(self, tallies: Iterable[Floats]) -> tuple[Floats, Floats, Codes]:
        """The means of _VALUES, and for each status how many pairs have it, and the worst."""
        sums, counts, statuses = np.split(reduce(np.add, tallies), [len(_VALUES), 2 * len(_VALUES)])
        worst = np.max((statuses[:-1] > 0) * np.arange(len(Status) - 1)[:, None], axis=0)
        worst[counts[0] == 0] = Status.no_overlap
        with np.errstate(invalid="ignore"):
            return sums / counts, statuses, worst

    def _block(self, draws: list[tuple[Floats, Floats, Codes]]) -> Block:
        options, (means, statuses, worst) = self._options, draws[0]
        kinds = list(itertools.product(options.model, options.labels))
        keys = [(self.names[a], self.names[b], m, x.name) for a, b in self._cells for m, x in kinds]
        lone = (statuses.sum(axis=0) == 0).tolist()
        columns: dict[str, Column] = {
            **{name: Text.of([key[k] for key in keys]) for k, name in enumerate(_KEYS)},
            **{name: values.copy() for name, values in zip(_VALUES, means, strict=True)},
            "status": Text.of(
                ["no_pairs" if n else Status(s).name for n, s in zip(lone, worst, strict=True)]
            ),
            "pairs": statuses[:-1].sum(axis=0).astype(np.int64),
        }
        skipped = int(statuses[Status.no_overlap, :: len(kinds)].sum())
        caveats = Counter(
            {CountedWarning("pair", "with no site in common: left out of the means"): skipped}
        )
        saturated = np.array([own[2] == Status.saturated for own in draws])
        caveats[CountedWarning("mean", "over a saturated pair: status saturated")] = int(
            saturated[0].sum()
        )
        if options.bootstrap:
            replicates = np.stack([own[0][2:] for own in draws[1:]], axis=2)
            replicates[:, saturated[1:].T] = np.fmin(replicates[:, saturated[1:].T], np.inf)
            columns |= bootstrap.intervals(replicates[0], replicates[1], options.level)
            caveat = CountedWarning("mean", "with saturated replicates: those count as inf")
            caveats[caveat] = int((saturated.any(axis=0) & ~saturated[0]).sum())
        return Block(columns, caveats=caveats)


@dataclass
class _GroupDigest:
    description: tuple[str, str]
    options: DistanceOptions
    _rows: list[Row] = field(default_factory=list)

    def add(self, block: Block) -> None:
        self._rows += block.rows(range(min(_SHOWN, len(block))))

    def overview(self) -> Overview:
        def heading(row: Row) -> str:
            first, second = row["group1"], row["group2"]
            which = f"Within {first}" if first == second else f"Between {first} and {second}"
            return f"{which}, {counted(row['pairs'], 'pair')}"

        def cells(row: Row) -> list[Cell]:
            values = [row[name] for name in _VALUES[1:]]
            if self.options.bootstrap:
                values = [v for name in _VALUES[2:] for v in (row[name], interval(row, name))]
            return [row["model"], row["label"], *values, row["status"].removeprefix("ok")]

        headers = ["observed", "plug-in", "imputation"]
        if self.options.bootstrap:
            headers = interval_headers(headers[1:], self.options)
        section = Section(
            "Mean changes per site",
            ["model", "label", *headers, ""],
            grouped(self._rows, heading, cells),
        )
        source, size = self.description
        return Overview(f"Distances by group in {source}", size, [section], len(self._rows))
