"""What a person reads about diversity: the terminal's view, the findings and the charts."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seqimpute.analyses import reports
from seqimpute.analyses.diversity import charts
from seqimpute.analyses.diversity.advice import has_only_variants
from seqimpute.analyses.diversity.bins import Blocks
from seqimpute.analyses.diversity.genome import CONTIG_SPAN
from seqimpute.analyses.diversity.options import DiversityOptions
from seqimpute.analyses.diversity.statistics import ABSENT, StatisticSums, WindowRows
from seqimpute.analyses.diversity.tally import Tally
from seqimpute.core.arrays import Integers
from seqimpute.core.report import PAPER, Cell, Report, Section, Summary
from seqimpute.core.table import Block, Row
from seqimpute.errors import counted
from seqimpute.models.genotypes.diversity import ESTIMATORS

_MOST_ROWS = 60  # in one section of the view
_MOST_COUNTS = 11  # of each population's spectrum
_MOST_FINDINGS = 6
_EXTREME_WINDOWS = 5

_ESTIMATOR_NOTE = (
    "Called counts the likeliest genotypes. Plug-in is what the model expects. Imputation is what "
    "these individuals are expected to show, given their reads."
)
_REFERENCES = (
    PAPER,
    "Watterson (1975). On the number of segregating sites in genetical models without "
    "recombination. Theoretical Population Biology 7:256-276.",
    "Tajima (1989). Statistical method for testing the neutral mutation hypothesis by DNA "
    "polymorphism. Genetics 123:585-595.",
    "Hudson, Slatkin and Maddison (1992). Estimation of levels of gene flow from DNA sequence "
    "data. Genetics 132:583-589.",
)


class Setting(NamedTuple):
    """What was analysed, and how."""

    name: str  # of the file
    sizes: Mapping[str, int]  # the samples in each population
    options: DiversityOptions
    tally: Tally

    @property
    def subtitle(self) -> str:
        samples = counted(sum(self.sizes.values()), "sample")
        records = counted(self.tally.facts.kept, "record")
        return f"{samples} in {counted(len(self.sizes), 'population')}, {records}"

    @property
    def unit(self) -> str:
        return "variant site" if has_only_variants(self.tally) else "site"

    @property
    def blocks(self) -> str:
        """What the bootstrap resamples."""
        bins = self.tally.bins
        if isinstance(bins, Blocks):
            count = counted(len(bins.edges()) - 1, "block")
            return f"{count} of {counted(bins.size, 'consecutive site')}"
        lengths = np.diff(bins.block_edges)
        size = counted(int(lengths.max()), "base")
        return f"{counted(len(lengths), 'block')} of up to {size} in each window"

    def bootstrap_notes(self) -> list[str]:
        if not self.options.bootstrap:
            return []
        note = (
            f"The bootstrap resamples {self.blocks}, and holds the model fixed. If linkage reaches "
            "further than a block, the intervals are too narrow."
        )
        return [note]

    def methods(self, what: str) -> str:
        text = (
            "The distribution of allele frequencies in each population, and each individual's "
            f"inbreeding, were fitted to the genotype likelihoods of the whole file. {what} "
            "Imputation is the expectation, given the data, of the value that the true genotypes "
            "would give. Plug-in is the model's expectation, given each site's frequency."
        )
        if self.tally.genome.has_callable:
            text += " Callable bases without a record were counted as invariant."
        resampled = f"{self.blocks}, with the fitted model held fixed"
        return text + reports.uncertainty_methods(self.options, resampled)

    def statistic_methods(self) -> str:
        return self.methods(
            f"Pi, Watterson's theta and dxy are means for each {self.unit} with data. Fst is "
            "Hudson's, as a ratio of sums, under a joint distribution for each pair of populations."
        )


class WholeFileContent:
    """The summary and the report of the statistics without windows."""

    def __init__(
        self, setting: Setting, block: Block, sums: StatisticSums, edges: Integers
    ) -> None:
        self._setting, self._sums, self._edges = setting, sums, edges
        self._rows = block.first_rows(len(block))

    def add(self, block: Block) -> None:
        """The rows are known already."""

    def summary(self) -> Summary:
        setting = self._setting
        section = _statistics_section("The whole file", self._rows, setting)
        shown = min(_MOST_ROWS, len(self._rows))
        return Summary(f"Diversity in {setting.name}", setting.subtitle, [section], shown)

    def report(self) -> Report:
        setting = self._setting
        tracks = charts.block_tracks(self._sums, self._edges, list(setting.sizes))
        drawn = [*charts.whole_file_charts(self._rows, setting.unit), *tracks]
        findings = _findings(self._rows, setting.unit)
        return Report(findings, drawn, setting.statistic_methods(), _REFERENCES)


class WindowContent:
    """The summary and the report of the statistics in windows."""

    def __init__(self, setting: Setting, windows: WindowRows) -> None:
        self._setting, self._windows = setting, windows
        everything = np.array([0, len(windows.contigs.words) * CONTIG_SPAN])
        whole = windows.sums.whole_file(everything, with_intervals=False)
        self._whole = whole.first_rows(len(whole))
        self._count = 0
        # A scan looks for the highest Fst, or for the lowest pi if there is one population.
        self._statistic, self._sign = ("fst", -1) if len(setting.sizes) > 1 else ("pi", 1)
        self._extreme = "highest Fst" if len(setting.sizes) > 1 else "lowest pi"
        self._extremes: list[Row] = []

    def add(self, block: Block) -> None:
        self._count += len(block) // len(self._whole)
        statistics, scores = block.text("statistic"), self._sign * block.numbers("imputation")
        is_wanted = statistics.codes == statistics.vocabulary.words.index(self._statistic)
        rows = np.flatnonzero(is_wanted & ~np.isnan(scores))
        best = rows[np.argsort(scores[rows], kind="stable")[:_EXTREME_WINDOWS]]
        candidates = self._extremes + block.rows(best.tolist())
        candidates.sort(key=lambda row: self._sign * row["imputation"])
        self._extremes = candidates[:_EXTREME_WINDOWS]

    def summary(self) -> Summary:
        setting, windows = self._setting, self._windows.windows
        sections = [_statistics_section("The whole file", self._whole, setting)]
        if self._extremes:
            groups = reports.grouped(
                self._extremes, _populations, lambda row: _cells(_window(row), row)
            )
            headers = ["window", "sites", *_headers(self._extremes[0], setting.options), ""]
            notes = ["A window with few sites can be extreme by chance."]
            notes += setting.bootstrap_notes()
            sections.append(Section(f"Windows with the {self._extreme}", headers, groups, notes))
        subtitle = (
            f"{setting.subtitle}, {counted(self._count, 'window')} of "
            f"{counted(windows.window, 'base')}"
        )
        if windows.step != windows.window:
            subtitle += f" in steps of {windows.step:,}"
        return Summary(f"Diversity in {setting.name}", subtitle, sections)

    def report(self) -> Report:
        setting = self._setting
        findings = _findings(self._whole, setting.unit)
        for row in self._extremes[:1]:
            findings.append(
                f"The window with the {self._extreme} is {_window(row)}: {row['imputation']:.3g} "
                f"for {_populations(row)}, over {counted(row['sites'], 'site')}."
            )
        tracks = charts.window_tracks(self._windows, list(setting.sizes))
        return Report(findings, tracks, setting.statistic_methods(), _REFERENCES)


class SpectrumContent:
    """The summary and the report of the spectrum. Each block is a population's."""

    def __init__(self, setting: Setting, blocks: Sequence[Block]) -> None:
        self._setting = setting
        self._blocks = [block for block in blocks if len(block)]
        self._allele = "the rarer allele" if setting.options.folded else "ALT"

    def add(self, block: Block) -> None:
        """The rows are known already."""

    def summary(self) -> Summary:
        setting = self._setting
        shown = self._blocks[: _MOST_ROWS // _MOST_COUNTS]
        rows = [row for block in shown for row in block.first_rows(_MOST_COUNTS)]
        sections = []
        if rows:
            groups = reports.grouped(
                rows, lambda row: row["population"], lambda row: [row["count"], *_counts(row)]
            )
            headers = ["count", *_headers(rows[0], setting.options)]
            title = f"Sites by their number of copies of {self._allele}"
            notes = [_ESTIMATOR_NOTE, *setting.bootstrap_notes()]
            sections.append(Section(title, headers, groups, notes))
        title = f"Site frequency spectrum of {setting.name}"
        return Summary(title, setting.subtitle, sections, len(rows))

    def report(self) -> Report:
        setting = self._setting
        findings = []
        for block in self._blocks[:_MOST_FINDINGS]:
            for row in block.first_rows(2)[1:]:
                findings.append(
                    f"In {row['population']}, {row['imputation']:,.0f} of "
                    f"{block.numbers('imputation').sum():,.0f} sites have one copy of "
                    f"{self._allele} by imputation, and {row['called']:,.0f} by the calls."
                )
        drawn = charts.spectrum_charts(self._blocks, self._allele, setting.options.folded)
        methods = setting.methods(
            f"The spectrum counts sites by their copies of {self._allele} in all the individuals, "
            "including those without data."
        )
        return Report(findings or ["No site has data."], drawn, methods)


def _statistics_section(title: str, rows: Sequence[Row], setting: Setting) -> Section:
    groups = reports.grouped(
        rows[:_MOST_ROWS], _populations, lambda row: _cells(row["statistic"], row)
    )
    per_site = "pi, theta_w and dxy" if len(setting.sizes) > 1 else "pi and theta_w"
    notes = [f"{per_site} are per {setting.unit}. {_ESTIMATOR_NOTE}"]
    if "plugin_lo" in rows[0]:
        notes += setting.bootstrap_notes()
    headers = ["statistic", "sites", *_headers(rows[0], setting.options), ""]
    return Section(title, headers, groups, notes)


def _populations(row: Row) -> str:
    first: str = row["population"]
    return first if row["population2"] == ABSENT else f"{first} and {row['population2']}"


def _window(row: Row) -> str:
    return f"{row['chrom']}:{row['start']}-{row['end']}"


def _headers(row: Row, options: DiversityOptions) -> list[str]:
    """Only imputation's interval is shown, so that the table fits a terminal."""
    names = [reports.display_name(name) for name in ESTIMATORS]
    return [*names, options.interval_name] if "imputation_lo" in row else names


def _cells(name: str, row: Row) -> list[Cell]:
    estimates: list[Cell] = [row[estimator] for estimator in ESTIMATORS]
    if "imputation_lo" in row:
        estimates.append(reports.interval(row, "imputation"))
    if row["statistic"] == "segregating":
        estimates = _counts(row)
    return [name, row["sites"], *estimates, reports.status_remark(row)]


def _counts(row: Row) -> list[Cell]:
    """Numbers of sites are shown as whole numbers."""
    cells: list[Cell] = [
        row[name] if math.isnan(row[name]) else round(row[name]) for name in ESTIMATORS
    ]
    if "imputation_lo" in row:
        ends = reports.interval(row, "imputation")
        cells.append(ends if math.isnan(ends.low) else ends._make(map(round, ends)))
    return cells


def _findings(rows: Sequence[Row], unit: str) -> list[str]:
    findings = []
    for statistic, name, per in [("pi", "Pi in", f" per {unit}"), ("fst", "Fst between", "")]:
        defined = [row for row in rows if row["statistic"] == statistic and row["status"] == "ok"]
        findings += [
            f"{name} {_populations(row)} is {row['imputation']:.3g}{per} by imputation, and "
            f"{reports.number_text(row['called'], '.3g')} by the calls, over "
            f"{counted(row['sites'], 'site')}."
            for row in defined[:_MOST_FINDINGS]
        ]
    return findings or ["No site has data."]
