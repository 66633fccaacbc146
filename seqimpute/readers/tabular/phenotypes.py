"""Counts of phenotypes, from a table with a row for each phenotype or for each individual."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from seqimpute.core.arrays import Floats
from seqimpute.errors import InputError, OptionError, adding_file_name, counted, listed, quoted
from seqimpute.readers.source import warn
from seqimpute.readers.tabular.allele_cells import is_untyped
from seqimpute.readers.tabular.phenotype_maps import (
    Genotype,
    PhenotypeMap,
    check_allele_count,
    check_genotype_count,
    parse_gl_string,
)
from seqimpute.readers.tabular.rows import (
    COUNT_HEADINGS,
    INDIVIDUAL_HEADINGS,
    Row,
    find_heading,
    is_absent,
    name_columns,
    normalise_name,
)
from seqimpute.readers.tabular.tables import InputTable, open_table

_MAX_INDIVIDUALS = 1e15


@dataclass(frozen=True)
class PhenotypeCounts:
    """How many individuals have each phenotype.

    Attributes:
        source: What messages call the input.
        map: The genotypes of each phenotype.
        from_gl_strings: If so, the map was made from the data, and has only the typings in it.
        counts: For each population, the count of each phenotype, in the map's order.
    """

    source: str
    map: PhenotypeMap
    from_gl_strings: bool
    counts: dict[str, Floats]


class _CountEntry(NamedTuple):
    population: str
    phenotype: str
    individuals: float
    place: str  # for messages


def read_phenotypes(
    data: Any, phenotype_map: PhenotypeMap | None, population_heading: str | None = None
) -> PhenotypeCounts:
    """Read a file, a data frame, or a mapping from phenotypes to counts.

    Without a map, the phenotypes must be GL strings. `population_heading` names the column of
    populations, if it is not headed as usual.
    """
    if hasattr(data, "items") and not hasattr(data, "columns"):
        if population_heading is not None:
            raise OptionError("a population column is for a table, not for bare counts")
        with adding_file_name("the counts"):
            return _add_up("the counts", _entries_of_mapping(data), phenotype_map)

    with open_table(data, _is_header, "a column called phenotype or glstring") as table:
        column = table.find_column(["phenotype" if phenotype_map else "glstring"])
        if column is not None:
            entries = _entries_of_table(table, column, table.population_column(population_heading))
            return _add_up(table.name, entries, phenotype_map)
        if phenotype_map:
            raise OptionError("GL strings name their own genotypes, and need no map")
        raise OptionError(
            "phenotypes need a map: abo, or a file with genotype and phenotype columns"
        )


def _is_header(cells: Sequence[str], rows_below: Sequence[Row]) -> bool:
    return find_heading(["phenotype", "glstring"], cells) is not None


def _entries_of_mapping(counts: Any) -> Iterator[_CountEntry]:
    """`counts` is a dictionary or a pandas Series."""
    if type(getattr(counts, "index", None)).__name__ == "RangeIndex":
        raise InputError("the series has no phenotypes as its index", "Give its value_counts()")
    for phenotype, count in counts.items():
        try:
            individuals = float(count)
        except (TypeError, ValueError):
            cause = f"the count of {quoted(str(phenotype))} is {count!r}"
            raise InputError(cause, "Give a number") from None
        name = "" if is_absent(phenotype) else str(phenotype)
        yield _CountEntry("all", name, individuals, place="")


def _entries_of_table(
    table: InputTable, phenotype_column: int, population_column: int | None
) -> Iterator[_CountEntry]:
    """If the table has no column of counts, each row is one individual."""
    populations = table.populations(population_column)
    phenotypes = [row.cell(phenotype_column) for row in table.rows]
    count_column = table.find_column(COUNT_HEADINGS)
    if population_column is not None and population_column in (phenotype_column, count_column):
        heading = quoted(table.headings[population_column])
        raise OptionError(f"{heading} holds phenotypes or counts, so it can't be the population")
    used = [phenotype_column, population_column, count_column]
    if count_column is not None:
        _refuse_row_numbers(table, count_column)
        for row, population, phenotype in zip(table.rows, populations, phenotypes, strict=True):
            count = table.number(row, count_column)
            yield _CountEntry(population, phenotype, count, table.place(row))
        _warn_of_unused_columns(table, used)
        return

    keys = list(zip(populations, phenotypes, strict=True))
    counts = Counter(keys)
    all_rows_differ = len(counts) == len(keys)
    if all_rows_differ and normalise_name(table.headings[phenotype_column]) == "phenotype":
        _refuse_unrecognised_counts(table, used)
    # Going backwards leaves each key with the first row that has it.
    first_rows = dict(zip(reversed(keys), reversed(table.rows), strict=True))
    for (population, phenotype), count in counts.items():
        first_row = first_rows[population, phenotype]
        yield _CountEntry(population, phenotype, count, table.place(first_row))
    _warn_of_unused_columns(table, used)


def _warn_of_unused_columns(table: InputTable, used: Sequence[int | None]) -> None:
    """Rows that differ only in such a column are added up. Individuals' names are expected."""
    unused = table.unused_columns([*used, table.find_column([*INDIVIDUAL_HEADINGS, "name"])])
    if unused:
        warn(
            f"{table.name}: not used: {name_columns(table.headings, unused)}, so rows that differ "
            "only there are pooled. To take a column as the population, give --population-column"
        )


