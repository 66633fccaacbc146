"""Finding the header of a table of values, and the column to read, from its first rows."""

import enum
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.source import warn
from seqimpute.readers.tabular.allele_cells import is_untyped
from seqimpute.readers.tabular.rows import (
    HEADER_SEARCH_ROWS,
    INDIVIDUAL_HEADINGS,
    POPULATION_HEADINGS,
    Row,
    find_heading,
    is_missing_code,
    normalise_name,
)

_DIGITS_AND_SIGNS = re.compile(r"[\W\d]*\d[\W\d]*")  # such as <0.01
_YEAR = re.compile(r"(19|20)[0-9]{2}")
# Above a column of labels, these words show that the numbers beside them are headings too.
_LABEL_HEADINGS = {
    *INDIVIDUAL_HEADINGS, *POPULATION_HEADINGS, "name", "label", "gene", "geneid", "pair", "locus",
    "marker", "snp", "site", "species", "taxon", "subject", "patient", "chrom", "contig", "year",
}  # fmt: skip
_FEWEST_TO_COMPARE = 5  # with fewer values below it, a number can't be said to stand out
_FEWEST_BELOW_YEAR = 3
_FAR_OUTSIDE = 3  # a number stands out if it is this many times the values' range away from them


class _Evidence(enum.Enum):
    """How sure it is that a row with numbers is the header."""

    NONE = enum.auto()
    LIKELY = enum.auto()
    CERTAIN = enum.auto()


class Layout(NamedTuple):
    headings: Sequence[str]  # one for each cell of a row; all are '' if there is no header
    column: int  # the one to read, counting from 0
    header_line: int  # the values start after this line; 0 if they start at the top
    is_guess: bool = False  # whether the header is of numbers that could also be values


def parse_number(cell: str) -> float | None:
    """Accept a decimal comma too. Return NaN for a missing value, and None for other text."""
    if is_missing_code(cell):
        return math.nan
    if "_" in cell:  # Python would read 1_0 as 10
        return None
    try:
        return float(cell.replace("\N{MINUS SIGN}", "-").replace(",", "."))
    except ValueError:
        return None


def detect_layout(rows: Sequence[Row], wanted: str | None) -> Layout:
    if not rows:
        raise InputError("there are no values", "Check that the file is whole")
    rows = _first_table(rows)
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
                    return Layout(headings, column, row.line_number)
            elif row.width > 1 and wanted in row.cells:  # the header, but narrower than the data
                raise ragged_row_error(full_rows[0], row.width)
    return _guess_layout(rows, full_rows, wanted)


def _first_table(rows: Sequence[Row]) -> Sequence[Row]:
    """If tables were joined, their header or title comes again. Return the rows before that."""
    top = rows[0]
    if any(parse_number(cell) is not None for cell in top.cells):
        return rows
    repeats = [index for index, row in enumerate(rows) if index > 2 and row.cells == top.cells]
    return rows[: repeats[0]] if repeats else rows


def can_repeat(row: Row, data_rows: Sequence[Row]) -> bool:
    """Return whether a later copy of this title or header is sure not to be a row of data."""
    if any(parse_number(cell) is None and not _is_odd_value(cell) for cell in row.cells):
        return True
    others = [other for other in data_rows if other.cells != row.cells]
    return any(_stands_out(row, others, column) for column in range(len(row.cells)))


def _is_odd_value(cell: str) -> bool:
    return is_untyped(cell) or bool(_DIGITS_AND_SIGNS.fullmatch(cell))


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


