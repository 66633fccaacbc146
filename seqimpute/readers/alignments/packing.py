"""What the letters of a sequence mean, and how sequences are checked and packed into bits.

Every alignment format ends here, so all of them get the same checks.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.alphabets import AMBIGUITY_CODES, BASES
from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.source import warn

MAX_COLUMNS = 2_000_000_000  # the kernels count in 31 bits

_CHUNK_COLUMNS = 512
_SITES_PER_BATCH = 1 << 20  # packing in batches means that the text is never all in memory
_CACHE_LINE_BYTES = 64

_MISSING_LETTERS = "NX-?~."
_SPACES_AND_DIGITS = " \t\n\r\v\f0123456789"
_UNICODE_SPACES = "\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u3000"
_PROTEIN_ONLY_LETTERS = "EFILPQ"  # no meaning in DNA, but about a third of a typical protein

# Before packing, each letter becomes a one-byte code, which is one of these:
# - a base: _BASE_BIT plus the base's number in BASES, which takes the two lowest bits;
# - an ambiguity code: the sum of the _AMBIGUITY_BITS of the bases that it allows;
# - _MISSING, for a gap or an unknown base;
# - _INVALID, for anything else.
_BASE_BIT = 4
_AMBIGUITY_BITS = (8, 16, 32, 64)
_MISSING = 0
_INVALID = 255
_BASE_PLANE_BITS = (_BASE_BIT, 2, 1)  # the bit of a code that goes into each of the three planes


@dataclass(frozen=True)
class Alignment:
    """Named DNA sequences of one length, packed into three bits a site.

    Attributes:
        source: What messages call the input.
        names: The name of each sequence.
        length: The number of columns.
        planes: Shaped (sequences, chunks of 512 columns, 3 bit planes, 8 words). The first plane
            says whether a site has a base. The other two hold the high and the low bit of the
            base's number in `alphabets.BASES`.
        ambiguous: Like `planes`, but with a plane for each of the four bases, which marks the
            sites where an ambiguity code allows that base. None unless it was asked for.
    """

    source: str
    names: Sequence[str]
    length: int
    planes: NDArray[np.uint64]
    ambiguous: NDArray[np.uint64] | None


# Letters


def _build_code_table() -> bytes:
    """Return the table for `bytes.translate` that gives each character's code."""
    bit_of_base = dict(zip(BASES, _AMBIGUITY_BITS, strict=True))
    codes = {}
    for letter, bases in AMBIGUITY_CODES.items():
        codes[letter] = sum(bit_of_base[base] for base in bases)
    for letter in _MISSING_LETTERS:
        codes[letter] = _MISSING
    for number, base in enumerate(BASES):
        codes[base] = _BASE_BIT + number
    codes["U"] = codes["T"]
    return bytes(codes.get(chr(byte).upper(), _INVALID) for byte in range(256))


_CODE_TABLE = _build_code_table()
_IGNORED_BYTES = _SPACES_AND_DIGITS.encode()
_DELETE_IGNORED = str.maketrans("", "", _SPACES_AND_DIGITS + _UNICODE_SPACES)


def letters_in(text: str) -> str:
    """Return a piece of sequence without its spaces and position numbers."""
    if text.isascii():  # on short lines, translating bytes is several times quicker
        return text.encode().translate(None, _IGNORED_BYTES).decode()
    return text.translate(_DELETE_IGNORED)


def _encode(text: str) -> bytes:
    """Return a code for each letter.

    A letter outside ASCII gives several _INVALID codes, so positions are right only up to the
    first of those.
    """
    if not text.isascii():
        text = letters_in(text)
    return text.encode(errors="surrogatepass").translate(_CODE_TABLE, _IGNORED_BYTES)


def count_invalid_letters(sequences: Iterable[str]) -> int:
    """Count the characters that can't be part of a nucleotide sequence."""
    return sum(_encode(sequence).count(_INVALID) for sequence in sequences)


def expand_match_character(sequence: str, first_sequence: str, match_character: str) -> str:
    """Replace each match character by the first sequence's letter in the same column."""
    if match_character not in sequence or len(sequence) != len(first_sequence):
        return sequence
    letters = np.frombuffer(sequence.encode("utf-32-le"), "<u4")
    first_letters = np.frombuffer(first_sequence.encode("utf-32-le"), "<u4")
    expanded = np.where(letters == ord(match_character), first_letters, letters)
    return expanded.tobytes().decode("utf-32-le")


# Checking


def build_alignment(
    records: Iterable[tuple[str, str]], source: str, *, titles: bool, keep_ambiguous: bool
) -> Alignment:
    """Check and pack (name, letters) records. For `titles`, see `AlignmentFormat`."""
    names: list[str] = []
    lengths: list[int] = []
    batch: list[bytes] = []  # encoded sequences that are not packed yet
    packed_bases = bytearray()  # a bytearray can grow without making a second copy
    packed_ambiguities = bytearray()
    dot_check = _MatchCharacterCheck()

    def pack_batch() -> None:
        packed_bases.extend(_pack(batch, _BASE_PLANE_BITS))
        if keep_ambiguous:
            packed_ambiguities.extend(_pack(batch, _AMBIGUITY_BITS))
        batch.clear()

    for name, sequence in records:
        if not name:
            raise InputError("it has no name", "Give it one", f"sequence {len(names) + 1:,}")
        codes = _encode(sequence)
        if _INVALID in codes:
            raise _invalid_letter_error(name, sequence, codes)
        names.append(name)
        lengths.append(len(codes))
        dot_check.add(name, sequence, len(codes))
        # A wrong length is an error, but reading on lets the message report all the lengths.
        if len(codes) == lengths[0]:
            batch.append(codes)
        if len(batch) * max(lengths[0], _CHUNK_COLUMNS) >= _SITES_PER_BATCH:
            pack_batch()
    if batch:
        pack_batch()

    if titles:
        first_words = [title.split(None, 1)[0] for title in names]
        names = choose_names(first_words, names)
    check_unique_names(names)
    _check_lengths(names, lengths)
    dot_check.warn_if_suspect(source)

    planes = _as_planes(packed_bases, len(names), len(_BASE_PLANE_BITS))
    ambiguous = None
    if keep_ambiguous:
        ambiguous = _as_planes(packed_ambiguities, len(names), len(_AMBIGUITY_BITS))
    return Alignment(source, names, lengths[0], planes, ambiguous)


