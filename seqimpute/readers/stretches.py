"""Dividing a file into stretches of whole lines or records, which workers can read on their own.

The blocks of a bgzipped text stay compressed. Only those at the end of a stretch are decompressed
here, to find a line end in them.
"""

import io
import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.errors import InputError
from seqimpute.readers.compression import Piece, content_of, content_size, joined_content
from seqimpute.readers.source import CHUNK_SIZE, Source, normalise_text, unended_line_warning

# A longer line is left to `normalise_text`, which refuses one that is too long to hold in memory.
_LONG_LINE_BYTES = 1 << 25


class StretchContent(NamedTuple):
    data: NDArray[np.uint8]  # a text is UTF-8, with LF after each line
    warnings: Sequence[str]
    fault: InputError | None  # what stopped the reading after this


class Stretch(NamedTuple):
    """Some whole lines or records of a file, as they are stored. It can be sent to a cluster."""

    file_name: str
    pieces: list[Piece]
    fault: InputError | None = None  # what was met after these pieces
    is_text: bool = True  # otherwise no piece is compressed

    def read(self) -> StretchContent:
        if not self.is_text:
            content = b"".join(map(content_of, self.pieces))
            return StretchContent(np.frombuffer(content, np.uint8), [], self.fault)
        return self._read_text()

    def _read_text(self) -> StretchContent:
        content = joined_content(self.pieces)
        if content is None:
            # Reading the pieces one by one finds the damage, and keeps the lines before it.
            return self._decode(map(content_of, self.pieces))
        lines = np.frombuffer(content, np.uint8)
        if content.endswith(b"\n") and kernels.is_plain_text(lines):
            return StretchContent(lines, [], self.fault)
        return self._decode(iter([content]))

    def _decode(self, chunks: Iterator[bytes]) -> StretchContent:
        warnings: list[str] = []
        fault = self.fault
        text = bytearray()
        try:
            for chunk in normalise_text(chunks, self.file_name, warnings.append, is_start=False):
                text += chunk
        except InputError as error:
            fault = error
        if fault:
            del text[text.rfind(b"\n") + 1 :]
        elif text and not text.endswith(b"\n"):
            warnings.append(unended_line_warning(self.file_name))
            text += b"\n"
        return StretchContent(np.frombuffer(text, np.uint8), warnings, fault)


class StretchSource(Protocol):
    records_read: int  # the lines or records that come before the first stretch

    def stretches(self, size: int) -> Iterator[Stretch]:
        """Yield the rest of the file, about `size` bytes at a time.

        An error in the file is not raised, but is the `fault` of the last stretch.
        """


class StretchReader:
    """Reads a text as lines, as stretches, or first as lines and then as stretches."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.records_read = 0  # by `lines`
        self._pieces = source.text_pieces()
        self._put_back: list[Piece] = []  # in reverse order
        self._is_decoding = False
        self._fault: InputError | None = None
        self._begun = io.BytesIO()  # the rest of the stretch that `lines` has reached

    def first_lines(self, count: int) -> list[bytes]:
        """Look at the start of the file, up to any fault, before it is read."""
        lines: list[bytes] = []
        pieces: list[Piece] = []
        while len(lines) < count and (stretch := self._next_stretch(CHUNK_SIZE)):
            text = stretch.read()
            lines += text.data.tobytes().split(b"\n")[:-1]
            pieces += stretch.pieces
            if stretch.fault:
                self._fault, self._put_back = stretch.fault, []
            if text.fault:
                break
        self._put_back += reversed(pieces)
        return lines[:count]

    def lines(self) -> Iterator[bytes]:
        """Yield each line as UTF-8 bytes, without its end."""
        while stretch := self._next_stretch(CHUNK_SIZE):
            text = stretch.read()
            self._begun = io.BytesIO(text.data.data)
            if text.fault:
                self._fault, self._put_back = text.fault, []
            for message in text.warnings:
                self.source.warn(message)
            for line in self._begun:
                self.records_read += 1
                yield line[:-1]
            if text.fault:
                raise text.fault

    def stretches(self, size: int) -> Iterator[Stretch]:
        """Each ends with the line that reaches `size` bytes."""
        self._put_back.append(self._begun.read())
        while stretch := self._next_stretch(size):
            yield stretch
            if stretch.fault:
                return

    def _next_stretch(self, size: int) -> Stretch | None:
        pieces: list[Piece] = []
        total = 0
        while (piece := self._next_piece()) is not None:
            if total + content_size(piece) < size:
                pieces.append(piece)
                total += content_size(piece)
                continue
            try:
                content = content_of(piece)
            except InputError as error:
                return Stretch(self.source.name, pieces, error)
            end = _end_of_line(content, max(0, size - total - 1))
            if end:
                self._put_back.append(content[end:])
                return Stretch(self.source.name, [*pieces, content[:end]])
            pieces.append(content)
            total += len(content)
            is_suspect = content.endswith(b"\0") or total > size + _LONG_LINE_BYTES
            if is_suspect and not self._is_decoding:
                self._begin_decoding(pieces)
                pieces, total = [], 0
        if not total and not self._fault:
            return None
        return Stretch(self.source.name, pieces, self._fault)

    def _next_piece(self) -> Piece | None:
        if self._put_back:
            return self._put_back.pop()
        if not self._fault:
            try:
                return next(self._pieces, None)
            except InputError as error:
                self._fault = error
        return None

    def _begin_decoding(self, pieces: list[Piece]) -> None:
        """Decode the rest of the source here, so that zeros or a line without end can't pile up."""
        remaining = itertools.chain(pieces, reversed(self._put_back), self._pieces)
        chunks = map(content_of, remaining)
        self._pieces = normalise_text(chunks, self.source.name, self.source.warn, is_start=False)
        self._put_back = []
        self._is_decoding = True


def _end_of_line(text: bytes, start: int) -> int:
    """Return the place after the next line end, or 0 if there is none.

    A CR ends a line only in a text without LF, and not as its last byte, since LF may follow.
    """
    return text.find(b"\n", start) + 1 or text.find(b"\r", start, len(text) - 1) + 1
