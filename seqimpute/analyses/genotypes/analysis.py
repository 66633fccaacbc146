"""Allele and genotype frequencies for each site and population, as a table."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqimpute.analyses.genotypes import columns, vcf_tags
from seqimpute.analyses.genotypes.batches import Batch, Batcher, Share
from seqimpute.analyses.genotypes.fit import SiteFitter
from seqimpute.analyses.genotypes.means import SUMMARY_COLUMNS, SiteMeans
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.analyses.genotypes.report import GenotypeReportBuilder, GenotypeSummaryBuilder
from seqimpute.analyses.options import check_one_pipe
from seqimpute.analyses.selection import renamed
from seqimpute.core.table import (
    Block,
    Column,
    CountedWarning,
    InfoTag,
    Job,
    Provenance,
    Table,
    Text,
    Vocabulary,
    Work,
)
from seqimpute.errors import OptionError
from seqimpute.inference import bayes
from seqimpute.parallel.runner import Runner, TablePass
from seqimpute.readers.genotypes.angsd import check_distinct_samples
from seqimpute.readers.genotypes.read import open_genotypes
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.genotypes.sites import POSTERIOR_FIELDS, SiteFile

_HEAVY_PRIOR = CountedWarning(
    "population", "whose heterozygosity the prior inflates: try a smaller --prior"
)

# Fits a batch of sites, and lays it out as the rows of one kind of table
BlockMaker = Callable[[SiteFitter, Batch], Block]


class AnnotatedVcf(NamedTuple):
    table: Table  # the input's records, and a column for each tag
    header: list[str]  # the input's
    tags: list[InfoTag]


@contextmanager
def analyse_genotypes(data: Any, options: GenotypeOptions) -> Iterator["GenotypeAnalysis"]:
    """The input is open within the `with` block, and can be read through once."""
    check_one_pipe([data, *options.files()])
    read_options = options.read_options()
    with open_genotypes(data, options.input_format, read_options) as file:
        if options.field != "auto" and not file.vcf:
            raise OptionError(f"only VCF and BCF have fields to choose from, and not {file.name}")
        if options.field in POSTERIOR_FIELDS:
            warnings.warn(
                f"{options.field} holds posteriors, not likelihoods: the caller's prior counts "
                "twice, and estimates lean towards it",
                stacklevel=1,
            )
        if options.sample_names is not None:
            if file.vcf:
                raise OptionError("VCF and BCF name their own samples; give no sample names")
            file = replace(file, samples=renamed(file.samples, options.sample_names))
        else:
            check_distinct_samples(file.samples)
        yield GenotypeAnalysis(file, read_options.regions, options)


class GenotypeAnalysis:
    def __init__(self, file: SiteFile, regions: Regions | None, options: GenotypeOptions) -> None:
        self._file = file
        self._options = options
        self._batcher = Batcher(SiteFitter(file, options), regions)
        self._sizes = self._batcher.fitter.sizes
        self._provenance = Provenance("genotypes", options.recorded(), options.seed)

    def table(self, runner: Runner, with_summary: bool = False) -> Table:
        """The table that the options ask for.

        A summary or a report needs f at each site. The table of genotypes does not, so it is only
        fitted there if `with_summary` says that one will be made.
        """
        intervals = self._options.interval_columns
        if self._options.table == "genotypes":
            make_block = partial(_table_block, columns.by_genotype, with_summary)
            return self._table_of_sites(columns.GENOTYPE_COLUMNS + intervals, make_block, runner)
        if self._options.table == "sites":
            make_block = partial(_table_block, columns.by_site, True)
            return self._table_of_sites(columns.SITE_COLUMNS + intervals, make_block, runner)
        return self._table_of_means(runner)

    def annotated_vcf(self, runner: Runner) -> AnnotatedVcf:
        if not self._file.vcf:
            raise OptionError("the vcf format adds to the input's records, so it needs VCF or BCF")
        tags = vcf_tags.declare(list(self._sizes), self._options)
        names = [tag.name for tag in tags]
        table = self._table_of_sites(["record", *names], partial(_vcf_block, names), runner)
        return AnnotatedVcf(table, self._file.vcf.header(), tags)

    def _table_of_sites(
        self, names: Sequence[str], make_block: BlockMaker, runner: Runner
    ) -> Table:
        return Table(
            columns=names,
            rows=self._job(make_block, runner),
            provenance=self._provenance,
            new_summary_builder=partial(
                GenotypeSummaryBuilder, self._file.name, self._sizes, self._options
            ),
            new_report_builder=partial(GenotypeReportBuilder, self._sizes, self._options),
        )

    def _table_of_means(self, runner: Runner) -> Table:
        options = self._options
        means = SiteMeans(self._sizes, options)
        report_builder = GenotypeReportBuilder(self._sizes, options)
        warning_counts: Counter[CountedWarning] = Counter()
        job = self._job(partial(_table_block, _no_columns, True), runner)
        for block in TablePass(job, runner).blocks():
            means.add(block.details)
            report_builder.add(block)
            warning_counts += block.warning_counts

        found = means.columns()
        if options.bayes:
            inflated = np.asarray(found["bayes_plugin"]) > 1.2 * np.asarray(found["het_plugin"])
            warning_counts[_HEAVY_PRIOR] = int(inflated.sum())
        return Table(
            columns=SUMMARY_COLUMNS + options.interval_columns,
            rows=[Block(found, warning_counts=warning_counts + bayes.mixing_warnings(found))],
            provenance=self._provenance,
            new_summary_builder=partial(
                GenotypeSummaryBuilder, self._file.name, self._sizes, options, means
            ),
            new_report_builder=partial(deepcopy, report_builder),
        )

    def _job(self, make_block: BlockMaker, runner: Runner) -> Job:
        """A cluster's workers read an indexed file themselves. Any other is read here."""
        source, batcher = self._file.source, self._batcher
        work = Work(source.size, "byte") if source else Work(None, "site")
        shares = batcher.shares(self._file) if runner.on_cluster else None
        if shares is not None:
            return Job(partial(_blocks_of_share, make_block), batcher, shares, work)
        batches = batcher.of_stream(self._file)
        return Job(partial(_blocks_of_batch, make_block), batcher, batches, work)


