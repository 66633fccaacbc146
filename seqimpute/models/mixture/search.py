"""Finding the best mixture: starts, the guard against collapse, and BIC. See docs/methods.md."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from seqimpute._native import kernels
from seqimpute.errors import InputError, counted
from seqimpute.models.mixture.normal import Mixture, Sample

MOST_TRIED = 9  # components, when BIC chooses
LEAST_MEMBERS = 3  # of a component: as many as it has parameters

_RANDOM_STARTS, _FINALISTS = 12, 3
_FIRST_STEPS, _MOST_STEPS = 30, 3000
_MOST_WORK = 100_000_000  # values times components times steps, in the last climb
_TOLERANCE, _CONVERGED = 1e-9, 1e-6  # the move at which to stop, and one that will do
_BINS = 400  # of equal width, and as many of equal count
_SIZES = 1e-100, 1e100  # whose squares are safe


class Fit(NamedTuple):
    mixture: Mixture
    log_likelihood: float
    converged: bool
    collapsed: tuple[int, ...]  # the components that sit on one value, or on next to none
    score: float  # the log-likelihood, without what collapsing gains


def bic(fit: Fit, sample: Sample) -> float:
    """Lower is better."""
    return (3 * len(fit.mixture) - 1) * math.log(sample.size) - 2 * fit.score


class Search:
    def __init__(self, sample: Sample, components: int = 1) -> None:
        """Raises InputError unless the sample can bear that many components."""
        _check(sample, components)
        self._sample, self._brief = sample, _condensed(sample)
        self._bandwidth = sample.bandwidth()
        self._centre = sample.values[len(sample.values) // 2]
        # Half of a small gap between values: for rounded data, half their resolution.
        gap = float(np.quantile(np.diff(sample.values), 0.1))
        self._least_sd = min(max(gap / 2, 1e-9 * self._bandwidth), sample.sd / 4)

    def ladder(self, components: int | None, stream: "np.random.Generator") -> list[Fit]:
        """The best fit with 1, 2, ... components. Without a number, until two more don't help."""
        fits: list[Fit] = []
        for size in range(1, 1 + (components or min(MOST_TRIED, _most_components(self._sample)))):
            starts = self._starts(size, fits[-1].mixture if fits else None, stream)
            begun = sorted((self._climb(self._brief, s, _FIRST_STEPS) for s in starts), key=_rank)
            ended: list[Fit] = []
            for fit in begun:
                ended.append(self._climb(self._brief, fit.mixture, _MOST_STEPS))
                if sum(not own.collapsed for own in ended) == _FINALISTS:
                    break
            fits.append(min(ended, key=_rank))
            if not components and size == len(self.choose(fits).mixture) + 2:
                break
        return fits

    def choose(self, fits: Sequence[Fit]) -> Fit:
        return min(fits, key=lambda fit: bic(fit, self._sample))

    def finish(self, fit: Fit) -> Fit:
        """A fit to the condensed sample, taken to the maximum for the whole."""
        if self._brief is self._sample:
            return fit
        steps = _MOST_WORK // (len(self._sample.values) * len(fit.mixture))
        return self._climb(self._sample, fit.mixture, min(_MOST_STEPS, max(9, steps)))

    def refit(self, fit: Fit, replicate: Sample) -> Fit:
        """From the fit itself, so that the components remain the same ones."""
        return self._climb(_condensed(replicate), fit.mixture, _MOST_STEPS)

    def _starts(
        self, size: int, fewer: Mixture | None, stream: "np.random.Generator"
    ) -> Iterator[Mixture]:
        sample, even = self._brief, np.full(size, 1 / size)
        sds = np.full(size, self._sample.spread() / size)
        yield Mixture(even, self._sample.quantiles((np.arange(size) + 0.5) / size), sds)
        if fewer is None:
            return
        parts = np.transpose([fewer.weights, fewer.means, fewer.sds]).tolist()
        for k, (weight, mean, sd) in enumerate(parts):
            # One component gives way to two: side by side, or one inside the other.
            for halves in [(-0.7, 0.7), (0.7, 0.7)], [(0, 0.3), (0, 1.5)]:
                two = [(weight / 2, mean + shift * sd, scale * sd) for shift, scale in halves]
                yield Mixture(*np.transpose([*parts[:k], *two, *parts[k + 1 :]]))
        # A new one takes what the others fit worst, or the commonest value, or all that is far out.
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

    def _climb(self, sample: Sample, start: Mixture, steps: int) -> Fit:
        sds = np.maximum(start.sds, self._least_sd)
        rows = np.transpose([start.weights, start.means - self._centre, sds]).tolist()
        rows, height, move = kernels.fit_mixture(
            sample.values - self._centre, sample.counts, rows, self._least_sd, steps, _TOLERANCE
        )
        weights, means, sds = np.transpose(sorted(rows, key=lambda row: row[1]))
        mixture = Mixture(weights, means + self._centre, sds)
        collapsed = (weights * sample.size < LEAST_MEMBERS - 0.5) | (sds <= self._least_sd)
        score = height
        if collapsed.any():
            # A real spike or outlier is worth a component even as a broad one. A fluke is not.
            broad = replace(mixture, sds=np.maximum(sds, collapsed * self._bandwidth))
            score = float((broad.log_density(sample.values) * sample.counts).sum())
        return Fit(
            mixture, height, move < _CONVERGED, (*np.flatnonzero(collapsed).tolist(),), score
        )


def _rank(fit: Fit) -> float:
    return -fit.score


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
    if abs(values).max() > _SIZES[1] or np.ptp(values) < _SIZES[0]:
        raise InputError("the values are too large or too small", "Rescale them, or take logs")


def _condensed(sample: Sample) -> Sample:
    """Few values with nearly the same likelihood: for each narrow bin, two with its mean and sd."""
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
