"""What each character in a sequence means."""

from collections.abc import Iterable

import numpy as np

from seqimpute.core.alphabets import AMBIGUITY_CODES, BASES

_UNKNOWN = "NX-?~."
_FILLER = " \t\n\r\v\f0123456789"
_UNICODE_SPACES = "\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000"

# A code is MISSING, STRAY, BASE_BIT plus a base's two bits, or the ALLOWS_BITS of its bases.
MISSING, BASE_BIT, STRAY = 0, 4, 255
ALLOWS_BITS = (8, 16, 32, 64)

_FILLER_BYTES = _FILLER.encode()
_WITHOUT_FILLER = str.maketrans("", "", _FILLER + _UNICODE_SPACES)


def _code_table() -> bytes:
    allows = dict(zip(BASES, ALLOWS_BITS, strict=True))
    codes = {code: sum(allows[base] for base in bases) for code, bases in AMBIGUITY_CODES.items()}
    codes |= dict.fromkeys(_UNKNOWN, MISSING)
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
