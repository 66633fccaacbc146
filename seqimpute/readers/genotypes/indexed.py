"""Reading parts of an indexed VCF or BCF: the regions asked for, or one worker's share.

The .tbi or .csi index of a bgzipped file says where its records lie. pysam reads these indexes too,
but does not expose their offsets, and we need those to divide a file among workers.

An index gives *virtual offsets*: the position of a compressed block in the file times 65,536, plus
a position within that block's content. It groups records into *bins*, each of which covers a range
of positions on one contig.
"""

import os
import struct
from collections.abc import Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import IO, NamedTuple

from seqimpute.errors import InputError, adding_file_name
from seqimpute.readers.compression import BGZF_END, Piece, content_of, content_size, read_bgzf_block
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.genotypes.sites import FilePart, RandomAccess, SiteFile
from seqimpute.readers.source import Source, WarningHandler, open_source, warn

_INDEX_AGAIN = "Index the file again"
_OFFSETS_PER_BYTE = 1 << 16  # see the module's docstring
_AGE_TOLERANCE_SECONDS = 2  # copying can leave a good index a little older than its file

_TBI_MIN_SHIFT = 14  # the smallest bins cover 2 ** 14 positions
_TBI_DEPTH = 5  # levels of bins below the one that covers the whole contig
_MAX_MIN_SHIFT = 32
_MAX_DEPTH = 10
_TABIX_SETTINGS_SIZE = 24  # bytes that come before the contig names


class Span(NamedTuple):
    """A run of whole records, from one virtual offset up to another."""

    start: int
    end: int

    @property
    def size(self) -> int:
        """The size in compressed bytes."""
        return self.end // _OFFSETS_PER_BYTE - self.start // _OFFSETS_PER_BYTE


class _Bin(NamedTuple):
    first_position: int
    last_position: int
    offsets: tuple[int, ...]  # the start and the end of each of its spans, in turn


@dataclass(frozen=True)
class Index:
    bins: Mapping[str, list[_Bin]]  # for each contig
    records: int  # the number of records in the file, or 0 if the index does not say

    def spans(self, regions: Regions | None, contigs: Iterable[str] | None = None) -> list[Span]:
        """Return spans that hold every record in the regions, and some records near them.

        The spans are in the file's order, and do not overlap. `contigs` limits the search.
        """
        candidates: list[Span] = []
        for contig in self.bins if contigs is None else contigs:
            for first_position, last_position, offsets in self.bins.get(contig, []):
                if not regions or regions.overlap(contig, first_position, last_position):
                    candidates.extend(map(Span, offsets[::2], offsets[1::2]))

        # The span of one bin can also hold records of other bins, which must not be read twice.
        spans = []
        covered_up_to = 0
        for span in sorted(candidates):
            if span.end > covered_up_to:
                spans.append(Span(max(span.start, covered_up_to), span.end))
                covered_up_to = span.end
        return spans


@dataclass(frozen=True)
class IndexedFile:
    """Everything that another process needs in order to read spans of a file."""

    name: str
    path: str
    size: int
    random_access: RandomAccess

    @contextmanager
    def open(self, spans: Sequence[Span], on_warning: WarningHandler = warn) -> Iterator[FilePart]:
        """The sites in these spans can be read within the `with` block."""
        with adding_file_name(self.name), closing(self._source(spans, on_warning)) as source:
            yield self._open_part(source, spans)

    def read(self, spans: Sequence[Span]) -> tuple[FilePart, Source]:
        """Return the sites in these spans, and their Source, which the caller must close."""
        source = self._source(spans, warn)
        return self._open_part(source, spans), source

    def _open_part(self, source: Source, spans: Sequence[Span]) -> FilePart:
        if not spans:
            return FilePart(iter(()))
        return self.random_access.open_part(source, spans[0].start == 0)

    def _source(self, spans: Sequence[Span], on_warning: WarningHandler) -> Source:
        def read_chunks() -> Generator[Piece]:
            with self._open() as file:
                for span in _merge_adjacent(spans):
                    position_before = source.position
                    last_piece: Piece = b""
                    for chunk in _read_span(file, span):
                        bytes_read = file.tell() - span.start // _OFFSETS_PER_BYTE
                        source.position = position_before + min(span.size, bytes_read)
                        if chunk:
                            last_piece = chunk
                        yield chunk
                    self._check_span_end(file, span, content_of(last_piece)[-1:])

        size = sum(span.size for span in spans)
        source = Source(self.name, read_chunks(), size=size, on_warning=on_warning)
        return source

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
            rest_of_file = Span(span.end, self.size * _OFFSETS_PER_BYTE)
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
    part, source = indexed_file.read(index.spans(regions))
    return replace(file, sites=part.sites, stretches=part.stretches, source=source)


def divide_into_shares(spans: Sequence[Span], size: int) -> Iterator[list[Span]]:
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


