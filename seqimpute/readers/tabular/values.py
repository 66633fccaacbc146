"""One column of numbers, from a table of any length or from Python. A missing value is NaN.

The first rows of a file decide where its header is and which column to read. The rest is
streamed, so that only the numbers are kept in memory.
"""

import itertools
import math
import re
from array import array
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from seqimpute.core.arrays import Floats
from seqimpute.errors import InputError, OptionError, adding_file_name, quoted
from seqimpute.readers.source import Source, is_file, open_source, warn
from seqimpute.readers.tabular.rows import (
    HEADER_SEARCH_ROWS,
    RawRow,
    Row,
    find_heading,
    is_absent,
    make_row,
    normalise_name,
    read_raw_rows,
)
from seqimpute.readers.tabular.value_layout import (
    Layout,
    can_repeat,
    choose_column,
    detect_layout,
    parse_number,
    ragged_row_error,
    warn_of_guesses,
)

_LAYOUT_ROWS = 200  # the layout is detected from this many rows
_AMBIGUOUS_COMMA = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")  # 1,200 could be 1.2 or 1200

# Spreadsheets often have summary rows with these labels under a column of values.
_SUMMARY_LABELS = {
    "total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median", "sd", "stdev",
}  # fmt: skip
_MAX_FOOTER_ROWS = 10  # from the first summary row to the end of the table


class Values(NamedTuple):
    source: str  # what messages call the input
    heading: str
    values: Floats  # one for each row


class _SummaryRow(NamedTuple):
    """A row with a label such as 'Total', which may or may not be a value."""

    value_index: int
    line_number: int
    label: str


def read_values(data: Any, column: str | int | None) -> Values:
    """Read numbers from a file, a data frame, an array or any iterable.

    `column` is a heading, or else a position that counts from 1. If it is None, the table must
    have only one column with numbers.
    """
    wanted = None if column is None else str(column)
    if is_file(data):
        with open_source(data, accept_workbook=True) as source:
            return _from_file(source, wanted)
    if hasattr(data, "columns"):
        with adding_file_name("the data frame"):
            return _from_data_frame("the data frame", data, wanted)
    if wanted is not None:
        raise OptionError("column is for a file or a data frame, not for bare values")
    with adding_file_name("the values"):
        values = _to_floats(data)
    return Values("the values", str(getattr(data, "name", None) or "value"), values)


def _from_file(source: Source, wanted: str | None) -> Values:
    numeric_column = int(wanted) if wanted and re.fullmatch("[1-9]", wanted) else 1
    raw_rows = read_raw_rows(source, numeric_column, lambda rows: _has_values(rows, wanted))
    raw_head = list(itertools.islice(raw_rows, _LAYOUT_ROWS))
    head = [row for row in itertools.starmap(make_row, raw_head) if row.cells]
    layout = detect_layout([row for row in head if not _is_comment(row)], wanted)
    data_rows = [row for row in head if row.line_number > layout.header_line]
    raw_cells_of = dict(raw_head)
    # Tables that were joined with `cat` have their titles and their header again.
    top_rows = [
        raw_cells_of[row.line_number]
        for row in head
        if row.line_number <= layout.header_line and (layout.is_guess or can_repeat(row, data_rows))
    ]
    warn_of_guesses(
        source.name,
        layout,
        [row for row in data_rows if raw_cells_of[row.line_number] not in top_rows],
    )

    below_header = ((number, cells) for number, cells in raw_head if number > layout.header_line)
    values, summary_rows = _read_column(itertools.chain(below_header, raw_rows), layout, top_rows)
    values = _drop_footer(source.name, values, summary_rows)
    return Values(source.name, layout.headings[layout.column] or "value", values)


def _has_values(rows: Sequence[Row], wanted: str | None) -> bool:
    """Return whether a sheet has the wanted heading, or else whether most rows have a number."""
    if wanted is not None and not wanted.isdecimal():
        top_rows = rows[:HEADER_SEARCH_ROWS]
        return any(
            find_heading([normalise_name(wanted)], row.cells) is not None for row in top_rows
        )
    head = rows[:_LAYOUT_ROWS]
    with_number = sum(
        any(cell and parse_number(cell) is not None for cell in row.cells) for row in head
    )
    return with_number > len(head) / 2


def _is_comment(row: Row) -> bool:
    """A row of several cells that begins with '#' is more likely a header."""
    return row.width == 1 and row.cells[0].startswith("#")


# Reading the values


