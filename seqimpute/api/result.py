"""What the results of all the functions have in common."""

import os
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.table import Row, Table, as_array
from seqimpute.parallel.runner import Runner, TablePass
from seqimpute.reporters.destination import FileIdentity, open_outputs
from seqimpute.reporters.output_formats import TABLE_FORMATS, choose_format, table_chunks
from seqimpute.reporters.pages import PageBuilder, check_report_name, html_table, plot_format

if TYPE_CHECKING:
    import pandas

_NOTEBOOK_ROWS = 20


class Result:
    """A table with all its rows in memory."""

    def __init__(self, table: Table, runner: Runner, inputs: frozenset[FileIdentity]) -> None:
        rows = TablePass(table.rows, runner)
        self._blocks = list(rows.blocks())
        self._table = replace(table, rows=self._blocks)
        self._runner = runner.without_cluster()
        self._inputs = inputs  # which must never be overwritten
        self._warnings = tuple(rows.warnings())
        self._arrays: dict[str, NDArray[Any]] = {}

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns, in order."""
        return tuple(self._table.columns)

    @property
    def warnings(self) -> tuple[str, ...]:
        """A sentence for each kind of row that needs care, such as the number of saturated pairs.

        Warnings about how the input was read are not here. They are raised as `UserWarning`.
        """
        return self._warnings

    def __len__(self) -> int:
        """The number of rows."""
        return sum(map(len, self._blocks))

    __iter__ = None  # rows or columns? Python would otherwise try result[0], result[1], ...

    def __getitem__(self, column: str) -> NDArray[Any]:
        """One column, as in `result["imputation"]`.

        Args:
            column: One of `columns`.

        Returns:
            A read-only NumPy array. An undefined value is NaN.

        Examples:
            >>> import seqimpute
            >>> result = seqimpute.phenotypes("data/abo.tsv", map="abo")
            >>> result["genotype"][1], round(float(result["imputation"][1]), 3)
            ('A/B', 0.025)
        """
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
        rows: list[Row] = []
        for block in self._blocks:
            rows += block.first_rows(_NOTEBOOK_ROWS - len(rows))
        return html_table(self.columns, rows, len(self))

    def to_pandas(self) -> "pandas.DataFrame":
        """All the columns as a data frame. This needs pandas to be installed.

        Examples:
            >>> import seqimpute
            >>> result = seqimpute.phenotypes("data/abo.tsv", map="abo", table="alleles")
            >>> result.to_pandas().round(3)
              population allele    n  frequency status
            0        all      A  521      0.214     ok
            1        all      B  521      0.050     ok
            2        all      O  521      0.736     ok
        """
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_pandas() needs pandas: pip install pandas") from error
        return pandas.DataFrame({column: self[column] for column in self.columns})

    def write(self, path: str | os.PathLike[str], *, format: str | None = None) -> None:
        """Write the rows to a file, as the command's `-o` does.

        If writing fails, an older file of that name is left as it was.

        Args:
            path: The file. A name that ends in `.gz`, `.bz2`, `.xz` or `.zst` is compressed.
            format: `tsv`, `csv`, `json`, or `table` for the summary that a terminal shows. By
                default the name's extension decides, and otherwise it is `tsv`.

        Examples:
            >>> import seqimpute
            >>> seqimpute.phenotypes("data/abo.tsv", map="abo").write("abo.csv")
            >>> from pathlib import Path
            >>> Path("abo.csv").read_text().splitlines()[0]
            'population,genotype,n,plugin,imputation,status'
        """
        path = os.fspath(path)
        chosen = choose_format(format, path, TABLE_FORMATS)
        self._write(path, table_chunks(self._table, TablePass(self._blocks, self._runner), chosen))

    def plot(self, path: str | os.PathLike[str]) -> None:
        """Draw the result, as the command's `--plot` does.

        Args:
            path: The file, whose name ends in `.png`, `.svg` or `.pdf`.

        Examples:
            >>> import seqimpute
            >>> seqimpute.phenotypes("data/abo.tsv", map="abo").plot("abo.svg")
        """
        chosen = plot_format(os.fspath(path))
        self._write(path, [self._page_builder().plot(chosen)])

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the findings, figures and methods as one page, as the command's `--report` does.

        Args:
            path: The file, whose name ends in `.html`.

        Examples:
            >>> import seqimpute
            >>> seqimpute.phenotypes("data/abo.tsv", map="abo").report("abo.html")
        """
        check_report_name(os.fspath(path))
        function, options, seed, _ = self._table.provenance
        given = [f"{name}={value!r}" for name, value in options.items() if value is not None]
        call = f"seqimpute.{function}(..., {', '.join(given)}, seed={seed})"
        self._write(path, [self._page_builder().html(call, self._warnings)])

    def _page_builder(self) -> PageBuilder:
        builder = PageBuilder(self._table)
        for block in self._blocks:
            builder.add(block)
        return builder

    def _write(self, path: str | os.PathLike[str], chunks: Iterable[bytes | memoryview]) -> None:
        with open_outputs([os.fspath(path)], self._inputs) as [file]:
            for chunk in chunks:
                file.write(chunk)
