"""Finding the best mixture: starts, the guard against collapse, and BIC. See docs/methods.md."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seqimpute._native import kernels
from seqimpute.errors import InputError, counted
from seqimpute.models.mixture.newton import NewtonSteps
from seqimpute.models.mixture.normal import Mixture, Sample

MOST_TRIED = 9  # components, when BIC chooses
LEAST_MEMBERS = 3  # of a component: as many as it has parameters

_RANDOM_STARTS = 12
_FIRST_STEPS = 30  # of EM, from every start
_FINALISTS = 3  # the best starts, which go on to the maximum
_MOST_STEPS = 3000
_STEPS_IF_SLOW = 300
_MOST_WORK = 100_000_000  # values times components times steps, in the fit to the whole sample
_TOLERANCE = 1e-9  # EM stops when the parameters change by less than this
_CONVERGED = 1e-6  # if it runs out of steps first, a change below this is good enough
_MOST_NEWTON_STEPS = 1000
_MOST_NEWTON_WORK = 300_000_000  # values times components times steps
_STEPS_AFTER_NEWTON = 3  # of EM, which bring a straight step back onto a curved ridge
_LEAST_DAMPING = 1e-12
_SAME_MAXIMUM = 1e-4  # fits whose scores differ by less than this count as equally good
_BINS = 400  # of equal width, and as many of equal count
_SMALLEST_RANGE = 1e-100  # beyond these two limits, squares would underflow or overflow
_LARGEST_VALUE = 1e100


class _Half(NamedTuple):
    """One of the two components into which a component is split, in units of that one's sd."""

    shift: float
    scale: float


_SIDE_BY_SIDE = (_Half(-0.7, 0.7), _Half(0.7, 0.7))
_ONE_INSIDE_THE_OTHER = (_Half(0, 0.3), _Half(0, 1.5))


class MixtureFit(NamedTuple):
    mixture: Mixture
    log_likelihood: float
    last_change: float  # the largest relative change that one more step of EM would make
    collapsed: tuple[int, ...]  # the components that hold only one value, or almost none
    score: float  # the log-likelihood, less what it gains from components that collapsed
    needed_newton: bool = False  # whether EM alone stopped short

    @property
    def converged(self) -> bool:
        return self.last_change < _CONVERGED


def bic(fit: MixtureFit, sample: Sample) -> float:
    """Lower is better."""
    return (3 * len(fit.mixture) - 1) * math.log(sample.size) - 2 * fit.score


