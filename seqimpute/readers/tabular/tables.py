"""Tables with headings, from a file or a data frame, as people and spreadsheets save them.

Titles above the header are skipped. A data frame is turned into the same rows of text as a file.
"""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from seqimpute.errors import InputError, adding_file_name, counted, listed, quoted
from seqimpute.readers.source import Source, is_file, open_source
from seqimpute.readers.tabular.rows import (
    GROUPED_NUMBER,
    HEADER_SEARCH_ROWS,
    INDIVIDUAL_HEADINGS,
    NUMBER,
    POPULATION_HEADINGS,
    HeaderTest,
    Row,
    find_heading,
    is_absent,
    make_row,
    normalise_name,
    read_rows,
    warn_of_suspect_populations,
)


@dataclass(frozen=True)
class InputTable:
    """A table with headings, from a file or a data frame. All its cells are text."""

    name: str
    headings: Sequence[str]  # a column of row names, as R writes it, has the heading ''
    rows: Sequence[Row]
    is_data_frame: bool = False
    is_workbook: bool = False

    def find_column(self, names: Iterable[str]) -> int | None:
        """Return the column of the first of `names` that is among the headings."""
        return find_heading(names, self.headings)

    def place(self, row: Row) -> str:
        """Say where a row is, for a message."""
        return f"{'row' if self.is_data_frame or self.is_workbook else 'line'} {row.line_number}"

    def number(self, row: Row, column: int) -> float:
        """Read a cell as a finite number, with a decimal point or a decimal comma.

        A number such as 1,200 is refused, since its mark could be decimal or separate thousands.
        """
        text = row.cell(column).replace("\N{MINUS SIGN}", "-")
        description = f"{self.headings[column]} is {quoted(text)}"
        grouped = GROUPED_NUMBER.fullmatch(text)
        # A workbook's own numbers are written with a point, and without a zero at the end.
        is_stored_number = self.is_workbook and re.fullmatch(r"[0-9]+\.[0-9]*[1-9]", text)
        if grouped and not self.is_data_frame and not is_stored_number:
            mark = grouped["mark"]
            if mark in ",." and text.count(mark) == 1:
                raise InputError(
                    f"{description}, which can be read two ways",
                    "Write it without a thousands mark, or with a fourth decimal",
                    self.place(row),
                )
            text = text.replace(mark, "")
        if NUMBER.fullmatch(text):
            value = float(text.replace(",", "."))
            if math.isfinite(value):
                return value
        raise InputError(f"{description}, not a number", "Correct it", self.place(row))

    def population_column(self, heading: str | None) -> int | None:
        """Return the column with the user's heading, or else any that is headed as usual."""
        if heading is None:
            return self.find_column(POPULATION_HEADINGS)
        if heading and heading in self.headings:
            return self.headings.index(heading)
        column = self.find_column([normalise_name(heading)]) if normalise_name(heading) else None
        if column is None:
            headings = listed([quoted(name) for name in self.headings if name], 12)
            raise InputError(
                f"it has no column {quoted(heading)}", f"Give --population-column one of {headings}"
            )
        return column

    def unused_columns(self, used: Collection[int | None]) -> list[int]:
        """Return the other columns, apart from row names, empty columns and stray notes."""
        unused = []
        for column, heading in enumerate(self.headings):
            if column in used:
                continue
            filled = sum(bool(row.cell(column)) for row in self.rows)
            if (heading and filled) or (column > 0 and filled > len(self.rows) / 2):
                unused.append(column)
        return unused

    def populations(self, column: int | None) -> list[str]:
        """Return the population of each row, which is 'all' if there is no such column."""
        if column is None:
            return ["all"] * len(self.rows)
        names = [row.cell(column) for row in self.rows]
        if "" in names:
            place = self.place(self.rows[names.index("")])
            raise InputError("the population is empty", "Name it on every row", place)
        warn_of_suspect_populations(dict.fromkeys(names), self.name)
        return names


@contextmanager
def open_table(data: Any, is_header: HeaderTest, needed_columns: str) -> Iterator[InputTable]:
    """Read a file or a data frame, and add its name to any InputError in the `with` block.

    `needed_columns` describes the header in words, for the error if it is not found.
    """
    if is_file(data):
        with open_source(data, accept_workbook=True) as source:
            yield read_table(source, is_header, needed_columns)
    elif hasattr(data, "itertuples"):
        with adding_file_name("the data frame"):
            yield _from_data_frame("the data frame", data, is_header, needed_columns)
    else:
        raise TypeError(f"expected a path, an open file or a data frame, not {type(data).__name__}")


