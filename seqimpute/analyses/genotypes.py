"""Allele and genotype frequencies for each site and population, as a table."""

import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqimpute._native import kernels
from seqimpute.analyses import genotype_columns as columns
from seqimpute.analyses import genotype_info
from seqimpute.analyses.genotype_columns import FittedSites
from seqimpute.analyses.genotype_digest import GenotypeDigest
from seqimpute.analyses.genotype_options import GenotypeOptions
from seqimpute.analyses.genotype_story import GenotypeStory
from seqimpute.analyses.genotype_summary import SUMMARY_COLUMNS, SiteTally
from seqimpute.analyses.selection import renamed, select_samples
from seqimpute.analyses.settings import check_one_pipe
from seqimpute.errors import OptionError
from seqimpute.execution import Start
from seqimpute.inference import bayes, bootstrap
from seqimpute.models import hardy_weinberg
from seqimpute.readers.genotype_formats import open_genotypes
from seqimpute.readers.regions import Regions
from seqimpute.readers.sites import Site, SiteFile
from seqimpute.tables import Block, Caveat, Column, InfoTag, Table, Text, Vocabulary

# A batch ends at whichever comes first: this much input, or this many estimates.
BATCH_BYTES = 1 << 22
_BATCH_ESTIMATES = 1 << 15

_NOT_CONVERGED = Caveat("fit", "stopped short of the maximum: status not_converged")
_EMPTY_REPLICATES = Caveat("estimate", "with replicates that drew nobody with data: those left out")
_HEAVY_PRIOR = Caveat(
    "population", "whose heterozygosity the prior inflates: try a smaller --prior"
)


class _Batch(NamedTuple):
    sites: list[Site]
    work: int  # bytes of the file


@contextmanager
def analyse_genotypes(data: Any, options: GenotypeOptions) -> Iterator["GenotypeAnalysis"]:
    """The input is open within the block, and can be run through once."""
    check_one_pipe([data, *options.files()])
    request = options.request()
    with open_genotypes(data, options.input_format, request) as file:
        if options.field != "auto" and not file.vcf:
            raise OptionError(f"only VCF and BCF have fields to choose from, and not {file.name}")
        if options.field in {"GP", "PP"}:
            warnings.warn(
                f"{options.field} holds posteriors, not likelihoods: the caller's prior counts "
                "twice, and estimates lean towards it",
                stacklevel=1,
            )
        if options.sample_names is not None:
            if file.vcf:
                raise OptionError("VCF and BCF name their own samples; give no sample names")
            file = replace(file, samples=renamed(file.samples, options.sample_names))
        yield GenotypeAnalysis(file, request.regions, options)


