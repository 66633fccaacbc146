"""One column of numbers, from a table of any length or from Python. A missing one is NaN."""

import itertools
import math
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from seqimpute.core.arrays import Floats
from seqimpute.errors import InputError, OptionError, adding_file_name, counted, listed, quoted
from seqimpute.readers.source import is_file, open_source
from seqimpute.readers.tabular.cells import (
    TITLE_LINES,
    Row,
    find_heading,
    is_absent,
    is_missing,
    plain,
    split_lines,
    tidy,
)
from seqimpute.readers.tabular.summaries import Summaries

_HEAD_LINES = 200
_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")


class Values(NamedTuple):
    source: str
    heading: str
    values: Floats  # one for each row


class _Layout(NamedTuple):
    headings: Sequence[str]  # one for each cell of a row
    column: int
    after: int  # the line of the header


def read_values(data: Any, column: str | int | None) -> Values:
    """`column` is a heading, or else a position from 1. Without it, the only one with numbers."""
    wanted = None if column is None else str(column)
    if not is_file(data):
        name = "the data frame" if hasattr(data, "columns") else "the values"
        with adding_file_name(name):
            return Values(name, *_from_object(data, wanted))
    with open_source(data) as source:
        lines = split_lines(source, int(wanted) if wanted and re.fullmatch("[1-9]", wanted) else 1)
        head = list(itertools.islice(lines, _HEAD_LINES))
        rows = [row for row in itertools.starmap(tidy, head) if row.cells]
        layout = _layout([row for row in rows if row.cells[0][:1] != "#" or row.width > 1], wanted)
        for doubt in _doubts(layout, [row for row in rows if row.line > layout.after]):
            warnings.warn(f"{source.name}: {doubt}", stacklevel=1)
        body = itertools.chain((line for line in head if line[0] > layout.after), lines)
        summaries = Summaries(label=0 if layout.column else 1)
        values = summaries.without(_read(body, layout, summaries), source.name)
        return Values(source.name, layout.headings[layout.column] or "value", values)


def _number(cell: str) -> float | None:
    try:
        text = cell.replace("\N{MINUS SIGN}", "-").replace(",", ".").replace("_", "?")
        return math.nan if is_missing(cell) else float(text)
    except ValueError:
        return None


