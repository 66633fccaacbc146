"""Allele and genotype frequencies from likelihoods. docs/methods.md has the model."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import cpu_path, kernels
from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.models.rounding import settle_rounding

MODELS = ("hwe", "inbreeding")
FEWEST_SITES_TO_LEARN = 50  # the model that all the sites share


@dataclass(frozen=True)
class SiteEstimates:
    """The fits of some sites.

    A *group* is a site in a population, and a *stratum* is one ploidy in a group.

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
    # The mean of P (1 - P) over the individuals with data, where P is the posterior chance to be
    # heterozygous. It is 0 for certain genotypes, and NaN under the shared model.
    het_variance: Floats
    f: Floats
    f_weight: Floats  # the heterozygosity that f is relative to
    monomorphic: Integers  # 1 if the fit finds only one allele among the samples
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
    # If they were asked for: what `individuals.IndividualTotals` adds up
    individual_sums: Integers
    # If they were asked for, for each site and sample: its ploidy, or 0 if it lacks the chromosome.
    # Each then has the posterior of every genotype of that ploidy, which is NaN if its population
    # has no data at the site.
    sample_ploidies: Codes
    sample_genotypes: Floats


class SharedModel(Protocol):
    """As `shared_model.SharedGenotypeModel`, which other runs need not import."""

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats]: ...


class PosteriorRequest(NamedTuple):
    mcmc: kernels.McmcSettings
    prior: float  # the Dirichlet parameter of each allele
    keys: Sequence[int]  # the seed of the random numbers, for each group


def estimate(
    likelihoods: kernels.Likelihoods,
    sites: Sequence[int],
    population_of: Codes,
    weights: NDArray[np.uint8],
    model: str | SharedModel,
    *,
    test: bool = False,
    impute_missing: bool = False,
    posterior: PosteriorRequest | None = None,
    sum_individuals: bool = False,
    list_genotypes: bool = False,
) -> SiteEstimates:
    """Fit these sites in each population, under one of the MODELS or a shared model.

    `weights` is how often each sample counts in each draw, shaped (samples, draws). `test` asks for
    f and the tests of Hardy-Weinberg as well.
    """
    posterior = posterior or PosteriorRequest(kernels.McmcSettings(0, 0, 0), 1.0, [])
    arrays = kernels.estimate_sites(
        likelihoods,
        sites,
        population_of,
        weights,
        model == "inbreeding",
        test,
        impute_missing,
        posterior.mcmc,
        posterior.prior,
        np.array(posterior.keys, np.uint64),
        shared=None if isinstance(model, str) else model.arrays,
        sum_individuals=sum_individuals,
        list_genotypes=list_genotypes,
        path=cpu_path(),
    )
    # The kernel's arrays are flat. Shape those for genotypes, and then those for heterozygosity.
    shaped: dict[str, Any] = {}
    for prefix, rows in {"": len(arrays["called"]), "het_": len(arrays["n"])}.items():
        plugin, imputation = (
            arrays.pop(prefix + name).reshape(rows, weights.shape[1])
            for name in ("plugin", "imputation")
        )
        draws = [
            arrays.pop(f"{prefix}bayes_{kind}") for kind in ("plugin", "sampled", "imputation")
        ]
        shaped[prefix + "plugin"] = plugin
        shaped[prefix + "imputation"] = settle_rounding(plugin, imputation)
        shaped[prefix + "posterior"] = np.reshape(draws, (3, rows, posterior.mcmc.draws))
    return SiteEstimates(**arrays, **shaped)


def lrt_p_values(statistics: Floats) -> Floats:
    """The upper tail of chi-squared with one degree of freedom.

    The default view of `genotypes` needs it, and importing SciPy would slow that view's start.
    """
    return np.array([math.erfc(root) for root in np.sqrt(statistics / 2).tolist()])


def genotypes(alleles: int, ploidy: int) -> list[tuple[int, ...]]:
    """In the order of the VCF specification: 00, 01, 11, 02, 12, 22."""
    falling = itertools.combinations_with_replacement(reversed(range(alleles)), ploidy)
    return [genotype[::-1] for genotype in falling][::-1]
