"""The input format of the program STRUCTURE, as Stacks, ipyrad, PGDSpider, R and PLINK write it."""

import itertools
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.genotype_plugins import (
    MISSING_ALLELE,
    GenotypeBlock,
    GenotypeFormat,
    GenotypeInput,
)
from seqimpute.readers.genotypes.file_sets import has_extension
from seqimpute.readers.genotypes.numbered_alleles import blocks_of_loci
from seqimpute.readers.genotypes.structure_layout import (
    ALLELE,
    MOST_LEADING_COLUMNS,
    NAME_THE_LOCI,
    Layout,
    Row,
    find_layout,
)
from seqimpute.readers.source import warn

_EXTENSIONS = (".str", ".stru", ".struct", ".structure", ".ustr", ".strct_in")
_STACKS_COMMENT = re.compile(r"\s*# Stacks v.*Structure")
_NUMBER = re.compile(r"-?[0-9]+(\.[0-9]*)?([eE][-+]?[0-9]+)?")
_PROBABILITY = re.compile(r"0(\.[0-9]*)?|1(\.0*)?")
# ipyrad leaves four columns empty after the name, for the user to fill in.
_IPYRAD_START = re.compile(r"[^\t]+(?:\t[^\t]*){3}\t\t(?=[^\t])")
_USUAL_MISSING_CODE = -9


class _Content(NamedTuple):
    names: list[str] | None  # the header
    has_distances: bool  # whether there is a row of distances between the loci
    rows: list[Row]


def _sniff(file: GenotypeInput) -> bool:
    """The format has no mark of its own, so without a telling name its shape has to fit."""
    if has_extension(file.name, _EXTENSIONS) or _STACKS_COMMENT.match(file.text_head):
        return True
    whole_lines = file.text_head.split("\n")[:-1]
    try:
        names, _, rows = _separate_header(_split_lines(whole_lines))
    except InputError:
        return False
    if len(rows) < 2 or not all(ALLELE.fullmatch(row.cells[-1]) for row in rows):
        return False
    width = len(rows[0].cells)
    labels = [row.cells[0] for row in rows]
    if labels[: len(labels) - 1 : 2] == labels[1::2] and len(set(labels)) >= len(labels) // 2:
        return width > 1
    return names is not None and 0 < width - 2 * len(names) <= MOST_LEADING_COLUMNS


def _read(file: GenotypeInput) -> Iterator[GenotypeBlock]:
    with file.open_text() as text:
        content = _separate_header(_split_lines(text))
    rows = content.rows
    _check_widths(rows)
    layout = find_layout(content.names, rows)
    numbers = _read_alleles(rows, layout)

    # Stacks writes 0 for missing, and so does PLINK, which alone has distances and only 1 and 2.
    if _STACKS_COMMENT.match(file.text_head) or (content.has_distances and _is_plinks(numbers)):
        zero_is_allele = False
    elif rows[0].loci_start is not None and numbers.max() <= 3:  # ipyrad's bases are 0 to 3
        zero_is_allele = True
    else:
        zero_is_allele = _is_zero_an_allele(file.name, numbers)
    _warn_of_other_negative_codes(file.name, numbers)
    numbers[numbers < (0 if zero_is_allele else 1)] = MISSING_ALLELE

    first_rows = rows[:: layout.rows_per_individual]
    populations = _populations(first_rows, layout)
    _report_layout(file.name, layout, has_populations=populations is not None)
    loci = layout.loci or [f"locus{number}" for number in range(1, len(numbers) + 1)]
    yield from blocks_of_loci(numbers, loci, [row.cells[0] for row in first_rows], populations)


STRUCTURE = GenotypeFormat("structure", _sniff, _read)


