"""Writing a file, compressed if its name asks for that, so that it is either whole or untouched."""

import errno
import io
import os
import stat
import struct
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import IO, Any, NamedTuple, cast

from seqimpute.errors import OptionError

COMPRESSED = (".gz", ".bgz", ".bz2", ".xz")

_BGZF_BLOCK = 0xFF00  # even if it does not shrink, this fits the format's 64 KiB
_BGZF_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
_BGZF_EMPTY = b"\x03\x00"  # the end marker is an empty block, which must be deflated exactly so

_unfinished: set[str] = set()  # the temporary files that are being written


class FileIdentity(NamedTuple):
    """It is the same for every path that leads to one file."""

    device: int
    inode: int


def identities(files: Iterable[Any]) -> frozenset[FileIdentity]:
    """Of the regular files among these paths, open files and other objects."""
    found = set()
    for file in files:
        with suppress(OSError, AttributeError, ValueError):
            status = os.stat(file if isinstance(file, str | os.PathLike) else file.fileno())
            if stat.S_ISREG(status.st_mode):
                found.add(FileIdentity(status.st_dev, status.st_ino))
    return frozenset(found)


@contextmanager
def open_output(path: str, inputs: frozenset[FileIdentity]) -> Iterator[IO[bytes]]:
    """A file that takes the name `path` only if the `with` block ends without an error."""
    if path in {"", "-"}:
        raise OptionError(f"the output needs a file name, not {path!r}")
    if identities([path]) & inputs:
        raise OptionError(f"{path} is an input; choose another name for the output")
    with _open_raw(path) as raw, _compressing(raw, path) as file:
        yield file


def remove_unfinished() -> None:
    """Delete the temporary files, in a process that is about to end without cleaning up."""
    for path in list(_unfinished):
        with suppress(OSError):
            os.unlink(path)


def write_chunks(file: IO[bytes], chunks: Iterable[bytes | memoryview], name: str) -> None:
    """Write them all, and flush, so that a full disk is noticed here and has a name."""
    for chunk in chunks:
        with _named(name):
            file.write(chunk)
    with _named(name):
        file.flush()


@contextmanager
def _named(name: str) -> Iterator[None]:
    """Put the user's name for the file in an OSError, not the temporary one or none."""
    try:
        yield
    except OSError as error:
        error.filename, error.filename2 = name, None
        raise


def _open_raw(path: str) -> AbstractContextManager[IO[bytes]]:
    is_descriptor = path.startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/"))
    is_special = os.path.exists(path) and not os.path.isfile(path)
    if is_descriptor or is_special or path.endswith(os.sep):
        return _closing(open(path, "ab"), path)  # a device or a pipe can't be replaced
    return _replacing(path)


@contextmanager
def _closing(file: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    try:
        yield file
        with _named(name):
            file.close()
    finally:
        with suppress(OSError):  # a second failure to flush must not hide the first
            file.close()


@contextmanager
def _replacing(path: str) -> Iterator[IO[bytes]]:
    target = os.path.realpath(path)  # write through a link, and keep the link
    folder, name = os.path.split(target)
    temporary = os.path.join(folder, f".{name[:40]}.{os.urandom(4).hex()}.part")
    _unfinished.add(temporary)
    try:
        with _named(path):
            if os.path.exists(target) and not os.access(target, os.W_OK):
                raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
            file = open(temporary, "xb")  # noqa: SIM115
        with _closing(file, path):
            with suppress(OSError):  # no old file, or a file system without modes
                os.chmod(temporary, stat.S_IMODE(os.stat(target).st_mode))
            yield file
        with _named(path):
            os.replace(temporary, target)
    finally:
        with suppress(OSError):
            os.unlink(temporary)
        _unfinished.discard(temporary)


def _compressing(raw: IO[bytes], path: str) -> AbstractContextManager[IO[bytes]]:
    extension = os.path.splitext(path)[1].lower()
    file: io.BufferedIOBase
    if extension in {".gz", ".bgz"}:
        file = _BgzfWriter(raw)
    elif extension == ".bz2":
        import bz2

        file = bz2.BZ2File(raw, "wb")
    elif extension == ".xz":
        import lzma

        file = lzma.LZMAFile(raw, "wb", preset=1)  # noqa: SIM115
    else:
        return nullcontext(raw)
    return _closing(cast("IO[bytes]", file), path)


class _BgzfWriter(io.BufferedIOBase):
    """Writes bgzip: gzip that any program reads, that tabix can index, and that has an end marker.

    Compression is the slowest step of writing a large table, and ISA-L does it several times as
    fast as the writers of pysam and Biopython: see docs/development.md. Blocks have a fixed size,
    so the file does not depend on the pieces in which it was written.
    """

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw = raw
        self._pending = b""

    def write(self, data: Any) -> int:
        content = memoryview(self._pending + data)
        whole = len(content) - len(content) % _BGZF_BLOCK
        self._pending = bytes(content[whole:])
        for start in range(0, whole, _BGZF_BLOCK):
            self._write_block(content[start : start + _BGZF_BLOCK])
        return len(data)

    def close(self) -> None:
        if not self.closed:
            super().close()
            if self._pending:
                self._write_block(self._pending)
            self._write_block(b"")

    def _write_block(self, content: bytes | memoryview) -> None:
        from isal import isal_zlib

        deflated = isal_zlib.compress(content, wbits=-15) if content else _BGZF_EMPTY
        trailer = struct.pack("<II", isal_zlib.crc32(content), len(content))
        block_size = len(_BGZF_HEADER) + 2 + len(deflated) + len(trailer)
        self._raw.write(_BGZF_HEADER + struct.pack("<H", block_size - 1) + deflated + trailer)