def choose_names(identifiers: list[str], titles: list[str]) -> list[str]:
    """Use the identifiers if they all differ. Otherwise every sequence gets its whole title."""
    return identifiers if len(set(identifiers)) == len(identifiers) else titles


def check_unique_names(names: Iterable[str]) -> None:
    repeated = [quoted(name) for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise InputError(f"duplicate names: {listed(repeated)}", "Give each sequence its own name")


def _check_lengths(names: Sequence[str], lengths: Sequence[int]) -> None:
    if not any(lengths):
        raise InputError("there is no sequence data", "Check that it is the right file")
    [(usual_length, _)] = Counter(lengths).most_common(1)
    exceptions = [
        f"{quoted(name)} has {length:,}"
        for name, length in zip(names, lengths, strict=True)
        if length != usual_length
    ]
    if exceptions:
        example = quoted(names[lengths.index(usual_length)])
        raise InputError(
            f"the sequences differ in length: {example} has {counted(usual_length, 'column')}, "
            f"but {listed(exceptions)}",
            "Align them first (with MAFFT or MUSCLE, say), or check that the file is whole",
        )
    if usual_length > MAX_COLUMNS:
        cause = f"{usual_length:,} columns are over the limit of {MAX_COLUMNS:,}"
        raise InputError(cause, "Split it")


def _invalid_letter_error(name: str, sequence: str, codes: bytes) -> InputError:
    letters = letters_in(sequence)
    column = codes.index(_INVALID)
    cause = f"{letters[column]!r} is not a nucleotide"
    place = f"sequence {quoted(name)}, column {column + 1:,}"

    amino_acids = sum(map(letters.upper().count, _PROTEIN_ONLY_LETTERS))
    ungapped_length = len(letters) - letters.count("-")
    if amino_acids > max(1, ungapped_length / 10):
        return InputError(
            f"{cause}; this looks like protein", "Give the DNA or RNA alignment", place
        )
    return InputError(cause, "Correct it, or write N", place)


class _MatchCharacterCheck:
    """Notices dots that probably mean 'the same as the first sequence'.

    The formats that have a match character expand it themselves, so any dot that is left is read
    as a gap. That is suspect in a sequence that has far more dots than the first one.
    """

    def __init__(self) -> None:
        self._dots_in_first: int | None = None
        self._suspect_name: str | None = None

    def add(self, name: str, sequence: str, length: int) -> None:
        if self._dots_in_first is None:
            self._dots_in_first = sequence.count(".")
        if self._suspect_name or "." not in sequence:
            return
        extra_dots = sequence.count(".") - self._dots_in_first
        ungapped_length = length - sequence.count("-")
        if extra_dots > ungapped_length / 4:
            self._suspect_name = name

    def warn_if_suspect(self, source: str) -> None:
        if self._suspect_name:
            warn(
                f"{source}: '.' was read as a gap, but in {quoted(self._suspect_name)} it looks "
                "like a match character ('as the first sequence'). "
                "If so, save with every base written"
            )


# Packing


def _pack(batch: Sequence[bytes], plane_bits: Sequence[int]) -> bytes:
    """Turn encoded sequences of one length into bit planes, one for each of `plane_bits`."""
    chunk_count = math.ceil(len(batch[0]) / _CHUNK_COLUMNS)
    padded_length = chunk_count * _CHUNK_COLUMNS
    padded = b"".join(sequence.ljust(padded_length, bytes([_MISSING])) for sequence in batch)
    codes = np.frombuffer(padded, np.uint8)
    shape = (len(batch), chunk_count, _CHUNK_COLUMNS // 8)
    planes = [np.packbits(codes & bit, bitorder="little").reshape(shape) for bit in plane_bits]
    return np.stack(planes, axis=2).tobytes()


def _as_planes(packed: bytearray, sequence_count: int, plane_count: int) -> NDArray[np.uint64]:
    """View `packed` as an array, without a copy.

    The bytes are shifted within `packed` to start on a cache line, so that no vector load in the
    kernels straddles two lines.
    """
    size = len(packed)
    packed += bytes(_CACHE_LINE_BYTES)
    address = np.frombuffer(packed, np.uint8).ctypes.data
    shift = -address % _CACHE_LINE_BYTES
    view = memoryview(packed)
    view[shift : shift + size] = view[:size]
    words = np.frombuffer(view[shift : shift + size], np.uint64)
    return words.reshape(sequence_count, -1, plane_count, _CHUNK_COLUMNS // 64)
