"""What the cells of a typing table mean: no result, a whole genotype, or a spreadsheet's damage."""

import re
from collections import Counter
from collections.abc import Collection, Iterable

from seqimpute.readers.tabular.rows import is_missing_code, normalise_name

_BASES = frozenset("ACGT")
_INDELS = frozenset("ID")  # how SNP arrays write an insertion and a deletion
_DASHES = "-\N{EN DASH}\N{EM DASH}\N{MINUS SIGN}"
_MOST_LETTER_ALLELES = 4

# What typing programs and laboratories write for no result, as `normalise_name` spells it.
_UNTYPED_WORDS = {
    "nottyped", "untyped", "nottested", "notdone", "notcalled", "uncalled", "nocall", "uncallable",
    "notdetermined", "undetermined", "notavailable", "nodata", "noresult", "noamp", "unknown",
    "missing", "fail", "failed", "invalid", "couldntreadresult",
}  # fmt: skip
_UNTYPED_ABBREVIATIONS = {"nd", "n.d.", "n/d", "nt", "n.t."}
# PyPop writes ****, and Arlequin question marks. A single * is an allele in VCF.
_UNTYPED_SIGNS = re.compile(rf"\*{{2,}}|[{_DASHES}?.]+")

_ZEROS = re.compile(r"0+")
_NEARLY_ALWAYS_MISSING = re.compile(r"-9+|none", re.IGNORECASE)
_HLA_PLACEHOLDER = re.compile(r"\*|X+", re.IGNORECASE)
_FRAGMENT_SIZE = re.compile(r"0?[1-9][0-9]{1,2}")
_OFTEN_MISSING = re.compile(r"0+|-1|9{3,}|N+|X{2,}|blank|NC", re.IGNORECASE)

_TWO_LETTERS = re.compile(r"([A-Za-z])([A-Za-z?-])|([?-])([A-Za-z])|(0)(0)")
_SEPARATED_ALLELES = [
    re.compile(r"([\w*:.?-]+) *[/|+] *([\w*:.?-]+)"),  # A/G, 120/124, 0|1, A*01:01+A*02:01
    re.compile(r"([A-Z0?-])[ :_,]([A-Z0?-])"),  # A G, A:G
    re.compile(r"([0-9]+) ([0-9]+)"),  # 120 124
]
_SINGLE_ALLELE = re.compile(r"[ID]|[0-9]{1,3}|[\w-]*\*[\w:]+|[0-9]+:[\w:]+")

_MONTH = "(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_DATE = re.compile(
    rf"[0-9]{{4}}-[0-9]{{2}}-[0-9]{{2}}(?: [0-9:.]+)?|[0-9]{{1,2}}-{_MONTH}|{_MONTH}-[0-9]{{2}}"
)
_FRACTION_OF_DAY = re.compile(r"[0-9][.,][0-9]{4,}")
# pandas writes the days of a duration apart from its hours.
_TIME = re.compile(r"(?:([0-9]) days?,? )?([0-9]{1,3}):([0-5][0-9]):([0-5][0-9])")


def is_untyped(cell: str) -> bool:
    """Return whether a cell says, beyond doubt, that there is no result."""
    return (
        is_missing_code(cell)
        or cell.casefold() in _UNTYPED_ABBREVIATIONS
        or normalise_name(cell) in _UNTYPED_WORDS
        or bool(_UNTYPED_SIGNS.fullmatch(cell))
    )


def is_dash(cell: str) -> bool:
    return len(cell) == 1 and cell in _DASHES


def looks_like_hla(allele: str) -> bool:
    return ":" in allele or "*" in allele


