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
from seqimpute.errors import InputError, OptionError, adding_file_name, counted, listed, quoted
from seqimpute.readers.source import Source, is_file, open_source, warn
from seqimpute.readers.tabular.tables import (
    HEADER_SEARCH_ROWS,
    RawRow,
    Row,
    find_heading,
    is_absent,
    is_missing_code,
    make_row,
    normalise_name,
    read_raw_rows,
)

_LAYOUT_ROWS = 200  # the layout is detected from this many rows
_AMBIGUOUS_COMMA = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")  # 1,200 could be 1.2 or 1200
_DIGITS_AND_SIGNS = re.compile(r"[\W\d]*\d[\W\d]*")  # such as <0.01

# Spreadsheets often have summary rows with these labels under a column of values.
_SUMMARY_LABELS = {
    "total", "totals", "subtotal", "grand total", "sum", "mean", "average", "median", "sd", "stdev",
}  # fmt: skip
_MAX_FOOTER_ROWS = 10  # from the first summary row to the end of the table


class Values(NamedTuple):
    source: str  # what messages call the input
    heading: str
    values: Floats  # one for each row


class _Layout(NamedTuple):
    headings: Sequence[str]  # one for each cell of a row; all are '' if there is no header
    column: int  # the one to read, counting from 0
    header_line: int  # the values start after this line; 0 if they start at the top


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
        with open_source(data) as source:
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
    raw_rows = read_raw_rows(source, numeric_column)
    raw_head = list(itertools.islice(raw_rows, _LAYOUT_ROWS))
    head = [row for row in itertools.starmap(make_row, raw_head) if row.cells]
    layout = _detect_layout([row for row in head if not _is_comment(row)], wanted)
    _warn_of_guesses(
        source.name, layout, [row for row in head if row.line_number > layout.header_line]
    )

    below_header = ((number, cells) for number, cells in raw_head if number > layout.header_line)
    values, summary_rows = _read_column(itertools.chain(below_header, raw_rows), layout)
    values = _drop_footer(source.name, values, summary_rows)
    return Values(source.name, layout.headings[layout.column] or "value", values)


def _is_comment(row: Row) -> bool:
    """A row of several cells that begins with '#' is more likely a header."""
    return row.width == 1 and row.cells[0].startswith("#")


def _parse_number(cell: str) -> float | None:
    """Accept a decimal comma too. Return NaN for a missing value, and None for other text."""
    if is_missing_code(cell):
        return math.nan
    if "_" in cell:  # Python would read 1_0 as 10
        return None
    try:
        return float(cell.replace("\N{MINUS SIGN}", "-").replace(",", "."))
    except ValueError:
        return None


# Finding the header and the column


