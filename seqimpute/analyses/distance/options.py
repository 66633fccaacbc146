"""The options of `distance`, checked and spelled one way."""

import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from seqimpute.analyses.options import Uncertainty, choose
from seqimpute.errors import OptionError, parse_choice
from seqimpute.inference.bayes import RATE_PRIOR
from seqimpute.models.substitution import distances as substitution
from seqimpute.models.substitution import kimura
from seqimpute.models.substitution.codons import amino_acids
from seqimpute.models.substitution.labels import CODON_LABELS, Label, parse_label

MODELS = substitution.MODELS
BUILT_IN_LABELS = (*kimura.LABELS, *CODON_LABELS)
CHOICES = {
    "estimator": ("imputation", "plugin"),
    "gaps": ("pairwise", "complete"),
    "ambiguous": ("skip", "impute"),
}

DEFAULT_MODELS = "jc,k2p,k3p"
DEFAULT_LABELS = "ts,tv,total"
MATRIX_MODEL = "k2p"
MATRIX_LABEL = "total"

_ALIASES = {"jc69": "jc", "k80": "k2p", "k81": "k3p", "hky85": "hky"}
_LEAST_SHAPE, _MOST_SHAPE = 0.05, 1e6


@dataclass
class DistanceOptions(Uncertainty):
    usual_prior = RATE_PRIOR

    model: Sequence[str] = DEFAULT_MODELS
    label: Sequence[str] = DEFAULT_LABELS
    estimator: str = "imputation"
    gaps: str = "pairwise"
    ambiguous: str = "skip"
    gamma: float | None = None
    genetic_code: int = 1
    positions: Sequence[int] | None = None
    max_distance: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        choose(self, CHOICES)
        self.model, self.label = parse_models(self.model), _words(self.label)
        self.positions = None if self.positions is None else _parse_positions(self.positions)
        self.genetic_code = operator.index(self.genetic_code)
        if self.genetic_code != 1:
            amino_acids(self.genetic_code)
        if self.gamma is not None and not _LEAST_SHAPE <= self.gamma <= _MOST_SHAPE:
            limits = f"{_LEAST_SHAPE} to {_MOST_SHAPE:,.0f}"
            raise OptionError(f"gamma is a shape from {limits}, not {self.gamma}")
        if self.max_distance is not None and not self.max_distance >= 0:
            raise OptionError(f"the maximum distance must be 0 or more, not {self.max_distance}")
        on_codons = any(label.on_codons for label in self.labels)
        if on_codons and self.positions:
            raise OptionError("codon labels need whole codons; give no positions with them")
        if self.bayes and (on_codons or not self.by_classes):
            raise OptionError(
                "bayes is for jc, k2p and k3p with ts, tv and total, without gamma or imputed "
                "ambiguity codes; use the bootstrap here"
            )

    @cached_property
    def labels(self) -> tuple[Label, ...]:
        labels = tuple(dict.fromkeys(map(parse_label, self.label)))
        if len({label.name for label in labels}) < len(labels):
            raise OptionError("two different labels have the same name")
        return labels

    @property
    def by_classes(self) -> bool:
        """Whether four counts a pair are enough for the labels on bases."""
        return (
            set(self.model) <= kimura.MODELS.keys()
            and all(label.whole or label.on_codons for label in self.labels)
            and self.gamma is None
            and self.ambiguous == "skip"
        )

    def estimators_agree(self, model: str, label: Label) -> bool:
        """By theorem, whatever the data."""
        applies = model in kimura.MODELS and self.gamma is None
        return applies and label.whole is not None and kimura.estimators_agree(model, label.whole)


def parse_models(given: str | Iterable[str]) -> tuple[str, ...]:
    """In any letter case. Order is kept and repeats are dropped."""
    names = (parse_choice("model", _ALIASES.get(w.lower(), w), MODELS) for w in _words(given))
    return tuple(dict.fromkeys(names))


def check_symmetric(label: Label, holder: str = "a square matrix") -> None:
    if not label.symmetric:
        raise OptionError(f"{holder} needs a symmetric label, but {label.name!r} has a direction")


def _words(given: Any) -> tuple[str, ...]:
    """A comma list, a sequence of them, or a single number."""
    parts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(word.strip() for word in ",".join(map(str, parts)).split(","))


def _parse_positions(given: Any) -> tuple[int, ...]:
    return tuple(sorted({int(parse_choice("codon position", w, "123")) for w in _words(given)}))
