"""The Genepop format: a title, the names of the loci, and then populations that begin with `Pop`.

An individual is its name, a comma, and a code for each locus, over one line or more. A code has two
or three digits for each allele, with zeros for one that is missing.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, counted, quoted
from seqimpute.readers.genotype_plugins import (
    MISSING_ALLELE,
    NO_ALLELE,
    GenotypeBlock,
    GenotypeFormat,
    GenotypeInput,
)
from seqimpute.readers.genotypes.file_sets import has_extension
from seqimpute.readers.genotypes.numbered_alleles import blocks_of_loci
from seqimpute.readers.source import warn

_POP = r"pop(?:[ \t]+(?P<name>[^,\s][^,\n]*+))?"  # some programs add the population's name
_POP_LINE = re.compile(_POP, re.IGNORECASE)
_POP_AND_INDIVIDUAL = re.compile(
    rf"\n[ \t]*+{_POP}\s*\n[^,\n]*+,\s*+[0-9]{{1,6}}(?:\s|\Z)", re.IGNORECASE
)
_CODE = re.compile(r"[0-9]{1,6}")
_CODES = re.compile(r"(?:\s*+[0-9]{1,6}+(?![0-9]))*+\s*")
_LONG_HEAD = 30_000  # a head of this many characters may be only the start of its file
_KEEP_ZEROS = "Write every allele with two digits or with three, and keep the leading zeros"

NumberedLines = Iterator[tuple[int, str]]


class _Individual(NamedTuple):
    name: str
    line_number: int
    codes: Codes  # for each locus, its digits as one number
    widths: NDArray[np.int8]  # and how many digits they are


@dataclass
class _Population:
    name: str | None
    individuals: list[_Individual] = field(default_factory=list)


def _sniff(file: GenotypeInput) -> bool:
    """The names of many loci can fill the head, and leave only the title and the extension."""
    head = file.text_head
    if _POP_AND_INDIVIDUAL.search(head):
        return True
    title, _, rest = head.partition("\n")
    is_named = "genepop" in title.lower() or has_extension(file.name, [".gen", ".genepop"])
    has_only_loci = "\t" not in rest and (rest.count("\n") == 0 or rest.count(",") == 0)
    return is_named and has_only_loci and len(head) > _LONG_HEAD


def _read(file: GenotypeInput) -> Iterator[GenotypeBlock]:
    with file.open_text() as text:
        lines = enumerate(map(str.strip, text), 1)
        title, loci, first_population = _read_loci(lines)
        populations = _read_populations(lines, first_population, loci, title)
    individuals = [member for population in populations for member in population.individuals]
    population_of = [
        name
        for name, population in zip(_name_populations(populations), populations, strict=True)
        for _ in population.individuals
    ]
    numbers = _split_codes(file.name, individuals, loci)
    names = [individual.name for individual in individuals]
    yield from blocks_of_loci(numbers, loci, names, population_of)


GENEPOP = GenotypeFormat("genepop", _sniff, _read)


def _read_loci(lines: NumberedLines) -> tuple[str, list[str], _Population]:
    """Read up to and including the first `Pop`. The first line is the title, even if empty."""
    _, title = next(lines)
    loci: list[str] = []
    for number, line in lines:
        if pop_line := _POP_LINE.fullmatch(line):
            if not loci:
                remedy = "Begin with a title line, and then name the loci"
                raise InputError("no locus is named before Pop", remedy, f"line {number}")
            return title, loci, _Population(pop_line["name"])
        names = map(str.strip, re.split("[,\t]", line))
        loci.extend(name for name in names if name)
    raise InputError("there is no Pop line", "Put a line with Pop before each population")


def _read_populations(
    lines: NumberedLines, first: _Population, loci: Sequence[str], title: str
) -> list[_Population]:
    populations = [first]
    for number, line in lines:
        if not line:
            continue
        if pop_line := _POP_LINE.fullmatch(line):
            populations.append(_Population(pop_line["name"]))
            continue
        name, comma, rest = line.partition(",")
        if not comma:
            raise InputError(
                f"{quoted(line, 30)} is neither Pop nor an individual",
                "Put a comma after each individual's name, and give one code for each locus",
                f"line {number}",
            )
        codes = _codes_in(rest, number)
        while len(codes) < len(loci):  # an individual may continue on the next lines
            _, following = next(lines, (0, None))
            if following is None or not _CODES.fullmatch(following):
                break
            codes += following.split()
        if len(codes) != len(loci):
            remedy = "Give one code for each locus, with zeros if it is missing"
            if len(codes) > len(loci) and not any(group.individuals for group in populations):
                remedy = (
                    "Name every locus, with commas or line ends between them, "
                    f"after the title line (which is now {quoted(title, 30)})"
                )
            cause = f"{quoted(name.strip())} has {counted(len(codes), 'genotype')}"
            raise InputError(
                f"{cause}, but the loci number {len(loci):,}", remedy, f"line {number}"
            )
        widths = np.fromiter(map(len, codes), np.int8)
        individual = _Individual(name.strip(), number, np.array(codes, np.int32), widths)
        populations[-1].individuals.append(individual)
    if not any(population.individuals for population in populations):
        raise InputError("there are no individuals", "Check that the file is whole")
    return populations


def _codes_in(text: str, line_number: int) -> list[str]:
    codes = text.split()
    if not _CODES.fullmatch(text):
        wrong = next(code for code in codes if not _CODE.fullmatch(code))
        raise InputError(
            f"{quoted(wrong)} is not a genotype",
            "After the name and its one comma, give codes such as 0102 or 152160, "
            "with zeros for missing",
            f"line {line_number}",
        )
    return codes


def _name_populations(populations: Sequence[_Population]) -> list[str]:
    """Use the name after `Pop`, or the one that all its individuals share, or else a number."""
    numbered = [f"pop{number}" for number in range(1, len(populations) + 1)]
    names = []
    for population, fallback in zip(populations, numbered, strict=True):
        member_names = {individual.name for individual in population.individuals}
        is_shared = len(member_names) == 1 and len(population.individuals) > 1
        shared_name = member_names.pop() if is_shared else None
        names.append(population.name or shared_name or fallback)
    return names if len(set(names)) == len(names) else numbered


def _split_codes(file_name: str, individuals: Sequence[_Individual], loci: Sequence[str]) -> Codes:
    """Return the alleles, shaped (loci, individuals, 2). Each locus has its own width of code."""
    codes = np.stack([individual.codes for individual in individuals], axis=1)
    widths = np.stack([individual.widths for individual in individuals], axis=1)
    locus_widths = _locus_widths(file_name, codes, widths, individuals, loci)[:, np.newaxis]

    is_haploid = locus_widths <= 3
    base = np.where(locus_widths == 4, 100, 1000).astype(np.int32)
    first = np.where(is_haploid, codes, codes // base)
    second = np.where(is_haploid, NO_ALLELE, codes % base)
    numbers = np.stack([first, second], axis=2)
    numbers[numbers == 0] = MISSING_ALLELE
    return numbers


def _locus_widths(
    file_name: str,
    codes: Codes,
    widths: NDArray[np.int8],
    individuals: Sequence[_Individual],
    loci: Sequence[str],
) -> NDArray[np.int8]:
    """Return 2 or 3 for each haploid locus, and 4 or 6 for each diploid one.

    A spreadsheet drops leading zeros, so that 095101 becomes 95101 and 0000 becomes 0.
    """
    is_typed = codes > 0
    typed_widths = np.where(is_typed, widths, 0).max(axis=1)
    locus_widths: NDArray[np.int8] = np.where(typed_widths > 0, typed_widths, widths.max(axis=1))
    locus_widths[locus_widths == 5] = 6
    locus_widths[typed_widths == 1] = 2
    locus_widths[(typed_widths == 0) & (locus_widths == 1)] = 4

    lacking = np.where(is_typed, locus_widths[:, np.newaxis] - widths, 0)
    smallest_without_zero = np.array([0, 1, 10, 100, 1000, 10_000, 100_000], np.int32)
    keeps_zeros = ((codes < smallest_without_zero[widths]) & (widths > 1)).any(axis=1)
    is_wrong = lacking > np.where(keeps_zeros, 0, 1)[:, np.newaxis]
    for locus, index in np.argwhere(is_wrong)[:1]:
        raise InputError(
            f"{quoted(individuals[index].name)} has {counted(int(widths[locus, index]), 'digit')} "
            f"at the locus {quoted(loci[locus])}, where others have {locus_widths[locus]}",
            _KEEP_ZEROS,
            f"line {individuals[index].line_number}",
        )
    if lacking.any():
        warn(
            f"{file_name}: {counted(int((lacking > 0).sum()), 'code')} with a digit too few: "
            f"read as having lost a leading zero. {_KEEP_ZEROS}"
        )
    # Without its zeros, 0102 looks like one allele, and 001002 like the alleles 10 and 02.
    could_be_stripped = np.isin(codes // 10, [*range(10, 100, 10), *range(100, 1000, 100)])
    is_doubtful = (could_be_stripped | ~is_typed).all(axis=1) & (typed_widths > 0) & ~keeps_zeros
    if is_doubtful.any() and not keeps_zeros.any():
        locus = int(is_doubtful.argmax())
        warn(
            f"{file_name}: codes such as {codes[locus].max()} at the locus {quoted(loci[locus])} "
            "were read as they stand. If a spreadsheet dropped their leading zeros, restore those"
        )
    return locus_widths
