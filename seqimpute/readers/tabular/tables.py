"""Reading any table: splitting it into rows and cells, finding its header, and what cells mean.

The separator is detected, and titles above the header are skipped. A workbook or a data frame is
turned into the same rows of text as a file.
"""

import csv
import itertools
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from seqimpute.errors import InputError, adding_file_name, counted, listed, quoted
from seqimpute.readers.source import Source, is_file, open_source, warn
from seqimpute.readers.tabular.workbooks import Sheet, read_sheets, warn_of_other_sheets

# The headings that we recognise, in order of preference, as `normalise_name` spells them.
INDIVIDUAL_HEADINGS = (
    "sample", "sampleid", "samplename", "iid", "individual", "indiv", "ind", "id",
)  # fmt: skip
POPULATION_HEADINGS = (
    "population", "pop", "populationname", "popname", "populationid", "popid", "group", "cluster",
)  # fmt: skip
COUNT_HEADINGS = ("count", "counts", "n", "freq", "frequency", "observed", "number")

# A whole number with a mark between its thousands, such as 1,200 or 1 200 000.
GROUPED_NUMBER = re.compile(
    r"[1-9][0-9]{0,2}(?P<mark>[ ,.'\xa0\u202f])[0-9]{3}(?:(?P=mark)[0-9]{3})*"
)
HEADER_SEARCH_ROWS = 10  # titles may come before the header, but it is within this many rows
WHITE_SPACE = " "  # as a separator, this stands for any run of spaces and tabs

