"""Parsing the .tbi or .csi index of a bgzipped file, which says where its records lie.

pysam reads these indexes too, but does not expose their offsets, and we need those to divide a
file among workers.

An index gives *virtual offsets*: the position of a compressed block in the file times 65,536, plus
a position within that block's content. It groups records into *bins*, each of which covers a range
of positions on one contig.
"""

import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from seqimpute.errors import InputError
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.source import open_source

INDEX_AGAIN = "Index the file again"
OFFSETS_PER_BYTE = 1 << 16  # see the module's docstring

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
        return self.end // OFFSETS_PER_BYTE - self.start // OFFSETS_PER_BYTE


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


def read_index(path: str, contigs: Mapping[int, str]) -> Index:
    """`contigs` gives the name for each contig number, since the index of a BCF has no names."""
    with open_source(path) as source:
        data = source.binary().read()
        try:
            return _parse_index(_Cursor(data), contigs)
        except (struct.error, ValueError) as error:
            raise InputError("the index is damaged, or another file's", INDEX_AGAIN) from error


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
