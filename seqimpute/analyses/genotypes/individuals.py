"""The `individuals` table: each sample's heterozygosity and inbreeding over all the sites."""

from typing import NamedTuple

import numpy as np

from seqimpute.analyses.genotypes.batches import Batch
from seqimpute.analyses.genotypes.fit import SiteFitter
from seqimpute.core.arrays import Integers
from seqimpute.core.table import Block, Column, Text
from seqimpute.models.genotypes.individuals import IndividualTotals

INDIVIDUAL_COLUMNS = (
    "sample", "population", "sites", "depth", "het_called", "het_plugin", "het_imputation",
    "f", "status",
)  # fmt: skip


class _BatchSums(NamedTuple):
    sites: int
    individual_sums: Integers


def sums_block(fitter: SiteFitter, batch: Batch) -> Block:
    """A block without rows, whose details are for `IndividualTable.add`."""
    fit = fitter.fit(batch.sites, test=False, sum_individuals=True)
    sums = _BatchSums(len(fit.sites), fit.fitted.estimates.individual_sums)
    return Block({}, batch.work, fit.warning_counts, sums, batch.input_warnings)


class IndividualTable:
    def __init__(self, fitter: SiteFitter) -> None:
        self._fitter = fitter
        self._totals = IndividualTotals(len(fitter.population_of))
        self.sites = 0

    def add(self, sums: _BatchSums) -> None:
        self.sites += sums.sites
        self._totals.add(sums.individual_sums)

    def columns(self) -> dict[str, Column]:
        fitter = self._fitter
        found = self._totals.estimates(fitter.population_of, fitter.shared_model)
        populations = list(fitter.sizes)
        return {
            "sample": Text.of(fitter.samples),
            "population": Text.of([populations[number] for number in fitter.population_of]),
            "sites": found.sites,
            "depth": np.full(len(found.f), np.nan),
            "het_called": found.het_called,
            "het_plugin": found.het_plugin,
            "het_imputation": found.het_imputation,
            "f": found.f,
            "status": Text.of(["ok" if count else "no_data" for count in found.sites_with_data]),
        }
