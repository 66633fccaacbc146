"""PLINK's binary files: the calls in .bed, the sites in .bim, and the samples in .fam.

As in plink2, the second allele in the .bim (A2) is REF, and the first (A1) is ALT.
"""

import itertools
import os
import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.arrays import Booleans
from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.genotype_plugins import (
    MISSING_ALLELE,
    NO_ALLELE,
    GenotypeBlock,
    GenotypeFormat,
    GenotypeInput,
)
from seqimpute.readers.source import read_up_to, warn

BLOCK_GENOTYPES = 1 << 20

_MAGIC = b"\x6c\x1b"
_SITE_MAJOR = _MAGIC + b"\x01"
_SAMPLE_MAJOR = _MAGIC + b"\x00"

# A byte holds four calls of two bits each, with the first in the lowest bits.
_CALL_OF_CODE = np.array([[1, 1], [MISSING_ALLELE, MISSING_ALLELE], [0, 1], [0, 0]], np.int8)
_CALLS_OF_BYTE = _CALL_OF_CODE[(np.arange(256)[:, np.newaxis] >> np.array([0, 2, 4, 6])) & 3]

_UNKNOWN_ALLELES = {"0", "."}
_POSITION = re.compile(r"-?[0-9]{1,15}|[0-9](\.[0-9]{1,14})?e\+(0?[0-9]|1[0-4])")  # R writes 1e+05
_MALE_CODES = {"1", "M", "m"}
_FEMALE_CODES = {"2", "F", "f"}
_KIND_OF_NAME = {"X": "X", "Y": "Y", "M": "MT", "MT": "MT"}
_KIND_OF_HUMAN_NUMBER = {"23": "X", "24": "Y", "26": "MT"}
_LAST_HUMAN_NUMBER = 26

Calls = NDArray[np.int8]  # shaped (sites, samples, 2)


class _Samples(NamedTuple):
    names: list[str]
    is_male: Booleans
    is_female: Booleans


class _Variant(NamedTuple):
    contig: str
    id: str
    position: int
    alt: str
    ref: str


def _sniff(file: GenotypeInput) -> bool:
    return file.head.startswith(_MAGIC)


def _read(file: GenotypeInput) -> Iterator[GenotypeBlock]:
    _check_magic(file.head)
    samples = _read_fam(file)
    contig_sizes = Counter(variant.contig for variant in _read_bim(file))
    kinds = _kinds_of_chromosome(file.name, contig_sizes, samples)
    variants = _read_bim(file)
    impossible_calls = excluded_sites = 0
    for calls in _read_bed(file, contig_sizes.total(), len(samples.names)):
        block_variants = list(itertools.islice(variants, len(calls)))
        kept = [variant for variant in block_variants if variant.position >= 0]
        if len(kept) < len(calls):
            excluded_sites += len(calls) - len(kept)
            calls = calls[[variant.position >= 0 for variant in block_variants]]
        for variant, site_calls in zip(kept, calls, strict=True):
            if variant.contig in kinds:
                impossible_calls += _make_haploid(site_calls, kinds[variant.contig], samples)
        yield GenotypeBlock(
            samples=samples.names,
            alleles=list(map(_alleles_of, kept, calls)),
            calls=calls,
            ids=[variant.id for variant in kept],
            contigs=[variant.contig for variant in kept],
            positions=[variant.position for variant in kept],
        )
    if excluded_sites:
        sites = counted(excluded_sites, "site")
        warn(f"{file.name}: {sites} with a negative position: left out, as in PLINK")
    if impossible_calls:
        warn(
            f"{file.name}: {counted(impossible_calls, 'call')} heterozygous where the sample is "
            "haploid, or on Y in a female: taken as missing. Check the sexes in the .fam, and "
            "set the pseudoautosomal regions apart with plink2 --split-par"
        )


PLINK = GenotypeFormat("plink", _sniff, _read, extensions=(".bed", ".bim", ".fam"))


# .fam and .bim