def _refuse_row_numbers(table: InputTable, count_column: int) -> None:
    """A column headed 'n' or 'number' that runs 1, 2, 3, 4, 5 does not hold counts."""
    if len(table.rows) < 5:
        return
    if all(row.cell(count_column) == str(number) for number, row in enumerate(table.rows, 1)):
        heading = quoted(table.headings[count_column])
        raise InputError(f"{heading} would be the counts, but it numbers the rows", "Call it 'id'")


def _refuse_unrecognised_counts(table: InputTable, used: Sequence[int | None]) -> None:
    """With one row for each phenotype, a column of numbers probably holds their counts.

    Reading the rows as individuals would give every phenotype a count of 1.
    """
    for column, heading in enumerate(table.headings):
        if column in used or normalise_name(heading) in {"", *INDIVIDUAL_HEADINGS}:
            continue
        if all(row.cell(column)[:1].isdigit() for row in table.rows):
            raise InputError(
                f"each phenotype has one row, and {quoted(heading)} may hold its count",
                "Call that column 'count', or add one",
            )


def _add_up(
    source: str, entries: Iterable[_CountEntry], phenotype_map: PhenotypeMap | None
) -> PhenotypeCounts:
    """Check the entries, and add up those with the same population and phenotype."""
    genotypes_of: dict[str, Sequence[Genotype]] = {}  # without a map, it grows with each GL string
    if phenotype_map:
        genotypes_of.update(phenotype_map.genotypes_of)
    totals: dict[str, dict[str, float]] = {}  # by population, then by phenotype
    without_phenotype = 0.0
    genotype_count = 0
    for population, phenotype, count, place in entries:
        if not 0 <= count <= _MAX_INDIVIDUALS:
            cause = f"the count of {quoted(phenotype)} is {count:g}"
            raise InputError(cause, "Give a number of individuals, 0 or more", place)
        counts = totals.setdefault(population, {})
        if phenotype_map and phenotype not in genotypes_of:
            phenotype = phenotype_map.aliases.get(phenotype.lower(), phenotype)
        if phenotype not in genotypes_of:
            if is_untyped(phenotype):
                without_phenotype += count
                continue
            if phenotype_map:
                raise InputError(
                    f"the phenotype {quoted(phenotype)} is not in {phenotype_map.name}",
                    f"That has {listed([quoted(name) for name in genotypes_of], 9)}",
                    place,
                )
            genotypes_of[phenotype] = parse_gl_string(phenotype, place)
            genotype_count += len(genotypes_of[phenotype])
            check_genotype_count(genotype_count)
        counts[phenotype] = counts.get(phenotype, 0) + count

    if not any(any(counts.values()) for counts in totals.values()):
        raise InputError("nobody has a phenotype", "Check that it is the right file")
    if phenotype_map:
        observed = {phenotype for counts in totals.values() for phenotype in counts}
        _warn_of_misspellings(phenotype_map, observed)
    if without_phenotype:
        individuals = counted(math.ceil(without_phenotype), "individual")
        warn(f"{source}: {individuals} without a phenotype: left out")
    return PhenotypeCounts(
        source,
        phenotype_map or _map_of_gl_strings(source, genotypes_of),
        from_gl_strings=phenotype_map is None,
        counts={
            population: np.array([counts.get(phenotype, 0) for phenotype in genotypes_of], float)
            for population, counts in totals.items()
        },
    )


def _warn_of_misspellings(phenotype_map: PhenotypeMap, observed: set[str]) -> None:
    """Warn about a phenotype in the map that looks like a misspelling of another.

    Real phenotypes do differ only in letter case or signs, so one is suspect only if nobody has it.
    """

    def simplified(name: str) -> str:
        return unicodedata.normalize("NFKC", name).casefold().rstrip(".")

    observed_spellings = {simplified(name): name for name in sorted(observed)}
    for name in phenotype_map.genotypes_of:
        similar = observed_spellings.get(simplified(name))
        if similar and name not in observed:
            warn(
                f"{phenotype_map.name}: nobody has {quoted(name)}, "
                f"which looks like {quoted(similar)} but counts as a different phenotype"
            )


def _map_of_gl_strings(source: str, genotypes_of: dict[str, Sequence[Genotype]]) -> PhenotypeMap:
    """Treat each different GL string as a phenotype, after checking that all are of one locus."""
    all_genotypes = (genotype for genotypes in genotypes_of.values() for genotype in genotypes)
    alleles = sorted({allele for genotype in all_genotypes for allele in genotype})
    check_allele_count(len(alleles))

    loci = {allele.partition("*")[0] for allele in alleles if "*" in allele}
    without_locus = [quoted(allele) for allele in alleles if "*" not in allele]
    if loci and without_locus:
        example = quoted(next(allele for allele in alleles if "*" in allele))
        raise InputError(
            f"{listed(without_locus)} can't be among alleles such as {example}",
            "Write each allele in full, and leave a missing typing empty",
        )
    if len(loci) > 1:
        prefixes = listed([quoted(locus) for locus in sorted(loci)])
        raise InputError(
            f"the alleles begin in several ways: {prefixes}",
            "Give one locus at a time, always spelled alike",
        )
    single_copies = sum("+" not in gl_string for gl_string in genotypes_of)
    if single_copies:
        typings = counted(single_copies, "typing")
        warn(f"{source}: {typings} without '+': read as two copies of that allele")
    return PhenotypeMap("the GL strings", alleles, genotypes_of)
