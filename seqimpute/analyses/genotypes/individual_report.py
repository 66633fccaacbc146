"""The summary and the report of the `individuals` table."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from seqimpute.analyses.genotypes.individuals import Individuals
from seqimpute.analyses.genotypes.learned import Learned, learned_sections
from seqimpute.analyses.genotypes.options import AUTO, GenotypeOptions
from seqimpute.analyses.genotypes.report import CALLED_NOTE, F_NOTE, methods, subtitle
from seqimpute.analyses.reports import MOST_ESTIMATES, left_out_note, status_remark
from seqimpute.core.arrays import Booleans, Codes, Floats
from seqimpute.core.report import (
    MOST_SERIES,
    Cell,
    Points,
    Report,
    RowGroup,
    ScatterChart,
    Section,
    Summary,
)
from seqimpute.core.table import Block, Row

_ESTIMATES = {"het_called": "called", "het_plugin": "plug-in", "het_imputation": "imputation"}
_MOST_ROWS = 12  # in the view

# A trend with depth is pointed out if it is both unlikely by chance and large enough to matter.
_FEWEST_FOR_TREND = 8  # degrees of freedom
_LEAST_T_STATISTIC = 3.5
_LEAST_EFFECT = 0.02  # the share by which heterozygosity changes with one sd of coverage


class IndividualContent:
    """The builder of both the summary and the report. It has the whole table from the start."""

    def __init__(
        self,
        source: str,
        sizes: Mapping[str, int],
        options: GenotypeOptions,
        learned: Learned,
        individuals: Individuals,
    ) -> None:
        self._source = source
        self._sizes = sizes
        self._options = options
        self._learned = learned
        self._sites = individuals.sites
        self._table = Block(individuals.columns)
        self._population_of = self._table.text("population").codes
        self._has_estimates = np.isfinite(self._table.numbers("het_called"))
        depths = self._table.numbers("depth")
        self._has_depths = bool(np.isfinite(depths).any())
        self._coverage = depths if self._has_depths else individuals.call_rates
        self._coverage_name = "depth" if self._has_depths else "the share of sites with data"

    def add(self, block: Block) -> None:
        pass

    def summary(self) -> Summary:
        sections = [self._means_section(), self._samples_section()]
        return Summary(
            f"Individuals in {self._source}",
            subtitle(self._sizes, self._sites, self._options),
            [*sections, *learned_sections(self._learned)] if self._sites else [],
            min(len(self._table), _MOST_ROWS),
        )

    def report(self) -> Report:
        text = methods(self._options, self._learned) + (
            " An individual's heterozygosity is a mean over the sites at which it is not haploid."
            " Its f is one minus its imputed heterozygosity over that which Hardy-Weinberg expects"
            " at the same sites."
        )
        if not self._has_estimates.any():
            return Report(["No sample has a heterozygosity to estimate."], [], text)
        populations = list(self._sizes)
        findings = [
            *self._coverage_findings(),
            *(self._range_finding(number) for number in range(len(populations))[:MOST_ESTIMATES]),
        ]
        return Report(findings, list(self._charts()), text)

    def _members(self, population: int) -> Booleans:
        """Those of its samples that have estimates."""
        members: Booleans = self._has_estimates & (self._population_of == population)
        return members

    def _means_section(self) -> Section:
        rows: list[list[Cell]] = []
        for number, name in enumerate(self._sizes):
            members = self._members(number)
            means = {
                column: _mean(self._table.numbers(column)[members])
                for column in ("depth", *_ESTIMATES, "f")
            }
            rows.append([name, int(members.sum()), *self._estimate_cells(means)])
        notes = [CALLED_NOTE, F_NOTE, *self._coverage_findings()]
        headers = ["population", "samples", *self._estimate_headers()]
        return Section("Heterozygosity, mean over samples", headers, [RowGroup("", rows)], notes)

    def _samples_section(self) -> Section:
        title = "Each sample"
        groups = [RowGroup("", self._sample_rows(range(len(self._table))[:_MOST_ROWS]))]
        if len(self._table) > _MOST_ROWS:
            title = "The samples that stand out"
            groups = self._outstanding_samples()
        headers = ["sample", "population", "sites", *self._estimate_headers(), ""]
        return Section(title, headers, groups)

    def _outstanding_samples(self) -> list[RowGroup]:
        known = np.flatnonzero(self._has_estimates)
        order = np.argsort(self._table.numbers("het_imputation")[known], kind="stable")
        rising = known[order].tolist()
        unknown = np.flatnonzero(~self._has_estimates).tolist()[: _MOST_ROWS // 3]
        count = (_MOST_ROWS - len(unknown)) // 2
        chosen = {
            "least heterozygous": rising[:count],
            "most heterozygous": rising[count:][-count:],
            "without an estimate": unknown,
        }
        return [
            RowGroup(heading, self._sample_rows(samples))
            for heading, samples in chosen.items()
            if samples
        ]

    def _sample_rows(self, samples: Sequence[int]) -> list[list[Cell]]:
        return [
            [
                *(row[name] for name in ("sample", "population", "sites")),
                *self._estimate_cells(row),
                status_remark(row),
            ]
            for row in self._table.rows(samples)
        ]

    def _estimate_headers(self) -> list[str]:
        headers = [*_ESTIMATES.values(), "f"]
        return ["depth", *headers] if self._has_depths else headers

    def _estimate_cells(self, row: Row) -> list[Cell]:
        cells = [row[name] for name in (*_ESTIMATES, "f")]
        depth = "NA" if math.isnan(row["depth"]) else f"{row['depth']:.1f}"
        return [depth.rjust(len("depth")), *cells] if self._has_depths else cells

    def _charts(self) -> Iterator[ScatterChart]:
        def points(column: str, samples: Booleans) -> Points:
            return Points(self._coverage[samples], self._table.numbers(column)[samples])

        x_label = "mean depth" if self._has_depths else "share of sites with data"
        yield ScatterChart(
            "Heterozygosity of each sample",
            x_label,
            "heterozygosity",
            # This is the order in which the other charts give the estimators their colours.
            {
                _ESTIMATES[column]: points(column, self._has_estimates)
                for column in ("het_plugin", "het_imputation", "het_called")
            },
        )
        if len(self._sizes) > 1:
            series = {
                name: points("het_imputation", self._members(number))
                for number, name in enumerate(list(self._sizes)[:MOST_SERIES])
            }
            note = left_out_note(len(series), len(self._sizes), "populations")
            yield ScatterChart(
                f"Imputation, by population{note}", x_label, "heterozygosity", series
            )

    def _range_finding(self, population: int) -> str:
        name, members = list(self._sizes)[population], self._members(population)
        where = "Over all samples" if name == "all" else f"In {name}"
        if not members.any():
            return f"{where}, there is no heterozygosity to estimate."
        values = self._table.numbers("het_imputation")[members]
        text = f"{where}, heterozygosity by imputation is {values.mean():.3g}"
        if len(values) > 1:
            text += f" on average, and ranges from {values.min():.3g} to {values.max():.3g}"
        f = _mean(self._table.numbers("f")[members])
        return f"{text}." if math.isnan(f) else f"{text}. The mean f is {f:.2f}."

    def _coverage_findings(self) -> list[str]:
        """A sentence or two if heterozygosity goes with coverage, and otherwise nothing."""
        known = self._has_estimates & np.isfinite(self._coverage)
        # Depth matters by its ratios, and a few deep samples must not decide the trend.
        coverage = np.log1p(self._coverage[known])
        called, imputed = (
            _trend(coverage, self._table.numbers(column)[known], self._population_of[known])
            for column in ("het_called", "het_imputation")
        )
        if imputed is not None:
            remedy = "Look for contamination, mapping errors or a batch effect."
            if self._options.model != AUTO and self._has_depths:
                remedy = "If depth is low, try --model auto."
            return [
                f"Heterozygosity by imputation {self._describe(imputed)}, so differences between "
                f"samples may be an artefact of coverage. {remedy}"
            ]
        if called is not None:
            return [
                f"Called heterozygosity {self._describe(called)}. Imputation shows no clear trend."
            ]
        return []

    def _describe(self, correlation: float) -> str:
        direction = "rises" if correlation > 0 else "falls"
        return f"{direction} with {self._coverage_name} (r = {correlation:.2f})"


def _mean(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean()) if len(known) else math.nan


def _trend(coverage: Floats, heterozygosity: Floats, population_of: Codes) -> float | None:
    """The correlation within populations, which may really differ. None if it is unremarkable."""
    populations, groups, sizes = np.unique(population_of, return_inverse=True, return_counts=True)
    freedom = len(coverage) - len(populations) - 1
    if freedom < _FEWEST_FOR_TREND:
        return None
    x, y = (
        values - (np.bincount(groups, values) / sizes)[groups]
        for values in (coverage, heterozygosity)
    )
    if min(x.std(), y.std()) < 1e-12:  # only rounding is left
        return None
    correlation = float((x * y).mean() / (x.std() * y.std()))
    is_clear = correlation**2 * freedom > _LEAST_T_STATISTIC**2 * (1 - correlation**2)
    is_large = abs(correlation) * y.std() > _LEAST_EFFECT * heterozygosity.mean()
    return correlation if is_clear and is_large else None
