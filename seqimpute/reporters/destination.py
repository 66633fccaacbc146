"""Writing a file so that it is either whole or untouched."""

import errno
import io
import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from typing import IO, Any, cast

from seqimpute.errors import OptionError

COMPRESSED = (".gz", ".bgz", ".bz2", ".xz")

FileIdentity = tuple[int, int]


_unfinished: set[str] = set()


def identities(files: Iterable[Any]) -> frozenset[FileIdentity]:
    """Device and inode of the regular files among paths, open files and other objects."""
    found = set()
    for file in files:
        with suppress(OSError, AttributeError, ValueError):
            status = os.stat(file if isinstance(file, str | os.PathLike) else file.fileno())
            if stat.S_ISREG(status.st_mode):
                found.add((status.st_dev, status.st_ino))
    return frozenset(found)


@contextmanager
def open_output(path: str, inputs: frozenset[FileIdentity]) -> Iterator[IO[bytes]]:
    """A file that takes the name `path` only if the block ends well. Its extension compresses."""
    if path in {"", "-"}:
        raise OptionError(f"the output needs a file name, not {path!r}")
    if identities([path]) & inputs:
        raise OptionError(f"{path} is an input; choose another name for the output")
    with _open_raw(path) as raw, _compressing(raw, path) as file:
        yield file


def remove_unfinished() -> None:
    """For a process that is about to end without unwinding."""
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
    if (
        is_descriptor
        or path.endswith(os.sep)
        or (os.path.exists(path) and not os.path.isfile(path))
    ):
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
        from seqimpute.reporters.bgzf import BgzfWriter

        file = BgzfWriter(raw)
    elif extension == ".bz2":
        import bz2

        file = bz2.BZ2File(raw, "wb")
    elif extension == ".xz":
        import lzma

        file = lzma.LZMAFile(raw, "wb", preset=1)  # noqa: SIM115
    else:
        return nullcontext(raw)
    return _closing(cast("IO[bytes]", file), path)
