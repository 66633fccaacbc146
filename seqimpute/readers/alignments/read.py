"""Choosing the reader for an alignment."""

from collections.abc import Iterator
from typing import Any

from seqimpute.errors import InputError, OptionError, adding_file_name, quoted
from seqimpute.readers.alignments.clustal import CLUSTAL
from seqimpute.readers.alignments.fasta import FASTA
from seqimpute.readers.alignments.nexus import NEXUS
from seqimpute.readers.alignments.objects import records_of
from seqimpute.readers.alignments.packing import Alignment, build_alignment
from seqimpute.readers.alignments.phylip import PHYLIP
from seqimpute.readers.alignments.stockholm import STOCKHOLM
from seqimpute.readers.plugins import AlignmentFormat, guarded, installed, warn_of_broken
from seqimpute.readers.source import is_file, open_source

# FASTA comes last, since the headers of NEXUS and Stockholm would pass for its comments.
BUILT_IN = (NEXUS, STOCKHOLM, CLUSTAL, *PHYLIP, FASTA)


def read_alignment(
    data: Any,
    input_format: str | None = None,
    name: str = "the alignment",
    keep_ambiguous: bool = False,
) -> Alignment:
    """Read a path, an open file, or sequences in memory, which messages call `name`."""
    chosen = _format_named(input_format) if input_format else None
    if not is_file(data):
        with adding_file_name(name):
            return build_alignment(records_of(data), name, False, keep_ambiguous)
    with open_source(data) as source:
        chosen = chosen or _format_of(source.text_head())
        return build_alignment(
            chosen.read(source.text()), source.name, chosen.titles, keep_ambiguous
        )


def _formats() -> Iterator[AlignmentFormat]:
    yield from BUILT_IN
    yield from (guarded(plugin) for _, plugin in installed(AlignmentFormat))


def _format_named(name: str) -> AlignmentFormat:
    known = []
    for candidate in _formats():
        if candidate.name.lower() == name.lower():
            return candidate
        known.append(candidate.name)
    raise OptionError(f"unknown input format {name!r}; choose from {', '.join(sorted(known))}")


def _format_of(head: str) -> AlignmentFormat:
    for candidate in _formats():
        try:
            if candidate.sniff(head):
                return candidate
        except Exception as error:  # noqa: BLE001 - foreign code must not break the other formats
            warn_of_broken(candidate.name, error)
    start = head.lstrip()
    line = head.count("\n", 0, len(head) - len(start)) + 1
    first_line = quoted(start.partition("\n")[0], 30)
    raise InputError(
        f"no known alignment format begins with {first_line}",
        "Save it as FASTA, PHYLIP, NEXUS, Clustal or Stockholm, or give --input-format",
        f"line {line}",
    )
