"""What is left to pysam: indexes, and turning BCF into text. It is imported only when needed."""

import os
import tempfile
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING, TypeVar

from seqimpute.errors import InputError
from seqimpute.readers.compression import BGZF_END
from seqimpute.readers.regions import END, Regions
from seqimpute.readers.source import Source

if TYPE_CHECKING:
    import pysam

T = TypeVar("T")

_LOCK = threading.Lock()
_VERBOSITIES: list[int] = []  # the first is the user's, and is put back last

_SAMPLES_AT_ONCE = 1 << 20
_LARGEST_POSITION = (1 << 31) - 1  # that pysam takes


def index_of(path: str) -> str | None:
    """An index beside the file, if it can be trusted. Without one, the whole file is read."""
    index = next(filter(os.path.isfile, [path + ".csi", path + ".tbi"]), None)
    if index is None:
        return None
    # Copying can leave a good index a little older than its file.
    if os.path.getmtime(index) < os.path.getmtime(path) - 2:
        warnings.warn(f"{index} is older than its file, and was not used", stacklevel=1)
        return None
    with open(path, "rb") as file:
        file.seek(max(0, os.path.getsize(path) - len(BGZF_END)))
        return index if file.read() == BGZF_END else None  # if cut off, reading it all says so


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
def _quiet_pysam(
    remedy: str = "Check that the file is whole, and index it again",
) -> Iterator[None]:
    """htslib writes to standard error by itself. Its one switch is shared by all threads."""
    import pysam

    with _LOCK:
        _VERBOSITIES.append(pysam.set_verbosity(0))
    try:
        with through_pysam(remedy):
            yield
    finally:
        with _LOCK:
            pysam.set_verbosity(_VERBOSITIES.pop())


def _fetched(
    fetch: Callable[[str, int, int | None], Iterable[T]],
    position: Callable[[T], int],
    contigs: Iterable[str],
    regions: Regions,
) -> Iterator[T]:
    """Each record once, even if it reaches into two intervals."""
    for contig in contigs:
        done = -1
        for first, last in regions.on(contig):
            if first <= _LARGEST_POSITION:
                stop = None if last == END else min(last, _LARGEST_POSITION)
                records = fetch(contig, max(0, first - 1), stop)
                yield from (record for record in records if position(record) > done)
            done = last


def vcf_lines(path: str, index: str, regions: Regions) -> Iterator[bytes]:
    import pysam

    def position(line: str) -> int:
        return int(line.split("\t", 2)[1])

    with _quiet_pysam(), pysam.TabixFile(path, index=index, encoding="latin-1") as file:
        for line in _fetched(file.fetch, position, file.contigs, regions):
            yield line.rstrip("\r").encode("latin-1")


def bcf_parts(path: str, index: str, regions: Regions) -> Iterator[IO[bytes]]:
    """The records in the regions as small BCF files, which keeps every bit."""
    import pysam

    with (
        _quiet_pysam(),
        pysam.VariantFile(path, index_filename=index) as file,
        tempfile.NamedTemporaryFile() as scratch,
    ):
        records = _fetched(
            file.fetch, lambda record: record.pos, _in_file_order(file, regions), regions
        )
        at_once = max(1, _SAMPLES_AT_ONCE // len(file.header.samples))
        while _copy(records, at_once, file.header, scratch.name):
            with open(scratch.name, "rb") as part:
                yield Source(path, part, None).binary()


def _in_file_order(file: "pysam.VariantFile", regions: Regions) -> list[str]:
    """The header may list the contigs in another."""
    offsets = {}
    for contig in filter(regions.on, map(str, file.header.contigs)):
        if next(file.fetch(contig), None) is not None:
            offsets[contig] = file.tell()
    return sorted(offsets, key=offsets.__getitem__)


def _copy(
    records: Iterator["pysam.VariantRecord"], most: int, header: "pysam.VariantHeader", path: str
) -> int:
    import pysam

    count = 0
    with pysam.VariantFile(path, "wb0", header=header) as part:
        while count < most and (record := next(records, None)) is not None:
            part.write(record)
            count += 1
    return count


def bcf_as_text(content: bytes) -> tuple[list[str], list[str]]:
    """The header lines and the records of an uncompressed BCF."""
    import pysam

    with tempfile.NamedTemporaryFile() as scratch:
        scratch.write(content)
        scratch.flush()
        with _quiet_pysam("Check that the file is whole"), pysam.VariantFile(scratch.name) as file:
            return str(file.header).splitlines(), [str(record).rstrip("\n") for record in file]
