"""BCF 2. The shared part of each record is read here, and the samples in the native scanner."""

import itertools
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import IO

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError
from seqimpute.readers.compression import GET_AGAIN
from seqimpute.readers.encoding import LONGEST_LINE
from seqimpute.readers.genotypes import htslib, indexed, vcf
from seqimpute.readers.genotypes.sites import (
    GenotypeFormat,
    Layout,
    Record,
    Request,
    Site,
    SiteFile,
)
from seqimpute.readers.source import Source, read_up_to

_DECLARATION = re.compile(r"##(contig|FILTER|INFO|FORMAT)=<(?:.*?,)??ID=([^,>]+)")
_INDEX = re.compile(r"[<,]IDX=([0-9]{1,9})(?:>$|,)")
_SIZES = struct.Struct("<II")
_FIXED = struct.Struct("<iii6xHI")  # contig, position, length, alleles, fields and samples


@dataclass(frozen=True)
class _Text:
    start: bytes  # of the file, to the end of its header

    def header(self) -> list[str]:
        return htslib.bcf_as_text(self.start)[0]

    def records(self, sites: Sequence[Site]) -> list[str]:
        records = (_with_sizes(site.record) for site in sites)
        return htslib.bcf_as_text(b"".join([self.start, *records]))[1]


def _with_sizes(record: Record) -> bytes:
    data, shared, total, _ = record
    return _SIZES.pack(shared, total - shared) + data


def sniff(source: Source) -> bool:
    return source.head().startswith(b"BCF")


def read(source: Source, request: Request) -> SiteFile:
    stream = source.binary()
    start = _read_start(stream)
    text = start[9:].decode(errors="replace").encode()  # pysam takes nothing but UTF-8
    start = start[:5] + len(text).to_bytes(4, "little") + text
    header = vcf.read_header(enumerate(text.rstrip(b"\0").splitlines(), 1))
    samples = vcf.samples_of(header)
    contigs, keys = _dictionaries(header)

    (call, depth, local), wanted = request.vcf_fields()
    numbers = (keys.get(call, -1), keys.get(depth, -1), keys.get(local, -1))
    fields = [(keys.get(name, -1), scale, is_local) for name, scale, is_local in wanted]

    def scanner(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
        return kernels.scan_bcf(records, places, numbers, fields)

    layout = Layout(partial(_sites_in, contigs, len(samples)), False, contigs)
    sites = _sites(stream, contigs, len(samples), itertools.count(1))
    file = SiteFile(
        source.name, samples, sites, scanner, "record", _Text(start), source, layout, source.path
    )
    return indexed.narrowed(file, request.regions)


def _read_start(stream: IO[bytes]) -> bytes:
    start = _exactly(stream, 9, "the header")
    if not start.startswith(b"BCF\x02"):
        raise InputError(
            "this is not BCF version 2", "Convert it to VCF with the tool that made it"
        )
    return start + _exactly(stream, int.from_bytes(start[5:], "little"), "the header")


def _exactly(stream: IO[bytes], size: int, place: str) -> bytes:
    if size > LONGEST_LINE:
        raise InputError(f"it claims {size:,} bytes, so the file is damaged", GET_AGAIN, place)
    if len(data := read_up_to(stream, size)) < size:
        raise InputError("the file is cut off", GET_AGAIN, place)
    return data


def _dictionaries(header: Sequence[str]) -> tuple[dict[int, str], dict[str, int]]:
    """Records give contigs and keys by number: their IDX, or else their order in the header."""
    contigs: dict[str, int] = {}
    keys = {"PASS": 0}
    for line in header:
        if declared := _DECLARATION.match(line):
            table = contigs if declared[1] == "contig" else keys
            indices = _INDEX.findall(line)
            table.setdefault(declared[2], int(indices[-1]) if indices else len(table))
    return {number: name for name, number in contigs.items()}, keys


def _sites_in(
    contigs: dict[int, str], samples: int, part: Source, has_header: bool
) -> Iterator[Site]:
    stream = part.binary()
    if has_header:
        _read_start(stream)
    return _sites(stream, contigs, samples, itertools.repeat(0))


def _sites(
    stream: IO[bytes], contigs: dict[int, str], samples: int, numbers: Iterator[int]
) -> Iterator[Site]:
    for number in numbers:
        if not (sizes := stream.read(_SIZES.size)):
            return
        place = f"record {number}" if number else "a record that its index leads to"
        shared, rest = _SIZES.unpack(sizes + _exactly(stream, _SIZES.size - len(sizes), place))
        data = _exactly(stream, shared + rest, place)
        try:
            site = _site(data, shared, contigs, samples, number)
        except (struct.error, LookupError, ValueError) as error:
            raise InputError("the record is damaged", GET_AGAIN, place) from error
        yield site


def _site(data: bytes, shared: int, contigs: dict[int, str], samples: int, number: int) -> Site:
    contig, start, length, alleles, fields_and_samples = _FIXED.unpack_from(data)
    if len(data) > shared and fields_and_samples & 0xFFFFFF != samples:
        raise ValueError("not the header's number of samples")
    at = _FIXED.size
    texts = []
    for _ in range(1 + alleles):
        text, at = _typed(data, at)
        texts.append(text.rstrip(b"\0").decode(errors="replace") or ".")
    identifier, ref, *alt = texts
    filters, at = _typed(data, at)
    if at > shared:
        raise ValueError("the alleles run past their part")
    pos, passed = start + 1, not any(filters)  # PASS is number 0
    record = Record(data, shared, len(data), alleles)
    last = max(pos, start + length)
    return Site(
        contigs[contig], pos, identifier, ref, ",".join(alt) or ".", last, passed, number, record
    )


_WIDTHS = {0: 0, 1: 1, 2: 2, 3: 4, 5: 4, 7: 1}


def _typed(data: bytes, at: int) -> tuple[bytes, int]:
    """The bytes of a typed value, and where it ends."""
    count, width = data[at] >> 4, _WIDTHS[data[at] & 15]
    at += 1
    if count == 15:
        size = _WIDTHS[data[at] & 15]
        count = int.from_bytes(data[at + 1 : at + 1 + size], "little")
        at += 1 + size
    return data[at : at + count * width], at + count * width


BCF = GenotypeFormat("bcf", sniff, read)
