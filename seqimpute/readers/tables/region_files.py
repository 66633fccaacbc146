"""Regions in a file: BED, or a table as bcftools, R or a spreadsheet would have it."""

import csv
import re
from collections.abc import Sequence

from seqimpute.errors import InputError, quoted
from seqimpute.readers.genotypes.regions import POSITION, Interval, parse_position, parse_regions
from seqimpute.readers.source import FileLike, open_source
from seqimpute.readers.tables.tabular import THOUSANDS, find_heading

_HEADINGS = (
    ("chrom", "chr", "chromosome", "contig", "scaffold", "seqnames"),
    ("start", "chromstart", "pos", "position", "from", "beg", "bp"),
    ("end", "chromend", "stop", "to", "posto"),
)
_SEPARATOR = re.compile(r'(?:"[^"]*"|[^\s,;"]*) ?([,;])')
_DIGITS_AND_MARKS = re.compile(r"[-\s,.']*\d[\d\s,.']*")


def read_regions(file: FileLike) -> list[Interval]:
    """Lines of CHROM, POS and perhaps END. In a `.bed` file, starts count from 0."""
    intervals: list[Interval] = []
    columns = [0, 1, 2]
    with open_source(file) as source:
        is_bed = bool(re.search(r"\.bed(\.b?gz)?$", source.name, re.IGNORECASE))
        for number, line in enumerate(source.text(), 1):
            cells = [] if line.lstrip().startswith("#") else _cells(line)
            if not any(cells) or (is_bed and line.split()[0] in {"track", "browser"}):
                continue
            if not any(map(_looks_numeric, cells)) and (named := _columns(cells)):
                columns = named
            elif not any(cells[1:]) and not is_bed:
                intervals += parse_regions(cells[:1])
            elif found := _interval([cells[k] if k < len(cells) else "" for k in columns], is_bed):
                intervals.append(found)
            elif intervals or any(map(_looks_numeric, cells[1:3])):  # else a title or a header
                raise InputError(
                    f"{quoted(line.strip())} is not a region",
                    "Give a contig, a first position and a last one, in plain digits",
                    f"line {number}",
                )
        if not intervals:
            raise InputError("there is no region", "Give a contig and a position on each line")
    return intervals


def _cells(line: str) -> list[str]:
    """Each line for itself, since these files are often typed or joined by hand."""
    line = line.strip(" \n")
    if line.count("\t") > 1 or ("\t" in line and " " not in line):
        cells = line.strip().split("\t") if line.startswith("\t") else line.split("\t")
    elif (mark := _SEPARATOR.match(line)) and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=mark[1], skipinitialspace=True))
    else:
        cells = line.split()
    return [cell.strip().strip('"') for cell in cells]


def _columns(headings: Sequence[str]) -> list[int] | None:
    contig, first, last = (find_heading(names, headings) for names in _HEADINGS)
    if contig is None or first is None:
        return None
    unnamed = first + 1 if first > contig else len(headings)
    return [contig, first, unnamed if last is None else last]


def _looks_numeric(cell: str) -> bool:
    return bool(re.fullmatch(POSITION, cell, re.IGNORECASE) or _DIGITS_AND_MARKS.fullmatch(cell))


def _interval(cells: Sequence[str], is_bed: bool) -> Interval | None:
    """A third cell that is plainly no position, such as a name, is passed over."""
    contig, first, last = cells[0], _whole(cells[1]), _whole(cells[2])
    if not (is_bed or _looks_numeric(cells[2])):
        last = first
    if not contig or first is None or last is None or last < first:
        return None
    return contig, first + is_bed, last


def _whole(cell: str) -> int | None:
    if grouped := THOUSANDS.fullmatch(cell):
        ambiguous = re.fullmatch(r"[0-9]+\.000", cell)
        return None if ambiguous else parse_position(cell.replace(grouped[1], "")[:19])
    return parse_position(cell) if re.fullmatch(POSITION, cell, re.IGNORECASE) else None
