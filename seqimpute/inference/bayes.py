"""Settings of the Gibbs samplers, and summaries of their three predictive distributions."""

import math
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seqimpute._native import kernels
from seqimpute.core.arrays import Floats
from seqimpute.core.table import CountedWarning
from seqimpute.errors import OptionError

KINDS = ("plugin", "sampled", "imputation")
COLUMNS = (
    *(f"bayes_{kind}{part}" for kind in KINDS for part in ("", "_sd", "_lo", "_hi")),
    "rhat",
    "ess",
)
DEFAULT_CHAINS = 4
ALLELE_PRIOR = (1.0,)  # Dirichlet, for each allele
RATE_PRIOR = (1.0, 1.0)  # Gamma shape and rate
MOST_DRAWS = 1_000_000
HIGHEST_RHAT, LOWEST_ESS = 1.05, 100

_LEAST_KEPT = 4  # in each chain, which R-hat cuts in two
_LEAST_WARM_UP = 200
_POOR_MIXING = CountedWarning(
    "estimate",
    f"from chains that mixed poorly (rhat above {HIGHEST_RHAT} or ess below {LOWEST_ESS}): "
    "raise --bayes",
)

Prior = float | str | Sequence[float] | None


@dataclass(frozen=True)
class Sampling:
    """False if no posterior is wanted."""

    chains: int = DEFAULT_CHAINS
    kept: int = 0  # in each chain
    prior: tuple[float, ...] = ALLELE_PRIOR

    def __bool__(self) -> bool:
        return self.kept > 0

    @property
    def draws(self) -> int:
        return self.chains * self.kept

    @property
    def columns(self) -> tuple[str, ...]:
        return COLUMNS if self else ()

    @property
    def warm_up(self) -> int:
        return max(_LEAST_WARM_UP, self.kept)

    def schedule(self) -> kernels.McmcSettings:
        return kernels.McmcSettings(self.chains, self.kept, self.warm_up)


def plan_sampling(draws: int | None, chains: int, prior: Prior, usual: Sequence[float]) -> Sampling:
    """Checks the options. `usual` is the default prior. Draws round up to fill the chains."""
    draws, chains = operator.index(draws or 0), operator.index(chains)
    if not 1 <= chains <= 1000:
        raise OptionError(f"chains must be from 1 to 1,000, not {chains}")
    if draws and not _LEAST_KEPT * chains <= draws <= MOST_DRAWS:
        least = _LEAST_KEPT * chains
        raise OptionError(f"bayes takes {least} to {MOST_DRAWS:,} draws, not {draws}")
    if prior is not None and not draws:
        raise OptionError("a prior is only for bayes")
    return Sampling(chains, -(-draws // chains), _parse_prior(prior, usual))


def _parse_prior(given: Prior, usual: Sequence[float]) -> tuple[float, ...]:
    if given is None:
        return tuple(usual)
    try:
        parts: Any = given.split(",") if isinstance(given, str) else np.ravel(given)
        numbers = tuple(map(float, parts))
    except ValueError:
        numbers = ()
    if len(numbers) != len(usual) or not all(1e-6 <= number <= 1e12 for number in numbers):
        form = "one positive number" if len(usual) == 1 else "a positive shape and rate, as in 1,1"
        raise OptionError(f"the prior is {form}, not {given!r}")
    return numbers


def stream_key(seed: int, *identity: object) -> int:
    """Seeds a native random stream. It depends on its arguments alone."""
    import hashlib  # slow to load

    text = "\t".join(map(str, (seed, *identity))).encode(errors="replace")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())


def summarise(
    plugin: Floats, sampled: Floats, imputation: Floats, chains: int, level: float
) -> dict[str, Floats]:
    """The COLUMNS, from draws shaped (quantities, draws), chain after chain."""
    columns = {}
    for kind, draws in zip(KINDS, (plugin, sampled, imputation), strict=True):
        # Measured from one of them, equal draws keep their value and have no spread at all.
        offsets = draws - draws[:, :1]
        ends = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=1)
        values = (draws[:, 0] + offsets.mean(axis=1), offsets.std(axis=1, ddof=1), *ends)
        for part, column in zip(("", "_sd", "_lo", "_hi"), values, strict=True):
            columns[f"bayes_{kind}{part}"] = column
    # `sampled` is `imputation` plus fresh noise, so it can only mix better.
    rhats, sizes = zip(*(diagnose(draws, chains) for draws in (plugin, imputation)), strict=True)
    return columns | {"rhat": np.fmax(*rhats), "ess": np.fmin(*sizes)}


def mixing_caveats(columns: Mapping[str, Any]) -> Counter[CountedWarning]:
    if "rhat" not in columns:
        return Counter()
    poor = (columns["rhat"] > HIGHEST_RHAT) | (columns["ess"] < LOWEST_ESS)
    return Counter({_POOR_MIXING: int(poor.sum())})


@np.errstate(invalid="ignore", divide="ignore")
def diagnose(draws: Floats, chains: int) -> tuple[Floats, Floats]:
    """Split R-hat and the effective sample size. Both are NaN for a quantity that never moves."""
    length = draws.shape[1] // chains // 2
    halves = draws.reshape(len(draws), chains, draws.shape[1] // chains)[:, :, : 2 * length]
    halves = halves.reshape(len(draws), 2 * chains, length) - draws[:, :1, None]
    means = halves.mean(axis=2)
    power = abs(np.fft.rfft(halves - means[:, :, None], 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(axis=1))[:, :length] / length
    within = covariances[:, 0] * length / (length - 1)
    overall = covariances[:, 0] + means.var(axis=1, ddof=1)
    overall[np.sqrt(overall) <= 1e-12 * abs(draws[:, 0])] = np.nan  # it moves by rounding alone

    # Geyer's estimate: sums of neighbouring autocorrelations, while they are positive and fall.
    correlations = 1 - (within[:, None] - covariances) / overall[:, None]
    correlations[:, 0] = 1
    pairs = correlations[:, : length // 2 * 2].reshape(len(draws), length // 2, 2).sum(axis=2)
    time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
    count = 2 * chains * length
    return np.sqrt(overall / within), count / np.maximum(time, 1 / math.log10(max(10, count)))
