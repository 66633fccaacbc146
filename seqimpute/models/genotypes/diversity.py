"""The diversity at each site, within populations and between them, under the shared model.

Imputation is what the true genotypes of these individuals are expected to show, given their reads.
Plug-in is what the model expects of any such individuals, given the site's frequency. Both are
averaged over the posterior of that frequency. `called` takes each likeliest genotype as true.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seqimpute._native import cpu_path, kernels
from seqimpute.core.arrays import Booleans, Codes, Floats, Integers
from seqimpute.models.blas import one_blas_thread
from seqimpute.models.genotypes.frequency_distribution import posteriors
from seqimpute.models.genotypes.shared_model import SharedGenotypeModel

ESTIMATORS = ("called", "plugin", "imputation")
MISSING_RULES = tuple(rule.name for rule in kernels.MissingRule)


class SiteDiversity(NamedTuple):
    """Where an array has three axes, they run over the ESTIMATORS, sites, and populations or pairs.

    Pairs are in the order of the model's `joint_weights`. Whatever is undefined is NaN.
    """

    copies: Floats  # of the chromosome that a value is for; 0 if the population has no data
    pi: Floats  # the chance that two different copies differ; it needs two
    segregating: Floats  # the chance that they are not all the same; it needs two
    dxy: Floats  # the chance that a copy from each population differs; it needs one in each
    # The mean of a pair's two values of pi, from the same joint posterior as dxy. Hudson's Fst is
    # one minus the sum of this over the sum of dxy, at the sites where both are defined.
    within: Floats
    uncertain: Booleans  # shaped (sites, populations): whether there are likelihoods, not calls


class SiteSpectra(NamedTuple):
    """For the frequency spectrum. Each array's first two axes are sites and populations."""

    whole_copies: Integers  # in all individuals, with data or without; 0 if none has data
    called_copies: Floats  # in those with data
    called_alt: Floats  # how many of those are not REF
    frequency_posteriors: Floats  # on the grid; they weight the plug-in spectrum
    # The posterior probability of 0 to `whole_copies` copies that are not REF, for one site and
    # population after another. Individuals without data are imputed.
    imputed: Floats


@one_blas_thread()
def site_diversity(
    likelihoods: kernels.Likelihoods,
    sites: Sequence[int],
    alleles: Integers,
    population_of: Codes,
    model: SharedGenotypeModel,
    missing: str,
    with_spectra: bool = False,
) -> tuple[SiteDiversity, SiteSpectra | None]:
    """`alleles` is the number that each of the `sites` has.

    `missing` says whether individuals without data are imputed. With "auto" they are where others
    have likelihoods, and are left out where there are only calls.
    """
    once = np.ones((len(population_of), 1), np.uint8)
    rule = kernels.MissingRule[missing]
    arrays = kernels.group_diversity(
        likelihoods, sites, population_of, once, model.arrays, rule, with_spectra, cpu_path()
    )
    grid = _Grid(arrays, alleles, model)
    with np.errstate(invalid="ignore", divide="ignore"):
        return grid.diversity(), grid.spectra(arrays["spectra"]) if with_spectra else None


