"""Each individual's heterozygosity and inbreeding, from sums over all the sites."""

from typing import NamedTuple

import numpy as np

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.models.genotypes.shared_model import (
    InbreedingScores,
    SharedGenotypeModel,
    next_inbreeding,
)
from seqimpute.models.rounding import settle_rounding


class _Sums(NamedTuple):
    """In the order of IndividualSum, in _native/genotypes/site_estimates.hpp."""

    sites_with_data: Floats
    sites_included: Floats
    het_called: Floats
    het_expected: Floats
    het_plugin: Floats
    het_imputation: Floats
    score: Floats
    squared_score: Floats
    het_times_score: Floats


class IndividualEstimates(NamedTuple):
    """For each sample. Sites at which it is haploid don't count. Whatever is undefined is NaN."""

    sites: Integers  # that the two estimates are means over
    sites_with_data: Integers  # that `het_called` is a mean over
    het_called: Floats
    het_plugin: Floats
    het_imputation: Floats
    f: Floats  # one minus the imputed heterozygosity over that of Hardy-Weinberg


class IndividualTotals:
    """Adds up the `individual_sums` of `SiteEstimates`. They are integers, so no order matters."""

    def __init__(self, samples: int) -> None:
        self._totals = np.zeros((samples, len(_Sums._fields)), object)  # these can't overflow

    def add(self, sums: Integers) -> None:
        self._totals += sums.reshape(self._totals.shape).astype(object)

    def estimates(
        self, population_of: Codes, model: SharedGenotypeModel | None
    ) -> IndividualEstimates:
        sums = _Sums(*self._totals.T.astype(float) * kernels.SUM_UNIT)
        if model is not None and not model.has_all_sites:
            sums = _with_inbreeding_from_all_sites(sums, population_of, model.inbreeding)
        with np.errstate(invalid="ignore", divide="ignore"):
            plugin = sums.het_plugin / sums.sites_included
            return IndividualEstimates(
                sums.sites_included.astype(np.int64),
                sums.sites_with_data.astype(np.int64),
                sums.het_called / sums.sites_with_data,
                plugin,
                settle_rounding(plugin, sums.het_imputation / sums.sites_included),
                np.where(
                    sums.het_expected > 0, 1 - sums.het_imputation / sums.het_expected, np.nan
                ),
            )


def _with_inbreeding_from_all_sites(sums: _Sums, population_of: Codes, fitted: Floats) -> _Sums:
    """Each F was fitted to a sample of the sites, so it takes one more step with them all.

    When F changes by d, a site's posterior chance of a heterozygote is multiplied by the change in
    1 - F, and divided by 1 + d * score. The latter is taken to first order.
    """
    improved = fitted.copy()
    for population in range(population_of.max() + 1):
        members = population_of == population
        information = sums.squared_score[members]
        scores = InbreedingScores(sums.score[members], information, information)
        improved[members] = next_inbreeding(fitted[members], scores)
    # The first order holds only for a modest change, and a polyploid has no F.
    improved = improved.clip(1 - 2 * (1 - fitted), 1 - (1 - fitted) / 2)
    changes = np.where(sums.squared_score > 0, improved - fitted, 0)
    ratios = 1 - changes / (1 - fitted)
    # A certain heterozygote has the score -1 / (1 - F), and is left exactly as it is.
    slopes = sums.het_imputation / (1 - fitted) + sums.het_times_score
    return sums._replace(
        het_plugin=sums.het_plugin * ratios,
        het_imputation=np.maximum(sums.het_imputation - changes * slopes, 0),
    )
