"""Unphased genotypes at several loci, from a VCF region or a table with two columns a locus."""

import itertools
import re
import warnings
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.sheets import Sheet
from seqimpute.readers.sites import Site, SiteFile
from seqimpute.readers.tabular import INDIVIDUAL_HEADINGS
from seqimpute.tables import Codes

MISSING_CODES = ("", "NA", "?", ".", "-")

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


def locus_columns(headings: Sequence[str]) -> dict[str, int]:
    """Each locus, and the first of its two columns."""
    texts = list(map("\t".join, itertools.pairwise(headings)))
    loci: dict[str, int] = {}
    for column, text in enumerate(texts):
        match = next(filter(None, (pair.fullmatch(text) for pair in _PAIRS)), None)
        if match and column - 1 not in loci.values():
            loci[match[1]] = column
    # GenAlEx leaves each second heading empty. A title with empty cells after it has just one.
    halves = {text[:-1]: k for k, text in enumerate(texts) if text.endswith("\t") and text != "\t"}
    return loci or (halves if len(halves) > 1 else {})


def from_sheet(sheet: Sheet, wanted: Sequence[str] | None, codes: Collection[str]) -> Multilocus:
    columns = locus_columns(sheet.headings)
    folded = {locus.casefold(): locus for locus in columns}
    loci = [n if n in columns else folded.get(n.casefold(), n) for n in wanted or columns]
    if unknown := [quoted(locus) for locus in loci if locus not in columns]:
        cause = f"there is no pair of columns for {listed(unknown)}"
        raise InputError(cause, f"Its loci are {listed([*map(quoted, columns)], 20)}")

    missing = {*MISSING_CODES, *codes}
    calls, alleles = np.empty((len(sheet.rows), len(loci), 2), np.int32), []
    for index, locus in enumerate(loci):
        cells = [row.cell(columns[locus] + copy) for row in sheet.rows for copy in (0, 1)]
        names = sorted(set(cells) - missing, key=_naturally)
        if not codes and (suspects := {"0", "-9"}.intersection(names)) and len(names) > 2:
            warnings.warn(
                f"{sheet.name}: {quoted(min(suspects))} was read as an allele. "
                "If it means missing, give --missing-code",
                stacklevel=1,
            )
        numbers = {name: number for number, name in enumerate(names)}
        calls[:, index] = np.reshape([numbers.get(cell, -1) for cell in cells], (-1, 2))
        alleles.append(names)
    return Multilocus(_individuals(sheet), loci, alleles, np.sort(calls, axis=2))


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
        message = f"{counted(other, 'call')} of another ploidy than 2: taken as missing"
        warnings.warn(f"{file.name}: {message}", stacklevel=1)
    return Multilocus(
        file.samples,
        [f"{site.chrom}:{site.pos}" for site in sites],
        [[site.ref, *site.alt.split(",")] for site in sites],
        np.maximum(calls, -1),
    )
