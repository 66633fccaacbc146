"""One model for all the sites of a file: how ALT's frequency is distributed, and who is inbred.

In each population, a site's frequency p is drawn from a distribution on a grid. Individual i then
has the genotypes of Hardy-Weinberg with probability 1 - F[i], and is otherwise homozygous for an
allele that is drawn at random. docs/methods.md describes the fit.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from seqimpute._native import cpu_path, kernels
from seqimpute.core.arrays import Booleans, Codes, Floats
from seqimpute.core.table import Workers
from seqimpute.models.blas import one_blas_thread
from seqimpute.models.genotypes import frequency_distribution
from seqimpute.models.genotypes.hardy_weinberg import FEWEST_SITES_TO_LEARN
from seqimpute.models.genotypes.site_sample import Polynomials, SiteSample

MOST_INBREEDING = 0.999

_STARTING_INBREEDING = 0.1
_MEAN_INBREEDING_SD = 0.5  # of a weak prior at 0, for when the sites say almost nothing
_FEWEST_NEGATIVE = 3
_MOST_INFLATION = 25  # of a variance; estimates that are more negative still are of real hybrids
_UNDAMPED_ROUNDS = 8
_MOST_ROUNDS = 40
_INBREEDING_TOLERANCE = 0.002
_TASK_GENOTYPES = 1 << 17
# The sites for the joint distributions: for all pairs of populations together, and for each
_JOINT_SITES = 40_000
_FEWEST_JOINT_SITES = 4_000


class MeanInbreeding(NamedTuple):
    """How well the mean F of a population is known."""

    fitted: float = 0
    correction: float = 0  # what it would gain, if no individual's F were held at 0 or more
    standard_error: float = 0


@dataclass(frozen=True)
class SharedGenotypeModel:
    points: Floats  # the grid of frequencies
    weights: Floats  # shaped (populations, points)
    inbreeding: Floats  # of each sample
    sites: int  # how many it was fitted to
    has_all_sites: bool  # or only a sample of them
    converged: bool = True
    # For pairs of populations, by their numbers, if that was asked for
    joint_weights: Mapping[tuple[int, int], Floats] = field(default_factory=dict)
    mean_inbreeding: tuple[MeanInbreeding, ...] = ()  # of each population
    never_diploid: tuple[int, ...] = ()  # the numbers of the samples whose F means nothing

    def inbreeding_of_diploids(self, members: Booleans) -> Floats:
        return self.inbreeding[np.setdiff1d(np.flatnonzero(members), self.never_diploid)]

    @property
    def arrays(self) -> tuple[Floats, Floats, Floats]:
        """As the kernels take them."""
        return self.points, self.weights, self.inbreeding


class InbreedingScores(NamedTuple):
    """Sums over the sites for each individual. A site's score is d log-likelihood / dF."""

    score: Floats
    information: Floats  # the sum of the squared scores
    variance: Floats  # of `score`; it exceeds the information if the sites are a weighted sample


class _PopulationFit(NamedTuple):
    weights: Floats
    inbreeding: Floats
    likelihoods: Floats  # of the first sites, on the grid
    converged: bool
    mean_inbreeding: MeanInbreeding