class GenotypeAnalysis:
    def __init__(self, file: SiteFile, regions: Regions | None, options: GenotypeOptions) -> None:
        self._file, self._regions, self._options = file, regions, options
        self._selection = select_samples(file.samples, options)
        self._populations = Vocabulary(self._selection.populations)
        self._members = {
            name: np.flatnonzero(self._selection.population_of == number)
            for number, name in enumerate(self._selection.populations)
        }
        self._weights = bootstrap.resample_individuals(
            self._members, options.bootstrap, options.seed
        )

    def table(self, start: Start, for_view: bool = False) -> Table:
        """The table asked for. `start` runs the pass over all sites that a summary needs first."""
        kind, extra = self._options.table, self._options.interval_columns
        if kind == "genotypes":
            return self._table(columns.GENOTYPE_COLUMNS + extra, columns.by_genotype, for_view)
        if kind == "sites":
            return self._table(columns.SITE_COLUMNS + extra, columns.by_site, test=True)

        sites = self._table(["pos"], lambda fitted: {"pos": fitted.heads["pos"]}, test=True)
        run, tally = start(sites), SiteTally(self._sizes(), self._options)
        caveats: Counter[Caveat] = Counter()
        story = GenotypeStory(self._sizes(), self._options)
        for block in run.blocks():
            tally.add(block.details)
            story.add(block)
            caveats += block.caveats
        summary = tally.summary()
        if self._options.bayes:
            posterior, fitted = (np.asarray(summary[c]) for c in ("bayes_plugin", "het_plugin"))
            caveats[_HEAVY_PRIOR] = int((posterior > 1.2 * fitted).sum())
        return replace(
            sites,
            columns=SUMMARY_COLUMNS + extra,
            tasks=[Block(summary, caveats=caveats + bayes.mixing_caveats(summary))],
            compute=lambda block: block,
            work=0,
            story=partial(deepcopy, story),
            digest=partial(GenotypeDigest, self._file.name, self._sizes(), self._options, tally),
        )

    def annotation(self) -> tuple[Table, list[str], list[InfoTag]]:
        """A table of the input's records and their new INFO, the input's header, and the tags."""
        if not (text := self._file.vcf):
            raise OptionError("the vcf format adds to the input's records, so it needs VCF or BCF")
        tags = genotype_info.tags(self._selection.populations, self._options)

        def block(batch: _Batch) -> Block:
            sites, fitted, caveats = self._fit(batch.sites, test=True)
            records = Text(np.arange(len(sites), dtype=np.int32), Vocabulary(text.records(sites)))
            rows = columns.by_genotype(fitted)
            values = zip(
                (tag.name for tag in tags), genotype_info.values(fitted, rows), strict=True
            )
            caveats += bayes.mixing_caveats(rows)
            return Block({"record": records, **dict(values)}, batch.work, caveats, fitted)

        table = self._table(["record", *(tag.name for tag in tags)], columns.by_site, test=True)
        return replace(table, compute=block), text.header(), tags

    def _sizes(self) -> dict[str, int]:
        return {name: len(members) for name, members in self._members.items()}

    def _table(
        self, names: Sequence[str], layout: Callable[[FittedSites], dict[str, Column]], test: bool
    ) -> Table:
        def block(batch: _Batch) -> Block:
            _, fitted, caveats = self._fit(batch.sites, test)
            laid_out = layout(fitted)
            return Block(laid_out, batch.work, caveats + bayes.mixing_caveats(laid_out), fitted)

        source = self._file.source
        return Table(
            command="genotypes",
            options=self._options.for_the_record(),
            seed=self._options.seed,
            columns=names,
            tasks=self._batches(),
            compute=block,
            work=source.size if source else None,
            unit="byte" if source else "site",
            digest=partial(GenotypeDigest, self._file.name, self._sizes(), self._options),
            story=partial(GenotypeStory, self._sizes(), self._options),
        )

    def _batches(self) -> Iterator[_Batch]:
        """There is always one at least, so that a result without rows has its columns."""
        source, regions = self._file.source, self._regions
        fits = len(self._members) * (self._weights.shape[1] + 4 * self._options.bayes)
        sites: list[Site] = []
        size = estimates = done = count = ploidy = 0
        contigs = set()
        for count, site in enumerate(self._file.sites, 1):
            *_, length, alleles = site.record
            size += length
            if not regions or regions.overlap(site.chrom, site.pos, site.last):
                contigs.add(site.chrom)
                if site.passed or not self._options.pass_only:
                    if not sites:  # one site stands for the ploidy of its batch
                        ploidy = self._file.scan([site], self._selection.places).highest_ploidy
                    sites.append(site)
                    estimates += fits * math.comb(alleles + ploidy - 1, ploidy)
            if size >= BATCH_BYTES or estimates >= _BATCH_ESTIMATES:
                position = source.position if source else count
                yield _Batch(sites, position - done)
                sites, size, estimates, done = [], 0, 0, position
        if regions:
            regions.warn_of_unused(contigs)
        elif not count:
            warnings.warn(f"{self._file.name} has no site left to read", stacklevel=1)
        yield _Batch(sites, source.position - done if source else len(sites))

    def _fit(
        self, sites: list[Site], test: bool
    ) -> tuple[list[Site], FittedSites, Counter[Caveat]]:
        options = self._options
        likelihoods = self._file.scan(sites, self._selection.places)
        kept = self._common(likelihoods, sites) if options.min_maf else range(len(sites))
        estimates = hardy_weinberg.estimate(
            likelihoods,
            kept,
            self._selection.population_of,
            self._weights,
            options.model,
            test=test,
            impute_missing=options.missing == "impute",
            posterior=self._posterior([sites[index] for index in kept]) if options.bayes else None,
        )
        caveats = _reading_caveats(likelihoods, options.field)
        caveats[_NOT_CONVERGED] = int((estimates.converged == 0).sum())
        undefined = np.isnan(estimates.plugin)
        caveats[_EMPTY_REPLICATES] = int((undefined.any(axis=1) & ~undefined[:, 0]).sum())
        sites = [sites[index] for index in kept]
        return sites, FittedSites.of(sites, self._populations, estimates, options), caveats

    def _posterior(self, sites: list[Site]) -> tuple[kernels.Chains, float, list[int]]:
        seed, sampling = self._options.seed, self._options.sampling
        keys = [bayes.stream_key(seed, *site[:5], name) for site in sites for name in self._members]
        return sampling.schedule(), sampling.prior[0], keys

    def _common(self, likelihoods: kernels.Likelihoods, sites: list[Site]) -> list[int]:
        """Judged on all populations together, so that each has the same sites."""
        if not sites:
            return []
        samples = len(self._weights)
        together, once = np.zeros(samples, np.int32), np.ones((samples, 1), np.uint8)
        fit = hardy_weinberg.estimate(
            likelihoods, range(len(sites)), together, once, self._options.model
        )
        starts = np.cumsum([0, *(site.record[3] for site in sites[:-1])])
        minor = 1 - np.maximum.reduceat(fit.frequencies, starts)
        # Rounding must not drop a site that is exactly at the limit.
        return np.flatnonzero(minor >= self._options.min_maf * (1 - 1e-7)).tolist()


def _reading_caveats(found: kernels.Likelihoods, field: str) -> Counter[Caveat]:
    texts = {
        (
            "sample value",
            "with the wrong number of likelihoods: GT was used instead",
        ): found.wrong_lengths,
        (
            "sample value",
            "with a GL that rises from 0, as a PL does: read as PL",
        ): found.phred_for_log10,
        (
            "record",
            "whose likelihoods rule out most of its variant calls: compare --field GT",
        ): found.contradictory_sites,
        (
            "record",
            "with neither GT nor the likelihoods in use: no data; see --field",
        ): found.sites_without_any,
    }
    if field not in {"auto", "GT"}:
        without_field = found.sites_without_field - found.sites_without_any
        texts["record", f"without {field}: GT was used instead"] = without_field
    return Counter({Caveat(*text): count for text, count in texts.items()})
