"""Splitting a text file or a sheet into rows and cells, and what cells and headings mean.

The separator is detected. A workbook is turned into the same rows of text as a file.
"""

import csv
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from seqimpute.errors import InputError, listed, quoted
from seqimpute.readers.source import Source, warn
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
NUMBER = re.compile(r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][+-]?[0-9]+)?")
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
