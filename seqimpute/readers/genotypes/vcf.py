"""The VCF format. Columns CHROM to INFO are read here, and the rest by the native scanner.

`_read_sites` defines how a line is read. `parse_stretch` gets the same sites from many lines at
once, and leaves all but the unusual ones to a kernel.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes
from seqimpute.core.table import Text
from seqimpute.errors import InputError, quoted
from seqimpute.readers.genotypes import extents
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
    SiteArrays,
    SiteFile,
    SiteStretches,
    as_kernel_input,
    check_sample_names,
)
from seqimpute.readers.genotypes.splitting import sites_of_columns
from seqimpute.readers.source import Source
from seqimpute.readers.stretches import StretchReader

_FIXED_COLUMNS = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
_CHROM_TO_INFO = re.compile(rb"(?:[^\t]*+\t){8}")
_INFO_END = re.compile(r"(?:^|;)END=([0-9]{1,18})")
_INFO_SVLEN = re.compile(r"(?:^|;)SVLEN=([^;]*)")
_LENGTH = re.compile(r"[+-]?[0-9]{1,17}")
_BYTE_ORDER_MARK = "\ufeff".encode()
_MAX_POSITION_DIGITS = 18  # so that a position fits in 64 bits

NumberedLines = Iterator[tuple[int, bytes]]


def sniff(source: Source) -> bool:
    return source.text_head().lstrip().startswith(("##", "#CHROM"))


def read(source: Source, options: ReadOptions) -> SiteFile:
    reader = StretchReader(source)
    lines = enumerate(reader.lines(), 1)
    header = read_header(lines)
    samples = sample_names(header)
    file = replace(
        from_lines(source.name, header, lines, options),
        source=source,
        random_access=RandomAccess(partial(_open_part, samples), is_text=True, contigs={}),
        path=source.path,
        stretches=SiteStretches(reader, partial(parse_stretch, samples), are_numbered=True),
    )
    return narrow_to_regions(file, options.regions)


def from_lines(
    name: str, header: list[str], lines: NumberedLines, options: ReadOptions
) -> SiteFile:
    """Open a VCF whose header has been read. `lines` are the lines after it."""
    fields = options.likelihood_fields()
    rules = options.scan_rules(header)

    def scanner(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
        return kernels.scan_vcf(as_kernel_input(records), places, FormatKeys(), fields, rules)

    samples = sample_names(header)
    return SiteFile(name, samples, _read_sites(lines, samples), scanner, vcf=_VcfText(header))


def read_header(lines: Iterable[tuple[int, bytes]]) -> list[str]:
    """Read and return the lines up to and including the #CHROM line."""
    header: list[str] = []
    line_number = 0
    for line_number, raw_line in lines:
        line = raw_line.decode(errors="replace").strip()
        if line.startswith("#CHROM"):
            _check_column_names(line.split("\t"), f"line {line_number}")
            return [*header, line]
        if line.startswith("##"):
            header.append(line)
        elif line and not line.startswith("#"):
            break
    raise InputError(
        "the header has no #CHROM line", "Check that the file is a whole VCF", f"line {line_number}"
    )


def sample_names(header: Sequence[str]) -> list[str]:
    return header[-1].split("\t")[len(_FIXED_COLUMNS) :]


def _check_column_names(columns: list[str], place: str) -> None:
    fixed = columns[: len(_FIXED_COLUMNS)]
    samples = columns[len(_FIXED_COLUMNS) :]
    if fixed not in (_FIXED_COLUMNS, _FIXED_COLUMNS[:-1]):  # a VCF without samples has no FORMAT
        cause = f"the columns are not {' '.join(_FIXED_COLUMNS)} with tabs between"
        raise InputError(cause, "Correct the line", place)
    if not samples:
        raise InputError("there are no samples", "Give a VCF with genotype columns", place)
    check_sample_names(samples, place)


def check_same_samples(first: Sequence[str], later: Sequence[str], place: str) -> None:
    """Files that were joined with their headers can be read as one if their samples agree."""
    if list(first) == list(later):
        return
    if sorted(first) == sorted(later):
        raise InputError(
            "a second header has the samples in another order",
            "Give each file the same order with bcftools view -S, and then join them",
            place,
        )
    odd_one = min(set(first) ^ set(later), default=later[0] if later else "")
    raise InputError(
        f"a second header has other samples than the first: only one has {quoted(odd_one)}",
        "Combine files of different samples with bcftools merge",
        place,
    )


def _open_part(samples: Sequence[str], part: Source, has_header: bool) -> FilePart:
    """Begin to read a part of the file that an index points to."""
    reader = StretchReader(part)
    lines = ((UNKNOWN_NUMBER, line) for line in reader.lines())
    if has_header:
        read_header(lines)
    stretches = SiteStretches(reader, partial(parse_stretch, samples), are_numbered=False)
    return FilePart(_read_sites(lines, samples), stretches)


