"""Pairs of sequences in tiles, and each pair reduced to its counts."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import cpu_path, kernels
from seqimpute.core.arrays import Codes, Floats, Integers

Planes = NDArray[np.uint64]  # see readers.alignments.packing.Alignment
Cells = tuple[Codes, Floats, Integers]  # see substitution.CellCounts


class Tile(NamedTuple):
    """Whole rows of the pair matrix, or a part of one row. Either way, consecutive pairs."""

    top: int
    bottom: int
    left: int
    right: int


@dataclass(frozen=True)
class Pairs:
    """Each of `first` with each of `second`; if they are the same, with each later one."""

    first: Planes
    second: Planes

    @property
    def triangular(self) -> bool:
        return self.first is self.second

    def __len__(self) -> int:
        rows, columns = len(self.first), len(self.second)
        return rows * (rows - 1) // 2 if self.triangular else rows * columns

    def tiles(self, size: int) -> Iterator[Tile]:
        """Tiles of at most `size` pairs, in order."""
        rows, columns = len(self.first) - self.triangular, len(self.second)
        top = 0
        while top < rows:
            start = top + 1 if self.triangular else 0
            bottom = min(rows, top + max(1, size // (columns - start)))
            for left in range(start, columns, size):
                yield Tile(top, bottom, left, min(columns, left + size))
            top = bottom

    def numbers(self, tile: Tile) -> tuple[Codes, Codes]:
        """The two sequences of each pair."""
        widths = tile.right - tile.left - self._starts(tile)
        shifts = (tile.right - widths.cumsum()).astype(np.int32)
        columns = np.arange(widths.sum(), dtype=np.int32) + shifts.repeat(widths)
        return np.arange(tile.top, tile.bottom, dtype=np.int32).repeat(widths), columns

    def count_classes(self, tile: Tile) -> Floats:
        """See `kimura`."""
        sides = _sides(tile, self.first, self.second)
        return kernels.count_classes(*sides, self._starts(tile), cpu_path())

    def count_bases(self, tile: Tile, ambiguous: Sequence[Planes]) -> Cells:
        """`ambiguous` has the planes of both sides, or is empty."""
        sides, codes = (
            _sides(tile, self.first, self.second),
            _sides(tile, *ambiguous) if ambiguous else (),
        )
        return kernels.count_bases(*sides, self._starts(tile), cpu_path(), codes)

    def count_codons(
        self, tile: Tile, first: NDArray[np.uint8], second: NDArray[np.uint8]
    ) -> Cells:
        return kernels.count_codons(*_sides(tile, first, second), self._starts(tile))

    def _starts(self, tile: Tile) -> Integers:
        """For each row, its first column, counted from the tile's left."""
        past_diagonal = np.arange(tile.top, tile.bottom) + 1 - tile.left
        return np.maximum(past_diagonal, 0) * self.triangular


def _sides(tile: Tile, first: NDArray[Any], second: NDArray[Any]) -> tuple[Any, Any]:
    return first[tile.top : tile.bottom], second[tile.left : tile.right]
