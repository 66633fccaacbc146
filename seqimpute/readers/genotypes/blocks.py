"""Checking the blocks that a `GenotypeFormat` yields, and turning them into a `SiteFile`.

Each site's array is encoded as the samples' part of a BCF record. The BCF scanner then reads it, so
calls mean exactly what they do in a VCF, and one batch can hold sites of any shape.
"""

import itertools
import math
import struct
from collections import Counter
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.genotype_plugins import (
    MISSING_ALLELE,
    NO_ALLELE,
    GenotypeBlock,
    GenotypeFormat,
)
from seqimpute.readers.genotypes.file_sets import OpenInput
from seqimpute.readers.genotypes.sites import (
    CALLS_WITH_DEPTH,
    FormatKeys,
    ReadOptions,
    Record,
    Site,
    SiteFile,
)
from seqimpute.readers.plugins import TELL_THE_AUTHORS
from seqimpute.readers.source import Source

_CALLS_KEY = 0
_LIKELIHOODS_KEY = 1
_UNUSED_KEY = -1
_BCF_TYPES = {"int8": 1, "int32": 3, "float32": 5}
_COUNT_FOLLOWS = 15
_MOST_ALLELES_IN_INT8 = 63


class _InvalidBlockError(Exception):
    """What a format yielded breaks the rules of `GenotypeBlock`."""


class _Samples(NamedTuple):
    names: list[str]
    populations: list[str | None] | None


@contextmanager
def open_blocks(
    file_format: GenotypeFormat, source: Source, options: ReadOptions
) -> Iterator[SiteFile]:
    """The format's other files are closed at the end of the `with` block."""
    with closing(_blocks_of(file_format, source)) as blocks:
        first_block = next(blocks, None)
        if first_block is None:
            cause = f"the reader {file_format.name!r} found no genotypes"
            raise InputError(cause, "Check that the file is whole, and has that format")
        with _naming_the_plugin(file_format.name, block_number=1):
            samples = _checked_samples(first_block)
        yield SiteFile(
            source.name,
            samples.names,
            _sites(file_format.name, itertools.chain([first_block], blocks), samples),
            partial(_scan, options.field == CALLS_WITH_DEPTH),
            unit="record",
            source=source,
            populations=samples.populations,
        )


def _scan(calls_only: bool, records: Sequence[Record], places: Codes) -> kernels.Likelihoods:
    fields = [] if calls_only else [(_LIKELIHOODS_KEY, kernels.Scale.linear, False)]
    keys: Any = [_CALLS_KEY if key == "call" else _UNUSED_KEY for key in FormatKeys._fields]
    likelihoods = kernels.scan_bcf(records, places, keys, fields)
    if any(len(record.data) > record.end for record in records):
        kept = places >= 0
        ploidies = np.full((len(records), kept.sum()), -1, np.int32)  # -1 changes nothing
        for row, record in zip(ploidies, records, strict=True):
            if len(record.data) > record.end:
                row[np.frombuffer(record.data, bool, offset=record.end)[kept]] = 0
        kernels.set_ploidies(likelihoods, ploidies, np.arange(kept.sum(), dtype=np.int32))
    return likelihoods


def _blocks_of(file_format: GenotypeFormat, source: Source) -> Generator[GenotypeBlock]:
    yield from file_format.read(OpenInput(source, file_format.extensions))


@contextmanager
def _naming_the_plugin(name: str, block_number: int) -> Iterator[None]:
    try:
        yield
    except _InvalidBlockError as error:
        cause = f"block {block_number} from the reader plugin {name!r} is not valid: {error}"
        raise InputError(cause, TELL_THE_AUTHORS) from None


def _sites(format_name: str, blocks: Iterable[GenotypeBlock], samples: _Samples) -> Iterator[Site]:
    passed = True  # a block has no filters
    number = 0
    for block_number, block in enumerate(blocks, 1):
        with _naming_the_plugin(format_name, block_number):
            if _checked_samples(block) != samples:
                raise _InvalidBlockError("its samples or populations differ from those of block 1")
            alleles = _checked_alleles(block)
            ids = _site_names("ids", block.ids, len(alleles))
            contigs = _site_names("contigs", block.contigs, len(alleles))
            positions = _checked_positions(block, len(alleles))
            encoded = _encode(block, list(map(len, alleles)), len(samples.names))
        for chrom, pos, identifier, names, data, absent in zip(
            contigs, positions, ids, alleles, encoded, _absent_samples(block), strict=True
        ):
            number += 1
            ref = names[0]
            alt = ",".join(names[1:]) or "."
            # As in VCF, a deletion covers its bases. An allele such as 152 is only a name.
            last = pos + len(ref) - 1 if not ref.strip("ACGTNacgtn") else pos
            record = Record(data + absent, 0, len(data), len(names))
            yield Site(chrom, pos, identifier, ref, alt, last, passed, number, record)


