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
from seqimpute.readers.alignments.digits import letters_in
from seqimpute.readers.alignments.dots import MatchCharacterCheck

MAX_COLUMNS = 2_000_000_000  # the kernels count in 31 bits

_CHUNK_COLUMNS = 512
_SITES_PER_BATCH = 1 << 20  # packing in batches means that the text is never all in memory
_CACHE_LINE_BYTES = 64

_MISSING_LETTERS = "NX-?~."
_SPACES = b" \t\n\r\v\f"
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


def _encode(text: str) -> bytes:
    """Return a code for each character that is not a plain space.

    A letter outside ASCII gives several _INVALID codes, so positions are right only up to the
    first of those.
    """
    return text.encode(errors="surrogatepass").translate(_CODE_TABLE, _SPACES)


def is_nucleotide(letter: str) -> bool:
    """Whether a character is a base, an ambiguity code, or a sign for missing data."""
    return _INVALID not in _encode(letter)


def count_invalid_letters(sequences: Iterable[str]) -> int:
    """Count the characters that can't be part of a nucleotide sequence."""
    return sum(_encode(sequence).count(_INVALID) for sequence in sequences)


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
    dot_check = MatchCharacterCheck()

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
            codes = _encode_without_positions(name, sequence)
        names.append(name)
        lengths.append(len(codes))
        dot_check.add(name, sequence)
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
    counts = Counter(names)
    repeated = [quoted(name) for name, count in counts.items() if count > 1]
    if not repeated:
        return
    remedy = "Give each sequence its own name"
    if len(repeated) == len(counts) > 1:
        remedy += "; if these are several alignments, put each in a file of its own"
    raise InputError(f"duplicate names: {listed(repeated)}", remedy)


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


def _encode_without_positions(name: str, sequence: str) -> bytes:
    """The slower way, for a sequence that has position numbers, unusual spaces or a fault."""
    letters = letters_in(sequence)
    codes = _encode(letters)
    if _INVALID in codes:
        raise _invalid_letter_error(name, letters, codes.index(_INVALID))
    return codes


def _invalid_letter_error(name: str, letters: str, column: int) -> InputError:
    cause = f"{letters[column]!r} is not a nucleotide"
    place = f"sequence {quoted(name)}, column {column + 1:,}"
    if letters[column].isdecimal():
        remedy = "Write N for a missing base, or set a position number apart with spaces"
        return InputError(f"the digit {cause}", remedy, place)
    if letters[column] == "=":
        remedy = "If it ends a block of XMFA, give --input-format xmfa; otherwise write N"
        return InputError(cause, remedy, place)

    amino_acids = sum(map(letters.upper().count, _PROTEIN_ONLY_LETTERS))
    ungapped_length = len(letters) - letters.count("-")
    if amino_acids > max(1, ungapped_length / 10):
        return InputError(
            f"{cause}; this looks like protein", "Give the DNA or RNA alignment", place
        )
    return InputError(cause, "Correct it, or write N", place)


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
