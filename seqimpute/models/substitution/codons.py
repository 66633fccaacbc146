"""Genetic codes, and packed sequences as codons."""

import itertools

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.alphabets import BASES
from seqimpute.errors import OptionError
from seqimpute.models.substitution.pairs import Planes

LEFT_OUT = 64  # any codon from this number on
_SITES_AT_ONCE = 1 << 22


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
    """Each codon as its three bases in base 4, or LEFT_OUT and more if one of them is missing."""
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
            LEFT_OUT * incomplete + 16 * bases[..., 0] + 4 * bases[..., 1] + bases[..., 2]
        )
    return codons


def leave_out_stops(codons: NDArray[np.uint8], code: str) -> int:
    """In place. Returns how many there were before the last codon of their sequence."""
    is_stop = np.array([*(letter == "*" for letter in code), *[False] * (256 - len(code))])
    inner = 0
    for row in codons:
        stops = is_stop[row[row < LEFT_OUT]]
        inner += int(stops[:-1].sum())
        row[is_stop[row]] = LEFT_OUT
    return inner
