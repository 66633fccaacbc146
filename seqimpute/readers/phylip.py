"""PHYLIP, and PAML's dialect of it.

A file does not say whether it is sequential or interleaved, nor where a name ends. So every
layout is tried, and the counts in the header decide.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, TextIO

from seqimpute.errors import InputError, counted, quoted
from seqimpute.readers import letters
from seqimpute.readers.interleaved import several_alignments
from seqimpute.readers.plugins import AlignmentFormat

_HEADER = re.compile(r"\s*([0-9]{1,18})[ \t]+([0-9]{1,18})(?:[ \t]+([A-Za-z].*)|[ \t]*)$", re.M)
_GENE_OPTION = re.compile(r"\s*G\s+\d+([\s\d]*)")
_PLAIN_SEQUENCE = re.compile(r"(?=.*[ACGTU])[ACGTUNRYKMSW?.-]+", re.IGNORECASE)
_CORRECT_COUNTS = "Correct the header or the sequences, and check that the file is whole"

Records = list[tuple[str, str]]


class _Line(NamedTuple):
    number: int
    text: str
    residues: str


@dataclass(frozen=True)
class _Body:
    lines: Sequence[_Line]  # without the blank ones
    count: int
    length: int


class _MisfitError(Exception):
    """The file does not have this layout. The layout that got furthest explains the fault."""

    def __init__(self, line: _Line, cause: str, read: Sequence[str]) -> None:
        self.error = InputError(cause, _CORRECT_COUNTS, f"line {line.number}")
        size = sum(map(len, read))
        self.progress = size - 10 * letters.count_strays(read)


# Each naming gives the position at which a line's name ends.
Naming = Callable[[str], int]


def _ten_letters(text: str) -> int:
    return 10


def _up_to(separator: str) -> Naming:
    pattern = re.compile(separator)

    def name_end(text: str) -> int:
        match = pattern.search(text, len(text) - len(text.lstrip()))
        return match.start() if match else len(text)

    return name_end


_STRICT = (_ten_letters,)
_RELAXED = (_up_to(r"\s"), _up_to(r"\s\s|\t"))  # one word; or as in PAML, up to two spaces


def _split(line: _Line, naming: Naming) -> tuple[str, str]:
    name = line.text[: naming(line.text)]
    return name.strip(), line.residues[len(letters.residues(name)) :]


def _wrong_length(name: str, size: int, body: _Body) -> str:
    return (
        f"the header gives {counted(body.length, 'column')}, "
        f"but {quoted(name)} has {'more' if size > body.length else f'{size:,}'}"
    )


def _too_few(found: int, body: _Body) -> str:
    return f"the header gives {counted(body.count, 'sequence')}, but the file ends after {found:,}"


def _one_sequence(body: _Body, start: int, naming: Naming) -> tuple[str, str, int]:
    """The name at line `start`, its letters up to the header's length, and where they end."""
    name, piece = _split(body.lines[start], naming)
    pieces, size, end = [piece], len(piece), start + 1
    while size < body.length and end < len(body.lines):
        pieces.append(body.lines[end].residues)
        size += len(pieces[-1])
        end += 1
    return name, "".join(pieces), end


def _sequential(body: _Body, naming: Naming) -> tuple[Records, int]:
    records: Records = []
    position = 0
    while len(records) < body.count:
        if position == len(body.lines):
            raise _MisfitError(
                body.lines[-1], _too_few(len(records), body), [s for _, s in records]
            )
        name, sequence, end = _one_sequence(body, position, naming)
        if len(sequence) != body.length or not name:
            cause = f"{quoted(name)} does not have the header's {counted(body.length, 'column')}"
            raise _MisfitError(body.lines[position], cause, [s for _, s in records])
        records.append((name, sequence))
        position = end
    return records, position


def _interleaved(body: _Body, naming: Naming) -> tuple[Records, int]:
    lines, count = body.lines, body.count
    if len(lines) < count:
        raise _MisfitError(lines[-1], _too_few(len(lines), body), [])
    names, first_pieces = zip(*(_split(line, naming) for line in lines[:count]), strict=True)
    pieces: list[str] = []
    block, block_lines = list(first_pieces), list(lines[:count])
    size, position = 0, count
    while True:
        for name, piece, line in zip(names, block, block_lines, strict=False):
            if len(piece) != len(block[0]) or not name:
                cause = (
                    f"{quoted(name)} has {counted(len(piece), 'column')} on this line, "
                    f"but {quoted(names[0])} has {len(block[0]):,}"
                )
                raise _MisfitError(line, cause, pieces)
            pieces.append(piece)
        size += len(block[0]) if len(block) == count else 0
        if size == body.length:
            return [(name, "".join(pieces[i::count])) for i, name in enumerate(names)], position
        if size > body.length or len(block) < count:
            cause = _wrong_length(names[-1], size, body)
            raise _MisfitError(lines[position - 1], cause, pieces)
        block_lines = []
        while len(block_lines) < count and position < len(lines):
            if lines[position].residues:  # not a line of position numbers
                block_lines.append(lines[position])
            position += 1
        split = [_split(line, naming) for line in block_lines]
        repeats_names = tuple(name for name, _ in split) == names
        block = [s for _, s in split] if repeats_names else [line.residues for line in block_lines]


