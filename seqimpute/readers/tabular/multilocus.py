"""Unphased genotypes at several loci, from a VCF region or a table with two columns a locus."""

import itertools
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.genotypes.sites import Site, SiteFile
from seqimpute.readers.tabular.cells import (
    COUNT_HEADINGS,
    INDIVIDUAL_HEADINGS,
    POPULATION_HEADINGS,
    is_missing,
    plain,
)
from seqimpute.readers.tabular.sheets import Sheet

_HEAD_THEM = "Head each locus's two columns with its own name, such as DQB.a1 and DQB.a2"
_NOT_LOCI = {"pop", "population", "group", "pc"}  # as in Pop1 and Pop2

# The headings of a locus's two columns, with a tab between. The first group is the locus.
_PAIRS = [
    re.compile(pattern.replace(" ", "[ ._-]"), re.IGNORECASE)
    for pattern in (
        r"(.+)\t\1(?: 1)?",  # repeated, or as R and pandas mend that: DQB, DQB.1
        r"(.+?) +(?:allele|a) *1\t\1 +(?:allele|a) *2",  # DQB.a1, DQB.a2
        r"(.+?) *1\t\1 *2",
        r"(.+?) *a\t\1 *b",
    )
]


@dataclass(frozen=True)
class Multilocus:
    individuals: Sequence[str]
    loci: Sequence[str]
    alleles: Sequence[Sequence[str]]  # of each locus
    calls: Codes  # (individuals, loci, 2): allele numbers in rising order, -1 for missing


def locus_columns(headings: Sequence[str]) -> list[tuple[str, int]]:
    """Each locus, and the first of its two columns."""
    texts = list(map("\t".join, itertools.pairwise(headings)))
    loci: list[tuple[str, int]] = []
    for column, text in enumerate(texts):
        match = next(filter(None, (pair.fullmatch(text) for pair in _PAIRS)), None)
        is_free = not loci or loci[-1][1] < column - 1
        is_free &= not all(map(is_missing, text.split("\t")))  # a row of data, not a header
        if match and is_free and match[1].casefold() not in _NOT_LOCI and not _is_number(match[1]):
            loci.append((match[1], column))
    # GenAlEx leaves each second heading empty. A title with empty cells has no such rhythm.
    halves = [(text[:-1], k) for k, text in enumerate(texts) if text[-1] == "\t" and text != "\t"]
    in_step = {later[1] - earlier[1] for earlier, later in itertools.pairwise(halves)} == {2}
    return loci or (halves if in_step else [])


def _is_number(text: str) -> bool:
    return not any(map(str.isalpha, text))


def from_sheet(sheet: Sheet, wanted: Sequence[str] | None, codes: Collection[str]) -> Multilocus:
    found = locus_columns(sheet.headings)
    columns, folded = dict(found), {locus.casefold(): locus for locus, _ in found}
    named = (
        name if name in columns else folded.get(name.casefold(), name) for name in wanted or columns
    )
    loci = list(dict.fromkeys(named))
    if unknown := [quoted(locus) for locus in loci if locus not in columns]:
        cause = f"there is no pair of columns for {listed(unknown)}"
        raise InputError(cause, f"Its loci are {listed([*map(quoted, columns)], 20)}")
    if twice := [
        quoted(locus) for locus, column in found if locus in loci and columns[locus] != column
    ]:
        raise InputError(f"there is more than one pair of columns for {listed(twice)}", _HEAD_THEM)

    calls, alleles = np.empty((len(sheet.rows), len(loci), 2), np.int32), []
    for index, locus in enumerate(loci):
        cells = [row.cell(columns[locus] + copy) for row in sheet.rows for copy in (0, 1)]
        # pandas writes 1.0 for 1 in a column that has a gap.
        spelled = {cell: re.sub(r"^([0-9]+)\.0$", r"\1", cell) for cell in set(cells)}
        names = {name for name in spelled.values() if name not in codes and not is_missing(name)}
        if sheet.headings[columns[locus] + 1] == locus and locus in names:  # two equal alleles
            raise InputError(
                f"{quoted(locus)} is both a heading and an allele under it", _HEAD_THEM
            )
        _check_alleles(sheet.name, locus, names, suspicious=not codes)
        alleles.append(sorted(names, key=_naturally))
        numbers = {name: number for number, name in enumerate(alleles[-1])}
        calls[:, index] = np.reshape([numbers.get(spelled[cell], -1) for cell in cells], (-1, 2))

    used = {columns[locus] + copy for locus in loci for copy in (0, 1)}
    known = {"", "name", *INDIVIDUAL_HEADINGS, *POPULATION_HEADINGS}
    unused = [h for k, h in enumerate(sheet.headings) if k not in used and plain(h) not in known]
    if unused := [quoted(h) for h in unused if not wanted or plain(h) in COUNT_HEADINGS]:
        message = f"the loci are {listed(loci)}; the columns {listed(unused)} were not used"
        warnings.warn(f"{sheet.name}: {message}", stacklevel=1)
    return Multilocus(_individuals(sheet), loci, alleles, np.sort(calls, axis=2))


def _check_alleles(file: str, locus: str, names: set[str], suspicious: bool) -> None:
    if joined := [name for name in names if re.search(r"[/|~]", name)]:
        cause = f"{quoted(min(joined))} at the locus {quoted(locus)} is not one allele"
        raise InputError(cause, "Give each allele a column of its own")
    if suspicious and (suspects := {"0", "-9", "N"} & names) and len(names) > 2:
        message = f"{quoted(min(suspects))} was read as an allele. "
        message += "If it means missing, give --missing-code"
        warnings.warn(f"{file}: {message}", stacklevel=1)
    if len(set(map(str.casefold, names))) < len(names) and len(names) > 2:
        message = f"at the locus {quoted(locus)}, alleles that differ in letter case count apart"
        warnings.warn(f"{file}: {message}", stacklevel=1)


def _naturally(name: str) -> list[tuple[int, str]]:
    """2 before 10."""
    return [(len(part), part) if part.isdigit() else (0, part) for part in re.split(r"(\d+)", name)]


def _individuals(sheet: Sheet) -> list[str]:
    column = sheet.column([*INDIVIDUAL_HEADINGS, "name"])
    if column is None and not sheet.headings[0]:
        column = 0
    names = ("" if column is None else row.cell(column) for row in sheet.rows)
    return [name or str(number) for number, name in enumerate(names, 1)]


def from_sites(file: SiteFile, sites: Sequence[Site]) -> Multilocus:
    """The calls of all samples. Their phase, if they have one, is not used."""
    likelihoods = file.scan(sites, np.arange(len(file.samples), dtype=np.int32))
    if likelihoods.sites_without_any:
        raise InputError("some of the records have no GT", "Call the genotypes first")
    calls = likelihoods.diploid_calls().reshape(len(sites), -1, 2).swapaxes(0, 1).copy()
    if other := int((calls[:, :, 1] < -1).sum()):
        if (calls < 0).all():
            raise InputError("no call is diploid", "Haplotypes are estimated for diploids only")
        message = f"{counted(other, 'call')} of another ploidy than 2: taken as missing"
        warnings.warn(f"{file.name}: {message}", stacklevel=1)
    return Multilocus(
        file.samples,
        [f"{site.chrom}:{site.pos}" for site in sites],
        [[site.ref, *site.alt.split(",")] for site in sites],
        np.maximum(calls, -1),
    )
