"""Genotype likelihoods as ANGSD writes them: Beagle text, and the binary of `-doGlf 3`."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, OptionError, counted, quoted
from seqimpute.readers.encoding import LONGEST_LINE
from seqimpute.readers.genotypes.sites import (
    GenotypeFormat,
    Record,
    Request,
    Site,
    SiteFile,
    check_sample_names,
    numbered_samples,
)
from seqimpute.readers.source import Source, open_source, read_up_to

_BASES = {"0": "A", "1": "C", "2": "G", "3": "T"}
_BEAGLE_HEADER = re.compile(r"(?i)\s*#?marker\s+allele[_1a]+\s+allele[_2b]+\s")
_FIRST_COLUMNS = re.compile(rb"\s*+(\S++)\s++(\S++)\s++(\S++)")
_MARKERS = [re.compile(r"(.+)_([0-9]{1,18})"), re.compile(r"(.+):([0-9]{1,18})")]
_SAMPLE_BYTES = 3 * 8


def _sniff_beagle(source: Source) -> bool:
    return bool(_BEAGLE_HEADER.match(source.text_head()))


def _read_beagle(source: Source, request: Request) -> SiteFile:
    lines = (
        (number, line)
        for number, line in enumerate(source.lines(), 1)
        if line and not line.isspace()
    )
    number, header = next(lines)
    names = header.decode().split()[3:]
    if not (_BEAGLE_HEADER.match(header.decode()) and names) or len(names) % 3:
        raise InputError(
            "this is not a Beagle header",
            "Begin with marker, allele1, allele2, then three columns for each sample",
            f"line {number}",
        )
    check_sample_names(names[::3], f"line {number}")
    sites = itertools.starmap(_beagle_site, lines)
    return SiteFile(source.name, names[::3], sites, _scan_beagle, source=source)


def _scan_beagle(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
    return kernels.scan_beagle(records, places)  # the kernel itself can't be pickled


def _beagle_site(number: int, line: bytes) -> Site:
    if not (match := _FIRST_COLUMNS.match(line)):
        raise InputError("the line is too short", "Check that the file is whole", f"line {number}")
    marker, ref, alt = (column.decode() for column in match.groups())
    chrom, pos, identifier = ".", 0, marker
    if place := _MARKERS[0].fullmatch(marker) or _MARKERS[1].fullmatch(marker):
        chrom, pos, identifier = place[1], int(place[2]), "."
    record = Record(line, match.end(), len(line), 2)
    ref, alt = _BASES.get(ref, ref), _BASES.get(alt, alt)
    return Site(chrom, pos, identifier, ref, alt, pos, True, number, record)


def _read_glf3(source: Source, request: Request) -> SiteFile:
    count = request.sample_count
    if count is None or not 0 < count <= LONGEST_LINE // _SAMPLE_BYTES:
        raise OptionError("glf3 does not say how many samples it has; give --sample-count")
    stem = (source.path or "").removesuffix(".gz")
    beside = [stem + ".pos.gz", stem + ".pos"] if source.path else []
    if not (positions := next(filter(os.path.isfile, beside), None)):
        raise InputError(
            "its positions were not found", "Give the path of X.glf.gz, with X.glf.pos.gz beside it"
        )

    def scanner(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
        return kernels.scan_doubles(records, places, 3, kernels.Scale.log)

    sites = _glf3_sites(source, positions, count)
    first = list(itertools.islice(sites, 1))  # a wrong count fails before it takes any memory
    sites = itertools.chain(first, sites)
    return SiteFile(source.name, numbered_samples(count), sites, scanner, "record", source=source)


def _glf3_sites(source: Source, positions: str, count: int) -> Iterator[Site]:
    def mismatch(which: str, number: int) -> InputError:
        return InputError(
            f"with {counted(count, 'sample')}, it has {which} sites than {positions}",
            "Check --sample-count, and that both files are whole",
            f"record {number}",
        )

    stream, size, number = source.binary(), count * _SAMPLE_BYTES, 0
    for number, (chrom, pos, ref, alt) in enumerate(_positions(positions), 1):
        if len(data := read_up_to(stream, size)) < size:
            raise mismatch("fewer", number)
        yield Site(chrom, pos, ".", ref, alt, pos, True, number, Record(data, 0, size, 2))
    if stream.read(1):
        raise mismatch("more", number + 1)


def _positions(path: str) -> Iterator[tuple[str, int, str, str]]:
    with open_source(path) as source:
        for number, line in enumerate(source.text(), 1):
            match line.split():
                case [chrom, pos, ref, alt] if re.fullmatch("[0-9]{1,18}", pos):
                    yield chrom, int(pos), _BASES.get(ref, ref), _BASES.get(alt, alt)
                case [_, *_]:
                    raise InputError(
                        f"{quoted(line.strip())} is not a position",
                        "Give a contig, a position and two alleles",
                        f"line {number}",
                    )


BEAGLE = GenotypeFormat("beagle", _sniff_beagle, _read_beagle)
GLF3 = GenotypeFormat("glf3", lambda source: False, _read_glf3)
