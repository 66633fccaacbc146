"""PHYLIP, and PAML's dialect of it.

A file does not say whether it is sequential or interleaved, nor where a name ends. So every
layout is tried, and the counts in the header decide.
"""

import itertools
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TextIO

from seqimpute.errors import InputError
from seqimpute.readers.alignments import letters
from seqimpute.readers.alignments.phylip_layouts import (
    HEADER,
    PLAUSIBLY_STRICT,
    RELAXED,
    STRICT,
    Body,
    MisfitError,
    Naming,
    Records,
    interleaved,
    sequential,
)
from seqimpute.readers.plugins import AlignmentFormat

_GENE_OPTION = re.compile(r"\s*G\s+\d+([\s\d]*)")


def sniff(head: str) -> bool:
    return bool(HEADER.match(head))


def read(
    text: TextIO,
    layouts: Sequence[Callable[[Body, Naming], Records]] = (sequential, interleaved),
    namings: Sequence[Naming] = RELAXED + PLAUSIBLY_STRICT,
) -> Iterator[tuple[str, str]]:
    body, options = _read_body(text)
    if len(layouts) > 1 and ("I" in options) != ("S" in options):
        layouts = [interleaved if "I" in options else sequential]

    # Layouts that find the same letters differ only in digits, which belong to the longer names.
    fits: dict[tuple[str, ...], tuple[str, ...]] = {}
    misfits = []
    for layout, naming in itertools.product(layouts, namings):
        try:
            names, sequences = zip(*layout(body, naming), strict=True)
        except MisfitError as misfit:
            misfits.append((misfit.progress, misfit.error))
        else:
            fits[sequences] = max(fits.get(sequences, ()), names, key=lambda n: len("".join(n)))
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
    yield from zip(fits[best], _without_dots(best), strict=True)


def _without_dots(sequences: Sequence[str]) -> Iterator[str]:
    first = sequences[0]
    for sequence in sequences:
        filled = letters.fill_matches(sequence, first, ".")
        if "." in first and filled != sequence:
            warnings.warn(
                "'.' was read as 'same as the first sequence', though that has dots too. "
                "If they are all gaps, write them as '-'",
                stacklevel=1,
            )
        yield filled.replace(".", "-")


def _read_body(text: TextIO) -> tuple[Body, str]:
    """The lines after the header, and the header's option letters."""
    lines = [line.rstrip() for line in text]
    numbers = [number for number, line in enumerate(lines, 1) if line]
    lines = list(filter(None, lines))
    place = f"line {numbers[0]}"
    if not (header := HEADER.match(lines[0])):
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
    start = 1 + (_gene_lines(lines[1:], length) if "G" in options else 0)
    if not (count and length and lines[start:]):
        raise InputError("there is no sequence data", "Check that the file is whole", place)
    residues = list(map(letters.residues, lines[start:]))
    return Body(count, length, numbers[start:], lines[start:], residues), options


def _gene_lines(lines: Sequence[str], length: int) -> int:
    """How many lines PAML's option G takes: one with the genes' lengths, or a mark a column."""
    if not lines or not (option := _GENE_OPTION.fullmatch(lines[0])):
        return 0
    taken, marks = 1, length if option[1].strip() else 0
    while marks < length and taken < len(lines) and not letters.residues(lines[taken]):
        marks += len("".join(lines[taken].split()))
        taken += 1
    return taken


def _only_by_name(head: str) -> bool:
    return False


PHYLIP = (
    AlignmentFormat("phylip", sniff, read),
    AlignmentFormat("phylip-sequential", _only_by_name, partial(read, layouts=[sequential])),
    AlignmentFormat("phylip-interleaved", _only_by_name, partial(read, layouts=[interleaved])),
    AlignmentFormat("phylip-strict", _only_by_name, partial(read, namings=STRICT)),
    AlignmentFormat("phylip-relaxed", _only_by_name, partial(read, namings=RELAXED)),
)
