"""Where records lie in a bgzipped file, by its .tbi or .csi index.

pysam reads these too, but does not tell their offsets, which are what lets a file be shared out.
An *offset* is the place of a compressed block times 65,536, plus a place in its content.
"""

import itertools
import struct
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from seqimpute.errors import InputError
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.source import open_source

INDEX_AGAIN = "Index the file again"
_TABIX_SETTINGS = 24  # bytes, before the names
_MOST_DEPTH = 10


class Span(NamedTuple):
    """Whole records, from one offset up to another."""

    start: int
    end: int

    @property
    def size(self) -> int:
        """In compressed bytes."""
        return (self.end >> 16) - (self.start >> 16)


class _Bin(NamedTuple):
    first: int  # position
    last: int
    offsets: tuple[int, ...]  # the start and the end of each span


@dataclass(frozen=True)
class Index:
    bins: Mapping[str, list[_Bin]]  # of each contig
    records: int  # 0 if it does not say

    def spans(self, regions: Regions | None, contigs: Iterable[str] | None = None) -> list[Span]:
        """In the file's order. They hold every record in the regions, and some nearby."""
        found = sorted(
            Span(*span)
            for contig in (self.bins if contigs is None else contigs)
            for first, last, offsets in self.bins.get(contig, [])
            if not regions or regions.overlap(contig, first, last)
            for span in zip(offsets[::2], offsets[1::2], strict=True)
        )
        # A bin's span can run on past records of other bins.
        ends = itertools.accumulate((span.end for span in found), max, initial=0)
        return [
            Span(max(span.start, end), span.end)
            for span, end in zip(found, ends, strict=False)
            if span.end > end
        ]


def read_index(path: str, contigs: Mapping[int, str]) -> Index:
    """A BCF's index has no names, so those are given."""
    with open_source(path) as source:
        data = source.binary().read()
        try:
            return _parse(_Fields(data), contigs)
        except (struct.error, ValueError) as error:
            raise InputError("the index is damaged, or another file's", INDEX_AGAIN) from error


class _Fields:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def numbers(self, code: str, count: int = 1) -> tuple[int, ...]:
        return struct.unpack(f"<{count}{code}", self.take(count * struct.calcsize(code)))

    def number(self) -> int:
        return int.from_bytes(self.take(4), "little")

    def take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise ValueError("it is cut off")
        return self._data[self._at - size : self._at]


def _parse(fields: _Fields, contigs: Mapping[int, str]) -> Index:
    if (magic := fields.take(4)) == b"TBI\1":
        shift, depth, count, names = 14, 5, fields.number(), _names(fields)
    elif magic == b"CSI\1":
        shift, depth, extra = fields.number(), fields.number(), fields.take(fields.number())
        count, names = fields.number(), _names(_Fields(extra)) if extra else contigs
    else:
        raise ValueError("it is neither TBI nor CSI")
    if depth > _MOST_DEPTH or shift > 32:
        raise ValueError("its bins are beyond any genome")
    # Each level has eight times the bins of the one above. The bin after them all holds counts.
    firsts = [(8**level - 1) // 7 for level in range(depth + 2)]
    bins: dict[str, list[_Bin]] = {}
    records = 0
    for contig in range(count):
        for number, offsets in _bins(fields, is_csi=magic == b"CSI\1"):
            if contig not in names:
                raise ValueError("it is the index of another file")
            if number >= firsts[-1]:
                records += sum(offsets[2:3])
                continue
            level = depth
            while firsts[level] > number:
                level -= 1
            width = 1 << shift + 3 * (depth - level)
            start = (number - firsts[level]) * width
            bins.setdefault(names[contig], []).append(_Bin(start, start + width, offsets))
    return Index(bins, records)


def _names(fields: _Fields) -> Mapping[int, str]:
    fields.take(_TABIX_SETTINGS)
    return dict(enumerate(fields.take(fields.number()).decode(errors="replace").split("\0")))


def _bins(fields: _Fields, is_csi: bool) -> Iterator[tuple[int, tuple[int, ...]]]:
    """Both formats also give each window's lowest offset, which would save us little."""
    for _ in range(fields.number()):
        number = fields.number()
        fields.take(8 * is_csi)
        yield number, fields.numbers("Q", 2 * fields.number())
    if not is_csi:
        fields.take(8 * fields.number())
