"""The sites of a stretch: from the columns that a kernel has split, or read one by one."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.arrays import Codes
from seqimpute.core.table import Text, Vocabulary
from seqimpute.errors import InputError
from seqimpute.readers.genotypes.sites import (
    UNKNOWN_NUMBER,
    ParsedStretch,
    RecordArrays,
    Site,
    SiteArrays,
)


def sites_of_columns(
    content: NDArray[np.uint8], columns: Mapping[str, Any], first_number: int
) -> SiteArrays:
    """`columns` is what a kernel such as `split_vcf_lines` has made of the content."""
    places = (columns[name] for name in ("starts", "value_starts", "ends", "alleles"))
    records = RecordArrays(content, *places)
    numbers = np.full(len(records), first_number, np.int64)
    if first_number != UNKNOWN_NUMBER:
        numbers += np.arange(len(records))
    return SiteArrays(
        chrom=_text_column(*columns["chrom"]),
        pos=columns["pos"],
        id=_text_column(*columns["id"]),
        ref=_text_column(*columns["ref"]),
        alt=_text_column(*columns["alt"]),
        last=columns["last"],
        passed=columns["passed"].view(bool),
        numbers=numbers,
        alleles=records.alleles,
        records=records,
    )


def _text_column(codes: Codes, words: bytes) -> Text:
    return Text(codes, Vocabulary(words.decode(errors="replace").split("\t")[:-1]))


def numbers_from(first_number: int) -> Iterator[int]:
    if first_number == UNKNOWN_NUMBER:
        return itertools.repeat(UNKNOWN_NUMBER)
    return itertools.count(first_number)


def read_one_by_one(sites: Iterator[Site], record_count: int) -> ParsedStretch:
    """For a stretch with a record that the kernel does not understand."""
    found: list[Site] = []
    try:
        found.extend(sites)  # which keeps those before a fault
    except InputError as fault:
        return ParsedStretch(SiteArrays.of(found), record_count, fault)
    return ParsedStretch(SiteArrays.of(found), record_count, None)
