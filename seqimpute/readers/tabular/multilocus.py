"""Unphased genotypes at several loci, from a VCF region or a table of typings."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.genotypes.sites import Site, SiteFile
from seqimpute.readers.source import warn
from seqimpute.readers.tabular import allele_cells
from seqimpute.readers.tabular.locus_columns import (
    GROUPING_HEADINGS,
    RENAME_COLUMNS,
    Locus,
    has_whole_genotypes,
)
from seqimpute.readers.tabular.rows import (
    COUNT_HEADINGS,
    INDIVIDUAL_HEADINGS,
    POPULATION_HEADINGS,
    name_columns,
    normalise_name,
)
from seqimpute.readers.tabular.tables import InputTable

_MISSING = -1
_NOT_DIPLOID = -2  # how the native scanner marks a call of another ploidy

_ENTER_AS_TEXT = "Format the columns as text, and then enter or import the alleles again"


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


class _Typing(NamedTuple):
    """The two alleles of an individual at a locus, as text."""

    first: str
    second: str


# From a table


def from_table(
    table: InputTable,
    loci: Sequence[Locus],
    missing_codes: Collection[str],
    single_as_homozygous: bool,
) -> Multilocus:
    """Read these loci.

    Args:
        table: A row for each individual.
        loci: The columns to read.
        missing_codes: The user's, besides NA and the like. With any, no others are guessed.
        single_as_homozygous: Whether a dash, a dot or nothing after an allele repeats it.
    """
    typings = {locus: _read_typings(table, locus, missing_codes) for locus in loci}
    _restore_times(table.name, typings)
    if single_as_homozygous:
        _repeat_single_alleles(typings, missing_codes)
    else:
        _warn_of_single_alleles(table.name, typings, missing_codes)

    names = {locus: _allele_names(typings[locus], missing_codes) for locus in loci}
    if not missing_codes:
        _remove_likely_missing_codes(table, names)
    calls = np.empty((len(table.rows), len(loci), 2), np.int32)
    alleles = []
    for index, locus in enumerate(loci):
        _check_alleles(table, locus, names[locus], typings[locus])
        _warn_of_similar_alleles(table.name, locus, names[locus])
        alleles.append(sorted(sorted(names[locus]), key=_natural_sort_key))
        index_of = {name: number for number, name in enumerate(alleles[-1])}
        indexes = [index_of.get(name, _MISSING) for typing in typings[locus] for name in typing]
        calls[:, index] = np.array(indexes, np.int32).reshape(-1, 2)
    locus_names = [locus.name for locus in loci]
    return Multilocus(_individual_names(table), locus_names, alleles, np.sort(calls, axis=2))


def _read_typings(table: InputTable, locus: Locus, missing_codes: Collection[str]) -> list[_Typing]:
    """Return a typing for each row. Rows with the same cells are parsed only once."""
    typing_in: dict[tuple[str, ...], _Typing] = {}
    typings = []
    for row in table.rows:
        cells = tuple(map(row.cell, locus.columns))
        if cells not in typing_in:
            typing_in[cells] = _parse_typing(cells, locus, missing_codes, table.place(row))
        typings.append(typing_in[cells])
    return typings


def _parse_typing(
    cells: Sequence[str], locus: Locus, missing_codes: Collection[str], place: str
) -> _Typing:
    for cell in filter(allele_cells.is_date, cells):
        cause = f"{quoted(cell)} at the locus {quoted(locus.name)} was made a date by a spreadsheet"
        raise InputError(cause, _ENTER_AS_TEXT, place)
    if len(cells) == 2:
        # pandas writes 1.0 for 1 in a column that has a missing value.
        return _Typing(*(re.sub(r"^(-?[0-9]+)\.0$", r"\1", cell) for cell in cells))

    [cell] = cells
    if _is_missing(cell, missing_codes):
        return _Typing("", "")
    if alleles := allele_cells.split_genotype(cell):
        return _Typing(*alleles)
    if allele_cells.may_mean_missing(cell):
        return _Typing(cell, cell)  # it is judged later, beside the table's other alleles
    if allele_cells.is_single_allele(cell):
        return _Typing(cell, "")
    raise InputError(
        f"{quoted(cell)} at the locus {quoted(locus.name)} is not a genotype",
        "Write two alleles, such as A/G. If it means missing, give it as --missing-code",
        place,
    )


def _is_missing(name: str, missing_codes: Collection[str]) -> bool:
    return name in missing_codes or allele_cells.is_untyped(name)


def _allele_names(typings: Sequence[_Typing], missing_codes: Collection[str]) -> set[str]:
    names = {name for typing in set(typings) for name in typing}
    return {name for name in names if not _is_missing(name, missing_codes)}


def _restore_times(file_name: str, typings: dict[Locus, list[_Typing]]) -> None:
    """Put back the HLA alleles that a spreadsheet took for times."""
    names = {name for column in typings.values() for typing in set(column) for name in typing}
    restored = {name: allele for name in names if (allele := allele_cells.allele_behind_time(name))}
    if not restored:
        return
    for locus, column in typings.items():
        typings[locus] = [_Typing(*(restored.get(name, name) for name in pair)) for pair in column]
    example = min(restored)
    warn(
        f"{file_name}: a spreadsheet made times of {counted(len(restored), 'allele')}, so "
        f"{quoted(example)} was read as {quoted(restored[example])}, and so on. "
        "To be sure of them, format the columns as text and enter the alleles again"
    )


def _is_single_allele(typing: _Typing, missing_codes: Collection[str]) -> bool:
    """Return whether a dash, a dot or nothing follows an allele, as in an HLA homozygote."""
    is_left_open = typing.second in ("", ".") or allele_cells.is_dash(typing.second)
    return (
        is_left_open
        and typing.second not in missing_codes
        and not _is_missing(typing.first, missing_codes)
    )


def _repeat_single_alleles(
    typings: dict[Locus, list[_Typing]], missing_codes: Collection[str]
) -> None:
    for locus, column in typings.items():
        singles = {typing for typing in set(column) if _is_single_allele(typing, missing_codes)}
        typings[locus] = [
            _Typing(typing.first, typing.first) if typing in singles else typing
            for typing in column
        ]


def _warn_of_single_alleles(
    file_name: str, typings: dict[Locus, list[_Typing]], missing_codes: Collection[str]
) -> None:
    """A dash is always suspect. A dot or an empty cell is, if no homozygote is written in full."""
    counts = {}
    for locus, column in typings.items():
        different = set(column)
        singles = {typing for typing in different if _is_single_allele(typing, missing_codes)}
        has_homozygote = any(
            first == second and not _is_missing(first, missing_codes) for first, second in different
        )
        if has_homozygote and len(locus.columns) == 2:
            singles = {typing for typing in singles if allele_cells.is_dash(typing.second)}
        if singles:
            counts[quoted(locus.name)] = sum(typing in singles for typing in column)
    if counts:
        warn(
            f"{file_name}: in {counted(sum(counts.values()), 'genotype')} at {listed([*counts])}, "
            "the second allele alone is a dash or is left out, and was read as missing. "
            "HLA typers write homozygotes so: for that reading, give --single-as-homozygous"
        )


def _remove_likely_missing_codes(table: InputTable, names: dict[Locus, set[str]]) -> None:
    """Take codes such as 0 and -9 out of each locus's names, or warn if they may be alleles."""
    is_genalex = all(not table.headings[locus.columns[-1]] for locus in names)
    has_pairs = any(len(locus.columns) == 2 for locus in names)
    likely = allele_cells.likely_missing_codes(set().union(*names.values()), is_genalex, has_pairs)
    if likely:
        codes = listed([quoted(code) for code in sorted(likely)])
        warn(
            f"{table.name}: read as missing: {codes}. "
            "To confirm or change that, give the codes that mean missing as --missing-code"
        )
    possible: set[str] = set()
    for locus_names in names.values():
        locus_names -= likely
        possible |= allele_cells.possible_missing_codes(locus_names)
    for code in sorted(possible):
        warn(
            f"{table.name}: {quoted(code)} was read as an allele. "
            "If it means missing, give --missing-code"
        )