def _check_rest(body: _Body, position: int, naming: Naming, records: Records) -> None:
    """Notes may follow the data. More data may not: it would be left out in silence."""
    if position == len(body.lines):
        return
    line = body.lines[position]
    is_header = _HEADER.match(line.text)
    if is_header and position + 1 < len(body.lines):
        following = body.lines[position + 1 : position + 3 + body.count]
        if any(
            _is_sequence(_split(later, naming)[1] or later.residues, body) for later in following
        ):
            raise several_alignments(line.number)
    _, sequence, _ = _one_sequence(body, position, naming)
    if _is_sequence(line.residues, body, shortest=1) or (
        len(sequence) == body.length and _is_sequence(sequence, body)
    ):
        cause = (
            f"the data goes on after the header's {counted(body.count, 'sequence')} "
            f"of {counted(body.length, 'column')}"
        )
        raise _MisfitError(line, cause, [sequence for _, sequence in records])


def _is_sequence(text: str, body: _Body, shortest: int = 10) -> bool:
    return len(text) >= min(shortest, body.length) and bool(_PLAIN_SEQUENCE.fullmatch(text))


Layout = Callable[[_Body, Naming], tuple[Records, int]]


def sniff(head: str) -> bool:
    return bool(_HEADER.match(head))


def read(
    text: TextIO,
    layouts: Sequence[Layout] = (_sequential, _interleaved),
    namings: Sequence[Naming] = (*_RELAXED, *_STRICT),
) -> Iterator[tuple[str, str]]:
    body, options = _read_body(text)
    if len(layouts) > 1 and ("I" in options) != ("S" in options):
        layouts = [_interleaved if "I" in options else _sequential]

    # Layouts that find the same letters differ only in digits, which belong to the longer name.
    fits: dict[tuple[str, ...], list[str]] = {}
    misfits = []
    for layout in layouts:
        for naming in namings:
            try:
                records, end = layout(body, naming)
                _check_rest(body, end, naming, records)
            except _MisfitError as misfit:
                misfits.append((misfit.progress, misfit.error))
                continue
            names, sequences = zip(*records, strict=True)
            known = fits.setdefault(sequences, list(names))
            if sum(map(len, names)) > sum(map(len, known)):
                known[:] = names
    if not fits:
        raise max(misfits, key=lambda misfit: misfit[0])[1]

    strays = {sequences: letters.count_strays(sequences) for sequences in fits}
    if list(strays.values()).count(0) > 1:
        raise InputError(
            "two PHYLIP layouts fit the header, and give different sequences",
            "Choose with --input-format phylip-sequential, phylip-interleaved, "
            "phylip-strict or phylip-relaxed",
        )
    best = min(fits, key=strays.__getitem__)
    for name, sequence in zip(fits[best], best, strict=True):
        yield name, letters.fill_matches(sequence, best[0], ".").replace(".", "-")


def _read_body(text: TextIO) -> tuple[_Body, str]:
    """The lines after the header, and the header's option letters."""
    lines = [
        _Line(number, line.rstrip(), letters.residues(line))
        for number, line in enumerate(text, 1)
        if not line.isspace()
    ]
    place = f"line {lines[0].number}"
    if not (header := _HEADER.match(lines[0].text)):
        raise InputError(
            "there is no PHYLIP header", "Begin with the numbers of sequences and columns", place
        )
    count, length = int(header[1]), int(header[2])
    options = "".join((header[3] or "").upper().split())
    if not set(options) <= set("GCISPW"):
        options = ""  # a remark
    if set(options) & set("PW"):
        raise InputError(
            "the columns are weighted patterns (option P or W)", "Give the full alignment", place
        )
    lines = lines[1:]
    if "G" in options:
        lines = lines[_gene_lines(lines, length) :]
    if not (count and length and lines):
        raise InputError("there is no sequence data", "Check that the file is whole", place)
    return _Body(lines, count, length), options


def _gene_lines(lines: Sequence[_Line], length: int) -> int:
    """How many lines PAML's option G takes: one with the genes' lengths, or a mark a column."""
    if not lines or not (option := _GENE_OPTION.fullmatch(lines[0].text)):
        return 0
    taken, marks = 1, length if option[1].strip() else 0
    while marks < length and taken < len(lines) and not lines[taken].residues:
        marks += len("".join(lines[taken].text.split()))
        taken += 1
    return taken


def _only_by_name(head: str) -> bool:
    return False


PHYLIP = (
    AlignmentFormat("phylip", sniff, read),
    AlignmentFormat("phylip-sequential", _only_by_name, partial(read, layouts=[_sequential])),
    AlignmentFormat("phylip-interleaved", _only_by_name, partial(read, layouts=[_interleaved])),
    AlignmentFormat("phylip-strict", _only_by_name, partial(read, namings=_STRICT)),
    AlignmentFormat("phylip-relaxed", _only_by_name, partial(read, namings=_RELAXED)),
)
