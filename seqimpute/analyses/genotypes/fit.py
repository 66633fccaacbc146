"""Fitting a batch of sites in each population."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from seqimpute._native import kernels
from seqimpute.analyses.genotypes.columns import FittedSites
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.analyses.selection import select_samples
from seqimpute.core.table import CountedWarning, Vocabulary
from seqimpute.inference import bayes, bootstrap
from seqimpute.models.genotypes import hardy_weinberg
from seqimpute.models.genotypes.hardy_weinberg import PosteriorRequest
from seqimpute.readers.genotypes.sites import Site, SiteFile

_NOT_CONVERGED = CountedWarning("fit", "stopped short of the maximum: status not_converged")
_EMPTY_REPLICATES = CountedWarning(
    "estimate", "with replicates in which no individual had data: those are left out"
)
_WRONG_LENGTH = CountedWarning(
    "sample value", "with the wrong number of likelihoods: GT was used instead"
)
_PHRED_IN_GL = CountedWarning(
    "sample value", "with a GL that rises from 0, as a PL does: read as PL"
)
_CONTRADICTORY = CountedWarning(
    "record", "whose likelihoods rule out most of its variant calls: compare --field GT"
)
_WITHOUT_DATA = CountedWarning(
    "record", "with neither GT nor the likelihoods in use: no data; see --field"
)


class BatchFit(NamedTuple):
    sites: list[Site]  # those that passed the filter on the minor allele frequency
    fitted: FittedSites
    warning_counts: Counter[CountedWarning]


class SiteFitter:
    """It holds no open file, so that it can be sent to a cluster."""

    def __init__(self, file: SiteFile, options: GenotypeOptions) -> None:
        self.file = file.without_sites()
        self.options = options.without_files()
        self._selection = select_samples(
            file.samples, options, populations_in_file=file.populations
        )
        self._populations = Vocabulary(self._selection.populations)
        members = {
            name: np.flatnonzero(self._selection.population_of == number)
            for number, name in enumerate(self._selection.populations)
        }
        self.sizes = {name: len(samples) for name, samples in members.items()}
        self._weights = bootstrap.resample_individuals(members, options.bootstrap, options.seed)

    @property
    def fits_per_site(self) -> int:
        """A measure of each site's work and memory. A posterior draw counts as four fits."""
        return len(self.sizes) * (1 + self.options.bootstrap + 4 * self.options.bayes)

    def scan(self, sites: list[Site]) -> kernels.Likelihoods:
        return self.file.scan(sites, self._selection.places)

    def fit(self, sites: list[Site], test: bool) -> BatchFit:
        """`test` asks for f and the tests of Hardy-Weinberg as well."""
        options = self.options
        likelihoods = self.scan(sites)
        kept = self._common_sites(likelihoods, sites) if options.min_maf else range(len(sites))
        sites = [sites[index] for index in kept]
        estimates = hardy_weinberg.estimate(
            likelihoods,
            kept,
            self._selection.population_of,
            self._weights,
            options.model,
            test=test,
            impute_missing=options.missing == "impute",
            posterior=self._posterior_request(sites) if options.bayes else None,
        )
        warning_counts = _count_reading_warnings(likelihoods, options.field)
        warning_counts[_NOT_CONVERGED] = int((estimates.converged == 0).sum())
        undefined = np.isnan(estimates.plugin)
        warning_counts[_EMPTY_REPLICATES] = int((undefined.any(axis=1) & ~undefined[:, 0]).sum())
        fitted = FittedSites.of(sites, self._populations, estimates, options)
        return BatchFit(sites, fitted, warning_counts)

    def _posterior_request(self, sites: list[Site]) -> PosteriorRequest:
        seed, settings = self.options.seed, self.options.posterior
        keys = [
            bayes.stream_key(seed, site.chrom, site.pos, site.id, site.ref, site.alt, population)
            for site in sites
            for population in self.sizes
        ]
        return PosteriorRequest(settings.mcmc(), settings.prior[0], keys)

    def _common_sites(self, likelihoods: kernels.Likelihoods, sites: list[Site]) -> list[int]:
        """Those that reach `min_maf` in all populations together, so each has the same sites."""
        if not sites:
            return []
        samples = len(self._weights)
        one_population = np.zeros(samples, np.int32)
        equal_weights = np.ones((samples, 1), np.uint8)
        fit = hardy_weinberg.estimate(
            likelihoods, range(len(sites)), one_population, equal_weights, self.options.model
        )
        first_alleles = np.cumsum([0, *(site.record.alleles for site in sites[:-1])])
        minor = 1 - np.maximum.reduceat(fit.frequencies, first_alleles)
        # Rounding must not drop a site that is exactly at the limit.
        return np.flatnonzero(minor >= self.options.min_maf * (1 - 1e-7)).tolist()


def _count_reading_warnings(found: kernels.Likelihoods, field: str) -> Counter[CountedWarning]:
    counts = Counter(
        {
            _WRONG_LENGTH: found.wrong_lengths,
            _PHRED_IN_GL: found.phred_for_log10,
            _CONTRADICTORY: found.contradictory_sites,
            _WITHOUT_DATA: found.sites_without_any,
        }
    )
    if field not in {"auto", "GT"}:
        warning = CountedWarning("record", f"without {field}: GT was used instead")
        counts[warning] = found.sites_without_field - found.sites_without_any
    return counts
