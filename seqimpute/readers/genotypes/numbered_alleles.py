"""What Genepop and STRUCTURE share: loci without positions, whose alleles are numbers."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from seqimpute.core.arrays import Codes
from seqimpute.readers.genotype_plugins import GenotypeBlock

_BLOCK_LOCI = 1000


def blocks_of_loci(
    numbers: Codes,
    loci: Sequence[str],
    individuals: Sequence[str],
    populations: Sequence[str] | None,
) -> Iterator[GenotypeBlock]:
    """The alleles of each locus are put in rising order, so the lowest becomes REF.

    Args:
        numbers: The alleles as the file numbers them, shaped (loci, individuals, ploidy). Negative
            values mean what they do in `GenotypeBlock.calls`.
        loci: The names of the loci.
        individuals: The names of the individuals, which may be repeated or empty.
        populations: The population of each individual.
    """
    samples = distinct_names(individuals)
    for start in range(0, len(loci), _BLOCK_LOCI):
        calls = numbers[start : start + _BLOCK_LOCI].copy()
        alleles = []
        for locus_calls in calls:
            is_allele = locus_calls >= 0
            found, locus_calls[is_allele] = np.unique(locus_calls[is_allele], return_inverse=True)
            alleles.append([str(number) for number in found.tolist()] or ["."])
        yield GenotypeBlock(
            samples=samples,
            populations=populations,
            ids=loci[start : start + _BLOCK_LOCI],
            alleles=alleles,
            calls=calls,
        )


def distinct_names(names: Sequence[str]) -> list[str]:
    """Number the names that are repeated, as in lake_1 and lake_2. An empty one counts as `ind`."""
    counts = Counter(names)
    last_numbers: Counter[str] = Counter()
    distinct = []
    for name in names:
        if name and counts[name] == 1:
            distinct.append(name)
            continue
        stem = name or "ind"
        last_numbers[stem] += 1
        while f"{stem}_{last_numbers[stem]}" in counts:
            last_numbers[stem] += 1
        distinct.append(f"{stem}_{last_numbers[stem]}")
    return distinct
