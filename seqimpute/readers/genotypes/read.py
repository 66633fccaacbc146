"""Opening genotypes from a file in any format, from pysam, or from an array."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, OptionError, adding_file_name, parse_choice, quoted
from seqimpute.readers.genotypes import vcf
from seqimpute.readers.genotypes.angsd import BEAGLE, GLF3
from seqimpute.readers.genotypes.bcf import BCF, converting_pysam_errors
from seqimpute.readers.genotypes.sites import (
    UNKNOWN_NUMBER,
    GenotypeFormat,
    ReadOptions,
    Record,
    Site,
    SiteFile,
    numbered_samples,
)
from seqimpute.readers.source import Source, is_file, open_source

# Formats are tried in this order. The binary ones come first, because sniffing a text format
# decodes the file as text.
BUILT_IN = {file_format.name: file_format for file_format in (BCF, GLF3, vcf.VCF, BEAGLE)}


@contextmanager
def open_genotypes(data: Any, input_format: str | None, options: ReadOptions) -> Iterator[SiteFile]:
    """Open a path, an open file, a `pysam.VariantFile` or an array of likelihoods.

    Without `input_format`, a file's format is detected from its content.
    """
    file_format = None
    if input_format:
        file_format = BUILT_IN[parse_choice("input format", input_format, list(BUILT_IN))]
    if options.sample_count is not None and file_format is not GLF3:
        raise OptionError("a sample count is only for the input format glf3")
    if options.ploidy is not None and (is_variant_file(data) or is_file(data)):
        raise OptionError("ploidy is only for an array; a file gives its own")

    if is_variant_file(data):
        with adding_file_name("the VariantFile"):
            yield _from_pysam("the VariantFile", data, options)
    elif is_file(data):
        with open_source(data) as source:
            if file_format is None:
                file_format = _detect_format(source)
            yield file_format.read(source, options)
    else:
        with adding_file_name("the array"):
            yield _from_array("the array", data, options)


def is_variant_file(data: Any) -> bool:
    """Recognise a `pysam.VariantFile` without importing pysam."""
    return hasattr(data, "header") and hasattr(data, "fetch")


def _detect_format(source: Source) -> GenotypeFormat:
    for candidate in BUILT_IN.values():
        if candidate.sniff(source):
            return candidate
    first_line, _, _ = source.text_head().lstrip().partition("\n")
    raise InputError(
        f"no known genotype format begins with {quoted(first_line, 30)}",
        "Give VCF, BCF or Beagle with its header; ANGSD's binary needs --input-format glf3",
    )


def _from_pysam(name: str, file: Any, options: ReadOptions) -> SiteFile:
    """Read the records as VCF text, from the file's position on, with its selection of samples."""

    def lines() -> vcf.NumberedLines:
        with converting_pysam_errors("Pass the file's path instead"):
            for record in file:
                yield UNKNOWN_NUMBER, str(record).rstrip("\n").encode()

    header = vcf.read_header(enumerate(str(file.header).encode().splitlines(), 1))
    return vcf.from_lines(name, header, lines(), options)


def _from_array(name: str, data: Any, options: ReadOptions) -> SiteFile:
    """Sites are numbered from 1 and alleles from 0, since an array has no names for them."""
    array = _as_likelihood_array(data)
    ploidy = 2 if options.ploidy is None else options.ploidy
    if ploidy < 1:
        raise OptionError(f"ploidy must be at least 1, not {ploidy}")
    sample_count, genotype_count = array.shape[-2:]
    allele_count = _count_alleles(genotype_count, ploidy)

    def scanner(records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
        return kernels.scan_doubles(records, places, genotype_count, kernels.Scale.linear)

    def sites() -> Iterator[Site]:
        ref = "0"
        alt = ",".join(map(str, range(1, allele_count)))
        passed = True
        for number, values in enumerate(array.reshape(-1, sample_count, genotype_count), 1):
            doubles = values.astype(float).tobytes()
            record = Record(doubles, 0, len(doubles), allele_count)
            yield Site(".", number, ".", ref, alt, number, passed, number, record)

    return SiteFile(name, numbered_samples(sample_count), sites(), scanner, unit="site")


def _as_likelihood_array(data: Any) -> NDArray[Any]:
    """Check that `data` can be linear likelihoods. Masked values become NaN."""
    try:
        array = np.asarray(data)
    except ValueError:  # nested lists of different lengths
        array = None
    if array is None or array.dtype.kind not in "biuf":  # booleans, integers or floats
        raise TypeError(
            "expected a path, an open file, a pysam.VariantFile or an array of likelihoods, "
            f"but found {type(data).__name__}"
        )
    if array.ndim not in {2, 3} or array.shape[-2] == 0:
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
        return np.asarray(data.astype(float).filled(np.nan))
    return array


def _count_alleles(genotype_count: int, ploidy: int) -> int:
    """Return the number of alleles that gives this number of genotypes."""
    alleles = 2
    while math.comb(alleles + ploidy - 1, ploidy) < genotype_count:
        alleles += 1
    if math.comb(alleles + ploidy - 1, ploidy) != genotype_count:
        cause = (
            f"no number of alleles from 2 up gives {genotype_count} genotypes at ploidy {ploidy}"
        )
        raise InputError(cause, "Put the genotypes on the last axis, and check the ploidy")
    return alleles