@one_blas_thread()
def fit_shared_model(
    sample: SiteSample, population_of: Codes, workers: Workers, *, with_pairs: bool = False
) -> SharedGenotypeModel:
    """With fewer than FEWEST_SITES_TO_LEARN sites, nobody is taken to be inbred."""
    workers.begin_fit()
    sizes = np.bincount(population_of)
    points = frequency_distribution.grid_points(sizes.max())
    pairs = list(itertools.combinations(range(len(sizes)), 2)) if with_pairs else []
    joint_sites = max(_FEWEST_JOINT_SITES, _JOINT_SITES // len(pairs)) if pairs else 0
    inbreeding = np.zeros(len(population_of))
    fits = []
    for population in range(len(sizes)):
        members = population_of == population
        fit = _PopulationFitter(sample, members, points, workers).fit()
        inbreeding[members] = fit.inbreeding
        fits.append(fit._replace(likelihoods=fit.likelihoods[:joint_sites].copy()))

    counts = sample.first(joint_sites).weights

    def fit_pair(pair: tuple[int, int]) -> Floats:
        first, second = (fits[population].likelihoods for population in pair)
        return frequency_distribution.fit_joint_weights(first, second, counts)

    joint_weights = {}
    for pair, weights in zip(pairs, workers.map_locally(fit_pair, pairs), strict=True):
        joint_weights[pair] = weights
        workers.finish_step()
    return SharedGenotypeModel(
        points,
        np.array([fit.weights for fit in fits]),
        inbreeding,
        sites=len(sample.sites.keys),
        has_all_sites=math.isinf(sample.threshold),
        converged=all(fit.converged for fit in fits),
        joint_weights=joint_weights,
        mean_inbreeding=tuple(fit.mean_inbreeding for fit in fits),
        never_diploid=tuple(np.flatnonzero(~sample.polynomials[:, :, 1].any(axis=(0, 2))).tolist()),
    )


def next_inbreeding(current: Floats, scores: InbreedingScores) -> Floats:
    """One step of Newton's method for each individual of a population, drawn towards their mean.

    An estimate that rests on few sites is noisy. So each is moved towards the mean by as much as
    its noise explains the spread among individuals, but never by more than one standard error. An
    individual who really differs from the rest then stays different.
    """
    known = scores.information > 1e-9
    if not known.any():
        return np.zeros_like(current)
    information = scores.information[known]
    estimates = (current[known] + scores.score[known] / information).clip(-1, 2)
    variances = scores.variance[known] / information**2
    # Linked sites make the estimates noisier than that. Since the model's F can't be negative, the
    # negative ones show by how much. Otherwise, cutting them off at 0 would raise the mean.
    negative = estimates < 0
    if negative.sum() >= _FEWEST_NEGATIVE:
        variances *= np.clip(
            np.mean(estimates[negative] ** 2 / variances[negative]), 1, _MOST_INFLATION
        )

    # The spread of the true values, by the method of DerSimonian and Laird (1986)
    precisions = 1 / variances
    squares = precisions @ np.square(estimates - np.average(estimates, weights=precisions))
    scale = precisions.sum() - np.square(precisions).sum() / precisions.sum()
    spread = max(0, squares - (len(estimates) - 1)) / scale if scale > 1e-9 else 0
    precisions = 1 / (variances + spread)
    mean = precisions @ estimates / (precisions.sum() + _MEAN_INBREEDING_SD**-2)

    errors = np.sqrt(variances)
    result = np.full(len(current), mean)
    result[known] = estimates + ((mean - estimates) * variances * precisions).clip(-errors, errors)
    return result.clip(0, MOST_INBREEDING)


def _mean_inbreeding(
    fitted: Floats, last_changes: Floats, scores: InbreedingScores
) -> MeanInbreeding:
    """By one step of Newton's method for everybody together. The scores precede `last_changes`."""
    information = scores.information.sum()
    if information < 1e-9:
        return MeanInbreeding()
    correction = (scores.score.sum() - scores.information @ last_changes) / information
    return MeanInbreeding(fitted.mean(), correction, np.sqrt(scores.variance.sum()) / information)


class _PopulationFitter:
    """It fits the weights and the inbreeding coefficients in turn."""

    def __init__(
        self, sample: SiteSample, members: Booleans, points: Floats, workers: Workers
    ) -> None:
        polynomials = sample.polynomials
        self._polynomials: Polynomials = (
            polynomials if members.all() else polynomials.compress(members, axis=1)
        )
        self._counts = sample.weights
        self._points = points
        self._workers = workers
        # A record without an ALT allele says that the frequency is 0, if anybody has data there.
        rows = np.flatnonzero(sample.sites.without_alt)
        self._constant_rows = rows[(self._polynomials[rows, :, 0, -1] == 0).any(axis=1)]
        step = max(1, _TASK_GENOTYPES // int(members.sum()))
        self._tasks = [slice(first, first + step) for first in range(0, len(polynomials), step)]

    def fit(self) -> _PopulationFit:
        sites, individuals, *_ = self._polynomials.shape
        # In a single individual, inbreeding can't be told from a shortage of common alleles.
        can_fit = (
            individuals > 1 and sites >= FEWEST_SITES_TO_LEARN and self._polynomials[:, :, 1].any()
        )
        inbreeding = np.full(individuals, _STARTING_INBREEDING if can_fit else 0.0)
        likelihoods = self._likelihoods(inbreeding)
        weights = frequency_distribution.fit_weights(likelihoods, self._counts)
        converged = not can_fit
        step_sizes, previous = np.ones(individuals), np.zeros(individuals)
        mean = MeanInbreeding()
        for round_number in range(_MOST_ROUNDS if can_fit else 0):
            scores = self._scores(
                inbreeding, frequency_distribution.posteriors(likelihoods, weights)
            )
            # Near 0 and 1 the log-likelihood is far from quadratic, so steps there are limited.
            limits = inbreeding / 8, 1 - (1 - inbreeding) / 4
            changes = next_inbreeding(inbreeding, scores).clip(*limits) - inbreeding
            if round_number >= _UNDAMPED_ROUNDS:  # with very little data, the steps can oscillate
                step_sizes[changes * previous < 0] /= 2
            previous = changes = changes * step_sizes
            inbreeding += changes
            mean = _mean_inbreeding(inbreeding, changes, scores)
            likelihoods = self._likelihoods(inbreeding)
            weights = frequency_distribution.fit_weights(likelihoods, self._counts, weights)
            self._workers.finish_step()
            converged = bool(np.sqrt(np.square(changes).mean()) < _INBREEDING_TOLERANCE)
            if converged:
                break
        return _PopulationFit(weights, inbreeding, likelihoods, converged, mean)

    def _likelihoods(self, inbreeding: Floats) -> Floats:
        def of_sites(rows: slice) -> Floats:
            polynomials = self._polynomials[rows]
            return kernels.likelihoods_on_grid(polynomials, inbreeding, self._points, cpu_path())

        values = np.concatenate(list(self._workers.map_locally(of_sites, self._tasks)))
        values = values.reshape(-1, len(self._points))
        values[self._constant_rows, 1:] = 0
        return values

    def _scores(self, inbreeding: Floats, posteriors: Floats) -> InbreedingScores:
        def of_sites(rows: slice) -> Floats:
            return kernels.inbreeding_scores(
                self._polynomials[rows],
                inbreeding,
                self._points,
                posteriors[rows],
                self._counts[rows],
                cpu_path(),
            )

        sums = np.sum(list(self._workers.map_locally(of_sites, self._tasks)), axis=0)
        return InbreedingScores(*sums.reshape(3, -1))
