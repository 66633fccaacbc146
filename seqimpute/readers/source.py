"""Opening a path, a pipe or an open file. Nothing here seeks, so all three read alike."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, TextIO

from seqimpute.errors import InputError, adding_file_name
from seqimpute.readers.compression import decompressed, peek
from seqimpute.readers.encoding import clean_text

FileLike = str | os.PathLike[str] | IO[str] | IO[bytes]

CHUNK_SIZE = 1 << 17
_HEAD_SIZE = 1 << 16
_TRUSTED_SIZE = 1 << 23


def warn(message: str) -> None:
    warnings.warn(message, stacklevel=1)


class Source:
    """The decompressed content of a file, or of parts of one, to be read once."""

    def __init__(
        self,
        name: str,
        content: Iterator[bytes],
        path: str | None = None,
        size: int | None = None,
        doubt: Callable[[str], None] = warn,
    ) -> None:
        self.name = name
        self.path = path  # only of a regular file, which can have others beside it
        self.size = size
        self.position = 0  # both in the file as stored; whoever gives the content moves it on
        self._chunks = content
        self._doubt: Callable[[str], None] = lambda message: doubt(name + message)
        self._is_text = False

    def head(self) -> bytes:
        """The first bytes, for telling a binary format."""
        head, self._chunks = peek(self._chunks, _HEAD_SIZE)
        return head

    def text_head(self) -> str:
        """The first lines, for telling a text format. From now on the content is clean UTF-8."""
        if not self._is_text:
            self._chunks, self._is_text = clean_text(self._chunks, self._doubt), True
        head = self.head().decode(errors="ignore")
        if not head.strip():
            raise InputError("the file is empty", "Check the step that made it")
        return head

    def binary(self) -> io.BufferedReader:
        return io.BufferedReader(_ChunkReader(self._chunks), CHUNK_SIZE)

    def lines(self) -> Iterator[bytes]:
        """Without their ends, and still encoded. Long lines are copied once only."""
        self.text_head()
        pieces: list[memoryview] = []
        for chunk in self._chunks:
            view, start = memoryview(chunk), 0
            while (end := chunk.find(b"\n", start)) >= 0:
                yield b"".join([*pieces, view[start:end]]) if pieces else chunk[start:end]
                pieces, start = [], end + 1
            pieces.append(view[start:])
        if last := b"".join(pieces):
            yield last
            self._doubt(
                ": its last line has no end. If the file was cut, the last sample is misread"
            )

    def text(self) -> TextIO:
        self.text_head()
        return io.TextIOWrapper(self.binary(), "utf-8", newline="\n")


def _source_of(name: str, handle: IO[Any], path: str | None) -> Source:
    def stored() -> Iterator[bytes]:
        try:
            while chunk := handle.read(CHUNK_SIZE):
                source.position += len(chunk)
                yield chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk
        except UnicodeDecodeError as error:
            raise InputError(
                f"the content is not {error.encoding} text",
                "Pass the path, or open it with mode 'rb'",
            ) from error

    source = Source(name, decompressed(stored()), path, os.path.getsize(path) if path else None)
    return source


def read_up_to(stream: IO[bytes], size: int) -> bytes:
    """Like `stream.read`, but memory follows what is there, not the size that a file claims."""
    if size <= _TRUSTED_SIZE:
        return stream.read(size)
    pieces = []
    while size and (piece := stream.read(min(size, _TRUSTED_SIZE))):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)


def is_file(data: Any) -> bool:
    return isinstance(data, str | os.PathLike) or hasattr(data, "read")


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
        path = None
        if file == "-":
            handle = sys.stdin.buffer
        elif isinstance(file, str | os.PathLike):
            handle = stack.enter_context(open(file, "rb", buffering=0))
            path = name if os.path.isfile(name) else None
        else:
            handle = file
        with adding_file_name(name):
            yield _source_of(name, handle, path)


class _ChunkReader(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)  # an empty one would read as the end
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
