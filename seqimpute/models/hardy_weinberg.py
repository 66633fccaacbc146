"""Allele and genotype frequencies from likelihoods. docs/methods.md has the model."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute.tables import Codes, Floats, Integers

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


def estimate(
    likelihoods: kernels.Likelihoods,
    sites: Sequence[int],
    population_of: Codes,
    weights: NDArray[np.uint8],
    model: str,
    *,
    test: bool = False,
    impute_missing: bool = False,
) -> Estimates:
    """Fit these sites, with `weights` shaped (samples, draws). `test` asks for f and the tests."""
    arrays = kernels.estimate_sites(
        likelihoods, sites, population_of, weights, model == "inbreeding", test, impute_missing
    )
    for prefix in ("", "het_"):
        plugin, imputation = (
            arrays[prefix + name].reshape(-1, weights.shape[1]) for name in ("plugin", "imputation")
        )
        # Where the two are equal by theorem, rounding must not pass for a difference.
        np.copyto(imputation, plugin, where=abs(imputation - plugin) < 1e-9 * plugin)
        arrays |= {prefix + "plugin": plugin, prefix + "imputation": imputation}
    return Estimates(**arrays)


def lrt_p_values(statistics: Floats) -> Floats:
    """The upper tail of chi-squared with one degree of freedom."""
    return np.array([math.erfc(root) for root in np.sqrt(statistics / 2).tolist()])


@lru_cache(maxsize=64)
def genotypes(alleles: int, ploidy: int) -> list[tuple[int, ...]]:
    """In the order of the VCF specification: 00, 01, 11, 02, 12, 22."""
    falling = itertools.combinations_with_replacement(reversed(range(alleles)), ploidy)
    return [genotype[::-1] for genotype in falling][::-1]
