"""Stockholm, the format of Rfam, HMMER and Infernal. Annotation lines are passed over."""

from collections.abc import Iterator
from typing import TextIO

from seqimpute.errors import InputError
from seqimpute.readers.alignments.interleaved import (
    Row,
    first_block_size,
    join_blocks,
    several_alignments,
    split_padded_row,
)
from seqimpute.readers.plugins import AlignmentFormat

_GAPS = str.maketrans("._", "--")


def sniff(head: str) -> bool:
    return head.lstrip().upper().startswith("# STOCKHOLM")


def read(text: TextIO) -> Iterator[tuple[str, str]]:
    rows: list[Row] = []
    lines = enumerate(map(str.strip, text), 1)
    number = 0
    for number, line in lines:
        if line == "//":
            break
        if line and not line.startswith("#"):
            row = split_padded_row(number, line)
            rows.append(row._replace(letters=row.letters.translate(_GAPS)))
    else:
        raise InputError(
            "the alignment ends without '//'", "Check that the file is whole", f"line {number}"
        )
    for number, line in lines:
        if sniff(line):
            raise several_alignments(number)
    return join_blocks(rows, first_block_size(rows))


STOCKHOLM = AlignmentFormat("stockholm", sniff, read)
