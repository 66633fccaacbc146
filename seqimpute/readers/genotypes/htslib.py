"""What is left to pysam: turning BCF into text. It is imported only when needed."""

import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from seqimpute.errors import InputError

_LOCK = threading.Lock()
_VERBOSITIES: list[int] = []  # the first is the user's, and is put back last


@contextmanager
def through_pysam(remedy: str) -> Iterator[None]:
    """htslib's failures as InputErrors."""
    try:
        yield
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"pysam could not read it ({error})", remedy) from error


@contextmanager
def _quiet_pysam() -> Iterator[None]:
    """htslib writes to standard error by itself. Its one switch is shared by all threads."""
    import pysam

    with _LOCK:
        _VERBOSITIES.append(pysam.set_verbosity(0))
    try:
        with through_pysam("Check that the file is whole"):
            yield
    finally:
        with _LOCK:
            pysam.set_verbosity(_VERBOSITIES.pop())


def bcf_as_text(content: bytes) -> tuple[list[str], list[str]]:
    """The header lines and the records of an uncompressed BCF."""
    import pysam

    with tempfile.NamedTemporaryFile() as scratch:
        scratch.write(content)
        scratch.flush()
        with _quiet_pysam(), pysam.VariantFile(scratch.name) as file:
            return str(file.header).splitlines(), [str(record).rstrip("\n") for record in file]
