"""Gathering one number for each pair from the rows of a distance table."""

from collections.abc import Iterable, Sequence

import numpy as np

from seqimpute.analyses.distance.options import DistanceOptions
from seqimpute.core.matrix import Matrix, Undefined
from seqimpute.core.table import Block, Row
from seqimpute.errors import counted
from seqimpute.models.substitution.kimura import Status
from seqimpute.parallel.machine import require_memory


def check_memory(rows: int, columns: int) -> None:
    """Refuse a matrix that would not fit in memory, before any work is done on it."""
    remedy = "Write the table instead, which streams; --max-distance keeps it short"
    require_memory(f"a {rows:,} x {columns:,} matrix", 8 * rows * columns, remedy)


def gather_matrix(
    blocks: Iterable[Block],
    names: Sequence[str],
    against_names: Sequence[str] | None,
    estimator: str,
    options: DistanceOptions,
    rows: slice = slice(None),
) -> Matrix:
    """Symmetric with a zero diagonal, unless there are `against_names`. Absent pairs are NaN.

    `rows` picks the one row of each pair to use, within a block.
    """
    columns = names if against_names is None else against_names
    values = np.full((len(names), len(columns)), np.nan)
    if against_names is None:
        np.fill_diagonal(values, 0)
    undefined = {}
    for block in blocks:
        first_column, second_column, *_ = block.columns  # of sequences, or of groups
        first = block.text(first_column).codes[rows].astype(np.intp)
        second = block.text(second_column).codes[rows].astype(np.intp)
        distances = block.numbers(estimator)[rows]
        values.ravel()[first * len(columns) + second] = distances
        if against_names is None:
            values.ravel()[second * len(columns) + first] = distances
        missing = np.isnan(distances)
        if missing.any():
            pair = int(missing.argmax())
            [row] = block.rows([range(len(block))[rows][pair]])
            if reason := why_undefined(row, options):
                undefined[int(first[pair]), int(second[pair])] = reason
    return Matrix(names, columns, values, undefined)


def why_undefined(row: Row, options: DistanceOptions) -> Undefined | None:
    on_codons = any(label.on_codons and label.name == row["label"] for label in options.labels)
    noun = "codon" if on_codons else "site"
    if row["status"] == Status.no_overlap.name:
        return Undefined(f"they share no {noun}", "Drop short sequences with --sequence-coverage")
    if row["status"] == Status.short_overlap.name:
        constant = sum(options.constant_counts or ())
        shared = round(row["sites"]) - constant
        cause = f"they share only {counted(shared, noun)}, fewer than"
        if constant:
            cause = f"they share {shared:,} of the file's own columns, too few for"
        return Undefined(
            f"{cause} --min-overlap {options.min_overlap}",
            "Lower --min-overlap, drop short sequences with --sequence-coverage",
        )
    if row["status"] == Status.absent_base.name:
        return Undefined(
            f"one of them lacks a base at their shared sites, and {row['model']} needs all four",
            "Use another --model, such as tn93",
        )
    return None
