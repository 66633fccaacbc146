"""Joining sequences that come in blocks, with the name repeated on every line."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from seqimpute.errors import InputError, quoted
from seqimpute.readers.alignment import check_unique


class Row(NamedTuple):
    line: int
    name: str
    letters: str


def split_row(line: int, text: str) -> Row:
    """A one-word name, then letters."""
    name, *rest = text.split(None, 1)
    return Row(line, name, "".join(rest))


def first_block_size(rows: Sequence[Row]) -> int:
    """The second block starts where the first name comes again, after a line that isn't a row."""
    for index in range(1, len(rows)):
        if rows[index].name == rows[0].name and rows[index].line > rows[index - 1].line + 1:
            return index
    return len(rows)


def join_blocks(rows: Sequence[Row], block_size: int) -> Iterator[tuple[str, str]]:
    check_unique(row.name for row in rows[:block_size])
    pieces: dict[str, list[str]] = {row.name: [] for row in rows[:block_size]}
    for row in rows:
        if row.name not in pieces:
            raise InputError(
                f"{quoted(row.name)} is not among the names in the first block",
                "Give every block the same names",
                f"line {row.line}",
            )
        pieces[row.name].append(row.letters)
    for name, parts in pieces.items():
        yield name, "".join(parts)


def several_alignments(line: int) -> InputError:
    return InputError(
        "a second alignment begins", "Put each alignment in a file of its own", f"line {line}"
    )
