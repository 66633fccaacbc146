"""Choosing and counting the columns of packed sequences."""

from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.arrays import Floats, Integers
from seqimpute.models.substitution.pairs import Planes

Mask = NDArray[np.uint64]  # a bit for each column, shaped like one plane of one sequence

_WORDS_AT_ONCE = 1 << 16


def at_positions(planes: Planes, length: int, positions: Collection[int]) -> Mask:
    """The columns at these codon positions, which count from 1."""
    chosen = np.zeros(planes[0, :, 0].size * 64, bool)
    for position in positions:
        chosen[position - 1 : length : 3] = True
    return np.packbits(chosen, bitorder="little").view(np.uint64).reshape(planes[0, :, 0].shape)


def complete(alignments: Sequence[tuple[Planes, Planes | None]]) -> Mask:
    """The columns at which every sequence has a base, or an ambiguity code that is kept."""
    masks = []
    for planes, ambiguous in alignments:
        present = planes[:, :, 0]
        if ambiguous is not None:
            present = present | np.bitwise_or.reduce(ambiguous, axis=2)
        masks.append(np.bitwise_and.reduce(present))
    mask: Mask = np.bitwise_and.reduce(masks)
    return mask


def keep(mask: Mask, planes: Planes, ambiguous: Planes | None) -> None:
    """Blank all other columns, in place."""
    planes[:, :, 0] &= mask
    if ambiguous is not None:
        ambiguous &= mask[:, None]


def numbers(mask: Mask) -> Integers:
    return np.flatnonzero(np.unpackbits(mask.view(np.uint8), bitorder="little"))


def take(planes: Planes, chosen: Integers) -> Planes:
    """The sequences made of these columns."""
    count, _, depth, words = planes.shape
    chunks = -(-len(chosen) // (64 * words))
    taken = np.empty((count, chunks, depth, 8 * words), np.uint8)
    step = max(1, _WORDS_AT_ONCE // planes[0].size)
    for top in range(0, count, step):
        part = np.ascontiguousarray(planes[top : top + step].swapaxes(1, 2)).view(np.uint8)
        bits = np.unpackbits(part.reshape(len(part) * depth, -1), axis=1, bitorder="little")
        packed = np.zeros((len(bits), chunks * 8 * words), np.uint8)
        own = np.packbits(bits.take(chosen, axis=1), axis=1, bitorder="little")
        packed[:, : own.shape[1]] = own
        taken[top : top + step] = packed.reshape(len(part), depth, chunks, -1).swapaxes(1, 2)
    return taken.view(np.uint64)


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
