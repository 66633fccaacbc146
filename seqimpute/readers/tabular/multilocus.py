"""Unphased genotypes at several loci, from a VCF region or a table with two columns a locus."""

import itertools
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.genotypes.sites import Site, SiteFile
from seqimpute.readers.source import warn
from seqimpute.readers.tabular.tables import (
    COUNT_HEADINGS,
    INDIVIDUAL_HEADINGS,
    POPULATION_HEADINGS,
    InputTable,
    is_missing_code,
    normalise_name,
)

_MISSING = -1
_NOT_DIPLOID = -2  # how the native scanner marks a call of another ploidy

_RENAME_COLUMNS = "Head each locus's two columns with its own name, such as DQB.a1 and DQB.a2"
_NOT_LOCI = {"pop", "population", "group", "pc"}  # headings such as Pop1 and Pop2 are no locus
_COMMON_MISSING_CODES = {"0", "-9", "N"}

# Each pattern matches the headings of a locus's two columns, joined by a tab. Its first group is
# the locus. A space in a pattern stands for a space, a dot, an underscore or a hyphen.
_HEADING_PAIRS = [
    re.compile(pattern.replace(" ", "[ ._-]"), re.IGNORECASE)
    for pattern in (
        r"(.+)\t\1(?: 1)?",  # DQB, DQB; or as R and pandas rename those: DQB, DQB.1
        r"(.+?) +(?:allele|a) *1\t\1 +(?:allele|a) *2",  # DQB.a1, DQB.a2
        r"(.+?) *1\t\1 *2",  # DQB_1, DQB_2
        r"(.+?) *a\t\1 *b",  # DQBa, DQBb
    )
]


@dataclass(frozen=True)
class Multilocus:
    """The genotypes of diploid individuals at several loci.

    Attributes:
        individuals: Their names.
        loci: The names of the loci.
        alleles: For each locus, the names of its alleles.
        calls: Shaped (individuals, loci, 2). Each pair holds two indexes into that locus's
            `alleles`, the lower one first. A missing allele is -1.
    """

    individuals: Sequence[str]
    loci: Sequence[str]
    alleles: Sequence[Sequence[str]]
    calls: Codes


class LocusColumns(NamedTuple):
    locus: str
    first_column: int  # the second is next to it


# From a table


def locus_columns(headings: Sequence[str]) -> list[LocusColumns]:
    """Find the pairs of columns that hold a locus. There are none if this row is not a header."""
    joined_pairs = [f"{left}\t{right}" for left, right in itertools.pairwise(headings)]
    loci: list[LocusColumns] = []
    for column, joined in enumerate(joined_pairs):
        if loci and column == loci[-1].first_column + 1:
            continue  # this is the second column of the previous locus
        locus = _locus_named_by(joined)
        if locus:
            loci.append(LocusColumns(locus, column))
    return loci or _genalex_locus_columns(joined_pairs)


def _locus_named_by(joined_headings: str) -> str | None:
    if all(map(is_missing_code, joined_headings.split("\t"))):
        return None  # NA beside NA is data, not a repeated heading
    for pattern in _HEADING_PAIRS:
        if match := pattern.fullmatch(joined_headings):
            name = match[1]
            has_letters = any(map(str.isalpha, name))
            return name if has_letters and name.casefold() not in _NOT_LOCI else None
    return None


def _genalex_locus_columns(joined_pairs: Sequence[str]) -> list[LocusColumns]:
    """GenAlEx names the first column of each locus, and leaves the second heading empty.

    A title row has empty cells too, but not in every second column.
    """
    loci = [
        LocusColumns(joined.removesuffix("\t"), column)
        for column, joined in enumerate(joined_pairs)
        if joined.endswith("\t") and joined != "\t"
    ]
    steps = {right.first_column - left.first_column for left, right in itertools.pairwise(loci)}
    return loci if steps == {2} else []


def from_table(
    table: InputTable, wanted_loci: Sequence[str] | None, missing_codes: Collection[str]
) -> Multilocus:
    """Read the wanted loci, or all. `missing_codes` are the user's, besides NA and the like."""
    first_columns = _select_loci(table, wanted_loci)
    calls = np.empty((len(table.rows), len(first_columns), 2), np.int32)
    alleles = []
    for index, (locus, column) in enumerate(first_columns.items()):
        locus_alleles, calls[:, index] = _read_locus(table, locus, column, missing_codes)
        alleles.append(locus_alleles)
    _warn_of_unused_columns(table, first_columns, loci_were_chosen=bool(wanted_loci))
    loci = list(first_columns)
    return Multilocus(_individual_names(table), loci, alleles, np.sort(calls, axis=2))


def _select_loci(table: InputTable, wanted_loci: Sequence[str] | None) -> dict[str, int]:
    """Return the first column of each locus to read. Letter case matters only if it has to."""
    available = locus_columns(table.headings)
    first_columns = dict(available)
    by_lower_case = {locus.casefold(): locus for locus, _ in available}

    def spelling_in_table(name: str) -> str:
        return name if name in first_columns else by_lower_case.get(name.casefold(), name)

    loci = dict.fromkeys(map(spelling_in_table, wanted_loci or first_columns))
    unknown = [quoted(locus) for locus in loci if locus not in first_columns]
    if unknown:
        raise InputError(
            f"there is no pair of columns for {listed(unknown)}",
            f"Its loci are {listed([quoted(locus) for locus in first_columns], 20)}",
        )
    repeated = [
        quoted(locus)
        for locus, column in available
        if locus in loci and column != first_columns[locus]
    ]
    if repeated:
        cause = f"there is more than one pair of columns for {listed(repeated)}"
        raise InputError(cause, _RENAME_COLUMNS)
    return {locus: first_columns[locus] for locus in loci}


