"""Opening a path, a pipe or an open file. Nothing here seeks, so all three read alike."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, TextIO

from seqimpute.errors import InputError, blame
from seqimpute.readers.compression import decompressed, peek
from seqimpute.readers.encoding import clean_text

FileLike = str | os.PathLike[str] | IO[str] | IO[bytes]

CHUNK_SIZE = 1 << 17
_HEAD_SIZE = 1 << 16


class Source:
    """The decompressed content of a file, to be read once."""

    def __init__(self, name: str, chunks: Iterator[bytes]) -> None:
        self.name = name
        self._chunks = decompressed(chunks)

    def text(self) -> tuple[str, TextIO]:
        """The first lines, for telling the format, and the whole text from its start."""
        head, chunks = peek(clean_text(self._chunks, self.name), _HEAD_SIZE)
        stream = io.BufferedReader(_ChunkReader(chunks), CHUNK_SIZE)
        return head.decode(errors="ignore"), io.TextIOWrapper(stream, "utf-8", newline="\n")


def name_of(file: FileLike) -> str:
    """What messages call a file."""
    if file == "-":
        return "standard input"
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    return os.fspath(name) if name and isinstance(name, str | os.PathLike) else "the open file"


@contextmanager
def open_source(file: FileLike) -> Iterator[Source]:
    """Open `file`, and name it in any InputError. A file that came open is left open."""
    name = name_of(file)
    with ExitStack() as stack:
        handle: IO[Any]
        if file == "-":
            handle = sys.stdin.buffer
        elif isinstance(file, str | os.PathLike):
            handle = stack.enter_context(open(file, "rb", buffering=0))
        else:
            handle = file
        try:
            yield Source(name, _chunks_of(handle))
        except InputError as error:
            blame(error, name)
            raise


def _chunks_of(handle: IO[Any]) -> Iterator[bytes]:
    try:
        while chunk := handle.read(CHUNK_SIZE):
            yield chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk
    except UnicodeDecodeError as error:
        raise InputError(
            f"the content is not {error.encoding} text", "Pass the path, or open it with mode 'rb'"
        ) from error


class _ChunkReader(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
