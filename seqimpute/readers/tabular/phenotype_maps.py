"""Which genotypes each phenotype allows: from a phenotype map, or from a GL string.

A GL string ("genotype list") is how HLA laboratories write a typing that leaves several genotypes
possible.
"""

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from seqimpute.errors import InputError, adding_file_name, listed, quoted
from seqimpute.readers.source import is_file, open_source, warn
from seqimpute.readers.tabular.allele_cells import is_date, is_untyped
from seqimpute.readers.tabular.rows import Row, find_heading, name_columns, read_rows
from seqimpute.readers.tabular.tables import InputTable, find_header, open_table, table_from_rows

MAX_ALLELES = 3000
MAX_GENOTYPES = 10_000_000  # the genotypes that each different typing allows, added up

Genotype = tuple[str, str]  # the names of its two alleles

_MAP_HEADINGS = ("genotype", "phenotype")
_NEEDED_COLUMNS = "genotype and phenotype"
_MERGE_ALLELES = "Merge alleles that can't be told apart, as by two-field names or G groups"
_ABO = {"A/A": "A", "A/B": "AB", "B/B": "B", "A/O": "A", "B/O": "B", "O/O": "O"}
_ABO_ALIASES = {"a": "A", "b": "B", "ab": "AB", "o": "O", "0": "O"}


@dataclass(frozen=True)
class PhenotypeMap:
    """The genotypes that give each phenotype.

    Attributes:
        name: What messages call the map.
        alleles: Every allele in it.
        genotypes_of: The genotypes of each phenotype.
        aliases: Other accepted spellings, in lower case, and the phenotype that each means.
    """

    name: str
    alleles: Sequence[str]
    genotypes_of: Mapping[str, Sequence[Genotype]]
    aliases: Mapping[str, str] = field(default_factory=dict)


class _MapEntry(NamedTuple):
    genotype: str  # as it was written, such as 'B/C'
    phenotype: str
    place: str = ""  # for messages


def read_phenotype_map(given: Any) -> PhenotypeMap:
    """Read 'abo', a file, a data frame, or a mapping from genotypes like 'B/C' to phenotypes."""
    if isinstance(given, str) and given.lower() == "abo":
        return _build_map("the ABO map", _entries_of_mapping(_ABO), _ABO_ALIASES)
    if is_file(given):
        with open_source(given, accept_workbook=True) as source:
            rows = read_rows(source, _is_map)
            if _starts_with_data(rows):
                table = InputTable(source.name, _MAP_HEADINGS, rows)
            else:
                table = table_from_rows(source.name, rows, _is_header, _NEEDED_COLUMNS)
            return _build_map(table.name, _entries_of_table(table), aliases={})
    if hasattr(given, "columns"):
        with open_table(given, _is_header, _NEEDED_COLUMNS) as table:
            return _build_map(table.name, _entries_of_table(table), aliases={})
    if hasattr(given, "items"):
        with adding_file_name("the map"):
            return _build_map("the map", _entries_of_mapping(given), aliases={})
    raise TypeError(f"a map is 'abo', a table or a mapping, not a {type(given).__name__}")


def _is_map(rows: Sequence[Row]) -> bool:
    return _starts_with_data(rows) or find_header(rows, _is_header) is not None


def _starts_with_data(rows: Sequence[Row]) -> bool:
    return bool(rows) and len(rows[0].cells) == 2 and "/" in rows[0].cell(0)


def _is_header(cells: Sequence[str], rows_below: Sequence[Row]) -> bool:
    return all(find_heading([name], cells) is not None for name in _MAP_HEADINGS)


def _entries_of_mapping(mapping: Any) -> Iterable[_MapEntry]:
    return (_MapEntry(str(genotype), str(phenotype)) for genotype, phenotype in mapping.items())


def _entries_of_table(table: InputTable) -> Iterable[_MapEntry]:
    genotype_column = table.find_column(["genotype"])
    phenotype_column = table.find_column(["phenotype"])
    assert genotype_column is not None  # the header was recognised by these two
    assert phenotype_column is not None
    if unused := table.unused_columns([genotype_column, phenotype_column]):
        warn(f"{table.name}: not used: {name_columns(table.headings, unused)}")
    for row in table.rows:
        yield _MapEntry(row.cell(genotype_column), row.cell(phenotype_column), table.place(row))


