"""Populations with known genotypes, reads of them, and the statistics of those genotypes.

Genotypes are numbers of ALT copies in diploids, shaped (sites, samples).
"""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from workloads import VCF_COLUMNS

ERROR_RATE = 0.005
FORMATS = {"GT": "1,Type=String", "DP": "1,Type=Integer", "PL": "G,Type=Integer"}


class Reads(NamedTuple):
    """Numbers of reads, shaped like the genotypes."""

    ref: np.ndarray
    alt: np.ndarray


def log_uniform_frequencies(rng: np.random.Generator, sites: int, invariant: float) -> np.ndarray:
    frequencies = np.exp(rng.uniform(np.log(0.002), np.log(0.6), sites))
    return np.where(rng.random(sites) < invariant, 0, frequencies)


def draw_genotypes(
    rng: np.random.Generator, frequencies: np.ndarray, inbreeding: np.ndarray
) -> np.ndarray:
    shape = len(frequencies), len(inbreeding)
    first, second = rng.random((2, *shape)) < frequencies[:, None]
    return first.astype(int) + np.where(rng.random(shape) < inbreeding, first, second)


def drifted_pair(
    rng: np.random.Generator, sites: int, samples: int, fst: float = 0.1, invariant: float = 0.9
) -> np.ndarray:
    """Two populations of `samples` each, with the frequencies of Balding and Nichols."""
    ancestral = log_uniform_frequencies(rng, sites, 0)
    varies = rng.random(sites) >= invariant
    scale = 1 / fst - 1
    frequencies = varies * rng.beta(scale * ancestral, scale * (1 - ancestral), (2, sites))
    return np.hstack([draw_genotypes(rng, each, np.zeros(samples)) for each in frequencies])


def coalescent_pair(rng: np.random.Generator, sites: int, samples: int, theta: float) -> np.ndarray:
    """Two populations that split 3,000 generations ago, when each had 10,000 individuals.

    The first has since grown tenfold. `theta` is 4 N mu for a base of the ancestor, and the rate of
    recombination is a fifth of that of mutation.
    """
    import msprime

    size, split = 10_000, 3000
    mutation_rate = theta / (4 * size)
    demography = msprime.Demography()
    demography.add_population(name="a", initial_size=10 * size, growth_rate=math.log(10) / split)
    demography.add_population(name="b", initial_size=size)
    demography.add_population(name="ancestor", initial_size=size)
    demography.add_population_split(time=split, derived=["a", "b"], ancestral="ancestor")
    ancestry_seed, mutation_seed = rng.integers(1, 2**31, 2)
    trees = msprime.sim_ancestry(
        {"a": samples, "b": samples},
        demography=demography,
        sequence_length=sites,
        recombination_rate=mutation_rate / 5,
        random_seed=ancestry_seed,
    )
    trees = msprime.sim_mutations(
        trees, mutation_rate, model=msprime.BinaryMutationModel(), random_seed=mutation_seed
    )
    genotypes = np.zeros((sites, 2 * samples), int)
    copies = trees.genotype_matrix().reshape(-1, 2 * samples, 2)
    genotypes[trees.sites_position.astype(int)] = copies.sum(axis=2)
    return genotypes


def sequence(rng: np.random.Generator, genotypes: np.ndarray, depth: float) -> Reads:
    """The samples' mean depths are gamma-distributed, with a coefficient of variation of 0.41."""
    of_samples = rng.gamma(6, size=genotypes.shape[1])
    reads = rng.poisson(depth * of_samples / of_samples.mean(), genotypes.shape)
    alt = rng.binomial(reads, alt_read_chances(ERROR_RATE)[genotypes])
    return Reads(reads - alt, alt)


def alt_read_chances(error_rate: float) -> np.ndarray:
    return np.array([error_rate, 0.5, 1 - error_rate])


