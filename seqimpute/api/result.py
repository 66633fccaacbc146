"""What the results of all commands have in common."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.table import as_array
from seqimpute.parallel.runner import Run, Start, connect
from seqimpute.reporters.destination import FileIdentity, open_output, write_chunks
from seqimpute.reporters.output_formats import TABLE_FORMATS, choose_format, table_chunks
from seqimpute.reporters.pages import Pages, check_report_name, html_table, plot_format

if TYPE_CHECKING:
    import pandas


_NOTEBOOK_ROWS = 20


@contextmanager
def running(arguments: Mapping[str, Any]) -> Iterator[Start]:
    """The way to run tables that a function's `threads` and `scheduler` ask for."""
    with connect(arguments.get("scheduler")) as cluster:
        yield partial(Run, threads=arguments.get("threads"), cluster=cluster)


def options_among(arguments: Mapping[str, Any], *inputs: str) -> dict[str, Any]:
    """The other arguments, which are the options of its analysis."""
    others = {"threads", "scheduler", *inputs}
    return {name: value for name, value in arguments.items() if name not in others}


class Result:
    """Named columns of equal length: the rows that the command would write.

    `result["plugin"]` is a column as a read-only NumPy array, and `len(result)` counts the rows.
    """

    def __init__(self, run: Run, inputs: frozenset[FileIdentity]) -> None:
        self._blocks = list(run.blocks())
        self._table = run.table.holding(self._blocks)
        self._threads = run.threads
        self._inputs = inputs
        self._warnings = tuple(run.warnings())
        self._arrays: dict[str, NDArray[Any]] = {}

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns."""
        return tuple(self._table.columns)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Sentences that count the rows in doubt. Doubts about the input are UserWarnings."""
        return self._warnings

    def __len__(self) -> int:
        return sum(map(len, self._blocks))

    __iter__ = None  # rows or columns? Python would otherwise try result[0], result[1], ...

    def __getitem__(self, column: str) -> NDArray[Any]:
        if column not in self._arrays:
            if column not in self.columns:
                raise KeyError(f"no column {column!r}; there are {', '.join(self.columns)}")
            array = np.concatenate([as_array(block.columns[column]) for block in self._blocks])
            array.flags.writeable = False
            self._arrays[column] = array
        return self._arrays[column]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {len(self):,} rows of {', '.join(self.columns)}>"

    def _repr_html_(self) -> str:
        rows: list[dict[str, Any]] = []
        for block in self._blocks:
            rows += block.rows(range(min(len(block), _NOTEBOOK_ROWS - len(rows))))
        return html_table(self.columns, rows, len(self))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the result as the command's `--plot` would: PNG, SVG or PDF."""
        chosen = plot_format(os.fspath(path))
        self._write(path, [self._pages().plot(chosen)])

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML page, as the command's `--report` would."""
        check_report_name(os.fspath(path))
        options = ", ".join(f"{k}={v!r}" for k, v in self._table.options.items() if v is not None)
        command = f"seqimpute.{self._table.command}(..., {options}, seed={self._table.seed})"
        self._write(path, [self._pages().report(command, self._warnings)])

    def _pages(self) -> Pages:
        pages = Pages(self._table)
        for block in self._blocks:
            pages.add(block)
        return pages

    def _write(self, path: str | os.PathLike[str], chunks: Iterable[bytes | memoryview]) -> None:
        with open_output(os.fspath(path), self._inputs) as file:
            write_chunks(file, chunks, os.fspath(path))

    def to_pandas(self) -> "pandas.DataFrame":
        """The columns as a data frame."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas: pip install pandas") from error
        return pandas.DataFrame({column: self[column] for column in self.columns})

    def write(self, path: str | os.PathLike[str], *, format: str | None = None) -> None:
        """Write the rows as the command's `-o` and `--format` would."""
        path = os.fspath(path)
        chosen = choose_format(format, path, TABLE_FORMATS)
        self._write(path, table_chunks(Run(self._table, self._threads), chosen))
