"""seqimpute's own models, for `seqimpute.estimate`. Their parameters are plain arrays."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from seqimpute.analyses.mixture.options import parse_components
from seqimpute.core.alphabets import BASES
from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.errors import InputError, OptionError, parse_choice
from seqimpute.inference.bootstrap import DEFAULT_SEED, random_stream
from seqimpute.models.genotypes import phenotypes as ambiguous
from seqimpute.models.mixture.normal import Mixture, Sample
from seqimpute.models.mixture.search import Search
from seqimpute.models.substitution import kimura
from seqimpute.models.substitution.labels import parse_label

__all__ = ["HardyWeinberg", "Kimura", "NormalMixture"]


class Kimura:
    """JC, K2P or K3P for one pair of sequences.

    An observation is a site's two bases, such as "AG". The parameters are the expected changes per
    site of each class: transitions, A-C or G-T, and A-T or C-G. A summary is a label or several.
    """

    def __init__(self, model: str = "k2p") -> None:
        self._fit = kimura.MODELS[parse_choice("model", model, list(kimura.MODELS))]
        self._is_k3p = self._fit is kimura.k3p

    def fit(self, data: Sequence[Sequence[str]], /) -> Floats:
        first, second = _bases(data)
        counts = np.bincount(first ^ second, minlength=4).astype(float)[:, None]
        ts, tv = (self._fit(counts).plugin[label][0] for label in ("ts", "tv"))
        if not math.isfinite(ts + tv):
            raise InputError(
                "the pair is saturated", "seqimpute.distance tells what is still finite"
            )
        # K3P treats its classes alike, so any of them can be asked for as the transitions.
        ac = self._fit(counts[[0, 2, 1, 3]]).plugin["ts"][0] if self._is_k3p else tv / 2
        return np.array([ts, ac, max(0, tv - ac)])

    def expected(self, rates: Floats, labels: str | Sequence[str], /) -> Floats:
        means: Floats = (_masks(labels) * kimura.generator(rates)).sum(axis=(1, 2)) / 4
        return means

    def expected_given(
        self, rates: Floats, data: Sequence[Sequence[str]], labels: str | Sequence[str], /
    ) -> Floats:
        first, second = _bases(data)
        return kimura.changes_given_ends(rates, _masks(labels))[:, first, second].T


class HardyWeinberg:
    """Diploids at one site, with a Dirichlet prior on the allele frequencies, its parameters.

    An observation is an individual's linear likelihood of each genotype, in VCF order. A summary is
    a number for each genotype, or a row of them.
    """

    def __init__(self, *, prior: float = 1) -> None:
        if not 0 < prior < math.inf:
            raise OptionError(f"the prior is one positive number, not {prior!r}")
        self._prior = prior

    def fit(self, data: ArrayLike, /) -> Floats:
        rows, counts = np.unique(_likelihoods(data), axis=0, return_counts=True)
        alleles, (row, genotype) = math.isqrt(2 * rows.shape[1]), np.nonzero(rows)
        ends = np.bincount(row).cumsum()
        known = ambiguous.PhenotypeModel.of(
            alleles, ambiguous.pairs_at(genotype), ends, rows[row, genotype]
        )
        starts = [np.full(alleles, 1 / alleles), *((1 + 9 * np.eye(alleles)) / (alleles + 9))]
        return known.fit([counts.astype(float)], starts, "hwe")[0].frequencies

    def expected(self, frequencies: Floats, summary: ArrayLike, /) -> Floats:
        return np.asarray(_chances(frequencies) @ _worths(frequencies, summary))

    def expected_given(self, frequencies: Floats, data: ArrayLike, summary: ArrayLike, /) -> Floats:
        return np.asarray(_posteriors(frequencies, data) @ _worths(frequencies, summary))

    def draw_parameters(
        self, frequencies: Floats, data: ArrayLike, rng: np.random.Generator, /
    ) -> Floats:
        alleles = _pairs(frequencies)[_draw(_posteriors(frequencies, data), rng)]
        return rng.dirichlet(self._prior + np.bincount(alleles.ravel(), minlength=len(frequencies)))

    def draw_summary(
        self, frequencies: Floats, data: ArrayLike, summary: ArrayLike, rng: np.random.Generator, /
    ) -> Floats:
        return np.asarray(summary, float)[_draw(_posteriors(frequencies, data), rng)]


class NormalMixture:
    """A mixture of so many normal distributions.

    An observation is a number. The parameters are three rows: weights, means and sds. A summary is
    a function of an array of values. It gives a quantity for each component: the mean of the
    function, counted as 0 outside that component.
    """

    _SCORES = np.linspace(-9, 9, 180_001)  # fine, since a summary may jump

    def __init__(self, components: int) -> None:
        if not (size := parse_components(components)):
            raise OptionError("give the number of components, which all replicates must share")
        self._size = size

    def fit(self, data: ArrayLike, /) -> Floats:
        values = np.asarray(data, float)
        if values.ndim != 1 or not np.isfinite(values).all():
            raise InputError("each observation must be one finite number")
        search = Search(Sample.of(values), self._size)
        found = search.finish(
            search.ladder(self._size, random_stream(DEFAULT_SEED, []))[-1]
        ).mixture
        return np.array([found.weights, found.means, found.sds])

    def expected(self, parameters: Floats, summary: Callable[[Floats], ArrayLike], /) -> Floats:
        chances = np.exp(-(self._SCORES**2) / 2)
        return np.array(
            [
                weight * np.average(_applied(summary, mean + sd * self._SCORES), weights=chances)
                for weight, mean, sd in parameters.T
            ]
        )

    def expected_given(
        self, parameters: Floats, data: ArrayLike, summary: Callable[[Floats], ArrayLike], /
    ) -> Floats:
        values = np.asarray(data, float)
        return np.transpose(Mixture(*parameters).posteriors(values) * _applied(summary, values))


def _bases(sites: Sequence[Sequence[str]]) -> Integers:
    codes = {base: code for code, base in enumerate(BASES)} | {"U": BASES.index("T")}
    try:
        return np.array([(codes[a.upper()], codes[b.upper()]) for a, b in sites]).T
    except (KeyError, ValueError):
        raise InputError("each site must be two of A, C, G and T", "Leave out the others") from None


def _masks(labels: str | Sequence[str]) -> Floats:
    parsed = list(map(parse_label, labels.split(",") if isinstance(labels, str) else labels))
    if any(label.on_codons for label in parsed):
        raise OptionError("codon labels are for seqimpute.distance")
    bits = [[label.changes >> bit & 1 for bit in range(16)] for label in parsed]
    return np.array(bits, float).reshape(-1, 4, 4)


def _likelihoods(data: ArrayLike) -> Floats:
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


def _worths(frequencies: Floats, summary: ArrayLike) -> Floats:
    worths, genotypes = np.asarray(summary, float), len(_pairs(frequencies))
    if worths.shape[:1] != (genotypes,):
        raise OptionError(f"the summary needs a number or a row for each of {genotypes} genotypes")
    return worths


def _applied(summary: Callable[[Floats], ArrayLike], values: Floats) -> Floats:
    if (found := np.asarray(summary(values), float)).shape != values.shape:
        raise OptionError("the summary must give one number for each value")
    return found


def _pairs(frequencies: Floats) -> Codes:
    return ambiguous.pairs_at(np.arange(math.comb(len(frequencies) + 1, 2)))


def _chances(frequencies: Floats) -> Floats:
    return ambiguous.probabilities(frequencies, 0.0, _pairs(frequencies))


def _posteriors(frequencies: Floats, data: ArrayLike) -> Floats:
    joint = _likelihoods(data) * _chances(frequencies)
    joint /= joint.sum(axis=1, keepdims=True)
    return joint


def _draw(chances: Floats, rng: np.random.Generator) -> Integers:
    drawn: Integers = rng.multinomial(1, chances).argmax(axis=1)
    return drawn
