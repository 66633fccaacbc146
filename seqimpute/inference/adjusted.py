"""The adjusted interval: a percentile interval, widened where resampling is known to fall short.

An *arm* is the distance from an estimate to one end of its interval. A *step* is how far one more
observation of a rare kind would move the estimate. docs/methods.md has the derivations.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seqimpute.core.arrays import Booleans, Floats, Integers

# An estimate that rests on fewer observations than this gets a warning with a percentile interval.
FEW_OBSERVATIONS = 10


class Interval(NamedTuple):
    """Of each row. Every method leaves an interval alone if its estimate is not finite."""

    estimate: Floats
    low: Floats
    high: Floats
    level: float

    @classmethod
    def of(
        cls, columns: Mapping[str, Floats], name: str, estimate: Floats, level: float
    ) -> "Interval":
        return cls(estimate, columns[f"{name}_lo"], columns[f"{name}_hi"], level)

    def columns(self, name: str) -> dict[str, Floats]:
        return {f"{name}_lo": self.low, f"{name}_hi": self.high}

    def standard_error(self) -> Floats:
        """That of a normal distribution with the same interval."""
        return (self.high - self.low) / (2 * self._normal_quantile())

    def moved_by(self, shift: Floats) -> "Interval":
        return Interval(self.estimate + shift, self.low + shift, self.high + shift, self.level)

    def for_sample_size(self, size: Integers) -> "Interval":
        """Widened as Student's interval is, for a spread that was estimated from few values."""
        from scipy.special import stdtrit

        sizes, size_of_row = np.unique(np.maximum(size, 2), return_inverse=True)
        quantiles = stdtrit(sizes - 1, (1 + self.level) / 2) * np.sqrt(sizes / (sizes - 1))
        factor = quantiles[size_of_row] / self._normal_quantile()
        below, above = self._arms()
        return self._with_arms(below * factor, above * factor)

    def for_replicates(self, count: int) -> "Interval":
        """Widened because percentiles of few replicates hold less than the level between them."""
        held = self._replace(level=self.level * (count - 1) / (count + 1))
        factor = self._normal_quantile() / held._normal_quantile()
        below, above = self._arms()
        return self._with_arms(below * factor, above * factor)

    def for_small_counts(self, down: Floats | float, up: Floats | float) -> "Interval":
        """Widened as a score interval is, given the steps in each direction.

        The variance of a count grows with its mean. So an end at the distance d has the variance
        of the estimate plus d steps, and d solves a quadratic equation.
        """

        def longer(arm: Floats, step: Floats | float) -> Floats:
            shift = self._normal_quantile() ** 2 * step / 2
            return shift + np.hypot(arm, shift)

        below, above = self._arms()
        return self._with_arms(longer(below, down), longer(above, up))

    def with_added_error(self, standard_error: Floats) -> "Interval":
        """Widened by an independent source of noise."""
        extra = self._normal_quantile() * standard_error
        below, above = self._arms()
        return self._with_arms(np.hypot(below, extra), np.hypot(above, extra))

    @np.errstate(invalid="ignore")
    def reaches_peak(self, peak: Floats) -> Booleans:
        """For a quantity that falls away from its peak as the square of a parameter.

        It says whether the parameter's own interval holds the value at which the peak lies. The
        root of the depth below the peak is proportional to the parameter's distance from there.
        """
        reaches: Booleans = 4 * (peak - self.estimate) <= peak - self.low
        return reaches

    def up_to_peak(self, peak: Floats) -> "Interval":
        return self._replace(
            high=np.where(self.reaches_peak(peak), np.maximum(self.high, peak), self.high)
        )

    def within(self, least: float, greatest: float) -> "Interval":
        """Without impossible values."""
        return self._replace(
            low=self.low.clip(least, greatest), high=self.high.clip(least, greatest)
        )

    def unless_zero(self, original: "Interval") -> "Interval":
        """Estimators that agree in every replicate keep their difference of exactly 0."""
        is_zero = (original.low == 0) & (original.high == 0)
        return self._replace(
            low=np.where(is_zero, 0.0, self.low), high=np.where(is_zero, 0.0, self.high)
        )

    def _normal_quantile(self) -> float:
        from statistics import NormalDist

        return NormalDist().inv_cdf((1 + self.level) / 2)

    @np.errstate(invalid="ignore")
    def _arms(self) -> tuple[Floats, Floats]:
        return np.maximum(self.estimate - self.low, 0), np.maximum(self.high - self.estimate, 0)

    @np.errstate(invalid="ignore")
    def _with_arms(self, below: Floats, above: Floats) -> "Interval":
        """Rounding must not make an interval narrower than it was."""
        is_finite = np.isfinite(self.estimate)
        return self._replace(
            low=np.where(is_finite, np.minimum(self.low, self.estimate - below), self.low),
            high=np.where(is_finite, np.maximum(self.high, self.estimate + above), self.high),
        )