def likelihoods(reads: Reads, error_rate: float = ERROR_RATE) -> np.ndarray:
    """Shaped (sites, samples, 3)."""
    chances = alt_read_chances(error_rate)
    return chances ** reads.alt[..., None] * (1 - chances) ** reads.ref[..., None]


def called_snps(reads: Reads) -> np.ndarray:
    """Whether a likelihood-ratio test of the frequency 0 has a p-value below 1e-6, at each site."""
    of_genotypes = likelihoods(reads)
    logliks = [
        np.log(of_genotypes @ [(1 - p) ** 2, 2 * p * (1 - p), p**2]).sum(axis=1)
        for p in [0, *np.geomspace(0.005, 1, 30)]
    ]
    return 2 * (np.max(logliks, axis=0) - logliks[0]) > 23.93


def sample_names(samples: int) -> list[str]:
    return [f"i{number}" for number in range(samples)]


def write_vcf(
    path: Path, reads: Reads, error_rate: float = ERROR_RATE, kept: np.ndarray | None = None
) -> Path:
    """With GT:DP:PL, as from a caller that assumes this error rate. `kept` selects the sites."""
    sites, samples = reads.ref.shape
    possible = Reads(*np.indices((reads.ref.max() + 1, reads.alt.max() + 1)))
    phred = -10 * np.log10(likelihoods(possible, error_rate))
    phred = np.rint(phred - phred.min(axis=2, keepdims=True)).astype(int)
    cells = np.empty(phred.shape[:2], object)
    for ref, alt in np.ndindex(cells.shape):
        pl = phred[ref, alt]
        call = ("0/0", "0/1", "1/1")[pl.argmin()] if ref + alt else "./."
        cells[ref, alt] = f"{call}:{ref + alt}:{pl[0]},{pl[1]},{pl[2]}"
    with path.open("w") as out:
        out.write(f"##fileformat=VCFv4.2\n##contig=<ID=1,length={sites}>\n")
        for tag, kind in FORMATS.items():
            out.write(f'##FORMAT=<ID={tag},Number={kind},Description="{tag}">\n')
        out.write("\t".join([VCF_COLUMNS, *sample_names(samples)]) + "\n")
        for site, row in enumerate(cells[reads.ref, reads.alt].tolist()):
            if kept is None or kept[site]:
                out.write("\t".join([f"1\t{site + 1}\t.\tA\tG\t.\t.\t.\tGT:DP:PL", *row]) + "\n")
    return path


def true_diversity(populations: Sequence[np.ndarray]) -> dict[str, list[float]]:
    """Each statistic for each of one or two populations, and for the pair."""
    sites, samples = populations[0].shape
    copies = 2 * samples
    p = np.array([genotypes.sum(axis=1) / copies for genotypes in populations])
    pi = (2 * p * (1 - p)).mean(axis=1) * copies / (copies - 1)
    segregating = ((p > 0) & (p < 1)).sum(axis=1)
    values = {
        "pi": list(pi),
        "segregating": list(segregating),
        "tajima_d": list(tajima_d(pi * sites, segregating, copies)),
    }
    if len(populations) == 2:
        dxy = (p[0] * (1 - p[1]) + p[1] * (1 - p[0])).mean()
        values |= {"dxy": [dxy], "fst": [1 - pi.mean() / dxy]}
    return values


def tajima_d(differences: np.ndarray, segregating: np.ndarray, n: int) -> np.ndarray:
    """In the notation of Tajima (1989)."""
    a1, a2 = (sum(1 / i**power for i in range(1, n)) for power in (1, 2))
    c1 = (n + 1) / (3 * (n - 1)) - 1 / a1
    c2 = 2 * (n * n + n + 3) / (9 * n * (n - 1)) - (n + 2) / (a1 * n) + a2 / a1**2
    variance = c1 / a1 * segregating + c2 / (a1**2 + a2) * segregating * (segregating - 1)
    return (differences - segregating / a1) / np.sqrt(variance)
