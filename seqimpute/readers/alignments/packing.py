"""Checking the sequences that any reader yields, and packing them into three bits a site."""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.alignments import letters

MOST_COLUMNS = 2_000_000_000  # the kernels count in 31 bits

_CHUNK = 512  # columns
_BATCH = 1 << 20  # sites packed at a time, so that the text is never all in memory
_CACHE_LINE = 64


@dataclass(frozen=True)
class Alignment:
    """Named DNA sequences of one length.

    `planes` is shaped (sequences, chunks of 512 columns, 3, 8). Its three bit planes say whether
    a site has a base, and give the base's high and low bit (see `nucleotides.BASES`).
    `ambiguous`, if asked for, has a plane for each base: where an ambiguity code allows it.
    """

    source: str
    names: Sequence[str]
    length: int
    planes: NDArray[np.uint64]
    ambiguous: NDArray[np.uint64] | None


def build_alignment(
    records: Iterable[tuple[str, str]], source: str, titles: bool, keep_ambiguous: bool
) -> Alignment:
    """Check and pack (name, letters) records. With `titles`, see `short_names`."""
    names: list[str] = []
    lengths: list[int] = []
    batch: list[bytes] = []
    packed, packed_codes = bytearray(), bytearray()  # which grow without a second copy
    dots = _DotWatch()

    def pack() -> None:
        packed.extend(_pack(batch, (letters.BASE_BIT, 2, 1)))
        if keep_ambiguous:
            packed_codes.extend(_pack(batch, letters.ALLOWS_BITS))
        batch.clear()

    for name, sequence in records:
        if not name:
            raise InputError("it has no name", "Give it one", f"sequence {len(names) + 1:,}")
        codes = letters.encode(sequence)
        if letters.STRAY in codes:
            raise _stray_letter(name, sequence, codes)
        names.append(name)
        lengths.append(len(codes))
        dots.see(name, sequence, len(codes))
        if len(codes) == lengths[0]:  # otherwise read on, to report all the lengths
            batch.append(codes)
        if len(batch) * max(lengths[0], _CHUNK) >= _BATCH:
            pack()
    if batch:
        pack()

    if titles:
        names = short_names([name.split(None, 1)[0] for name in names], names)
    check_unique(names)
    _check_lengths(names, lengths)
    dots.warn(source)
    ambiguous = _as_planes(packed_codes, len(names), 4) if keep_ambiguous else None
    return Alignment(source, names, lengths[0], _as_planes(packed, len(names), 3), ambiguous)


def short_names(identifiers: list[str], titles: list[str]) -> list[str]:
    """The identifiers, unless some collide: then the whole titles, for every sequence."""
    return identifiers if len(set(identifiers)) == len(identifiers) else titles


def check_unique(names: Iterable[str]) -> None:
    if repeated := [quoted(name) for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"duplicate names: {listed(repeated)}", "Give each sequence its own name")


def _check_lengths(names: Sequence[str], lengths: Sequence[int]) -> None:
    if not any(lengths):
        raise InputError("there is no sequence data", "Check that it is the right file")
    usual = Counter(lengths).most_common(1)[0][0]
    odd = [
        f"{quoted(name)} has {n:,}" for name, n in zip(names, lengths, strict=True) if n != usual
    ]
    if odd:
        example = quoted(names[lengths.index(usual)])
        raise InputError(
            f"the sequences differ in length: {example} has {counted(usual, 'column')}, "
            f"but {listed(odd)}",
            "Align them first (with MAFFT or MUSCLE, say), or check that the file is whole",
        )
    if usual > MOST_COLUMNS:
        raise InputError(f"{usual:,} columns are over the limit of {MOST_COLUMNS:,}", "Split it")


def _stray_letter(name: str, sequence: str, codes: bytes) -> InputError:
    text = letters.residues(sequence)
    column = codes.index(letters.STRAY)
    place = f"sequence {quoted(name)}, column {column + 1:,}"
    # These amino acids have no meaning in DNA, and make up about a third of a protein.
    protein = sum(map(text.upper().count, "EFILPQ"))
    if protein > max(1, (len(text) - text.count("-")) / 10):
        return InputError(
            f"{text[column]!r} is not a nucleotide; this looks like protein",
            "Give the DNA or RNA alignment",
            place,
        )
    return InputError(f"{text[column]!r} is not a nucleotide", "Correct it, or write N", place)


class _DotWatch:
    """Dots that reach this far are gaps. Notices when they look like 'same as the first'."""

    def __init__(self) -> None:
        self._dots_in_first: int | None = None
        self._suspect: str | None = None

    def see(self, name: str, sequence: str, length: int) -> None:
        if self._dots_in_first is None:
            self._dots_in_first = sequence.count(".")
        if self._suspect or "." not in sequence:
            return
        if sequence.count(".") - self._dots_in_first > (length - sequence.count("-")) / 4:
            self._suspect = name

    def warn(self, source: str) -> None:
        if self._suspect:
            warnings.warn(
                f"{source}: '.' was read as a gap, but in {quoted(self._suspect)} it looks like a "
                "match character ('as the first sequence'). If so, save with every base written",
                stacklevel=1,
            )


def _pack(batch: Sequence[bytes], bits: Sequence[int]) -> bytes:
    chunks = -(-len(batch[0]) // _CHUNK)
    padded = b"".join(codes.ljust(chunks * _CHUNK, bytes([letters.MISSING])) for codes in batch)
    codes = np.frombuffer(padded, np.uint8)
    planes = [
        np.packbits(codes & bit, bitorder="little").reshape(len(batch), chunks, _CHUNK // 8)
        for bit in bits
    ]
    return np.stack(planes, axis=2).tobytes()


def _as_planes(packed: bytearray, sequences: int, depth: int) -> NDArray[np.uint64]:
    """In place, but moved to start on a cache line, so that no vector load straddles two."""
    size = len(packed)
    packed += bytes(_CACHE_LINE)
    shift = -np.frombuffer(packed, np.uint8).ctypes.data % _CACHE_LINE
    view = memoryview(packed)
    view[shift : shift + size] = view[:size]
    planes = np.frombuffer(view[shift : shift + size], np.uint64)
    return planes.reshape(sequences, -1, depth, _CHUNK // 64)
