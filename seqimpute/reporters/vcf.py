"""VCF: the input's records as they were, with a table's other columns added to INFO."""

from collections.abc import Sequence

from seqimpute.core.table import Block, InfoTag, Lists, Table, as_array
from seqimpute.parallel.runner import TablePass
from seqimpute.reporters.escaping import without_controls
from seqimpute.reporters.tables import Chunks, comma_lists
from seqimpute.version import __version__

_INFO = 7  # its column, counted from 0
_SETTINGS = {
    "field", "model", "missing", "bootstrap", "bayes", "prior", "level", "seed",
    "error_rate", "min_depth", "max_depth", "min_gq", "called_only", "ploidy_file", "dosages",
}  # fmt: skip


def annotated(
    table: Table, rows: TablePass, header: Sequence[str], tags: Sequence[InfoTag], prefix: str
) -> Chunks:
    """The table has a `record` column, and one of Lists for each tag.

    Tags that begin with `prefix` are from an earlier run, and are replaced.
    """
    *meta, columns = header
    lines = [line for line in meta if not line.startswith((f"##INFO=<ID={prefix}", "##seqimpute="))]
    if not any(line.startswith("##fileformat=") for line in lines):
        lines.insert(0, "##fileformat=VCFv4.2")
    for tag in tags:
        description = without_controls(tag.description).replace("\\", "\\\\").replace('"', '\\"')
        lines.append(
            f'##INFO=<ID={tag.name},Number={tag.number},Type={tag.type},Description="{description}">'
        )
    options = {**table.provenance.options, "seed": table.provenance.seed}
    settings = (f"{name}={value}" for name, value in options.items() if name in _SETTINGS)
    lines += [f"##seqimpute={__version__} {' '.join(settings)}", columns, ""]
    yield "\n".join(lines).encode()

    def write(block: Block) -> bytes:
        added = [_entries(tag, block.columns[tag.name]) for tag in tags]
        records = []
        for record, *entries in zip(as_array(block.columns["record"]), *added, strict=True):
            fields = record.split("\t", _INFO + 1)
            old = fields[_INFO].split(";")
            kept = [entry for entry in old if entry != "." and not entry.startswith(prefix)]
            fields[_INFO] = ";".join(filter(None, kept + entries)) or "."
            records.append("\t".join(fields) + "\n")
        return "".join(records).encode()

    yield from rows.map(write)


def _entries(tag: InfoTag, column: object) -> list[str]:
    """'TAG=1,2' for each record, or nothing where no value is defined."""
    assert isinstance(column, Lists)
    return [
        f"{tag.name}={values}" if values.strip(".,") else ""
        for values in comma_lists(column, (".", ".", "."))
    ]
