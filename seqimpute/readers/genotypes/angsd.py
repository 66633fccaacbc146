"""Genotype likelihoods as ANGSD writes them: Beagle text, and the binary format of `-doGlf 3`.

In both, every site has two alleles, and every sample has three likelihoods.
"""

import itertools
import os
import re
from collections.abc import Iterator, Sequence

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, OptionError, counted, quoted
from seqimpute.readers.genotypes.sites import (
    GenotypeFormat,
    ReadOptions,
    Record,
    Site,
    SiteFile,
    check_sample_names,
    numbered_samples,
)
from seqimpute.readers.source import MAX_LINE_BYTES, Source, open_source, read_up_to

_ALLELES = 2
_GENOTYPES = 3
_BASE_OF_DIGIT = {"0": "A", "1": "C", "2": "G", "3": "T"}  # ANGSD may write a base as a digit

_BEAGLE_HEADER = re.compile(r"(?i)\s*#?marker\s+allele[_1a]+\s+allele[_2b]+\s")
_MARKER_AND_ALLELES = re.compile(rb"\s*+(\S++)\s++(\S++)\s++(\S++)")
_CONTIG_UNDERSCORE_POSITION = re.compile(r"(.+)_([0-9]{1,18})")
_CONTIG_COLON_POSITION = re.compile(r"(.+):([0-9]{1,18})")

_GLF3_BYTES_PER_SAMPLE = _GENOTYPES * 8  # a double for each genotype


# Beagle


def _sniff_beagle(source: Source) -> bool:
    return bool(_BEAGLE_HEADER.match(source.text_head()))


def _read_beagle(source: Source, options: ReadOptions) -> SiteFile:
    lines = (
        (number, line)
        for number, line in enumerate(source.lines(), 1)
        if line and not line.isspace()
    )
    number, header_line = next(lines)
    header = header_line.decode()
    headings = header.split()[3:]  # those after marker, allele1 and allele2
    if not _BEAGLE_HEADER.match(header) or not headings or len(headings) % _GENOTYPES != 0:
        raise InputError(
            "this is not a Beagle header",
            "Begin with marker, allele1, allele2, then three columns for each sample",
            f"line {number}",
        )
    samples = headings[::_GENOTYPES]
    check_sample_names(samples, f"line {number}")
    sites = itertools.starmap(_parse_beagle_site, lines)
    return SiteFile(source.name, samples, sites, _scan_beagle, source=source)


def _scan_beagle(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
    """A scanner is sent to other processes, and the kernel itself can't be pickled."""
    return kernels.scan_beagle(records, places)


def _parse_beagle_site(number: int, line: bytes) -> Site:
    match = _MARKER_AND_ALLELES.match(line)
    if not match:
        raise InputError("the line is too short", "Check that the file is whole", f"line {number}")
    marker, ref, alt = (column.decode() for column in match.groups())
    ref = _BASE_OF_DIGIT.get(ref, ref)
    alt = _BASE_OF_DIGIT.get(alt, alt)

    locus = _CONTIG_UNDERSCORE_POSITION.fullmatch(marker) or _CONTIG_COLON_POSITION.fullmatch(
        marker
    )
    if locus:
        chrom = locus[1]
        pos = int(locus[2])
        identifier = "."
    else:  # a name such as rs12
        chrom = "."
        pos = 0
        identifier = marker
    record = Record(line, match.end(), len(line), _ALLELES)
    passed = True  # the format has no filters
    return Site(chrom, pos, identifier, ref, alt, pos, passed, number, record)


BEAGLE = GenotypeFormat("beagle", _sniff_beagle, _read_beagle)


# glf3: one file with nothing but log-likelihoods, and a text file beside it with the positions


def _sniff_glf3(source: Source) -> bool:
    """The format has no header to recognise, so the user has to name it."""
    return False


def _read_glf3(source: Source, options: ReadOptions) -> SiteFile:
    sample_count = options.sample_count
    if sample_count is None or not 0 < sample_count <= MAX_LINE_BYTES // _GLF3_BYTES_PER_SAMPLE:
        raise OptionError("glf3 does not say how many samples it has; give --sample-count")
    sites = _read_glf3_sites(source, _find_positions_file(source.path), sample_count)
    # Read one site now, so that a count that is far too high fails before its names fill memory.
    first_site = list(itertools.islice(sites, 1))
    return SiteFile(
        source.name,
        numbered_samples(sample_count),
        itertools.chain(first_site, sites),
        _scan_glf3,
        unit="record",
        source=source,
    )


def _scan_glf3(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
    return kernels.scan_doubles(records, places, _GENOTYPES, kernels.Scale.log)


def _find_positions_file(path: str | None) -> str:
    if path:
        stem = path.removesuffix(".gz")
        for candidate in (stem + ".pos.gz", stem + ".pos"):
            if os.path.isfile(candidate):
                return candidate
    raise InputError(
        "its positions were not found", "Give the path of X.glf.gz, with X.glf.pos.gz beside it"
    )


def _read_glf3_sites(source: Source, positions_path: str, sample_count: int) -> Iterator[Site]:
    def mismatch_error(more_or_fewer: str, number: int) -> InputError:
        samples = counted(sample_count, "sample")
        return InputError(
            f"with {samples}, it has {more_or_fewer} sites than {positions_path}",
            "Check --sample-count, and that both files are whole",
            f"record {number}",
        )

    stream = source.binary()
    record_size = sample_count * _GLF3_BYTES_PER_SAMPLE
    passed = True  # the format has no filters
    number = 0
    for chrom, pos, ref, alt in _read_positions(positions_path):
        number += 1
        data = read_up_to(stream, record_size)
        if len(data) < record_size:
            raise mismatch_error("fewer", number)
        record = Record(data, 0, record_size, _ALLELES)
        yield Site(chrom, pos, ".", ref, alt, pos, passed, number, record)
    if stream.read(1):
        raise mismatch_error("more", number + 1)


def _read_positions(path: str) -> Iterator[tuple[str, int, str, str]]:
    """Yield the contig, the position and the two alleles of each site."""
    with open_source(path) as source:
        for number, line in enumerate(source.text(), 1):
            match line.split():
                case []:
                    continue
                case [chrom, pos, ref, alt] if re.fullmatch("[0-9]{1,18}", pos):
                    ref = _BASE_OF_DIGIT.get(ref, ref)
                    alt = _BASE_OF_DIGIT.get(alt, alt)
                    yield chrom, int(pos), ref, alt
                case _:
                    raise InputError(
                        f"{quoted(line.strip())} is not a position",
                        "Give a contig, a position and two alleles",
                        f"line {number}",
                    )


GLF3 = GenotypeFormat("glf3", _sniff_glf3, _read_glf3)