def _check_alleles(
    table: InputTable, locus: Locus, names: set[str], typings: Sequence[_Typing]
) -> None:
    def allele_error(name: str, fault: str, remedy: str) -> InputError:
        row = next(row for row, pair in zip(table.rows, typings, strict=True) if name in pair)
        cause = f"{quoted(name)} at the locus {quoted(locus.name)} {fault}"
        return InputError(cause, remedy, table.place(row))

    is_pair = len(locus.columns) == 2
    if is_pair and table.headings[locus.columns[1]] == locus.name and locus.name in names:
        # What was taken for the header is probably a row of data with two equal alleles.
        cause = f"{quoted(locus.name)} is both a heading and an allele under it"
        raise InputError(cause, RENAME_COLUMNS)
    has_fields = any(":" in name for name in names)
    for name in sorted(names):
        if re.search(r"[/|~]", name):
            raise allele_error(name, "is not one allele", "Give each allele a column of its own")
        if has_fields and allele_cells.is_fraction_of_day(name):
            raise allele_error(name, "is an allele that a spreadsheet made a time", _ENTER_AS_TEXT)


def _warn_of_similar_alleles(file_name: str, locus: Locus, names: set[str]) -> None:
    where = f"{file_name}: at the locus {quoted(locus.name)}"
    # Two alleles may well be called A and a.
    if len(names) > 2 and len(set(map(str.casefold, names))) < len(names):
        warn(f"{where}, alleles that differ in letter case count as different alleles")
    for name in sorted(names):
        shortened = name.lstrip("0")
        if shortened != name and shortened in names:
            warn(
                f"{where}, {quoted(name)} and {quoted(shortened)} count as different alleles. "
                "If a spreadsheet dropped the zero, spell them alike"
            )
            return


def _natural_sort_key(name: str) -> list[tuple[int, str]]:
    """Sort runs of digits by their length first, so that allele 2 comes before allele 10."""
    return [(len(part), part) if part.isdigit() else (0, part) for part in re.split(r"(\d+)", name)]


def warn_of_unused_columns(
    table: InputTable, loci: Sequence[Locus], population_column: int | None, loci_were_chosen: bool
) -> None:
    """A user who chose the loci expects unused columns, unless they hold counts or populations."""
    used = {population_column, _name_column(table)}
    used.update(column for locus in loci for column in locus.columns)
    unused = table.unused_columns(used)
    if loci_were_chosen:
        notable = {*COUNT_HEADINGS}
        if population_column is None:
            notable.update(POPULATION_HEADINGS, GROUPING_HEADINGS)
        unused = [column for column in unused if normalise_name(table.headings[column]) in notable]
    if not unused:
        return
    remedy = "To take a column as the population, give --population-column"
    if any(has_whole_genotypes(table, column) for column in unused):
        remedy += "; to take one as a locus, list it in --loci"
    warn(
        f"{table.name}: the loci are {listed([locus.name for locus in loci])}; "
        f"not used: {name_columns(table.headings, unused)}. {remedy}"
    )


def _name_column(table: InputTable) -> int | None:
    return table.find_column([*INDIVIDUAL_HEADINGS, "name"])


def _individual_names(table: InputTable) -> list[str]:
    """An individual without a name gets the number of its row."""
    column = _name_column(table)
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
