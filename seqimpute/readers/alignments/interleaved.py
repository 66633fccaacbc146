"""Joining sequences that come in blocks, with the name repeated on every line."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from seqimpute.errors import InputError, counted, quoted
from seqimpute.readers.alignments.letters import residues
from seqimpute.readers.alignments.packing import check_unique

_SPACED_NAME = re.compile(r"\s*+(\S++(?: \S++)++)\s\s++[A-Za-z?.~-]")


class Row(NamedTuple):
    line: int
    name: str
    letters: str


def split_row(line: int, text: str) -> Row:
    """A one-word name, then letters."""
    name, *rest = text.split(None, 1)
    return Row(line, name, "".join(rest))


def split_padded_row(line: int, text: str) -> Row:
    """Where no count guards against it, a name's second word must not pass for letters."""
    if spaced := _SPACED_NAME.match(text):
        cause = f"the name {quoted(spaced[1])} has a space"
        raise InputError(cause, "Write '_' instead", f"line {line}")
    return split_row(line, text)


def first_block_size(rows: Sequence[Row]) -> int:
    """The second block starts where the first name comes again, after a line that isn't a row."""
    for index in range(1, len(rows)):
        if rows[index].name == rows[0].name and rows[index].line > rows[index - 1].line + 1:
            return index
    return len(rows)


def join_blocks(rows: Sequence[Row], block_size: int) -> Iterator[tuple[str, str]]:
    check_unique(row.name for row in rows[:block_size])
    pieces: dict[str, list[str]] = {row.name: [] for row in rows[:block_size]}
    widths: dict[int, tuple[str, int]] = {}  # of each block, as its first row has it
    for row in rows:
        if row.name not in pieces:
            raise InputError(
                f"{quoted(row.name)} is not among the names in the first block",
                "Give every block the same names",
                f"line {row.line}",
            )
        piece = residues(row.letters)
        block = len(pieces[row.name])
        name, width = widths.setdefault(block, (row.name, len(piece)))
        if len(piece) != width:
            raise InputError(
                f"{quoted(row.name)} has {counted(len(piece), 'column')} on this line, "
                f"but {quoted(name)} has {width:,}",
                "Correct the alignment, and check that the file is whole",
                f"line {row.line}",
            )
        pieces[row.name].append(piece)
    for name, parts in pieces.items():
        yield name, "".join(parts)


def several_alignments(line: int) -> InputError:
    return InputError(
        "a second alignment begins", "Put each alignment in a file of its own", f"line {line}"
    )
