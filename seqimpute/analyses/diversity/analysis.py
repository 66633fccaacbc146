"""Diversity within populations and between them, as a table."""

import warnings
from collections import Counter
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seqimpute.analyses.diversity import advice, report, spectrum, statistics
from seqimpute.analyses.diversity.bins import Blocks, Windows
from seqimpute.analyses.diversity.genome import Genome, read_callable
from seqimpute.analyses.diversity.options import DiversityOptions
from seqimpute.analyses.diversity.records import Records, Request, block_of_records, in_equal_parts
from seqimpute.analyses.diversity.resampling import FEWEST_VARYING_BLOCKS
from seqimpute.analyses.diversity.spectrum import SpectrumSums
from seqimpute.analyses.diversity.statistics import StatisticSums, WindowRows
from seqimpute.analyses.diversity.tally import Tally
from seqimpute.analyses.genotypes.input import GenotypeInput, open_input
from seqimpute.core.table import Block, CountedWarning, Provenance, Table
from seqimpute.errors import InputError, add_file_name, adding_file_name, counted, listed, quoted
from seqimpute.parallel.runner import Runner, TablePass

_TERMS_AT_ONCE = 1 << 18
_FEWEST_RECORDS_AT_ONCE = 16


def analyse_diversity(data: Any, options: DiversityOptions, runner: Runner) -> Table:
    """It reads the input twice: to learn the model, and then to add up the sites."""
    options.check_pipes(data)
    callable_bases = None if options.callable is None else read_callable(options.callable)
    # A record that fails FILTER must still be seen, or its base would be taken for invariant.
    reading = copy(options.reading)
    reading.pass_only = False
    with open_input(data, reading, twice=True) as source:
        genome = Genome(source.region_intervals() if options.has_regions else None, callable_bases)
        del callable_bases
        return _Analysis(source, genome, options, runner).table()


class _Analysis:
    def __init__(
        self, source: GenotypeInput, genome: Genome, options: DiversityOptions, runner: Runner
    ) -> None:
        self._source, self._options, self._runner = source, options, runner
        self._name = source.file.name
        self._sizes = source.fitter.sizes
        with adding_file_name(self._name):
            self._model = source.learn_model(
                runner,
                with_pairs=options.table == "statistics",
                lengths_of=partial(genome.record_lengths, options.reading.pass_only),
            )
        if self._model:
            source.use_model(self._model)
        bins: Blocks | Windows = Blocks(genome)
        if options.window and options.step:
            bins = Windows(genome, options.window, options.step, options.bootstrap > 0)
        self._tally = Tally(genome, bins)
        self._warning_counts: Counter[CountedWarning] = Counter()

    def table(self) -> Table:
        return self._spectrum() if self._options.table == "spectrum" else self._statistics()

    def _spectrum(self) -> Table:
        population_of, blocks = self._source.fitter.population_of, self._tally.bins
        assert isinstance(blocks, Blocks)
        sums = SpectrumSums(
            self._tally, list(self._sizes), population_of, self._model, self._options
        )
        self._add_up(sums, len(self._sizes) * (2 * max(self._sizes.values()) + 32))
        self._warning_counts += sums.warning_counts()
        if absent := sums.populations_without_data():
            warnings.warn(
                f"no record has data for {listed([quoted(name) for name in absent])}: left out of "
                "the spectrum. Check the populations and the filters",
                stacklevel=1,
            )
        found = sums.blocks(blocks.edges())
        content = partial(report.SpectrumContent, self._setting(), found)
        return self._table(spectrum.COLUMNS, self._with_warnings(found), content)

    def _statistics(self) -> Table:
        options, bins = self._options, self._tally.bins
        sums = StatisticSums(self._tally, list(self._sizes), options)
        self._add_up(sums, sums.statistics.width)
        if isinstance(bins, Windows):
            windows = WindowRows(sums, bins, options.bootstrap, self._warning_counts)
            return self._table(
                statistics.COLUMNS, windows, partial(report.WindowContent, self._setting(), windows)
            )
        block = sums.whole_file(bins.edges(), options.bootstrap > 0)
        content = partial(report.WholeFileContent, self._setting(), block, sums, bins.edges())
        return self._table(statistics.COLUMNS, self._with_warnings([block]), content)

    def _add_up(self, sums: StatisticSums | SpectrumSums, terms_per_site: int) -> None:
        """The second pass over the file, and the warnings about what it has shown."""
        tally, options = self._tally, self._options
        size = max(_FEWEST_RECORDS_AT_ONCE, _TERMS_AT_ONCE // terms_per_site)
        for records in in_equal_parts(self._records(), size):
            sums.add(tally.add(records))
        tally.finish()
        sums.finish()
        if not tally.facts.records and tally.facts.without_position == tally.facts.outside > 0:
            error = InputError("its sites have no positions", "Leave out --window and --callable")
            raise add_file_name(error, self._name)
        for message in advice.warnings_about(self._name, tally, self._model, options):
            warnings.warn(message, stacklevel=1)
        if options.bootstrap and isinstance(tally.bins, Blocks):
            blocks = tally.between(tally.bins.edges())
            varying = int(blocks.varies.sum())
            if blocks.has_sites.any() and varying < FEWEST_VARYING_BLOCKS:
                warnings.warn(
                    f"the bootstrap has only {counted(varying, 'block')} with variation to draw "
                    "from, so its intervals are too narrow. Give it more of the genome",
                    stacklevel=1,
                )

    def _records(self) -> Iterator[Records]:
        options = self._options
        request = Request(options.table == "spectrum", options.missing, options.reading.pass_only)
        job = self._source.job(partial(block_of_records, request), self._runner)
        for block in TablePass(job, self._runner).blocks():
            self._warning_counts += block.warning_counts
            yield block.details

    def _with_warnings(self, blocks: Sequence[Block]) -> list[Block]:
        return [replace(blocks[0], warning_counts=self._warning_counts), *blocks[1:]]

    def _setting(self) -> report.Setting:
        return report.Setting(self._name, self._sizes, self._options, self._tally)

    def _table(self, columns: Sequence[str], rows: Sequence[Block], new_content: Any) -> Table:
        options, bins = self._options, self._tally.bins
        parameters: dict[str, int] = {}
        if options.bootstrap and isinstance(bins, Blocks):
            parameters = {"blocks": len(bins.edges()) - 1, "block_size": bins.size}
        elif options.bootstrap and isinstance(bins, Windows):
            lengths = np.diff(bins.block_edges)
            parameters = {"blocks": len(lengths), "block_size": int(lengths.max())}
        return Table(
            columns=(*columns, *options.interval_columns),
            rows=rows,
            provenance=Provenance("diversity", options.recorded(), options.seed, parameters),
            new_summary_builder=new_content,
            new_report_builder=new_content,
        )
