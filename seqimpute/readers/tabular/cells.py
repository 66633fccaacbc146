"""Tables as spreadsheets, R and people write them."""

import csv
import itertools
import re
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from seqimpute.errors import InputError, quoted
from seqimpute.readers.source import Source

# In order of preference, and as `plain` spells them.
INDIVIDUAL_HEADINGS = (
    "sample",
    "sampleid",
    "samplename",
    "iid",
    "individual",
    "indiv",
    "ind",
    "id",
)
POPULATION_HEADINGS = (
    "population", "pop", "populationname", "popname", "populationid", "popid", "group", "cluster",
)  # fmt: skip
COUNT_HEADINGS = ("count", "counts", "n", "freq", "frequency", "observed", "number")
THOUSANDS = re.compile(r"[1-9][0-9]{0,2}(?:([ ,.'\xa0\u202f])[0-9]{3})(?:\1[0-9]{3})*")
TITLE_LINES = 10  # a header is within so many rows of the top

_SEPARATORS = "\t;,"
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_COMMA_NUMBER = re.compile(r"[+\-\N{MINUS SIGN}]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")
_LINES_SAMPLED = 200


class Row(NamedTuple):
    line: int
    cells: list[str]  # without empty ones at the end
    width: int  # with them

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_rows(source: Source) -> list[Row]:
    """Every row with content."""
    rows = (tidy(number, raw) for number, raw in split_lines(source))
    return [row for row in rows if row.cells]


def split_lines(source: Source, number_in: int = 0) -> Iterator[tuple[int, list[str]]]:
    """Each line's number and raw cells.

    If numbers are expected in column `number_in` (from 1), commas may be decimal among blanks.
    """
    text = source.text()
    head = list(itertools.islice(text, 10 * _LINES_SAMPLED))
    sampled = [line for line in head if line.strip()][:_LINES_SAMPLED]
    if sampled and (hint := re.fullmatch(r"(?i)sep=(.)\s*", sampled[0])):  # Excel's
        separator, head[head.index(sampled[0])] = hint[1], "\n"
    else:
        decimal = (
            sampled and 0 < number_in <= len(sampled[-1].split()) and _commas_are_decimal(sampled)
        )
        separator = " " if decimal else _separator(sampled)
    lines = itertools.chain(head, text)
    return _words(lines) if separator == " " else _fields(lines, separator)


def tidy(number: int, raw: Sequence[str]) -> Row:
    """Cells are text, without the blanks around them."""
    cells = list(map(str.strip, raw))
    while cells and not cells[-1]:
        cells.pop()
    return Row(number, cells, len(raw))


def is_absent(value: object) -> bool:
    """None, NaN, or pandas' NA."""
    return value is None or (not isinstance(value, str) and str(value) in {"nan", "<NA>"})


def is_missing(cell: str) -> bool:
    return cell.casefold() in {"", "na", "n/a", "#n/a", "nan", "null", "?", ".", "-"}


def plain(text: str) -> str:
    """Without what people vary: letter case, spaces, punctuation, and ways to encode a letter."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text)).casefold()


def find_heading(names: Iterable[str], cells: Sequence[str]) -> int | None:
    headings = list(map(plain, cells))
    return next((headings.index(name) for name in names if name in headings), None)


def warn_of_lookalikes(populations: Iterable[str], file: str) -> None:
    spellings: dict[str, str] = {}
    for name in populations:
        if (first := spellings.setdefault(plain(name), name)) != name:
            message = f"{quoted(first)} and {quoted(name)} look alike, but count as two populations"
            warnings.warn(f"{file}: {message}", stacklevel=1)
    if "NA" in spellings.values():
        message = "'NA' counts as a population. To leave its samples out, leave the cell empty"
        warnings.warn(f"{file}: {message}", stacklevel=1)


def _commas_are_decimal(lines: Sequence[str]) -> bool:
    """From the heading on, there is no tab, and each comma is inside a number such as 0,25."""
    kinds = [
        {bool(_COMMA_NUMBER.fullmatch(word)) for word in line.split() if "," in word}
        for line in lines
    ]
    if {True} not in kinds:
        return False
    heading = max(0, kinds.index({True}) - 1)
    return all(map(all, kinds[heading:])) and not re.search("[\t;]", "".join(lines[heading:]))


def _separator(lines: Sequence[str]) -> str:
    """The first that every line has, titles aside. Otherwise, blanks of any kind."""
    body = [_QUOTED.sub("", line).strip(" \n") for line in lines if not line.startswith("#")]
    for separator in _SEPARATORS:
        has = [separator in line for line in body]
        if True in has[:TITLE_LINES] and all(has[has.index(True) :]) and (has[0] or sum(has) > 1):
            return separator
    # A ragged table. Blanks would do for tabs too, unless they would part its cells.
    late = body[len(body) // 2 :]
    usual = [s for s in _SEPARATORS if sum(s in line for line in late) > len(late) / 2]
    spaced = any(" " in line and "\t" not in line for line in late)
    return next((s for s in usual if s != "\t" or not spaced), " ")


def _words(lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
    for number, line in enumerate(lines, 1):
        if '"' in line:
            yield number, [word or text.replace('""', '"') for text, word in _WORD.findall(line)]
        else:
            yield number, line.split()


def _fields(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """A quoted cell may span lines. One that is still open when they run out never ends."""
    ended = False

    def watched() -> Iterator[str]:
        nonlocal ended
        yield from lines
        ended = True

    reader = csv.reader(watched(), delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for cells in reader:
            if ended:
                raise csv.Error("a quotation is never closed")
            yield number, cells
            number = reader.line_num + 1
    except csv.Error as error:
        raise InputError(str(error), "Check its quotes", f"line {number}") from error