def _read_fam(file: GenotypeInput) -> _Samples:
    """A sample is named by its IID, or by FID_IID if the IIDs are not all different."""
    rows: list[list[str]] = []
    with file.open_text(".fam") as text:
        for number, line in enumerate(text, 1):
            cells = line.split()
            if not cells or cells[0] == "#FID":
                continue
            if len(cells) not in {5, 6} and not (len(cells) > 6 and _is_sex(cells[4])):
                raise InputError(
                    f"the line has {counted(len(cells), 'column')}, not 6",
                    "Give family, individual, father, mother, sex and phenotype, "
                    "without spaces in the names",
                    f"line {number}",
                )
            if len(cells) > 6 and rows and len(cells) != len(rows[0]):
                cause = f"the line has {len(cells)} columns, but the first has {len(rows[0])}"
                raise InputError(cause, "Remove any spaces in the names", f"line {number}")
            rows.append(cells)
        if not rows:
            raise InputError("there are no samples", "Check the step that made it")
        names = [cells[1] for cells in rows]
        if len(set(names)) < len(names):
            names = [f"{cells[0]}_{cells[1]}" for cells in rows]
        repeated = [quoted(name) for name, count in Counter(names).items() if count > 1]
        if repeated:
            cause = f"duplicate sample names: {listed(repeated)}"
            raise InputError(cause, "Give each sample its own name")
    _warn_of_children(file.name, rows)
    sexes = [cells[4] for cells in rows]
    return _Samples(
        names,
        is_male=np.array([sex in _MALE_CODES for sex in sexes]),
        is_female=np.array([sex in _FEMALE_CODES for sex in sexes]),
    )


def _is_sex(cell: str) -> bool:
    return cell in {*_MALE_CODES, *_FEMALE_CODES, "0", "-9", "NA"}


def _warn_of_children(file_name: str, rows: Sequence[Sequence[str]]) -> None:
    present = {(family, individual) for family, individual, *_ in rows if individual != "0"}
    children = sum(
        (family, father) in present or (family, mother) in present
        for family, _individual, father, mother, *_ in rows
    )
    if children:
        warn(
            f"{file_name}: {counted(children, 'sample')} with a parent in the file: counted as "
            "unrelated. To count only founders, as PLINK does, choose them with --samples-file"
        )


def _read_bim(file: GenotypeInput) -> Iterator[_Variant]:
    """The third column, the position in centimorgans, may be left out."""
    with file.open_text(".bim") as text:
        width = 0
        for number, line in enumerate(text, 1):
            cells = line.split()
            if not cells or cells[0] == "#CHROM":
                continue
            width = width or len(cells)
            if len(cells) != width or width not in {5, 6}:
                raise InputError(
                    f"the line has {counted(len(cells), 'column')}, not {5 if width == 5 else 6}",
                    "Give chromosome, name, centimorgans, position and two alleles",
                    f"line {number}",
                )
            position, alt, ref = cells[-3:]
            if not _POSITION.fullmatch(position):
                cause = f"{quoted(position)} is not a position"
                raise InputError(cause, "Correct it, and remove any header", f"line {number}")
            if "," in alt or "," in ref:
                cause = "an allele has a comma, but a .bed holds only two alleles at a site"
                raise InputError(cause, "Give the VCF that it was made from", f"line {number}")
            yield _Variant(cells[0], cells[1], round(float(position)), alt, ref)
        if not width:
            raise InputError("there are no sites", "Check the step that made it")


def _alleles_of(variant: _Variant, calls: Calls) -> list[str]:
    """PLINK writes 0 or a dot for an allele that nobody has. Other programs call an allele 0."""
    ref = variant.ref
    if ref == "." or (ref == "0" and not (calls == 0).any()):
        ref = "N"
    if variant.alt in _UNKNOWN_ALLELES and not (calls == 1).any():
        return [ref]
    return [ref, "N" if variant.alt == "." else variant.alt]


# The sex chromosomes and the mitochondrion


def _kinds_of_chromosome(
    file_name: str, contigs: Collection[str], samples: _Samples
) -> dict[str, str]:
    """Return X, Y or MT for each contig on which some samples are haploid."""
    kinds = {}
    for contig in contigs:
        name = contig.upper().removeprefix("CHR")
        if name in _KIND_OF_NAME:
            kinds[contig] = _KIND_OF_NAME[name]
    is_sexed = samples.is_male | samples.is_female

    # PLINK 1 numbers these chromosomes after the autosomes, and the files do not name the species.
    numbered = {name: kind for name, kind in _KIND_OF_HUMAN_NUMBER.items() if name in contigs}
    has_higher_number = any(
        re.fullmatch("[0-9]{1,9}", contig) and int(contig) > _LAST_HUMAN_NUMBER
        for contig in contigs
    )
    if numbered and not kinds and not has_higher_number:
        meanings = listed([f"{number} as {kind}" for number, kind in numbered.items()])
        if is_sexed.any():
            kinds = numbered
            warn(
                f"{file_name}: PLINK's codes for humans were assumed, which read chromosome "
                f"{meanings}. For an autosome, write chr{min(numbered)} and so on in the .bim"
            )
        else:
            warn(
                f"{file_name}: the .fam gives no sexes, so all chromosomes were read as autosomes. "
                f"If the data are human, write {meanings} in the .bim"
            )
    if "X" in kinds.values() and not is_sexed.all():
        warn(
            f"{file_name}: {counted(int((~is_sexed).sum()), 'sample')} of unknown sex: "
            "taken as diploid on X. Give the sexes in the .fam"
        )
    return kinds


