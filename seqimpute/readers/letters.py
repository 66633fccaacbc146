"""What each character in a sequence means."""

from collections.abc import Iterable

import numpy as np

BASES = "AGCT"  # in the order of their two-bit codes
AMBIGUITY_CODES = {
    "R": "AG", "Y": "CT", "S": "CG", "W": "AT", "K": "GT", "M": "AC",
    "B": "CGT", "D": "AGT", "H": "ACT", "V": "ACG", "N": "ACGT",
}  # fmt: skip
_UNKNOWN = "X-?~."
_FILLER = " \t\n\r\v\f0123456789"
_UNICODE_SPACES = "\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000"

# A code is MISSING, STRAY, or BASE_BIT plus a base's two bits.
MISSING, BASE_BIT, STRAY = 0, 4, 255

_FILLER_BYTES = _FILLER.encode()
_WITHOUT_FILLER = str.maketrans("", "", _FILLER + _UNICODE_SPACES)


def _code_table() -> bytes:
    codes = dict.fromkeys([*AMBIGUITY_CODES, *_UNKNOWN], MISSING)
    codes |= {base: BASE_BIT + index for index, base in enumerate(BASES)}
    codes["U"] = codes["T"]
    return bytes(codes.get(chr(byte).upper(), STRAY) for byte in range(256))


_CODES = _code_table()


def residues(text: str) -> str:
    """A piece of sequence without its spaces and position numbers."""
    if text.isascii():  # several times quicker on short lines
        return text.encode().translate(None, _FILLER_BYTES).decode()
    return text.translate(_WITHOUT_FILLER)


def encode(text: str) -> bytes:
    """A code for each residue. Positions hold up to the first STRAY."""
    letters = text if text.isascii() else residues(text)
    return letters.encode(errors="surrogatepass").translate(_CODES, _FILLER_BYTES)


def count_strays(sequences: Iterable[str]) -> int:
    return sum(encode(sequence).count(STRAY) for sequence in sequences)


def fill_matches(sequence: str, first: str, match: str) -> str:
    """Replace each match character by the first sequence's letter in that column."""
    if match not in sequence or len(sequence) != len(first):
        return sequence
    letters, model = (np.frombuffer(s.encode("utf-32-le"), "<u4") for s in (sequence, first))
    return np.where(letters == ord(match), model, letters).tobytes().decode("utf-32-le")