def _build_map(name: str, entries: Iterable[_MapEntry], aliases: Mapping[str, str]) -> PhenotypeMap:
    """Check that every genotype of the alleles has exactly one phenotype."""
    genotypes_of: dict[str, list[Genotype]] = defaultdict(list)
    mapped: set[frozenset[str]] = set()  # B/C and C/B are the same genotype
    alleles: dict[str, None] = {}  # used as a set that keeps its order
    for text, phenotype, place in entries:
        pair = [allele.strip() for allele in text.split("/")]
        if is_date(text):
            raise InputError(
                f"the genotype {quoted(text)} was made a date by a spreadsheet",
                "Format the column as text, and then enter the genotypes again",
                place,
            )
        if len(pair) != 2 or not all(pair):
            raise InputError(f"{quoted(text)} is not a genotype", "Write two alleles: B/C", place)
        if not phenotype:
            raise InputError(f"the genotype {quoted(text)} has no phenotype", "Give it one", place)
        if frozenset(pair) in mapped:
            cause = f"the genotype {quoted(text)} is mapped twice"
            raise InputError(cause, "Give each one once, in either order of its alleles", place)
        mapped.add(frozenset(pair))
        alleles.update(dict.fromkeys(pair))
        first, second = pair
        genotypes_of[phenotype].append((first, second))

    check_allele_count(len(alleles))
    check_genotype_count(len(mapped))
    unmapped = [
        quoted("/".join(genotype))
        for genotype in itertools.combinations_with_replacement(alleles, 2)
        if frozenset(genotype) not in mapped
    ]
    if unmapped:
        cause = f"these genotypes are not mapped: {listed(unmapped)}"
        raise InputError(cause, "Give every genotype of the alleles a phenotype")
    if not mapped:
        raise InputError("it maps no genotype", "Give every genotype a phenotype")
    return PhenotypeMap(name, list(alleles), dict(genotypes_of), aliases)


def check_allele_count(count: int) -> None:
    if count > MAX_ALLELES:
        raise InputError(f"{count:,} alleles are over the limit of {MAX_ALLELES:,}", _MERGE_ALLELES)


def check_genotype_count(count: int) -> None:
    if count > MAX_GENOTYPES:
        cause = f"the typings allow over {MAX_GENOTYPES:,} genotypes in all"
        raise InputError(cause, _MERGE_ALLELES)


def parse_gl_string(text: str, place: str) -> list[Genotype]:
    """Return the genotypes that a GL string allows.

    '|' separates alternative genotypes, '+' the two copies of the gene, and '/' the alternative
    alleles of one copy. So `A*01+A*02/A*03` allows A*01 with A*02, and A*01 with A*03. A single
    copy stands for both.
    """

    def gl_string_error(fault: str, remedy: str) -> InputError:
        return InputError(f"the GL string {quoted(text)} {fault}", remedy, place)

    if "^" in text or "~" in text:
        raise gl_string_error("spans several loci", "Give one locus at a time")
    genotypes: dict[Genotype, None] = {}  # used as a set that keeps its order
    for alternative in text.split("|"):
        copies = [[allele.strip() for allele in copy.split("/")] for copy in alternative.split("+")]
        if len(copies) > 2 or not all(itertools.chain(*copies)):
            raise gl_string_error(
                "is not a genotype", "Write two copies, such as A*01:01+A*02:01/A*02:05"
            )
        if any(map(_is_gap, itertools.chain(*copies))):
            raise gl_string_error(
                "has a code for missing in place of an allele",
                "Write a homozygote's allele twice, and leave an incomplete typing empty",
            )
        if any(map(_has_abbreviated_allele, copies)):
            raise gl_string_error(
                "abbreviates an allele", "Write each in full, as in A*02:01/A*02:05"
            )
        check_genotype_count(len(copies[0]) * len(copies[-1]))
        for first, second in itertools.product(copies[0], copies[-1]):
            genotype = (first, second) if first <= second else (second, first)
            genotypes[genotype] = None
    return list(genotypes)


@functools.lru_cache(MAX_ALLELES)
def _is_gap(allele: str) -> bool:
    """A short word such as 'null' is left alone, since an allele may well have that name."""
    return is_untyped(allele) and not allele.isalpha()


def _has_abbreviated_allele(alleles: Sequence[str]) -> bool:
    """In A*02:01/02:05, the first allele names its locus, but the second does not."""
    return "*" in alleles[0] and any(allele[0].isdigit() for allele in alleles)