def _read_locus(
    table: InputTable, locus: str, first_column: int, missing_codes: Collection[str]
) -> tuple[list[str], Codes]:
    """Return the names of the alleles, and two indexes into them for each row."""
    second_column = first_column + 1
    cells = [row.cell(column) for row in table.rows for column in (first_column, second_column)]
    # pandas writes 1.0 for 1 in a column that has a missing value.
    allele_in = {cell: re.sub(r"^([0-9]+)\.0$", r"\1", cell) for cell in set(cells)}
    names = {
        name
        for name in allele_in.values()
        if name not in missing_codes and not is_missing_code(name)
    }
    if table.headings[second_column] == locus and locus in names:
        # What was taken for the header is probably a row of data with two equal alleles.
        cause = f"{quoted(locus)} is both a heading and an allele under it"
        raise InputError(cause, _RENAME_COLUMNS)
    _check_alleles(table.name, locus, names, has_missing_codes=bool(missing_codes))

    alleles = sorted(names, key=_natural_sort_key)
    index_of = {name: index for index, name in enumerate(alleles)}
    indexes = [index_of.get(allele_in[cell], _MISSING) for cell in cells]
    return alleles, np.array(indexes, np.int32).reshape(-1, 2)


def _check_alleles(file_name: str, locus: str, names: set[str], has_missing_codes: bool) -> None:
    compound = [name for name in names if re.search(r"[/|~]", name)]
    if compound:
        cause = f"{quoted(min(compound))} at the locus {quoted(locus)} is not one allele"
        raise InputError(cause, "Give each allele a column of its own")
    if len(names) <= 2:
        return  # two alleles may well be called 0 and 1, or A and a
    suspects = names & _COMMON_MISSING_CODES
    if suspects and not has_missing_codes:
        warn(
            f"{file_name}: {quoted(min(suspects))} was read as an allele. "
            "If it means missing, give --missing-code"
        )
    if len(set(map(str.casefold, names))) < len(names):
        warn(
            f"{file_name}: at the locus {quoted(locus)}, "
            "alleles that differ in letter case count as different alleles"
        )


def _natural_sort_key(name: str) -> list[tuple[int, str]]:
    """Sort runs of digits by their length first, so that allele 2 comes before allele 10."""
    return [(len(part), part) if part.isdigit() else (0, part) for part in re.split(r"(\d+)", name)]


def _warn_of_unused_columns(
    table: InputTable, first_columns: dict[str, int], loci_were_chosen: bool
) -> None:
    """A user who chose the loci expects unused columns, unless one seems to hold counts."""
    used = {column for first in first_columns.values() for column in (first, first + 1)}
    expected_headings = {"", "name", *INDIVIDUAL_HEADINGS, *POPULATION_HEADINGS}
    unused = []
    for column, heading in enumerate(table.headings):
        if column in used or normalise_name(heading) in expected_headings:
            continue
        if not loci_were_chosen or normalise_name(heading) in COUNT_HEADINGS:
            unused.append(quoted(heading))
    if unused:
        warn(
            f"{table.name}: the loci are {listed(list(first_columns))}; "
            f"the columns {listed(unused)} were not used"
        )


def _individual_names(table: InputTable) -> list[str]:
    """An individual without a name gets the number of its row."""
    column = table.find_column([*INDIVIDUAL_HEADINGS, "name"])
    if column is None and not table.headings[0]:
        column = 0  # R's row names, or the index of a data frame
    names = ("" if column is None else row.cell(column) for row in table.rows)
    return [name or str(number) for number, name in enumerate(names, 1)]


# From a VCF or BCF


def from_sites(file: SiteFile, sites: Sequence[Site]) -> Multilocus:
    """Read the calls of all samples at these sites. Any phase in the calls is ignored."""
    all_samples = np.arange(len(file.samples), dtype=np.int32)
    likelihoods = file.scan(sites, all_samples)
    if likelihoods.sites_without_any:
        raise InputError("some of the records have no GT", "Call the genotypes first")
    calls_by_site = likelihoods.diploid_calls().reshape(len(sites), -1, 2)
    calls = calls_by_site.swapaxes(0, 1).copy()

    not_diploid = int((calls[:, :, 1] == _NOT_DIPLOID).sum())
    if not_diploid:
        if (calls < 0).all():
            raise InputError("no call is diploid", "Haplotypes are estimated for diploids only")
        warn(
            f"{file.name}: {counted(not_diploid, 'call')} of another ploidy than 2: "
            "taken as missing"
        )
        calls[calls == _NOT_DIPLOID] = _MISSING
    return Multilocus(
        individuals=file.samples,
        loci=[site.id if site.chrom == "." else f"{site.chrom}:{site.pos}" for site in sites],
        alleles=[[site.ref, *site.alt.split(",")] for site in sites],
        calls=calls,
    )
