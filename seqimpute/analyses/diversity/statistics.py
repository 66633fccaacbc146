"""The table of statistics, for the whole file or for windows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from seqimpute.analyses.diversity.bins import Windows
from seqimpute.analyses.diversity.genome import CONTIG_SPAN
from seqimpute.analyses.diversity.options import DiversityOptions
from seqimpute.analyses.diversity.resampling import FEWEST_VARYING_BLOCKS, BlockBootstrap
from seqimpute.analyses.diversity.tally import Counted, Tally
from seqimpute.core.arrays import Floats, Integers
from seqimpute.core.table import Block, Column, CountedWarning, Text, Vocabulary
from seqimpute.models.genotypes.diversity import ESTIMATORS
from seqimpute.models.genotypes.diversity_statistics import STATISTICS, STATUSES, StatisticSet

COLUMNS = (
    "chrom", "start", "end", "population", "population2", "statistic", "sites",
    *ESTIMATORS, "status",
)  # fmt: skip
ABSENT = "."  # the contig of the whole file, and the second population of a statistic with one

_SUMS_AT_ONCE = 1 << 19
_FEW_BLOCKS = CountedWarning(
    "window",
    f"with variation in fewer than {FEWEST_VARYING_BLOCKS} blocks, whose intervals are too narrow "
    "or missing: give a larger --window",
)


class StatisticSums:
    """Adds up the terms of the statistics, and lays out the rows for any spans of the genome."""

    def __init__(self, tally: Tally, populations: Sequence[str], options: DiversityOptions) -> None:
        self.tally = tally
        self.statistics = StatisticSet(len(populations))
        self._sums = tally.new_sums(self.statistics.width)
        self._has_data = np.zeros(self.statistics.site_counts, bool)
        self._names = Vocabulary([*populations, ABSENT])
        self._bootstrap = BlockBootstrap(options)

    def add(self, counted: Counted) -> None:
        terms = counted.terms * counted.bases[:, None, None]
        flat = terms.reshape(len(terms), self.statistics.width - self.statistics.site_counts)
        self._sums.add(counted.keys, np.hstack([counted.new_bases, flat]))
        self._has_data |= counted.copies.any(axis=0)

    def finish(self) -> None:
        self._sums.merge()

    def between(self, edges: Integers) -> Floats:
        sums = self._sums.between(edges)
        # A population that has no data at any record has none between the records either.
        gains = self._has_data if self.tally.facts.kept else True
        unrecorded = self.tally.between(edges).unrecorded
        sums[..., : self.statistics.site_counts] += unrecorded[..., None] * gains
        return sums

    def whole_file(self, edges: Integers, with_intervals: bool) -> Block:
        """`edges` are those of its blocks."""
        nowhere = np.full(len(self.statistics.rows), np.nan)
        contig = Text.of([ABSENT] * len(nowhere))
        places: dict[str, Column] = {"chrom": contig, "start": nowhere, "end": nowhere}
        return Block(places | self.columns(edges[None], with_intervals))

    def columns(self, edges: Integers, with_intervals: bool) -> dict[str, Column]:
        """All but the place. `edges` has a row for each span, with the edges of its blocks."""
        statistics = self.statistics
        of_blocks = self.between(edges)
        sums = of_blocks.sum(axis=1)
        values = statistics.estimates(sums)
        first, second, kind = np.tile(np.array(statistics.rows, np.int32).T, len(edges))
        columns: dict[str, Column] = {
            "population": Text(first, self._names),
            "population2": Text(second, self._names),
            "statistic": Text(kind, Vocabulary(STATISTICS)),
            "sites": statistics.sites(sums)[:, -1].ravel().astype(np.int64),
            **{name: values[:, number].ravel() for number, name in enumerate(ESTIMATORS)},
            "status": Text(statistics.statuses(sums, values).ravel(), Vocabulary(STATUSES)),
        }
        if with_intervals:
            has_sites = self.tally.between(edges).has_sites
            found = self._bootstrap.intervals(of_blocks, has_sites, statistics.estimates)
            undefined = np.isnan(values[:, -1].ravel())
            columns |= {name: np.where(undefined, np.nan, ends) for name, ends in found.items()}
        return columns


class WindowRows(Sequence[Block]):
    """The rows of all the windows. Each block is made when it is asked for, to save memory.

    A contig's windows run from the first that has a record or a callable base, to the last.
    """

    def __init__(
        self,
        sums: StatisticSums,
        windows: Windows,
        replicates: int,
        warning_counts: Counter[CountedWarning],
    ) -> None:
        self.sums, self.windows = sums, windows
        self._with_intervals = replicates > 0
        self._warning_counts = warning_counts
        self.contigs = Vocabulary(list(sums.tally.genome.contigs))
        self._first_starts, counts = self._extents()
        self._firsts = np.append(0, counts.cumsum())  # the number of each contig's first window
        self.count = int(self._firsts[-1])
        of_window = sums.statistics.width * (len(windows.block_edges) + replicates)
        self._at_once = max(1, _SUMS_AT_ONCE // of_window)

    def __len__(self) -> int:
        return max(1, -(-self.count // self._at_once))

    def __getitem__(self, index: Any) -> Any:
        number = range(len(self))[index]
        starts = self.starts(number * self._at_once, (number + 1) * self._at_once)
        genome = self.sums.tally.genome
        if genome.regions:
            ends = starts + self.windows.window
            starts = starts[genome.regions.before(ends) > genome.regions.before(starts)]
        edges = starts[:, None] + self.windows.block_edges
        contigs, offsets = np.divmod(starts.repeat(len(self.sums.statistics.rows)), CONTIG_SPAN)
        places: dict[str, Column] = {
            "chrom": Text(contigs.astype(np.int32), self.contigs),
            "start": offsets + 1,
            "end": offsets + self.windows.window,
        }
        warning_counts = self._warning_counts.copy() if number == 0 else Counter()
        if self._with_intervals:
            facts = self.sums.tally.between(edges)
            has_few = facts.varies.sum(axis=1) < FEWEST_VARYING_BLOCKS
            warning_counts[_FEW_BLOCKS] += int((has_few & facts.has_sites.any(axis=1)).sum())
        columns = places | self.sums.columns(edges, self._with_intervals)
        return Block(columns, warning_counts=+warning_counts)

    def starts(self, first: int, stop: int) -> Integers:
        """The coordinates at which the windows with these numbers begin."""
        numbers = np.arange(first, min(stop, self.count))
        contigs = np.searchsorted(self._firsts, numbers, "right") - 1
        steps = numbers - self._firsts[contigs]
        starts: Integers = self._first_starts[contigs] + steps * self.windows.step
        return starts

    def _extents(self) -> tuple[Integers, Integers]:
        """For each contig, in the order of the file: where its first window begins, and how many."""
        tally, window, step = self.sums.tally, self.windows.window, self.windows.step
        genome = tally.genome
        used = tally.keys
        if genome.mask and genome.has_callable:
            used = np.sort(np.append(genome.mask.starts, genome.mask.ends - 1))
        numbers = dict.fromkeys([*tally.facts.contigs, *np.unique(used // CONTIG_SPAN).tolist()])
        origins = np.array(list(numbers), np.int64) * CONTIG_SPAN
        lowest = used[np.searchsorted(used, origins)] - origins
        highest = used[np.searchsorted(used, origins + CONTIG_SPAN) - 1] - origins
        first_steps = ((lowest - window) // step + 1).clip(0)
        return origins + first_steps * step, highest // step + 1 - first_steps
