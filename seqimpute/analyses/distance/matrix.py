"""Gathering one number for each pair from the rows of a distance table."""

from collections.abc import Iterable, Sequence

import numpy as np

from seqimpute.core.matrix import Matrix
from seqimpute.core.table import Block
from seqimpute.parallel.machine import require_memory


def check_memory(
    rows: int,
    columns: int,
    copies: float = 1,
    remedy: str = "Write the table instead, which streams; --max-distance keeps it short",
) -> None:
    """Refuse a matrix that would not fit in memory, before any work is done on it."""
    require_memory(f"a {rows:,} x {columns:,} matrix", 8 * copies * rows * columns, remedy)


def gather_matrix(
    blocks: Iterable[Block],
    names: Sequence[str],
    against_names: Sequence[str] | None,
    estimator: str,
    rows: slice = slice(None),
) -> Matrix:
    """Symmetric with a zero diagonal, unless there are `against_names`. Absent pairs are NaN.

    `rows` picks the one row of each pair to use, within a block.
    """
    columns = names if against_names is None else against_names
    values = np.full((len(names), len(columns)), np.nan)
    if against_names is None:
        np.fill_diagonal(values, 0)
    for block in blocks:
        first_column, second_column, *_ = block.columns  # of sequences, or of groups
        first = block.text(first_column).codes[rows].astype(np.intp)
        second = block.text(second_column).codes[rows].astype(np.intp)
        distances = block.numbers(estimator)[rows]
        values.ravel()[first * len(columns) + second] = distances
        if against_names is None:
            values.ravel()[second * len(columns) + first] = distances
    return Matrix(names, columns, values)
