"""Ways into the model that all the sites of a genotype file share."""

import io
from typing import NamedTuple

import numpy as np
import sequencing

from seqimpute.analyses.genotypes.input import open_input
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.parallel.runner import Progress, Runner


class Scan(NamedTuple):
    likelihoods: object
    alleles: np.ndarray  # of each site
    population_of: np.ndarray
    absent: tuple = ()  # the samples that lack the chromosome, which `of_sample` does not tell

    def individual(self, site, sample):
        return (0, []) if sample in self.absent else self.likelihoods.of_sample(site, sample)


def scan(data, **options):
    with open_input(as_input(data), GenotypeOptions(**options), twice=False) as source:
        sites = list(source.file.sites)
        alleles = np.array([site.record.alleles for site in sites])
        return Scan(source.fitter.scan(sites), alleles, source.fitter.population_of)


def learn(data, threads=1, lengths_of=None, **options):
    with open_input(as_input(data), GenotypeOptions(model="auto", **options), twice=True) as source:
        runner = Runner(threads, Progress())
        return source.learn_model(runner, with_pairs=True, lengths_of=lengths_of)


def as_input(data):
    return io.StringIO(data) if isinstance(data, str) else data


def simulated(seed, sites, inbreeding, depth, invariant=0):
    """The true genotypes, and their likelihoods."""
    rng = np.random.default_rng(seed)
    frequencies = sequencing.log_uniform_frequencies(rng, sites, invariant)
    genotypes = sequencing.draw_genotypes(rng, frequencies, np.array(inbreeding))
    return genotypes, sequencing.likelihoods(sequencing.sequence(rng, genotypes, depth))


def halves(samples, prefix="Ind"):
    """Two populations. The samples of an array are named Ind0, Ind1 and so on."""
    return {f"{prefix}{index}": "ab"[2 * index // samples] for index in range(samples)}