class _Grid:
    """The kernel's values, with populations along the first axis and grid points along the last."""

    def __init__(
        self, arrays: dict[str, Floats], alleles: Integers, model: SharedGenotypeModel
    ) -> None:
        self._model = model
        populations, size = model.weights.shape

        def shaped(name: str, width: int = 1) -> Floats:
            return arrays[name].reshape(-1, populations, width).swapaxes(0, 1)

        # For each site
        self._copies, self._called_copies = shaped("copies"), shaped("called_copies")
        self._whole_copies, self._uncertain = shaped("whole_copies"), shaped("uncertain")
        self._diploids, self._inbreeding = shaped("diploids"), shaped("inbreeding")
        self._called_matches, self._called_fixed = shaped("called_matches"), shaped("called_fixed")
        self._likelihoods = shaped("likelihoods", size)
        self._matches, self._fixed = shaped("matches", size), shaped("fixed", size)
        # For each allele of each site
        self._shares, self._called_counts = shaped("shares"), shaped("called_counts")
        self._counts = shaped("counts", size)
        self._first_alleles = alleles.cumsum() - alleles
        self._site_of_allele = np.arange(len(alleles)).repeat(alleles)
        self._posteriors = posteriors(self._likelihoods, model.weights[:, None])

    def diversity(self) -> SiteDiversity:
        copies, called = self._copies[..., 0], self._called_copies[..., 0]
        called_pi = 1 - self._called_matches[..., 0] / (called * (called - 1))
        pi = [called_pi, *np.stack([self._pi(*each) for each in enumerate(self._posteriors)], 1)]
        fixed = [
            self._called_fixed[..., 0],
            [self._plugin_fixed(*each) for each in enumerate(self._posteriors)],
            _mean(self._fixed, self._posteriors),
        ]
        sizes = np.array([called, copies, copies])
        pairs = self._model.joint_weights
        between = np.zeros((2, len(ESTIMATORS), len(pairs), copies.shape[1]))
        for number, ((first, second), weights) in enumerate(pairs.items()):
            between[:, 1:, number] = self._between(first, second, weights)
            frequencies = self._called_counts[[first, second], :, 0]
            same = self._by_site(frequencies.prod(axis=0)) / called[[first, second]].prod(axis=0)
            between[:, 0, number] = 1 - same, called_pi[[first, second]].mean(axis=0)
        fewest = sizes[:, np.array(list(pairs), int).reshape(-1, 2)].min(axis=2)
        return SiteDiversity(
            sizes.swapaxes(1, 2),
            _as_chances(pi, sizes > 1),
            _as_chances(1 - np.array(fixed), sizes > 1),
            _as_chances(between[0], fewest > 0),
            _as_chances(between[1], fewest > 1),
            self._uncertain[..., 0].T > 0,
        )

    def spectra(self, imputed: Floats) -> SiteSpectra:
        called = self._called_copies[..., 0]
        return SiteSpectra(
            self._whole_copies[..., 0].T.astype(np.int64),
            called.T,
            (called - self._called_counts[:, self._first_alleles, 0]).T,
            self._posteriors.swapaxes(0, 1),
            imputed,
        )

    def _by_site(self, of_alleles: Floats) -> Floats:
        return np.bincount(self._site_of_allele, of_alleles, len(self._first_alleles)).astype(float)

    def _pi(self, population: int, posterior: Floats) -> Floats:
        """Plug-in and imputation, for each site."""
        p, copies = self._model.points, self._copies[population, :, 0]
        pairs = copies * (copies - 1)
        alt_alike = self._by_site(self._shares[population, :, 0] ** 2)
        differ = posterior @ (p * (2 - p)) - alt_alike * (posterior @ p**2)
        # The two copies of an inbred individual are more often alike.
        plugin = differ * (1 - 2 * self._inbreeding[population, :, 0] / pairs)
        return np.array([plugin, 1 - _mean(self._matches[population], posterior) / pairs])

    def _plugin_fixed(self, population: int, posterior: Floats) -> Floats:
        """The chance that all copies are one allele, with every diploid given the mean F."""
        p, sites = self._model.points, self._site_of_allele
        diploids = self._diploids[population, :, 0]
        f = self._inbreeding[population, :, 0] / np.maximum(diploids, 1)
        others = self._copies[population, :, 0] - diploids
        shares = self._shares[population, :, 0].copy()
        shares[self._first_alleles] = -1  # this stands for REF
        # Most alleles agree in all four of these, so the powers are computed once for each kind.
        settings = np.stack([shares, f[sites], diploids[sites], others[sites]], axis=1)
        as_bytes = settings.view(np.dtype((np.void, 4 * settings.itemsize))).ravel()
        _, examples, kinds = np.unique(as_bytes, return_index=True, return_inverse=True)
        share, f, diploids, others = settings[examples].T[:, :, None]
        x = np.where(share < 0, 1 - p, share * p)
        chances = x**others * (x + f * (1 - x)) ** diploids
        return self._by_site(_mean(chances[kinds], posterior[sites]))

    def _between(self, first: int, second: int, weights: Floats) -> Floats:
        """dxy and the mean pi, each by plug-in and by imputation."""
        p, sites = self._model.points, self._site_of_allele
        of_first, of_second = self._likelihoods[first], self._likelihoods[second]
        first_posterior = of_first * (of_second @ weights.T)
        totals = first_posterior.sum(axis=1, keepdims=True)
        first_posterior /= totals
        second_posterior = of_second * (of_first @ weights) / totals
        within = (self._pi(first, first_posterior) + self._pi(second, second_posterior)) / 2

        def expected_product(of_pairs: Floats) -> Floats:
            products: Floats = _mean(of_first @ (weights * of_pairs), of_second) / totals[:, 0]
            return products

        alt_alike = self._by_site(self._shares[first, :, 0] * self._shares[second, :, 0])
        either = expected_product(1 - np.outer(1 - p, 1 - p))
        plugin = either - alt_alike * expected_product(np.outer(p, p))
        matches = _mean(
            (self._counts[first] * of_first[sites]) @ weights,
            self._counts[second] * of_second[sites],
        )
        pairs = self._copies[first] * self._copies[second] * totals
        return np.array([[plugin, 1 - self._by_site(matches) / pairs[:, 0]], within])


def _mean(values: Floats, weights: Floats) -> Floats:
    """Along the last axis."""
    means: Floats = np.einsum("...g,...g->...", values, weights)
    return means


def _as_chances(values: object, defined: Booleans) -> Floats:
    """With sites before populations. What rounding has left of an exact 0 or 1 is removed."""
    chances = np.where(defined, np.asarray(values), np.nan)
    chances[chances < 1e-13] = 0
    chances[chances > 1 - 1e-13] = 1
    return chances.swapaxes(1, 2)
