"""Bootstrap intervals of genotype frequencies and heterozygosities, and warnings about them."""

import math
from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.core.arrays import Booleans, Floats, Integers
from seqimpute.core.table import CountedWarning
from seqimpute.inference import bootstrap
from seqimpute.inference.adjusted import FEW_OBSERVATIONS, Interval
from seqimpute.models.genotypes.hardy_weinberg import SiteEstimates, genotypes

_RARE_ALLELE = CountedWarning(
    "site",
    "with an allele too rare for percentile intervals, above all of the difference: use "
    "--interval adjusted",
)
_AT_PEAK = CountedWarning(
    "site",
    "where plug-in heterozygosity is at its maximum, which a percentile interval can miss: use "
    "--interval adjusted",
)
_SHARED_MODEL = CountedWarning(
    "site", "with percentile intervals, which are too narrow under auto: use --interval adjusted"
)
# The chance that a sample has no homozygote is below 1% once this many are expected.
_FEW_HOMOZYGOTES = 5


class Shares(NamedTuple):
    """Rows that each estimate a share of the individuals, and what their intervals depend on."""

    plugin: Floats  # shaped (rows, draws), as in `SiteEstimates`
    imputation: Floats
    n: Integers
    with_data: Floats  # how many of the `n` individuals have data
    peak: Floats  # the most that Hardy-Weinberg allows, or NaN if that needs a fixed allele
    certainty: Floats  # from 0 if the reads say nothing of the genotypes, to 1
    is_homozygous: Booleans
    # Whether the row is one of several heterozygous genotypes, which may be rare themselves
    is_one_of_several: Booleans


def heterozygosities(fit: SiteEstimates, alleles: Integers, options: GenotypeOptions) -> Shares:
    """`alleles` is how many each group has."""
    groups = len(fit.n)
    # The nearest peak is where this many alleles are equally common.
    commonest = np.maximum.reduceat(fit.frequencies, alleles.cumsum() - alleles)
    common_alleles = np.maximum(2, np.round(1 / commonest))[fit.stratum_group]
    individuals = np.where(fit.stratum_ploidy > 1, fit.stratum_n, 0)
    peaks = 1 - common_alleles ** (1 - fit.stratum_ploidy)
    counted = np.bincount(fit.stratum_group, individuals, groups)  # haploids don't count
    with np.errstate(invalid="ignore"):
        peak = np.bincount(fit.stratum_group, individuals * peaks, groups) / counted
    never = np.zeros(groups, bool)
    with_data = counted * _share_with_data(fit, options)
    return Shares(
        fit.het_plugin, fit.het_imputation, fit.n, with_data, peak, _certainty(fit), never, never
    )


def genotype_frequencies(fit: SiteEstimates, alleles: Integers, options: GenotypeOptions) -> Shares:
    """`alleles` is how many each group has."""
    kinds = zip(alleles[fit.stratum_group].tolist(), fit.stratum_ploidy.tolist(), strict=True)
    peak = np.concatenate([np.empty(0), *(_genotype_peaks(*kind) for kind in kinds)])
    with_data = fit.stratum_n * _share_with_data(fit, options)[fit.stratum_group]
    sizes, is_homozygous = fit.stratum_size, np.isnan(peak)
    return Shares(
        fit.plugin,
        fit.imputation,
        fit.stratum_n.repeat(sizes),
        with_data.repeat(sizes),
        peak,
        _certainty(fit)[fit.stratum_group].repeat(sizes),
        is_homozygous,
        ~is_homozygous & (sizes > 3).repeat(sizes),
    )


def bootstrap_columns(
    shares: Shares, options: GenotypeOptions, has_shared_model: bool
) -> dict[str, Floats]:
    """A single individual can't be resampled, and gets NaN."""
    found = bootstrap.intervals_after_first(shares.plugin, shares.imputation, options.level)
    if options.adjusts_intervals:
        found |= _adjusted(found, shares, options, has_shared_model)
    if has_shared_model:
        found |= _allowing_absence(found, shares)
    return {name: np.where(shares.n > 1, column, np.nan) for name, column in found.items()}


def interval_warnings(
    fit: SiteEstimates,
    alleles: Integers,
    populations: int,
    options: GenotypeOptions,
    has_shared_model: bool,
) -> Counter[CountedWarning]:
    """The sites whose percentile intervals can't be trusted in some population."""
    has_intervals = options.bootstrap and options.table in {"genotypes", "sites"}
    if not has_intervals or options.adjusts_intervals or not len(alleles):
        return Counter()
    if has_shared_model:
        return Counter({_SHARED_MODEL: int((fit.n > 1).reshape(-1, populations).any(axis=1).sum())})
    shares = heterozygosities(fit, alleles, options)
    minor = 1 - np.maximum.reduceat(fit.frequencies, alleles.cumsum() - alleles)
    copies = np.bincount(fit.stratum_group, fit.stratum_n * fit.stratum_ploidy, len(fit.n))
    is_rare = minor * copies < FEW_OBSERVATIONS
    is_at_peak = np.zeros_like(is_rare)
    if options.model != "inbreeding":  # under which the estimators agree, and there is no peak
        is_rare |= (shares.with_data > 0) & (minor**2 * shares.with_data < _FEW_HOMOZYGOTES)
        found = bootstrap.intervals_after_first(shares.plugin, shares.plugin, options.level)
        plugin = Interval.of(found, "plugin", shares.plugin[:, 0], options.level)
        is_at_peak = plugin.reaches_peak(shares.peak)

    def sites(condition: Booleans) -> int:
        return int((condition & (fit.n > 1)).reshape(-1, populations).any(axis=1).sum())

    return Counter({_RARE_ALLELE: sites(is_rare), _AT_PEAK: sites(is_at_peak)})