def _detect_layout(rows: Sequence[Row], wanted: str | None) -> _Layout:
    if not rows:
        raise InputError("there are no values", "Check that the file is whole")
    # Titles and the header are at the top, so the second half shows what the data looks like.
    later_widths = [row.width for row in rows[len(rows) // 2 :]]
    width = max(later_widths, key=later_widths.count)
    full_rows = [row for row in rows if row.width == width]

    wanted_is_position = wanted is not None and wanted.isdecimal() and int(wanted) <= width
    if not wanted_is_position:
        for row in rows[:HEADER_SEARCH_ROWS]:
            headings = _as_headings(row, full_rows)
            if headings:
                column = _find_named_column(wanted, headings)
                if column is not None:
                    return _Layout(headings, column, row.line_number)
            elif row.width > 1 and wanted in row.cells:  # the header, but narrower than the data
                raise _ragged_row_error(full_rows[0], row.width)
    return _guess_layout(rows, full_rows, wanted)


def _as_headings(row: Row, full_rows: Sequence[Row]) -> list[str] | None:
    """Return the headings if `row` is taken as the header, or None if it is too narrow for that."""
    width = full_rows[0].width
    if width == 1:
        return [" ".join(row.cells)]  # the words of one heading were split as if they were cells
    if row.width >= width:
        return row.all_cells()
    # R writes a unique name before each row, but no heading for that column.
    if row.width == width - 1 and len({full.cells[0] for full in full_rows}) == len(full_rows):
        return ["", *row.all_cells()]
    return None


def _guess_layout(rows: Sequence[Row], full_rows: Sequence[Row], wanted: str | None) -> _Layout:
    """Find the header by where the numbers start. `full_rows` are those of the usual width."""
    width = full_rows[0].width
    later_rows = full_rows[len(full_rows) // 2 :]
    numeric_columns = [column for column in range(width) if _is_mostly_numeric(later_rows, column)]

    # A spreadsheet pads a title to the full width, so pass over rows with only one filled cell.
    data_has_one_cell = max(len(row.cells) for row in later_rows) == 1
    top_row = next(row for row in full_rows if len(row.cells) > 1 or data_has_one_cell)
    # That row is the header if it has text above numbers. Otherwise the row before it may be.
    has_text_above_numbers = any(
        _parse_number(top_row.cell(column)) is None for column in numeric_columns
    )
    header_index = rows.index(top_row)
    if numeric_columns and not has_text_above_numbers:
        header_index -= 1

    headings = None
    header_line = 0
    if header_index >= 0:
        headings = _as_headings(rows[header_index], full_rows)
        header_line = rows[header_index].line_number
    if headings:
        numeric_columns = [column for column in numeric_columns if headings[column]]
    else:
        headings = [""] * width

    if width == 1:
        candidates = [0]
    else:
        candidates = [
            column for column in numeric_columns if not _holds_row_numbers(later_rows, column)
        ]
    return _Layout(headings, _choose_column(wanted, headings, candidates), header_line)


def _is_mostly_numeric(rows: Sequence[Row], column: int) -> bool:
    numbers = sum(_parse_number(row.cell(column)) is not None for row in rows)
    return numbers > len(rows) / 2


def _holds_row_numbers(rows: Sequence[Row], column: int) -> bool:
    """Return whether each number in the column is one more than the number above it."""
    numbers = np.array([_parse_number(row.cell(column)) for row in rows], float)
    return len(rows) > 2 and bool((numbers[1:] == numbers[:-1] + 1).all())


def _find_named_column(wanted: str | None, headings: Sequence[str]) -> int | None:
    """Prefer the exact heading, but accept one that differs in letter case or punctuation."""
    if wanted is None:
        return None
    if headings.count(wanted) > 1:
        raise InputError(f"two columns are headed {quoted(wanted)}", "Give its number instead")
    if wanted in headings:
        return headings.index(wanted)
    name = normalise_name(wanted)
    return find_heading([name], headings) if name else None


def _choose_column(wanted: str | None, headings: Sequence[str], candidates: Sequence[int]) -> int:
    """Return the column that the user asked for, or else the only candidate."""
    suggestions: Sequence[int] = range(len(headings))
    if wanted is not None:
        column = _find_named_column(wanted, headings)
        if column is not None:
            return column
        if wanted.isdecimal() and 1 <= int(wanted) <= len(headings):
            return int(wanted) - 1
        cause = f"it has no column {quoted(wanted)}"
    elif len(candidates) == 1:
        return candidates[0]
    elif candidates:
        cause = "several columns have numbers"
        suggestions = candidates
    else:
        cause = "no column has plain numbers"
    names = [
        quoted(headings[index]) if headings[index] else str(index + 1) for index in suggestions
    ]
    raise InputError(cause, f"Give --column one of {listed(names, 12)}")


def _warn_of_guesses(file_name: str, layout: _Layout, data_rows: Sequence[Row]) -> None:
    is_one_column_without_header = layout.headings == [""]
    if is_one_column_without_header and data_rows and all("," in row.cell(0) for row in data_rows):
        warn(
            f"{file_name}: the commas were read as decimal. "
            "If they separate two columns, add a header"
        )
    heading = layout.headings[layout.column]
    if _DIGITS_AND_SIGNS.fullmatch(heading) and not heading.isdecimal():
        warn(f"{file_name}: {quoted(heading)} was taken for the heading")
    if {"model", "label", "plugin"} <= set(layout.headings):  # the output of `seqimpute distance`
        model = layout.headings.index("model")
        label = layout.headings.index("label")
        if len({(row.cell(model), row.cell(label)) for row in data_rows}) > 1:
            warn(
                f"{file_name}: the rows mix several models or labels. Ask distance for one of each"
            )


# Reading the values


def _read_column(rows: Iterable[RawRow], layout: _Layout) -> tuple[Floats, list[_SummaryRow]]:
    """Return the values, and the rows among them that have a label such as 'Total'.

    This loop may run millions of times, so the usual row goes through it without a call to any
    function of ours.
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
        if len(cells) != width or not cells[column].strip():
            row = make_row(line_number, cells)
            if not row.cells:
                if len(cells) >= width or width == 1:  # a row of empty cells, not a blank line
                    empty_rows += 1
                continue
            if len(row.cells) > width or row.width < width:
                raise _ragged_row_error(row, width)
        if empty_rows:
            values.extend([math.nan] * empty_rows)
            empty_rows = 0

        cell = cells[column]
        try:
            value = None if "_" in cell else float(cell)  # Python would read 1_0 as 10
        except ValueError:
            cell = cell.strip()
            value = _parse_number(cell)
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


def _ragged_row_error(row: Row, width: int) -> InputError:
    return InputError(
        f"it has {counted(row.width, 'cell')}, but the table has {width}",
        "Give each row all its cells, with NA for a gap",
        f"line {row.line_number}",
    )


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
    columns = [frame[heading] for heading in frame.columns]
    if len(columns) > 1:
        candidates = [index for index, cells in enumerate(columns) if _is_numeric_array(cells)]
    else:
        candidates = [0]
    index = _choose_column(wanted, headings, candidates)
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
    return None if "," in text else _parse_number(text)
