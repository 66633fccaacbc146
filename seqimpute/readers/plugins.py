"""What a format is, and how other packages add theirs."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TextIO, TypeVar

from seqimpute.errors import InputError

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


def warn_of_broken(name: str, error: Exception) -> None:
    warnings.warn(f"the reader plugin {name!r} is broken: {error!r}", stacklevel=1)


def guarded(plugin: AlignmentFormat) -> AlignmentFormat:
    """A failure in foreign code is told as that plugin's, not as a fault in seqimpute."""

    def read(text: TextIO) -> Iterator[tuple[str, str]]:
        try:
            for name, letters in plugin.read(text):  # noqa: UP028 - a wrong shape fails here too
                yield name, letters
        except (InputError, OSError, MemoryError):
            raise
        except Exception as error:
            cause = f"the reader plugin {plugin.name!r} failed with {error!r}"
            raise InputError(cause, "Check the file, or tell the plugin's authors") from error

    return replace(plugin, read=read)


def installed(kind: type[T]) -> Iterator[tuple[str, T]]:
    """The formats of one kind that other packages register, each after its package's name."""
    from importlib.metadata import entry_points  # slow to import, and most runs never get here

    for entry in sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda entry: entry.name):
        try:
            plugin = entry.load()
        except Exception as error:  # noqa: BLE001 - foreign code must not break the other formats
            warn_of_broken(entry.name, error)
        else:
            if isinstance(plugin, kind):
                yield entry.dist.name if entry.dist else "", plugin
            elif not isinstance(plugin, AlignmentFormat):
                warn_of_broken(entry.name, TypeError("it is not a seqimpute.AlignmentFormat"))