class MixtureSearch:
    def __init__(self, sample: Sample, components: int = 1) -> None:
        """Raises InputError unless the sample is large enough for that many components."""
        _check(sample, components)
        self._sample = sample
        self._condensed = _condensed(sample)
        self._bandwidth = sample.bandwidth()
        self._centre = sample.values[len(sample.values) // 2]
        # Half of a small gap between values: for rounded data, half their resolution.
        gap = float(np.quantile(np.diff(sample.values), 0.1))
        self._least_sd = min(max(gap / 2, 1e-9 * self._bandwidth), sample.sd / 4)

    def fit_each_size(
        self, components: int | None, stream: "np.random.Generator"
    ) -> list[MixtureFit]:
        """The best fit with 1, 2, ... `components`. Without a number, until two more don't help."""
        fits: list[MixtureFit] = []
        fewer: Mixture | None = None
        largest = components or min(MOST_TRIED, _most_components(self._sample))
        for size in range(1, largest + 1):
            starts = self._starts(size, fewer, stream)
            started = [self._optimise(self._condensed, start, _FIRST_STEPS) for start in starts]
            # Once EM has stopped short, it would do worse still with the larger sizes.
            em_is_slow = not components and any(fit.needed_newton for fit in fits)
            steps = _STEPS_IF_SLOW if em_is_slow else _MOST_STEPS
            finished: list[MixtureFit] = []
            for fit in sorted(started, key=_rank):
                finished.append(self._optimise(self._condensed, fit.mixture, steps))
                if sum(not done.collapsed for done in finished) == _FINALISTS:
                    break
            finished.sort(key=_rank)
            fewer = finished[0].mixture  # a start for EM need not be exactly at the maximum
            fits.append(_first_of_best([self._converge(self._condensed, fit) for fit in finished]))
            if not components and size == len(self.choose(fits).mixture) + 2:
                break
        return fits

    def choose(self, fits: Sequence[MixtureFit]) -> MixtureFit:
        return min(fits, key=lambda fit: bic(fit, self._sample))

    def finish(self, fit: MixtureFit) -> MixtureFit:
        """A fit to the condensed sample, taken to the maximum for the whole."""
        if self._condensed is self._sample:
            return fit
        affordable = _MOST_WORK // (len(self._sample.values) * len(fit.mixture))
        steps = 0 if fit.needed_newton else min(_MOST_STEPS, max(9, affordable))
        return self._converge(self._sample, self._optimise(self._sample, fit.mixture, steps))

    def refit(self, fit: MixtureFit, replicate: Sample) -> MixtureFit:
        """Fit a bootstrap replicate. It starts from `fit`, so the components keep their meaning."""
        sample = _condensed(replicate)
        return self._converge(sample, self._optimise(sample, fit.mixture, _MOST_STEPS))

    def _starts(
        self, size: int, fewer: Mixture | None, stream: "np.random.Generator"
    ) -> Iterator[Mixture]:
        """Starting points for EM. `fewer` is the best mixture with one component less."""
        sample = self._condensed
        even = np.full(size, 1 / size)
        sds = np.full(size, self._sample.spread() / size)
        yield Mixture(even, self._sample.quantiles((np.arange(size) + 0.5) / size), sds)
        if fewer is None:
            return
        parts = np.transpose([fewer.weights, fewer.means, fewer.sds]).tolist()
        for k, (weight, mean, sd) in enumerate(parts):
            for halves in (_SIDE_BY_SIDE, _ONE_INSIDE_THE_OTHER):
                two = [(weight / 2, mean + shift * sd, scale * sd) for shift, scale in halves]
                yield Mixture(*np.transpose([*parts[:k], *two, *parts[k + 1 :]]))
        # Add a component at the value that is fitted worst, or at the commonest value, or a very
        # broad one for outliers.
        worst = sample.values[fewer.log_density(sample.values).argmin()]
        commonest = self._sample.values[self._sample.counts.argmax()]
        for mean, sd in (
            (worst, self._bandwidth),
            (commonest, self._least_sd),
            (sample.mean, 5 * sample.sd),
        ):
            weights, means, widths = np.transpose([*parts, (0.02, mean, sd)])
            yield Mixture(weights / weights.sum(), means, widths)
        for _ in range(_RANDOM_STARTS):
            means = stream.choice(sample.values, size, p=sample.counts / sample.counts.sum())
            yield Mixture(even, means, sds * stream.uniform(0.1, 1.5, size))

    def _converge(self, sample: Sample, fit: MixtureFit) -> MixtureFit:
        """Go on to the maximum by Newton's method, if EM stopped short of it."""
        if fit.converged:
            return fit
        affordable = _MOST_NEWTON_WORK // (len(sample.values) * len(fit.mixture))
        em_steps = _STEPS_AFTER_NEWTON if len(sample.values) <= 4 * _BINS else 0
        damping = 1e-8
        steps = NewtonSteps(sample, fit.mixture, self._least_sd)
        for _ in range(min(_MOST_NEWTON_STEPS, max(20, affordable))):
            trial = self._optimise(sample, steps.take(damping), em_steps)
            rounding_error = 1e-13 * abs(fit.log_likelihood)
            if trial.log_likelihood >= fit.log_likelihood - rounding_error:
                fit, damping = trial, max(damping / 5, _LEAST_DAMPING)
                if fit.last_change < _TOLERANCE:
                    break
                steps = NewtonSteps(sample, fit.mixture, self._least_sd)
            elif damping < 1:
                damping *= 10
            else:
                break
        return fit._replace(needed_newton=True)

    def _optimise(self, sample: Sample, start: Mixture, steps: int) -> MixtureFit:
        sds = np.maximum(start.sds, self._least_sd)
        rows = np.transpose([start.weights, start.means - self._centre, sds]).tolist()
        rows, log_likelihood, last_change = kernels.fit_mixture(
            sample.values - self._centre, sample.counts, rows, self._least_sd, steps, _TOLERANCE
        )
        weights, means, sds = np.transpose(sorted(rows, key=lambda row: row[1]))
        mixture = Mixture(weights, means + self._centre, sds)
        collapsed = (weights * sample.size < LEAST_MEMBERS - 0.5) | (sds <= self._least_sd)
        score = log_likelihood
        if collapsed.any():
            # Score the fit with its collapsed components widened. A real spike or outlier is then
            # still worth a component, but a few values that happen to lie close are not.
            least_sds = np.where(collapsed, self._bandwidth, 0)
            broad = replace(mixture, sds=np.maximum(sds, least_sds))
            score = float((broad.log_density(sample.values) * sample.counts).sum())
        collapsed_components = tuple(np.flatnonzero(collapsed).tolist())
        return MixtureFit(mixture, log_likelihood, last_change, collapsed_components, score)


def _rank(fit: MixtureFit) -> float:
    return -fit.score


def _first_of_best(fits: Sequence[MixtureFit]) -> MixtureFit:
    highest = max(fit.score for fit in fits)
    return next(fit for fit in fits if fit.score >= highest - _SAME_MAXIMUM)


def _most_components(sample: Sample) -> int:
    return min(sample.size // LEAST_MEMBERS, len(sample.values) // 2)


def _check(sample: Sample, components: int) -> None:
    values = sample.values
    if len(values) == 1 and sample.size >= LEAST_MEMBERS:
        raise InputError(f"every value is {values[0]:g}", "A mixture needs values that vary")
    if components > _most_components(sample):
        raise InputError(
            f"too few values for {counted(components, 'component')}: "
            f"there are {sample.size:,}, of which {len(values):,} differ",
            f"Each component needs {LEAST_MEMBERS} values, 2 of them different",
        )
    if abs(values).max() > _LARGEST_VALUE or np.ptp(values) < _SMALLEST_RANGE:
        raise InputError("the values are too large or too small", "Rescale them, or take logs")


def _condensed(sample: Sample) -> Sample:
    """A short sample with nearly the same likelihood: two values for each narrow bin, which have
    the same mean and sd as the bin.
    """
    values, counts = sample
    if len(values) <= 4 * _BINS:
        return sample
    even = values.searchsorted(np.linspace(values[0], values[-1], _BINS, endpoint=False))
    firsts = np.union1d(even, np.arange(_BINS) * len(values) // _BINS)
    sizes = np.add.reduceat(counts, firsts)
    means = np.add.reduceat(counts * values, firsts) / sizes
    offsets = values - means.repeat(np.diff(firsts, append=len(values)))
    sds = np.sqrt(np.add.reduceat(counts * offsets**2, firsts) / sizes)
    return Sample(np.ravel([means - sds, means + sds], "F"), sizes.repeat(2) / 2)
