"""Opening a path, a pipe or an open file, and decoding its text.

Nothing here seeks, so all three kinds of input are read in the same way. Text in any common
encoding, with any line ends, reaches the readers as UTF-8 with LF.
"""

import codecs
import io
import os
import re
import sys
import warnings
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any, TextIO

from seqimpute.errors import InputError, adding_file_name, counted
from seqimpute.parallel.machine import usable_memory
from seqimpute.readers.archives import ZIP_MARK, refuse_archives
from seqimpute.readers.compression import (
    BgzfBlock,
    Piece,
    ThreadMap,
    content_of,
    decompress,
    decompress_ahead,
    peek,
)

FileLike = str | os.PathLike[str] | IO[str] | IO[bytes]
WarningHandler = Callable[[str], None]

CHUNK_SIZE = 1 << 17
MAX_LINE_BYTES = 1 << 30
_HEAD_SIZE = 1 << 16  # how much of a file is used to detect its format
_ENCODING_HEAD_SIZE = 64  # and to detect its encoding
_MAX_SINGLE_READ = 1 << 23

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_FALLBACK = "seqimpute-windows-1252"  # the name of our decoding error handler
# A line that begins a gzip, bzip2, xz, zstd or UTF-16 file. None of these is valid UTF-8.
_START_OF_OTHER_FILE = re.compile(
    rb"(?:^|\n)(\x1f\x8b\x08|BZh[1-9]1AY&SY|\xfd7zXZ\x00|\x28\xb5\x2f\xfd|\xff\xfe.\x00|\xfe\xff\x00)"
)


def warn(message: str) -> None:
    """Tell the user about something in the input that was guessed or left out."""
    warnings.warn(message, stacklevel=1)


class Source:
    """The decompressed content of a file, or of parts of one. It can be read only once.

    Look at `head` or `text_head` to detect the format, then read with `binary` or `text`.

    Attributes:
        name: What messages call the file.
        path: Set only for a regular file, which may have an index or other files beside it.
        size: The number of bytes as stored, before decompression, if it is known.
        position: How many of those bytes have been read. The code that supplies `content`
            keeps it up to date.
        thread_map: If it is set, at any time, it is used to decompress BGZF ahead of the reader.
    """

    def __init__(
        self,
        name: str,
        content: Iterator[Piece],
        path: str | None = None,
        size: int | None = None,
        on_warning: WarningHandler = warn,
    ) -> None:
        self.name = name
        self.path = path
        self.size = size
        self.position = 0
        self.thread_map: ThreadMap | None = None
        self._pieces = content
        self._streams = [content]  # any of which may hold a file or some threads
        self._on_warning = on_warning
        self._warnings: set[str] = set()
        self._is_decoded = False

    def warn(self, message: str) -> None:
        """Give a warning about this file, unless it has been given already."""
        if message not in self._warnings:
            self._warnings.add(message)
            self._on_warning(message)

    def head(self) -> bytes:
        """Return the first bytes without using them up, to detect a binary format."""
        head, self._pieces = peek(self._pieces, _HEAD_SIZE)
        return head

    def is_workbook(self) -> bool:
        """Return whether this seems an Excel workbook. See `accept_workbook` in `open_source`."""
        return self.head().startswith(ZIP_MARK)

    def text_head(self) -> str:
        """Return the first lines without using them up, to detect a text format.

        After this call the content is UTF-8 with LF line ends, even when it is read as bytes.
        """
        if not self._is_decoded:
            self._pieces = normalise_text(self._chunks(), self.name, self.warn)
            self._is_decoded = True
        head = self.head().decode(errors="ignore")
        if not head.strip():
            raise InputError("the file is empty", "Check the step that made it")
        return head

    def binary(self) -> io.BufferedReader:
        """Return the content as an open binary file."""
        return io.BufferedReader(_ChunkReader(self._chunks()), CHUNK_SIZE)

    def text(self) -> TextIO:
        """Return the content as an open text file."""
        self.text_head()
        return io.TextIOWrapper(self.binary(), "utf-8", newline="\n")

    def text_pieces(self) -> Iterator[Piece]:
        """Return the content in a form that can be cut after any line end, and decoded later."""
        head = self.head()
        may_be_empty = len(head) < _HEAD_SIZE or not head.strip(b"\0\t\n\r ")
        if may_be_empty or _detect_utf16_or_utf32(head[:_ENCODING_HEAD_SIZE]):
            self.text_head()
        return self._pieces

    def close(self) -> None:
        """Stop reading, even if the content has not been used up."""
        for stream in reversed(self._streams):
            if isinstance(stream, Generator):
                stream.close()

    def _chunks(self) -> Iterator[bytes]:
        chunks = self._decompressed(self._pieces)
        self._streams.append(chunks)
        return chunks

    def _decompressed(self, pieces: Iterator[Piece]) -> Iterator[bytes]:
        for piece in pieces:
            yield content_of(piece)
            if self.thread_map and isinstance(piece, BgzfBlock):
                yield from decompress_ahead(pieces, self.thread_map)


