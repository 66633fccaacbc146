"""Finding and opening the files of a `GenotypeFormat`, of which there may be several."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cached_property
from typing import BinaryIO, TextIO

from seqimpute.errors import InputError
from seqimpute.readers.genotype_plugins import GenotypeInput
from seqimpute.readers.source import Source, open_source

_COMPRESSION_ENDINGS = (".gz", ".bgz", ".bz2", ".xz", ".zst", ".zstd")
_COMPRESSED_NAME = re.compile(
    f"(?:{'|'.join(map(re.escape, _COMPRESSION_ENDINGS))})+$", re.IGNORECASE
)


def without_compression(name: str) -> str:
    """Return `calls.bed` for `calls.bed.gz`."""
    return _COMPRESSED_NAME.sub("", name)


def has_extension(name: str, extensions: Sequence[str]) -> bool:
    """Letter case and compression make no difference."""
    return without_compression(name).lower().endswith(tuple(map(str.lower, extensions)))


def find_plain_or_compressed(path: str) -> str | None:
    for ending in ("", *_COMPRESSION_ENDINGS):
        if os.path.isfile(path + ending):
            return path + ending
    return None


def prefix_of(path: str, extensions: Sequence[str]) -> str:
    """Return what the names in a set of files begin with, given one of them or the prefix."""
    for extension in extensions:
        if has_extension(path, [extension]) and os.path.exists(path):
            return without_compression(path)[: -len(extension)]
    return path


def find_member(path: str, extensions: Sequence[str], wanted: str) -> str | None:
    """Return the file with the extension `wanted`, in the set that `path` stands for."""
    prefix = prefix_of(path, extensions)
    if prefix != path and has_extension(path, [wanted]):
        return path
    found = find_plain_or_compressed(prefix + wanted)
    return found or find_plain_or_compressed(prefix + wanted.upper())


def text_preview(source: Source) -> Source:
    """Return a copy of a file's head, which can be decoded while the file itself stays binary."""
    return Source(source.name, iter([source.head()]), on_warning=lambda message: None)


class InputPreview(GenotypeInput):
    """What `sniff` gets. It can't be opened, since a pipe must stay unread for other formats."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._head = source.head()
        self._preview = text_preview(source)

    @property
    def name(self) -> str:
        return self._source.name

    @property
    def path(self) -> str | None:
        return self._source.path

    @property
    def head(self) -> bytes:
        return self._head

    @cached_property
    def text_head(self) -> str:
        try:
            return self._preview.text_head()
        except InputError:  # it is empty, or it is not text
            return ""

    @contextmanager
    def open_text(self, extension: str | None = None) -> Iterator[TextIO]:
        with self._open(extension) as source:
            yield source.text()

    @contextmanager
    def open_binary(self, extension: str | None = None) -> Iterator[BinaryIO]:
        with self._open(extension) as source:
            yield source.binary()

    def _open(self, extension: str | None) -> AbstractContextManager[Source]:
        raise RuntimeError("sniff can look at head and text_head, but can't open the file")


class OpenInput(InputPreview):
    """What `read` gets."""

    def __init__(self, source: Source, extensions: Sequence[str]) -> None:
        super().__init__(source)
        self._extensions = extensions
        self._is_unread = True

    def _open(self, extension: str | None) -> AbstractContextManager[Source]:
        if extension is not None and extension not in self._extensions:
            raise ValueError(f"{extension!r} is not among the format's extensions")
        if extension is not None and extension != self._extensions[0]:
            return open_source(self._find(extension))
        if self._is_unread:
            self._is_unread = False
            return nullcontext(self._source)
        if self.path is None:
            raise InputError("its format needs to read it twice", "Give the path of a file")
        return open_source(self.path)

    def _find(self, extension: str) -> str:
        if self.path is None:
            raise InputError(
                f"its {extension} file can't be found without a path",
                f"Give the path of the {self._extensions[0]} file",
            )
        found = find_member(self.path, self._extensions, extension)
        if found is None:
            raise missing_member_error(self.path, self._extensions, extension)
        return found


def missing_member_error(path: str, extensions: Sequence[str], wanted: str) -> InputError:
    return InputError(
        f"{prefix_of(path, extensions)}{wanted} was not found",
        f"Keep the {', '.join(extensions)} files in one folder, with the same name before the dot",
    )
