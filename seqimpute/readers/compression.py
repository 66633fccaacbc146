"""Decompressing gzip, bgzip, bzip2 and xz, and noticing when such a file was cut off.

A stream is an iterator of byte chunks, so that nothing here needs to seek.
"""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, NamedTuple, Protocol, cast

from seqimpute.errors import InputError

COPY_AGAIN = "Copy or download it again"  # the remedy for any damaged file

# BGZF is what bgzip writes: a series of small gzip blocks, of which the last is this empty one.
BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_BGZF_HEADER_SIZE = 18
_BGZF_MAX_CONTENT = 1 << 16
_GZIP_WINDOW_BITS = 31  # tells zlib to expect a gzip header

_MAX_OUTPUT_CHUNK = 1 << 20
_MAX_LAYERS = 2  # browsers and servers sometimes compress a file that is already compressed
_UNSUPPORTED = {b"PK\x03\x04": "a zip archive", b"\x28\xb5\x2f\xfd": "compressed with zstd"}


class _Decompressor(Protocol):
    """What the decompressor objects of isal, bz2 and lzma have in common."""

    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int = ...) -> bytes: ...


class _Codec(NamedTuple):
    name: str
    new_decompressor: Callable[[], _Decompressor]
    error_type: type[Exception]  # what the decompressor raises for damaged data


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """Return up to `size` bytes from the start of a stream, and a stream that still has them."""
    head = b""
    while len(head) < size:
        chunk = next(chunks, None)
        if chunk is None:
            break
        head += chunk
    return head[:size], itertools.chain([head], chunks)


def decompress(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the content of a stream. Its first bytes tell whether and how it is compressed."""
    for _ in range(_MAX_LAYERS):
        head, chunks = peek(chunks, 16)
        if head[:4] in _UNSUPPORTED:
            raise InputError(f"the file is {_UNSUPPORTED[head[:4]]}", "Unpack it first")
        codec = _detect_codec(head)
        if codec is None:
            break
        if _is_bgzf(head):
            chunks = _decompress_bgzf(chunks, codec)
        else:
            chunks = _decompress_members(chunks, codec)
    yield from chunks


def read_bgzf_block(file: IO[bytes]) -> bytes | None:
    """Return the content of the BGZF block at the file's position, or None if none starts there."""
    header = file.read(_BGZF_HEADER_SIZE)
    if len(header) < _BGZF_HEADER_SIZE or not _is_bgzf(header):
        return None
    block = header + file.read(max(0, _bgzf_block_size(header) - _BGZF_HEADER_SIZE))
    return _decompress_bgzf_block(block, file.tell())


def _detect_codec(head: bytes) -> _Codec | None:
    """Each library is imported only when a file needs it, which keeps start-up short."""
    if head.startswith(b"\x1f\x8b"):
        from isal import igzip_lib

        new_decompressor = partial(igzip_lib.IgzipDecompressor, igzip_lib.DECOMP_GZIP)
        return _Codec("gzip", new_decompressor, cast("type[Exception]", igzip_lib.IsalError))
    if head.startswith(b"BZh") and head[3:4].isdigit():
        import bz2

        return _Codec("bzip2", bz2.BZ2Decompressor, OSError)
    if head.startswith(b"\xfd7zXZ\x00"):
        import lzma

        return _Codec("xz", lzma.LZMADecompressor, lzma.LZMAError)
    return None


def _decompress_members(
    chunks: Iterator[bytes], codec: _Codec, position: int = 0
) -> Iterator[bytes]:
    """Decompress a stream with several members, such as compressed files joined with `cat`.

    The standard library's readers would skip a damaged later member without an error.
    `position` is the number of bytes that came before `chunks`, for error messages.
    """
    decompressor = None  # None between two members
    for data in chunks:
        position += len(data)
        while data or (decompressor and not decompressor.needs_input):
            if decompressor is None:
                data = data.lstrip(b"\0")  # zero bytes may pad the space between members
                if not data:
                    break
                decompressor = codec.new_decompressor()
            try:
                content = decompressor.decompress(data, _MAX_OUTPUT_CHUNK)
            except codec.error_type as error:
                raise _damaged_error(codec.name, position) from error
            data = b""
            if decompressor.eof:
                data = decompressor.unused_data
                decompressor = None
            yield content
    if decompressor:
        raise _cut_off_error(codec.name, position)


def _is_bgzf(header: bytes | memoryview) -> bool:
    """Compare the bytes that all BGZF headers share. Bytes 4 to 9 hold a time and may differ."""
    return header[:4] == BGZF_END[:4] and header[10:16] == BGZF_END[10:16]


def _bgzf_block_size(header: bytes | memoryview) -> int:
    """The header ends with the block's size minus one, as a little-endian 16-bit number."""
    return header[16] + 256 * header[17] + 1


def _decompress_bgzf_block(block: bytes | memoryview, end_position: int) -> bytes:
    from isal import isal_zlib

    try:
        return isal_zlib.decompress(block, _GZIP_WINDOW_BITS, _BGZF_MAX_CONTENT)
    except cast("type[Exception]", isal_zlib.error) as error:
        raise _damaged_error("bgzip", end_position) from error


def _decompress_bgzf(chunks: Iterator[bytes], gzip: _Codec) -> Iterator[bytes]:
    """Each block states its size, which makes this twice as fast as `_decompress_members`.

    A file that is cut between two blocks is still valid gzip. The only sign of the cut is that
    the empty last block is missing.
    """
    pending = memoryview(b"")  # bytes that were read but not yet decompressed
    position = 0  # where `pending` starts in the file
    last_block_was_empty = False
    for chunk in chunks:
        pending = memoryview(bytes(pending) + chunk)
        while len(pending) >= _BGZF_HEADER_SIZE:
            if not _is_bgzf(pending):  # a plain gzip file was appended with `cat`
                remaining = itertools.chain([bytes(pending)], chunks)
                yield from _decompress_members(remaining, gzip, position)
                return
            size = _bgzf_block_size(pending)
            if len(pending) < size:
                break
            position += size
            content = _decompress_bgzf_block(pending[:size], position)
            pending = pending[size:]
            last_block_was_empty = not content
            yield content
    if any(pending) or not last_block_was_empty:  # zero bytes at the end are only padding
        raise _cut_off_error("bgzip", position + len(pending))


def _damaged_error(codec_name: str, position: int) -> InputError:
    return InputError(f"the {codec_name} data is damaged", COPY_AGAIN, f"before byte {position:,}")


def _cut_off_error(codec_name: str, position: int) -> InputError:
    return InputError(f"the {codec_name} file is cut off", COPY_AGAIN, f"byte {position:,}")