def _layout(rows: Sequence[Row], wanted: str | None) -> _Layout:
    if not rows:
        raise InputError("there are no values", "Check that the file is whole")
    widths = [row.width for row in rows[len(rows) // 2 :]]
    width = max(widths, key=widths.count)
    full = [row for row in rows if row.width == width]

    def headings_of(row: Row) -> list[str] | None:
        if width == 1:
            return [" ".join(row.cells)]
        if row.width == width - 1 and len({own.cells[0] for own in full}) == len(full):
            return ["", *map(row.cell, range(row.width))]  # R gives its row names no heading
        return [*map(row.cell, range(row.width))] if row.width >= width else None

    is_place = wanted and wanted.isdecimal() and int(wanted) <= width
    for row in () if is_place else rows[:TITLE_LINES]:
        if (headings := headings_of(row)) and (column := _named(wanted, headings)) is not None:
            return _Layout(headings, column, row.line)
        if not headings and row.width > 1 and wanted in row.cells:
            raise _ragged(full[0], row.width)

    # The header is the first full row if that has text above numbers, or else the row before it.
    late = full[len(full) // 2 :]
    numeric = [
        k for k in range(width) if 2 * sum(_number(r.cell(k)) is not None for r in late) > len(late)
    ]
    filled = max(len(row.cells) for row in late)
    top = next(row for row in full if len(row.cells) > 1 or filled == 1)  # past any padded title
    first = rows.index(top) + (not numeric or any(_number(top.cell(k)) is None for k in numeric))
    named = headings_of(rows[first - 1]) if first else None
    headings, after = named or [""] * width, rows[first - 1].line if first else 0
    candidates = [k for k in numeric if (headings[k] or not named) and not _counts_rows(late, k)]
    return _Layout(headings, _choose(wanted, headings, candidates if width > 1 else [0]), after)


def _counts_rows(rows: Sequence[Row], column: int) -> bool:
    numbers = np.array([_number(row.cell(column)) for row in rows], float)
    return len(rows) > 2 and bool((numbers[1:] == numbers[:-1] + 1).all())


def _named(wanted: str | None, headings: Sequence[str]) -> int | None:
    if wanted is None:
        return None
    if headings.count(wanted) > 1:
        raise InputError(f"two columns are headed {quoted(wanted)}", "Give its number instead")
    if wanted in headings:
        return headings.index(wanted)
    return find_heading([plain(wanted)], headings) if plain(wanted) else None


def _choose(wanted: str | None, headings: Sequence[str], numeric: Sequence[int]) -> int:
    if (column := _named(wanted, headings)) is not None:
        return column
    if wanted is None and len(numeric) == 1:
        return numeric[0]
    if wanted and wanted.isdecimal() and 1 <= int(wanted) <= len(headings):
        return int(wanted) - 1
    if wanted is not None:
        cause = f"it has no column {quoted(wanted)}"
    else:
        cause = "several columns have numbers" if numeric else "no column has plain numbers"
    shown = numeric if numeric and wanted is None else range(len(headings))
    names = [quoted(headings[k]) if headings[k] else str(k + 1) for k in shown]
    raise InputError(cause, f"Give --column one of {listed(names, 12)}")


def _ragged(row: Row, width: int) -> InputError:
    return InputError(
        f"it has {counted(row.width, 'cell')}, but the table has {width}",
        "Give each row all its cells, with NA for a gap",
        f"line {row.line}",
    )


def _read(lines: Iterable[tuple[int, list[str]]], layout: _Layout, summaries: Summaries) -> Floats:
    values, column, width = array("d"), layout.column, len(layout.headings)
    what, blanks = layout.headings[column] or "the value", 0
    point = comma = doubtful = None  # a line with each mark, and one whose comma may part thousands
    for line, cells in lines:
        if len(cells) != width or not cells[column].strip():
            if not (row := tidy(line, cells)).cells:
                blanks += len(cells) >= width or width == 1  # empty cells, unless the table ends
                continue
            if len(row.cells) > width or row.width < width:
                raise _ragged(row, width)
        if blanks:
            values.extend([math.nan] * blanks)
            blanks = 0
        cell = cells[column]
        try:
            value: float | None = float(cell) if "_" not in cell else None
        except ValueError:
            value = _number(cell := cell.strip())
            if "," in cell and _THOUSANDS.fullmatch(cell):
                doubtful = doubtful or (line, cell)
            elif "," in cell:
                comma = line
        if value is None:
            remedy = "Correct it, or write NA"
            remedy += "" if values else ". If it is a heading, give it as --column"
            raise InputError(f"{what} is {quoted(cell)}, not a number", remedy, f"line {line}")
        if not point and "." in cell and not math.isnan(value):
            point = line
        if width > 1:
            summaries.see(len(values), line, cells)
        values.append(value)
    if doubtful and not comma:
        cause = f"{what} is {quoted(doubtful[1])}, which can be read two ways"
        raise InputError(cause, "Use decimal points, and no thousands marks", f"line {doubtful[0]}")
    if comma and point:
        cause = f"{what} has a point here, but a decimal comma on line {comma}"
        raise InputError(cause, "Use one decimal mark, and no thousands marks", f"line {point}")
    return np.array(values)


def _doubts(layout: _Layout, rows: Sequence[Row]) -> Iterator[str]:
    heading = layout.headings[layout.column]
    if layout.headings == [""] and rows and all("," in row.cell(0) for row in rows):
        yield "the commas were read as decimal. If they part two columns, add a header"
    if re.fullmatch(r"[\W\d]*\d[\W\d]*", heading) and not heading.isdecimal():
        yield f"{quoted(heading)} was taken for the heading"
    if {"model", "label", "plugin"} <= set(layout.headings):
        keys = [layout.headings.index(name) for name in ("model", "label")]
        if len({tuple(map(row.cell, keys)) for row in rows}) > 1:
            yield "the rows mix several models or labels. Ask distance for one of each"


def _from_object(data: Any, wanted: str | None) -> tuple[str, Floats]:
    if hasattr(data, "columns"):
        headings = list(map(str, data.columns))
        columns = [data[name] for name in data.columns]
        numeric = [k for k, own in enumerate(columns) if np.asarray(own).dtype.kind in "iuf"]
        index = _choose(wanted, headings, numeric if len(columns) > 1 else [0])
        return headings[index], _from_object(columns[index], None)[1]
    if wanted is not None:
        raise OptionError("column is for a file or a data frame, not for bare values")
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(float), np.nan)
    cells = np.asarray(data if hasattr(data, "__array__") else list(data))
    if cells.ndim != 1:
        raise InputError(f"they are shaped {cells.shape}", "Give a single column")
    if cells.dtype.kind not in "iuf":
        numbers = [math.nan if is_absent(cell) else _plain_number(cell) for cell in cells.tolist()]
        if None in numbers:
            row = numbers.index(None)
            raise InputError(f"{quoted(str(cells[row]))} is not a number", "", f"row {row + 1}")
        cells = np.array(numbers, float)
    return str(getattr(data, "name", None) or "value"), cells.astype(float)


def _plain_number(cell: object) -> float | None:
    return None if "," in str(cell) else _number(str(cell).strip())
