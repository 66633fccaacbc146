"""The models of seqimpute, in the form that `seqimpute.estimate` takes.

Use them for a quantity that no other function offers. For each, the plug-in estimate is the
summary's expectation under the fitted model, and the imputation estimate is the mean of its
expectation given each observation. The methods are those of `seqimpute.Model`.
"""

import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from seqimpute.analyses.mixture.input import parse_components
from seqimpute.core.alphabets import BASES
from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.errors import InputError, OptionError, parse_choice
from seqimpute.inference.bootstrap import DEFAULT_SEED, random_stream
from seqimpute.models.genotypes.phenotypes import (
    PhenotypeModel,
    allele_pairs,
    genotype_probabilities,
)
from seqimpute.models.mixture.normal import Mixture, Sample
from seqimpute.models.mixture.search import MixtureSearch
from seqimpute.models.substitution import kimura
from seqimpute.models.substitution.labels import parse_label

__all__ = ["HardyWeinberg", "Kimura", "NormalMixture"]


class Kimura:
    """A substitution model for one pair of sequences.

    - An **observation** is the two bases at one site, such as `"AG"`.
    - The **parameters** are an array of the changes per site by transition, by A-C or G-T, and by
      A-T or C-G.
    - A **summary** is one or more labels, as for `seqimpute.distance`, but not the codon labels.

    Args:
        model: `jc` has one rate for all changes, `k2p` one for transitions and one for
            transversions, and `k3p` one for each of the three parameters.

    Examples:
        >>> import seqimpute
        >>> from seqimpute.families import Kimura
        >>> sites = ["CC"] * 90 + ["CT"] * 8 + ["CA"] * 2
        >>> seqimpute.estimate(Kimura("k2p"), sites, ["C>T", "T>C"]).to_pandas().round(3)
           quantity  plugin  imputation
        0         1   0.022       0.084
        1         2   0.022       0.004
    """

    def __init__(self, model: str = "k2p") -> None:
        self._model = parse_choice("model", model, list(kimura.MODELS))

    def fit(self, data: Sequence[Sequence[str]], /) -> Floats:
        """The three rates that fit the sites in `data` best. Raises InputError if saturated."""
        fit = kimura.MODELS[self._model]
        first, second = _base_codes(data)
        counts = np.bincount(first ^ second, minlength=4).astype(float)[:, None]
        estimates = fit(counts).plugin
        ts, tv = estimates["ts"][0], estimates["tv"][0]
        if not math.isfinite(ts + tv):
            raise InputError(
                "the pair is saturated", "seqimpute.distance tells what is still finite"
            )
        ac = tv / 2
        if self._model == "k3p":
            # K3P treats its classes alike, so any of them can be put in the place of transitions.
            ac = fit(counts[[0, 2, 1, 3]]).plugin["ts"][0]
        return np.array([ts, ac, max(0, tv - ac)])

    def expected(self, rates: Floats, labels: str | Sequence[str], /) -> Floats:
        """For each of the `labels`, the changes per site that the `rates` predict."""
        means: Floats = (_label_masks(labels) * kimura.rate_matrix(rates)).sum(axis=(1, 2)) / 4
        return means

    def expected_given(
        self, rates: Floats, data: Sequence[Sequence[str]], labels: str | Sequence[str], /
    ) -> Floats:
        """The changes expected under the `rates`, for each site in `data` and each of `labels`."""
        first, second = _base_codes(data)
        return kimura.changes_given_ends(rates, _label_masks(labels))[:, first, second].T


