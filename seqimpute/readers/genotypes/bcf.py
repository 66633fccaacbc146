"""The BCF format, version 2: the binary form of VCF.

A record has a *shared* part (CHROM to INFO), which is read here, and then the samples' values,
which the native scanner reads. `_parse_site` defines how the shared part is read. `_parse_stretch`
gets the same sites from many records at once, with a kernel. pysam is used only to turn records
back into VCF text.
"""

import io
import itertools
import re
import struct
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes
from seqimpute.core.table import Text
from seqimpute.errors import InputError
from seqimpute.readers.compression import COPY_AGAIN
from seqimpute.readers.genotypes import extents, vcf
from seqimpute.readers.genotypes.bcf_values import (
    lengths_in,
    read_fields,
    read_typed_value,
    with_modern_padding,
)
from seqimpute.readers.genotypes.indexed import narrow_to_regions
from seqimpute.readers.genotypes.sites import (
    UNKNOWN_NUMBER,
    FilePart,
    FormatKeys,
    ParsedStretch,
    RandomAccess,
    ReadOptions,
    Record,
    ScannedFormat,
    Site,
    SiteFile,
    SiteStretches,
    as_kernel_input,
)
from seqimpute.readers.genotypes.splitting import numbers_from, read_one_by_one, sites_of_columns
from seqimpute.readers.source import MAX_LINE_BYTES, Source, read_up_to
from seqimpute.readers.stretches import Stretch

_FILE_START = struct.Struct("<5sI")  # 'BCF' with two bytes of version, and the header's length
_VERSION_2 = b"BCF\x02"
_VERSION_2_1 = b"BCF\x02\x01"  # htsjdk, and so GATK, still writes it
_VERSION_2_2 = b"BCF\x02\x02"
_DECLARATION = re.compile(r"##(?P<kind>contig|FILTER|INFO|FORMAT)=<(?:.*?,)??ID=(?P<id>[^,>]+)")
_IDX = re.compile(r"[<,]IDX=([0-9]{1,9})(?:>$|,)")
_UNDECLARED = -1  # for the scanner, the number of a key that is not in the header

# Each record begins with the size of its shared part and the size of the samples' values.
_RECORD_SIZES = struct.Struct("<II")
# The shared part begins with: the contig's number, the position from 0, the length on the
# reference, QUAL and the number of INFO fields (both skipped), the number of alleles, and a word
# that has the number of samples in its three low bytes.
_FIXED_FIELDS = struct.Struct("<iii6xHI")
_SAMPLE_COUNT_MASK = 0xFFFFFF


class _Layout(NamedTuple):
    """What a header says about how to read the records."""

    samples: list[str]
    contigs: dict[int, str]
    key_numbers: dict[str, int]
    has_old_padding: bool


def sniff(source: Source) -> bool:
    return source.head().startswith(b"BCF")