def _blocks_of_batch(make_block: BlockMaker, batcher: Batcher, batch: Batch) -> Iterator[Block]:
    yield make_block(batcher.fitter, batch)


def _blocks_of_share(make_block: BlockMaker, batcher: Batcher, share: Share) -> Iterator[Block]:
    for batch in batcher.of_share(share):
        yield make_block(batcher.fitter, batch)


def _no_columns(fitted: columns.FittedSites) -> dict[str, Column]:
    return {}


def _table_block(
    lay_out: Callable[[columns.FittedSites], dict[str, Column]],
    test: bool,
    fitter: SiteFitter,
    batch: Batch,
) -> Block:
    fit = fitter.fit(batch.sites, test)
    found = lay_out(fit.fitted)
    warning_counts = fit.warning_counts + bayes.mixing_warnings(found)
    return Block(found, batch.work, warning_counts, fit.fitted, batch.input_warnings)


def _vcf_block(tag_names: Sequence[str], fitter: SiteFitter, batch: Batch) -> Block:
    assert fitter.file.vcf
    fit = fitter.fit(batch.sites, test=True)
    by_genotype = columns.by_genotype(fit.fitted)
    records = Vocabulary(fitter.file.vcf.records(fit.sites))
    found: dict[str, Column] = {"record": Text(np.arange(len(fit.sites), dtype=np.int32), records)}
    found.update(zip(tag_names, vcf_tags.values(fit.fitted, by_genotype), strict=True))
    warning_counts = fit.warning_counts + bayes.mixing_warnings(by_genotype)
    return Block(found, batch.work, warning_counts, fit.fitted, batch.input_warnings)
