"""A fitted population, laid out as rows of genotypes or of alleles."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from seqimpute.analyses.options import UncertaintyOptions
from seqimpute.core.arrays import Codes, Floats
from seqimpute.core.table import Block, Column, CountedWarning, Text
from seqimpute.inference import bayes, bootstrap
from seqimpute.models.genotypes.identifiability import UnidentifiableAlleles
from seqimpute.models.genotypes.phenotypes import (
    Draws,
    Posterior,
    allele_pairs,
    allele_shares,
    genotype_probabilities,
    vcf_indices,
)
from seqimpute.models.rounding import settle_rounding

_NOT_CONVERGED = CountedWarning(
    "row", "from a fit that stopped short of the maximum: status not_converged"
)


@dataclass
class FittedPopulation:
    name: str
    counts: Floats  # of each phenotype
    unidentifiable: UnidentifiableAlleles
    fits: Draws | None = None  # to the data, and then to each replicate; None without data
    converged: bool = True  # whether all of those did
    posterior: Posterior | None = None
    allele_that_bounds_f: int | None = None


class RowRange(NamedTuple):
    population: FittedPopulation
    rows: range  # of alleles, or of genotypes in VCF order


@dataclass(frozen=True)
class RowLayout:
    alleles: Sequence[str]
    genotypes: Codes  # those that some phenotype allows
    by_allele: bool  # if so, a range must hold all the alleles
    whole_counts: bool
    options: UncertaintyOptions

    def blocks(self, task: RowRange) -> Iterator[Block]:
        population, rows = task
        if self.by_allele:
            key, names = "allele", self.alleles
            pairs = np.array([rows, rows], np.int32).T
        else:
            pairs = allele_pairs(np.array(rows))
            key = "genotype"
            names = [f"{self.alleles[low]}/{self.alleles[high]}" for low, high in pairs.tolist()]

        undefined = np.full(len(rows), np.nan)
        values = dict.fromkeys(
            ["plugin", "imputation", "f", *self.options.interval_columns], undefined
        )
        status = np.full(len(rows), "no_data", object)
        if population.fits:
            values |= self._fit_columns(population.fits, rows)
            status[:] = "ok" if population.allele_that_bounds_f is None else "boundary"
            if not population.converged:
                status[:] = "not_converged"
            unidentifiable = population.unidentifiable
            affected = np.isin(pairs, unidentifiable.alleles).any(axis=1) | unidentifiable.f
            status[affected] = "not_identified"
        if population.posterior:
            values |= self._posterior_columns(population.posterior, rows)

        count_type = np.int64 if self.whole_counts else float
        columns: dict[str, Column] = {
            "population": Text.of([population.name] * len(rows)),
            key: Text.of(names),
            "n": np.full(len(rows), population.counts.sum(), count_type),
            "frequency": values["plugin"],
            "status": Text.of(status.tolist()),
            **values,
        }
        warning_counts = Counter({_NOT_CONVERGED: int((status == "not_converged").sum())})
        yield Block(columns, len(rows), warning_counts + bayes.mixing_warnings(columns))

    def _fit_columns(self, fits: Draws, rows: range) -> dict[str, Floats]:
        plugin, imputation = self._estimates(fits, rows)
        f = fits.f[0] if np.count_nonzero(fits.frequencies[0]) > 1 else np.nan
        return {
            "plugin": plugin[:, 0].copy(),
            "imputation": imputation[:, 0].copy(),
            "f": np.full(len(rows), f),
            **bootstrap.intervals_after_first(plugin, imputation, self.options.level),
        }

    def _posterior_columns(self, posterior: Posterior, rows: range) -> dict[str, Floats]:
        plugin, imputation = self._estimates(posterior.draws, rows)
        draws = [plugin, self._shares(posterior.sampled, rows), imputation]
        return bayes.summarise(draws, self.options.chains, self.options.level)

    def _estimates(self, draws: Draws, rows: range) -> tuple[Floats, Floats]:
        """Plug-in and imputation, shaped (rows, draws)."""
        plugin = draws.frequencies
        if not self.by_allele:
            plugin = genotype_probabilities(plugin, draws.f, allele_pairs(np.array(rows)))
        plugin = plugin.T.copy()
        return plugin, settle_rounding(plugin, self._shares(draws.imputation, rows))

    def _shares(self, of_genotypes: Floats, rows: range) -> Floats:
        """From shares shaped (draws, `genotypes`) to shares shaped (rows, draws)."""
        if self.by_allele:
            return allele_shares(of_genotypes, self.genotypes, len(rows)).T.copy()
        indices = vcf_indices(self.genotypes)
        within = slice(*np.searchsorted(indices, [rows.start, rows.stop]))
        shares = np.zeros((len(rows), len(of_genotypes)))
        shares[indices[within] - rows.start] = of_genotypes[:, within].T
        return shares
