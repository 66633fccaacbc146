"""Genotype likelihoods as ANGSD writes them: Beagle text, and the binary format of `-doGlf 3`.

In both, every site has two alleles, and every sample has three likelihoods.
"""

import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, OptionError, counted, listed, quoted
from seqimpute.readers.genotypes.file_sets import find_plain_or_compressed, without_compression
from seqimpute.readers.genotypes.sites import (
    ParsedStretch,
    ReadOptions,
    Record,
    ScannedFormat,
    Site,
    SiteFile,
    SiteStretches,
    as_kernel_input,
    numbered_samples,
)
from seqimpute.readers.genotypes.splitting import numbers_from, read_one_by_one, sites_of_columns
from seqimpute.readers.source import MAX_LINE_BYTES, Source, open_source, read_up_to, warn
from seqimpute.readers.stretches import StretchReader

_ALLELES = 2
_GENOTYPES = 3
_BASE_OF_DIGIT = {"0": "A", "1": "C", "2": "G", "3": "T"}  # ANGSD may write a base as a digit

_BEAGLE_HEADER = re.compile(r"(?i)\s*#?marker\s+allele[_1a]+\s+allele[_2b]+\s")
_BEAGLE_HEADER_BYTES = re.compile(_BEAGLE_HEADER.pattern.encode())
_MARKER_COLUMNS = 3  # marker, allele1 and allele2
_MARKER_AND_ALLELES = re.compile(rb"\s*+(\S++)\s++(\S++)\s++(\S++)")
_CONTIG_UNDERSCORE_POSITION = re.compile(r"(.+)_([0-9]{1,18})")
_CONTIG_COLON_POSITION = re.compile(r"(.+):([0-9]{1,18})")

_SITES_CHECKED_FOR_PRIOR = 100
_POSTERIORS = (
    "posteriors, not likelihoods: the caller's prior counts twice, and estimates lean towards it"
)

NumberedLines = Iterator[tuple[int, bytes]]

_GLF3_BYTES_PER_SAMPLE = _GENOTYPES * 8  # a double for each genotype


# Beagle


class _BeagleLayout(NamedTuple):
    header: bytes
    marker_columns: list[int]  # one for each of the files that were pasted side by side

    @property
    def is_pasted(self) -> bool:
        return len(self.marker_columns) > 1


def _sniff_beagle(source: Source) -> bool:
    return bool(_BEAGLE_HEADER.match(source.text_head()))


def _read_beagle(source: Source, options: ReadOptions) -> SiteFile:
    reader = StretchReader(source)
    first_lines = reader.first_lines(1 + _SITES_CHECKED_FOR_PRIOR)
    lines = _without_blank_lines(enumerate(reader.lines(), 1))
    number, header_line = next(lines)
    header = header_line.decode()
    headings = header.split()[3:]  # those after marker, allele1 and allele2
    if not _BEAGLE_HEADER.match(header) or not headings or len(headings) % _GENOTYPES != 0:
        raise InputError(
            "this is not a Beagle header",
            "Begin with marker, allele1, allele2, then three columns for each sample",
            f"line {number}",
        )
    columns = header.split()
    marker_columns = [
        start
        for start in range(0, len(columns), _GENOTYPES)
        if _BEAGLE_HEADER.match(" ".join(columns[start : start + _MARKER_COLUMNS]) + " ")
    ]
    samples = [
        columns[start]
        for start in range(0, len(columns), _GENOTYPES)
        if start not in marker_columns
    ]
    if not samples:
        raise InputError("there are no samples", "Give three columns for each", f"line {number}")

    layout = _BeagleLayout(header_line, marker_columns)
    if "gprobs" in os.path.basename(source.name).lower():
        warn(f"{source.name}: a gprobs file holds {_POSTERIORS}. Give the output of -doGlf 2")
    elif _seem_to_be_posteriors(_beagle_sites(enumerate(first_lines), layout)):
        warn(
            f"{source.name}: several samples at a site have the same Hardy-Weinberg proportions, "
            f"so it seems to hold {_POSTERIORS}. Give the output of -doGlf 2"
        )
    stretches = SiteStretches(reader, partial(_parse_beagle_stretch, layout), are_numbered=True)
    sites = _beagle_sites(lines, layout)
    return SiteFile(source.name, samples, sites, _scan_beagle, source=source, stretches=stretches)


def _beagle_sites(lines: NumberedLines, layout: _BeagleLayout) -> Iterator[Site]:
    """This defines how lines are read. `_parse_beagle_stretch` is a faster way to the same."""
    lines = _without_repeated_headers(_without_blank_lines(lines), layout.header)
    if layout.is_pasted:
        lines = _join_pasted_files(lines, layout.marker_columns, len(layout.header.split()))
    return itertools.starmap(_parse_beagle_site, lines)


def _parse_beagle_stretch(
    layout: _BeagleLayout, text: NDArray[np.uint8], first_number: int
) -> ParsedStretch:
    columns = kernels.split_beagle_lines(text)
    sites = sites_of_columns(text, columns, first_number)
    if not (layout.is_pasted or columns["is_unusual"].any()):
        return ParsedStretch(sites, len(sites), None)
    lines = zip(numbers_from(first_number), text.tobytes().split(b"\n")[:-1], strict=False)
    return read_one_by_one(_beagle_sites(lines, layout), len(sites))


def _without_blank_lines(lines: NumberedLines) -> NumberedLines:
    return ((number, line) for number, line in lines if line and not line.isspace())


