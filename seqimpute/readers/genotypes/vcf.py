"""VCF. The first columns of each record are read here, and the samples in the native scanner."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, quoted
from seqimpute.readers.genotypes import indexed
from seqimpute.readers.genotypes.sites import (
    GenotypeFormat,
    Layout,
    Record,
    Request,
    Site,
    SiteFile,
    check_sample_names,
)
from seqimpute.readers.source import Source

_FIXED = "#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT".split()  # noqa: SIM905
_FIRST_COLUMNS = re.compile(rb"(?:[^\t]*+\t){8}")
_END = re.compile(r"(?:^|;)END=([0-9]{1,18})")

Lines = Iterator[tuple[int, bytes]]  # with their numbers


@dataclass(frozen=True)
class _Text:
    lines: list[str]

    def header(self) -> list[str]:
        return self.lines

    def records(self, sites: Sequence[Site]) -> list[str]:
        tabs = self.lines[-1].count("\t")
        return [_trimmed(site.record.data.decode(), tabs) for site in sites]


def _trimmed(line: str, tabs: int) -> str:
    """Without the blanks that an editor or a spreadsheet left at the end."""
    if not line[-1].isspace():
        return line
    return "\t".join(line.split("\t")[: tabs + 1]).rstrip(" ")


def sniff(source: Source) -> bool:
    return source.text_head().lstrip().startswith(("##", "#CHROM"))


def read(source: Source, request: Request) -> SiteFile:
    lines = enumerate(source.lines(), 1)
    header = read_header(lines)
    file = from_lines(source.name, header, lines, request)
    file = replace(file, source=source, layout=Layout(_sites_in, True, {}), path=source.path)
    return indexed.narrowed(file, request.regions)


def _sites_in(part: Source, has_header: bool) -> Iterator[Site]:
    lines = ((0, line) for line in part.lines())
    if has_header:
        read_header(lines)
    return _sites(lines)


def from_lines(name: str, header: list[str], lines: Lines, request: Request) -> SiteFile:
    keys, fields = request.vcf_fields()

    def scanner(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
        return kernels.scan_vcf(records, places, keys, fields)

    return SiteFile(name, samples_of(header), _sites(lines), scanner, "line", _Text(header))


def read_header(lines: Iterable[tuple[int, bytes]]) -> list[str]:
    """Up to and with the #CHROM line, which is checked."""
    header: list[str] = []
    number = 0
    for number, raw in lines:
        line = raw.decode(errors="replace").strip()
        if line.startswith("#CHROM"):
            _check_columns(line.split("\t"), f"line {number}")
            return [*header, line]
        if line.startswith("##"):
            header.append(line)
        elif line and not line.startswith("#"):
            break
    raise InputError(
        "the header has no #CHROM line", "Check that the file is a whole VCF", f"line {number}"
    )


def samples_of(header: Sequence[str]) -> list[str]:
    return header[-1].split("\t")[len(_FIXED) :]


def _check_columns(columns: Sequence[str], place: str) -> None:
    if len(columns) < len(_FIXED) - 1 or not all(map(str.__eq__, columns, _FIXED)):
        raise InputError(
            f"the columns are not {' '.join(_FIXED)} with tabs between", "Correct the line", place
        )
    if len(columns) <= len(_FIXED):
        raise InputError("there are no samples", "Give a VCF with genotype columns", place)
    check_sample_names(columns[len(_FIXED) :], place)


def _sites(lines: Lines) -> Iterator[Site]:
    for number, line in lines:
        match = _FIRST_COLUMNS.match(line)
        columns = match[0].decode(errors="replace").split("\t") if match else [""] * 9
        chrom, pos, identifier, ref, alt, _, filters, info, _ = columns
        if not (match and pos.isdecimal() and len(pos) < 19 and ref and alt):
            if not line.strip():
                continue
            raise _bad_record(number, line)
        position = int(pos)
        last = position + len(ref) - 1
        if "END=" in info and (end := _END.search(info)) and int(end[1]) >= position:
            last = int(end[1])
        if "," in alt and "" in alt.split(","):
            raise _bad_record(number, line)
        alleles = 1 if alt == "." else alt.count(",") + 2
        record = Record(line, match.end(), len(line), alleles)
        passed = filters in {"PASS", "."}
        yield Site(chrom.strip(), position, identifier, ref, alt, last, passed, number, record)


def _bad_record(number: int, line: bytes) -> InputError:
    columns = line.decode(errors="replace").split("\t")
    remedy = "Correct or remove the line, and check that the file is whole"
    if line.startswith(b"#"):
        cause, remedy = "a header line is among the records", "Join VCFs with bcftools concat"
    elif len(columns) < len(_FIXED):
        cause = f"a record needs over 9 columns with tabs between, but the line has {len(columns)}"
    elif "" in (columns[3], *columns[4].split(",")):
        cause = "an allele is empty"
    else:
        cause = f"POS is {quoted(columns[1])}, not a position"
    return InputError(cause, remedy, f"line {number}" if number else quoted(" ".join(columns[:2])))


VCF = GenotypeFormat("vcf", sniff, read)