def is_plain_table(file_name: str, text_head: str, has_paired_headings: bool) -> bool:
    """Return whether a file has a heading over each column, and a row for each individual.

    Such a file may suit STRUCTURE, but `haplotypes` reads it as a table of typings.
    """
    lines = [line for line in text_head.split("\n") if line.strip()][:3]
    if len(lines) < 2 or _STACKS_COMMENT.match(text_head):
        return False
    header, *rows = lines
    # Two rows that begin alike are one individual in STRUCTURE. In a table they may be a couple.
    begin_alike = len(rows) == 2 and rows[0].split()[0] == rows[1].split()[0]
    if begin_alike and (has_extension(file_name, _EXTENSIONS) or not has_paired_headings):
        return False
    if all(map(ALLELE.fullmatch, header.split()[-2:])):
        return False
    row = rows[-1]  # the first may hold the distances between the loci
    is_aligned_by_tabs = "\t" in header and header.count("\t") == row.count("\t")
    return is_aligned_by_tabs or len(header.split()) == len(row.split())


# Rows


def _split_lines(lines: Iterable[str]) -> list[Row]:
    """Blank lines and comments are left out. Equal cells share one string, to save memory."""
    rows: list[Row] = []
    for number, line in enumerate(lines, 1):
        cells = list(map(sys.intern, line.replace('"', "").split()))
        is_comment = not rows and line.lstrip().startswith("#")
        if cells and not is_comment:
            start = _IPYRAD_START.match(line)
            rows.append(Row(number, cells, len(start[0].split()) if start else None))
    return rows


def _separate_header(rows: list[Row]) -> _Content:
    """Set apart the optional rows: locus names, recessive alleles, distances and phases."""
    if not rows:
        raise InputError("there are no individuals", "Check that the file is whole")
    # In a file of one or two individuals, the rows above them are as common as their own.
    widths = Counter(len(row.cells) for row in rows[:20] if not _is_phase_row(row))
    first = rows[0].cells
    is_about_loci = len(first) < max(widths, default=0) and not _is_individual(rows[0], rows[-1])
    if not is_about_loci and ALLELE.fullmatch(first[-1]):
        return _Content(None, False, rows)

    has_distances = _is_distance_row(rows[0])
    names = [f"locus{number}" for number in range(1, len(first) + 1)] if has_distances else first
    body = rows[1:]
    if is_about_loci:
        for row in itertools.takewhile(lambda row: len(row.cells) == len(names), rows[1:3]):
            if _is_distance_row(row):
                has_distances = True
            elif all(map(ALLELE.fullmatch, row.cells)):
                raise InputError(
                    "this is a row of recessive alleles, so the genotypes are not known",
                    "If the markers are codominant, remove the row",
                    f"line {row.line_number}",
                )
            else:
                break
            body = body[1:]
        body = [row for row in body if len(row.cells) != len(names) or not _is_phase_row(row)]
    if not body:
        raise InputError("there are no individuals", "Check that the file is whole")
    return _Content(names, has_distances, body)


def _is_individual(row: Row, other: Row) -> bool:
    """Tell a first individual that lacks some cells from a header, which may be all numbers."""
    name, *rest = row.cells
    has_alleles = len(rest) > 1 and all(map(ALLELE.fullmatch, rest[1:]))
    return has_alleles and not _NUMBER.fullmatch(name) and len(row.cells) < len(other.cells)


def _is_distance_row(row: Row) -> bool:
    """The first locus of each linkage group has the distance -1."""
    return all(map(_NUMBER.fullmatch, row.cells)) and float(row.cells[0]) == -1


def _is_phase_row(row: Row) -> bool:
    is_probabilities = all(map(_PROBABILITY.fullmatch, row.cells))
    return is_probabilities and any("." in cell for cell in row.cells)


def _check_widths(rows: Sequence[Row]) -> None:
    [(usual, _)] = Counter(len(row.cells) for row in rows).most_common(1)
    for row in rows:
        if len(row.cells) != usual:
            raise InputError(
                f"the row has {counted(len(row.cells), 'column')}, but others have {usual:,}",
                "Write -9 for each missing allele, remove spaces from names, "
                "and check that the file is whole",
                f"line {row.line_number}",
            )


# Alleles


