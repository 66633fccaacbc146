"""What the tests of PLINK, Genepop, STRUCTURE and genotype plugins share."""

import io
import warnings
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

from seqimpute.readers.genotypes.read import open_genotypes
from seqimpute.readers.genotypes.sites import ReadOptions


class Calls(NamedTuple):
    samples: list[str]
    populations: list[str] | None
    genotypes: dict[str, list[str]]  # for each site's id, such as "1/2" or "./."
    warnings: list[str]


def read_calls(data, input_format=None):
    """Read diploid calls as the scanner sees them. Text stands for a file with that content."""
    data = io.StringIO(data) if isinstance(data, str) else data
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with open_genotypes(data, input_format, ReadOptions()) as file:
            sites = list(file.sites)
            found = file.scan(sites, np.arange(len(file.samples), dtype=np.int32))
    pairs = found.diploid_calls().reshape(len(sites), -1, 2).tolist()
    genotypes = {}
    for site, site_pairs in zip(sites, pairs, strict=True):
        names = {-2: "other", -1: "."} | dict(enumerate([site.ref, *site.alt.split(",")]))
        genotypes[site.id] = [f"{names[first]}/{names[second]}" for first, second in site_pairs]
    messages = [str(warning.message) for warning in caught]
    return Calls(list(file.samples), file.populations, genotypes, messages)


@st.composite
def numbered_genotypes(draw, highest):
    """For each individual and locus, two alleles from 1 up, or two zeros for missing."""
    allele = st.integers(1, highest)
    genotype = st.tuples(allele, allele) | st.just((0, 0))
    loci = draw(st.integers(1, 5))
    return draw(st.lists(st.lists(genotype, min_size=loci, max_size=loci), min_size=4, max_size=7))


def as_text(individuals):
    """Return what `read_calls` should give for `numbered_genotypes`, with loci L0, L1 and so on."""
    return {
        f"L{locus}": ["/".join(str(allele or ".") for allele in sorted(pair)) for pair in pairs]
        for locus, pairs in enumerate(zip(*individuals, strict=True))
    }