def _guess_layout(rows: Sequence[Row], full_rows: Sequence[Row], wanted: str | None) -> Layout:
    """Find the header by where the numbers start. `full_rows` are those of the usual width."""
    width = full_rows[0].width
    later_rows = full_rows[len(full_rows) // 2 :]
    numeric_columns = [column for column in range(width) if _is_mostly_numeric(later_rows, column)]

    # A spreadsheet pads a title to the full width, so pass over rows with only one filled cell.
    data_has_one_cell = max(len(row.cells) for row in later_rows) == 1
    top_row = next(row for row in full_rows if len(row.cells) > 1 or data_has_one_cell)
    # That row is the header if it has text above numbers. Otherwise the row before it may be.
    has_text_above_numbers = any(
        parse_number(top_row.cell(column)) is None for column in numeric_columns
    )
    header_index = rows.index(top_row)
    evidence = _Evidence.NONE
    if numeric_columns and not has_text_above_numbers:
        below = [row for row in full_rows if row.line_number > top_row.line_number]
        evidence = _evidence_for_header(top_row, below, numeric_columns)
        has_header_above = header_index > 0 and _is_full_header(rows[header_index - 1], full_rows)
        if has_header_above and evidence is _Evidence.LIKELY:
            evidence = _Evidence.NONE
        if evidence is _Evidence.NONE:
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
    # Among headings that are all numbers, --column 2 still means the second column.
    position = int(wanted) - 1 if wanted and wanted.isdecimal() else None
    if evidence is not _Evidence.NONE and position in candidates:
        assert position is not None
        is_guess = evidence is _Evidence.LIKELY or wanted in headings
        return Layout(headings, position, header_line, is_guess)
    column = choose_column(wanted, headings, candidates)
    return Layout(headings, column, header_line, is_guess=evidence is _Evidence.LIKELY)


def _is_full_header(row: Row, full_rows: Sequence[Row]) -> bool:
    """Tell a header from a title, which a spreadsheet pads with empty cells."""
    width = full_rows[0].width
    return _as_headings(row, full_rows) is not None and len(row.cells) >= width - 1


def _evidence_for_header(top: Row, rows: Sequence[Row], numeric_columns: list[int]) -> _Evidence:
    """Judge a first row that has numbers above the numbers, such as `gene 2023 2024`."""
    below = [row for row in rows if row.cells != top.cells]  # joined tables repeat their header
    if not below:
        return _Evidence.NONE
    columns = [column for column in numeric_columns if top.cell(column)]
    are_whole = bool(columns) and all(top.cell(column).isdecimal() for column in columns)
    are_years = are_whole and all(_YEAR.fullmatch(top.cell(column)) for column in columns)
    are_above_fractions = are_whole and not any(
        row.cell(column).isdecimal() for row in below for column in columns
    )
    for column, label in enumerate(top.cells):
        is_heading = normalise_name(label) in _LABEL_HEADINGS
        if is_heading and all(row.cell(column) != label for row in below):
            return _Evidence.CERTAIN if are_years or are_above_fractions else _Evidence.LIKELY

    # R and pandas leave the heading of their row names empty.
    has_row_names = 0 not in numeric_columns or _holds_row_numbers(below[:3], 0)
    if are_whole and has_row_names and not top.cell(0) and all(row.cell(0) for row in below):
        return _Evidence.LIKELY
    if are_years and all(_stands_out(top, below, column) for column in columns):
        return _Evidence.LIKELY

    # Whole numbers above fractions are headings if something else sets their row apart too.
    if len(below) < _FEWEST_TO_COMPARE or not are_above_fractions:
        return _Evidence.NONE
    numbers = [float(top.cell(column)) for column in columns]
    are_consecutive = len(numbers) > 1 and bool((np.diff(numbers) == 1).all())
    has_odd_label = top.cell(0).isalpha() and not any(row.cell(0).isalpha() for row in below)
    return _Evidence.LIKELY if are_consecutive or has_odd_label else _Evidence.NONE


def _stands_out(top: Row, below: Sequence[Row], column: int) -> bool:
    """Return whether a cell is a whole number that lies far outside the values below it."""
    if not top.cell(column).isdecimal():
        return False
    numbers = (parse_number(row.cell(column)) for row in below if row.cells != top.cells)
    values = [number for number in numbers if number is not None and math.isfinite(number)]
    fewest = _FEWEST_BELOW_YEAR if _YEAR.fullmatch(top.cell(column)) else _FEWEST_TO_COMPARE
    if len(set(values)) < fewest:
        return False
    margin = _FAR_OUTSIDE * (max(values) - min(values))
    return not min(values) - margin <= float(top.cell(column)) <= max(values) + margin


def _is_mostly_numeric(rows: Sequence[Row], column: int) -> bool:
    numbers = sum(parse_number(row.cell(column)) is not None for row in rows)
    return numbers > len(rows) / 2


def _holds_row_numbers(rows: Sequence[Row], column: int) -> bool:
    """Return whether each number in the column is one more than the number above it."""
    numbers = np.array([parse_number(row.cell(column)) for row in rows], float)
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
    if not name or name.isdecimal():
        return None  # without its punctuation, the value 2.5 would match the heading 25
    return find_heading([name], headings)


def choose_column(wanted: str | None, headings: Sequence[str], candidates: Sequence[int]) -> int:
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


def warn_of_guesses(file_name: str, layout: Layout, data_rows: Sequence[Row]) -> None:
    is_one_column_without_header = layout.headings == [""]
    if is_one_column_without_header and data_rows and all("," in row.cell(0) for row in data_rows):
        warn(
            f"{file_name}: the commas were read as decimal. "
            "If they separate two columns, add a header"
        )
    heading = layout.headings[layout.column]
    if layout.is_guess:
        warn(
            f"{file_name}: {quoted(heading)} was taken for the heading of column "
            f"{layout.column + 1}. If it is a value, add a header above it"
        )
    elif _DIGITS_AND_SIGNS.fullmatch(heading) and not heading.isdecimal():
        warn(f"{file_name}: {quoted(heading)} was taken for the heading")
    elif not heading and data_rows and _stands_out(data_rows[0], data_rows[1:], layout.column):
        first = data_rows[0]
        warn(
            f"{file_name}: line {first.line_number}, {first.cell(layout.column)}, is far from the "
            "rest, but was taken for a value. If it is a heading, put a letter in it"
        )
    if {"model", "label", "plugin"} <= set(layout.headings):  # the output of `seqimpute distance`
        model = layout.headings.index("model")
        label = layout.headings.index("label")
        if len({(row.cell(model), row.cell(label)) for row in data_rows}) > 1:
            warn(
                f"{file_name}: the rows mix several models or labels. Ask distance for one of each"
            )


def ragged_row_error(row: Row, width: int) -> InputError:
    return InputError(
        f"it has {counted(row.width, 'cell')}, but the table has {width}",
        "Give each row all its cells, with NA for a gap",
        f"line {row.line_number}",
    )
