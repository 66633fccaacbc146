"""The figures and findings of a genotype table."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from seqimpute.analyses.genotype_columns import FittedSites
from seqimpute.analyses.genotype_options import GenotypeOptions
from seqimpute.analyses.genotype_summary import SiteTally
from seqimpute.analyses.storytelling import Thinned, estimates_chart, uncertainty_methods
from seqimpute.stories import DeFinetti, Scatter, Story
from seqimpute.tables import Block

_MOST_POPULATIONS = 6


class GenotypeStory:
    def __init__(self, sizes: Mapping[str, int], options: GenotypeOptions) -> None:
        self._names, self._options = list(sizes), options
        self._tally = SiteTally(sizes, options)
        self._points = Thinned(3 * len(sizes))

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
        model = "Hardy-Weinberg equilibrium" if options.model == "hwe" else "inbreeding"
        fate = "left out" if options.missing == "skip" else "imputed"
        methods = (
            f"Allele frequencies were fitted at each site by maximum likelihood, under {model}. "
            f"Individuals without data were {fate}. The plug-in estimate of a genotype's frequency "
            "is the model's; the imputation estimate is the mean of its posterior over individuals."
        ) + uncertainty_methods(options, "individuals")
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
            DeFinetti("Imputed genotypes", {name: (own[0], own[2]) for name, own in shown}),
            estimates_chart(
                "Mean over sites", "heterozygosity", summary[:24], ["population"], values
            ),
        )
        return Story([*_findings(summary[:_MOST_POPULATIONS])], charts, methods)


def _findings(summary: list[dict[str, Any]]) -> Iterator[str]:
    for row in summary:
        if not row["sites"]:
            yield f"In {row['population']} there is no heterozygosity to estimate."
            continue
        text = (
            f"In {row['population']}, mean heterozygosity is {row['het_imputation']:.3g} by "
            f"imputation and {row['het_plugin']:.3g} by plug-in."
        )
        if not math.isnan(row["f"]) and abs(row["f"]) >= 0.05:
            kind = "scarcer" if row["f"] > 0 else "commoner"
            text += f" Heterozygotes are {kind} than Hardy-Weinberg expects (f = {row['f']:.2f})."
        yield text
