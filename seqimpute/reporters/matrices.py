"""A matrix as PHYLIP, NEXUS, tab-separated text or NumPy's .npy."""

import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from seqimpute._native import kernels
from seqimpute.core.matrix import Matrix, refuse_non_finite, row_blocks
from seqimpute.errors import InputError, listed, quoted
from seqimpute.parallel.runner import Runner
from seqimpute.reporters.escaping import nexus_word, without_controls
from seqimpute.reporters.tables import NON_FINITE, Chunks, words


def phylip(matrix: Matrix, runner: Runner) -> Chunks:
    """Names up to ten letters suit strict and relaxed readers alike. Longer ones stay whole."""
    refuse_non_finite(matrix, "PHYLIP")
    names = [without_controls(re.sub(r"\s", "_", name)) for name in matrix.rows]
    merged = [quoted(name) for name, count in Counter(names).items() if count > 1]
    if merged:
        raise InputError(
            f"with '_' for spaces, as PHYLIP needs, several sequences are called {listed(merged)}",
            "Rename them, or use --format nexus",
        )
    changed = [quoted(new) for new, old in zip(names, matrix.rows, strict=True) if new != old]
    if changed:
        warnings.warn(f"PHYLIP names can't hold spaces; wrote {listed(changed)}", stacklevel=1)
    yield f"{len(names)}\n".encode()
    # Strict readers count ten bytes, not ten letters.
    padded = [name + " " * (10 - len(name.encode())) for name in names]
    yield from _lines(matrix, padded, " ", runner)


def nexus(matrix: Matrix, runner: Runner) -> Chunks:
    refuse_non_finite(matrix, "NEXUS")
    names = [f"    {nexus_word(name)}" for name in matrix.rows]
    head = [
        "#NEXUS",
        "BEGIN TAXA;",
        f"  DIMENSIONS NTAX={len(names)};",
        "  TAXLABELS",
        *names,
        "  ;",
        "END;",
        "BEGIN DISTANCES;",
        "  FORMAT TRIANGLE=BOTH DIAGONAL LABELS;",
        "  MATRIX\n",
    ]
    yield "\n".join(head).encode()
    yield from _lines(matrix, names, " ", runner)
    yield b"  ;\nEND;\n"


def tab_separated(matrix: Matrix, runner: Runner) -> Chunks:
    yield "\t".join(["", *map(without_controls, matrix.columns)]).encode() + b"\n"
    yield from _lines(matrix, [without_controls(name) for name in matrix.rows], "\t", runner)


def npy(matrix: Matrix, runner: Runner) -> Chunks:
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, np.lib.format.header_data_from_array_1_0(matrix.values)
    )
    yield header.getvalue()
    for rows in row_blocks(matrix):
        yield matrix.values[rows].tobytes()


def _lines(matrix: Matrix, headings: Sequence[str], separator: str, runner: Runner) -> Chunks:
    non_finite = words(NON_FINITE)

    def write(rows: slice) -> memoryview:
        values = matrix.values[rows]
        return kernels.format_matrix(values, words(headings[rows]), separator, non_finite).data

    return runner.map(write, row_blocks(matrix))
