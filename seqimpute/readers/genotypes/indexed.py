"""Reading parts of an indexed VCF or BCF: the regions asked for, or one worker's share."""

import os
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import IO

from seqimpute.errors import InputError, adding_file_name
from seqimpute.readers.compression import BGZF_END, read_bgzf_block
from seqimpute.readers.genotypes.index import (
    INDEX_AGAIN,
    OFFSETS_PER_BYTE,
    Index,
    Span,
    read_index,
)
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.genotypes.sites import RandomAccess, Site, SiteFile
from seqimpute.readers.source import Source, WarningHandler, warn

_AGE_TOLERANCE_SECONDS = 2  # copying can leave a good index a little older than its file


@dataclass(frozen=True)
class IndexedFile:
    """Everything that another process needs in order to read spans of a file."""

    name: str
    path: str
    size: int
    random_access: RandomAccess

    def read(
        self, spans: Sequence[Span], on_warning: WarningHandler = warn
    ) -> tuple[Iterator[Site], Source]:
        """Return the sites in these spans, and a Source that tells how much of them is read."""

        def read_chunks() -> Generator[bytes]:
            with self._open() as file:
                for span in _merge_adjacent(spans):
                    position_before = source.position
                    last_byte = b""
                    for chunk in _read_span(file, span):
                        bytes_read = file.tell() - span.start // OFFSETS_PER_BYTE
                        source.position = position_before + min(span.size, bytes_read)
                        if chunk:
                            last_byte = chunk[-1:]
                        yield chunk
                    self._check_span_end(file, span, last_byte)

        def read_sites() -> Iterator[Site]:
            with adding_file_name(self.name), closing(chunks):
                if spans:
                    has_header = spans[0].start == 0
                    yield from self.random_access.read_sites(source, has_header)

        chunks = read_chunks()
        size = sum(span.size for span in spans)
        source = Source(self.name, chunks, size=size, on_warning=on_warning)
        return read_sites(), source

    def _open(self) -> IO[bytes]:
        if not os.access(self.path, os.R_OK) or os.path.getsize(self.path) != self.size:
            raise InputError(
                f"the file at {self.path} is out of reach, or has changed",
                "A cluster's workers need it at that path; or send it through standard input",
            )
        return open(self.path, "rb")

    def _check_span_end(self, file: IO[bytes], span: Span, last_byte: bytes) -> None:
        """A span of text must end with a whole line, unless nothing follows it in the file."""
        if self.random_access.is_text and last_byte not in {b"\n", b""}:
            rest_of_file = Span(span.end, self.size * OFFSETS_PER_BYTE)
            if any(_read_span(file, rest_of_file)):
                raise _wrong_index_error()


def open_indexed(file: SiteFile) -> tuple[IndexedFile, Index] | None:
    """Return None if there is no index that can be trusted, so that the whole file must be read."""
    if not file.random_access or not file.path:
        return None
    index_path = _find_index(file.path)
    if index_path is None:
        return None
    if os.path.getmtime(index_path) < os.path.getmtime(file.path) - _AGE_TOLERANCE_SECONDS:
        warn(f"{index_path} is older than its file, and was not used")
        return None
    size = os.path.getsize(file.path)
    with open(file.path, "rb") as stored:
        stored.seek(max(0, size - len(BGZF_END)))
        if stored.read() != BGZF_END:
            return None  # if the file is cut off, reading all of it will report that
    indexed_file = IndexedFile(file.name, os.path.realpath(file.path), size, file.random_access)
    return indexed_file, read_index(index_path, file.random_access.contigs)


def _find_index(path: str) -> str | None:
    for candidate in (path + ".csi", path + ".tbi"):
        if os.path.isfile(candidate):
            return candidate
    return None


def narrow_to_regions(file: SiteFile, regions: Regions | None) -> SiteFile:
    """If the file has an index, make it read only the sites in and near the regions."""
    opened = open_indexed(file) if regions else None
    if opened is None:
        return file
    indexed_file, index = opened
    sites, source = indexed_file.read(index.spans(regions))
    return replace(file, sites=sites, source=source)


def shares(spans: Sequence[Span], size: int) -> Iterator[list[Span]]:
    """Divide spans into shares for workers, each of about `size` compressed bytes."""
    share: list[Span] = []
    share_size = 0
    for span in spans:
        share.append(span)
        share_size += span.size
        if share_size >= size:
            yield _merge_adjacent(share)
            share = []
            share_size = 0
    yield _merge_adjacent(share)


def whole_file(spans: Sequence[Span], size: int) -> list[Span]:
    """Stretch spans so that they cover all `size` bytes of the file.

    That way no record is left out, even if the index does not know of it.
    """
    cuts = [0, *(span.start for span in spans[1:]), size * OFFSETS_PER_BYTE]
    return list(map(Span, cuts[:-1], cuts[1:]))


def _merge_adjacent(spans: Sequence[Span]) -> list[Span]:
    merged: list[Span] = []
    for span in spans:
        if merged and merged[-1].end == span.start:
            merged[-1] = Span(merged[-1].start, span.end)
        else:
            merged.append(span)
    return merged


def _read_span(file: IO[bytes], span: Span) -> Iterator[bytes]:
    """Yield the decompressed content of a span, one block at a time."""
    block_position, start_in_block = divmod(span.start, OFFSETS_PER_BYTE)
    last_block_position, end_in_last_block = divmod(span.end, OFFSETS_PER_BYTE)
    if last_block_position > os.fstat(file.fileno()).st_size or span.start > span.end:
        raise _wrong_index_error()

    def read_block(start: int, end: int | None) -> bytes:
        content = read_bgzf_block(file)
        if content is None or max(start, end or 0) > len(content):
            raise _wrong_index_error()
        return content[start:end]

    file.seek(block_position)
    while block_position < last_block_position:
        yield read_block(start_in_block, None)
        block_position = file.tell()
        start_in_block = 0
    if block_position > last_block_position:  # the span does not end where a block starts
        raise _wrong_index_error()
    if end_in_last_block > 0:
        yield read_block(start_in_block, end_in_last_block)


def _wrong_index_error() -> InputError:
    return InputError("its index does not fit it", INDEX_AGAIN)