def read_table(source: Source, is_header: HeaderTest, needed_columns: str) -> InputTable:
    """Read a text file, or the first sheet of a workbook that has such a header."""
    is_workbook = source.is_workbook()
    rows = read_rows(source, lambda rows: find_header(rows, is_header) is not None)
    table = table_from_rows(source.name, rows, is_header, needed_columns)
    return replace(table, is_workbook=is_workbook)


def table_from_rows(
    name: str, rows: Sequence[Row], is_header: HeaderTest, needed_columns: str
) -> InputTable:
    """Find the header among a file's rows, and check that the rows below it fit it."""
    header_index = find_header(rows, is_header)
    if header_index is None:
        raise _no_header_error(rows[0].cells if rows else [], needed_columns)
    headings = rows[header_index].all_cells()
    parts = split_at_repeated_headers(rows, header_index)
    body = list(itertools.chain.from_iterable(parts))
    if not body:
        raise InputError("there is no row under the header", "Check that the file is whole")
    if all(_has_row_names(part, len(headings)) for part in parts):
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
    return InputTable(name, headings, body)


def find_header(rows: Sequence[Row], is_header: HeaderTest) -> int | None:
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        if is_header(row.all_cells(), rows[index + 1 :]):
            return index
    return None


def split_at_repeated_headers(rows: Sequence[Row], header_index: int) -> list[list[Row]]:
    """Return the rows under each copy of the header, as in tables that were joined with `cat`."""
    header = rows[header_index].cells
    body = rows[header_index + 1 :]
    if len(set(header)) < len(header) and max(map(len, header)) <= 2:
        return [list(body)]  # a row such as A A B B could be data too
    titles = [row.cells for row in rows[:header_index]]
    folded_header = [cell.casefold() for cell in header]
    headings = set(folded_header)

    parts: list[list[Row]] = [[]]
    for row in body:
        if last_row := _row_before_header(row, header):
            parts[-1].append(last_row)
            parts.append([])
        elif row.cells[0].casefold() not in headings:
            parts[-1].append(row)
        elif [cell.casefold() for cell in row.cells] == folded_header:
            while parts[-1] and _is_title(parts[-1][-1], titles):
                parts[-1].pop()
            parts.append([])
        elif _is_other_header(row.cells, header):
            raise InputError(
                f"this header differs from the one on line {rows[header_index].line_number}",
                "Give the joined tables the same columns, in the same order",
                f"line {row.line_number}",
            )
        else:
            parts[-1].append(row)
    return [part for part in parts if part]


def _row_before_header(row: Row, header: list[str]) -> Row | None:
    """If a file's last line has no end, the next file's header is on it. Return it without."""
    width = len(header)
    if width < 2 or len(row.cells) != 2 * width - 1 or row.cells[width:] != header[1:]:
        return None
    *cells, shared_cell = row.cells[:width]
    if not shared_cell.endswith(header[0]):
        return None
    return make_row(row.line_number, [*cells, shared_cell.removesuffix(header[0])])


def _is_title(row: Row, titles: Sequence[list[str]]) -> bool:
    return row.cells in titles or row.cells[0].startswith(("# ", "##", "sep="))


def _is_other_header(cells: Sequence[str], header: Sequence[str]) -> bool:
    """It has the same headings in another order, or it too begins with one such as 'sample'."""
    if sorted(cells) == sorted(header):
        return True
    is_id_heading = normalise_name(cells[0]) in INDIVIDUAL_HEADINGS
    return is_id_heading and cells[0] == header[0] and all(cell[:1].isalpha() for cell in cells)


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


def _from_data_frame(
    name: str, frame: Any, is_header: HeaderTest, needed_columns: str
) -> InputTable:
    """The levels of the frame's index become the first columns."""
    index_headings = [str(level or "") for level in frame.index.names]
    headings = index_headings + [str(column) for column in frame.columns]
    has_multi_index = frame.index.nlevels > 1
    rows = []
    for number, (index, *values) in enumerate(frame.itertuples(), 1):
        index_values = index if has_multi_index else [index]
        cells = list(map(_value_to_text, [*index_values, *values]))
        rows.append(Row(number, cells, len(cells)))
    if not is_header(headings, rows):
        raise _no_header_error([heading for heading in headings if heading], needed_columns)
    return InputTable(name, headings, rows, is_data_frame=True)


def _value_to_text(value: object) -> str:
    if is_absent(value):
        return ""
    # pandas turns a column of whole numbers into floats once one of them is missing.
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value).strip()
