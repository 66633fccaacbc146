"""The ways in which the lines of a PHYLIP file can hold names and sequences."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from seqimpute.errors import InputError, counted, quoted
from seqimpute.readers.alignments import letters
from seqimpute.readers.alignments.interleaved import several_alignments

HEADER = re.compile(r"\s*([0-9]{1,18})[ \t]+([0-9]{1,18})(?:[ \t]+([A-Za-z].*)|[ \t]*)$", re.M)

_CAPITALISED = re.compile(r"[A-Z][a-z]{1,8}")
_BASES_ALONE = re.compile(r"[ACGTUNRYKMSW?. -]{10,}|[acgtunrykmsw?. -]{10,}")
_WORD_THEN_BASES = re.compile(r"\s*\S+ +(?:[ACGTUNRY?.-]{2,}|[acgtunry?.-]{2,})")

Records = list[tuple[str, str]]
Naming = Callable[[str], int]  # the position at which a line's name ends


@dataclass(frozen=True)
class Body:
    """The header's counts, and the lines after it that are not blank."""

    count: int
    length: int
    numbers: Sequence[int]
    lines: Sequence[str]
    residues: Sequence[str]

    def split(self, index: int, naming: Naming) -> tuple[str, str]:
        name = self.lines[index][: naming(self.lines[index])]
        return name.strip(), self.residues[index][len(letters.residues(name)) :]

    def misfit(self, index: int, cause: str, read: Sequence[str]) -> "MisfitError":
        remedy = "Correct the header or the sequences, and check that the file is whole"
        return MisfitError(InputError(cause, remedy, f"line {self.numbers[index]}"), "".join(read))

    @property
    def size(self) -> str:
        return f"{counted(self.count, 'sequence')} of {counted(self.length, 'column')}"


class MisfitError(Exception):
    """The file does not have this layout. The layout that got furthest explains the fault."""

    def __init__(self, error: InputError, read: str) -> None:
        self.error = error
        self.progress = len(read) - 10 * letters.count_strays([read])


def _up_to(separator: str) -> Naming:
    pattern = re.compile(separator)

    def name_end(text: str) -> int:
        match = pattern.search(text, len(text) - len(text.lstrip()))
        return match.start() if match else len(text)

    return name_end


_one_word = _up_to(r"\s")


def _ten_letters(text: str) -> int:
    return 10


def _ten_bytes(text: str) -> int:
    return len(text[:10].encode()[:10].decode(errors="ignore"))


def _unless_forced(naming: Naming) -> Naming:
    """A strict naming that won't make up for a wrong length by moving letters across its cut."""

    def name_end(text: str) -> int:
        end, word_end = naming(text), _one_word(text)
        takes_bases = len(text) > end and _WORD_THEN_BASES.fullmatch(text[: end + 1])
        # Bases come in even groups, so a short group at the cut is rather the end of a name.
        next_word = text[word_end:].split(None, 1)[:1] if word_end > end else []
        gives_letters = 0 < word_end - end < len("".join(next_word))
        return word_end if takes_bases or gives_letters else end

    return name_end


STRICT = (_ten_letters, _ten_bytes)
PLAUSIBLY_STRICT = tuple(map(_unless_forced, STRICT))
RELAXED = (
    _one_word,
    # As in PAML, up to two spaces; but a run of bases must never pass for part of a name.
    _up_to(r"\s\s|\t| (?=(?:[ACGTUN?.-] ?){6}|(?:[acgtun?.-] ?){10})"),
)


def sequential(body: Body, naming: Naming) -> Records:
    """Each sequence whole, on as many lines as it needs."""
    names: list[str] = []
    sequences: list[str] = []
    position = 0
    while len(names) < body.count:
        if position == len(body.lines):
            raise body.misfit(-1, _too_few(len(names), body), sequences)
        name, sequence, end = _one_sequence(body, position, naming)
        if len(sequence) != body.length or not name:
            cause = f"{quoted(name)} does not have the header's {counted(body.length, 'column')}"
            raise body.misfit(position, cause, sequences)
        names.append(name)
        sequences.append(sequence)
        position = end
    return _checked(body, naming, names, sequences, position)


