"""GCG's MSF format, as PileUp, EMBOSS, Clustal, MUSCLE, T-Coffee and Jalview write it.

The checksums are not used, since programs compute them in different ways or write 0.
"""

import re
from collections.abc import Iterator
from typing import TextIO

from seqimpute.errors import InputError, counted, quoted
from seqimpute.readers.alignments.digits import is_ruler, letters_in
from seqimpute.readers.alignments.interleaved import second_alignment_error
from seqimpute.readers.alignments.packing import check_unique_names

_HEADER = re.compile(r"!![AN]A_MULTIPLE|^PileUp|\bMSF:")
_NAME_LINE = re.compile(
    r"[\s!]*+Name:\s*+(?P<name>\S.*?)(?:\s++oo)?\s++Len:\s*+(?P<length>\d{1,18})"
)


def read(text: TextIO) -> Iterator[tuple[str, str]]:
    numbered_lines = enumerate(map(str.strip, text), 1)
    lengths = _read_header(numbered_lines)
    pieces_of: dict[str, list[str]] = {name: [] for name in lengths}
    names_with_spaces = sorted((name for name in lengths if " " in name), key=len, reverse=True)
    for line_number, line in numbered_lines:
        if not line or (line[0].isdecimal() and is_ruler(line)):
            continue
        long_names = (name for name in names_with_spaces if line.startswith(f"{name} "))
        name = next(long_names, None) or line.split(None, 1)[0]
        if name in pieces_of:
            pieces_of[name].append(letters_in(line[len(name) :]))
        elif _HEADER.search(line) or _NAME_LINE.match(line):
            raise second_alignment_error(line_number)
        elif line != "//":
            raise InputError(
                f"{quoted(name)} is not among the names in the header",
                "Give each sequence a 'Name:' line before '//'",
                f"line {line_number}",
            )

    sequences = {name: "".join(pieces) for name, pieces in pieces_of.items()}
    width = max(map(len, sequences.values()))
    for name, sequence in sequences.items():
        # A sequence may end early without gaps after it, but only where its Len says so.
        if len(sequence) < lengths[name] or lengths[name] < len(sequence) < width:
            raise InputError(
                f"Len is {lengths[name]:,} for {quoted(name)}, "
                f"but it has {counted(len(sequence), 'column')}",
                "Correct the header or the sequence, and check that the file is whole",
            )
        yield name, sequence.replace(".", "-").ljust(width, "-")


def _read_header(numbered_lines: Iterator[tuple[int, str]]) -> dict[str, int]:
    """Read up to the '//' after the names, and return the length that each is said to have."""
    entries: list[re.Match[str]] = []
    line_number = 0
    for line_number, line in numbered_lines:  # noqa: B007 - the error below gives the last line
        if entry := _NAME_LINE.match(line):
            entries.append(entry)
        elif line.startswith("//") and entries:
            check_unique_names(entry["name"] for entry in entries)
            return {entry["name"]: int(entry["length"]) for entry in entries}
    raise InputError(
        "the file ends before an MSF header's 'Name: ... Len:' lines and '//'",
        "Check that the file is whole",
        f"line {line_number}",
    )
