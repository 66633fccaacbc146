"""The first pass over a file, which learns the model that its sites share."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np

from seqimpute.analyses.genotypes.batches import Batcher
from seqimpute.analyses.genotypes.fit import SiteFitter
from seqimpute.analyses.genotypes.passes import FilePass
from seqimpute.core.arrays import Floats
from seqimpute.core.table import Text
from seqimpute.models.genotypes import site_sample
from seqimpute.models.genotypes.shared_model import SharedGenotypeModel, fit_shared_model
from seqimpute.models.genotypes.site_sample import Candidates, SiteSampler
from seqimpute.parallel.runner import Runner
from seqimpute.readers.genotypes.sites import READ_COUNT_FIELDS, SiteArrays, SiteFile

_MANY_IN_DOUBT = 0.3  # of the genotypes, as at a depth of about 8

# Gives the number of sites that each record stands for. It must be possible to pickle it.
SiteLengths = Callable[[SiteArrays], Floats]


def _one_each(sites: SiteArrays) -> Floats:
    return np.ones(len(sites))


def learn_model(
    file: SiteFile,
    batcher: Batcher,
    runner: Runner,
    with_pairs: bool,
    lengths_of: SiteLengths | None,
) -> SharedGenotypeModel | None:
    """It reads through `file`, and gives None if no site is left after the filters.

    Warnings about the input are left to the pass that follows. A record of length 0 is ignored.
    """
    sampler = SiteSampler(len(batcher.fitter.population_of))
    find = partial(_candidates, lengths_of or _one_each)
    # The threshold of the sample so far spares most sites of a large file a scan.
    first_pass = FilePass(file, batcher, runner, find, lambda: (sampler.threshold,))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        for found in first_pass.results():
            sampler.add(found)
    sample = sampler.sample()
    if sample is None:
        return None
    model = fit_shared_model(sample, batcher.fitter.population_of, runner, with_pairs=with_pairs)
    options = batcher.fitter.options
    assumes_rate = options.field in READ_COUNT_FIELDS and not options.has_error_rate
    if assumes_rate and sample.share_in_doubt() > _MANY_IN_DOUBT:
        warnings.warn(
            f"the reads are taken to have an error rate of {options.error_rate:g}, and at this "
            "depth the results depend on it: a rate that is too high hides rare alleles, and one "
            "that is too low invents them. Give the rate of your reads with --error-rate",
            stacklevel=1,
        )
    if not model.converged:
        warnings.warn(
            "the inbreeding coefficients of the auto model did not settle, so the heterozygosities "
            "are uncertain. Use more sites, or leave out the samples with almost no data",
            stacklevel=1,
        )
    return model


def _candidates(
    lengths_of: SiteLengths, fitter: SiteFitter, sites: SiteArrays, threshold: float
) -> Candidates:
    lengths = lengths_of(sites)
    places = zip(_encoded(sites.chrom), sites.pos.tolist(), _encoded(sites.id), strict=True)
    numbers = site_sample.random_numbers(b"%b %d %b" % place for place in places)
    rows = np.flatnonzero(lengths > 0)
    rows = rows[site_sample.could_be_kept(numbers[rows], lengths[rows], threshold)]
    sites = sites.take(rows)
    likelihoods = fitter.scan(sites)
    kept = list(fitter.kept_sites(likelihoods, sites))
    without_alt = sites.alleles[kept] == 1
    return site_sample.candidates(
        likelihoods,
        kept,
        fitter.population_of,
        without_alt,
        lengths[rows[kept]],
        numbers[rows[kept]],
        threshold,
    )


def _encoded(column: Text) -> list[bytes]:
    words = [word.encode(errors="replace") for word in column.vocabulary.words]
    return list(np.array(words, object)[column.codes])
