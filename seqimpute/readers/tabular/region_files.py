"""Files of regions: BED, or a table as bcftools, R or a spreadsheet writes it.

These files are often typed or joined by hand, so they may mix tabs and spaces. That is why they
are split here, and not by the code that other tables share.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from seqimpute.errors import InputError, quoted
from seqimpute.readers.genotypes.file_sets import without_compression
from seqimpute.readers.genotypes.regions import (
    POSITION_PATTERN,
    Interval,
    parse_position,
    parse_regions,
)
from seqimpute.readers.source import FileLike, open_source, warn
from seqimpute.readers.tabular.rows import (
    GROUPED_NUMBER,
    HEADER_SEARCH_ROWS,
    WHITE_SPACE,
    find_heading,
    normalise_name,
)
from seqimpute.readers.tabular.workbooks import table_lines

_CONTIG_HEADINGS = {"chrom", "chr", "chromosome", "contig", "scaffold", "seqnames"}
_START_HEADINGS = ("start", "chromstart", "from", "beg", "pos", "position", "bp")
_END_HEADINGS = ("end", "chromend", "stop", "to", "posto")

# BED, and the formats that are BED with further columns
_BED_FILE_NAME = re.compile(r"\.(bed[0-9]{0,2}|bedgraph|(narrow|broad)peak)$", re.IGNORECASE)
# A line that only BED has: a track line, UCSC's heading, or a region that starts at 0
_SIGN_OF_BED = re.compile(r"track\s+\w+=|.*\bchromStart\b|\S+\s+0\s+[0-9]+(\s|$)")
_EMPTY_OR_COMMENT = re.compile(r"[\s,;]*$|\s*#")
_EMPTY_OR_COMMENT_IN_BED = re.compile(_EMPTY_OR_COMMENT.pattern + r"|\s*(track|browser)\s")
_POSITION = re.compile(POSITION_PATTERN, re.IGNORECASE)
_DIGITS_AND_MARKS = re.compile(r"[\s,.']*\d[\d\s,.']*")
# A region as a genome browser shows it, such as chr1:1,500-100,000.
_BROWSER_REGION = re.compile(r".+:[0-9]{1,3}(,[0-9]{3})*(-[0-9]{1,3}(,[0-9]{3})*)?")


class _Columns(NamedTuple):
    """The columns that a header names, counting from 0."""

    contig: int
    start: int
    end: int | None

    def select(self, cells: Sequence[str]) -> list[str]:
        """Return the contig, the start and, if there is a column for it, the end."""
        return [cells[column] for column in self if column is not None]

    def shifted_right(self) -> "_Columns":
        return _Columns(self.contig + 1, self.start + 1, None if self.end is None else self.end + 1)


class _Layout(NamedTuple):
    separator: str
    columns: _Columns | None  # None means that the first three columns are used
    header_rows: int  # how many lines to skip


def read_regions(file: FileLike) -> list[Interval]:
    """Read lines of CHROM, POS and perhaps END. In a `.bed` file, starts count from 0."""
    with open_source(file, accept_workbook=True) as source:
        is_bed = bool(_BED_FILE_NAME.search(without_compression(source.name)))
        skipped = _EMPTY_OR_COMMENT_IN_BED if is_bed else _EMPTY_OR_COMMENT
        all_lines = list(table_lines(source))
        lines = {
            line_number: line.rstrip("\n")
            for line_number, line in enumerate(all_lines, 1)
            if not skipped.match(line)
        }
        intervals = list(_parse_lines(lines, is_bed))
        if not intervals:
            raise InputError("there is no region", "Give a contig and a position on each line")
    if not is_bed and any(map(_SIGN_OF_BED.match, all_lines)):
        warn(
            f"{source.name} looks like BED, but its starts were counted from 1. "
            "To count them from 0, give a file whose name ends in .bed"
        )
    return intervals


def _parse_lines(lines: dict[int, str], is_bed: bool) -> Iterator[Interval]:
    """`lines` maps line numbers to their text."""
    separator, columns, header_rows = _detect_layout(list(lines.values()))
    has_found_region = False
    for line_number in list(lines)[header_rows:]:
        line = lines[line_number]
        cells = _split(line, separator)
        if columns:
            interval = _parse_interval(columns.select(cells), is_bed)
        elif not any(cells[1:]) and not is_bed:  # one cell, such as chr1 or chr1:5-9
            region = cells[0]
            if _BROWSER_REGION.fullmatch(region):
                region = region.replace(",", "")
            yield from parse_regions([region])
            has_found_region = True
            continue
        else:
            interval = _parse_with_spaced_thousands(line, is_bed) or _parse_interval(cells, is_bed)

        if interval:
            yield interval
            has_found_region = True
            continue
        # A line without numbers before the first region is a title, or a header we don't know.
        if has_found_region or columns or any(map(_looks_numeric, cells[1:3])):
            raise InputError(
                f"{quoted(line.strip())} is not a region",
                "Give a contig, a first position and a last one, in plain digits",
                f"line {line_number}",
            )


# Finding the separator and the header


def _detect_layout(lines: Sequence[str]) -> _Layout:
    top_lines = lines[:HEADER_SEARCH_ROWS]
    separator = _detect_separator(top_lines)
    for line_count, line in enumerate(top_lines, 1):
        cells = _split(line, separator)
        if _parse_interval(cells, is_bed=False):
            break  # a later header, as in files that were joined, must not hide this region
        if _columns_named_in(cells):
            # Under a header with tabs, a cell may be empty or hold a space, so only tabs count.
            header_separator = "\t" if separator == WHITE_SPACE and "\t" in line else separator
            columns = _columns_that_fit(line, lines[line_count:], header_separator)
            return _Layout(header_separator if columns else separator, columns, line_count)
    return _Layout(separator, columns=None, header_rows=0)


def _detect_separator(lines: Sequence[str]) -> str:
    """Choose the first separator with which some line is a region or a header."""
    lines = [line for line in lines if not _BROWSER_REGION.fullmatch(line)]
    for separator in (WHITE_SPACE, ";", ","):
        for line in lines:
            cells = _split(line, separator)
            if _parse_interval(cells, is_bed=False) or _columns_named_in(cells):
                return separator
    return WHITE_SPACE


def _split(line: str, separator: str) -> list[str]:
    if separator == WHITE_SPACE or len(line) > csv.field_size_limit():
        return [word.strip('"') for word in re.split(r"[ \t]+", line.strip())]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]


def _columns_named_in(cells: Sequence[str]) -> _Columns | None:
    """Return None unless these cells are a header that names at least a contig and a start."""
    is_contig_heading = [normalise_name(cell) in _CONTIG_HEADINGS for cell in cells]
    start = find_heading(_START_HEADINGS, cells)
    if not any(is_contig_heading) or start is None or any(map(_looks_numeric, cells)):
        return None
    return _Columns(is_contig_heading.index(True), start, find_heading(_END_HEADINGS, cells))


def _columns_that_fit(header: str, lines: Sequence[str], separator: str) -> _Columns | None:
    """Return the columns that the header names, or None if the first three are a better guess."""
    headings = _split(header, separator)
    rows = [_split(line, separator) for line in lines]
    columns = _columns_named_in(headings)
    if not columns:  # the header has tabs, but spaces separate the headings that we need
        return None

    widths = set(map(len, rows))
    if widths == {len(headings) + 1}:
        # R writes no heading for its row names. It either numbers the rows, or quotes all text.
        is_numbered = all(cells[0] == str(number) for number, cells in enumerate(rows, 1))
        shifted = columns.shifted_right()
        _contig, *positions = shifted.select(rows[0])
        if (is_numbered or '"' in header) and all(map(_looks_numeric, positions)):
            return shifted
    if widths != {len(headings)}:
        return None
    # With the contig first and a number after it, the third column may be an end that has a
    # heading we don't know.
    if columns.contig == 0 and columns.end is None and _looks_numeric(rows[0][1]):
        return None
    return columns


# Parsing one line


def _parse_with_spaced_thousands(line: str, is_bed: bool) -> Interval | None:
    """Parse a line with tabs between its cells and spaces within its numbers, as in 100 000."""
    if " " not in line:
        return None
    cells = _split(line, "\t")
    if len(cells) < 3:
        return None
    contig, start, end = cells[:3]
    if " " in contig or not _looks_numeric(start) or not _looks_numeric(end):
        return None
    return _parse_interval(cells, is_bed)


def _looks_numeric(cell: str) -> bool:
    """Return whether a cell was meant as a position, even if it is not a valid one."""
    return bool(_POSITION.fullmatch(cell) or _DIGITS_AND_MARKS.fullmatch(cell))


def _parse_interval(cells: Sequence[str], is_bed: bool) -> Interval | None:
    """Parse a contig, a start and an end. Except in BED, the end may be missing, or be a name."""
    contig, start, end = [*cells, "", ""][:3]
    first = _parse_position_cell(start)
    last = _parse_position_cell(end) if is_bed or _looks_numeric(end) else first
    if not contig or "\t" in contig or first is None or last is None or last < first:
        return None
    if is_bed:
        first += 1
    return Interval(contig, first, last)


def _parse_position_cell(cell: str) -> int | None:
    if grouped := GROUPED_NUMBER.fullmatch(cell):
        if re.fullmatch(r"[0-9]+\.000", cell):
            return None  # 5.000 could be five or five thousand
        digits = cell.replace(grouped["mark"], "")
        return parse_position(digits[:19])  # more digits could overflow a float
    return parse_position(cell) if _POSITION.fullmatch(cell) else None
