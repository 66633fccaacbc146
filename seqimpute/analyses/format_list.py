"""The readers that are installed, as a table."""

from functools import partial

from seqimpute.analyses.digests import Known
from seqimpute.core.summary import Group, Overview, Section
from seqimpute.core.table import Block, Table, Text
from seqimpute.readers.alignments import read as alignment_formats
from seqimpute.readers.genotypes import read as genotype_formats
from seqimpute.readers.plugins import AlignmentFormat, installed

_COLUMNS = ("name", "kind", "package")


def list_formats() -> Table:
    rows = [
        *sorted((own.name, "alignment", "seqimpute") for own in alignment_formats.BUILT_IN),
        *((plugin.name, "alignment", package) for package, plugin in installed(AlignmentFormat)),
        *sorted((name, "genotypes", "seqimpute") for name in genotype_formats.BUILT_IN),
    ]
    block = Block(dict(zip(_COLUMNS, map(Text.of, zip(*rows, strict=True)), strict=True)))
    section = Section("Names for --input-format", _COLUMNS, [Group("", rows)])
    subtitle = "Any of them may be compressed with gzip, bgzip, bzip2 or xz."
    digest = partial(Known, Overview("Input formats", subtitle, [section], len(rows)))
    return Table("formats", {}, 0, _COLUMNS, [block], digest=digest)
