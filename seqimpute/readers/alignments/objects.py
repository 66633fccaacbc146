"""Alignments that are already in memory. Told by their attributes, so Biopython isn't imported."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from seqimpute.errors import InputError
from seqimpute.readers.alignments.packing import short_names

_BIOPYTHON_PLACEHOLDERS = {"<unknown id>", "<unknown description>"}


def records_of(data: Any) -> Iterator[tuple[str, str]]:
    """The names and letters in a mapping, a Bio.Align.Alignment, or any run of SeqRecords."""
    if isinstance(data, Mapping):
        return ((str(name), _letters(name, value)) for name, value in data.items())
    if hasattr(data, "coordinates") and hasattr(data, "sequences"):
        # Its records hold the letters without gaps; indexing gives the aligned rows.
        names = _names(data.sequences)
        return ((name, data[index]) for index, name in enumerate(names))
    is_run = isinstance(data, Iterable) and not isinstance(data, bytes) and not _is_record(data)
    records = list(data) if is_run else [data]
    for record in records:
        if not _is_record(record):
            raise TypeError(
                "expected a path, an open file, a Biopython alignment, SeqRecords or a mapping "
                f"from names to sequences, but found {type(record).__name__}"
            )
    return ((n, _letters(n, r)) for n, r in zip(_names(records), records, strict=True))


def _is_record(value: Any) -> bool:
    return hasattr(value, "seq") and hasattr(value, "id")


def _letters(name: str, value: Any) -> str:
    sequence = getattr(value, "seq", value)
    if sequence is None or not getattr(sequence, "defined", True):
        raise InputError("its letters are undefined", "Load them first", f"sequence {name!r}")
    if isinstance(sequence, bytes | bytearray):
        return sequence.decode("latin-1")
    if isinstance(sequence, str) or hasattr(sequence, "complement"):  # a Seq, or the like
        return str(sequence)
    cause = f"it is a {type(sequence).__name__}"  # str() would spell NaN as three bases
    raise InputError(cause, "Give a string or a Seq", f"sequence {name!r}")


def _names(records: Iterable[Any]) -> list[str]:
    """The names that the same records would get in a FASTA file. Those with none are numbered."""
    identifiers, titles = [], []
    for number, record in enumerate(records, 1):
        identifier = _field(record, "id") or f"seq{number}"
        description = _field(record, "description")
        repeats_identifier = description.split()[:1] == [identifier]
        identifiers.append(identifier)
        titles.append(description if repeats_identifier else f"{identifier} {description}".strip())
    return short_names(identifiers, titles)


def _field(record: Any, name: str) -> str:
    value = str(getattr(record, name, None) or "")
    return "" if value in _BIOPYTHON_PLACEHOLDERS else value