def parse_stretch(
    samples: Sequence[str], text: NDArray[np.uint8], first_number: int
) -> ParsedStretch:
    """The `StretchParser` of a VCF with these samples."""
    columns = kernels.split_vcf_lines(text)
    sites = sites_of_columns(text, columns, first_number)
    is_site = np.ones(len(sites), bool)
    fault = None
    for row in np.flatnonzero(columns["is_unusual"]).tolist():
        line = (int(sites.numbers[row]), sites.records[row].data)
        try:
            site = next(_read_sites(iter([line]), samples), None)
        except InputError as error:
            is_site[row:], fault = False, error
            break
        if site is None:
            is_site[row] = False
        else:
            sites.pos[row], sites.last[row] = site.pos, site.last

    contigs = Text.of([name.strip() for name in sites.chrom.vocabulary.words])
    sites = replace(sites, chrom=contigs[sites.chrom.codes])
    return ParsedStretch(sites.take(is_site), len(sites), fault)


def _read_sites(lines: NumberedLines, samples: Sequence[str]) -> Iterator[Site]:
    for number, line in lines:
        match = _CHROM_TO_INFO.match(line)
        if not match:
            _check_other_line(number, line, samples)
            continue
        columns = match[0].decode(errors="replace").split("\t")
        chrom, pos, identifier, ref, alt, _quality, filters, info, _ = columns
        if not (pos.isdecimal() and len(pos) <= _MAX_POSITION_DIGITS and ref and alt):
            _check_other_line(number, line, samples)
            continue
        if "," in alt and "" in alt.split(","):
            raise _bad_record_error(number, line)

        position = int(pos)
        last = position + len(ref) - 1
        if "END=" in info:  # far quicker than the search, which most records do not need
            end = _INFO_END.search(info)
            if end and int(end[1]) >= position:
                last = int(end[1])
        allele_count = 1 if alt == "." else alt.count(",") + 2
        record = Record(line, match.end(), len(line), allele_count)
        if "<" in alt:
            last = max(last, _end_of_symbolic_alleles(position, alt, info, record))
        passed = filters in {"PASS", "."}
        yield Site(chrom.strip(), position, identifier, ref, alt, last, passed, number, record)


def _end_of_symbolic_alleles(pos: int, alt: str, info: str, record: Record) -> int:
    last = pos
    if "SVLEN=" in info and (stated := _INFO_SVLEN.search(info)):
        last = extents.end_of_variants(pos, alt, _parse_lengths(stated[1].split(",")))
    format_end = record.data.find(b"\t", record.start)
    keys = record.data[record.start : format_end].split(b":")
    if b"LEN" in keys and extents.has_reference_block(alt):
        place = keys.index(b"LEN")
        columns = record.data[format_end + 1 :].decode(errors="replace").split("\t")
        samples = (column.split(":") for column in set(columns))
        lengths = _parse_lengths(fields[place] for fields in samples if len(fields) > place)
        last = max(last, extents.end_of_blocks(pos, lengths))
    return last


def _parse_lengths(texts: Iterable[str]) -> list[int]:
    """A length that is missing becomes 0."""
    return [int(text) if _LENGTH.fullmatch(text.strip()) else 0 for text in texts]


def _check_other_line(number: int, line: bytes, samples: Sequence[str]) -> None:
    """A line that is no record must be blank, or be in the header of a file that was appended."""
    content = line.removeprefix(_BYTE_ORDER_MARK).strip()
    if content.startswith(b"#CHROM"):
        column_names = content.decode(errors="replace")
        place = "" if number == UNKNOWN_NUMBER else f"line {number}"
        _check_column_names(column_names.split("\t"), place)
        check_same_samples(samples, sample_names([column_names]), place)
    elif content and not content.startswith(b"##"):
        raise _bad_record_error(number, line)


def _bad_record_error(number: int, line: bytes) -> InputError:
    """Work out what is wrong with a line that `_read_sites` has refused."""
    columns = line.decode(errors="replace").split("\t")
    # Without a line number, CHROM and POS tell the user where to look.
    place = quoted(" ".join(columns[:2])) if number == UNKNOWN_NUMBER else f"line {number}"
    if line.startswith(b"#"):
        return InputError("a comment is among the records", "Remove the line", place)

    if len(columns) < len(_FIXED_COLUMNS):
        cause = f"a record needs over 9 columns with tabs between, but the line has {len(columns)}"
    else:
        _chrom, pos, _identifier, ref, alt = columns[:5]
        if not ref or "" in alt.split(","):
            cause = "an allele is empty"
        else:
            cause = f"POS is {quoted(pos)}, not a position"
    return InputError(cause, "Correct or remove the line, and check that the file is whole", place)


@dataclass(frozen=True)
class _VcfText:
    """The `VcfText` of a VCF, which is simply its lines."""

    header_lines: list[str]

    def header(self) -> list[str]:
        return self.header_lines

    def records(self, sites: Sequence[Site]) -> list[str]:
        column_count = self.header_lines[-1].count("\t") + 1
        records = SiteArrays.of(sites).records
        return [_trim_line(record.data.decode(), column_count) for record in records]


def _trim_line(line: str, column_count: int) -> str:
    """Remove the spaces and empty columns that an editor or a spreadsheet left at the end."""
    if not line[-1].isspace():
        return line
    return "\t".join(line.split("\t")[:column_count]).rstrip(" ")


VCF = ScannedFormat("vcf", sniff, read)