def likely_missing_codes(names: Collection[str], is_genalex: bool, has_pairs: bool) -> set[str]:
    """Return those of a table's allele names that, beside the others, must mean missing.

    0 and N can be alleles, but not among bases. Nor can 0 among HLA alleles, in GenAlEx's layout,
    or in genotypes such as 120/124. `has_pairs` tells whether any locus has two columns.
    """
    codes = set(filter(_NEARLY_ALWAYS_MISSING.fullmatch, names))
    zeros = set(filter(_ZEROS.fullmatch, names))
    others = set(names) - codes - zeros
    if len(others & _BASES) >= 2 and others <= _BASES | _INDELS | {"N"}:
        return codes | zeros | (others & {"N"})
    placeholders = set(filter(_HLA_PLACEHOLDER.fullmatch, others))
    hla_alleles = others - placeholders
    if len(hla_alleles) >= 2 and all(map(looks_like_hla, hla_alleles)):
        return codes | zeros | placeholders
    if len(others) >= 2 and is_genalex:
        return codes | zeros | (others & {"-1"})
    if len(others) >= 2 and not has_pairs and all(map(_FRAGMENT_SIZE.fullmatch, others)):
        return codes | zeros
    return codes


def may_mean_missing(cell: str) -> bool:
    return bool(_NEARLY_ALWAYS_MISSING.fullmatch(cell) or _OFTEN_MISSING.fullmatch(cell))


def possible_missing_codes(names: Collection[str]) -> set[str]:
    """Return those of a locus's allele names that some programs write for missing."""
    if set(names) <= {"0", "1"} or (len(names) <= 2 and all(map(str.isalpha, names))):
        return set()  # two alleles may well be called 0 and 1, or M and N
    return set(filter(_OFTEN_MISSING.fullmatch, names))


# A whole genotype in one cell


def split_genotype(cell: str) -> tuple[str, str] | None:
    """Return the two alleles of a cell such as AG or 120/124, or None if it is not like that."""
    for pattern in (_TWO_LETTERS, *_SEPARATED_ALLELES):
        if match := pattern.fullmatch(cell):
            first, second = filter(None, match.groups())
            return first, second
    return None


def is_single_allele(cell: str) -> bool:
    """Return whether a cell in a column of genotypes is one base, fragment size or HLA allele."""
    return cell in _BASES or bool(_SINGLE_ALLELE.fullmatch(cell))


def holds_genotypes(cells: Iterable[str]) -> bool:
    """Return whether a column has a whole genotype in each cell, apart from a few bad ones."""
    counts = Counter(cells)
    typed = [cell for cell in counts if not is_untyped(cell)]
    typed = [cell for cell in typed if split_genotype(cell) or not may_mean_missing(cell)]
    genotypes = [cell for cell in typed if split_genotype(cell)]
    if not genotypes:
        return False
    # Some machines write A for AA, and a spreadsheet turns 1/2 into a date.
    fitting = [*genotypes, *(cell for cell in typed if cell in _BASES or is_date(cell))]
    if sum(counts[cell] for cell in fitting) <= sum(counts[cell] for cell in typed) / 2:
        return False
    if any(len(cell) > 2 for cell in genotypes):
        return True

    # Two letters could also be a code for a place or a blood group. Those have no homozygotes.
    letters = set(filter(str.isalpha, "".join(genotypes).upper())) - {"N"}
    if len(letters) in (1, 2) and letters <= _BASES:
        return True
    has_homozygote = any(cell.isalpha() and len(set(cell.upper())) == 1 for cell in genotypes)
    return has_homozygote and len(letters) <= _MOST_LETTER_ALLELES


# What a spreadsheet makes of alleles


def is_date(cell: str) -> bool:
    """A spreadsheet turns 1/2 or 12-14 into a date, whose order depends on the country."""
    return bool(_DATE.fullmatch(cell))


def is_fraction_of_day(cell: str) -> bool:
    """Excel turns 02:101 into 0.153472, which is also what 03:41 would be."""
    return bool(_FRACTION_OF_DAY.fullmatch(cell))


def allele_behind_time(cell: str) -> str | None:
    """Return 24:02 for 24:02:00, or None if the cell is no time. No HLA allele ends in :00."""
    match = _TIME.fullmatch(cell)
    if not match:
        return None
    days, hours, minutes, seconds = match.groups()
    if seconds != "00" and days is None:
        return None  # an allele with three fields, which is written just like a time
    allele = f"{24 * int(days or 0) + int(hours):02}:{minutes}"
    return allele if seconds == "00" else f"{allele}:{seconds}"