def check_distinct_samples(samples: Sequence[str]) -> None:
    """Only Beagle files are opened in spite of repeated names, since the user may replace them."""
    repeated = [quoted(name) for name, count in Counter(samples).items() if count > 1]
    if repeated:
        raise InputError(
            f"duplicate sample names: {listed(repeated)}",
            f"If files were pasted side by side, give all {len(samples):,} names in --sample-names",
            "the header",
        )


def _without_repeated_headers(lines: NumberedLines, header: bytes) -> NumberedLines:
    """Files that were joined with `cat`, such as one for each chromosome, keep their headers."""
    for number, line in lines:
        if not _BEAGLE_HEADER_BYTES.match(line):
            yield number, line
        elif line.split()[_MARKER_COLUMNS:] != header.split()[_MARKER_COLUMNS:]:
            raise InputError(
                "a second header has other samples than the first",
                "Join only files that have the same samples in the same order",
                f"line {number}",
            )


def _join_pasted_files(
    lines: NumberedLines, marker_columns: Sequence[int], width: int
) -> NumberedLines:
    """Remove the later marker columns of files that were joined with `paste`.

    ANGSD finds the major allele anew in each run, so a later file may have the alleles swapped.
    """
    for number, line in lines:
        cells = line.split()
        if len(cells) != width:
            raise InputError(
                f"the header has {width:,} columns, but the line has {len(cells):,}",
                "Paste only files that have the same sites, as ANGSD's -sites gives",
                f"line {number}",
            )
        marker, ref, alt = _marker_and_bases(cells)
        joined = cells[:_MARKER_COLUMNS]
        for start, end in itertools.pairwise([*marker_columns, width]):
            site = _marker_and_bases(cells[start:end])
            values = cells[start + _MARKER_COLUMNS : end]
            if site not in {(marker, ref, alt), (marker, alt, ref)}:
                raise InputError(
                    f"the pasted files have different sites here: {quoted(' '.join(site))} "
                    f"beside {quoted(f'{marker} {ref} {alt}')}",
                    "Run ANGSD on all samples together, or with -sites and -doMajorMinor 3",
                    f"line {number}",
                )
            if site != (marker, ref, alt):
                values[0::_GENOTYPES], values[2::_GENOTYPES] = (
                    values[2::_GENOTYPES],
                    values[0::_GENOTYPES],
                )
            joined += values
        yield number, b"\t".join(joined)


def _marker_and_bases(cells: Sequence[bytes]) -> tuple[str, str, str]:
    marker, ref, alt = (cell.decode() for cell in cells[:_MARKER_COLUMNS])
    return marker, _BASE_OF_DIGIT.get(ref, ref), _BASE_OF_DIGIT.get(alt, alt)


def _seem_to_be_posteriors(sites: Iterator[Site]) -> bool:
    """Samples without reads have equal likelihoods, whereas their posterior is the prior itself."""
    sites_with_prior = 0
    with suppress(InputError):  # it is reported when the file is read
        for site in sites:
            cells = site.record.data[site.record.start :].split()
            counts = Counter(zip(cells[0::3], cells[1::3], cells[2::3], strict=False))
            if any(first == second == third for first, second, third in counts):
                return False
            shared = [values for values, count in counts.items() if count > 1]
            sites_with_prior += any(map(_is_hardy_weinberg, shared))
    return sites_with_prior >= 5


def _is_hardy_weinberg(cells: Iterable[bytes]) -> bool:
    """The heterozygote's share is then twice the geometric mean of the other two."""
    try:
        first, heterozygote, second = map(float, cells)
    except ValueError:  # the scanner will report it
        return False
    if not min(first, second) > 1e-3:  # rounding would hide the proportions
        return False
    return math.isclose(heterozygote, 2 * math.sqrt(first * second), rel_tol=1e-3)


def _scan_beagle(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
    return kernels.scan_beagle(as_kernel_input(records), places)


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


BEAGLE = ScannedFormat("beagle", _sniff_beagle, _read_beagle)


# glf3: one file with nothing but log-likelihoods, and a text file beside it with the positions


def _sniff_glf3(source: Source) -> bool:
    """The format has no header to recognise, so the user has to name it."""
    return False


def _read_glf3(source: Source, options: ReadOptions) -> SiteFile:
    sample_count = options.sample_count
    if sample_count is None or not 0 < sample_count <= MAX_LINE_BYTES // _GLF3_BYTES_PER_SAMPLE:
        raise OptionError("glf3 does not say how many samples it has; give --sample-count")
    positions_path = find_positions_file(source.path) if source.path else None
    if positions_path is None:
        remedy = "Give the path of X.glf.gz, with X.glf.pos.gz beside it"
        raise InputError("its positions were not found", remedy)
    sites = _read_glf3_sites(source, positions_path, sample_count)
    # Read one site now, so that a count that is far too high fails before its names fill memory.
    first_site = list(itertools.islice(sites, 1))
    for site in first_site:
        values = np.frombuffer(site.record.data)
        if (values >= 0).all() and (values > 0).any() and (values <= 1).all():
            warn(
                f"{source.name} seems to hold probabilities, as -doGeno 32 writes, but was read "
                "as log-likelihoods. Give the output of -doGlf 3"
            )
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


def find_positions_file(path: str) -> str | None:
    name = without_compression(path) + ".pos"
    return name + ".gz" if os.path.isfile(name + ".gz") else find_plain_or_compressed(name)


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


GLF3 = ScannedFormat("glf3", _sniff_glf3, _read_glf3)
