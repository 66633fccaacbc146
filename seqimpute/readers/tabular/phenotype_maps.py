"""Which genotypes each phenotype allows: from a map, or from an HLA ambiguity string."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from seqimpute.errors import InputError, adding_file_name, listed, quoted
from seqimpute.readers.source import is_file, open_source
from seqimpute.readers.tabular.cells import find_heading, read_rows
from seqimpute.readers.tabular.sheets import Sheet, open_sheet, sheet_of

MOST_ALLELES = 3000
MOST_MEMBERS = 10_000_000  # genotypes allowed, summed over the different typings

Genotype = tuple[str, str]

_NEEDS = "genotype and phenotype"
_ABO = {"A/A": "A", "A/B": "AB", "B/B": "B", "A/O": "A", "B/O": "B", "O/O": "O"}
_ABO_SPELLINGS = {"a": "A", "b": "B", "ab": "AB", "o": "O", "0": "O"}


@dataclass(frozen=True)
class PhenotypeMap:
    name: str
    alleles: Sequence[str]
    genotypes_of: Mapping[str, Sequence[Genotype]]
    spellings: Mapping[str, str] = field(default_factory=dict)  # others, in lower case


def read_map(given: Any) -> PhenotypeMap:
    """'abo', a file, or a mapping from genotypes such as 'B/C' to phenotypes."""
    if isinstance(given, str) and given.lower() == "abo":
        return _checked("the ABO map", ((g, p, "") for g, p in _ABO.items()), _ABO_SPELLINGS)
    if is_file(given):
        with open_source(given) as source:
            rows = read_rows(source)
            if rows and "/" in rows[0].cell(0) and len(rows[0].cells) == 2:  # no header
                return _of_sheet(Sheet(source.name, ["genotype", "phenotype"], rows))
            return _of_sheet(sheet_of(source.name, rows, _is_header, _NEEDS))
    if hasattr(given, "columns"):
        with open_sheet(given, _is_header, _NEEDS) as sheet:
            return _of_sheet(sheet)
    if not hasattr(given, "items"):
        raise TypeError(f"a map is 'abo', a table or a mapping, not a {type(given).__name__}")
    with adding_file_name("the map"):
        return _checked("the map", ((str(g), str(p), "") for g, p in given.items()), {})


def _of_sheet(sheet: Sheet) -> PhenotypeMap:
    genotype, phenotype = (sheet.column([name]) or 0 for name in ("genotype", "phenotype"))
    entries = ((row.cell(genotype), row.cell(phenotype), sheet.place(row)) for row in sheet.rows)
    return _checked(sheet.name, entries, {})


def _is_header(cells: Sequence[str]) -> bool:
    return all(find_heading([name], cells) is not None for name in ("genotype", "phenotype"))


def _checked(
    name: str, entries: Iterable[tuple[str, str, str]], spellings: Mapping[str, str]
) -> PhenotypeMap:
    genotypes_of: dict[str, list[Genotype]] = defaultdict(list)
    seen: set[frozenset[str]] = set()
    alleles: dict[str, None] = {}
    for text, phenotype, place in entries:
        pair = [allele.strip() for allele in text.split("/")]
        if len(pair) != 2 or not all(pair):
            raise InputError(f"{quoted(text)} is not a genotype", "Write two alleles: B/C", place)
        if not phenotype:
            raise InputError(f"the genotype {quoted(text)} has no phenotype", "Give it one", place)
        if frozenset(pair) in seen:
            cause = f"the genotype {quoted(text)} is mapped twice"
            raise InputError(cause, "Give each one once, in either order of its alleles", place)
        seen.add(frozenset(pair))
        alleles |= dict.fromkeys(pair)
        genotypes_of[phenotype].append((pair[0], pair[1]))
    check_size(len(alleles), len(seen))
    every = itertools.combinations_with_replacement(alleles, 2)
    if absent := [quoted("/".join(pair)) for pair in every if frozenset(pair) not in seen]:
        cause = f"these genotypes are not mapped: {listed(absent)}"
        raise InputError(cause, "Give every genotype of the alleles a phenotype")
    if not seen:
        raise InputError("it maps no genotype", "Give every genotype a phenotype")
    return PhenotypeMap(name, list(alleles), dict(genotypes_of), spellings)


def check_size(alleles: int, members: int) -> None:
    remedy = "Merge alleles that can't be told apart, as by two-field names or G groups"
    if alleles > MOST_ALLELES:
        raise InputError(f"{alleles:,} alleles are over the limit of {MOST_ALLELES:,}", remedy)
    if members > MOST_MEMBERS:
        raise InputError(f"the typings allow over {MOST_MEMBERS:,} genotypes in all", remedy)


def parse_gl_string(text: str, place: str) -> list[Genotype]:
    """'|' parts possible genotypes, '+' the two copies, and '/' the possible alleles of a copy."""

    def refuse(why: str, remedy: str) -> InputError:
        return InputError(f"the GL string {quoted(text)} {why}", remedy, place)

    if "^" in text or "~" in text:
        raise refuse("spans several loci", "Give one locus at a time")
    genotypes: dict[Genotype, None] = {}
    for option in text.split("|"):
        copies = [[allele.strip() for allele in copy.split("/")] for copy in option.split("+")]
        if len(copies) > 2 or not all(itertools.chain(*copies)):
            raise refuse("is not a genotype", "Write two copies, such as A*01:01+A*02:01/A*02:05")
        if any(allele[0].isdigit() and "*" in copy[0] for copy in copies for allele in copy):
            raise refuse("abbreviates an allele", "Write each in full, as in A*02:01/A*02:05")
        check_size(0, len(copies[0]) * len(copies[-1]))
        for first, second in itertools.product(copies[0], copies[-1]):
            genotypes[(first, second) if first <= second else (second, first)] = None
    return list(genotypes)
