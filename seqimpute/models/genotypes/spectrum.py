"""The site frequency spectrum by each estimator, from what `site_diversity` finds at each site."""

import numpy as np

from seqimpute.core.arrays import Floats
from seqimpute.models.blas import one_blas_thread
from seqimpute.models.genotypes.diversity import SiteSpectra

_ROUNDING_NOISE = 1e-14


def site_terms(spectra: SiteSpectra) -> Floats:
    """For each site and population: the frequency's posterior, the called count, the imputed ones.

    The called count is scaled up to all the individuals, if some have no data.
    """
    whole = spectra.whole_copies
    scaled = spectra.called_alt * whole / np.maximum(spectra.called_copies, 1)
    is_possible = np.arange(whole.max() + 1) <= whole[..., None]
    imputed = np.zeros(is_possible.shape)
    imputed[is_possible] = spectra.imputed
    # What rounding has left of an exact 0 or 1 is removed, so that calls give whole numbers.
    imputed[imputed < _ROUNDING_NOISE] = 0
    imputed[imputed > 1 - _ROUNDING_NOISE] = 1
    return np.concatenate([spectra.frequency_posteriors, scaled[..., None], imputed], axis=2)


def expand(terms: Floats, points: int, copies: int) -> Floats:
    """The `site_terms` of sites with this many copies, in a form that can be added up.

    A called count that is not a whole number is shared between the two counts beside it.
    """
    scaled = terms[:, points].clip(0, copies)
    below = np.minimum(scaled.astype(int), copies - 1)
    called = np.zeros((len(terms), copies + 1))
    rows = np.arange(len(terms))
    called[rows, below + 1] = scaled - below
    called[rows, below] = 1 - (scaled - below)
    return np.hstack([terms[:, :points], called, terms[:, points + 1 : points + copies + 2]])


@one_blas_thread()
def by_estimator(sums: Floats, points: Floats, inbreeding: Floats, copies: int) -> Floats:
    """Shaped (rows, estimators, counts), from rows that are sums of what `expand` gives."""
    weights, called, imputed = np.split(sums, [len(points), len(points) + copies + 1], axis=1)
    return np.stack([called, weights @ spectra_on_grid(points, inbreeding, copies), imputed], 1)


def spectra_on_grid(points: Floats, inbreeding: Floats, copies: int) -> Floats:
    """The chance of 0 to `copies` copies of ALT, at each of these frequencies.

    `inbreeding` has each diploid's F. Any further copies, of haploids and polyploids, are drawn
    independently. With fewer than two copies for each diploid, as on a sex chromosome, some of them
    are haploid here, and the rest are given the mean F.
    """
    if copies < 2 * len(inbreeding):
        inbreeding = np.full(max(0, copies - len(inbreeding)), inbreeding.mean())
    p, f = points[:, None], inbreeding
    diploid = [(1 - p) * (1 - p + f * p), 2 * p * (1 - p) * (1 - f), p * (p + f * (1 - p))]
    haploid = np.stack([1 - p, p, 0 * p], axis=2).repeat(copies - 2 * len(f), axis=1)
    chances = np.concatenate([np.stack(diploid, axis=2), haploid], axis=1)
    # The distribution of a sum is a convolution. Joining groups in pairs takes few steps.
    while chances.shape[1] > 1:
        if chances.shape[1] % 2:
            nobody = np.zeros_like(chances[:, :1])
            nobody[..., 0] = 1
            chances = np.concatenate([chances, nobody], axis=1)
        length = 2 * chances.shape[2] - 1
        padded = 3 * (length - 1) // 2  # a length with small factors is much quicker
        transforms = np.fft.rfft(chances, padded)
        chances = np.fft.irfft(transforms[:, ::2] * transforms[:, 1::2], padded)[..., :length]
    spectra = chances[:, 0, : copies + 1]
    spectra[spectra < _ROUNDING_NOISE] = 0
    spectra[spectra > 1 - _ROUNDING_NOISE] = 1
    return spectra


def folded(spectra: Floats) -> Floats:
    """By the count of the rarer of REF and the other alleles. Counts run along the last axis."""
    copies = spectra.shape[-1] - 1
    result = (spectra + spectra[..., ::-1])[..., : copies // 2 + 1]
    if copies % 2 == 0:
        result[..., -1] /= 2  # the middle count was added to itself
    return result
