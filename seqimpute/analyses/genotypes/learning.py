"""The first pass over a file, which learns the model that its sites share."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqimpute.analyses.genotypes.batches import Batch, Batcher, Share
from seqimpute.core.arrays import Floats
from seqimpute.core.table import Work
from seqimpute.models.genotypes import site_sample
from seqimpute.models.genotypes.shared_model import SharedGenotypeModel, fit_shared_model
from seqimpute.models.genotypes.site_sample import Candidates, SiteSampler
from seqimpute.parallel.runner import Runner
from seqimpute.readers.genotypes.sites import READ_COUNT_FIELDS, Site, SiteFile

_MANY_IN_DOUBT = 0.3  # of the genotypes, as at a depth of about 8

# Gives the number of sites that each record stands for. It must be possible to pickle it.
SiteLengths = Callable[[Sequence[Site]], Floats]


class _Task(NamedTuple):
    part: Batch | Share
    threshold: float  # of the sample so far, which spares most sites of a large file a scan


def _one_each(sites: Sequence[Site]) -> Floats:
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
    source = file.source
    runner.progress.begin(Work(source.size, "byte") if source else Work(None, "site"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        shares = batcher.shares(file) if runner.on_cluster else None
        parts: Iterable[Any] = batcher.of_stream(file) if shares is None else shares
        tasks = (_Task(part, sampler.threshold) for part in parts)
        for results in runner.map(
            partial(_read_part, lengths_of or _one_each), tasks, shared=batcher
        ):
            for found, work in results:
                sampler.add(found)
                runner.progress.advance(work)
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


def _read_part(
    lengths_of: SiteLengths, batcher: Batcher, task: _Task
) -> list[tuple[Candidates, int]]:
    part = task.part
    batches: Iterator[Batch] = iter([part]) if isinstance(part, Batch) else batcher.of_share(part)
    return [
        (_candidates(batcher, batch.sites, lengths_of(batch.sites), task.threshold), batch.work)
        for batch in batches
    ]


def _candidates(
    batcher: Batcher, sites: list[Site], lengths: Floats, threshold: float
) -> Candidates:
    fitter = batcher.fitter
    numbers = site_sample.random_numbers(f"{site.chrom} {site.pos} {site.id}" for site in sites)
    rows = np.flatnonzero(lengths > 0)
    rows = rows[site_sample.could_be_kept(numbers[rows], lengths[rows], threshold)]
    sites = [sites[row] for row in rows.tolist()]
    likelihoods = fitter.scan(sites)
    kept = list(fitter.kept_sites(likelihoods, sites))
    without_alt = np.array([sites[index].record.alleles == 1 for index in kept], bool)
    return site_sample.candidates(
        likelihoods,
        kept,
        fitter.population_of,
        without_alt,
        lengths[rows[kept]],
        numbers[rows[kept]],
        threshold,
    )
