"""Clustal, as written by Clustal itself, MAFFT, MUSCLE, T-Coffee and others."""

import re
from collections.abc import Iterator
from typing import TextIO

from seqimpute.readers.alignments.interleaved import (
    Row,
    first_block_size,
    join_blocks,
    several_alignments,
    split_padded_row,
)
from seqimpute.readers.plugins import AlignmentFormat

_HEADER = re.compile(
    r"\s*(CLUSTAL|(MUSCLE|PROBCONS|MSAPROBS|Kalign|Biopython)\b.*\balignment)", re.IGNORECASE
)
_CONSERVATION_OR_RULER = re.compile(r"[\s*:.\d]*")


def sniff(head: str) -> bool:
    return bool(_HEADER.match(head))


def read(text: TextIO) -> Iterator[tuple[str, str]]:
    rows: list[Row] = []
    header = None
    for number, line in enumerate(text, 1):
        if line[0].isspace() and _CONSERVATION_OR_RULER.fullmatch(line):
            continue
        if line.strip() == header:
            raise several_alignments(number)
        if not (header or rows) and _HEADER.match(line):
            header = line.strip()
        else:
            rows.append(split_padded_row(number, line))
    return join_blocks(rows, first_block_size(rows))


CLUSTAL = AlignmentFormat("clustal", sniff, read)