@np.errstate(invalid="ignore", divide="ignore")
def _adjusted(
    columns: dict[str, Floats], shares: Shares, options: GenotypeOptions, has_shared_model: bool
) -> dict[str, Floats]:
    size = np.nan_to_num(shares.with_data).round().astype(np.int64)
    step = 1 / shares.with_data
    plugin, imputation = shares.plugin[:, 0], shares.imputation[:, 0]
    found: dict[str, Floats] = {}
    for name, estimate in {"plugin": plugin, "imputation": imputation}.items():
        # The variance of a share s is s (1 - s) / n, which grows towards one half.
        slope = (1 - 2 * estimate) * step
        interval = Interval.of(columns, name, estimate, options.level).for_sample_size(size)
        interval = interval.for_small_counts(down=(-slope).clip(0), up=slope.clip(0))
        if name == "plugin" and options.model != "inbreeding":
            interval = interval.up_to_peak(shares.peak)
        found |= interval.within(0, 1).columns(name)
    if has_shared_model:
        # A posterior mean stays below the peak in every replicate. Imputation has no such ceiling.
        ceiling = np.fmin(found["imputation_hi"], shares.peak)
        found["plugin_hi"] = np.maximum(found["plugin_hi"], ceiling)

    # A homozygote for the rarer allele is what a sample most often lacks. At the frequency p, it
    # adds (1 - 2p)^2 steps to the difference of each homozygote, and takes twice that from the
    # heterozygote's. It does so only as far as the reads show its genotype.
    imbalance = np.where(shares.is_homozygous, (1 - 2 * np.sqrt(plugin)) ** 2, abs(1 - 2 * plugin))
    imbalance *= shares.certainty
    down = np.where(shares.is_homozygous, 0, 2 * imbalance * step)
    up = np.where(shares.is_homozygous | shares.is_one_of_several, imbalance * step, 0)
    if has_shared_model:  # which holds plug-in back, so the difference can move either way
        down = up = np.maximum(down, up)
    difference = Interval.of(columns, "difference", imputation - plugin, options.level)
    wider = difference.for_sample_size(size).for_small_counts(down, up)
    return found | wider.unless_zero(difference).within(-1, 1).columns("difference")


def _allowing_absence(columns: dict[str, Floats], shares: Shares) -> dict[str, Floats]:
    """Under `auto`, an interval that comes within half an individual of 0 or 1 is extended to it.

    A posterior mean is never exactly 0, and neither are its replicates, so plain percentiles would
    deny that any site is invariant. At such a site, the difference is 0 too.
    """
    with np.errstate(divide="ignore"):
        half = 0.5 / shares.with_data
    found = {}
    may_be_invariant = np.zeros(len(half), bool)
    for name in ("plugin", "imputation"):
        low, high = columns[f"{name}_lo"], columns[f"{name}_hi"]
        may_be_none, may_be_all = low < half, high > 1 - half
        found[f"{name}_lo"] = np.where(may_be_none, 0.0, low)
        found[f"{name}_hi"] = np.where(may_be_all, 1.0, high)
        if name == "plugin":
            may_be_invariant = may_be_none | may_be_all
    low, high = columns["difference_lo"], columns["difference_hi"]
    found["difference_lo"] = np.where(may_be_invariant, np.minimum(low, 0), low)
    found["difference_hi"] = np.where(may_be_invariant, np.maximum(high, 0), high)
    return found


@np.errstate(invalid="ignore", divide="ignore")
def _certainty(fit: SiteEstimates) -> Floats:
    """The share of the variance in being heterozygous that the reads explain, or 1 if unknown."""
    het = fit.het_imputation[:, 0]
    explained: Floats = np.nan_to_num(1 - fit.het_variance / (het * (1 - het)), nan=1).clip(0, 1)
    return explained


def _share_with_data(fit: SiteEstimates, options: GenotypeOptions) -> Floats:
    """Of the individuals that the `n` of each group counts."""
    if options.missing == "skip":
        return np.ones(len(fit.n))
    share: Floats = (1 - fit.n_missing / np.maximum(fit.n, 1)).clip(0)
    return share


@lru_cache(maxsize=16)
def _genotype_peaks(alleles: int, ploidy: int) -> Floats:
    return np.array([_peak(genotype) for genotype in genotypes(alleles, ploidy)])


def _peak(genotype: Sequence[int]) -> float:
    """A genotype is commonest where each allele's frequency is its share of that genotype."""
    dosages, ploidy = Counter(genotype).values(), len(genotype)
    if len(dosages) == 1:
        return math.nan
    orders = math.factorial(ploidy) // math.prod(map(math.factorial, dosages))
    return orders * math.prod(int(dosage**dosage) for dosage in dosages) / int(ploidy**ploidy)
