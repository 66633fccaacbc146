"""The figures and findings of a genotype table."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from seqimpute.analyses.genotypes.columns import FittedSites
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.analyses.genotypes.summary import SiteTally
from seqimpute.analyses.reports import ThinnedRows, estimates_chart, uncertainty_methods
from seqimpute.core.report import DeFinetti, Scatter, Story
from seqimpute.core.table import Block

_MOST_POPULATIONS = 6
_FEWEST_TO_JUDGE = 10


class GenotypeStory:
    def __init__(self, sizes: Mapping[str, int], options: GenotypeOptions) -> None:
        self._names, self._options = list(sizes), options
        self._tally = SiteTally(sizes, options)
        self._points = ThinnedRows(3 * len(sizes))

    def add(self, block: Block) -> None:
        if not isinstance(fitted := block.details, FittedSites):
            return
        self._tally.add(fitted)
        fit, alleles = fitted.estimates, fitted.alleles.repeat(len(self._names))
        # The de Finetti diagram is for two alleles in diploids.
        drawn = alleles == 2
        drawn[fit.stratum_group[fit.stratum_ploidy > 2]] = False
        second = np.where(drawn, fit.frequencies[alleles.cumsum() - 1], np.nan)
        points = np.stack([second, fit.het_plugin[:, 0], fit.het_imputation[:, 0]], axis=1)
        self._points.add(points.reshape(-1, 3 * len(self._names)))

    def story(self) -> Story:
        options = self._options
        methods = _methods(options)
        if not self._tally.sites:
            return Story(["No site was left to fit."], [], methods)

        summary = Block(self._tally.summary()).rows(range(len(self._names)))
        points = self._points.rows.reshape(-1, len(self._names), 3).transpose(1, 2, 0)
        shown = list(zip(self._names, points, strict=True))[:_MOST_POPULATIONS]
        of_all = self._points.of_all("sites")
        values = ["het_plugin", "het_imputation", "het_called"]
        charts = (
            Scatter(
                "Heterozygosity at each site" + of_all,
                "plug-in",
                "imputation",
                {name: (own[1], own[2]) for name, own in shown},
                diagonal=True,
            ),
            DeFinetti(
                "Imputed genotypes of diploids at two alleles",
                {name: (own[0], own[2]) for name, own in shown},
            ),
            estimates_chart(
                "Mean over sites", "heterozygosity", summary[:24], ["population"], values
            ),
        )
        return Story([*_findings(summary[:_MOST_POPULATIONS])], charts, methods)


def _methods(options: GenotypeOptions) -> str:
    model = "Hardy-Weinberg equilibrium" if options.model == "hwe" else "inbreeding"
    data = "likelihoods, or else calls" if options.field == "auto" else options.field.upper()
    fate = "left out" if options.missing == "skip" else "imputed"
    text = (
        f"Allele frequencies were fitted at each site by maximum likelihood under {model}, from "
        f"{data}. Individuals without data were {fate}. The plug-in estimate of a genotype's "
        "frequency is the model's; the imputation estimate is the mean of its posterior over "
        "individuals."
    )
    limits = {
        "chosen samples": options.samples or options.samples_file,
        "chosen regions": options.regions or options.regions_file,
        "records that passed their filters": options.pass_only,
        f"sites with a minor allele frequency of {options.min_maf:g} or more": options.min_maf,
    }
    if applied := [limit for limit, given in limits.items() if given]:
        text += f" The analysis was limited to {', and to '.join(applied)}."
    text += uncertainty_methods(options, "individuals")
    if options.bootstrap:
        text += " Intervals of means over sites allow for the bias of a small sample, so they can"
        text += " lie to one side of the estimate."
    return text


def _findings(summary: list[dict[str, Any]]) -> Iterator[str]:
    for row in summary:
        where = "Over all samples" if row["population"] == "all" else f"In {row['population']}"
        if not row["sites"]:
            yield f"{where}, there is no heterozygosity to estimate."
            continue
        text = (
            f"{where}, mean heterozygosity is {row['het_imputation']:.3g} by imputation and "
            f"{row['het_plugin']:.3g} by plug-in."
        )
        excess = row["f"] + 1 / (2 * row["n"] - 1)  # over what a sample of this size shows anyway
        if row["n"] < _FEWEST_TO_JUDGE:
            text += " There are too few samples to judge Hardy-Weinberg by."
        elif abs(excess) >= 0.05:
            kind = "scarcer" if excess > 0 else "commoner"
            text += f" Heterozygotes are {kind} than Hardy-Weinberg expects (f = {row['f']:.2f})."
        yield text
