"""Heterozygosity and inbreeding over all sites, for each population."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from seqimpute.analyses.genotypes.columns import FittedSites, by_site, intervals, statuses
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.core.arrays import Floats
from seqimpute.core.table import Block, Column, Text

SUMMARY_COLUMNS = (
    "population", "n", "sites", "het_called", "het_plugin", "het_imputation", "f", "status",
)  # fmt: skip
_SITES_KEPT = 6
_ROUNDING = 1e-9


class _Mean:
    """A weighted mean over sites, of values shaped (sites, populations, ...). NaN is left out."""

    def __init__(self) -> None:
        self._total: Any = 0.0
        self.weight: Any = 0.0

    def add(self, values: Floats, weights: Floats | float = 1.0) -> None:
        weights = np.where(np.isnan(values), 0.0, weights)
        self._total = _continued_sum(self._total, np.nan_to_num(values) * weights)
        self.weight = _continued_sum(self.weight, weights)

    def value(self) -> Floats:
        with np.errstate(invalid="ignore"):
            mean: Floats = self._total / self.weight
        return mean


def _continued_sum(total: Any, values: Floats) -> Floats:
    """Added strictly in order, so that rounding does not depend on where blocks end."""
    first = np.broadcast_to(total, (1, *values.shape[1:]))
    last: Floats = np.concatenate([first, values]).cumsum(axis=0)[-1]
    return last


class SiteTally:
    """Running means, and the few sites at which the two estimators differ most."""

    def __init__(self, sizes: Mapping[str, int], options: GenotypeOptions) -> None:
        self._sizes, self._options = sizes, options
        self._posterior = _Mean()
        self._called, self._plugin, self._imputation, self._f = _Mean(), _Mean(), _Mean(), _Mean()
        self._with_data = np.zeros(len(sizes), bool)
        self._with_f = np.zeros(len(sizes), bool)
        self._converged = np.ones(len(sizes), bool)
        self.sites = 0
        self.most_different: list[dict[str, Any]] = []

    def add(self, fitted: FittedSites) -> None:
        fit, shape = fitted.estimates, (len(fitted.alleles), len(self._sizes))
        draws = fit.het_plugin.shape[1]
        self.sites += shape[0]
        self._called.add(fit.het_called.reshape(shape))
        self._plugin.add(fit.het_plugin.reshape(*shape, draws))
        self._imputation.add(fit.het_imputation.reshape(*shape, draws))
        self._posterior.add(
            fit.het_posterior.swapaxes(0, 1).reshape(*shape, 3, self._options.bayes)
        )
        self._f.add(fit.f.reshape(shape), fit.f_weight.reshape(shape))
        self._with_data |= fit.n.reshape(shape).any(axis=0)
        self._with_f |= ~np.isnan(fit.lrt.reshape(shape)).all(axis=0)
        self._converged &= fit.converged.reshape(shape).all(axis=0)

        gaps = np.nan_to_num(abs(fit.het_imputation[:, 0] - fit.het_plugin[:, 0]))
        bar = (
            _gap(self.most_different[-1]) if len(self.most_different) == _SITES_KEPT else _ROUNDING
        )
        rivals = [int(i) for i in np.argsort(-gaps, kind="stable")[:_SITES_KEPT] if gaps[i] > bar]
        if rivals:
            rows = self.most_different + Block(by_site(fitted, with_intervals=False)).rows(rivals)
            self.most_different = sorted(rows, key=_gap, reverse=True)[:_SITES_KEPT]

    def summary(self) -> dict[str, Column]:
        plugin, imputation, f = self._plugin.value(), self._imputation.value(), self._f.value()
        posterior = self._posterior.value().swapaxes(0, 1)
        n = np.array(list(self._sizes.values()), np.int64)
        return {
            "population": Text.of(list(self._sizes)),
            "n": n,
            "sites": self._plugin.weight[:, 0].astype(np.int64),
            "het_called": self._called.value(),
            "het_plugin": plugin[:, 0].copy(),
            "het_imputation": imputation[:, 0].copy(),
            "f": f,
            "status": statuses(
                len(f),
                monomorphic=np.isnan(f),
                not_diploid=~self._with_f,
                not_converged=~self._converged,
                no_data=~self._with_data,
            ),
            **intervals(_unbiased(plugin), _unbiased(imputation), posterior, n, self._options),
        }


def _unbiased(draws: Floats) -> Floats:
    """Replicates moved to lie around the estimate less its bias.

    Each site's plug-in heterozygosity is too low by about one part in 2n, and its replicates' by
    twice that. Over many sites the noise averages out but this does not, and plain percentiles
    would miss the truth, and the estimate too.
    """
    replicates = draws[:, 1:]
    with np.errstate(invalid="ignore"):
        mean = np.nansum(replicates, axis=1) / np.isfinite(replicates).sum(axis=1)
    moved: Floats = np.clip(draws - 2 * (mean - draws[:, 0])[:, None], 0, 1)
    return moved


def _gap(row: Mapping[str, Any]) -> float:
    return float(abs(row["het_imputation"] - row["het_plugin"]))
