"""Resampling, and percentile intervals for the two estimators and their difference."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.arrays import Floats, Integers
from seqimpute.errors import OptionError
from seqimpute.parallel.machine import usable_memory

Weights = NDArray[np.uint8]

COLUMNS = (
    "plugin_se", "plugin_lo", "plugin_hi",
    "imputation_se", "imputation_lo", "imputation_hi",
    "difference_lo", "difference_hi",
)  # fmt: skip
INTERVALS = ("percentile", "adjusted")
DEFAULT_INTERVAL = INTERVALS[0]
DEFAULT_LEVEL = 0.95
DEFAULT_SEED = 1
MOST_REPLICATES = 1_000_000
COUNTS_AT_ONCE = 1 << 19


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


def resample_counts(
    replicates: int, seed: int, counts: Sequence[int], kinds: Sequence[int]
) -> Iterator[Floats]:
    """Replicates of one sample's counts, some rows at a time. `kinds` says what is counted.

    A multinomial draw is the same as resampling the observations, and far cheaper. The sample
    itself is the key, so its replicates don't depend on what else is in the file.
    """
    size = sum(counts)
    if not size:
        yield np.zeros((replicates, len(counts)))
        return
    stream = random_stream(seed, [*counts, *kinds])
    shares = [count / size for count in counts]
    step = max(1, COUNTS_AT_ONCE // len(counts))
    for first in range(0, replicates, step):
        yield stream.multinomial(size, shares, min(step, replicates - first)).astype(float)


def resample_individuals(groups: Mapping[str, Integers], replicates: int, seed: int) -> Weights:
    """How often each individual is drawn, shaped (individuals, 1 + replicates).

    Column 0 is the data itself. Each group, given as its members' numbers, keeps its size.
    """
    individuals = sum(map(len, groups.values()))
    if individuals * replicates > usable_memory() / 4:
        raise OptionError(
            f"{replicates:,} replicates of {individuals:,} samples won't fit in memory"
        )
    # A byte is enough: in practice, nobody is drawn 256 times in one replicate.
    weights = np.ones((1 + replicates, individuals), np.uint8)
    if replicates:
        for name, members in groups.items():
            stream = random_stream(seed, name.encode(errors="replace"))
            size = len(members)
            for row in weights[1:]:
                row[members] = np.bincount(stream.integers(size, size=size), minlength=size)
    return np.ascontiguousarray(weights.T)


@np.errstate(invalid="ignore", divide="ignore")
def intervals(plugin: Floats, imputation: Floats, level: float) -> dict[str, Floats]:
    """The COLUMNS, from replicates shaped (samples, replicates).

    A replicate that is inf is counted. The difference between its two estimates is unknown, so it
    widens the interval of the difference at both ends. A replicate that is NaN drew no data, and is
    left out. For estimators that are equal by theorem, pass the same array twice.
    """
    tail = (1 - level) / 2
    empty = np.isnan(plugin)
    sizes = plugin.shape[1] - empty.sum(axis=1)
    of_plugin = _spread(plugin, sizes, tail)
    if imputation is plugin:
        zero = np.where(sizes, 0.0, np.nan)
        return dict(zip(COLUMNS, (*of_plugin, *of_plugin, zero, zero), strict=True))

    def upper_end(difference: Floats) -> Floats:
        difference[np.isnan(difference) & ~empty] = np.inf
        return _percentile(np.sort(difference), sizes, 1 - tail)

    low = 0.0 - upper_end(plugin - imputation)  # a plain minus sign could give -0.0
    high = upper_end(imputation - plugin)
    values = (*of_plugin, *_spread(imputation, sizes, tail), low, high)
    return dict(zip(COLUMNS, values, strict=True))


def intervals_after_first(plugin: Floats, imputation: Floats, level: float) -> dict[str, Floats]:
    """As `intervals`, where column 0 is the estimate itself. No replicates give no columns."""
    if plugin.shape[1] == 1:
        return {}
    return intervals(plugin[:, 1:], imputation[:, 1:], level)


class _Spread(NamedTuple):
    standard_error: Floats
    low: Floats
    high: Floats


def _spread(replicates: Floats, sizes: Integers, tail: float) -> _Spread:
    ordered = np.sort(replicates)  # NaN goes last
    # Working with differences from the median gives equal replicates an error of exactly 0.
    offsets = ordered - _percentile(ordered, sizes, 0.5)[:, None]
    offsets[np.isnan(offsets)] = 0
    squares = np.square(offsets).sum(axis=1) - offsets.sum(axis=1) ** 2 / sizes
    error = np.sqrt(squares / (sizes - 1))
    error[np.isinf(_percentile(ordered, sizes, 1))] = np.inf
    return _Spread(error, _percentile(ordered, sizes, tail), _percentile(ordered, sizes, 1 - tail))


def _percentile(ordered: Floats, sizes: Integers, share: float) -> Floats:
    """As `numpy.nanquantile`, which is slow, and would give NaN next to an infinite value."""
    position = np.round(share * np.maximum(sizes - 1, 0), 9)
    rows = np.arange(len(ordered))
    below = ordered[rows, np.floor(position).astype(int)]
    above = ordered[rows, np.ceil(position).astype(int)]
    value: Floats = np.where(below == above, below, below + (position % 1) * (above - below))
    return value
