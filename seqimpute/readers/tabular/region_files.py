"""Regions in a file: BED, or a table as bcftools, R or a spreadsheet would have it.

Unlike other tables these are often typed or joined by hand, so tabs and spaces may be mixed.
"""

import csv
import re
from collections.abc import Iterator, Sequence

from seqimpute.errors import InputError, quoted
from seqimpute.readers.genotypes.regions import POSITION, Interval, parse_position, parse_regions
from seqimpute.readers.source import FileLike, open_source
from seqimpute.readers.tabular.cells import THOUSANDS, TITLE_LINES, find_heading, plain

_CONTIG_HEADINGS = {"chrom", "chr", "chromosome", "contig", "scaffold", "seqnames"}
_START_HEADINGS = ("start", "chromstart", "from", "beg", "pos", "position", "bp")
_END_HEADINGS = ("end", "chromend", "stop", "to", "posto")
_DIGITS_AND_MARKS = re.compile(r"[\s,.']*\d[\d\s,.']*")
_AS_IN_A_BROWSER = re.compile(r".+:[0-9]{1,3}(,[0-9]{3})*(-[0-9]{1,3}(,[0-9]{3})*)?")
_BLANKS = " "

_Line = tuple[int, str]


def read_regions(file: FileLike) -> list[Interval]:
    """Lines of CHROM, POS and perhaps END. In a `.bed` file, starts count from 0."""
    with open_source(file) as source:
        is_bed = bool(re.search(r"\.bed(\.b?gz)?$", source.name, re.IGNORECASE))
        notes = re.compile(r"[\s,;]*$|\s*#" + r"|\s*(track|browser)\s" * is_bed)
        numbered = enumerate(source.text(), 1)
        lines = [(number, line.rstrip("\n")) for number, line in numbered if not notes.match(line)]
        if not (intervals := list(_intervals(lines, is_bed))):
            raise InputError("there is no region", "Give a contig and a position on each line")
    return intervals


def _intervals(lines: Sequence[_Line], is_bed: bool) -> Iterator[Interval]:
    separator, columns = _separator([line for _, line in lines[:TITLE_LINES]]), None
    for index, (_, line) in enumerate(lines[:TITLE_LINES]):
        if _interval(cells := _cells(line, separator), is_bed=False):
            break  # a later header, as in files that were joined, must not hide these regions
        if _columns(cells):
            lines = lines[index + 1 :]
            separator = "\t" if separator == _BLANKS and "\t" in line else separator
            columns = _named_columns(line, [own for _, own in lines], separator)
            separator = _BLANKS if separator == "\t" and not columns else separator
            break
    begun = False
    for number, line in lines:
        cells = _cells(line, separator)
        if columns:
            found = _interval(_chosen(cells, columns), is_bed)
        elif not any(cells[1:]) and not is_bed:
            whole = cells[0].replace(",", "") if _AS_IN_A_BROWSER.fullmatch(cells[0]) else cells[0]
            yield from parse_regions([whole])
            begun = True
            continue
        else:
            found = _with_spaced_thousands(line, is_bed) or _interval(cells, is_bed)
        if found:
            yield found
            begun = True
        elif begun or columns or any(map(_looks_numeric, cells[1:3])):  # else a title or a header
            raise InputError(
                f"{quoted(line.strip())} is not a region",
                "Give a contig, a first position and a last one, in plain digits",
                f"line {number}",
            )


def _separator(lines: Sequence[str]) -> str:
    """Blanks, unless only another mark gives a region or a header."""

    def suits(separator: str) -> bool:
        rows = (_cells(line, separator) for line in lines if not _AS_IN_A_BROWSER.fullmatch(line))
        return any(_interval(cells, is_bed=False) or _columns(cells) for cells in rows)

    return next(filter(suits, (_BLANKS, ";", ",")), _BLANKS)


def _cells(line: str, separator: str) -> list[str]:
    if separator == _BLANKS or len(line) > csv.field_size_limit():
        return [word.strip('"') for word in re.split(r"[ \t]+", line.strip())]
    return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]


def _columns(headings: Sequence[str]) -> list[int] | None:
    """Of the contig, the start and perhaps the end, if this is a header that names them."""
    contigs = [k for k, heading in enumerate(headings) if plain(heading) in _CONTIG_HEADINGS]
    first, last = (find_heading(names, headings) for names in (_START_HEADINGS, _END_HEADINGS))
    if not contigs or first is None or any(map(_looks_numeric, headings)):
        return None
    return [contigs[0], first] if last is None else [contigs[0], first, last]


def _named_columns(header: str, lines: Sequence[str], separator: str) -> list[int] | None:
    """None where the first three columns are the better guess."""
    headings, rows = _cells(header, separator), [_cells(line, separator) for line in lines]
    if not (columns := _columns(headings)):  # they were parted by blanks, not by its tabs
        return None
    widths = set(map(len, rows))
    if widths == {len(headings) + 1}:  # R gives its row names no heading
        shifted, names = [column + 1 for column in columns], [cells[0] for cells in rows]
        numbered = names == [str(k + 1) for k in range(len(rows))]
        if (numbered or '"' in header) and all(map(_looks_numeric, _chosen(rows[0], shifted[1:]))):
            return shifted
    if widths != {len(headings)}:
        return None
    is_usual = columns[0] == 0 and len(columns) == 2 and _looks_numeric(rows[0][1])
    return None if is_usual else columns


def _chosen(cells: Sequence[str], columns: Sequence[int]) -> list[str]:
    return [cells[column] for column in columns]


def _with_spaced_thousands(line: str, is_bed: bool) -> Interval | None:
    cells = _cells(line, "\t")[:3] if " " in line else []
    is_plain = len(cells) == 3 and " " not in cells[0] and all(map(_looks_numeric, cells[1:]))
    return _interval(cells, is_bed) if is_plain else None


def _looks_numeric(cell: str) -> bool:
    return bool(re.fullmatch(POSITION, cell, re.IGNORECASE) or _DIGITS_AND_MARKS.fullmatch(cell))


def _interval(cells: Sequence[str], is_bed: bool) -> Interval | None:
    """A third cell that is plainly no position, such as a name, is passed over."""
    contig, start, end = [*cells, "", ""][:3]
    first = _whole(start)
    last = _whole(end) if is_bed or _looks_numeric(end) else first
    if not contig or "\t" in contig or first is None or last is None or last < first:
        return None
    return contig, first + is_bed, last


def _whole(cell: str) -> int | None:
    if grouped := THOUSANDS.fullmatch(cell):
        ambiguous = re.fullmatch(r"[0-9]+\.000", cell)
        return None if ambiguous else parse_position(cell.replace(grouped[1], "")[:19])
    return parse_position(cell) if re.fullmatch(POSITION, cell, re.IGNORECASE) else None
