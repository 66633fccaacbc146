"""The summary and the report of a genotype table."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from seqimpute.analyses.genotypes.columns import FittedSites
from seqimpute.analyses.genotypes.learned import Learned, learned_sections, sites_used
from seqimpute.analyses.genotypes.means import SiteMeans
from seqimpute.analyses.genotypes.options import AUTO, GenotypeOptions
from seqimpute.analyses.reports import (
    ESTIMATORS,
    MOST_ESTIMATES,
    ThinnedRows,
    estimates_chart,
    grouped,
    interval,
    interval_headers,
    left_out_note,
    number_text,
    posterior_sections,
    status_remark,
    uncertainty_methods,
)
from seqimpute.core.report import (
    MOST_SERIES,
    Cell,
    DeFinettiChart,
    Points,
    Report,
    RowGroup,
    ScatterChart,
    Section,
    Summary,
)
from seqimpute.core.table import Block, Row
from seqimpute.errors import counted
from seqimpute.readers.genotypes.sites import DEFAULT_ERROR_RATE, READ_COUNT_FIELDS

CALLED_NOTE = "'called' counts each sample's likeliest genotype, which misleads at low depth."
F_NOTE = "f is the inbreeding coefficient: above 0, heterozygotes are scarce."

_HETEROZYGOSITY = ("het_called", "het_plugin", "het_imputation")
_HEADERS = ("called", "plug-in", "imputation")
_FIRST_ROWS = 6
_FEWEST_TO_JUDGE = 10  # samples, for a finding about Hardy-Weinberg


class GenotypeSummaryBuilder:
    """The means over sites, the sites where the estimators differ most, and the first rows."""

    def __init__(
        self,
        source: str,
        sizes: Mapping[str, int],
        options: GenotypeOptions,
        learned: Learned,
        means: SiteMeans | None = None,
    ) -> None:
        """`means` is given if the sites have been read already."""
        self._source = source
        self._sizes = sizes
        self._options = options
        self._learned = learned
        self._by_genotype = options.table == "genotypes"
        self._means = means or SiteMeans(sizes, options)
        self._first_rows: list[Row] = []

    def add(self, block: Block) -> None:
        if block.details is None:
            return
        self._means.add(block.details)
        if "status" in block.columns:  # the records of an annotated VCF are not shown
            self._first_rows += block.first_rows(_FIRST_ROWS - len(self._first_rows))

    def summary(self) -> Summary:
        shown = len(self._sizes) if self._options.table == "summary" else len(self._first_rows)
        return Summary(
            f"Genotypes in {self._source}",
            subtitle(self._sizes, self._means.sites, self._options),
            list(self._sections()) if self._means.sites else [],
            shown,
        )

    def _sections(self) -> Iterator[Section]:
        options, means = self._options, self._means.rows()
        yield self._mean_heterozygosity(means)
        if options.bootstrap:
            yield self._intervals_of_means(means)
        yield from posterior_sections(means, ["population"], lambda row: "", options)
        yield from learned_sections(self._learned)
        if self._means.most_different:
            yield self._most_different()
        if self._first_rows:
            yield self._first_sites()
        yield from posterior_sections(self._first_rows, [self._key], self._heading, options)

    def _mean_heterozygosity(self, means: Sequence[Row]) -> Section:
        columns = ["population", "n", "sites", *_HETEROZYGOSITY]
        headers = ["population", "samples", "sites", *_HEADERS]
        notes = [CALLED_NOTE]
        if any(not math.isnan(row["f"]) for row in means):
            columns.append("f")
            headers.append("f")
            notes.append(F_NOTE)
        if not any(row["sites"] for row in means):
            notes = ["There is no heterozygosity, because only haploids have data."]
        elif self._options.model == AUTO:
            notes.append("Both estimates allow for inbreeding, so their means are usually close.")
        elif not self._means.most_different:
            notes.append("The two estimates of heterozygosity agree at every site.")
            if self._options.model == "inbreeding":
                notes.append("With two alleles and the inbreeding model, they always do.")
        rows = [[row[column] for column in columns] for row in means]
        return Section("Heterozygosity, mean over sites", headers, [RowGroup("", rows)], notes)

    def _intervals_of_means(self, means: Sequence[Row]) -> Section:
        names = (*ESTIMATORS, "difference")
        rows = [[row["population"], *(interval(row, name) for name in names)] for row in means]
        return Section(
            f"Its {self._options.interval_name}s, from {self._options.bootstrap:,} replicates",
            ["population", "plug-in", "imputation", "difference"],
            [RowGroup("", rows)],
            ["These allow for small-sample bias, so they need not centre on the estimate."],
        )

    def _most_different(self) -> Section:
        rows = [
            [_site_name(row), row["population"], row["n"], *(row[name] for name in _HETEROZYGOSITY)]
            for row in self._means.most_different
        ]
        headers = ["site", "population", "n", *_HEADERS]
        return Section("Heterozygosity where the two differ most", headers, [RowGroup("", rows)])

    def _first_sites(self) -> Section:
        if self._options.bootstrap:
            headers = interval_headers(ESTIMATORS, self._options)
        elif self._by_genotype:
            headers = ["n", *_HEADERS]
        else:
            headers = ["n", *_HEADERS, "f", "hwe_p"]
        title = "Heterozygosity at the first sites"
        if self._by_genotype:
            title = "The first genotype frequencies"
        groups = grouped(self._first_rows, self._heading, self._cells)
        return Section(title, [self._key, *headers, ""], groups)

    @property
    def _key(self) -> str:
        """The column that tells apart the rows under one heading."""
        return "genotype" if self._by_genotype else "population"

    def _cells(self, row: Row) -> list[Cell]:
        prefix = "" if self._by_genotype else "het_"
        plugin, imputation = row[f"{prefix}plugin"], row[f"{prefix}imputation"]
        if self._options.bootstrap:
            values = [plugin, interval(row, "plugin"), imputation, interval(row, "imputation")]
        else:
            values = [row["n"], row[f"{prefix}called"], plugin, imputation]
            if not self._by_genotype:
                values += [row["f"], number_text(row["hwe_p"], ".2g")]
        return [row[self._key], *values, status_remark(row)]

    def _heading(self, row: Row) -> str:
        heading = f"{_site_name(row)} {row['ref']}>{row['alt']}"
        if self._by_genotype and len(self._sizes) > 1:
            heading += f" in {row['population']}"
        elif not self._by_genotype and len(self._sizes) == 1 and row["n"] and row["alt_freq"]:
            heading += " at frequency " + ",".join(f"{p:.3g}" for p in row["alt_freq"])
        return heading


def subtitle(sizes: Mapping[str, int], sites: int, options: GenotypeOptions) -> str:
    model = "Hardy-Weinberg" if options.model == "hwe" else options.model
    return f"{counted(sum(sizes.values()), 'sample')}, {counted(sites, 'site')}, {model} model"


def _site_name(row: Row) -> str:
    if row["chrom"] == ".":
        return str(row["pos"] if row["id"] == "." else row["id"])
    return f"{row['chrom']}:{row['pos']}"


class GenotypeReportBuilder:
    """Heterozygosity at each site by both estimators, a de Finetti diagram, and the means."""

    def __init__(
        self, sizes: Mapping[str, int], options: GenotypeOptions, learned: Learned
    ) -> None:
        self._populations = list(sizes)
        self._learned = learned
        self._options = options
        self._means = SiteMeans(sizes, options)
        # For each site and population: the frequency of ALT, and the two heterozygosities
        self._points = ThinnedRows(3 * len(sizes))

    def add(self, block: Block) -> None:
        fitted = block.details
        if not isinstance(fitted, FittedSites):
            return
        self._means.add(fitted)
        fit, alleles = fitted.estimates, fitted.alleles.repeat(len(self._populations))
        # The de Finetti diagram is for two alleles in diploids.
        drawn = alleles == 2
        drawn[fit.stratum_group[fit.stratum_ploidy > 2]] = False
        alt_frequency = np.where(drawn, fit.frequencies[alleles.cumsum() - 1], np.nan)
        points = np.stack([alt_frequency, fit.het_plugin[:, 0], fit.het_imputation[:, 0]], axis=1)
        self._points.add(points.reshape(-1, 3 * len(self._populations)))

    def report(self) -> Report:
        text = methods(self._options, self._learned)
        if not self._means.sites:
            return Report(["No site was left to fit."], [], text)

        points = self._points.rows.reshape(-1, len(self._populations), 3)
        estimators, genotypes = {}, {}
        for number, name in enumerate(self._populations[:MOST_SERIES]):
            alt_frequency, plugin, imputation = points[:, number].T
            estimators[name] = Points(plugin, imputation)
            genotypes[name] = Points(alt_frequency, imputation)
        means, populations = self._means.rows(), len(self._populations)
        of_sites = self._points.title_suffix("sites")
        of_populations = left_out_note(len(estimators), populations, "populations")
        charts = (
            ScatterChart(
                f"Heterozygosity at each site{of_sites}{of_populations}",
                "plug-in",
                "imputation",
                estimators,
                diagonal=True,
            ),
            DeFinettiChart(
                f"Imputed genotypes of diploids at two alleles{of_populations}", genotypes
            ),
            estimates_chart(
                "Mean over sites" + left_out_note(MOST_ESTIMATES, populations, "populations"),
                "heterozygosity",
                means[:MOST_ESTIMATES],
                ["population"],
                ["het_plugin", "het_imputation", "het_called"],
            ),
        )
        findings = [_finding(row, self._learned) for row in means[:MOST_ESTIMATES]]
        if populations > MOST_SERIES:
            findings.append(
                f"The plots of sites show the first {MOST_SERIES} of the {populations:,} "
                "populations. The table of means has them all."
            )
        return Report(findings, charts, text)


def _fit_methods(options: GenotypeOptions, learned: Learned, data: str) -> str:
    if learned:
        return (
            "In each population, the distribution of allele frequencies among sites and each "
            f"individual's inbreeding coefficient were fitted to {sites_used(learned)}, from "
            f"{data}. The estimates at each site are means over the posterior of its allele "
            "frequency under that model."
        )
    model = "Hardy-Weinberg equilibrium" if options.model == "hwe" else "inbreeding"
    return (
        f"Allele frequencies were fitted at each site by maximum likelihood under {model}, from "
        f"{data}."
    )


def methods(options: GenotypeOptions, learned: Learned) -> str:
    data = "likelihoods, or else calls" if options.field == "auto" else options.field.upper()
    if options.field in READ_COUNT_FIELDS:
        data = f"read counts ({data}) with an error rate of {options.error_rate:g}"
    elif options.field == "auto":
        error_rate = options.error_rate or DEFAULT_ERROR_RATE
        data += f", or else read counts with an error rate of {error_rate:g}"
    missing = "left out" if options.missing == "skip" else "imputed"
    text = (
        f"{_fit_methods(options, learned, data)} Individuals without data were {missing}. The "
        "plug-in estimate of a genotype's frequency is the model's; the imputation estimate is the "
        "mean of its posterior over individuals."
    )
    limits = []
    if options.samples or options.samples_file:
        limits.append("chosen samples")
    if options.regions or options.regions_file:
        limits.append("chosen regions")
    if options.pass_only:
        limits.append("records that passed their filters")
    if options.min_maf:
        limits.append(f"sites with a minor allele frequency of {options.min_maf:g} or more")
    if options.min_call_rate:
        limits.append(f"sites with a call rate of {options.min_call_rate:g} or more")
    if options.min_depth is not None:
        limits.append(f"genotypes with a depth of {options.min_depth} or more")
    if options.max_depth is not None:
        limits.append(f"genotypes with a depth of {options.max_depth} or less")
    if options.min_gq is not None:
        limits.append(f"genotypes with a GQ of {options.min_gq:g} or more")
    if options.called_only:
        limits.append("called genotypes")
    if options.ploidy_file is not None:
        text += " Ploidy was set by region and sex, from a ploidy file."
    if limits:
        text += f" The analysis was limited to {', and to '.join(limits)}."
    text += uncertainty_methods(options, "individuals")
    if options.bootstrap:
        text += " Intervals of means over sites allow for the bias of a small sample, so they can"
        text += " lie to one side of the estimate."
    return text


def _finding(means: Row, learned: Learned) -> str:
    """About one population."""
    where = "Over all samples" if means["population"] == "all" else f"In {means['population']}"
    if not means["sites"]:
        return f"{where}, there is no heterozygosity to estimate."
    text = (
        f"{where}, mean heterozygosity is {means['het_imputation']:.3g} by imputation and "
        f"{means['het_plugin']:.3g} by plug-in."
    )
    excess = means["f"]
    if learned:
        share = learned[means["population"]].variable_share
        text += f" By the model, {100 * share:.3g}% of the sites vary among these samples."
    else:
        # Where each site is fitted alone, n samples in equilibrium give an f near -1 / (2n - 1).
        excess += 1 / (2 * means["n"] - 1)
    if means["n"] < _FEWEST_TO_JUDGE:
        text += " There are too few samples to judge Hardy-Weinberg by."
    elif abs(excess) >= 0.05:
        kind = "scarcer" if excess > 0 else "commoner"
        text += f" Heterozygotes are {kind} than Hardy-Weinberg expects (f = {means['f']:.2f})."
    return text
