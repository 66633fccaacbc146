"""Choosing the reader for genotypes, in a file or in memory."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, OptionError, adding_file_name, parse_choice, quoted
from seqimpute.readers.genotypes import htslib, vcf
from seqimpute.readers.genotypes.angsd import BEAGLE, GLF3
from seqimpute.readers.genotypes.bcf import BCF
from seqimpute.readers.genotypes.sites import (
    GenotypeFormat,
    Record,
    Request,
    Site,
    SiteFile,
    numbered_samples,
)
from seqimpute.readers.source import Source, is_file, open_source

# Binary formats come first: to sniff a text format is to decode the file.
BUILT_IN = {format.name: format for format in (BCF, GLF3, vcf.VCF, BEAGLE)}


@contextmanager
def open_genotypes(data: Any, input_format: str | None, request: Request) -> Iterator[SiteFile]:
    """Open a path, an open file, a `pysam.VariantFile` or an array of likelihoods."""
    chosen = (
        BUILT_IN[parse_choice("input format", input_format, [*BUILT_IN])] if input_format else None
    )
    is_pysam = is_variant_file(data)
    if request.sample_count is not None and chosen is not GLF3:
        raise OptionError("a sample count is only for the input format glf3")
    if request.ploidy is not None and (is_pysam or is_file(data)):
        raise OptionError("ploidy is only for an array; a file gives its own")
    if is_file(data) and not is_pysam:
        with open_source(data) as source:
            yield (chosen or _format_of(source)).read(source, request)
        return
    name = "the VariantFile" if is_pysam else "the array"
    with adding_file_name(name):
        yield (_from_pysam if is_pysam else _from_array)(name, data, request)


def is_variant_file(data: Any) -> bool:
    return hasattr(data, "header") and hasattr(data, "fetch")


def _format_of(source: Source) -> GenotypeFormat:
    for candidate in BUILT_IN.values():
        if candidate.sniff(source):
            return candidate
    first_line = quoted(source.text_head().lstrip().partition("\n")[0], 30)
    raise InputError(
        f"no known genotype format begins with {first_line}",
        "Give VCF, BCF or Beagle with its header; ANGSD's binary needs --input-format glf3",
    )


def _from_pysam(name: str, file: Any, request: Request) -> SiteFile:
    """Through its text, from where it stands, with the samples that it has selected."""

    def lines() -> vcf.Lines:
        with htslib.through_pysam("Pass the file's path instead"):
            yield from ((0, str(record).rstrip("\n").encode()) for record in file)

    header = vcf.read_header(enumerate(str(file.header).encode().splitlines(), 1))
    return vcf.from_lines(name, header, lines(), request)


def _from_array(name: str, data: Any, request: Request) -> SiteFile:
    try:
        array = np.asarray(data)
    except ValueError:
        array = np.array("ragged")
    if array.dtype.kind not in "biuf":
        raise TypeError(
            "expected a path, an open file, a pysam.VariantFile or an array of likelihoods, "
            f"but found {type(data).__name__}"
        )
    if array.ndim not in {2, 3} or not array.shape[-2]:
        raise InputError(
            f"its shape is {array.shape}",
            "Give (sites, samples, genotypes) or (samples, genotypes)",
        )
    if array.dtype.kind in "iu" and (array > 1).any():
        raise InputError(
            "it holds whole numbers above 1, as PL and dosages do",
            "Give linear likelihoods, such as 10 ** (-pl / 10)",
        )
    if hasattr(data, "mask") and hasattr(data, "filled"):
        array = data.astype(float).filled(np.nan)
    ploidy = 2 if request.ploidy is None else request.ploidy
    if ploidy < 1:
        raise OptionError(f"ploidy must be at least 1, not {ploidy}")
    samples, width = array.shape[-2:]
    alleles = 2
    while math.comb(alleles + ploidy - 1, ploidy) < width:
        alleles += 1
    if math.comb(alleles + ploidy - 1, ploidy) != width:
        cause = f"no two or more alleles have {width} genotypes at ploidy {ploidy}"
        raise InputError(cause, "Put the genotypes on the last axis, and check the ploidy")

    def scanner(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
        return kernels.scan_doubles(records, places, width, kernels.Scale.linear)

    def sites() -> Iterator[Site]:
        alt = ",".join(map(str, range(1, alleles)))
        for number, values in enumerate(array.reshape(-1, samples, width), 1):
            record = Record(values.astype(float).tobytes(), 0, 8 * samples * width, alleles)
            yield Site(".", number, ".", "0", alt, number, True, number, record)

    return SiteFile(name, numbered_samples(samples), sites(), scanner, "site")
