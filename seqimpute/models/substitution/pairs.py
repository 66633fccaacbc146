"""Dividing the pairs of sequences into tiles, and reducing each pair to its counts."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import cpu_path, kernels
from seqimpute.core.arrays import Codes, Floats, Integers

Planes = NDArray[np.uint64]  # packed sequences, as in the readers' `Alignment`

# Takes one pair's counts and the codes of what they count. Gives replicates of the counts, in rows.
Resampler = Callable[[Sequence[int], Sequence[int]], Iterable[Floats]]

# For each of `alphabets.BASES`, the constant columns that the sequences have besides those packed
ConstantSites = tuple[int, ...]
NO_CONSTANT_SITES: ConstantSites = (0, 0, 0, 0)

_CELLS_AT_ONCE = 1 << 19


class _Replicates(NamedTuple):
    """Some bootstrap replicates of one pair."""

    codes: Codes
    counts: Floats  # shaped (replicates, cells)


class Cells(NamedTuple):
    """How often each pair of sequences has each combination of two bases, codons or residues."""

    codes: Codes  # which combination each cell is; ambiguity codes make it two sets of bases
    counts: Floats
    ends: Integers  # where each pair's cells end

    def totals(self) -> Floats:
        """The number of sites of each pair."""
        sizes = np.diff(self.ends, prepend=0)
        totals = np.zeros(len(sizes))
        totals[sizes > 0] = np.add.reduceat(self.counts, (self.ends - sizes)[sizes > 0])
        return totals

    def take(self, kept: NDArray[np.bool]) -> "Cells":
        sizes = np.diff(self.ends, prepend=0)
        kept_cells = kept.repeat(sizes)
        return Cells(self.codes[kept_cells], self.counts[kept_cells], sizes[kept].cumsum())

    def resampled(self, resample: Resampler) -> Iterator["Cells"]:
        """The cells with each pair replaced by its bootstrap replicates.

        They come in several parts, since a pair of coding sequences can have thousands of cells.
        """
        codes, counts, ends = self
        waiting: list[_Replicates] = []
        size = 0
        for start, end in itertools.pairwise([0, *ends]):
            seen = start + np.flatnonzero(counts[start:end])
            for rows in resample(counts[seen].astype(np.int64).tolist(), codes[seen].tolist()):
                if size >= _CELLS_AT_ONCE:
                    yield self._of_replicates(waiting)
                    waiting, size = [], 0
                waiting.append(_Replicates(codes[seen], rows))
                size += rows.size
        yield self._of_replicates(waiting)

    def _of_replicates(self, parts: Sequence[_Replicates]) -> "Cells":
        # Each list begins with an empty array, in case there are no parts.
        codes, counts, sizes = [self.codes[:0]], [self.counts[:0]], [self.ends[:0]]
        for part in parts:
            codes.append(np.tile(part.codes, len(part.counts)))
            counts.append(part.counts.ravel())
            sizes.append(np.full(len(part.counts), len(part.codes)))
        return Cells(np.concatenate(codes), np.concatenate(counts), np.concatenate(sizes).cumsum())


class BothSides(NamedTuple):
    """An array for the first sequences of the pairs, and one for the second. It may be the same."""

    first: NDArray[Any]
    second: NDArray[Any]


class ListedPairs(NamedTuple):
    """Some of the pairs of a tile, in order."""

    starts: Integers  # where each row's columns start, and then where the last ones end
    columns: Codes  # counted from the tile's left


class Tile(NamedTuple):
    """Whole rows of the pair matrix, or a part of one row.

    Either way it has consecutive pairs, unless only some of them are `listed`.
    """

    top: int
    bottom: int
    left: int
    right: int
    listed: ListedPairs | None = None


class DifferenceLists(NamedTuple):
    """The sequences as departures from a consensus. See _native/substitution/sequences.hpp."""

    consensus: Planes
    of_first: tuple[NDArray[np.uint32], Integers]  # the entries, and where each list starts
    of_second: tuple[NDArray[np.uint32], Integers]


@dataclass(frozen=True)
class Pairs:
    """Each of `first` with each of `second`; if they are the same, with each later one."""

    first: Planes
    second: Planes
    constant_sites: ConstantSites = NO_CONSTANT_SITES
    lists: DifferenceLists | None = None  # if counting from those is faster

    @property
    def triangular(self) -> bool:
        return self.first is self.second

    def __len__(self) -> int:
        rows, columns = len(self.first), len(self.second)
        return rows * (rows - 1) // 2 if self.triangular else rows * columns

    def tiles(self, size: int) -> Iterator[Tile]:
        """Tiles of at most `size` pairs, in order."""
        rows, columns = len(self.first), len(self.second)
        if self.triangular:
            rows -= 1  # the last sequence has no later one
        top = 0
        while top < rows:
            start = top + 1 if self.triangular else 0
            bottom = min(rows, top + max(1, size // (columns - start)))
            for left in range(start, columns, size):
                yield Tile(top, bottom, left, min(columns, left + size))
            top = bottom

    def size_of(self, tile: Tile) -> int:
        """The number of its pairs, as if none were listed."""
        return int((tile.right - tile.left - self.starts(tile)).sum())

    def sequence_numbers(self, tile: Tile) -> tuple[Codes, Codes]:
        """The first and the second sequence of each pair."""
        rows = np.arange(tile.top, tile.bottom, dtype=np.int32)
        if tile.listed is not None:
            starts, columns = tile.listed
            return rows.repeat(np.diff(starts)), columns + np.int32(tile.left)
        widths = tile.right - tile.left - self.starts(tile)
        shifts = (tile.right - widths.cumsum()).astype(np.int32)
        columns = np.arange(widths.sum(), dtype=np.int32) + shifts.repeat(widths)
        return rows.repeat(widths), columns

    def count_classes(self, tile: Tile) -> Floats:
        """The four counts that the models of `kimura` need, shaped (classes, pairs)."""
        rows, columns = _of_tile(tile, self.first, self.second)
        counts = kernels.count_classes(
            rows, columns, self._chosen(tile), cpu_path(), self._lists_of(tile)
        )
        if any(self.constant_sites):
            counts[0] += sum(self.constant_sites)  # the class of equal bases
        return counts

    def count_bases(self, tile: Tile, ambiguous: BothSides | None) -> Cells:
        """`ambiguous` has the planes of the ambiguity codes, if those are to be counted."""
        rows, columns = _of_tile(tile, self.first, self.second)
        codes = () if ambiguous is None else _of_tile(tile, *ambiguous)
        chosen, lists = self._chosen(tile), self._lists_of(tile)
        cells = Cells(*kernels.count_bases(rows, columns, chosen, cpu_path(), codes, lists))
        if any(self.constant_sites):
            # Each pair begins with its 4 x 4 cells of plain bases, even those that are empty.
            starts = cells.ends - np.diff(cells.ends, prepend=0)
            for base, count in enumerate(self.constant_sites):
                cells.counts[starts + 4 * base + base] += count
        return cells

    def count_codons(self, tile: Tile, codons: BothSides) -> Cells:
        rows, columns = _of_tile(tile, *codons)
        return Cells(*kernels.count_codons(rows, columns, self._chosen(tile)))

    def count_residues(self, tile: Tile, residues: BothSides, unordered: bool = False) -> Cells:
        """`unordered` gives fewer cells, which serve as well if no label has a direction."""
        rows, columns = _of_tile(tile, *residues)
        return Cells(*kernels.count_residues(rows, columns, self._chosen(tile), unordered))

    def starts(self, tile: Tile) -> Integers:
        """For each row, its first column, counted from the tile's left."""
        if not self.triangular:
            return np.zeros(tile.bottom - tile.top, np.int64)
        past_diagonal = np.arange(tile.top, tile.bottom) + 1 - tile.left
        return np.maximum(past_diagonal, 0)

    def _chosen(self, tile: Tile) -> Integers | ListedPairs:
        return self.starts(tile) if tile.listed is None else tile.listed

    def _lists_of(self, tile: Tile) -> DifferenceLists | None:
        if self.lists is None:
            return None
        consensus, (of_rows, row_starts), (of_columns, column_starts) = self.lists
        return DifferenceLists(
            consensus,
            (of_rows, row_starts[2 * tile.top : 2 * tile.bottom + 1]),
            (of_columns, column_starts[2 * tile.left : 2 * tile.right + 1]),
        )


def _of_tile(tile: Tile, first: NDArray[Any], second: NDArray[Any]) -> BothSides:
    return BothSides(first[tile.top : tile.bottom], second[tile.left : tile.right])
