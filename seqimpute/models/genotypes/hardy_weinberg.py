"""Allele and genotype frequencies from likelihoods. docs/methods.md has the model."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.models.rounding import settle_rounding

MODELS = ("hwe", "inbreeding")


@dataclass(frozen=True)
class Estimates:
    """A *group* is a site in a population, and a *stratum* is one ploidy in a group.

    Groups are in order of site, then population. Where an array has a second axis, it runs over
    draws: the data itself, then any bootstrap replicates. Whatever is undefined is NaN.
    """

    # For each group
    n: Integers
    n_missing: Integers
    converged: Integers
    het_called: Floats
    het_plugin: Floats
    het_imputation: Floats
    het_posterior: Floats  # (plugin, sampled or imputation; group; posterior draw)
    f: Floats
    f_weight: Floats  # 1 - sum(p^2) in the inbreeding fit
    lrt: Floats
    exact_p: Floats
    # For each allele of each group
    frequencies: Floats
    # For each stratum
    stratum_group: Integers
    stratum_ploidy: Integers
    stratum_n: Integers
    stratum_size: Integers  # its number of genotypes
    # For each genotype of each stratum
    called: Floats
    plugin: Floats
    imputation: Floats
    posterior: Floats


def estimate(
    likelihoods: kernels.Likelihoods,
    sites: Sequence[int],
    population_of: Codes,
    weights: NDArray[np.uint8],
    model: str,
    *,
    test: bool = False,
    impute_missing: bool = False,
    posterior: tuple[kernels.McmcSettings, float, Sequence[int]] | None = None,
) -> Estimates:
    """Fit these sites, with `weights` shaped (samples, draws). `test` asks for f and the tests.

    `posterior` is the chains, the prior and each group's key, if one is to be sampled.
    """
    chains, prior, keys = posterior or (kernels.McmcSettings(0, 0, 0), 1.0, [])
    arrays = kernels.estimate_sites(
        likelihoods,
        sites,
        population_of,
        weights,
        model == "inbreeding",
        test,
        impute_missing,
        chains,
        prior,
        np.array(keys, np.uint64),
    )
    found: dict[str, Any] = {}
    for prefix, rows in {"": len(arrays["called"]), "het_": len(arrays["n"])}.items():
        plugin, imputation = (
            arrays.pop(prefix + name).reshape(rows, weights.shape[1])
            for name in ("plugin", "imputation")
        )
        draws = [
            arrays.pop(f"{prefix}bayes_{kind}") for kind in ("plugin", "sampled", "imputation")
        ]
        found[prefix + "plugin"] = plugin
        found[prefix + "imputation"] = settle_rounding(plugin, imputation)
        found[prefix + "posterior"] = np.reshape(draws, (3, rows, chains.draws))
    return Estimates(**arrays, **found)


def lrt_p_values(statistics: Floats) -> Floats:
    """The upper tail of chi-squared with one degree of freedom."""
    return np.array([math.erfc(root) for root in np.sqrt(statistics / 2).tolist()])


@lru_cache(maxsize=64)
def genotypes(alleles: int, ploidy: int) -> list[tuple[int, ...]]:
    """In the order of the VCF specification: 00, 01, 11, 02, 12, 22."""
    falling = itertools.combinations_with_replacement(reversed(range(alleles)), ploidy)
    return [genotype[::-1] for genotype in falling][::-1]
