"""Allele and genotype frequencies for each site and population, as a table."""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seqimpute.analyses.genotypes import columns
from seqimpute.analyses.genotypes import info as genotype_info
from seqimpute.analyses.genotypes.batches import Batch, Batcher
from seqimpute.analyses.genotypes.columns import FittedSites
from seqimpute.analyses.genotypes.digest import GenotypeDigest
from seqimpute.analyses.genotypes.fit import SiteFitter
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.analyses.genotypes.story import GenotypeStory
from seqimpute.analyses.genotypes.summary import SUMMARY_COLUMNS, SiteTally
from seqimpute.analyses.options import check_one_pipe
from seqimpute.analyses.selection import renamed
from seqimpute.core.table import Block, Column, CountedWarning, InfoTag, Table, Text, Vocabulary
from seqimpute.errors import OptionError
from seqimpute.inference import bayes
from seqimpute.parallel.runner import Start
from seqimpute.readers.genotypes.read import open_genotypes
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.genotypes.sites import SiteFile

_HEAVY_PRIOR = CountedWarning(
    "population", "whose heterozygosity the prior inflates: try a smaller --prior"
)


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
        self._file, self._options = file, options
        self._fitter = SiteFitter(file, options)
        self._batcher = Batcher(self._fitter, regions)

    def table(self, start: Start, for_view: bool = False) -> Table:
        """The table asked for. `start` runs the pass over all sites that a summary needs first."""
        kind, extra = self._options.table, self._options.interval_columns
        if kind == "genotypes":
            return self._table(columns.GENOTYPE_COLUMNS + extra, columns.by_genotype, for_view)
        if kind == "sites":
            return self._table(columns.SITE_COLUMNS + extra, columns.by_site, test=True)

        sites = self._table(["pos"], lambda fitted: {"pos": fitted.heads["pos"]}, test=True)
        run, tally = start(sites), SiteTally(self._fitter.sizes, self._options)
        caveats: Counter[CountedWarning] = Counter()
        story = GenotypeStory(self._fitter.sizes, self._options)
        for block in run.blocks():
            tally.add(block.details)
            story.add(block)
            caveats += block.caveats
        summary = tally.summary()
        if self._options.bayes:
            posterior, fitted = (np.asarray(summary[c]) for c in ("bayes_plugin", "het_plugin"))
            caveats[_HEAVY_PRIOR] = int((posterior > 1.2 * fitted).sum())
        return sites.holding(
            [Block(summary, caveats=caveats + bayes.mixing_caveats(summary))],
            columns=SUMMARY_COLUMNS + extra,
            story=partial(deepcopy, story),
            digest=partial(
                GenotypeDigest, self._file.name, self._fitter.sizes, self._options, tally
            ),
        )

    def annotation(self) -> tuple[Table, list[str], list[InfoTag]]:
        """A table of the input's records and their new INFO, the input's header, and the tags."""
        if not (text := self._file.vcf):
            raise OptionError("the vcf format adds to the input's records, so it needs VCF or BCF")
        fitter = self._fitter
        tags = genotype_info.tags(list(fitter.sizes), self._options)

        def block(batch: Batch) -> Block:
            sites, fitted, caveats = fitter.fit(batch.sites, test=True)
            records = Text(np.arange(len(sites), dtype=np.int32), Vocabulary(text.records(sites)))
            rows = columns.by_genotype(fitted)
            values = zip(
                (tag.name for tag in tags), genotype_info.values(fitted, rows), strict=True
            )
            caveats += bayes.mixing_caveats(rows)
            return Block(
                {"record": records, **dict(values)}, batch.work, caveats, fitted, batch.doubts
            )

        table = self._table(["record", *(tag.name for tag in tags)], columns.by_site, test=True)
        return replace(table, compute=block), text.header(), tags

    def _table(
        self, names: Sequence[str], layout: Callable[[FittedSites], dict[str, Column]], test: bool
    ) -> Table:
        fitter = self._fitter

        def block(batch: Batch) -> Block:
            _, fitted, caveats = fitter.fit(batch.sites, test)
            laid_out = layout(fitted)
            caveats += bayes.mixing_caveats(laid_out)
            return Block(laid_out, batch.work, caveats, fitted, batch.doubts)

        source = self._file.source
        return Table(
            command="genotypes",
            options=self._options.for_the_record(),
            seed=self._options.seed,
            columns=names,
            tasks=self._batcher.of_stream(self._file),
            compute=block,
            work=source.size if source else None,
            unit="byte" if source else "site",
            digest=partial(GenotypeDigest, self._file.name, self._fitter.sizes, self._options),
            story=partial(GenotypeStory, fitter.sizes, self._options),
            shared=(self._batcher, fitter, fitter.options),
            in_parts=partial(self._batcher.in_parts, self._file),
        )
