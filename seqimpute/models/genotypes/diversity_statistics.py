"""Pi, Watterson's theta, Tajima's D, dxy and Hudson's Fst, from sums over sites."""

import itertools
from typing import NamedTuple

import numpy as np

from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.models.genotypes.diversity import ESTIMATORS, SiteDiversity

_OF_POPULATION = ("pi", "theta_w", "tajima_d", "segregating")
_OF_PAIR = ("dxy", "fst")
STATISTICS = _OF_POPULATION + _OF_PAIR
STATUSES = ("ok", "no_data", "monomorphic", "few_variants", "few_copies")

FEWEST_SEGREGATING = 3  # for Tajima's D, as in scikit-allel
_FEWEST_COPIES = 4  # with fewer, pi and theta are equal, and D has no variance


class _Terms(NamedTuple):
    """What is summed. The last axis of each runs over the populations, or over their pairs."""

    pi: Floats
    theta: Floats
    segregating: Floats
    segregating_copies: Floats  # divided by `segregating`, it is their mean number of copies
    dxy: Floats
    # These two are over the sites at which each of the pair has two copies.
    between: Floats
    within: Floats


class StatisticRow(NamedTuple):
    population: int
    population2: int  # the number of populations, if the statistic is for only one
    statistic: int  # its place in STATISTICS


def site_terms(found: SiteDiversity) -> tuple[Integers, Floats]:
    """For each site: 1 for each of the counts of sites that it is in, and its terms."""
    copies = found.copies
    between = np.where(np.isnan(found.within), np.nan, found.dxy)
    terms = _Terms(
        found.pi,
        found.segregating / _harmonic(np.maximum(copies, 2), 1),
        found.segregating,
        found.segregating * copies,
        found.dxy,
        between,
        found.within,
    )
    is_defined = ~np.isnan(np.concatenate([found.pi, found.dxy, between], axis=2)).swapaxes(0, 1)
    values = np.concatenate(terms, axis=2).swapaxes(0, 1)
    return is_defined.reshape(len(values), -1).astype(np.int8), np.nan_to_num(values, copy=False)


def no_terms(populations: int) -> tuple[Integers, Floats]:
    """What `site_terms` would give for no sites."""
    statistics = StatisticSet(populations)
    terms = (statistics.width - statistics.site_counts) // len(ESTIMATORS)
    return np.zeros((0, statistics.site_counts), np.int8), np.zeros((0, len(ESTIMATORS), terms))


class StatisticSet:
    """The statistics of some populations and of all their pairs.

    Its methods take sums along the last axis: the counts of sites, and then the flattened terms.
    They put two axes in its place, for the estimators and for the `rows`.
    """

    def __init__(self, populations: int) -> None:
        pairs = list(itertools.combinations(range(populations), 2))
        self.rows = [
            StatisticRow(population, populations, STATISTICS.index(name))
            for population in range(populations)
            for name in _OF_POPULATION
        ] + [StatisticRow(*pair, STATISTICS.index(name)) for pair in pairs for name in _OF_PAIR]
        self._count_widths = [populations, len(pairs), len(pairs)]
        self._term_widths = [populations] * 4 + [len(pairs)] * 3
        self.site_counts = len(ESTIMATORS) * sum(self._count_widths)
        self.width = self.site_counts + len(ESTIMATORS) * sum(self._term_widths)

    def sites(self, sums: Floats) -> Floats:
        of_population, of_dxy, of_fst = self._counts(sums)
        return _in_rows([of_population] * len(_OF_POPULATION), [of_dxy, of_fst])

    @np.errstate(invalid="ignore", divide="ignore")
    def estimates(self, sums: Floats) -> Floats:
        sites, dxy_sites, _ = self._counts(sums)
        terms = self._terms(sums)
        segregating = np.where(sites > 0, terms.segregating, np.nan)
        fst = np.where(terms.between > 0, 1 - terms.within / terms.between, np.nan)
        return _in_rows(
            [terms.pi / sites, terms.theta / sites, _tajima_d(terms), segregating],
            [terms.dxy / dxy_sites, fst],
        )

    def statuses(self, sums: Floats, estimates: Floats) -> Codes:
        """For each row, why imputation has no value, as a place in STATUSES."""
        terms = self._terms(sums)
        variation = _in_rows([terms.segregating] * len(_OF_POPULATION), [terms.between] * 2)
        reasons = {
            "ok": ~np.isnan(estimates),
            "no_data": self.sites(sums) == 0,
            "monomorphic": variation == 0,
            "few_variants": variation < FEWEST_SEGREGATING,
        }
        codes = [STATUSES.index(status) for status in reasons]
        statuses = np.select(list(reasons.values()), codes, STATUSES.index("few_copies"))
        return statuses[..., -1, :].astype(np.int32)

    def _counts(self, sums: Floats) -> list[Floats]:
        return _divided(sums[..., : self.site_counts], self._count_widths)

    def _terms(self, sums: Floats) -> _Terms:
        return _Terms(*_divided(sums[..., self.site_counts :], self._term_widths))


def _divided(sums: Floats, widths: list[int]) -> list[Floats]:
    by_estimator = sums.reshape(*sums.shape[:-1], len(ESTIMATORS), sum(widths))
    return np.split(by_estimator, np.cumsum(widths[:-1]), axis=-1)


def _in_rows(of_populations: list[Floats], of_pairs: list[Floats]) -> Floats:
    """All the statistics of one population after another, and then those of each pair."""
    parts = [np.stack(statistics, axis=-1) for statistics in (of_populations, of_pairs)]
    flat = [part.reshape(*part.shape[:-2], part.shape[-2] * part.shape[-1]) for part in parts]
    return np.concatenate(flat, axis=-1)


def _harmonic(copies: Floats, power: int) -> Floats:
    """The sum of 1 / i**power for i below `copies`. It is interpolated between whole numbers."""
    numbers = np.arange(1.0, copies.max(initial=1) + 2)
    sums = np.append(0, (numbers[:-1] ** -power).cumsum())
    values: Floats = np.interp(copies, numbers, sums)
    return values


def _tajima_d(terms: _Terms) -> Floats:
    """The letters are those of Tajima (1989). n is the mean over the segregating sites."""
    s = terms.segregating
    n = terms.segregating_copies / s
    is_defined = (s >= FEWEST_SEGREGATING) & (n > _FEWEST_COPIES - 1e-9)
    n = np.where(is_defined, n, _FEWEST_COPIES)
    a1, a2 = _harmonic(n, 1), _harmonic(n, 2)
    c1 = (n + 1) / (3 * (n - 1)) - 1 / a1
    c2 = 2 * (n**2 + n + 3) / (9 * n * (n - 1)) - (n + 2) / (a1 * n) + a2 / a1**2
    variance = c1 / a1 * s + c2 / (a1**2 + a2) * s * (s - 1)
    return np.where(is_defined, (terms.pi - terms.theta) / np.sqrt(variance), np.nan)