class HardyWeinberg:
    """Hardy-Weinberg equilibrium at one site in diploids. It is also a `seqimpute.BayesianModel`.

    - An **observation** is one individual's likelihood of each genotype, in VCF order: 0/0, 0/1,
      1/1, 0/2 and so on. The likelihoods are linear, not PL.
    - The **parameters** are an array of the allele frequencies.
    - A **summary** is a number for each genotype, or a row of numbers for each.

    Args:
        prior: For `bayes`, the parameter of the Dirichlet prior for each allele.

    Examples:
        The share of individuals that carry at least one copy of ALT:

        >>> import seqimpute
        >>> from seqimpute.families import HardyWeinberg
        >>> likelihoods = [[1, 0.25, 0], [1, 0.1, 0], [0, 1, 0], [0, 0.5, 1]]
        >>> seqimpute.estimate(HardyWeinberg(), likelihoods, [0, 1, 1]).to_pandas().round(2)
           quantity  plugin  imputation
        0         1    0.55        0.57
    """

    def __init__(self, *, prior: float = 1) -> None:
        if not 0 < prior < math.inf:
            raise OptionError(f"the prior is one positive number, not {prior!r}")
        self._prior = prior

    def fit(self, data: ArrayLike, /) -> Floats:
        """The allele frequencies that fit the likelihoods in `data` best."""
        rows, counts = np.unique(_likelihoods(data), axis=0, return_counts=True)
        alleles = math.isqrt(2 * rows.shape[1])
        row, genotype = np.nonzero(rows)
        ends = np.bincount(row).cumsum()
        model = PhenotypeModel.of(alleles, allele_pairs(genotype), ends, rows[row, genotype])
        equal = np.full(alleles, 1 / alleles)
        each_one_common = (1 + 9 * np.eye(alleles)) / (alleles + 9)
        [fit] = model.fit([counts.astype(float)], [equal, *each_one_common], "hwe")
        return fit.frequencies

    def expected(self, frequencies: Floats, summary: ArrayLike, /) -> Floats:
        """The mean of the `summary` in a population with these allele `frequencies`."""
        return np.asarray(_priors(frequencies) @ _genotype_values(frequencies, summary))

    def expected_given(self, frequencies: Floats, data: ArrayLike, summary: ArrayLike, /) -> Floats:
        """The posterior mean of `summary` for each individual in `data`, given `frequencies`."""
        return np.asarray(_posteriors(frequencies, data) @ _genotype_values(frequencies, summary))

    def draw_parameters(
        self, frequencies: Floats, data: ArrayLike, rng: np.random.Generator, /
    ) -> Floats:
        """One Gibbs step with `rng`: draw the genotypes behind `data`, then new `frequencies`."""
        genotypes = _draw_genotypes(_posteriors(frequencies, data), rng)
        alleles = _all_genotypes(frequencies)[genotypes]
        return rng.dirichlet(self._prior + np.bincount(alleles.ravel(), minlength=len(frequencies)))

    def draw_summary(
        self, frequencies: Floats, data: ArrayLike, summary: ArrayLike, rng: np.random.Generator, /
    ) -> Floats:
        """The `summary` of a genotype drawn with `rng` for each of `data`, given `frequencies`."""
        return np.asarray(summary, float)[_draw_genotypes(_posteriors(frequencies, data), rng)]


class NormalMixture:
    """A mixture of normal distributions.

    - An **observation** is a number.
    - The **parameters** are an array of three rows: the weights, the means and the sds.
    - A **summary** is a function of an array of values, and must be defined for all numbers. Each
      component gets one quantity: the mean of the function, with 0 for values from the others.

    Args:
        components: The number of components.

    Examples:
        The share of all values that are in each component, and between 5 and 7:

        >>> import numpy as np
        >>> import seqimpute
        >>> from seqimpute.families import NormalMixture
        >>> ks = np.loadtxt("data/ks.tsv", skiprows=1, usecols=2)
        >>> result = seqimpute.estimate(NormalMixture(2), ks, lambda x: (5 < x) & (x < 7))
        >>> result.to_pandas().round(3)
           quantity  plugin  imputation
        0         1   0.066       0.068
        1         2   0.031       0.032
    """

    # A fine, even grid in units of the sd. Adaptive quadrature can miss a summary that is zero
    # except in a narrow range.
    _SCORES = np.linspace(-9, 9, 180_001)

    def __init__(self, components: int) -> None:
        size = parse_components(components)
        if size is None:
            raise OptionError("give the number of components, which all replicates must share")
        self._size = size

    def fit(self, data: ArrayLike, /) -> Floats:
        """The weights, means and sds that fit the values in `data` best."""
        values = np.asarray(data, float)
        if values.ndim != 1 or not np.isfinite(values).all():
            raise InputError("each observation must be one finite number")
        search = MixtureSearch(Sample.of(values), self._size)
        fits = search.fit_each_size(self._size, random_stream(DEFAULT_SEED, []))
        fit = search.finish(fits[-1])
        if fit.collapsed:
            message = "a component collapsed onto repeated values or outliers: leave those out"
            warnings.warn(f"{message}, or fit fewer components", stacklevel=1)
        elif not fit.converged:
            warnings.warn(
                "the fit stopped short of the maximum: fit fewer components", stacklevel=1
            )
        return np.array([fit.mixture.weights, fit.mixture.means, fit.mixture.sds])

    def expected(self, parameters: Floats, summary: Callable[[Floats], ArrayLike], /) -> Floats:
        """For each component in `parameters`, its weight times its mean of the `summary`."""
        from scipy.integrate import trapezoid  # slow to import, and the other models don't need it

        density = np.exp(-(self._SCORES**2) / 2) / math.sqrt(2 * math.pi)
        return np.array(
            [
                weight
                * trapezoid(_apply(summary, mean + sd * self._SCORES) * density, self._SCORES)
                for weight, mean, sd in parameters.T
            ]
        )

    def expected_given(
        self, parameters: Floats, data: ArrayLike, summary: Callable[[Floats], ArrayLike], /
    ) -> Floats:
        """The `summary` of each value in `data`, divided among the components in `parameters`."""
        values = np.asarray(data, float)
        return np.transpose(Mixture(*parameters).posteriors(values) * _apply(summary, values))


