"""The settings of the Gibbs samplers, and summaries of their draws.

Each draw gives three values of a quantity: its plug-in value under the drawn parameters, its value
in one sampled completion of the data, and its mean over all completions (imputation).
"""

import math
import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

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
HIGHEST_RHAT = 1.05
LOWEST_ESS = 100

_LEAST_KEPT = 4  # in each chain, which R-hat cuts in two
_LEAST_WARM_UP = 200
_POOR_MIXING = CountedWarning(
    "estimate",
    f"from chains that mixed poorly (rhat above {HIGHEST_RHAT} or ess below {LOWEST_ESS}): "
    "raise --bayes",
)

Prior = float | str | Sequence[float] | None


@dataclass(frozen=True)
class PosteriorSettings:
    """How a posterior is sampled. If none is wanted, no draws are kept."""

    chains: int
    kept: int  # draws in each chain
    prior: tuple[float, ...]

    @property
    def draws(self) -> int:
        return self.chains * self.kept

    @property
    def warm_up(self) -> int:
        return max(_LEAST_WARM_UP, self.kept)

    def mcmc(self) -> kernels.McmcSettings:
        return kernels.McmcSettings(self.chains, self.kept, self.warm_up)


def posterior_settings(
    draws: int, chains: int, prior: Prior, default_prior: Sequence[float]
) -> PosteriorSettings:
    """Check the user's options. The draws are rounded up, so that all chains are as long."""
    draws, chains = operator.index(draws), operator.index(chains)
    if not 1 <= chains <= 1000:
        raise OptionError(f"chains must be from 1 to 1,000, not {chains}")
    least = _LEAST_KEPT * chains
    if draws and not least <= draws <= MOST_DRAWS:
        raise OptionError(f"bayes takes {least} to {MOST_DRAWS:,} draws, not {draws}")
    if prior is not None and not draws:
        raise OptionError("a prior is only for bayes")
    return PosteriorSettings(chains, math.ceil(draws / chains), _parse_prior(prior, default_prior))


def _parse_prior(given: Prior, default: Sequence[float]) -> tuple[float, ...]:
    if given is None:
        return tuple(default)
    try:
        parts: Any = given.split(",") if isinstance(given, str) else np.ravel(given)
        numbers = tuple(map(float, parts))
    except ValueError:
        numbers = ()
    if len(numbers) != len(default) or not all(1e-6 <= number <= 1e12 for number in numbers):
        form = "a positive shape and rate, as in 1,1"
        if len(default) == 1:
            form = "one positive number"
        raise OptionError(f"the prior is {form}, not {given!r}")
    return numbers


def stream_key(seed: int, *identity: object) -> int:
    """The seed for a kernel's random numbers. It depends on these arguments alone."""
    import hashlib  # slow to load

    text = "\t".join(map(str, (seed, *identity))).encode(errors="replace")
    return int.from_bytes(hashlib.blake2b(text, digest_size=8).digest())


def summarise(draws: Sequence[Floats] | Floats, chains: int, level: float) -> dict[str, Floats]:
    """The COLUMNS, from draws shaped (KINDS, quantities, draws), one chain after another."""
    columns = {}
    for kind, values in zip(KINDS, draws, strict=True):
        # Working with differences from the first draw gives equal draws an sd of exactly 0.
        offsets = values - values[:, :1]
        low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2], axis=1)
        columns[f"bayes_{kind}"] = values[:, 0] + offsets.mean(axis=1)
        columns[f"bayes_{kind}_sd"] = offsets.std(axis=1, ddof=1)
        columns[f"bayes_{kind}_lo"] = low
        columns[f"bayes_{kind}_hi"] = high
    # `sampled` is `imputation` plus fresh noise, so it can only mix better.
    plugin, _, imputation = draws
    of_plugin, of_imputation = diagnose(plugin, chains), diagnose(imputation, chains)
    columns["rhat"] = np.fmax(of_plugin.rhat, of_imputation.rhat)
    columns["ess"] = np.fmin(of_plugin.effective_size, of_imputation.effective_size)
    return columns


def mixing_warnings(columns: Mapping[str, Any]) -> Counter[CountedWarning]:
    if "rhat" not in columns:
        return Counter()
    poor = (columns["rhat"] > HIGHEST_RHAT) | (columns["ess"] < LOWEST_ESS)
    return Counter({_POOR_MIXING: int(poor.sum())})


class Diagnostics(NamedTuple):
    """For each quantity. Both are NaN for one that never changes."""

    rhat: Floats
    effective_size: Floats


@np.errstate(invalid="ignore", divide="ignore")
def diagnose(draws: Floats, chains: int) -> Diagnostics:
    """Split R-hat and the effective sample size, from draws shaped (quantities, draws)."""
    quantities, chain_length = len(draws), draws.shape[1] // chains
    length = chain_length // 2
    halves = draws.reshape(quantities, chains, chain_length)[:, :, : 2 * length]
    halves = halves.reshape(quantities, 2 * chains, length) - draws[:, :1, None]
    means = halves.mean(axis=2)
    power = abs(np.fft.rfft(halves - means[:, :, None], 2 * length)) ** 2
    covariances = np.fft.irfft(power.mean(axis=1))[:, :length] / length
    within = covariances[:, 0] * length / (length - 1)
    overall = covariances[:, 0] + means.var(axis=1, ddof=1)
    overall[np.sqrt(overall) <= 1e-12 * abs(draws[:, 0])] = np.nan  # it changes only by rounding

    # Geyer's estimate: sums of neighbouring autocorrelations, while they are positive and fall.
    correlations = 1 - (within[:, None] - covariances) / overall[:, None]
    correlations[:, 0] = 1
    pairs = correlations[:, : length // 2 * 2].reshape(quantities, length // 2, 2).sum(axis=2)
    correlation_time = 2 * np.maximum(np.minimum.accumulate(pairs, axis=1), 0).sum(axis=1) - 1
    count = 2 * chains * length
    shortest_time = 1 / math.log10(max(10, count))
    return Diagnostics(
        np.sqrt(overall / within), count / np.maximum(correlation_time, shortest_time)
    )