# Checking the names


def _as_list(argument: str, given: Any, length: int | None = None) -> list[Any]:
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str | bytes) or not hasattr(given, "__len__"):
        raise _InvalidBlockError(f"{argument} is a {type(given).__name__}, not a list")
    if length is not None and len(given) != length:
        raise _InvalidBlockError(f"{argument} has the length {len(given):,}, not {length:,}")
    return list(given)


def _check_names(argument: str, names: Iterable[Any]) -> None:
    for name in names:
        if not isinstance(name, str) or not name:
            raise _InvalidBlockError(f"{argument} holds {name!r:.60}, which is not a name")


def _checked_samples(block: GenotypeBlock) -> _Samples:
    if not isinstance(block, GenotypeBlock):
        raise _InvalidBlockError(f"it is a {type(block).__name__}, not a seqimpute.GenotypeBlock")
    names = _as_list("samples", block.samples)
    _check_names("samples", names)
    if not names:
        raise _InvalidBlockError("it has no samples")
    if len(set(names)) < len(names):
        repeated = [quoted(name) for name, count in Counter(names).items() if count > 1]
        raise _InvalidBlockError(f"it has duplicate sample names: {listed(repeated)}")
    if block.populations is None:
        return _Samples(names, None)
    populations = _as_list("populations", block.populations, len(names))
    _check_names("populations", [name for name in populations if name is not None])
    return _Samples(names, populations)


def _checked_alleles(block: GenotypeBlock) -> list[list[str]]:
    alleles = [_as_list("a site in alleles", names) for names in _as_list("alleles", block.alleles)]
    if not all(alleles):
        raise _InvalidBlockError("a site has no alleles")
    _check_names("alleles", itertools.chain.from_iterable(alleles))
    for name in set(itertools.chain.from_iterable(alleles)):
        if "," in name:
            raise _InvalidBlockError(f"the allele {quoted(name)} has a comma")
    return alleles


def _site_names(argument: str, given: Sequence[str] | None, site_count: int) -> list[str]:
    if given is None:
        return ["."] * site_count
    names = _as_list(argument, given, site_count)
    _check_names(argument, names)
    return names


def _checked_positions(block: GenotypeBlock, site_count: int) -> list[int]:
    if block.positions is None:
        return [0] * site_count
    positions = _as_list("positions", block.positions, site_count)
    for position in positions:
        if not isinstance(position, int | np.integer) or not 0 <= position < 10**18:
            raise _InvalidBlockError(f"positions holds {position!r:.60}, which is not a position")
    return list(map(int, positions))


# Checking and encoding the arrays


def _encode(block: GenotypeBlock, allele_counts: list[int], sample_count: int) -> list[bytes]:
    """Return the samples' part of a BCF record for each site."""
    if (block.calls is None) == (block.likelihoods is None):
        raise _InvalidBlockError("it needs either calls or likelihoods")
    if not allele_counts:
        given: Any = block.likelihoods if block.calls is None else block.calls
        if not hasattr(given, "__len__") or len(given):
            raise _InvalidBlockError("it has genotypes, but alleles is empty")
        return []
    if block.calls is not None:
        calls = _as_array("calls", block.calls, (len(allele_counts), sample_count))
        return _as_bcf_field(_CALLS_KEY, _call_codes(calls, allele_counts))
    values = _as_array("likelihoods", block.likelihoods, (len(allele_counts), sample_count))
    _check_genotype_count(values.shape[2], allele_counts, block.ploidy)
    return _as_bcf_field(_LIKELIHOODS_KEY, _relative_likelihoods(values))