def cover_whole_file(spans: Sequence[Span], size: int) -> list[Span]:
    """Stretch spans so that they cover all `size` bytes of the file.

    That way no record is left out, even if the index does not know of it.
    """
    cuts = [0, *(span.start for span in spans[1:]), size * _OFFSETS_PER_BYTE]
    return list(map(Span, cuts[:-1], cuts[1:]))


def _merge_adjacent(spans: Sequence[Span]) -> list[Span]:
    merged: list[Span] = []
    for span in spans:
        if merged and merged[-1].end == span.start:
            merged[-1] = Span(merged[-1].start, span.end)
        else:
            merged.append(span)
    return merged


def _read_span(file: IO[bytes], span: Span) -> Iterator[Piece]:
    """Yield the content of a span, one block at a time."""
    block_position, start_in_block = divmod(span.start, _OFFSETS_PER_BYTE)
    last_block_position, end_in_last_block = divmod(span.end, _OFFSETS_PER_BYTE)
    if last_block_position > os.fstat(file.fileno()).st_size or span.start > span.end:
        raise _wrong_index_error()

    def read_block(start: int, end: int | None) -> Piece:
        block = read_bgzf_block(file)
        if block is None or max(start, end or 0) > content_size(block):
            raise _wrong_index_error()
        is_whole = start == 0 and end is None
        return block if is_whole else content_of(block)[start:end]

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
    return InputError("its index does not fit it", _INDEX_AGAIN)


# Parsing an index


def read_index(path: str, contigs: Mapping[int, str]) -> Index:
    """`contigs` gives the name for each contig number, since the index of a BCF has no names."""
    with open_source(path) as source:
        data = source.binary().read()
        try:
            return _parse_index(_Cursor(data), contigs)
        except (struct.error, ValueError) as error:
            raise InputError("the index is damaged, or another file's", _INDEX_AGAIN) from error


class _Cursor:
    """Reads little-endian values from bytes, one after another."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._position = 0

    def read(self, size: int) -> bytes:
        start = self._position
        self._position += size
        if self._position > len(self._data):
            raise ValueError("the index is cut off")
        return self._data[start : self._position]

    def read_uint32(self) -> int:
        return int.from_bytes(self.read(4), "little")

    def read_offsets(self, count: int) -> tuple[int, ...]:
        return struct.unpack(f"<{count}Q", self.read(8 * count))


def _parse_index(cursor: _Cursor, contigs: Mapping[int, str]) -> Index:
    magic = cursor.read(4)
    is_csi = magic == b"CSI\1"
    if is_csi:
        min_shift = cursor.read_uint32()
        depth = cursor.read_uint32()
        tabix_header = cursor.read(cursor.read_uint32())  # empty in the index of a BCF
        contig_count = cursor.read_uint32()
        names = _read_contig_names(_Cursor(tabix_header)) if tabix_header else contigs
    elif magic == b"TBI\1":
        min_shift = _TBI_MIN_SHIFT
        depth = _TBI_DEPTH
        contig_count = cursor.read_uint32()
        names = _read_contig_names(cursor)
    else:
        raise ValueError("the index is neither TBI nor CSI")
    if depth > _MAX_DEPTH or min_shift > _MAX_MIN_SHIFT:
        raise ValueError("the bins are larger than any genome")

    # Bins are numbered level by level, and each level has eight times the bins of the one above.
    first_bin_of_level = [(8**level - 1) // 7 for level in range(depth + 2)]
    real_bin_count = first_bin_of_level[-1]
    bins: dict[str, list[_Bin]] = {}
    record_count = 0
    for contig in range(contig_count):
        for bin_number, offsets in _read_bins(cursor, is_csi):
            if contig not in names:
                raise ValueError("the index belongs to another file")
            if bin_number >= real_bin_count:
                # This extra bin holds statistics. Its third value is the number of records.
                if len(offsets) > 2:
                    record_count += offsets[2]
                continue
            level = depth
            while first_bin_of_level[level] > bin_number:
                level -= 1
            width = 1 << (min_shift + 3 * (depth - level))
            start = (bin_number - first_bin_of_level[level]) * width
            bins.setdefault(names[contig], []).append(_Bin(start, start + width, offsets))
    return Index(bins, record_count)


def _read_contig_names(cursor: _Cursor) -> Mapping[int, str]:
    cursor.read(_TABIX_SETTINGS_SIZE)
    names = cursor.read(cursor.read_uint32()).decode(errors="replace").split("\0")
    return dict(enumerate(names))


def _read_bins(cursor: _Cursor, is_csi: bool) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Yield the number and the offsets of each bin of one contig.

    Both formats also give the lowest offset for each window of positions: CSI with each bin, and
    TBI after all of them. That would save us little reading, so it is skipped.
    """
    for _ in range(cursor.read_uint32()):
        bin_number = cursor.read_uint32()
        if is_csi:
            cursor.read(8)
        span_count = cursor.read_uint32()
        yield bin_number, cursor.read_offsets(2 * span_count)
    if not is_csi:
        window_count = cursor.read_uint32()
        cursor.read(8 * window_count)