def _make_haploid(calls: Calls, kind: str, samples: _Samples) -> int:
    """Change one site's calls in place. Return how many were impossible, and are now missing."""
    is_haploid = samples.is_male if kind == "X" else np.ones(len(calls), bool)
    is_impossible = is_haploid & (calls[:, 0] != calls[:, 1])
    if kind == "Y":
        is_impossible |= samples.is_female & (calls[:, 0] != MISSING_ALLELE)
    calls[is_impossible] = MISSING_ALLELE
    calls[is_haploid, 1] = NO_ALLELE
    if kind == "Y":
        calls[samples.is_female] = NO_ALLELE
    return int(is_impossible.sum())


# .bed


def _check_magic(head: bytes) -> None:
    if head.startswith((_SITE_MAJOR, _SAMPLE_MAJOR)):
        return
    if head.startswith(_MAGIC) and len(head) > len(_MAGIC):
        raise InputError("this is PLINK 2's .pgen format", "Convert it with plink2 --make-bed")
    raise InputError(
        "it does not begin as a PLINK .bed file does",
        "Check that it is whole and is not a BED file of regions, or make it with --make-bed",
    )


def _read_bed(file: GenotypeInput, site_count: int, sample_count: int) -> Iterator[Calls]:
    """A row of the file is a site, or in old files a sample, and is padded to whole bytes."""
    is_site_major = file.head.startswith(_SITE_MAJOR)
    rows, columns = (site_count, sample_count) if is_site_major else (sample_count, site_count)
    row_size = -(-columns // 4)
    expected_size = len(_SITE_MAJOR) + rows * row_size

    def size_error(more_or_fewer: str) -> InputError:
        return InputError(
            f"it has {more_or_fewer} than the {expected_size:,} bytes that the .bim's "
            f"{counted(site_count, 'site')} and the .fam's {counted(sample_count, 'sample')} need",
            "Check that the three files are whole and were made together, and remove sites or "
            "samples only with PLINK",
        )

    def read_rows(stream: BinaryIO, count: int) -> NDArray[np.uint8]:
        data = read_up_to(stream, count * row_size)
        if len(data) < count * row_size:
            raise size_error("fewer")
        return np.frombuffer(data, np.uint8).reshape(count, row_size)

    # Where the size is known, a mismatch is refused before any wrong result is written.
    stored_size = _size_if_uncompressed(file)
    if stored_size is not None and stored_size != expected_size:
        raise size_error("more" if stored_size > expected_size else "fewer")

    block_sites = 4 * max(1, BLOCK_GENOTYPES // (4 * sample_count))
    with file.open_binary() as stream:
        stream.read(len(_SITE_MAJOR))
        by_sample = None if is_site_major else read_rows(stream, sample_count)
        for start in range(0, site_count, block_sites):
            count = min(block_sites, site_count - start)
            if by_sample is None:
                calls = _unpack(read_rows(stream, count))
                _warn_of_calls_in_padding(file.name, calls[:, sample_count:])
                yield calls[:, :sample_count]
            else:
                calls = _unpack(by_sample[:, start // 4 : (start + block_sites) // 4])
                yield calls[:, :count].swapaxes(0, 1)
        if stream.read(1):
            raise size_error("more")


def _size_if_uncompressed(file: GenotypeInput) -> int | None:
    if file.path is None:
        return None
    with open(file.path, "rb") as stored:
        return os.path.getsize(file.path) if stored.read(len(_MAGIC)) == _MAGIC else None


def _unpack(rows: NDArray[np.uint8]) -> Calls:
    calls: Calls = _CALLS_OF_BYTE.take(rows, axis=0)
    return calls.reshape(len(rows), -1, 2)


def _warn_of_calls_in_padding(file_name: str, padding: Calls) -> None:
    """A .fam that has lost up to three lines may still fit the size of the .bed."""
    if (padding != padding[0]).any():
        warn(
            f"{file_name} seems to have more samples than its .fam, so calls may go to the wrong "
            "names. Restore the .fam, and leave samples out with --samples"
        )
