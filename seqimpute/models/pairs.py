"""Pairs of sequences in tiles, and each pair reduced to its counts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.tables import Codes, Floats

Planes = NDArray[np.uint64]  # see readers.alignment.Alignment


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
    cpu_path: kernels.CpuPath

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

    def count(self, tile: Tile) -> tuple[Codes, Codes, Floats]:
        """The two sequence numbers of each pair, and its class counts (see `kimura`)."""
        top, bottom, left, right = tile
        rows = np.arange(top, bottom, dtype=np.int32)
        starts = np.zeros(len(rows), np.int64)
        if self.triangular:
            np.maximum(starts, rows + 1 - left, out=starts)
        counts = kernels.count_classes(
            self.first[top:bottom], self.second[left:right], starts, self.cpu_path
        )
        widths = right - left - starts
        shifts = (right - widths.cumsum()).astype(np.int32)
        columns = np.arange(counts.shape[1], dtype=np.int32) + shifts.repeat(widths)
        return rows.repeat(widths), columns, counts


def keep_complete_columns(*alignments: Planes) -> int:
    """Blank, in place, each column in which any sequence lacks a base. Returns how many stay."""
    complete = np.bitwise_and.reduce(
        [np.bitwise_and.reduce(planes[:, :, 0]) for planes in alignments]
    )
    for planes in alignments:
        planes[:, :, 0] = complete
    return int(np.bitwise_count(complete).sum())
