"""Writing a command's files, so that either all are whole or all the old ones are untouched."""

import errno
import os
import stat
import struct
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO, Any, NamedTuple, Protocol

from seqimpute.errors import OptionError

COMPRESSED = (".gz", ".bgz", ".bz2", ".xz", ".zst")

_BGZF_BLOCK = 0xFF00  # even if it does not shrink, this fits the format's 64 KiB
_BGZF_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
_BGZF_EMPTY = b"\x03\x00"  # the end marker is an empty block, which must be deflated exactly so

_unfinished: set[str] = set()  # the temporary files that exist now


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


class OutputFile:
    """A file that is being written, and is compressed if its name asks for that.

    It is written under a temporary name, unless it is a device or a pipe, which can't be replaced.
    """

    def __init__(self, path: str) -> None:
        self._path = path
        self._compressor = _compressor_for(path)
        self._target = os.path.realpath(path)  # write through a link, and keep the link
        self._temporary: str | None = None
        self._backup: str | None = None
        self._had_old_file = os.path.exists(self._target)
        self._replaced = False
        with naming_errors(path):
            self._file = self._open()

    def write(self, chunk: bytes | memoryview) -> None:
        with naming_errors(self._path):
            self._file.write(self._compressor.compress(chunk) if self._compressor else chunk)

    def finish(self) -> None:
        """Write the end of the file. Only now does a compressed file get its end marker."""
        if self._file.closed:
            return
        with naming_errors(self._path):
            if self._compressor:
                self._file.write(self._compressor.flush())
            self._file.close()

    def abandon(self) -> None:
        """Close it as it is, so that a program reading it from a pipe can tell that it is cut."""
        with suppress(OSError):  # a second failure to write must not hide the first
            self._file.close()

    def replace_old_file(self, keep_backup: bool) -> None:
        if self._temporary is None:
            return
        if keep_backup and self._had_old_file:
            with suppress(OSError):  # some file systems have no hard links
                backup = _temporary_name(self._target)
                os.link(self._target, backup)
                self._backup = backup
        with naming_errors(self._path):
            os.replace(self._temporary, self._target)
        self._replaced = True

    def restore_old_file(self) -> None:
        with suppress(OSError):
            if self._replaced and self._backup:
                os.replace(self._backup, self._target)
            elif self._replaced and not self._had_old_file:
                os.unlink(self._target)

    def remove_temporary_files(self) -> None:
        for path in (self._temporary, self._backup):
            if path is not None:
                with suppress(OSError):
                    os.unlink(path)
                _unfinished.discard(path)

    def _open(self) -> IO[bytes]:
        path = self._path
        is_descriptor = path.startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/"))
        is_special = os.path.exists(path) and not os.path.isfile(path)
        if is_descriptor or is_special or path.endswith(os.sep):
            return open(path, "ab")
        if self._had_old_file and not os.access(self._target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        self._temporary = _temporary_name(self._target)
        file = open(self._temporary, "xb")  # noqa: SIM115 - `finish` or `abandon` closes it
        with suppress(OSError):  # no old file, or a file system without modes
            os.chmod(self._temporary, stat.S_IMODE(os.stat(self._target).st_mode))
        return file


@contextmanager
def open_outputs(
    paths: Sequence[str], inputs: frozenset[FileIdentity]
) -> Iterator[list[OutputFile]]:
    """Files that take these names only if the `with` block ends well, and all can be finished."""
    for path in paths:
        if path in {"", "-"}:
            raise OptionError(f"the output needs a file name, not {path!r}")
        if identities([path]) & inputs:
            raise OptionError(f"{path} is an input; choose another name for the output")
    files: list[OutputFile] = []
    try:
        for path in paths:
            files.append(OutputFile(path))
        yield files
        for file in files:
            file.finish()
        for file in files:
            file.replace_old_file(keep_backup=len(files) > 1)
    except BaseException:
        for file in files:
            file.abandon()
            file.restore_old_file()
        raise
    finally:
        for file in files:
            file.remove_temporary_files()


def remove_unfinished() -> None:
    """Delete the temporary files, in a process that is about to end without cleaning up."""
    for path in list(_unfinished):
        with suppress(OSError):
            os.unlink(path)


@contextmanager
def naming_errors(name: str) -> Iterator[None]:
    """Put the user's name for the file in an OSError, not the temporary one or none."""
    try:
        yield
    except OSError as error:
        error.filename, error.filename2 = name, None
        raise


def _temporary_name(target: str) -> str:
    folder, name = os.path.split(target)
    temporary = os.path.join(folder, f".{name[:40]}.{os.urandom(4).hex()}.part")
    _unfinished.add(temporary)
    return temporary


class _Compressor(Protocol):
    """As those of the standard library."""

    def compress(self, data: Any, /) -> bytes: ...

    def flush(self) -> bytes: ...


def _compressor_for(path: str) -> _Compressor | None:
    extension = os.path.splitext(path)[1].lower()
    if extension in {".gz", ".bgz"}:
        return _BgzfCompressor()
    if extension == ".bz2":
        import bz2

        return bz2.BZ2Compressor()
    if extension == ".xz":
        import lzma

        return lzma.LZMACompressor(preset=1)
    if extension == ".zst":
        if sys.version_info >= (3, 14):
            from compression import zstd
        else:
            from backports import zstd

        return zstd.ZstdCompressor(options={zstd.CompressionParameter.checksum_flag: 1})
    return None


class _BgzfCompressor:
    """Makes bgzip: gzip that any program reads, that tabix can index, and that has an end marker.

    Compression is the slowest step of writing a large table, and ISA-L does it several times as
    fast as the writers of pysam and Biopython: see docs/development.md. Blocks have a fixed size,
    so the file does not depend on the pieces in which it was written.
    """

    def __init__(self) -> None:
        self._pending = b""

    def compress(self, data: Any, /) -> bytes:
        content = memoryview(self._pending + data)
        whole = len(content) - len(content) % _BGZF_BLOCK
        self._pending = bytes(content[whole:])
        starts = range(0, whole, _BGZF_BLOCK)
        return b"".join(_bgzf_block(content[start : start + _BGZF_BLOCK]) for start in starts)

    def flush(self) -> bytes:
        last = _bgzf_block(self._pending) if self._pending else b""
        return last + _bgzf_block(b"")


def _bgzf_block(content: bytes | memoryview) -> bytes:
    from isal import isal_zlib

    deflated = isal_zlib.compress(content, wbits=-15) if content else _BGZF_EMPTY
    trailer = struct.pack("<II", isal_zlib.crc32(content), len(content))
    block_size = len(_BGZF_HEADER) + 2 + len(deflated) + len(trailer)
    return _BGZF_HEADER + struct.pack("<H", block_size - 1) + deflated + trailer
