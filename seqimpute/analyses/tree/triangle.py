"""The distances that a tree is joined from. Only the lower triangle of their matrix is held."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from seqimpute.analyses.distance.matrix import why_undefined
from seqimpute.analyses.distance.options import DistanceOptions
from seqimpute.core.arrays import Floats
from seqimpute.core.matrix import Matrix, refuse_non_finite
from seqimpute.core.table import Block
from seqimpute.core.tree import Tree
from seqimpute.models.phylogeny.joining import join, lower_triangle
from seqimpute.parallel.machine import require_memory

ZERO_LENGTH = 1e-12  # a branch shorter than this has a length only by rounding


@dataclass
class Triangle:
    names: Sequence[str]
    values: Floats
    not_finite: int = 0  # the number of such pairs, even if they were filled
    has_infinite: bool = False
    _first_fault: Matrix | None = None  # holds the first distance that is still not finite

    @classmethod
    def of_matrix(cls, matrix: Matrix, fill: float | None) -> Self:
        triangle = cls(matrix.rows, lower_triangle(matrix.values))
        triangle._count_and_fill(triangle.values, fill)
        if triangle.not_finite and fill is None:
            triangle._first_fault = matrix
        return triangle

    @classmethod
    def of_blocks(
        cls,
        blocks: Iterable[Block],
        names: Sequence[str],
        estimator: str,
        fill: float | None,
        options: DistanceOptions,
    ) -> Self:
        """The blocks have one row for each pair."""
        numbers = np.arange(len(names) + 1)
        row_starts = numbers * (numbers - 1) // 2
        triangle = cls(names, np.empty(row_starts[-1]))
        for block in blocks:
            first, second = block.text("seq1").codes, block.text("seq2").codes
            distances = block.numbers(estimator)
            if not np.isfinite(distances).all():
                if fill is None and triangle._first_fault is None:
                    triangle._first_fault = _first_fault(block, estimator, options)
                distances = distances.copy()
                triangle._count_and_fill(distances, fill)
            triangle.values[row_starts.take(second) + first] = distances
        return triangle

    @property
    def is_finite(self) -> bool:
        return self._first_fault is None

    def join(self, method: str, threads: int = 1) -> Tree:
        """This uses up the values. It refuses any that is not finite."""
        if self._first_fault is not None:
            refuse_non_finite(self._first_fault, "a tree")
        return join(self.names, self.values, method, threads)

    def _count_and_fill(self, distances: Floats, fill: float | None) -> None:
        faulty = ~np.isfinite(distances)
        self.not_finite += int(faulty.sum())
        self.has_infinite |= bool(np.isinf(distances).any())
        if fill is not None:
            distances[faulty] = fill


def _first_fault(block: Block, estimator: str, options: DistanceOptions) -> Matrix:
    """A matrix of one value."""
    number = int(np.isfinite(block.numbers(estimator)).argmin())
    [row] = block.rows([number])
    reason = why_undefined(row, options)
    value = block.numbers(estimator)[[number], None]
    return Matrix([row["seq1"]], [row["seq2"]], value, {(0, 0): reason} if reason else {})


def check_memory_to_join(size: int, method: str) -> None:
    triangles = 2 if method == "bionj" else 1  # BIONJ has one of variances too
    remedy = "Give the job more memory, or use fewer sequences"
    require_memory(f"a tree of {size:,} sequences", triangles * 8 * size * size / 2, remedy)


def resolved_splits(tree: Tree) -> set[int]:
    """A branch of length 0 comes from a tie, as among identical sequences, and gives no support."""
    branches = zip(tree.splits(), tree.lengths, strict=True)
    return {split for split, length in branches if abs(length) > ZERO_LENGTH}
