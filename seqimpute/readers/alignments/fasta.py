"""FASTA."""

import re
from collections.abc import Iterator
from typing import TextIO

from seqimpute.errors import InputError
from seqimpute.readers.plugins import AlignmentFormat

_READ_SIZE = 1 << 18
_PREAMBLE = re.compile(r"(?:\s|[;#].*+)*+")  # blank lines and comments
_COMMENT = re.compile(r"^[ \t]*[;#].*", re.MULTILINE)


def sniff(head: str) -> bool:
    return head.startswith(">", _preamble_length(head))


def read(text: TextIO) -> Iterator[tuple[str, str]]:
    records = _split_at_titles(text)
    preamble = next(records)
    if (length := _preamble_length(preamble)) < len(preamble):
        line = preamble.count("\n", 0, length) + 1
        raise InputError(
            "text comes before the first title", "Begin each sequence with '>name'", f"line {line}"
        )
    for record in records:
        title, _, sequence = record.partition("\n")
        if ";" in sequence or "#" in sequence:
            sequence = _COMMENT.sub("", sequence)
        yield title.strip(), sequence


def _preamble_length(text: str) -> int:
    match = _PREAMBLE.match(text)
    return match.end() if match else 0


def _split_at_titles(text: TextIO) -> Iterator[str]:
    """The text between one title's '>' and the next. Far quicker than a loop over short lines."""
    pieces: list[str] = []
    while chunk := text.read(_READ_SIZE) + text.readline():
        start = 0
        mark = chunk.find(">")
        while mark >= 0:
            if not chunk[chunk.rfind("\n", 0, mark) + 1 : mark].strip():
                yield "".join([*pieces, chunk[start:mark]])
                pieces, start = [], mark + 1
            line_end = chunk.find("\n", mark)
            mark = chunk.find(">", line_end) if line_end >= 0 else -1
        pieces.append(chunk[start:])
    yield "".join(pieces)


FASTA = AlignmentFormat("fasta", sniff, read, titles=True)
