"""Resampling, and percentile intervals for the two estimators and their difference."""

import math
from collections.abc import Iterable

import numpy as np

from seqimpute.errors import OptionError
from seqimpute.tables import Floats

COLUMNS = (
    "plugin_se", "plugin_lo", "plugin_hi",
    "imputation_se", "imputation_lo", "imputation_hi",
    "difference_lo", "difference_hi",
)  # fmt: skip
DEFAULT_LEVEL = 0.95
DEFAULT_SEED = 1
MOST_REPLICATES = 1_000_000


def check_settings(replicates: int, level: float, seed: int) -> None:
    if replicates and not 2 <= replicates <= MOST_REPLICATES:
        raise OptionError(f"bootstrap takes 2 to {MOST_REPLICATES:,} replicates, not {replicates}")
    if not 0 < level < 1:
        raise OptionError(f"level must be between 0 and 1, such as 0.95, not {level}")
    if seed < 0:
        raise OptionError(f"seed must not be negative, but is {seed}")


def random_stream(seed: int, key: Iterable[int]) -> "np.random.Generator":
    """Random numbers that depend on the seed and the key alone, never on who draws them or when."""
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=tuple(key))))


def resample_counts(counts: Floats, replicates: int, seed: int) -> Floats:
    """Counts shaped (categories, samples), resampled into (categories, samples, replicates).

    A multinomial draw is the same as resampling the observations, and far cheaper. The counts are
    the key, so a sample's replicates don't depend on what else is in the file.
    """
    drawn = np.zeros((*counts.shape, replicates))
    for index, sample in enumerate(counts.T.astype(np.int64).tolist()):
        if size := sum(sample):
            shares = [count / size for count in sample]
            drawn[:, index] = random_stream(seed, sample).multinomial(size, shares, replicates).T
    return drawn


@np.errstate(invalid="ignore")
def intervals(plugin: Floats, imputation: Floats, level: float) -> dict[str, Floats]:
    """The COLUMNS, from replicates shaped (samples, replicates).

    No replicate is dropped. One without a finite estimate counts as inf. Its difference is
    unknown, so it widens that interval at both ends. Pass one array twice for estimators that are
    the same by theorem.
    """
    tail = (1 - level) / 2
    of_plugin = _spread(plugin, tail)
    if imputation is plugin:
        zero = np.zeros(len(plugin))
        return dict(zip(COLUMNS, (*of_plugin, *of_plugin, zero, zero), strict=True))
    difference = imputation - plugin
    low = -_percentile(_ordered(-difference), 1 - tail)
    high = _percentile(_ordered(difference), 1 - tail)
    values = (*of_plugin, *_spread(imputation, tail), low + 0.0, high)  # + 0.0 turns -0 into 0
    return dict(zip(COLUMNS, values, strict=True))


def _spread(replicates: Floats, tail: float) -> tuple[Floats, Floats, Floats]:
    ordered = _ordered(replicates)
    # Measured from one of them, equal replicates have an error of exactly 0.
    error = (ordered - ordered[:, :1]).std(axis=1, ddof=1)
    error[np.isinf(ordered[:, -1])] = np.inf
    return error, _percentile(ordered, tail), _percentile(ordered, 1 - tail)


def _ordered(replicates: Floats) -> Floats:
    ordered = np.fmin(replicates, np.inf)  # NaN becomes inf
    ordered.sort(axis=1)
    return ordered


def _percentile(ordered: Floats, share: float) -> Floats:
    """As `numpy.quantile`, which would give NaN next to an infinite value."""
    position = round(share * (ordered.shape[1] - 1), 9)
    below, above = ordered[:, math.floor(position)], ordered[:, math.ceil(position)]
    return np.where(below == above, below, below + (position % 1) * (above - below))