def _base_codes(sites: Sequence[Sequence[str]]) -> Integers:
    """A row for the first sequence, and one for the second."""
    codes = {base: code for code, base in enumerate(BASES)} | {"U": BASES.index("T")}
    try:
        return np.array(
            [(codes[first.upper()], codes[second.upper()]) for first, second in sites]
        ).T
    except (KeyError, ValueError):
        raise InputError("each site must be two of A, C, G and T", "Leave out the others") from None


def _label_masks(labels: str | Sequence[str]) -> Floats:
    """For each label, a matrix with 1 for the changes that it counts."""
    parsed = list(map(parse_label, labels.split(",") if isinstance(labels, str) else labels))
    if any(label.on_codons for label in parsed):
        raise OptionError("codon labels are for seqimpute.distance")
    masks = [[label.counts(*change) for change in np.ndindex(4, 4)] for label in parsed]
    return np.array(masks, float).reshape(-1, 4, 4)


def _likelihoods(data: ArrayLike) -> Floats:
    """Checked, and scaled so that each individual's largest is 1."""
    rows = np.asarray(data, float)
    alleles = math.isqrt(2 * rows.shape[1]) if rows.ndim == 2 else 0
    if not alleles or rows.shape[1] != alleles * (alleles + 1) // 2:
        raise InputError("each individual needs a likelihood for each genotype: 3, 6, 10, ...")
    if not (np.isfinite(rows).all() and (rows >= 0).all() and rows.any(axis=1).all()):
        raise InputError("likelihoods must be finite, not negative, and not all 0")
    if rows.max() > 1 and (rows % 1 == 0).all():
        raise InputError(
            "these look like PL or dosages", "Give linear likelihoods: 10 ** (-PL / 10)"
        )
    scaled: Floats = rows / rows.max(axis=1, keepdims=True)
    return scaled


def _genotype_values(frequencies: Floats, summary: ArrayLike) -> Floats:
    values, genotypes = np.asarray(summary, float), len(_all_genotypes(frequencies))
    if values.shape[:1] != (genotypes,):
        raise OptionError(f"the summary needs a number or a row for each of {genotypes} genotypes")
    return values


def _all_genotypes(frequencies: Floats) -> Codes:
    return allele_pairs(np.arange(math.comb(len(frequencies) + 1, 2)))


def _priors(frequencies: Floats) -> Floats:
    return genotype_probabilities(frequencies, 0.0, _all_genotypes(frequencies))


def _posteriors(frequencies: Floats, data: ArrayLike) -> Floats:
    joint = _likelihoods(data) * _priors(frequencies)
    joint /= joint.sum(axis=1, keepdims=True)
    return joint


def _draw_genotypes(posteriors: Floats, rng: np.random.Generator) -> Integers:
    drawn: Integers = rng.multinomial(1, posteriors).argmax(axis=1)
    return drawn


def _apply(summary: Callable[[Floats], ArrayLike], values: Floats) -> Floats:
    results = np.asarray(summary(values), float)
    if results.shape != values.shape:
        raise OptionError("the summary must give one number for each value")
    return results
