"""The output formats, and choosing among them."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath

from seqimpute.core.matrix import Matrix, fill_non_finite
from seqimpute.core.table import Table
from seqimpute.errors import OptionError
from seqimpute.parallel.runner import Runner, TablePass
from seqimpute.reporters import matrices, tables
from seqimpute.reporters.destination import COMPRESSED
from seqimpute.reporters.tables import Chunks

_TABLE_WRITERS: Mapping[str, Callable[[Table, TablePass], Chunks]] = {
    "tsv": tables.tsv,
    "csv": tables.csv,
    "json": tables.json_document,
}
_MATRIX_WRITERS: Mapping[str, Callable[[Matrix, Runner], Chunks]] = {
    "phylip": matrices.phylip,
    "nexus": matrices.nexus,
    "matrix": matrices.tab_separated,
    "npy": matrices.npy,
}
TABLE_FORMATS = ("table", *_TABLE_WRITERS)
MATRIX_FORMATS = tuple(_MATRIX_WRITERS)

_EXTENSIONS = {
    ".tsv": "tsv", ".csv": "csv", ".json": "json", ".phy": "phylip", ".phylip": "phylip",
    ".nex": "nexus", ".nexus": "nexus", ".nxs": "nexus", ".matrix": "matrix", ".npy": "npy",
    ".vcf": "vcf", ".nwk": "newick", ".newick": "newick", ".tre": "newick", ".tree": "newick",
}  # fmt: skip
# We can't write these formats, and TSV under such a name would mislead.
_MISLEADING = {
    ".aln", ".bcf", ".fa", ".fasta", ".feather", ".h5", ".htm", ".html", ".meg",
    ".npz", ".ods", ".parquet", ".pdf", ".png", ".rds", ".svg",
    ".xls", ".xlsx", ".zip",
}  # fmt: skip


def choose_format(given: str | None, path: str | None, valid: Sequence[str]) -> str:
    """The format asked for, or else the one that the extension implies, or else the default.

    The default is the second of the valid formats. The first is `table`, the view for a terminal.
    """
    name = PurePath((path or "").lower())
    extension = PurePath(name.stem).suffix if name.suffix in COMPRESSED else name.suffix
    chosen = given.lower() if given else _EXTENSIONS.get(extension, valid[1])
    if chosen not in valid or (not given and extension in _MISLEADING):
        problem = f"unknown format {given!r}" if given else f"can't write {extension} files"
        names = ", ".join(valid).replace("newick", "newick (.nwk)")
        raise OptionError(f"{problem}; the formats are {names}")
    return chosen


def table_chunks(
    table: Table, rows: TablePass, format_name: str, on_terminal: bool = False
) -> Chunks:
    if format_name == "table":
        from seqimpute.reporters import terminal  # Rich is slow to import

        return terminal.view(table, rows, on_terminal)
    return _TABLE_WRITERS[format_name](table, rows)


def check_matrix_options(format_name: str, square: bool, fill: float | None) -> None:
    if format_name not in MATRIX_FORMATS and fill is not None:
        raise OptionError(f"fill is for the matrix formats: {', '.join(MATRIX_FORMATS)}")
    if fill is not None and not math.isfinite(fill):
        raise OptionError(f"fill must be a finite number, not {fill}")
    if format_name in {"phylip", "nexus"} and not square:
        raise OptionError(
            f"{format_name} holds only a square matrix; with against, use matrix or npy"
        )


def matrix_chunks(matrix: Matrix, format_name: str, fill: float | None, runner: Runner) -> Chunks:
    """With `fill`, the matrix itself is changed."""
    if fill is not None:
        fill_non_finite(matrix, fill)
    return _MATRIX_WRITERS[format_name](matrix, runner.without_cluster())
