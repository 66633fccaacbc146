"""Dividing the records among bins, whose sums give the windows and the blocks of the bootstrap.

A bin's key is where it begins. The sums of any span that begins and ends at the edges of bins are
then those of the keys within it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seqimpute.analyses.diversity.coverage import Placed
from seqimpute.analyses.diversity.genome import CONTIG_SPAN, Genome
from seqimpute.core.arrays import Floats, Integers

MOST_BLOCKS = 100  # of the whole file
BLOCKS_IN_WINDOW = 20


class Pieces(NamedTuple):
    """Each is the part of one record that lies in one bin."""

    records: Integers
    keys: Integers
    skipped: Integers  # the bases of the record that come before it
    bases: Integers


class Blocks:
    """At most MOST_BLOCKS runs of equally many consecutive sites, which ignore the ends of contigs.

    The callable bases are known beforehand. Otherwise the sites are numbered as they come, and the
    blocks double in size whenever there would be too many.
    """

    def __init__(self, genome: Genome) -> None:
        self._genome = genome
        self.sites = int(genome.mask.totals[-1]) if genome.mask and genome.has_callable else 0
        self.size = max(1, math.ceil(self.sites / MOST_BLOCKS))

    def divide(self, placed: Placed) -> Pieces:
        if self._genome.has_callable:
            firsts = self._genome.rank(placed.starts)
        else:
            new = placed.bases - placed.repeated[:, 0]
            firsts = (self.sites + new.cumsum() - placed.bases).clip(0)
            self.sites += int(new.sum())
            while self.sites > MOST_BLOCKS * self.size:
                self.size *= 2
        ends = firsts + placed.bases
        records, blocks = _ranges(firsts // self.size, (ends - 1) // self.size, placed.bases)
        keys = blocks * self.size
        return _pieces(records, keys, firsts, ends, keys, keys + self.size)

    def current_keys(self, keys: Integers) -> Integers:
        """Of the bins that now hold these earlier ones."""
        return keys - keys % self.size

    def edges(self) -> Integers:
        return np.append(np.arange(0, max(1, self.sites), self.size), self.sites)

    def callable_bases(self, edges: Integers) -> Integers:
        return np.diff(edges)


class Windows:
    """Windows begin at base 1 of each contig, and at every step after it.

    Each step is cut into bins at the same offsets: where a window ends, and where its blocks do.
    """

    def __init__(self, genome: Genome, window: int, step: int, with_blocks: bool) -> None:
        self.window, self.step = window, step
        self._genome = genome
        blocks = min(window, BLOCKS_IN_WINDOW) if with_blocks else 1
        span = min(window, step)
        cuts = math.ceil(blocks * span / window)
        self._offsets = np.union1d(np.arange(cuts) * span // cuts, [window % step])
        block_starts = self._start_of(self._bin_of(np.arange(blocks) * window // blocks))
        self.block_edges = np.union1d(block_starts, [window])  # from the start of a window

    def divide(self, placed: Placed) -> Pieces:
        rank = self._genome.rank
        offsets = placed.starts % CONTIG_SPAN
        origins = placed.starts - offsets
        last_bins = self._bin_of(placed.ends - 1 - origins)
        records, bins = _ranges(self._bin_of(offsets), last_bins, placed.bases)
        keys = origins[records] + self._start_of(bins)
        bin_ends = origins[records] + self._start_of(bins + 1)
        firsts = rank(placed.starts)
        return _pieces(records, keys, firsts, firsts + placed.bases, rank(keys), rank(bin_ends))

    def current_keys(self, keys: Integers) -> Integers:
        return keys

    def callable_bases(self, edges: Integers) -> Integers:
        return np.diff(self._genome.rank(edges))

    def _bin_of(self, offsets: Integers) -> Integers:
        steps, rest = np.divmod(offsets, self.step)
        bins: Integers = steps * len(self._offsets) + np.searchsorted(self._offsets, rest, "right")
        return bins - 1

    def _start_of(self, bins: Integers) -> Integers:
        steps, rest = np.divmod(bins, len(self._offsets))
        starts: Integers = steps * self.step + self._offsets[rest]
        return starts


def _ranges(firsts: Integers, lasts: Integers, bases: Integers) -> tuple[Integers, Integers]:
    """Each record that has bases, repeated for each of its bins from the first to the last."""
    counts = np.where(bases > 0, lasts - firsts + 1, 0)
    records = np.arange(len(counts)).repeat(counts)
    return records, np.arange(len(records)) + (firsts - counts.cumsum() + counts)[records]


def _pieces(
    records: Integers,
    keys: Integers,
    firsts: Integers,
    ends: Integers,
    bin_firsts: Integers,
    bin_ends: Integers,
) -> Pieces:
    starts = np.maximum(firsts[records], bin_firsts)
    bases = np.minimum(ends[records], bin_ends) - starts
    pieces = Pieces(records, keys, starts - firsts[records], bases)
    return Pieces._make(column[bases > 0] for column in pieces)


class BinSums:
    """A row of sums for each bin that has a record. The rows may come in any order."""

    def __init__(self, width: int, current_keys: Callable[[Integers], Integers]) -> None:
        self._current_keys = current_keys
        self._keys = [np.zeros(0, np.int64)]
        self._sums = [np.zeros((0, width))]
        self._unmerged = 0

    def add(self, keys: Integers, rows: Floats) -> None:
        keys, sums = _sums_by_key(keys, rows)
        self._keys.append(keys)
        self._sums.append(sums)
        self._unmerged += len(keys)
        if self._unmerged > max(MOST_BLOCKS, len(self._keys[0])):
            self.merge()

    def merge(self) -> None:
        """This must follow the last `add`."""
        keys, sums = np.concatenate(self._keys), np.concatenate(self._sums)
        self._sums.clear()
        keys, sums = _sums_by_key(self._current_keys(keys), sums)
        self._keys, self._sums, self._unmerged = [keys], [sums], 0

    @property
    def keys(self) -> Integers:
        [keys] = self._keys
        return keys

    def between(self, edges: Integers) -> Floats:
        """The sums between consecutive edges, which run along the last axis of `edges`."""
        [sums] = self._sums
        places = np.searchsorted(self.keys, edges)
        lowest, highest = (places.min(), places.max()) if places.size else (0, 0)
        # A last row of zeros lets an edge lie beyond every bin.
        rows = np.vstack([sums[lowest:highest], np.zeros(sums.shape[1])])
        found = np.add.reduceat(rows, places.ravel() - lowest)
        spans: Floats = found.reshape(*edges.shape, sums.shape[1])[..., :-1, :]
        spans[np.diff(places) == 0] = 0
        return spans


def _sums_by_key(keys: Integers, rows: Floats) -> tuple[Integers, Floats]:
    if (np.diff(keys) < 0).any():
        order = np.argsort(keys, kind="stable")
        keys, rows = keys[order], rows[order]
    firsts = np.flatnonzero(np.diff(keys, prepend=-1))
    return keys[firsts], rows if len(firsts) == len(keys) else np.add.reduceat(rows, firsts)