def read(source: Source, options: ReadOptions) -> SiteFile:
    stream = source.binary()
    magic, header_text = _read_header(stream)
    header = _header_lines(header_text)
    layout = _layout_of(magic, header)

    def number_of(key: str) -> int:
        return layout.key_numbers.get(key, _UNDECLARED)

    numbered_keys = [number_of(key) for key in FormatKeys()]
    numbered_fields = [
        (number_of(field.key), field.scale, field.is_local) for field in options.likelihood_fields()
    ]
    rules = options.scan_rules(header)

    def scanner(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
        return kernels.scan_bcf(
            as_kernel_input(records), places, numbered_keys, numbered_fields, rules
        )

    file = SiteFile(
        source.name,
        layout.samples,
        _read_sites(stream, layout, itertools.count(1)),
        scanner,
        unit="record",
        vcf=_BcfText(_FILE_START.pack(_VERSION_2_2, len(header_text)) + header_text),
        source=source,
        random_access=RandomAccess(
            partial(_open_part, layout), is_text=False, contigs=layout.contigs
        ),
        path=source.path,
        stretches=_stretches(source, stream, layout, are_numbered=True),
    )
    return narrow_to_regions(file, options.regions)


def _read_header(stream: IO[bytes], already_read: bytes = b"") -> tuple[bytes, bytes]:
    """Return the five bytes that give the format and its version, and the header's text."""
    rest = _read_exactly(stream, _FILE_START.size - len(already_read), "the header")
    magic, length = _FILE_START.unpack(already_read + rest)
    if not magic.startswith(_VERSION_2):
        raise InputError(
            "this is not BCF version 2", "Convert it to VCF with the tool that made it"
        )
    text = _read_exactly(stream, length, "the header")
    return magic, text.decode(errors="replace").encode()  # pysam accepts only valid UTF-8


def _header_lines(text: bytes) -> list[str]:
    return vcf.read_header(enumerate(text.rstrip(b"\0").splitlines(), 1))


def _layout_of(magic: bytes, header: Sequence[str]) -> _Layout:
    contigs, key_numbers = _read_dictionaries(header)
    return _Layout(vcf.sample_names(header), contigs, key_numbers, magic == _VERSION_2_1)


def _skip_later_header(stream: IO[bytes], already_read: bytes, layout: _Layout, place: str) -> None:
    """The records of a file that was appended can be read if its header means the same."""
    magic, text = _read_header(stream, already_read)
    later = _layout_of(magic, _header_lines(text))
    vcf.check_same_samples(layout.samples, later.samples, place)
    if later != layout:
        cause = "a second header declares other contigs or fields than the first"
        raise InputError(cause, "Join the files with bcftools concat", place)


def _read_exactly(stream: IO[bytes], size: int, place: str) -> bytes:
    if size > MAX_LINE_BYTES:
        raise InputError(f"it claims {size:,} bytes, so the file is damaged", COPY_AGAIN, place)
    data = read_up_to(stream, size)
    if len(data) < size:
        raise InputError("the file is cut off", COPY_AGAIN, place)
    return data


def _read_dictionaries(header: Sequence[str]) -> tuple[dict[int, str], dict[str, int]]:
    """Return the name for each contig number, and the number for each FILTER, INFO or FORMAT key.

    Records refer to both by number: the IDX in the declaration, or else its place in the header.
    """
    contig_numbers: dict[str, int] = {}
    key_numbers = {"PASS": 0}
    for line in header:
        if declaration := _DECLARATION.match(line):
            numbers = contig_numbers if declaration["kind"] == "contig" else key_numbers
            stated = _IDX.findall(line)
            numbers.setdefault(declaration["id"], int(stated[-1]) if stated else len(numbers))
    contigs = {number: name for name, number in contig_numbers.items()}
    return contigs, key_numbers


def _open_part(layout: _Layout, part: Source, has_header: bool) -> FilePart:
    """Begin to read a part of the file that an index points to."""
    stream = part.binary()
    if has_header:
        _read_header(stream)
    sites = _read_sites(stream, layout, itertools.repeat(UNKNOWN_NUMBER))
    return FilePart(sites, _stretches(part, stream, layout, are_numbered=False))


def _read_sites(stream: IO[bytes], layout: _Layout, numbers: Iterator[int]) -> Iterator[Site]:
    for number in numbers:
        sizes, data = _read_record(stream, layout, _place_of(number))
        if not sizes:
            return
        shared_size, _ = _RECORD_SIZES.unpack(sizes)
        try:
            site = _parse_site(data, shared_size, layout, number)
        except (struct.error, LookupError, ValueError) as error:
            raise InputError("the record is damaged", COPY_AGAIN, _place_of(number)) from error
        yield site


def _place_of(number: int) -> str:
    return "a record that its index leads to" if number == UNKNOWN_NUMBER else f"record {number}"


def _read_record(stream: IO[bytes], layout: _Layout, place: str) -> tuple[bytes, bytes]:
    """Return the next record's two sizes, and the rest of it. At the end, both are empty."""
    sizes = stream.read(_RECORD_SIZES.size)
    while sizes.startswith((_VERSION_2_1, _VERSION_2_2)):
        _skip_later_header(stream, sizes, layout, place)
        sizes = stream.read(_RECORD_SIZES.size)
    if not sizes:
        return b"", b""
    if len(sizes) < _RECORD_SIZES.size:
        raise InputError("the file is cut off", COPY_AGAIN, place)
    return sizes, _read_exactly(stream, sum(_RECORD_SIZES.unpack(sizes)), place)


def _parse_site(data: bytes, shared_size: int, layout: _Layout, number: int) -> Site:
    sample_count = len(layout.samples)
    contig, start, length, allele_count, sample_word = _FIXED_FIELDS.unpack_from(data)
    if len(data) > shared_size and (sample_word & _SAMPLE_COUNT_MASK) != sample_count:
        raise ValueError("the record and the header differ in their number of samples")

    offset = _FIXED_FIELDS.size
    texts = []  # the ID, then each allele
    for _ in range(1 + allele_count):
        text, offset = read_typed_value(data, offset)
        texts.append(text.rstrip(b"\0").decode(errors="replace") or ".")
    identifier, ref, *alt_alleles = texts
    filters, offset = read_typed_value(data, offset)
    if offset > shared_size:
        raise ValueError("the alleles run past the shared part")

    pos = start + 1
    last = max(pos, start + length)
    alt = ",".join(alt_alleles) or "."
    passed = not any(filters)  # PASS has the number 0
    if layout.has_old_padding:
        data = with_modern_padding(data, shared_size, sample_count)
    record = Record(data, shared_size, len(data), allele_count)
    if "<" in alt:
        last = max(last, _end_of_symbolic_alleles(pos, alt, record, offset, layout))
    return Site(layout.contigs[contig], pos, identifier, ref, alt, last, passed, number, record)


def _end_of_symbolic_alleles(
    pos: int, alt: str, record: Record, info_start: int, layout: _Layout
) -> int:
    """Programs from before VCF 4.5 leave SVLEN and LEN out of the length that they store."""
    data, keys = record.data, layout.key_numbers
    last = pos
    if "SVLEN" in keys:
        for field in read_fields(data, info_start, record.start, lists=1):
            if field.key == keys["SVLEN"]:
                last = extents.end_of_variants(pos, alt, lengths_in(data, field))
    if "LEN" in keys and extents.has_reference_block(alt):
        for field in read_fields(data, record.start, record.end, len(layout.samples)):
            if field.key == keys["LEN"]:
                last = max(last, extents.end_of_blocks(pos, lengths_in(data, field)))
    return last


def _stretches(
    source: Source, stream: io.BufferedReader, layout: _Layout, are_numbered: bool
) -> SiteStretches:
    reader = _StretchReader(source.name, stream, layout, are_numbered)
    return SiteStretches(reader, partial(_parse_stretch, layout), are_numbered)


class _StretchReader:
    """Where a record begins is known only from the one before, so the content is decompressed."""

    def __init__(
        self, file_name: str, stream: io.BufferedReader, layout: _Layout, are_numbered: bool
    ) -> None:
        self.records_read = 0
        self._file_name, self._stream, self._layout = file_name, stream, layout
        self._are_numbered = are_numbered

    def stretches(self, size: int) -> Iterator[Stretch]:
        pieces: list[bytes] = []
        total, fault = 0, None
        try:
            for records in self._runs_of_records():
                pieces.append(records)
                total += len(records)
                if total >= size:
                    stretch = Stretch(self._file_name, [b"".join(pieces)], is_text=False)
                    pieces, total = [], 0
                    yield stretch
        except InputError as error:
            fault = error
        if pieces or fault:
            yield Stretch(self._file_name, [b"".join(pieces)], fault, is_text=False)

    def _runs_of_records(self) -> Iterator[bytes]:
        """In turn, the whole records in the stream's buffer, and the one that runs past its end."""
        number = 1
        while True:
            # The start of another header would be a size that is far larger than the buffer.
            count, size = kernels.whole_bcf_records(self._stream.peek())
            yield self._stream.read(size)
            number += count
            place = _place_of(number if self._are_numbered else UNKNOWN_NUMBER)
            sizes, data = _read_record(self._stream, self._layout, place)
            if not sizes:
                return
            yield sizes + data
            number += 1


def _parse_stretch(layout: _Layout, content: NDArray[np.uint8], first_number: int) -> ParsedStretch:
    columns = kernels.split_bcf_records(content, len(layout.samples))
    if not (layout.has_old_padding or columns["is_unusual"].any()):
        sites = sites_of_columns(content, columns, first_number)
        contigs = [int(word) for word in sites.chrom.vocabulary.words]
        has_lengths = "SVLEN" in layout.key_numbers or "LEN" in layout.key_numbers
        may_be_longer = has_lengths and any("<" in alt for alt in sites.alt.vocabulary.words)
        if not may_be_longer and all(number in layout.contigs for number in contigs):
            names = Text.of([layout.contigs[number] for number in contigs])
            return ParsedStretch(replace(sites, chrom=names[sites.chrom.codes]), len(sites), None)
    records = content.tobytes()
    count, _ = kernels.whole_bcf_records(records)
    numbers = numbers_from(first_number)
    return read_one_by_one(_read_sites(io.BytesIO(records), layout, numbers), count)


BCF = ScannedFormat("bcf", sniff, read)


# Turning BCF into text with pysam, which is imported only when it is needed

_VERBOSITY_LOCK = threading.Lock()
_SAVED_VERBOSITIES: list[int] = []  # the first is the user's setting, and is restored last


@dataclass(frozen=True)
class _BcfText:
    """The `VcfText` of a BCF. It hands pysam a small BCF with only the records that are wanted."""

    file_start: bytes  # everything before the first record

    def header(self) -> list[str]:
        header_lines, _ = _convert_to_text(self.file_start)
        return header_lines

    def records(self, sites: Sequence[Site]) -> list[str]:
        pieces = [self.file_start]
        for site in sites:
            record = site.record
            pieces.append(_RECORD_SIZES.pack(record.start, record.end - record.start))
            pieces.append(record.data)
        _, record_lines = _convert_to_text(b"".join(pieces))
        return record_lines


def _convert_to_text(content: bytes) -> tuple[list[str], list[str]]:
    """Return the header lines and the record lines of an uncompressed BCF."""
    import tempfile  # only now, which keeps start-up short

    import pysam

    with tempfile.NamedTemporaryFile() as scratch:
        scratch.write(content)
        scratch.flush()
        with (
            _silencing_htslib(),
            converting_pysam_errors("Check that the file is whole"),
            pysam.VariantFile(scratch.name) as file,
        ):
            return str(file.header).splitlines(), [str(record).rstrip("\n") for record in file]


@contextmanager
def converting_pysam_errors(remedy: str) -> Iterator[None]:
    """Raise pysam's errors as InputErrors."""
    try:
        yield
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"pysam could not read it ({error})", remedy) from error


@contextmanager
def _silencing_htslib() -> Iterator[None]:
    """Stop htslib, the C library in pysam, from writing to standard error.

    All threads share its one setting, which must stay off until the last of them is done.
    """
    import pysam

    with _VERBOSITY_LOCK:
        _SAVED_VERBOSITIES.append(pysam.set_verbosity(0))
    try:
        yield
    finally:
        with _VERBOSITY_LOCK:
            pysam.set_verbosity(_SAVED_VERBOSITIES.pop())
