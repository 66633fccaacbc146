"""The columns of packed sequences: choosing them, counting bases, and reading them as codons."""

import itertools
from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.core.alphabets import BASES
from seqimpute.core.arrays import Booleans, Floats, Integers
from seqimpute.errors import OptionError
from seqimpute.models.substitution.pairs import Planes

Mask = NDArray[np.uint64]  # a bit for each column, shaped like one plane of one sequence

MISSING_CODON = 64  # this number and all above it stand for a codon that is left out

_WORDS_AT_ONCE = 1 << 16
_SITES_AT_ONCE = 1 << 22


def at_positions(planes: Planes, length: int, positions: Collection[int]) -> Mask:
    """The columns at these codon positions, which count from 1."""
    chosen = np.zeros(length, bool)
    for position in positions:
        chosen[position - 1 :: 3] = True
    return as_mask(chosen, planes)


def as_mask(chosen: Booleans, planes: Planes) -> Mask:
    """The mask for these sequences, from a truth value for each column."""
    mask = np.zeros(planes[0, :, 0].shape, np.uint64)
    packed = np.packbits(chosen, bitorder="little")
    mask.view(np.uint8).ravel()[: len(packed)] = packed
    return mask


def size(mask: Mask) -> int:
    return int(np.bitwise_count(mask).sum())


def complete(planes: Planes, ambiguous: Planes | None) -> Mask:
    """The columns at which every sequence has a base, or an ambiguity code that is kept."""
    mask: Mask = np.bitwise_and.reduce(_with_data(planes, ambiguous))
    return mask


def count_by_sequence(planes: Planes, ambiguous: Planes | None) -> Integers:
    """For each sequence, the columns at which it has a base, or an ambiguity code that is kept."""
    present = _with_data(planes, ambiguous)
    counts: Integers = np.bitwise_count(present).sum(axis=(1, 2), dtype=np.int64)
    return counts


def count_by_site(planes: Planes, ambiguous: Planes | None, length: int, width: int) -> Integers:
    """For each site of `width` columns, the sequences that have data at all of those."""
    counts = np.zeros(length // width, np.int64)
    step = max(1, _SITES_AT_ONCE // length)
    for top in range(0, len(planes), step):
        rows = slice(top, top + step)
        present = _with_data(planes[rows], None if ambiguous is None else ambiguous[rows])
        packed = np.ascontiguousarray(present).reshape(len(present), -1).view(np.uint8)
        bits = np.unpackbits(packed, axis=1, count=length, bitorder="little")
        whole = bits[:, ::width]
        for offset in range(1, width):
            whole = whole & bits[:, offset::width]
        counts += whole.sum(axis=0, dtype=np.uint32)
    return counts


def _with_data(planes: Planes, ambiguous: Planes | None) -> NDArray[np.uint64]:
    """A mask for each sequence."""
    present = planes[:, :, 0]
    if ambiguous is not None:
        present = present | np.bitwise_or.reduce(ambiguous, axis=2)
    return present


def keep(mask: Mask, planes: Planes, ambiguous: Planes | None) -> None:
    """Mark all other columns as missing, in place."""
    planes[:, :, 0] &= mask
    if ambiguous is not None:
        ambiguous &= mask[:, None]


def numbers(mask: Mask) -> Integers:
    """The chosen columns, counted from 0."""
    return np.flatnonzero(np.unpackbits(mask.view(np.uint8), bitorder="little"))


def take(planes: Planes, chosen: Integers) -> Planes:
    """The sequences made of these columns."""
    return kernels.take_columns(planes, chosen)


def count_bases(planes: Planes, length: int) -> Floats:
    """Shaped (codon position, base)."""
    counts = np.zeros((3, 4))
    positions = [at_positions(planes, length, [position]) for position in (1, 2, 3)]
    step = max(1, _WORDS_AT_ONCE // positions[0].size)
    for top in range(0, len(planes), step):
        valid, high, low = np.moveaxis(planes[top : top + step], 2, 0)
        for base in range(4):
            found = valid & (high if base & 2 else ~high) & (low if base & 1 else ~low)
            counts[:, base] += [np.bitwise_count(found & mask).sum() for mask in positions]
    return counts


def count_bases_up_to_two(chunk: Planes) -> Integers:
    """Whether none, one or more of the sequences have each base, shaped (base, column).

    `chunk` is one chunk of each sequence.
    """
    valid, high, low = np.moveaxis(chunk, 1, 0)
    counts = []
    for base in range(4):
        found = valid & (high if base & 2 else ~high) & (low if base & 1 else ~low)
        so_far = np.bitwise_or.accumulate(found)
        again = np.bitwise_or.reduce(found[1:] & so_far[:-1])
        bits = np.unpackbits(np.stack([so_far[-1], again]).view(np.uint8), 1, bitorder="little")
        counts.append(bits.sum(axis=0, dtype=np.int64))
    return np.array(counts)


def amino_acids(table: int) -> str:
    """A letter for each codon of an NCBI genetic code, or '*'.

    A codon that can be either a stop or an amino acid is the amino acid.
    """
    from Bio.Data.CodonTable import unambiguous_dna_by_id as tables

    if table not in tables:
        raise OptionError(
            f"unknown genetic code {table}; choose from {', '.join(map(str, tables))}"
        )
    codons = map("".join, itertools.product(BASES, repeat=3))
    return "".join(tables[table].forward_table.get(codon, "*") for codon in codons)


def unpack_codons(planes: Planes, length: int) -> NDArray[np.uint8]:
    """Each codon as its three bases in base 4, or MISSING_CODON or more if it lacks a base."""
    codons = np.empty((len(planes), length // 3), np.uint8)
    step = max(1, _SITES_AT_ONCE // length)
    for top in range(0, len(planes), step):
        bits = np.unpackbits(planes[top : top + step].view(np.uint8), axis=-1, bitorder="little")
        valid, high, low = (
            bits[:, :, plane].reshape(len(bits), -1)[:, :length].reshape(len(bits), -1, 3)
            for plane in range(3)
        )
        bases, incomplete = 2 * high + low, 1 - valid.min(axis=2)
        codons[top : top + step] = (
            MISSING_CODON * incomplete + 16 * bases[..., 0] + 4 * bases[..., 1] + bases[..., 2]
        )
    return codons


def leave_out_stops(codons: NDArray[np.uint8], code: str) -> int:
    """Mark stop codons as missing, in place. Returns how many were not last in their sequence."""
    is_stop = np.zeros(256, bool)
    is_stop[: len(code)] = [letter == "*" for letter in code]
    inner = 0
    for row in codons:
        stops = is_stop[row[row < MISSING_CODON]]
        inner += int(stops[:-1].sum())
        row[is_stop[row]] = MISSING_CODON
    return inner
