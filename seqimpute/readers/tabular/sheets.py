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
    POPULATION_HEADINGS,
    THOUSANDS,
    TITLE_LINES,
    Row,
    find_heading,
    is_absent,
    read_rows,
    warn_of_lookalikes,
)

_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")


@dataclass(frozen=True)
class Sheet:
    name: str
    headings: Sequence[str]  # "" for R's row names
    rows: Sequence[Row]
    unit: str = "line"  # what a row's number counts

    def column(self, names: Iterable[str]) -> int | None:
        return find_heading(names, self.headings)

    def place(self, row: Row) -> str:
        return f"{self.unit} {row.line}"

    def number(self, row: Row, column: int) -> float:
        """With a decimal point or comma. One that could mark thousands too is refused."""
        text = row.cell(column).replace("\N{MINUS SIGN}", "-")
        what = f"{self.headings[column]} is {quoted(text)}"
        if (grouped := THOUSANDS.fullmatch(text)) and self.unit == "line":
            if grouped[1] in ",." and text.count(grouped[1]) == 1:
                remedy = "Write it without a thousands mark, or with a fourth decimal"
                raise InputError(f"{what}, which can be read two ways", remedy, self.place(row))
            text = text.replace(grouped[1], "")
        if not (_NUMBER.fullmatch(text) and math.isfinite(value := float(text.replace(",", ".")))):
            raise InputError(f"{what}, not a number", "Correct it", self.place(row))
        return value

    def populations(self) -> list[str]:
        """Of each row; 'all' if there is no such column."""
        if (column := self.column(POPULATION_HEADINGS)) is None:
            return ["all"] * len(self.rows)
        names = [row.cell(column) for row in self.rows]
        if "" in names:
            place = self.place(self.rows[names.index("")])
            raise InputError("the population is empty", "Name it on every row", place)
        warn_of_lookalikes(dict.fromkeys(names), self.name)
        return names


@contextmanager
def open_sheet(
    data: Any, is_header: Callable[[Sequence[str]], bool], needs: str
) -> Iterator[Sheet]:
    """A file or a data frame, which any InputError will name. `needs` describes its headings."""
    if is_file(data):
        with open_source(data) as source:
            yield sheet_of(source.name, read_rows(source), is_header, needs)
        return
    if not hasattr(data, "itertuples"):
        raise TypeError(f"expected a path, an open file or a data frame, not {type(data).__name__}")
    with adding_file_name("the data frame"):
        headings = [*(str(name or "") for name in data.index.names), *map(str, data.columns)]
        if not is_header(headings):
            raise _no_header([*filter(None, headings)], needs)
        rows = []
        for number, (index, *cells) in enumerate(data.itertuples(), 1):
            texts = list(map(_text, [*(index if data.index.nlevels > 1 else [index]), *cells]))
            rows.append(Row(number, texts, len(texts)))
        yield Sheet("the data frame", headings, rows, "row")


def sheet_of(
    name: str, rows: Sequence[Row], is_header: Callable[[Sequence[str]], bool], needs: str
) -> Sheet:
    index = next((k for k, row in enumerate(rows[:TITLE_LINES]) if is_header(_padded(row))), None)
    if index is None:
        raise _no_header(rows[0].cells if rows else [], needs)
    headings, body = _padded(rows[index]), rows[index + 1 :]
    if not body:
        raise InputError("there is no row under the header", "Check that the file is whole")
    extra = max(len(row.cells) for row in body) - len(headings)
    # R gives its row names no heading.
    all_wider = extra == 1 and all(row.width > len(headings) for row in body)
    if all_wider and len({row.cells[0] for row in body}) == len(body):
        headings = ["", *headings]
    # A short row has most likely lost a cell in the middle, so that the others are misplaced.
    named = max(column for column, heading in enumerate(headings) if heading) + 1
    for row in body:
        if len(row.cells) > len(headings) or row.width < named:
            raise InputError(
                f"it has {counted(row.width, 'cell')}, but the header has {len(headings)}",
                "Give each column a heading and each row all its cells, with NA for a gap, "
                "and put quotes around text that has the separator",
                f"line {row.line}",
            )
    return Sheet(name, headings, body)


def _padded(row: Row) -> list[str]:
    return [row.cell(column) for column in range(row.width)]


def _no_header(found: Sequence[str], needs: str) -> InputError:
    cause = f"its first row is {listed([*map(quoted, found)], 6)}"
    return InputError(f"the header was not found: {cause}", f"It needs {needs}")


def _text(value: object) -> str:
    """pandas turns a column of whole numbers into floats once one is missing."""
    if is_absent(value):
        return ""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()
