"""Fitting a batch of sites in each population."""

from collections import Counter

import numpy as np

from seqimpute._native import kernels
from seqimpute.analyses.genotypes.columns import FittedSites
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.analyses.selection import select_samples
from seqimpute.core.table import CountedWarning, Vocabulary
from seqimpute.inference import bayes, bootstrap
from seqimpute.models.genotypes import hardy_weinberg
from seqimpute.readers.genotypes.sites import Site, SiteFile

_NOT_CONVERGED = CountedWarning("fit", "stopped short of the maximum: status not_converged")
_EMPTY_REPLICATES = CountedWarning(
    "estimate", "with replicates that drew nobody with data: those left out"
)


class SiteFitter:
    """It holds no open file, so that it can be sent to a cluster."""

    def __init__(self, file: SiteFile, options: GenotypeOptions) -> None:
        self.file, self.options = file.without_sites(), options.without_files()
        self._selection = select_samples(file.samples, options)
        self._populations = Vocabulary(self._selection.populations)
        members = {
            name: np.flatnonzero(self._selection.population_of == number)
            for number, name in enumerate(self._selection.populations)
        }
        self.sizes = {name: len(own) for name, own in members.items()}
        self._weights = bootstrap.resample_individuals(members, options.bootstrap, options.seed)

    @property
    def fits_a_site(self) -> int:
        """Or other work and memory of that size."""
        return len(self.sizes) * (1 + self.options.bootstrap + 4 * self.options.bayes)

    def scan(self, sites: list[Site]) -> kernels.Likelihoods:
        return self.file.scan(sites, self._selection.places)

    def fit(
        self, sites: list[Site], test: bool
    ) -> tuple[list[Site], FittedSites, Counter[CountedWarning]]:
        options = self.options
        likelihoods = self.scan(sites)
        kept = self._common(likelihoods, sites) if options.min_maf else range(len(sites))
        estimates = hardy_weinberg.estimate(
            likelihoods,
            kept,
            self._selection.population_of,
            self._weights,
            options.model,
            test=test,
            impute_missing=options.missing == "impute",
            posterior=self._posterior([sites[index] for index in kept]) if options.bayes else None,
        )
        caveats = _reading_caveats(likelihoods, options.field)
        caveats[_NOT_CONVERGED] = int((estimates.converged == 0).sum())
        undefined = np.isnan(estimates.plugin)
        caveats[_EMPTY_REPLICATES] = int((undefined.any(axis=1) & ~undefined[:, 0]).sum())
        sites = [sites[index] for index in kept]
        return sites, FittedSites.of(sites, self._populations, estimates, options), caveats

    def _posterior(self, sites: list[Site]) -> tuple[kernels.McmcSettings, float, list[int]]:
        seed, sampling = self.options.seed, self.options.sampling
        keys = [bayes.stream_key(seed, *site[:5], name) for site in sites for name in self.sizes]
        return sampling.schedule(), sampling.prior[0], keys

    def _common(self, likelihoods: kernels.Likelihoods, sites: list[Site]) -> list[int]:
        """Judged on all populations together, so that each has the same sites."""
        if not sites:
            return []
        samples = len(self._weights)
        together, once = np.zeros(samples, np.int32), np.ones((samples, 1), np.uint8)
        fit = hardy_weinberg.estimate(
            likelihoods, range(len(sites)), together, once, self.options.model
        )
        starts = np.cumsum([0, *(site.record.alleles for site in sites[:-1])])
        minor = 1 - np.maximum.reduceat(fit.frequencies, starts)
        # Rounding must not drop a site that is exactly at the limit.
        return np.flatnonzero(minor >= self.options.min_maf * (1 - 1e-7)).tolist()


def _reading_caveats(found: kernels.Likelihoods, field: str) -> Counter[CountedWarning]:
    texts = {
        (
            "sample value",
            "with the wrong number of likelihoods: GT was used instead",
        ): found.wrong_lengths,
        (
            "sample value",
            "with a GL that rises from 0, as a PL does: read as PL",
        ): found.phred_for_log10,
        (
            "record",
            "whose likelihoods rule out most of its variant calls: compare --field GT",
        ): found.contradictory_sites,
        (
            "record",
            "with neither GT nor the likelihoods in use: no data; see --field",
        ): found.sites_without_any,
    }
    if field not in {"auto", "GT"}:
        without_field = found.sites_without_field - found.sites_without_any
        texts["record", f"without {field}: GT was used instead"] = without_field
    return Counter({CountedWarning(*text): count for text, count in texts.items()})