def unended_line_warning(file_name: str) -> str:
    return f"{file_name}: its last line has no end. If the file was cut, the last sample is misread"


def is_file(data: Any) -> bool:
    """Tell a path or an open file from data that is already in memory."""
    return isinstance(data, str | os.PathLike | Source) or hasattr(data, "read")


def name_of(file: FileLike) -> str:
    """Return what messages call a file."""
    if file == "-":
        return "standard input"
    name = file if isinstance(file, str | os.PathLike) else getattr(file, "name", None)
    if name and isinstance(name, str | os.PathLike):
        return os.fspath(name)
    return "the open file"


@contextmanager
def open_source(file: FileLike | Source, *, accept_workbook: bool = False) -> Iterator[Source]:
    """Open `file`, and add its name to any InputError. A file that was already open stays open.

    An Excel workbook is refused, unless the caller reads tables and says so by `accept_workbook`.
    A Source is passed on as it is, for a caller that has looked at its head to choose a reader.
    """
    if isinstance(file, Source):
        with adding_file_name(file.name):
            yield file
        return
    name = name_of(file)
    with ExitStack() as stack:
        handle: IO[Any]
        path = None
        if file == "-":
            handle = sys.stdin.buffer
        elif isinstance(file, str | os.PathLike):
            handle = stack.enter_context(open(file, "rb", buffering=0))
            if os.path.isfile(name):
                path = name
        else:
            handle = file
        with adding_file_name(name):
            yield _source_from_handle(name, handle, path, accept_workbook)


def read_up_to(stream: IO[bytes], size: int) -> bytes:
    """Like `stream.read(size)`, but safe when a damaged file claims a huge size.

    Memory is taken only for the bytes that are really there.
    """
    if size <= _MAX_SINGLE_READ:
        return stream.read(size)
    pieces = []
    remaining = size
    while remaining:
        piece = stream.read(min(remaining, _MAX_SINGLE_READ))
        if not piece:
            break
        pieces.append(piece)
        remaining -= len(piece)
    return b"".join(pieces)


def stored_chunks(handle: IO[Any]) -> Iterator[bytes]:
    """Yield the rest of an open file as bytes, even if it was opened as text."""
    try:
        while chunk := handle.read(CHUNK_SIZE):
            yield chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk
    except UnicodeDecodeError as error:
        raise InputError(
            f"the content is not {error.encoding} text", "Pass the path, or open it with mode 'rb'"
        ) from error


def _source_from_handle(
    name: str, handle: IO[Any], path: str | None, accept_workbook: bool
) -> Source:
    def counted_chunks() -> Iterator[bytes]:
        for chunk in stored_chunks(handle):
            source.position += len(chunk)
            yield chunk

    size = os.path.getsize(path) if path else None
    content = refuse_archives(decompress(counted_chunks()), accept_workbook)
    source = Source(name, content, path, size)
    return source


