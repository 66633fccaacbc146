"""Counts of phenotypes, from a table of counts or of individuals."""

import math
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from seqimpute.core.arrays import Floats
from seqimpute.errors import InputError, OptionError, adding_file_name, counted, listed, quoted
from seqimpute.readers.tabular.cells import (
    COUNT_HEADINGS,
    INDIVIDUAL_HEADINGS,
    find_heading,
    is_absent,
    is_missing,
    plain,
)
from seqimpute.readers.tabular.phenotype_maps import (
    Genotype,
    PhenotypeMap,
    check_size,
    parse_gl_string,
)
from seqimpute.readers.tabular.sheets import Sheet, open_sheet

_MOST_INDIVIDUALS = 1e15


class _Tally(NamedTuple):
    population: str
    phenotype: str
    count_: float
    place: str


@dataclass(frozen=True)
class PhenotypeCounts:
    source: str
    map: PhenotypeMap
    from_gl_strings: bool  # then the map has only the typings seen
    counts: dict[str, Floats]  # for each population, of each phenotype in the map


def read_phenotypes(data: Any, known: PhenotypeMap | None) -> PhenotypeCounts:
    """A file, a data frame, or a mapping from phenotypes to counts."""
    if hasattr(data, "items") and not hasattr(data, "columns"):
        with adding_file_name("the counts"):
            return _gathered("the counts", _of_mapping(data), known)
    headings = ["glstring"] if known is None else ["phenotype"]

    def is_header(cells: Sequence[str]) -> bool:
        return find_heading(["phenotype", "glstring"], cells) is not None

    with open_sheet(data, is_header, "a column called phenotype or glstring") as sheet:
        if (column := sheet.column(headings)) is None:
            raise OptionError(
                "GL strings name their own genotypes, and need no map"
                if known
                else "phenotypes need a map: abo, or a file with genotype and phenotype columns"
            )
        return _gathered(sheet.name, _of_sheet(sheet, column), known)


def _of_mapping(counts: Any) -> Iterator[_Tally]:
    if type(getattr(counts, "index", None)).__name__ == "RangeIndex":
        raise InputError("the series has no phenotypes as its index", "Give its value_counts()")
    for phenotype, count in counts.items():
        try:
            yield _Tally("all", "" if is_absent(phenotype) else str(phenotype), float(count), "")
        except (TypeError, ValueError):
            cause = f"the count of {quoted(str(phenotype))} is {count!r}"
            raise InputError(cause, "Give a number") from None


def _of_sheet(sheet: Sheet, column: int) -> Iterable[_Tally]:
    keys = list(zip(sheet.populations(), (row.cell(column) for row in sheet.rows), strict=True))
    if (count := sheet.column(COUNT_HEADINGS)) is not None:
        if len(keys) > 4 and all(row.cell(count) == str(k) for k, row in enumerate(sheet.rows, 1)):
            cause = f"{quoted(sheet.headings[count])} would be the counts, but it numbers the rows"
            raise InputError(cause, "Call it 'id'")
        rows = zip(keys, sheet.rows, strict=True)
        return (_Tally(*key, sheet.number(row, count), sheet.place(row)) for key, row in rows)

    individuals = Counter(keys)
    if len(individuals) == len(keys) and plain(sheet.headings[column]) == "phenotype":
        _refuse_unnamed_counts(sheet, column)
    first_rows = dict(zip(reversed(keys), reversed(sheet.rows), strict=True))
    return (_Tally(*key, n, sheet.place(first_rows[key])) for key, n in individuals.items())


def _refuse_unnamed_counts(sheet: Sheet, phenotypes: int) -> None:
    """Each phenotype on one row looks like counts. Read as individuals, they would all be 1."""
    for column, heading in enumerate(sheet.headings):
        is_known = column == phenotypes or plain(heading) in {"", *INDIVIDUAL_HEADINGS}
        if not is_known and all(row.cell(column)[:1].isdigit() for row in sheet.rows):
            raise InputError(
                f"each phenotype has one row, and {quoted(heading)} may hold its count",
                "Call that column 'count', or add one",
            )


def _gathered(
    source: str, tallies: Iterable[_Tally], known: PhenotypeMap | None
) -> PhenotypeCounts:
    typings: dict[str, Sequence[Genotype]] = dict(known.genotypes_of) if known else {}
    totals: dict[str, dict[str, float]] = {}
    missing = members = 0.0
    for population, phenotype, count, place in tallies:
        if not 0 <= count <= _MOST_INDIVIDUALS:
            cause = f"the count of {quoted(phenotype)} is {count:g}"
            raise InputError(cause, "Give a number of individuals, 0 or more", place)
        counts = totals.setdefault(population, {})
        if known and phenotype not in typings:
            phenotype = known.spellings.get(phenotype.lower(), phenotype)
        if phenotype not in typings:
            if is_missing(phenotype):
                missing += count
                continue
            if known:
                raise InputError(
                    f"the phenotype {quoted(phenotype)} is not in {known.name}",
                    f"That has {listed([*map(quoted, typings)], 9)}",
                    place,
                )
            typings[phenotype] = parse_gl_string(phenotype, place)
            members += len(typings[phenotype])
            check_size(0, int(members))
        counts[phenotype] = counts.get(phenotype, 0) + count
    if not any(any(counts.values()) for counts in totals.values()):
        raise InputError("nobody has a phenotype", "Check that it is the right file")
    if known:
        _warn_of_misspelling(known, {name for counts in totals.values() for name in counts})
    if missing:
        individuals = counted(math.ceil(missing), "individual")
        warnings.warn(f"{source}: {individuals} without a phenotype: left out", stacklevel=1)
    return PhenotypeCounts(
        source,
        known or _map_of_typings(source, typings),
        from_gl_strings=known is None,
        counts={
            population: np.array([counts.get(name, 0) for name in typings], float)
            for population, counts in totals.items()
        },
    )


def _warn_of_misspelling(known: PhenotypeMap, used: set[str]) -> None:
    """Case and signs do tell phenotypes apart, so only one that the data lacks is suspect."""

    def rough(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold().rstrip(".")

    spellings = {rough(name): name for name in sorted(used)}
    for name in known.genotypes_of:
        if name not in used and (other := spellings.get(rough(name))):
            message = (
                f"nobody has {quoted(name)}, which looks like {quoted(other)} but counts apart"
            )
            warnings.warn(f"{known.name}: {message}", stacklevel=1)


def _map_of_typings(source: str, typings: dict[str, Sequence[Genotype]]) -> PhenotypeMap:
    alleles = sorted({allele for pairs in typings.values() for pair in pairs for allele in pair})
    check_size(len(alleles), 0)
    loci = {allele.partition("*")[0] for allele in alleles if "*" in allele}
    if loci and (bare := [quoted(allele) for allele in alleles if "*" not in allele]):
        cause = f"{listed(bare)} can't be among alleles such as {quoted(max(alleles, key=len))}"
        raise InputError(cause, "Write each allele in full, and leave a missing typing empty")
    if len(loci) > 1:
        cause = f"the alleles begin in several ways: {listed([*map(quoted, sorted(loci))])}"
        raise InputError(cause, "Give one locus at a time, always spelled alike")
    if single := sum("+" not in text for text in typings):
        message = f"{counted(single, 'typing')} without '+': read as two copies of that allele"
        warnings.warn(f"{source}: {message}", stacklevel=1)
    return PhenotypeMap("the GL strings", alleles, typings)