_SEPARATORS = "\t;,"  # in order of preference
_DETECTION_LINES = 200  # the separator is detected from this many lines
_EXCEL_SEPARATOR_LINE = re.compile(r"(?i)sep=(.)\s*")
_QUOTED_TEXT = re.compile(r'"[^"]*"')
_QUOTED_CELL = re.compile(r'(?<![^\t;, \n])"(?:[^"]|"")*+"(?![^\t;, \n])')  # it may span lines
_QUOTED_TEXT_OR_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_DECIMAL_COMMA_NUMBER = re.compile(r"[+\-\N{MINUS SIGN}]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
_MISSING_CODES = {
    "", "na", "n/a", "n.a.", "<na>", "nan", "null", "\\n", "?", ".", "-",
    "#n/a", "#div/0!", "#name?", "#null!", "#num!", "#ref!", "#value!",  # a spreadsheet's errors
}  # fmt: skip

# A line number, and the cells as they are in the file. A plain tuple is quicker to make than a Row.
RawRow = tuple[int, list[str]]


class Row(NamedTuple):
    line_number: int
    cells: list[str]  # without the spaces around them, and without empty cells at the end
    width: int  # the number of cells, counting the empty ones at the end

    def cell(self, column: int) -> str:
        """Return '' for a column that the row does not have."""
        return self.cells[column] if column < len(self.cells) else ""

    def all_cells(self) -> list[str]:
        """Return the cells, including the empty ones at the end."""
        return [self.cell(column) for column in range(self.width)]


# Tells from a row's cells, and from the rows below it, whether it is the header.
HeaderTest = Callable[[Sequence[str], Sequence[Row]], bool]
# Tells from the rows of a workbook's sheet whether it has the table that is wanted.
SheetTest = Callable[[Sequence[Row]], bool]


# What cells and headings mean


def is_absent(value: object) -> bool:
    """Return whether a Python value is None, NaN, or pandas' NA."""
    return value is None or (not isinstance(value, str) and str(value) in {"nan", "<NA>"})


def is_missing_code(cell: str) -> bool:
    """Return whether a cell is empty, or has one of the usual ways to write 'no data'."""
    return cell.casefold() in _MISSING_CODES


def normalise_name(text: str) -> str:
    """Remove what people vary: letter case, spaces, punctuation, and ways to encode a letter."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text)).casefold()


def find_heading(names: Iterable[str], cells: Sequence[str]) -> int | None:
    """Return the column of the first of `names` that is among the cells of a header."""
    headings = list(map(normalise_name, cells))
    for name in names:
        if name in headings:
            return headings.index(name)
    return None


def warn_of_suspect_populations(populations: Iterable[str], file_name: str) -> None:
    """Warn about names that are probably typing errors, or meant as 'no population'."""
    first_spellings: dict[str, str] = {}
    for name in populations:
        first = first_spellings.setdefault(normalise_name(name), name)
        if first != name:
            warn(
                f"{file_name}: {quoted(first)} and {quoted(name)} look alike, "
                "but count as two populations"
            )
        if is_missing_code(name):
            warn(
                f"{file_name}: {quoted(name)} counts as a population. "
                "To leave its samples out, leave the cell empty"
            )


def name_columns(headings: Sequence[str], columns: Sequence[int]) -> str:
    """Name columns for a message: by their headings, or else by their numbers."""
    names = [
        quoted(headings[column]) if column < len(headings) and headings[column] else str(column + 1)
        for column in columns
    ]
    return f"the column{'' if len(names) == 1 else 's'} {listed(names, 20)}"


# Splitting text into rows and cells


def read_rows(source: Source, is_wanted_sheet: SheetTest | None = None) -> list[Row]:
    """Return every row that is not empty."""
    return _filled_rows(read_raw_rows(source, is_wanted_sheet=is_wanted_sheet))


def _filled_rows(raw_rows: Iterable[RawRow]) -> list[Row]:
    rows = (make_row(line_number, cells) for line_number, cells in raw_rows)
    return [row for row in rows if row.cells]


def make_row(line_number: int, raw_cells: Sequence[str]) -> Row:
    cells = list(map(str.strip, raw_cells))
    while cells and not cells[-1]:
        cells.pop()
    return Row(line_number, cells, len(raw_cells))


def read_raw_rows(
    source: Source, numeric_column: int | None = None, is_wanted_sheet: SheetTest | None = None
) -> Iterator[RawRow]:
    """Detect the separator, and yield every row as it is read, empty ones too.

    Args:
        source: The file.
        numeric_column: A column, counting from 1, in which the caller expects numbers. With it,
            a line such as `a 0,25` can be read as two cells, of which one has a decimal comma.
        is_wanted_sheet: Of a workbook, the first sheet that passes this test is read, or else the
            very first.
    """
    if source.is_workbook():
        return _read_sheet(source, is_wanted_sheet)
    text = source.text()
    head = list(itertools.islice(text, 10 * _DETECTION_LINES))
    top_lines = [line for line in head if line.strip()][:_DETECTION_LINES]
    stated = _EXCEL_SEPARATOR_LINE.fullmatch(top_lines[0]) if top_lines else None
    if stated:
        separator = stated[1]
        head[head.index(top_lines[0])] = "\n"  # blanked, not removed, to keep the line numbers
    elif numeric_column and _has_decimal_commas(top_lines, numeric_column):
        separator = WHITE_SPACE
    else:
        separator = _detect_separator(top_lines)

    lines = itertools.chain(head, text)
    if separator == WHITE_SPACE:
        return _split_at_white_space(lines)
    return _split_at_separator(lines, separator)


def _read_sheet(source: Source, is_wanted_sheet: SheetTest | None) -> Iterator[RawRow]:
    def raw_rows(sheet: Sheet) -> Iterator[RawRow]:
        return enumerate(sheet.rows, sheet.first_row_number)

    sheets = read_sheets(source)
    chosen = sheets[0]
    if is_wanted_sheet and len(sheets) > 1:
        visible = (sheet for sheet in sheets if not sheet.is_hidden)
        wanted = (sheet for sheet in visible if is_wanted_sheet(_filled_rows(raw_rows(sheet))))
        chosen = next(wanted, chosen)
    warn_of_other_sheets(source.name, chosen, sheets)
    return raw_rows(chosen)


def _has_decimal_commas(lines: Sequence[str], numeric_column: int) -> bool:
    """Return whether white space separates the cells, and commas are only in numbers like 0,25."""
    if not lines or len(lines[-1].split()) < numeric_column:
        return False
    words_with_commas = [[word for word in line.split() if "," in word] for line in lines]
    only_in_numbers = [
        all(map(_DECIMAL_COMMA_NUMBER.fullmatch, words)) for words in words_with_commas
    ]
    for index, words in enumerate(words_with_commas):
        if words and only_in_numbers[index]:
            # The line before the first such number is the header. Titles above it do not count.
            header = max(0, index - 1)
            table = "".join(lines[header:])
            return all(only_in_numbers[header:]) and "\t" not in table and ";" not in table
    return False


def _detect_separator(lines: Sequence[str]) -> str:
    """Choose the first separator that every line has, apart from titles at the top."""
    text = _QUOTED_CELL.sub("quoted", "".join(line for line in lines if not line.startswith("#")))
    lines = [_QUOTED_TEXT.sub("", line).strip(" ") for line in text.split("\n") if line]
    for separator in _SEPARATORS:
        has_it = [separator in line for line in lines]
        if not any(has_it[:HEADER_SEARCH_ROWS]):
            continue
        first = has_it.index(True)
        is_only_in_last_line = first > 0 and first == len(lines) - 1
        if all(has_it[first:]) and not is_only_in_last_line:
            return separator

    # No separator is in every line, so take one that most lines have in the second half.
    later_lines = lines[len(lines) // 2 :]
    # If some lines have spaces in place of tabs, splitting at white space suits both kinds.
    spaces_replace_tabs = any(" " in line and "\t" not in line for line in later_lines)
    for separator in _SEPARATORS:
        if separator == "\t" and spaces_replace_tabs:
            continue
        if sum(separator in line for line in later_lines) > len(later_lines) / 2:
            return separator
    return WHITE_SPACE


def _split_at_white_space(lines: Iterable[str]) -> Iterator[RawRow]:
    for line_number, line in enumerate(lines, 1):
        if '"' in line:
            matches = _QUOTED_TEXT_OR_WORD.findall(line)
            yield line_number, [word or in_quotes.replace('""', '"') for in_quotes, word in matches]
        else:
            yield line_number, line.split()


def _split_at_separator(lines: Iterable[str], separator: str) -> Iterator[RawRow]:
    """Split as CSV, in which a quoted cell may span lines.

    The csv module accepts a quote that is never closed. We notice it because that is the only case
    in which the module returns a row after it has used up the lines.
    """
    lines_are_used_up = False

    def tracked_lines() -> Iterator[str]:
        nonlocal lines_are_used_up
        yield from lines
        lines_are_used_up = True

    reader = csv.reader(tracked_lines(), delimiter=separator, skipinitialspace=True)
    line_number = 1
    try:
        for cells in reader:
            if lines_are_used_up:
                raise csv.Error("a quotation is never closed")
            yield line_number, cells
            line_number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(str(error), "Check its quotes", f"line {line_number}") from error


# Tables with headings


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
        if _NUMBER.fullmatch(text):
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