class _ChunkReader(io.RawIOBase):
    """Presents an iterator of chunks as a file."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = filter(None, chunks)  # an empty chunk would look like the end of the file
        self._unread = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._unread:
            self._unread = memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(self._unread))
        buffer[:size] = self._unread[:size]
        self._unread = self._unread[size:]
        return size


# Encodings and line ends


def normalise_text(
    chunks: Iterator[bytes], file_name: str, on_warning: WarningHandler, *, is_start: bool = True
) -> Iterator[bytes]:
    """Return non-empty chunks of valid UTF-8, with LF line ends and no byte-order marks.

    Without `is_start`, the chunks begin at a later line of a file that is not UTF-16 or UTF-32.
    """
    encoding = None
    if is_start:
        head, chunks = peek(chunks, _ENCODING_HEAD_SIZE)
        encoding = _detect_utf16_or_utf32(head)
    if encoding:
        utf8 = _recode_utf16_or_utf32(chunks, encoding)
    else:
        utf8 = _recode_utf8_or_windows(chunks, file_name, on_warning)
    return _normalise_line_ends(_drop_final_zeros(utf8, file_name, on_warning))


def _drop_final_zeros(
    chunks: Iterator[bytes], file_name: str, on_warning: WarningHandler
) -> Iterator[bytes]:
    """Zero bytes at the end are padding, or else the space for data that never arrived."""
    zeros = 0  # those that were held back, since nothing has followed them yet
    for chunk in chunks:
        text = chunk.rstrip(b"\0")
        if text:
            for start in range(0, zeros, CHUNK_SIZE):
                yield bytes(min(CHUNK_SIZE, zeros - start))
            zeros = 0
            yield text
        zeros += len(chunk) - len(text)
        if zeros > MAX_LINE_BYTES:
            raise InputError("it has a long run of zero bytes", "Check that it is the right file")
    if zeros:
        on_warning(
            f"{file_name}: it ends in {counted(zeros, 'zero byte')}, taken for padding. "
            "If a copy or download was interrupted, data is missing"
        )


def _detect_utf16_or_utf32(head: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # UTF-16 without a mark has a zero byte beside each ASCII letter, always on the same side.
    even_zeros = head[0::2].count(0)
    odd_zeros = head[1::2].count(0)
    if even_zeros > len(head) / 4 and odd_zeros == 0:
        return "utf-16-be"
    if odd_zeros > len(head) / 4 and even_zeros == 0:
        return "utf-16-le"
    return None


def _to_utf8(text: str) -> bytes:
    """Drop every byte-order mark: files that were joined with `cat` have some in the middle."""
    return text.replace("\ufeff", "").encode()


def _recode_utf16_or_utf32(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        yield from map(_to_utf8, codecs.iterdecode(chunks, encoding))
    except UnicodeDecodeError as error:
        raise InputError(
            f"the {encoding.upper()} text is damaged or cut off", "Save it again as UTF-8"
        ) from error


def _recode_utf8_or_windows(
    chunks: Iterator[bytes], file_name: str, on_warning: WarningHandler
) -> Iterator[bytes]:
    """Read UTF-8. Any bytes that are not valid UTF-8 are read as Windows-1252, with a warning."""
    decoder = codecs.getincrementaldecoder("utf-8")()

    def recode(chunk: bytes, final: bool = False) -> bytes:
        unfinished_character, _ = decoder.getstate()
        if chunk.isascii() and not unfinished_character:
            return chunk
        try:
            return _to_utf8(decoder.decode(chunk, final))
        except UnicodeDecodeError:
            if _START_OF_OTHER_FILE.search(chunk):
                raise InputError(
                    "a compressed or UTF-16 file is joined to the end of plain text",
                    "Unpack each file, and save it as UTF-8, before you join them",
                ) from None
            on_warning(
                f"{file_name} is not UTF-8, and was read as Windows-1252. "
                "If names look wrong, save it as UTF-8"
            )
            decoder.errors = _WINDOWS_FALLBACK
            return _to_utf8(decoder.decode(chunk, final))

    yield from map(recode, chunks)
    yield recode(b"", final=True)


def _decode_as_windows(error: UnicodeError) -> tuple[str, int]:
    """A decoding error handler. The few bytes that Windows-1252 lacks are read as Latin-1."""
    assert isinstance(error, UnicodeDecodeError)
    invalid = error.object[error.start : error.end]
    characters = [bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in invalid]
    return "".join(characters), error.end


codecs.register_error(_WINDOWS_FALLBACK, _decode_as_windows)


def _normalise_line_ends(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Turn CRLF and CR into LF, and refuse a line that is too long to hold in memory."""
    limit = min(MAX_LINE_BYTES, usable_memory() // 4)  # readers copy a line a few times
    line_length = 0
    previous_ended_in_cr = False
    for chunk in filter(None, chunks):
        splits_crlf = previous_ended_in_cr and chunk.startswith(b"\n")
        previous_ended_in_cr = chunk.endswith(b"\r")
        if splits_crlf:
            chunk = chunk[1:]
        chunk = chunk.replace(b"\x1a", b"")  # DOS programs end a file with Ctrl-Z
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")

        last_line_end = chunk.rfind(b"\n")
        if last_line_end < 0:
            line_length += len(chunk)
        else:
            line_length = len(chunk) - last_line_end - 1
        if line_length > limit:
            raise InputError(
                f"a line is longer than the limit of {limit:,} bytes",
                "Check that it is the right file, and wrap its lines",
            )
        if chunk:
            yield chunk