def _absent_samples(block: GenotypeBlock) -> list[bytes]:
    """For each site, a byte for each sample that says whether it lacks the chromosome.

    BCF has no way to say that, so these follow the record. A site without such samples has none.
    """
    if block.calls is None or not len(block.alleles):
        return [b""] * len(block.alleles)
    is_absent = np.asarray(block.calls)[:, :, 0] == NO_ALLELE
    return [samples.tobytes() if samples.any() else b"" for samples in is_absent]


def _as_array(argument: str, given: Any, sites_and_samples: tuple[int, int]) -> NDArray[Any]:
    try:
        array: NDArray[Any] = np.asanyarray(given)
    except ValueError:
        raise _InvalidBlockError(f"the rows of {argument} differ in length") from None
    if array.ndim != 3 or array.shape[:2] != sites_and_samples or array.shape[2] == 0:
        sites, samples = sites_and_samples
        raise _InvalidBlockError(
            f"{argument} has the shape {array.shape}, "
            f"but needs three axes that begin with {counted(sites, 'site')} "
            f"and {counted(samples, 'sample')}"
        )
    return array


def _call_codes(calls: NDArray[Any], allele_counts: list[int]) -> NDArray[Any]:
    """BCF stores 2 * (allele + 1), and pads with the second lowest number of the type."""
    if calls.dtype.kind not in "iu":
        raise _InvalidBlockError(f"calls holds {calls.dtype}, not integers")
    if hasattr(calls, "mask"):
        calls = np.ma.filled(calls.astype(np.int64), MISSING_ALLELE)
    lowest = calls.min(axis=(1, 2))
    highest = calls.max(axis=(1, 2))
    for site in np.flatnonzero((lowest < NO_ALLELE) | (highest >= allele_counts)):
        wrong = lowest[site] if lowest[site] < NO_ALLELE else highest[site]
        alleles = counted(allele_counts[site], "allele")
        raise _InvalidBlockError(f"calls holds {wrong} at its site {site + 1}, which has {alleles}")

    code_type = np.int8 if max(allele_counts) <= _MOST_ALLELES_IN_INT8 else np.int32
    codes: NDArray[Any] = 2 * (calls.astype(code_type) + 1)
    if lowest.min() == NO_ALLELE:
        is_padding = calls == NO_ALLELE
        if (is_padding[:, :, :-1] & ~is_padding[:, :, 1:]).any():
            raise _InvalidBlockError("in calls, -2 can only come after a sample's alleles")
        codes[is_padding] = np.iinfo(code_type).min + 1
    return codes


def _check_genotype_count(found: int, allele_counts: list[int], ploidy: int) -> None:
    if not isinstance(ploidy, int | np.integer) or ploidy < 1:
        raise _InvalidBlockError(f"ploidy is {ploidy!r:.60}, not a whole number from 1 up")
    for alleles in set(allele_counts):
        needed = math.comb(alleles + ploidy - 1, ploidy)
        if found != needed:
            raise _InvalidBlockError(
                f"likelihoods has {counted(found, 'genotype')}, "
                f"but a site with {counted(alleles, 'allele')} has {needed:,} at ploidy {ploidy}"
            )


def _relative_likelihoods(values: NDArray[Any]) -> NDArray[np.float32]:
    """Divide by each sample's highest value, so that tiny likelihoods survive as BCF's floats."""
    if values.dtype.kind != "f":
        raise _InvalidBlockError(f"likelihoods holds {values.dtype}, not floats")
    if hasattr(values, "mask"):
        values = np.ma.filled(values, np.nan)
    if (values < 0).any() or np.isinf(values).any():
        raise _InvalidBlockError("a likelihood is negative or infinite, but they must be linear")
    highest = np.fmax.reduce(values, axis=2, keepdims=True)
    relative = values / np.where(highest > 0, highest, 1)
    # BCF gives meanings to some kinds of NaN, so all become the ordinary one.
    return np.where(np.isnan(relative), np.nan, relative).astype(np.float32)


def _as_bcf_field(key: int, values: NDArray[Any]) -> list[bytes]:
    """A field is its key, the type and the number of each sample's values, and then the values."""
    one_int8 = 1 << 4 | _BCF_TYPES["int8"]
    one_int32 = 1 << 4 | _BCF_TYPES["int32"]
    descriptor = _COUNT_FOLLOWS << 4 | _BCF_TYPES[values.dtype.name]
    start = struct.pack("<BBBBi", one_int8, key, descriptor, one_int32, values.shape[2])
    return [start + site_values.tobytes() for site_values in values]
