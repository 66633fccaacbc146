"""Heterozygosity and inbreeding over all sites, for each population."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from seqimpute.analyses.genotypes.columns import FittedSites, by_site, posterior_columns, statuses
from seqimpute.analyses.genotypes.mean_intervals import bootstrap_columns
from seqimpute.analyses.genotypes.options import AUTO, GenotypeOptions
from seqimpute.core.arrays import Floats
from seqimpute.core.table import Block, Column, Row, Text

if TYPE_CHECKING:
    from seqimpute.models.genotypes.shared_model import MeanInbreeding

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


class SiteMeans:
    """Running means, and the few sites at which the two estimators differ most."""

    def __init__(self, sizes: Mapping[str, int], options: GenotypeOptions) -> None:
        self._sizes = sizes
        self._options = options
        self._posterior = _Mean()
        self._called = _Mean()
        self._plugin = _Mean()
        self._imputation = _Mean()
        self._f = _Mean()
        self._with_data = np.zeros(len(sizes), bool)
        self._with_f = np.zeros(len(sizes), bool)
        self._varies = np.zeros(len(sizes), bool)
        self._converged = np.ones(len(sizes), bool)
        self._mean_inbreeding: tuple[MeanInbreeding, ...] = ()
        self.sites = 0
        self.most_different: list[Row] = []

    def add(self, fitted: FittedSites) -> None:
        fit, shape = fitted.estimates, (len(fitted.alleles), len(self._sizes))
        draws = fit.het_plugin.shape[1]
        self.sites += shape[0]
        self._mean_inbreeding = fitted.mean_inbreeding
        self._called.add(fit.het_called.reshape(shape))
        self._plugin.add(fit.het_plugin.reshape(*shape, draws))
        self._imputation.add(fit.het_imputation.reshape(*shape, draws))
        self._posterior.add(
            fit.het_posterior.swapaxes(0, 1).reshape(*shape, 3, self._options.bayes)
        )
        self._f.add(fit.f.reshape(shape), fit.f_weight.reshape(shape))
        self._with_data |= fit.n.reshape(shape).any(axis=0)
        self._with_f |= ~np.isnan(fit.lrt.reshape(shape)).all(axis=0)
        self._varies |= ((fit.n > 0) & (fit.monomorphic == 0)).reshape(shape).any(axis=0)
        self._converged &= fit.converged.reshape(shape).all(axis=0)
        self._keep_most_different(fitted)

    def _keep_most_different(self, fitted: FittedSites) -> None:
        fit = fitted.estimates
        differences = np.nan_to_num(abs(fit.het_imputation[:, 0] - fit.het_plugin[:, 0]))
        threshold = _ROUNDING
        if len(self.most_different) == _SITES_KEPT:
            threshold = _difference(self.most_different[-1])
        largest = np.argsort(-differences, kind="stable")[:_SITES_KEPT].tolist()
        new = [index for index in largest if differences[index] > threshold]
        if new:
            rows = self.most_different + Block(by_site(fitted, with_intervals=False)).rows(new)
            self.most_different = sorted(rows, key=_difference, reverse=True)[:_SITES_KEPT]

    def rows(self) -> list[Row]:
        return Block(self.columns()).first_rows(len(self._sizes))

    def columns(self) -> dict[str, Column]:
        """Those of the summary table, which has a row for each population."""
        plugin, imputation, f = self._plugin.value(), self._imputation.value(), self._f.value()
        if self._options.model == AUTO:
            # Its heterozygosities are never exactly 0, but without variation their ratio is noise.
            f = np.where(self._varies, f, np.nan)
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
            **bootstrap_columns(plugin, imputation, n, self._mean_inbreeding, self._options),
            **posterior_columns(posterior, self._options),
        }


def _difference(row: Row) -> float:
    return float(abs(row["het_imputation"] - row["het_plugin"]))
