"""A fitted population, laid out as rows of genotypes or of alleles."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from seqimpute.analyses.options import Uncertainty
from seqimpute.core.arrays import Codes, Floats
from seqimpute.core.table import Block, Column, CountedWarning, Text
from seqimpute.inference import bayes, bootstrap
from seqimpute.models.genotypes import phenotypes as ambiguous
from seqimpute.models.genotypes.identifiability import UnidentifiableAlleles
from seqimpute.models.genotypes.phenotypes import Draws
from seqimpute.models.rounding import settle_rounding

_NOT_CONVERGED = CountedWarning(
    "row", "from a fit that stopped short of the maximum: status not_converged"
)


@dataclass
class Population:
    name: str
    counts: Floats
    tangles: UnidentifiableAlleles
    fits: Draws | None = None  # to the data, then to each replicate; None without data
    converged: bool = True
    posterior: tuple[Draws, Floats] | None = None


@dataclass(frozen=True)
class Layout:
    alleles: Sequence[str]
    genotypes: Codes  # those that some phenotype allows
    by_allele: bool  # then all rows come in one block
    whole_counts: bool
    options: Uncertainty

    def block(self, task: tuple[Population, range]) -> Block:
        population, rows = task
        if self.by_allele:
            key, names, pairs = "allele", self.alleles, np.array([rows, rows], np.int32).T
        else:
            key, pairs = "genotype", ambiguous.pairs_at(np.array(rows))
            names = [f"{self.alleles[a]}/{self.alleles[b]}" for a, b in pairs.tolist()]

        undefined = np.full(len(rows), np.nan)
        found = dict.fromkeys(
            ["plugin", "imputation", "f", *self.options.interval_columns], undefined
        )
        status = np.full(len(rows), "no_data", object)
        if population.fits:
            found |= self._of_fits(population.fits, rows)
            status[:] = "ok" if population.converged else "not_converged"
            tangled = np.isin(pairs, population.tangles.alleles).any(axis=1) | population.tangles.f
            status[tangled] = "not_identified"
        if population.posterior:
            draws, shares = population.posterior
            plugin, imputation = self._estimates(draws, rows)
            found |= bayes.summarise(
                plugin,
                self._shares(shares, rows),
                imputation,
                self.options.chains,
                self.options.level,
            )
        columns: dict[str, Column] = {
            "population": Text.of([population.name] * len(rows)),
            key: Text.of(names),
            "n": np.full(
                len(rows), population.counts.sum(), np.int64 if self.whole_counts else float
            ),
            "frequency": found["plugin"],
            "status": Text.of(status.tolist()),
            **found,
        }
        caveats = Counter({_NOT_CONVERGED: int((status == "not_converged").sum())})
        return Block(columns, len(rows), caveats + bayes.mixing_caveats(columns))

    def _of_fits(self, fits: Draws, rows: range) -> dict[str, Floats]:
        plugin, imputation = self._estimates(fits, rows)
        f = fits.f[0] if np.count_nonzero(fits.frequencies[0]) > 1 else np.nan
        return {
            "plugin": plugin[:, 0].copy(),
            "imputation": imputation[:, 0].copy(),
            "f": np.full(len(rows), f),
            **bootstrap.intervals_after_first(plugin, imputation, self.options.level),
        }

    def _estimates(self, draws: Draws, rows: range) -> tuple[Floats, Floats]:
        """Plug-in and imputation, shaped (rows, draws)."""
        plugin = draws.frequencies
        if not self.by_allele:
            plugin = ambiguous.probabilities(plugin, draws.f, ambiguous.pairs_at(np.array(rows)))
        plugin = plugin.T.copy()
        return plugin, settle_rounding(plugin, self._shares(draws.imputation, rows))

    def _shares(self, of_genotypes: Floats, rows: range) -> Floats:
        if self.by_allele:
            return ambiguous.allele_shares(of_genotypes, self.genotypes, len(rows)).T.copy()
        indices = ambiguous.index_of(self.genotypes)
        within = slice(*np.searchsorted(indices, [rows.start, rows.stop]))
        shares = np.zeros((len(rows), len(of_genotypes)))
        shares[indices[within] - rows.start] = of_genotypes[:, within].T
        return shares
