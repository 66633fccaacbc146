"""What the letters of a sequence mean. Before it is packed, each letter becomes a one-byte code."""

from collections.abc import Iterable
from typing import NamedTuple

from seqimpute._native import kernels
from seqimpute.core.alphabets import (
    AMBIGUITY_CODES,
    AMBIGUOUS_AMINO_ACIDS,
    AMINO_ACIDS,
    BASES,
    DNA,
    PROTEIN,
)

MISSING = 0  # the code of a gap or an unknown letter
INVALID = 255  # the code of a character that has no meaning

_SPACES = " \t\n\r\v\f"
_MISSING_SIGNS = "X-?~."

# The code of a base is _BASE_BIT plus its number in BASES, which takes the two lowest bits. That
# of an ambiguity code is the sum of the _BASE_AMBIGUITY_BITS of the bases that it allows.
_BASE_BIT = 4
_BASE_AMBIGUITY_BITS = (8, 16, 32, 64)

# The code of an amino acid is _AMINO_ACID_BIT plus its number in AMINO_ACIDS, which takes the five
# lowest bits. The two highest bits are too few to give B, Z and J one each, so they hold a number.
_AMINO_ACID_BIT = 32
_AMBIGUOUS_AMINO_ACID_CODES = (64, 128, 192)


class Coding(NamedTuple):
    """How the letters of an alphabet become codes, and the codes become bit planes.

    Attributes:
        alphabet: DNA or PROTEIN.
        table: The code of each byte. A space has `kernels.SPACE_CODE`.
        planes: For each of `Alignment.planes`, a mask and a value. The plane has the sites whose
            code, in the bits of the mask, equals the value.
        ambiguous_planes: The same for `Alignment.ambiguous`.
    """

    alphabet: str
    table: bytes
    planes: list[tuple[int, int]]
    ambiguous_planes: list[tuple[int, int]]

    def encode(self, text: str, path: kernels.CpuPath = kernels.CpuPath.portable) -> bytes:
        """Return a code for each character that is not a plain space.

        A letter outside ASCII gives several INVALID codes, so positions are right only up to the
        first of those.
        """
        return kernels.encode_letters(text.encode(errors="surrogatepass"), self.table, path)


def _as_table(codes: dict[str, int]) -> bytes:
    codes = codes | dict.fromkeys(_SPACES, kernels.SPACE_CODE)
    return bytes(codes.get(chr(byte).upper(), INVALID) for byte in range(256))


def _planes_of(*bits: int) -> list[tuple[int, int]]:
    return [(bit, bit) for bit in bits]


def _dna_coding(missing_letters: str) -> Coding:
    bit_of_base = dict(zip(BASES, _BASE_AMBIGUITY_BITS, strict=True))
    codes = {}
    for letter, bases in AMBIGUITY_CODES.items():
        codes[letter] = sum(bit_of_base[base] for base in bases)
    for letter in missing_letters:
        codes[letter] = MISSING
    for number, base in enumerate(BASES):
        codes[base] = _BASE_BIT + number
    codes["U"] = codes["T"]
    return Coding(
        DNA, _as_table(codes), _planes_of(_BASE_BIT, 2, 1), _planes_of(*_BASE_AMBIGUITY_BITS)
    )


def _protein_coding() -> Coding:
    # The rate tables have no row for selenocysteine (U), pyrrolysine (O) or a stop (*).
    codes = dict.fromkeys(_MISSING_SIGNS + "UO*", MISSING)
    codes.update(zip(AMBIGUOUS_AMINO_ACIDS, _AMBIGUOUS_AMINO_ACID_CODES, strict=True))
    for number, amino_acid in enumerate(AMINO_ACIDS):
        codes[amino_acid] = _AMINO_ACID_BIT + number
    planes = _planes_of(_AMINO_ACID_BIT, 1, 2, 4, 8, 16)
    ambiguous_planes = [(0xFF, code) for code in _AMBIGUOUS_AMINO_ACID_CODES]
    return Coding(PROTEIN, _as_table(codes), planes, ambiguous_planes)


CODINGS = {DNA: _dna_coding(_MISSING_SIGNS + "N"), PROTEIN: _protein_coding()}
DNA_WITH_N = _dna_coding(_MISSING_SIGNS)  # N is an ambiguity code here, and so differs from a gap


def is_valid_letter(letter: str, alphabet: str) -> bool:
    """Whether a character is a base or an amino acid, an ambiguity code, or a sign for missing."""
    return INVALID not in CODINGS[alphabet].encode(letter)


def count_invalid_letters(sequences: Iterable[str], alphabet: str) -> int:
    """Count the characters that can't be part of a sequence of this alphabet."""
    return sum(CODINGS[alphabet].encode(sequence).count(INVALID) for sequence in sequences)
