"""What a format is, and how other packages add theirs."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import TextIO, TypeVar

ENTRY_POINT_GROUP = "seqimpute.readers"

T = TypeVar("T")


@dataclass(frozen=True)
class AlignmentFormat:
    """A way to read alignments. Register one under the entry-point group `seqimpute.readers`.

    Both functions get text that is already decompressed and decoded, with LF line ends.

    Attributes:
        name: What `--input-format` calls it.
        sniff: Tells from the start of a file whether the file has this format.
        read: Yields the name and the letters of each sequence. Raises `InputError` for a broken
            file. Letters, lengths and names are checked afterwards.
        titles: The names are whole titles. Their first words are used, unless those collide.
    """

    name: str
    sniff: Callable[[str], bool]
    read: Callable[[TextIO], Iterable[tuple[str, str]]]
    titles: bool = False


def installed(kind: type[T]) -> Iterator[T]:
    """The formats of one kind that other packages register."""
    from importlib.metadata import entry_points  # slow to import, and most runs never get here

    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        try:
            plugin = entry.load()
        except Exception as error:  # noqa: BLE001 - foreign code must not break the other formats
            warnings.warn(f"the reader plugin {entry.name!r} is broken: {error!r}", stacklevel=1)
        else:
            if isinstance(plugin, kind):
                yield plugin
