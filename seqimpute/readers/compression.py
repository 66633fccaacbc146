"""Undoing gzip, bgzip, bzip2 and xz, and noticing when such a file was cut off."""

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, NamedTuple, Protocol, cast

from seqimpute.errors import InputError

_MOST_AT_ONCE = 1 << 20
BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
_BGZF_HEADER = 18
_UNREADABLE = {b"PK\x03\x04": "a zip archive", b"\x28\xb5\x2f\xfd": "compressed with zstd"}
GET_AGAIN = "Copy or download it again"


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int = ...) -> bytes: ...


class _Codec(NamedTuple):
    name: str
    start: Callable[[], _Decompressor]
    error: type[Exception]


def peek(chunks: Iterator[bytes], size: int) -> tuple[bytes, Iterator[bytes]]:
    """The first `size` bytes (fewer only if there are no more), and the stream from its start."""
    head = b""
    while len(head) < size and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head[:size], itertools.chain([head], chunks)


def decompressed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """The content of a stream, whose first bytes tell if and how it is compressed."""
    for _ in range(2):  # browsers and servers sometimes compress a compressed file
        head, chunks = peek(chunks, 16)
        if kind := _UNREADABLE.get(head[:4]):
            raise InputError(f"the file is {kind}", "Unpack it first")
        if not (codec := _codec_of(head)):
            break
        chunks = _inflate_bgzf(chunks, codec) if _is_bgzf(head) else _inflate(chunks, codec)
    yield from chunks


def bgzf_block(file: IO[bytes]) -> bytes | None:
    """The content of the block that starts here, if one does."""
    if len(head := file.read(_BGZF_HEADER)) < _BGZF_HEADER or not _is_bgzf(head):
        return None
    block = head + file.read(max(0, _bgzf_size(head) - _BGZF_HEADER))
    return _inflate_block(block, file.tell())


def _codec_of(head: bytes) -> _Codec | None:
    if head.startswith(b"\x1f\x8b"):
        from isal import igzip_lib

        start = partial(igzip_lib.IgzipDecompressor, igzip_lib.DECOMP_GZIP)
        return _Codec("gzip", start, cast("type[Exception]", igzip_lib.IsalError))
    if head.startswith(b"BZh") and head[3:4].isdigit():
        import bz2

        return _Codec("bzip2", bz2.BZ2Decompressor, OSError)
    if head.startswith(b"\xfd7zXZ\x00"):
        import lzma

        return _Codec("xz", lzma.LZMADecompressor, lzma.LZMAError)
    return None


def _inflate(chunks: Iterator[bytes], codec: _Codec, position: int = 0) -> Iterator[bytes]:
    """Every member of the stream. The standard library would skip a damaged later one."""
    member = None
    for data in chunks:
        position += len(data)
        while data or (member and not member.needs_input):
            if member is None:
                if not (data := data.lstrip(b"\0")):  # padding between members
                    break
                member = codec.start()
            try:
                content = member.decompress(data, _MOST_AT_ONCE)
            except codec.error as error:
                raise _damaged(codec.name, position) from error
            data = b""
            if member.eof:
                data, member = member.unused_data, None
            yield content
    if member:
        raise _cut_off(codec.name, position)


def _is_bgzf(head: bytes | memoryview) -> bool:
    return head[:4] == BGZF_END[:4] and head[10:16] == BGZF_END[10:16]


def _bgzf_size(head: bytes | memoryview) -> int:
    return head[16] + 256 * head[17] + 1


def _inflate_block(block: bytes | memoryview, end: int) -> bytes:
    from isal import isal_zlib

    try:
        return isal_zlib.decompress(block, 31, 1 << 16)
    except cast("type[Exception]", isal_zlib.error) as error:
        raise _damaged("bgzip", end) from error


def _inflate_bgzf(chunks: Iterator[bytes], gzip: _Codec) -> Iterator[bytes]:
    """Each block states its size, which makes this twice as fast as `_inflate`.

    Cut between two blocks, the file is still valid gzip. Only its last, empty block tells.
    """
    rest = memoryview(b"")
    position = 0  # of `rest`
    ended = False
    for chunk in chunks:
        rest = memoryview(bytes(rest) + chunk)
        while len(rest) >= _BGZF_HEADER:
            if not _is_bgzf(rest):  # plain gzip, joined on with `cat`
                yield from _inflate(itertools.chain([bytes(rest)], chunks), gzip, position)
                return
            if len(rest) < (size := _bgzf_size(rest)):
                break
            position += size
            content = _inflate_block(rest[:size], position)
            rest, ended = rest[size:], not content
            yield content
    if any(rest) or not ended:
        raise _cut_off("bgzip", position + len(rest))


def _damaged(kind: str, position: int) -> InputError:
    return InputError(f"the {kind} data is damaged", GET_AGAIN, f"before byte {position:,}")


def _cut_off(kind: str, position: int) -> InputError:
    return InputError(f"the {kind} file is cut off", GET_AGAIN, f"byte {position:,}")