def interleaved(body: Body, naming: Naming) -> Records:
    """Blocks with a line for each sequence. The first has the names, and may have nothing else."""
    count = body.count
    if len(body.lines) < count:
        raise body.misfit(-1, _too_few(len(body.lines), body), [])
    names = [body.split(index, naming)[0] for index in range(count)]
    # After the first block, a line without residues holds position numbers.
    rows = [index for index, text in enumerate(body.residues) if text or index < count]
    pieces: list[str] = []
    size = 0
    while size < body.length and len(block := rows[len(pieces) : len(pieces) + count]) == count:
        if all(body.split(i, naming)[0] == name for i, name in zip(block, names, strict=True)):
            texts = [body.split(index, naming)[1] for index in block]
        else:
            texts = [body.residues[index] for index in block]
        width = len(texts[0])
        for row, text in enumerate(texts):
            if len(text) != width or not names[row]:
                cause = (
                    f"{quoted(names[row])} has {counted(len(text), 'column')} on this line, "
                    f"but {quoted(names[0])} has {width:,}"
                )
                raise body.misfit(block[row], cause, pieces + texts[:row])
        pieces += texts
        size += width
    last = rows[len(pieces) - 1]
    if size != body.length:
        found = "more" if size > body.length else f"{size:,}"
        cause = f"the header gives {counted(body.length, 'column')}, but {quoted(names[-1])} has "
        raise body.misfit(last, cause + found, pieces)
    sequences = ["".join(pieces[row::count]) for row in range(count)]
    return _checked(body, naming, names, sequences, last + 1)


def _too_few(found: int, body: Body) -> str:
    return f"the header gives {counted(body.count, 'sequence')}, but the file ends after {found:,}"


def _one_sequence(body: Body, start: int, naming: Naming) -> tuple[str, str, int]:
    """The name at line `start`, its letters up to the header's length, and where they end."""
    name, piece = body.split(start, naming)
    size, end = len(piece), start + 1
    while size < body.length and end < len(body.lines):
        size += len(body.residues[end])
        end += 1
    return name, "".join([piece, *body.residues[start + 1 : end]]), end


def _checked(
    body: Body, naming: Naming, names: list[str], sequences: list[str], end: int
) -> Records:
    """The counts came out even. Make sure that they did not by chance, under a wrong header."""
    _check_notes(body, naming, end, set(names), sequences)
    # Names that are bases are fine if all are, or if a sequence follows on the line: barcodes.
    suspects = set(filter(_BASES_ALONE.fullmatch, names))
    if suspects:
        suspects.intersection_update(map(str.strip, body.lines))
    if 0 < len(suspects) < len(set(names)):
        raise body.misfit(0, f"the data does not have the header's {body.size}", [])
    return list(zip(names, sequences, strict=True))


def _check_notes(body: Body, naming: Naming, end: int, names: set[str], read: list[str]) -> None:
    """Notes may follow the data. More data may not, since it would be left out in silence."""
    header = None
    long = min(10, body.length)
    for index in range(end, len(body.lines)):
        if body.lines[index].lstrip().startswith("//"):  # PAML's end mark
            return
        if HEADER.match(body.lines[index]):
            header = index
        splits = [body.split(index, naming), body.split(index, _one_word)]
        # The line where another block or sequence would start needs less to be suspect.
        shortest = 1 if index < end + body.count else long
        whole = _one_sequence(body, index, naming)[1] if index == end else ""
        if (
            _is_sequence(body.residues[index], shortest)
            or any(_is_sequence(rest, 1 if name in names else long) for name, rest in splits)
            or (len(whole) == body.length and not letters.count_strays([whole]))
        ):
            if header is not None:
                raise several_alignments(body.numbers[header])
            cause = f"the data goes on after the header's {body.size} (put // before mere notes)"
            raise body.misfit(index, cause, read)


def _is_sequence(text: str, shortest: int) -> bool:
    """Unlike a word that happens to be spelled in IUPAC codes, or a rule of dashes."""
    if len(text) < shortest or _CAPITALISED.fullmatch(text) or letters.count_strays([text]):
        return False
    counts = Counter(text.upper())
    return sum(counts[base] for base in "ACGTU") > sum(counts[code] for code in "RYSWKMBDHV")
