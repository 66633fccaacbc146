"""Two shortcuts for sequences that are close, such as the genomes of an outbreak.

Neither changes a count. Difference lists make each pair cheap, and the search for close pairs skips
most of those that are too far apart.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import cpu_path, kernels
from seqimpute.core.arrays import Integers
from seqimpute.models.substitution.pairs import DifferenceLists, ListedPairs, Pairs, Planes, Tile

_HAS_BASE = 0  # the first plane; the other two say which base
_VOTERS = 27  # sequences, in three rounds of three
# With fewer pairs than this for each sequence, making the lists costs more than it saves.
_FEWEST_PAIRS_FOR_LISTS = 16
# These costs are in the time that one entry of a list takes.
_COST_OF_RUN_END = 4
_COST_OF_LISTED_PAIR = 10
_COST_OF_CHUNK = 5

_BINS_PER_DIFFERENCE = 12
_BINS_PER_WORD = 64
_ROWS_SAMPLED = 32


def with_difference_lists(pairs: Pairs) -> Pairs:
    """The same pairs, with lists if counting from those is faster."""
    sides = [pairs.first] if pairs.triangular else [pairs.first, pairs.second]
    chunks = pairs.first.shape[1]
    has_few_pairs = len(pairs) < _FEWEST_PAIRS_FOR_LISTS * sum(map(len, sides))
    if has_few_pairs or chunks > kernels.MOST_LISTED_CHUNKS:
        return pairs
    sample = _sample(pairs.second)
    consensus = _consensus(sample)
    consensus[0, :, _HAS_BASE] = _compared_columns(sides)
    if not _are_short(kernels.list_differences(sample, consensus), chunks):
        return pairs
    listed = [kernels.list_differences(planes, consensus) for planes in sides]
    if not _are_short(listed[-1], chunks):  # the sample has missed some distant sequences
        return pairs
    return replace(pairs, lists=DifferenceLists(consensus, listed[0], listed[-1]))


def _compared_columns(sides: Sequence[Planes]) -> NDArray[np.uint64]:
    """Those in which at least two sequences have a base.

    An insertion in one sequence is in no pair, and would only add a gap to every other list.
    """
    compared = _set_twice(sides[-1][:_VOTERS, :, _HAS_BASE])  # these settle most of the chunks
    for chunk in np.flatnonzero((~compared).any(axis=1)):
        has_base = np.concatenate([planes[:, chunk, _HAS_BASE] for planes in sides])
        compared[chunk] = _set_twice(has_base)
    return compared


def _set_twice(rows: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The bits that are set in at least two of the rows."""
    twice: NDArray[np.uint64] = np.bitwise_or.reduce(rows[1:] & np.bitwise_or.accumulate(rows[:-1]))
    return twice


def _are_short(lists: tuple[NDArray[np.uint32], Integers], chunks: int) -> bool:
    """Whether a pair costs less from these lists than from all of its chunks."""
    _, starts = lists
    differences, run_ends = np.diff(starts).reshape(-1, 2).mean(axis=0)
    cost = differences + _COST_OF_RUN_END * run_ends + _COST_OF_LISTED_PAIR
    return bool(cost <= _COST_OF_CHUNK * chunks)


class ClosePairSearch:
    """Finds the pairs that differ at no more than a given number of sites."""

    def __init__(self, pairs: Pairs, length: int, most_differences: int) -> None:
        self._pairs = pairs
        self._most = most_differences
        bins = min(_BINS_PER_DIFFERENCE * (most_differences + 1), length // 4)
        words = min(kernels.MOST_SKETCH_WORDS, max(1, math.ceil(bins / _BINS_PER_WORD)))
        consensus = _consensus(_sample(pairs.second))
        self._of_first = self._of_second = kernels.sketch(pairs.first, consensus, length, words)
        if not pairs.triangular:
            self._of_second = kernels.sketch(pairs.second, consensus, length, words)

    def share_of_close_pairs(self) -> float:
        """In a few rows. It is never 0."""
        rows, columns = len(self._pairs.first), len(self._pairs.second)
        sampled = np.unique(np.linspace(0, rows - 1, _ROWS_SAMPLED).astype(int)).tolist()
        tiles = [Tile(row, row + 1, 0, columns) for row in sampled]
        close = sum(len(self._find(tile).columns) for tile in tiles)
        return (1 + close) / (1 + sum(map(self._pairs.size_of, tiles)))

    def narrowed(self, tile: Tile, size: int) -> Iterator[Tile]:
        """The close pairs of a tile, as one or more tiles of at most `size` pairs."""
        starts, columns = self._find(tile)
        for first in range(0, max(1, len(columns)), size):
            part = columns[first : first + size]
            yield tile._replace(listed=ListedPairs((starts - first).clip(0, len(part)), part))

    def _find(self, tile: Tile) -> ListedPairs:
        found = kernels.find_close_pairs(
            self._pairs.first[tile.top : tile.bottom],
            self._pairs.second[tile.left : tile.right],
            (self._of_first, tile.top),
            (self._of_second, tile.left),
            self._pairs.starts(tile),
            self._most,
            cpu_path(),
        )
        return ListedPairs(*found)


def _sample(planes: Planes) -> Planes:
    return planes.take(np.linspace(0, len(planes) - 1, _VOTERS).round().astype(int), axis=0)


def _consensus(voters: Planes) -> Planes:
    """One sequence with the usual base of each column, if most sequences have a base there.

    The choice of bases affects only the speed, so each bit is put to a vote by itself.
    """
    while len(voters) > 1:
        first, second, third = voters.reshape(3, -1, *voters.shape[1:])
        voters = (first & second) | (first & third) | (second & third)
        # Where only one or two have a base, the bits of those that don't must not outvote them.
        complete = first[:, :, :1] & second[:, :, :1] & third[:, :, :1]
        for voter in (first, second, third):
            decides = voter[:, :, :1] & ~complete
            voters[:, :, 1:] = (voters[:, :, 1:] & ~decides) | (voter[:, :, 1:] & decides)
    return voters
