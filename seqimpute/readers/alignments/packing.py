"""How sequences are checked and packed into bits.

Every alignment format ends here, so all of them get the same checks.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import cpu_path, kernels
from seqimpute.core.alphabets import DNA, PROTEIN
from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.alignments.detection import (
    AUTO,
    PROTEIN_ONLY_LETTERS,
    LetterSample,
    Record,
    sample_records,
)
from seqimpute.readers.alignments.digits import letters_in
from seqimpute.readers.alignments.dots import MatchCharacterCheck
from seqimpute.readers.alignments.letters import (
    CODINGS,
    DNA_WITH_N,
    INVALID,
    Coding,
    count_invalid_letters,
)
from seqimpute.readers.alignments.protein_checks import ProteinCheck
from seqimpute.readers.source import warn

MAX_COLUMNS = 2_000_000_000  # the kernels count in 31 bits
CHUNK_COLUMNS = 512

_CACHE_LINE_BYTES = 64
_ALIGN_THEM = "Align them first (with MAFFT or MUSCLE, say), or check that the file is whole"


@dataclass(frozen=True)
class Alignment:
    """Named sequences of one length, packed into three bits a site for DNA and six for protein.

    Attributes:
        source: What messages call the input.
        names: The name of each sequence.
        length: The number of columns.
        planes: Shaped (sequences, chunks of 512 columns, bit planes, 8 words). The first plane
            says whether a site has a base, or one of the 20 amino acids. For DNA, the other two
            hold the high and the low bit of the base's number in `alphabets.BASES`. For protein,
            plane 1 + k holds bit k of the number in `alphabets.AMINO_ACIDS`.
        ambiguous: Like `planes`. For DNA, it has a plane for each of the four bases, which marks
            the sites where an ambiguity code allows that base. For protein, its three planes mark
            B, Z and J. None unless it was asked for.
        alphabet: `alphabets.DNA` or `alphabets.PROTEIN`.
    """

    source: str
    names: Sequence[str]
    length: int
    planes: NDArray[np.uint64]
    ambiguous: NDArray[np.uint64] | None
    alphabet: str = DNA


# Checking


def build_alignment(
    records: Iterable[Record],
    source: str,
    *,
    titles: bool,
    keep_ambiguous: bool,
    alphabet: str = DNA,
    keep_n: bool = False,
) -> Alignment:
    """Check and pack (name, letters) records.

    For `titles`, see `AlignmentFormat`, and for the other arguments `read_alignment`.
    """
    sample, records = sample_records(records)
    coding = CODINGS[sample.alphabet if alphabet == AUTO else alphabet]
    if keep_n and coding.alphabet == DNA:
        coding = DNA_WITH_N
    names: list[str] = []
    lengths: list[int] = []
    packer = Packer(coding, keep_ambiguous)
    dot_check = MatchCharacterCheck(coding.alphabet)
    protein_check = ProteinCheck() if coding.alphabet == PROTEIN else None
    path = cpu_path()

    for name, sequence in records:
        if not name:
            raise InputError("it has no name", "Give it one", f"sequence {len(names) + 1:,}")
        codes = coding.encode(sequence, path)
        if INVALID in codes:  # the slower way, for position numbers, unusual spaces or a fault
            letters = letters_in(sequence)
            codes = coding.encode(letters, path)
            if INVALID in codes:
                raise _invalid_letter_error(name, letters, coding, sample)
        names.append(name)
        lengths.append(len(codes))
        dot_check.add(name, sequence)
        if protein_check:
            protein_check.add(sequence)
        # A wrong length is an error, but reading on lets the message report all the lengths.
        if len(codes) == lengths[0]:
            packer.add(codes)

    if titles:
        first_words = [title.split(None, 1)[0] for title in names]
        names = choose_names(first_words, names)
    check_unique_names(names)
    _check_lengths(names, lengths, protein_check.remedy_for_lengths if protein_check else None)
    dot_check.warn_if_suspect(source)
    if protein_check:
        protein_check.warn_if_suspect(source, names, sample)
    elif alphabet == AUTO and sample.could_be_protein:
        warn(
            f"{source} was read as DNA, but most of its letters are ambiguity codes. "
            "If they are amino acids, give --alphabet protein; if not, --alphabet dna"
        )
    return packer.finish(source, names)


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


def _check_lengths(names: Sequence[str], lengths: Sequence[int], remedy: str | None) -> None:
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
            remedy or _ALIGN_THEM,
        )
    if usual_length > MAX_COLUMNS:
        cause = f"{usual_length:,} columns are over the limit of {MAX_COLUMNS:,}"
        raise InputError(cause, "Split it")


def _invalid_letter_error(
    name: str, letters: str, coding: Coding, sample: LetterSample
) -> InputError:
    column = coding.encode(letters).index(INVALID)
    place = f"sequence {quoted(name)}, column {column + 1:,}"
    if coding.alphabet == DNA:
        cause, unit, unknown = f"{letters[column]!r} is not a nucleotide", "base", "N"
    else:
        cause, unit, unknown = f"{letters[column]!r} is not an amino acid", "amino acid", "X"
    if letters[column].isdecimal():
        remedy = f"Write {unknown} for a missing {unit}, or set a position number apart with spaces"
        return InputError(f"the digit {cause}", remedy, place)
    if letters[column] == "=":
        remedy = f"If it ends a block of XMFA, give --input-format xmfa; otherwise write {unknown}"
        return InputError(cause, remedy, place)

    remedy = f"Correct it, or write {unknown}"
    if coding.alphabet == PROTEIN or count_invalid_letters([letters], PROTEIN):
        return InputError(cause, remedy, place)
    if sample.alphabet == PROTEIN:
        remedy = "Give --alphabet protein, or the DNA or RNA alignment"
        return InputError(f"{cause}; this looks like protein", remedy, place)
    if sample.is_plainly_dna:
        if LetterSample([letters]).alphabet == PROTEIN:
            cause += "; this sequence looks like protein, but others are DNA"
            remedy = "Remove it, or give its DNA"
        return InputError(cause, remedy, place)
    if letters[column].upper() in PROTEIN_ONLY_LETTERS or sample.could_be_protein:
        remedy += "; if these are proteins, give --alphabet protein"
    return InputError(cause, remedy, place)


# Packing


class Packer:
    """Turns encoded sequences of one length into bit planes, so the text is never all in memory."""

    def __init__(self, coding: Coding, keep_ambiguous: bool) -> None:
        self._coding = coding
        self._keep_ambiguous = keep_ambiguous
        self._length = 0
        self._planes = bytearray()  # a bytearray can grow without making a second copy
        self._ambiguous = bytearray()

    def add(self, codes: bytes) -> None:
        self._length = len(codes)
        self._planes += kernels.pack_codes(codes, self._coding.planes)
        if self._keep_ambiguous:
            self._ambiguous += kernels.pack_codes(codes, self._coding.ambiguous_planes)

    def finish(self, source: str, names: Sequence[str]) -> Alignment:
        planes = _as_planes(self._planes, len(names), len(self._coding.planes))
        ambiguous = None
        if self._keep_ambiguous:
            ambiguous = _as_planes(self._ambiguous, len(names), len(self._coding.ambiguous_planes))
        return Alignment(source, names, self._length, planes, ambiguous, self._coding.alphabet)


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
    return words.reshape(sequence_count, -1, plane_count, CHUNK_COLUMNS // 64)
