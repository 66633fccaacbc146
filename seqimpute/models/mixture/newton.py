"""Newton's method for a normal mixture, to finish a fit on which EM makes too little progress.

Where components overlap, the likelihood has long, nearly flat ridges. EM can need a million steps
to follow one, whereas the second derivatives show where it leads.

Each component has three parameters: the logarithm of its weight, the shift of its mean in standard
deviations, and the logarithm of its standard deviation. None depends on the units of the data.
"""

import numpy as np

from seqimpute.core.arrays import Floats
from seqimpute.models.mixture.normal import Mixture, Sample

_VALUES_AT_ONCE = 1 << 12
_LONGEST_STEP = 1.0  # in any one parameter


class NewtonSteps:
    """The steps from one mixture, for any damping (the method of Levenberg and Marquardt)."""

    def __init__(self, sample: Sample, mixture: Mixture, least_sd: float) -> None:
        self._mixture = mixture
        self._least_sd = least_sd
        gradient, hessian = derivatives(sample, mixture)

        # On this scale, the curvature would be 1 if each value's component were known.
        members = np.maximum(sample.size * mixture.weights, 1e-6)
        self._scales = 1 / np.sqrt(np.concatenate([members, members, 2 * members]))
        # A standard deviation that is pressing against its limit stays there.
        sds = slice(2 * len(mixture), None)
        self._scales[sds][(mixture.sds <= least_sd) & (gradient[sds] < 0)] = 0

        curvature = -hessian * np.outer(self._scales, self._scales)
        eigenvalues, self._directions = np.linalg.eigh(curvature)
        # Where the likelihood curves upwards, Newton's step would lead down to a saddle.
        self._curvatures = abs(eigenvalues)
        self._gradient = (gradient * self._scales) @ self._directions

    def take(self, damping: float) -> Mixture:
        """A damping of 0 gives Newton's step, and one of 1 gives a step shorter than EM's."""
        step = self._scales * (self._directions @ (self._gradient / (self._curvatures + damping)))
        step /= max(1, abs(step).max() / _LONGEST_STEP)
        log_weight_ratios, shifts, log_sd_ratios = step.reshape(3, -1)
        mixture = self._mixture
        weights = mixture.weights * np.exp(log_weight_ratios)
        sds = np.maximum(mixture.sds * np.exp(log_sd_ratios), self._least_sd)
        return Mixture(weights / weights.sum(), mixture.means + shifts * mixture.sds, sds)


def derivatives(sample: Sample, mixture: Mixture) -> tuple[Floats, Floats]:
    """The gradient and the Hessian, in all the weights, then the means, then the sds.

    They are those of the log-likelihood minus the sample's size times the sum of the weights. That
    has the same maximum, at which the weights sum to 1 without being made to.
    """
    size = len(mixture)
    hessian = np.zeros((3 * size, 3 * size))
    moments = np.zeros(
        (5, size)
    )  # the sums of z^0 to z^4 over each component's share of the values
    for first in range(0, len(sample.values), _VALUES_AT_ONCE):
        values = sample.values[first : first + _VALUES_AT_ONCE]
        counts = sample.counts[first : first + _VALUES_AT_ONCE]
        posteriors = mixture.posteriors(values)
        z = (values - mixture.means[:, None]) / mixture.sds[:, None]
        scores = np.concatenate([posteriors, posteriors * z, posteriors * (z * z - 1)])
        hessian -= np.einsum("in,jn->ij", scores * counts, scores)
        terms = posteriors * counts
        for moment in moments:
            moment += terms.sum(axis=1)
            terms *= z

    m0, m1, m2, m3, m4 = moments
    gradient = np.concatenate([m0 - sample.size * mixture.weights, m1, m2 - m0])
    within_components = [
        [m0 - sample.size * mixture.weights, m1, m2 - m0],
        [m1, m2 - m0, m3 - 3 * m1],
        [m2 - m0, m3 - 3 * m1, m4 - 4 * m2 + m0],
    ]
    hessian += np.block([[np.diag(entries) for entries in row] for row in within_components])
    return gradient, hessian
