"""Tables as spreadsheets, R and people write them."""

import csv
import re
from collections.abc import Sequence
from typing import NamedTuple

from seqimpute.errors import InputError
from seqimpute.readers.source import Source

_SEPARATORS = "\t;,"
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_LINES_SAMPLED = 200


class Row(NamedTuple):
    line: int
    cells: list[str]


def read_rows(source: Source) -> list[Row]:
    """Every row with content. Cells are text, without quotes or the blanks around them."""
    lines = [(number, line) for number, line in enumerate(source.text(), 1) if line.strip()]
    if hint := re.fullmatch(r"(?i)sep=(.)\s*", lines[0][1]):  # Excel's
        separator, lines = hint[1], lines[1:]
    else:
        separator = _separator([line for _, line in lines[:_LINES_SAMPLED]])
    rows = []
    for number, line in lines:
        try:
            cells = _split(line.rstrip("\n"), separator)
        except csv.Error as error:
            raise InputError(str(error), "Check that it is a table", f"line {number}") from error
        if any(cells := [cell.strip() for cell in cells]):
            rows.append(Row(number, cells))
    return rows


def _separator(lines: Sequence[str]) -> str:
    """The first that nearly every line has, titles aside. Otherwise, blanks of any kind."""
    body = [_QUOTED.sub("", line).strip(" \n") for line in lines if not line.startswith("#")]
    for separator in _SEPARATORS:
        has = [separator in line for line in body]
        if True in has[:5] and all(has[has.index(True) :]):
            return separator
    last_lines = body[len(body) // 2 :]  # a ragged table, which its reader will complain of
    return next(
        (s for s in ";," if sum(s in line for line in last_lines) > len(last_lines) / 2), " "
    )


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [plain or text.replace('""', '"') for text, plain in _WORD.findall(line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