def _read_alleles(rows: Sequence[Row], layout: Layout) -> Codes:
    """Return the numbers as they are written, shaped (loci, individuals, ploidy)."""
    leading = layout.leading_columns
    table = np.empty((len(rows), len(rows[0].cells) - leading), np.int32)
    number_in = dict.fromkeys(["NA", ".", "?"], _USUAL_MISSING_CODE)
    for index, row in enumerate(rows):
        cells = row.cells[leading:]
        for cell in sorted(set(cells).difference(number_in)):
            if not ALLELE.fullmatch(cell):
                raise InputError(
                    f"{quoted(cell)} is not an allele",
                    "Write alleles as whole numbers, with -9 for missing",
                    f"line {row.line_number}, column {leading + cells.index(cell) + 1}",
                )
            number_in[cell] = int(cell)
        table[index] = [number_in[cell] for cell in cells]
    individuals = len(rows) // layout.rows_per_individual
    if layout.rows_per_individual > 1:
        return table.reshape(individuals, layout.rows_per_individual, -1).transpose(2, 0, 1)
    return table.reshape(individuals, -1, layout.columns_per_locus).transpose(1, 0, 2)


def _is_plinks(numbers: Codes) -> bool:
    half_zero = (numbers == 0).any(axis=2) & (numbers != 0).any(axis=2)
    return bool(numbers.min() >= 0 and numbers.max() <= 2 and not half_zero.any())


def _is_zero_an_allele(file_name: str, numbers: Codes) -> bool:
    """Two things speak for an allele: another code for missing, and heterozygotes that have a 0."""
    has_zero = (numbers == 0).any(axis=2)
    if not has_zero.any():
        return False
    has_other_code = bool((numbers < 0).any())
    is_in_heterozygotes = bool((has_zero & (numbers > 0).any(axis=2)).any())
    has_small_alleles = bool(((numbers > 0) & (numbers <= 3)).any())  # as opposed to lengths
    if has_small_alleles and (has_other_code or is_in_heterozygotes):
        if not (has_other_code and is_in_heterozygotes):
            warn(f"{file_name}: 0 was read as an allele. If it means missing, write -9 instead")
        return True
    if has_small_alleles or has_other_code:
        warn(f"{file_name}: 0 was read as missing. If it is an allele, number the alleles from 1")
    return False


def _warn_of_other_negative_codes(file_name: str, numbers: Codes) -> None:
    codes = set(numbers[numbers < 0].tolist())
    if len(codes) > 1:
        warn(
            f"{file_name}: the codes {listed([str(code) for code in sorted(codes)])} were all "
            "read as missing. If some are alleles, number the alleles from 1"
        )


# Populations, and telling the user how the columns were read


def _populations(first_rows: Sequence[Row], layout: Layout) -> list[str] | None:
    """PLINK writes the family here, which is often different for each individual."""
    column = layout.population_column
    if column is None or column >= layout.leading_columns:
        return None
    populations = [row.cells[column] for row in first_rows]
    is_another_name = len(set(populations)) == len(populations) > 2
    return None if is_another_name else populations


def _report_layout(file_name: str, layout: Layout, has_populations: bool) -> None:
    population_column = layout.population_column if has_populations else None
    unused = [
        str(column + 1)
        for column in range(1, layout.leading_columns)
        if column != population_column
    ]
    if not layout.is_guess and not unused:
        return
    ploidy = layout.rows_per_individual * layout.columns_per_locus
    parts = [f"the loci were taken to begin in column {layout.leading_columns + 1}"]
    if layout.is_guess:
        rows = counted(layout.rows_per_individual, "row")
        parts[0] += f", with ploidy {ploidy} and {rows} for each individual"
    if population_column is not None:
        parts.append(f"column {population_column + 1} is the population")
    if unused:
        parts.append(f"not used: column {listed(unused, MOST_LEADING_COLUMNS)}")
    remedy = "check the row of locus names" if layout.loci else NAME_THE_LOCI
    if ploidy != 2:
        remedy += ", and begin the rows of one individual, and only those, with the same name"
    warn(f"{file_name}: {'; '.join(parts)}. If that is wrong, {remedy}")
