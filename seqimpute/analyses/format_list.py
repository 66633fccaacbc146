"""`formats`: the input formats that are installed, as a table."""

from functools import partial
from typing import NamedTuple

from seqimpute.analyses.reports import ReadyContent
from seqimpute.core.report import RowGroup, Section, Summary
from seqimpute.core.table import Block, Provenance, Table, Text
from seqimpute.readers.alignments.read import BUILT_IN as ALIGNMENT_FORMATS
from seqimpute.readers.genotypes.read import BUILT_IN as GENOTYPE_FORMATS
from seqimpute.readers.plugins import AlignmentFormat, installed_formats


class _Format(NamedTuple):
    name: str
    kind: str
    package: str


def list_formats() -> Table:
    rows = sorted(_Format(known.name, "alignment", "seqimpute") for known in ALIGNMENT_FORMATS)
    for package, plugin in installed_formats(AlignmentFormat):
        rows.append(_Format(plugin.name, "alignment", package))
    rows += sorted(_Format(name, "genotypes", "seqimpute") for name in GENOTYPE_FORMATS)

    columns = _Format._fields
    block = Block({name: Text.of([getattr(row, name) for row in rows]) for name in columns})
    summary = Summary(
        "Input formats",
        "Any of them may be compressed with gzip, bgzip, bzip2, xz or zstd.",
        [Section("Names for --input-format", columns, [RowGroup("", rows)])],
        len(rows),
    )
    return Table(columns, [block], Provenance("formats", {}, 0), partial(ReadyContent, summary))
