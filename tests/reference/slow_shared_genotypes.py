"""The model that all sites share, straight from its definition. Shares nothing with the package.

A site's ALT frequency is a point of a grid, and is divided among its ALT alleles in fixed shares.
Given that frequency, individuals are independent. An individual is (ploidy, likelihoods), as in
`slow_genotypes`, and has the ploidy 0 if it lacks the chromosome.
"""

import functools
import itertools
import math
from collections import Counter

import numpy as np

from reference import slow_genotypes as slow


def alt_shares(individuals, alleles):
    """From the site's own fit under Hardy-Weinberg."""
    if alleles < 3:
        return np.ones(alleles - 1)
    frequencies = slow.plain_em(slow.by_ploidy(each for each in individuals if each[0]), alleles)
    return frequencies[1:] / frequencies[1:].sum()


def genotype_chances(frequencies, ploidy, f):
    """From (points, alleles) to (points, genotypes). Only a diploid can be inbred."""
    doses, orderings = slow.doses(frequencies.shape[1], ploidy)
    outbred = orderings * np.prod(frequencies[:, None] ** doses, axis=2)
    return (1 - f) * outbred + f * frequencies @ (doses == 2).T if ploidy == 2 else outbred


class Site:
    """One site in one population. Lists have an entry for each individual with the chromosome."""

    def __init__(self, individuals, inbreeding, alleles, points):
        self.alleles = alleles
        self.present = np.flatnonzero([ploidy for ploidy, _ in individuals])
        self.ploidies = [individuals[index][0] for index in self.present]
        self.likelihoods = [np.array(individuals[index][1], float) for index in self.present]
        self.has_data = np.array([slow.has_data(each) for each in self.likelihoods])
        shares = alt_shares(individuals, alleles)
        self.frequencies = np.array([[1 - p, *(p * shares)] for p in points])
        # Both are shaped (points, genotypes).
        self.outbred = self._priors(np.zeros(len(individuals)))
        self.priors = self._priors(inbreeding)

    def _priors(self, inbreeding):
        kinds = list(zip(self.ploidies, inbreeding[self.present], strict=True))
        of_kinds = {kind: genotype_chances(self.frequencies, *kind) for kind in set(kinds)}
        return [of_kinds[kind] for kind in kinds]

    def log_likelihoods(self, counts=None):
        """At each point, with each individual counted that many times."""
        counts = np.ones(len(self.present)) if counts is None else counts[self.present]
        with np.errstate(divide="ignore"):
            return sum(
                count * np.log(prior @ likelihoods)
                for count, prior, likelihoods in zip(
                    counts, self.priors, self.likelihoods, strict=True
                )
                if count
            )

    def posterior(self, weights, counts=None):
        logs = self.log_likelihoods(counts)
        joint = weights * np.exp(logs - np.max(logs))
        return joint / joint.sum()

    def plugin(self, posterior):
        """The chances of each individual's genotypes, without a further look at its own data."""
        return [posterior @ prior for prior in self.priors]

    def imputation(self, posterior):
        """The posterior of each individual's genotypes."""
        found = []
        for prior, likelihoods in zip(self.priors, self.likelihoods, strict=True):
            possible = (posterior > 0) & (prior @ likelihoods > 0)
            found.append(posterior[possible] @ slow.posteriors(prior[possible], likelihoods))
        return found

    def heterozygosities(self, chances):
        """For each individual, from the chances of its genotypes."""
        return np.array([
            of_individual @ [len(set(each)) > 1 for each in slow.genotypes(self.alleles, ploidy)]
            for ploidy, of_individual in zip(self.ploidies, chances, strict=True)
        ])  # fmt: skip

    def samples(self, is_included, given_data):
        """Every way to give the individuals their genotypes, as tuples of the included copies.

        The second result, shaped (points, ways), is the chance of each way, and also of the data
        if `given_data`.
        """
        copies, chances = [()], np.ones((len(self.frequencies), 1))
        for ploidy, prior, likelihoods, included in zip(
            self.ploidies, self.priors, self.likelihoods, is_included, strict=True
        ):
            genotypes = slow.genotypes(self.alleles, ploidy)
            copies = [way + each if included else way for way in copies for each in genotypes]
            of_individual = prior * likelihoods if given_data else prior
            chances = (chances[:, :, None] * of_individual[:, None]).reshape(len(chances), -1)
        return copies, chances


@functools.cache
def pi(copies):
    pairs = list(itertools.combinations(copies, 2))
    return sum(first != second for first, second in pairs) / len(pairs) if pairs else np.nan


def segregating(copies):
    return float(len(set(copies)) > 1) if len(copies) > 1 else np.nan


def spectrum(copies):
    return np.arange(len(copies) + 1) == np.count_nonzero(copies)


def dxy(first, second):
    return sum(a != b for a in first for b in second) / (len(first) * len(second))


def within(first, second):
    return (pi(first) + pi(second)) / 2


def expected(statistic, site, weights, is_included):
    """A statistic of the included copies, by plug-in and by imputation."""
    copies, of_model = site.samples(is_included, given_data=False)
    _, with_data = site.samples(is_included, given_data=True)
    values = np.array([statistic(each) for each in copies], float)
    imputed = weights @ with_data
    return site.posterior(weights) @ of_model @ values, imputed / imputed.sum() @ values


def expected_between(statistic, sites, joint_weights, are_included):
    """A statistic of the included copies of two populations, by plug-in and by imputation."""
    (first, of_first), (second, of_second) = (
        _distinct(*site.samples(included, given_data=False))
        for site, included in zip(sites, are_included, strict=True)
    )
    (_, with_first), (_, with_second) = (
        _distinct(*site.samples(included, given_data=True))
        for site, included in zip(sites, are_included, strict=True)
    )
    values = np.array([[statistic(a, b) for b in second] for a in first])
    posterior = joint_weights * np.outer(with_first.sum(axis=1), with_second.sum(axis=1))
    plugin = of_first.T @ posterior @ of_second
    imputation = with_first.T @ joint_weights @ with_second
    return [(chances * values).sum() / chances.sum() for chances in (plugin, imputation)]


def _distinct(copies, chances):
    """Ways that give the same alleles are added together."""
    totals = Counter()
    for way, chance in zip(copies, chances.T, strict=True):
        totals[tuple(sorted(way))] += chance
    return list(totals), np.array(list(totals.values())).T


def likelihoods_on_grid(likelihoods, inbreeding, points):
    """Of biallelic sites in diploids, from (sites, individuals, 3) to (sites, points)."""
    frequencies = np.column_stack([1 - points, points])
    return math.prod(
        likelihoods[:, individual] @ genotype_chances(frequencies, 2, f).T
        for individual, f in enumerate(inbreeding)
    )
