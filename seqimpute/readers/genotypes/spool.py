"""Making any input readable twice. What can be read only once is copied to a temporary file."""

import os
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, Any

from seqimpute.errors import adding_file_name
from seqimpute.readers.genotypes.bcf import converting_pysam_errors
from seqimpute.readers.genotypes.read import VARIANT_FILE_NAME, is_variant_file
from seqimpute.readers.source import is_file, name_of, stored_chunks


class _Copy:
    """An open file at its start, with the name of the input that it is a copy of."""

    def __init__(self, name: str, file: IO[bytes]) -> None:
        file.seek(0)
        self.name = name
        self.read = file.read


@contextmanager
def spooled(data: Any) -> Iterator[Callable[[], Any]]:
    """Gives a function that returns the input afresh, for `open_genotypes`.

    The temporary file has no name, so the system removes it even if the process is killed.
    """
    if not _is_read_once(data):
        yield lambda: data
        return
    name = VARIANT_FILE_NAME if is_variant_file(data) else name_of(data)
    with ExitStack() as stack:
        with _explaining_disk_errors(name):
            file = tempfile.TemporaryFile()  # noqa: SIM115
        stack.callback(_close, file)
        with adding_file_name(name):
            for chunk in _content(data):
                with _explaining_disk_errors(name):
                    file.write(chunk)
        with _explaining_disk_errors(name):
            file.flush()
        yield lambda: _Copy(name, file)


def _is_read_once(data: Any) -> bool:
    if is_variant_file(data):
        return True
    if isinstance(data, str | os.PathLike) and data != "-":
        # A path that does not exist may be the prefix of a set of files.
        return os.path.exists(data) and not (os.path.isfile(data) or os.path.isdir(data))
    return is_file(data)


def _content(data: Any) -> Iterable[bytes]:
    """As it is stored, so that a compressed input stays small."""
    if is_variant_file(data):
        with converting_pysam_errors("Pass the file's path instead"):
            yield str(data.header).encode()
            yield from (str(record).encode() for record in data)
    elif data == "-":
        yield from stored_chunks(sys.stdin.buffer)
    elif isinstance(data, str | os.PathLike):
        with open(data, "rb", buffering=0) as pipe:
            yield from stored_chunks(pipe)
    else:
        yield from stored_chunks(data)


def _close(file: IO[bytes]) -> None:
    """On a full disk, closing fails too, and would hide the error that explains it."""
    with suppress(OSError):
        file.close()


@contextmanager
def _explaining_disk_errors(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        folder = tempfile.tempdir or "a temporary file"
        raise OSError(
            error.errno,
            f"{name} must be read twice, but copying it to {folder} failed: {error.strerror}. "
            "Set TMPDIR to a folder with more room, or give the input as a file",
        ) from error
