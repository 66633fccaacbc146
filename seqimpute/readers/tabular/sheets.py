"""A table with headings, from a file or a data frame."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from seqimpute.errors import InputError, adding_file_name, counted, listed, quoted
from seqimpute.readers.source import is_file, open_source
from seqimpute.readers.tabular.cells import (
    GROUPED_NUMBER,
    HEADER_SEARCH_ROWS,
    POPULATION_HEADINGS,
    Row,
    find_heading,
    is_absent,
    read_rows,
    warn_of_suspect_populations,
)

_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")

HeaderTest = Callable[[Sequence[str]], bool]  # tells whether these cells are the header


@dataclass(frozen=True)
class Sheet:
    """A table with headings, from a file or a data frame. All its cells are text."""

    name: str
    headings: Sequence[str]  # a column of row names, as R writes it, has the heading ''
    rows: Sequence[Row]
    is_data_frame: bool = False

    def find_column(self, names: Iterable[str]) -> int | None:
        """Return the column of the first of `names` that is among the headings."""
        return find_heading(names, self.headings)

    def place(self, row: Row) -> str:
        """Say where a row is, for a message."""
        return f"row {row.line_number}" if self.is_data_frame else f"line {row.line_number}"

    def number(self, row: Row, column: int) -> float:
        """Read a cell as a finite number, with a decimal point or a decimal comma.

        A number such as 1,200 is refused, since its mark could be decimal or separate thousands.
        """
        text = row.cell(column).replace("\N{MINUS SIGN}", "-")
        description = f"{self.headings[column]} is {quoted(text)}"
        grouped = GROUPED_NUMBER.fullmatch(text)
        if grouped and not self.is_data_frame:
            mark = grouped["mark"]
            if mark in ",." and text.count(mark) == 1:
                raise InputError(
                    f"{description}, which can be read two ways",
                    "Write it without a thousands mark, or with a fourth decimal",
                    self.place(row),
                )
            text = text.replace(mark, "")
        if _NUMBER.fullmatch(text):
            value = float(text.replace(",", "."))
            if math.isfinite(value):
                return value
        raise InputError(f"{description}, not a number", "Correct it", self.place(row))

    def populations(self) -> list[str]:
        """Return the population of each row, which is 'all' if there is no such column."""
        column = self.find_column(POPULATION_HEADINGS)
        if column is None:
            return ["all"] * len(self.rows)
        names = [row.cell(column) for row in self.rows]
        if "" in names:
            place = self.place(self.rows[names.index("")])
            raise InputError("the population is empty", "Name it on every row", place)
        warn_of_suspect_populations(dict.fromkeys(names), self.name)
        return names


@contextmanager
def open_sheet(data: Any, is_header: HeaderTest, needed_columns: str) -> Iterator[Sheet]:
    """Read a file or a data frame, and add its name to any InputError in the `with` block.

    `needed_columns` describes the header in words, for the error if it is not found.
    """
    if is_file(data):
        with open_source(data) as source:
            yield sheet_of(source.name, read_rows(source), is_header, needed_columns)
    elif hasattr(data, "itertuples"):
        with adding_file_name("the data frame"):
            yield _from_data_frame("the data frame", data, is_header, needed_columns)
    else:
        raise TypeError(f"expected a path, an open file or a data frame, not {type(data).__name__}")


def sheet_of(name: str, rows: Sequence[Row], is_header: HeaderTest, needed_columns: str) -> Sheet:
    """Find the header among a file's rows, and check that the rows below it fit it."""
    header_index = _find_header(rows, is_header, needed_columns)
    headings = rows[header_index].all_cells()
    body = rows[header_index + 1 :]
    if not body:
        raise InputError("there is no row under the header", "Check that the file is whole")
    if _has_row_names(body, len(headings)):
        headings = ["", *headings]

    # A short row has most likely lost a cell in the middle, which would misplace the later ones.
    min_width = 1 + max(column for column, heading in enumerate(headings) if heading)
    for row in body:
        if len(row.cells) > len(headings) or row.width < min_width:
            raise InputError(
                f"it has {counted(row.width, 'cell')}, but the header has {len(headings)}",
                "Give each column a heading and each row all its cells, with NA for a gap, "
                "and put quotes around text that has the separator",
                f"line {row.line_number}",
            )
    return Sheet(name, headings, body)


def _find_header(rows: Sequence[Row], is_header: HeaderTest, needed_columns: str) -> int:
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        if is_header(row.all_cells()):
            return index
    raise _no_header_error(rows[0].cells if rows else [], needed_columns)


def _has_row_names(body: Sequence[Row], heading_count: int) -> bool:
    """R writes a unique name before each row, but no heading for that column."""
    return (
        max(len(row.cells) for row in body) == heading_count + 1
        and all(row.width > heading_count for row in body)
        and len({row.cells[0] for row in body}) == len(body)
    )


def _no_header_error(first_row: Sequence[str], needed_columns: str) -> InputError:
    cells = listed([quoted(cell) for cell in first_row], 6)
    return InputError(
        f"the header was not found: its first row is {cells}", f"It needs {needed_columns}"
    )


def _from_data_frame(name: str, frame: Any, is_header: HeaderTest, needed_columns: str) -> Sheet:
    """The levels of the frame's index become the first columns."""
    index_headings = [str(level or "") for level in frame.index.names]
    headings = index_headings + [str(column) for column in frame.columns]
    if not is_header(headings):
        raise _no_header_error([heading for heading in headings if heading], needed_columns)
    has_multi_index = frame.index.nlevels > 1
    rows = []
    for number, (index, *values) in enumerate(frame.itertuples(), 1):
        index_values = index if has_multi_index else [index]
        cells = list(map(_value_to_text, [*index_values, *values]))
        rows.append(Row(number, cells, len(cells)))
    return Sheet(name, headings, rows, is_data_frame=True)


def _value_to_text(value: object) -> str:
    if is_absent(value):
        return ""
    # pandas turns a column of whole numbers into floats once one of them is missing.
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()