def _read_column(
    rows: Iterable[RawRow], layout: Layout, top_rows: Sequence[list[str]]
) -> tuple[Floats, list[_SummaryRow]]:
    """Return the values, and the rows among them that have a label such as 'Total'.

    Copies of `top_rows` are skipped. This loop may run millions of times, so the usual row goes
    through it without a call to any function of ours.
    """
    column = layout.column
    width = len(layout.headings)
    label_column = 1 if column == 0 else 0
    heading = layout.headings[column] or "the value"
    values = array("d")
    summary_rows = []
    empty_rows = 0  # they count as missing values, unless they are at the end of the table
    decimal_point_line = None
    decimal_comma_line = None
    ambiguous_comma_line = None
    ambiguous_cell = ""

    for line_number, cells in rows:
        if cells in top_rows:
            empty_rows = 0
            continue
        if len(cells) != width or not cells[column].strip():
            row = make_row(line_number, cells)
            if not row.cells:
                if len(cells) >= width or width == 1:  # a row of empty cells, not a blank line
                    empty_rows += 1
                continue
            if len(row.cells) > width or row.width < width:
                raise ragged_row_error(row, width)
        if empty_rows:
            values.extend([math.nan] * empty_rows)
            empty_rows = 0

        cell = cells[column]
        try:
            value = None if "_" in cell else float(cell)  # Python would read 1_0 as 10
        except ValueError:
            cell = cell.strip()
            value = parse_number(cell)
            if "," in cell:
                if not _AMBIGUOUS_COMMA.fullmatch(cell):
                    decimal_comma_line = line_number
                elif ambiguous_comma_line is None:
                    ambiguous_comma_line = line_number
                    ambiguous_cell = cell
        if value is None:
            remedy = "Correct it, or write NA"
            if not values:
                remedy += ". If it is a heading, give it as --column"
            cause = f"{heading} is {quoted(cell)}, not a number"
            raise InputError(cause, remedy, f"line {line_number}")

        if decimal_point_line is None and "." in cell and not math.isnan(value):
            decimal_point_line = line_number
        if width > 1 and cells[label_column].strip(" :").lower() in _SUMMARY_LABELS:
            summary_rows.append(_SummaryRow(len(values), line_number, cells[label_column].strip()))
        values.append(value)

    # A comma such as that in 1,200 is taken as decimal only if another comma clearly is.
    if ambiguous_comma_line and not decimal_comma_line:
        raise InputError(
            f"{heading} is {quoted(ambiguous_cell)}, which can be read two ways",
            "Use decimal points, and no thousands marks",
            f"line {ambiguous_comma_line}",
        )
    if decimal_comma_line and decimal_point_line:
        raise InputError(
            f"{heading} has a point here, but a decimal comma on line {decimal_comma_line}",
            "Use one decimal mark, and no thousands marks",
            f"line {decimal_point_line}",
        )
    return np.array(values), summary_rows


def _drop_footer(file_name: str, values: Floats, summary_rows: Sequence[_SummaryRow]) -> Floats:
    """Leave out a spreadsheet's totals at the end of the table.

    A label alone could be a real name, so rows are dropped only if one of them holds the sum or
    the mean of the values above.
    """
    if not summary_rows:
        return values
    different_labels = {row.label for row in summary_rows}
    if len(summary_rows) > max(len(different_labels), len(values) / 5):
        return values  # the labels repeat in many rows, so they are categories

    first = summary_rows[0]
    above = values[: first.value_index]
    summary_values = values[[row.value_index for row in summary_rows]]
    where = f"{file_name}: line {first.line_number}, {quoted(first.label)}"
    is_near_end = len(values) - first.value_index <= _MAX_FOOTER_ROWS
    if is_near_end and _has_sum_or_mean(summary_values, above):
        warn(f"{where}, sums up the rows above: left out, with those below")
        last_value = np.flatnonzero(~np.isnan(above))[-1]  # empty rows may come before the footer
        return above[: last_value + 1]
    warn(f"{where}, was taken for a value. If it sums up others, remove it")
    return values


def _has_sum_or_mean(summary_values: Floats, values: Floats) -> bool:
    """Return whether any summary value is the sum or the mean of `values`, allowing rounding."""
    finite = values[np.isfinite(values)]
    if len(finite) < 2:
        return False
    with np.errstate(over="ignore", invalid="ignore"):
        sum_and_mean = [finite.sum(), finite.sum() / len(finite)]
        return bool(np.isclose(summary_values[:, None], sum_and_mean, rtol=0.005, atol=0).any())


# Python objects


def _from_data_frame(name: str, frame: Any, wanted: str | None) -> Values:
    headings = [str(heading) for heading in frame.columns]
    if not headings:
        raise InputError("it has no columns", "Give a column of numbers")
    columns = [frame[heading] for heading in frame.columns]
    if len(columns) > 1:
        candidates = [index for index, cells in enumerate(columns) if _is_numeric_array(cells)]
    else:
        candidates = [0]
    index = choose_column(wanted, headings, candidates)
    return Values(name, headings[index], _to_floats(columns[index]))


def _is_numeric_array(data: Any) -> bool:
    return np.asarray(data).dtype.kind in "iuf"  # integers or floats


def _to_floats(data: Any) -> Floats:
    """Convert an array, a pandas Series or any iterable, of numbers or of their text."""
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    cells = np.asarray(data if hasattr(data, "__array__") else list(data))
    if cells.ndim != 1:
        raise InputError(f"they are shaped {cells.shape}", "Give a single column")
    if _is_numeric_array(cells):
        return cells.astype(float)
    numbers = [_object_to_number(cell) for cell in cells.tolist()]
    if None in numbers:
        index = numbers.index(None)
        raise InputError(f"{quoted(str(cells[index]))} is not a number", place=f"row {index + 1}")
    return np.array(numbers, float)


def _object_to_number(value: object) -> float | None:
    """Unlike in a file, a comma is never read as a decimal mark."""
    if is_absent(value):
        return math.nan
    text = str(value).strip()
    return None if "," in text else parse_number(text)
