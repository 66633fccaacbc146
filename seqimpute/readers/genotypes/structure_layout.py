"""Working out the layout of a STRUCTURE file, which that program is told in a separate file.

An individual has a row for each copy of its genome, or one row with the copies side by side. A row
begins with the individual's name, and perhaps its population and other columns. A row of locus
names settles where the loci begin. Without one that is guessed, and the guess is reported.
"""

import itertools
import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from seqimpute.errors import InputError, counted, quoted

ALLELE = re.compile(r"-?[0-9]{1,9}|NA|[.?]")
NAME_THE_LOCI = "add a first row with the name of each locus and nothing else"

MOST_LEADING_COLUMNS = 8  # name, population, flag, location, phenotype, and a few more
_POPULATION_HEADING = re.compile(r"(?i)pop(ulation|data)?s?[._-]?(id|name)?")
_LEADING_HEADING = re.compile(
    r"(?i)(ind(iv(idual)?)?|sample|label|name|id|pop(ulation|data|flag)?|flag|loc(data|ation)"
    r"|phenotype|extra(col)?[0-9]*)s?[._-]?(id|name)?"
)
# The headings of a locus's two columns, joined by a tab: A A, A A.1, A_1 A_2 or Aa Ab
_HEADING_PAIR = re.compile(r"(?i)(.+)\t\1(?:\.1)?|(.+?)([._-]?a?)1\t\2\3[2]|(.+?)([._-]?)a\t\4\5b")


class Row(NamedTuple):
    line_number: int
    cells: list[str]
    loci_start: int | None  # where the loci begin, if empty columns come before them as in ipyrad


class Layout(NamedTuple):
    rows_per_individual: int
    columns_per_locus: int
    leading_columns: int  # those before the first locus, counting the name
    loci: list[str] | None = None
    population_column: int | None = 1  # it is used only if it is among the leading columns
    is_guess: bool = False


def find_layout(names: Sequence[str] | None, rows: Sequence[Row]) -> Layout:
    """`names` is the header, if there is one. All `rows` have the same width."""
    row_count = _rows_per_individual(rows)
    width = len(rows[0].cells)
    if names is None:
        layout = _without_header(rows, row_count)
    elif len(names) == width:
        layout = _with_heading_for_each_column(names, rows, row_count)
    elif len(names) > width:
        raise InputError(
            f"the first row has {len(names):,} names, but this one only {counted(width, 'column')}",
            "Name each locus once, without spaces in the names",
            f"line {rows[0].line_number}",
        )
    elif row_count > 1:
        layout = Layout(row_count, 1, width - len(names), list(names))
    else:
        layout = _in_one_row(names, rows)
    _check_leading_columns(layout, rows)
    is_diploid = layout.rows_per_individual * layout.columns_per_locus == 2
    return layout._replace(is_guess=layout.is_guess or not is_diploid)


def _rows_per_individual(rows: Sequence[Row]) -> int:
    """The rows of an individual are consecutive, and begin with the same name."""
    runs = [list(run) for _, run in itertools.groupby(rows, lambda row: row.cells[0])]
    lengths = [len(run) for run in runs]
    usual = max(sorted(set(lengths), reverse=True), key=lengths.count)
    if usual == 1 or len(set(lengths)) == 1:
        return usual
    if math.gcd(*lengths) == usual:  # two neighbours have the same name
        return usual
    odd_run = next(run for run in runs if len(run) % usual)
    raise InputError(
        f"{quoted(odd_run[0].cells[0])} has {counted(len(odd_run), 'row')}, "
        f"but most individuals have {usual}",
        "Give each individual its own name, and the same number of rows",
        f"line {odd_run[0].line_number}",
    )


def _text_columns(rows: Sequence[Row]) -> int:
    """Return how many columns must be leading ones, since the last holds names and no alleles."""
    count = 1
    for column in range(1, min(MOST_LEADING_COLUMNS, len(rows[0].cells) - 1)):
        if sum(not ALLELE.fullmatch(row.cells[column]) for row in rows) > len(rows) / 2:
            count = column + 1
    return count


def _first_varying_row(rows: Sequence[Row], row_count: int, column: int) -> Row | None:
    """Find a row that differs in this column from the first row of its individual."""
    for index, row in enumerate(rows):
        if row.cells[column] != rows[index - index % row_count].cells[column]:
            return row
    return None


