"""Which columns of a typing table hold which locus: two with an allele each, or one with both."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from seqimpute.errors import InputError, listed, quoted
from seqimpute.readers.source import warn
from seqimpute.readers.tabular.allele_cells import (
    holds_genotypes,
    is_untyped,
    looks_like_hla,
    split_genotype,
)
from seqimpute.readers.tabular.rows import (
    COUNT_HEADINGS,
    INDIVIDUAL_HEADINGS,
    POPULATION_HEADINGS,
    Row,
    normalise_name,
)
from seqimpute.readers.tabular.tables import InputTable

NEEDED_COLUMNS = (
    "two columns for each locus, side by side, such as DQB.a1 and then DQB.a2, "
    "or one headed column with genotypes such as AG or 120/124"
)
RENAME_COLUMNS = "Head each locus's two columns with its own name, such as DQB.a1 and DQB.a2"

# Columns with these headings often divide a sample, but we don't take them unasked.
GROUPING_HEADINGS = {
    "populat", "superpop", "superpopulation", "subpop", "subpopulation", "region", "country",
    "state", "site", "location", "locality", "origin", "ethnic", "ethnicity", "ancestry", "race",
    "breed", "species", "cohort",
}  # fmt: skip
_NEVER_GENOTYPES = {
    "", "name", "sex", "gender", "date", "year", "season", "plate", "well",
    "note", "notes", "comment",
    *GROUPING_HEADINGS, *INDIVIDUAL_HEADINGS, *POPULATION_HEADINGS, *COUNT_HEADINGS,
}  # fmt: skip
_NOT_LOCI = {"pop", "population", "group", "pc"}  # headings such as Pop1 and Pop2 are no locus
_NUMBERED_MARKER = re.compile(r"(snp|rs|locus|loc|marker|msat|ssr)[ ._-]?[0-9]+", re.IGNORECASE)
_TWO_SIZES = re.compile(r"[1-9][0-9]+[-_][1-9][0-9]+|[1-9][0-9]{2}:[1-9][0-9]{2}")  # 120-124
_ROWS_FOR_HEADER_TEST = 50


def _heading_pair(pattern: str) -> re.Pattern[str]:
    """A space in the pattern stands for a space, a dot, an underscore or a hyphen."""
    return re.compile(pattern.replace(" ", "[ ._-]"), re.IGNORECASE)


# Each pattern matches the headings of a locus's two columns, joined by a tab. Its first group is
# the locus.
_CERTAIN_PAIRS = [
    _heading_pair(r"(.+)\t\1(?: 1)?"),  # DQB, DQB; or as R and pandas rename those: DQB, DQB.1
    _heading_pair(r"(.+?) +(?:allele|a) *1\t\1 +(?:allele|a) *2"),  # DQB.a1, DQB.a2
]
# These could also be two loci, such as SNP1 and SNP2.
_POSSIBLE_PAIRS = [
    _heading_pair(r"(.+?) *1\t\1 *2"),  # DQB_1, DQB_2
    _heading_pair(r"(.+?) *a\t\1 *b"),  # DQBa, DQBb
]


class Locus(NamedTuple):
    name: str
    columns: tuple[int, ...]  # two with an allele each, or one with the whole genotype


def is_header(cells: Sequence[str], rows_below: Sequence[Row]) -> bool:
    """Return whether a row has a pair of headings, or stands right above columns of genotypes."""
    rows = rows_below[:_ROWS_FOR_HEADER_TEST]
    if rows and _is_genalex_title(cells, rows[0]):
        return False
    shift = 1 if rows and rows[0].width == len(cells) + 1 else 0  # for R's row names
    columns = [
        column
        for column in range(len(cells))
        if holds_genotypes(row.cell(column + shift) for row in rows)
    ]
    if _are_mostly_data([cells[column] for column in columns]):
        return False
    if _paired_columns(cells):
        return True
    return _are_mostly_data([rows[0].cell(column + shift) for column in columns])


def _is_genalex_title(cells: Sequence[str], next_row: Row) -> bool:
    """From its fourth cell on it names the populations, which may look like a pair: P1 and P2."""
    return list(cells[1:3]) == ["", ""] and all(next_row.cell(column) for column in range(3))


def _are_mostly_data(cells: Sequence[str]) -> bool:
    return sum(is_untyped(cell) or bool(split_genotype(cell)) for cell in cells) > len(cells) / 2


def choose_loci(
    table: InputTable, wanted: Sequence[str] | None, population_column: int | None
) -> list[Locus]:
    """Return the wanted loci, or else all. Letter case matters only if it has to.

    Beside pairs of columns, a single column is a locus only if it is asked for, since it could
    as well be a note.
    """
    pairs = [
        locus
        for locus in _paired_columns(table.headings)
        if population_column not in locus.columns and not _is_two_loci(table, locus)
    ]
    taken = {population_column, *(column for locus in pairs for column in locus.columns)}
    singles = [
        Locus(heading, (column,))
        for column, heading in enumerate(table.headings)
        if column not in taken and has_whole_genotypes(table, column)
    ]
    if not pairs and not singles:
        headings = listed([quoted(heading) for heading in table.headings if heading], 6)
        raise InputError(f"no locus is under the header {headings}", f"It needs {NEEDED_COLUMNS}")

    available = [*pairs, *singles]
    names = wanted or [locus.name for locus in pairs or singles]
    chosen = _find_loci(names, available)
    for locus in chosen:
        _warn_of_doubtful_pair(table, locus)
    return chosen


def has_whole_genotypes(table: InputTable, column: int) -> bool:
    if normalise_name(table.headings[column]) in _NEVER_GENOTYPES:
        return False
    return holds_genotypes(row.cell(column) for row in table.rows)


def _find_loci(names: Sequence[str], available: Sequence[Locus]) -> list[Locus]:
    loci_named: dict[str, list[Locus]] = {}
    for locus in available:
        loci_named.setdefault(locus.name, []).append(locus)
    by_lower_case = {name.casefold(): name for name in loci_named}
    spellings = dict.fromkeys(
        name if name in loci_named else by_lower_case.get(name.casefold(), name) for name in names
    )
    unknown = [quoted(name) for name in spellings if name not in loci_named]
    if unknown:
        raise InputError(
            f"there are no columns of alleles or genotypes for {listed(unknown)}",
            f"Its loci are {listed([quoted(name) for name in loci_named], 20)}",
        )
    chosen = []
    for name in spellings:
        first, *others = loci_named[name]  # pairs come first, and win over a single column
        if any(len(other.columns) == len(first.columns) for other in others):
            raise InputError(f"more than one locus is called {quoted(name)}", RENAME_COLUMNS)
        chosen.append(first)
    return chosen


# Pairs of columns


def has_paired_headings(text_head: str) -> bool:
    """Return whether the first line heads its columns in pairs, such as A_1 and A_2.

    One pair among many headings, such as SNP1 and SNP2, is not enough.
    """
    header = text_head.strip().partition("\n")[0].replace('"', "")
    headings = header.split("\t" if "\t" in header else None)
    paired = 2 * len(_paired_columns(headings))
    return paired > 0 and 2 * paired >= len(headings) - 2  # two may name the individual


def _paired_columns(headings: Sequence[str]) -> list[Locus]:
    """Find the pairs of columns whose headings name one locus."""
    joined_pairs = [f"{left}\t{right}" for left, right in itertools.pairwise(headings)]
    loci: list[Locus] = []
    for column, joined in enumerate(joined_pairs):
        if loci and column in loci[-1].columns:
            continue  # this is the second column of the previous locus
        name = _locus_named_by(joined)
        if name:
            loci.append(Locus(name, (column, column + 1)))
    return loci or _genalex_columns(joined_pairs)


def _locus_named_by(joined_headings: str) -> str | None:
    if all(map(is_untyped, joined_headings.split("\t"))):
        return None  # NA beside NA is data, not a repeated heading
    for pattern in (*_CERTAIN_PAIRS, *_POSSIBLE_PAIRS):
        if match := pattern.fullmatch(joined_headings):
            name = match[1]
            has_letters = any(map(str.isalpha, name))
            return name if has_letters and name.casefold() not in _NOT_LOCI else None
    return None


def _genalex_columns(joined_pairs: Sequence[str]) -> list[Locus]:
    """GenAlEx names the first column of each locus, and leaves the second heading empty.

    A title row has empty cells too, but not in every second column.
    """
    loci = [
        Locus(joined.removesuffix("\t"), (column, column + 1))
        for column, joined in enumerate(joined_pairs)
        if joined.endswith("\t") and joined != "\t"
    ]
    steps = {right.columns[0] - left.columns[0] for left, right in itertools.pairwise(loci)}
    return loci if steps == {2} else []


def _is_two_loci(table: InputTable, pair: Locus) -> bool:
    """Return whether columns such as SNP1 and SNP2 each hold whole genotypes."""
    headings = [table.headings[column] for column in pair.columns]
    if not all(headings) or any(
        pattern.fullmatch("\t".join(headings)) for pattern in _CERTAIN_PAIRS
    ):
        return False
    columns = [[row.cell(column) for row in table.rows] for column in pair.columns]
    typed_columns = [cells for cells in columns if not all(map(is_untyped, cells))]
    if not typed_columns or not all(map(holds_genotypes, typed_columns)):
        return False
    typed = [cell for cell in set().union(*typed_columns) if not is_untyped(cell)]
    if any("/" in cell and looks_like_hla(cell) for cell in typed):
        return False  # in HLA, 01:01/01:02 is one allele that is not known exactly
    if _NUMBERED_MARKER.fullmatch(headings[0]):
        return True
    # Alleles such as A and AT, at an insertion, must not be mistaken for genotypes.
    genotypes = list(filter(None, map(split_genotype, typed)))
    has_separator = any(len(cell) > 2 and split_genotype(cell) for cell in typed)
    return has_separator or any(first == second for first, second in genotypes)


def _warn_of_doubtful_pair(table: InputTable, locus: Locus) -> None:
    """Warn about two columns that were merged, but may each be a locus of a numbered series."""
    if len(locus.columns) == 1:
        return
    first, second = (table.headings[column] for column in locus.columns)
    if not (first.endswith("1") and second.endswith("2")):
        return
    series_goes_on = second.removesuffix("2") + "3" in table.headings
    has_two_sizes = any(_TWO_SIZES.fullmatch(row.cell(locus.columns[0])) for row in table.rows)
    if _NUMBERED_MARKER.fullmatch(first) or series_goes_on or has_two_sizes:
        warn(
            f"{table.name}: the columns {quoted(first)} and {quoted(second)} were read as the two "
            "alleles of one locus. If each is a locus, write its genotypes like A/G or 1/2"
        )