def _check_leading_columns(layout: Layout, rows: Sequence[Row]) -> None:
    if layout.leading_columns + layout.columns_per_locus > len(rows[0].cells):
        raise InputError("there are no loci", "Give the alleles after each individual's name")
    for column in range(1, layout.leading_columns):
        if row := _first_varying_row(rows, layout.rows_per_individual, column):
            raise InputError(
                f"column {column + 1} comes before the loci that are named, "
                f"but differs between the rows of {quoted(row.cells[0])}",
                "Name every locus in the first row, and give each individual its own name",
                f"line {row.line_number}",
            )


def _without_header(rows: Sequence[Row], row_count: int) -> Layout:
    width = len(rows[0].cells)
    loci_start = rows[0].loci_start
    if loci_start is not None and all(row.loci_start == loci_start for row in rows):
        return Layout(row_count, 1, loci_start)

    text_columns = leading = _text_columns(rows)
    if row_count > 1:
        # A locus shows itself by a heterozygote, since other columns are repeated in each row.
        while leading < width and not _first_varying_row(rows, row_count, leading):
            leading += 1
        if leading == width or leading > MOST_LEADING_COLUMNS:
            raise InputError(
                "nobody is heterozygous in the first columns, so the first locus can't be found",
                NAME_THE_LOCI.capitalize(),
            )
        return Layout(row_count, 1, leading, is_guess=leading > text_columns)

    if len({row.cells[0] for row in rows}) < len(rows):
        raise InputError(
            "the names in the first column are neither all different nor all in pairs",
            f"Begin each row with the individual's own name, or {NAME_THE_LOCI}",
        )
    leading += (width - leading) % 2
    while leading + 2 < min(width, MOST_LEADING_COLUMNS) and _are_groupings(rows, leading):
        leading += 2
    return Layout(1, 2, leading, is_guess=True)


def _are_groupings(rows: Sequence[Row], column: int) -> bool:
    """Tell two columns such as population and flag, whose values come in runs, from a locus."""
    pair = [[row.cells[index] for row in rows] for index in (column, column + 1)]
    for cells in pair:
        runs = len(list(itertools.groupby(cells)))
        if runs != len(set(cells)) or runs > len(cells) / 3:
            return False
    return pair[0] != pair[1]


def _with_heading_for_each_column(
    names: Sequence[str], rows: Sequence[Row], row_count: int
) -> Layout:
    """This is how R writes a data frame, such as one that was made from adegenet's genind."""
    known = len(list(itertools.takewhile(_LEADING_HEADING.fullmatch, names)))
    if not known and all(ALLELE.fullmatch(row.cells[0]) for row in rows):
        raise InputError(
            "every column is a locus, so the rows of an individual can't be told",
            "Begin each row with the individual's name",
        )
    leading = max(known, _text_columns(rows))
    population_column = next(
        (column for column in range(1, leading) if _POPULATION_HEADING.fullmatch(names[column])),
        None,
    )
    loci = list(names[leading:])
    if row_count > 1:
        could_be_leading = bool(loci) and not _first_varying_row(rows, row_count, leading)
        return Layout(row_count, 1, leading, loci, population_column, is_guess=could_be_leading)
    if paired := _paired_loci(loci):
        return Layout(1, 2, leading, paired, population_column)
    return Layout(1, 1, leading, loci, population_column)


def _in_one_row(names: Sequence[str], rows: Sequence[Row]) -> Layout:
    """The header names only the loci, and each individual has one row."""
    width = len(rows[0].cells)
    least_leading = _text_columns(rows)
    paired = _paired_loci(names)
    if paired and width - 2 * len(names) < least_leading:
        return Layout(1, 2, width - len(names), paired)
    highest_ploidy = max(1, (width - least_leading) // len(names))
    leading_in_diploids = width - 2 * len(names)
    if least_leading <= leading_in_diploids <= MOST_LEADING_COLUMNS:
        # With very few loci, the columns after the population could also be further alleles.
        is_guess = highest_ploidy > 2 and leading_in_diploids > 2
        return Layout(1, 2, leading_in_diploids, list(names), is_guess=is_guess)
    leading = width - highest_ploidy * len(names)
    if leading > MOST_LEADING_COLUMNS:
        raise InputError(
            f"the {len(names):,} names in the first row do not fit the {width:,} columns here",
            "Name each locus once, and give it the same number of alleles in every row",
            f"line {rows[0].line_number}",
        )
    return Layout(1, highest_ploidy, leading, list(names))


def _paired_loci(names: Sequence[str]) -> list[str] | None:
    """Return the loci if each has two headings, such as A_1 and A_2."""
    if len(names) % 2:
        return None
    loci = []
    for first, second in zip(names[::2], names[1::2], strict=True):
        pair = _HEADING_PAIR.fullmatch(f"{first}\t{second}")
        if not pair:
            return None
        loci.append(pair[1] or pair[2] or pair[4])
    return loci
