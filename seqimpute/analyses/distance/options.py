"""The options of `distance`."""

import operator
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from seqimpute.analyses.options import UncertaintyOptions, check_choices
from seqimpute.errors import OptionError, parse_choice
from seqimpute.inference.bayes import RATE_PRIOR
from seqimpute.models.substitution import distances, kimura
from seqimpute.models.substitution.columns import amino_acids
from seqimpute.models.substitution.distances import AUTO
from seqimpute.models.substitution.labels import CODON_LABELS, Label, parse_label

MODELS = (*distances.MODELS, AUTO)
BUILT_IN_LABELS = (*kimura.LABELS, *CODON_LABELS)
CHOICES = {
    "estimator": ("imputation", "plugin"),
    "gaps": ("pairwise", "complete"),
    "ambiguous": ("skip", "impute"),
}

DEFAULT_MODELS = "jc,k2p,k3p"
DEFAULT_LABELS = "ts,tv,total"
# The defaults where each pair has only one number
MATRIX_MODEL = "k2p"
MATRIX_LABEL = "total"

_ALIASES = {"jc69": "jc", "k80": "k2p", "k81": "k3p", "hky85": "hky"}
_LEAST_SHAPE = 0.05
_MOST_SHAPE = 1e6


class Measure(NamedTuple):
    """One label under one model. The table has a row for each pair and each measure."""

    model: str
    label: Label

    @property
    def title(self) -> str:
        return f"{self.model} {self.label.name}"


@dataclass(kw_only=True)
class DistanceOptions(UncertaintyOptions):
    default_prior = RATE_PRIOR

    model: str | Iterable[str] = DEFAULT_MODELS
    label: str | Iterable[str] = DEFAULT_LABELS
    estimator: str = "imputation"
    gaps: str = "pairwise"
    ambiguous: str = "skip"
    gamma: float | str | None = None
    genetic_code: int = 1
    positions: int | str | Iterable[int] | None = None
    max_distance: float | None = None
    input_format: str | None = None
    full_names: bool = False

    # `model`, `label` and `positions`, once they are parsed
    models: tuple[str, ...] = field(init=False)
    labels: tuple[Label, ...] = field(init=False)
    codon_positions: tuple[int, ...] | None = field(init=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choices(self, CHOICES)
        self.model = self.models = parse_models(self.model)
        self.label = _split_list(self.label)
        self.positions = self.codon_positions = _parse_positions(self.positions)
        self.genetic_code = operator.index(self.genetic_code)
        if self.genetic_code != 1:
            amino_acids(self.genetic_code)  # which refuses an unknown code
        self.gamma = parse_gamma(self.gamma)
        if self.max_distance is not None and not self.max_distance >= 0:
            raise OptionError(f"the maximum distance must be 0 or more, not {self.max_distance}")
        self.labels = _parse_labels(self.label)
        if self.has_codon_labels and self.positions:
            raise OptionError("codon labels need whole codons; give no positions with them")
        if self.bayes and (self.has_codon_labels or AUTO in self.models or not self.in_closed_form):
            raise OptionError(
                "bayes is for jc, k2p and k3p with ts, tv and total, without gamma or imputed "
                "ambiguity codes; use the bootstrap here"
            )

    def recorded(self) -> dict[str, object]:
        recorded = super().recorded()
        del recorded["full_names"]  # it affects no value
        return recorded

    @property
    def measures(self) -> list[Measure]:
        """In the order of each pair's rows."""
        return [Measure(model, label) for model in self.models for label in self.labels]

    @property
    def has_codon_labels(self) -> bool:
        return any(label.on_codons for label in self.labels)

    @property
    def named_models(self) -> tuple[str, ...]:
        """Those that are fitted to each pair."""
        return tuple(model for model in self.models if model != AUTO)

    @property
    def in_closed_form(self) -> bool:
        """Whether the formulas of `kimura` give all that the named models estimate on bases."""
        return (
            set(self.named_models) <= kimura.MODELS.keys()
            and all(label.built_in or label.on_codons for label in self.labels)
            and self.gamma is None
            and self.ambiguous == "skip"
        )

    def estimators_agree(self, measure: Measure) -> bool:
        """Whether plug-in and imputation are equal by theorem, whatever the data."""
        model, label = measure.model, measure.label.built_in
        if model not in kimura.MODELS or label is None or self.gamma is not None:
            return False
        return kimura.estimators_agree(model, label)


def parse_models(given: str | Iterable[str]) -> tuple[str, ...]:
    """In any letter case. The order is kept, and repeats are dropped."""
    names = (_ALIASES.get(word.lower(), word) for word in _split_list(given))
    return tuple(dict.fromkeys(parse_choice("model", name, MODELS) for name in names))


def parse_gamma(given: float | str | None) -> float | str | None:
    """A shape, which may be given as text, or AUTO."""
    shape = given
    if isinstance(given, str):
        if given.strip().lower() == AUTO:
            return AUTO
        with suppress(ValueError):
            shape = float(given)
    if shape is None or (not isinstance(shape, str) and _LEAST_SHAPE <= shape <= _MOST_SHAPE):
        return shape
    limits = f"{_LEAST_SHAPE} to {_MOST_SHAPE:,.0f}"
    raise OptionError(f"gamma is auto or a shape from {limits}, not {shape}")


def check_symmetric(label: Label, needed_by: str = "a square matrix") -> None:
    if not label.symmetric:
        raise OptionError(
            f"{needed_by} needs a symmetric label, but {label.name!r} has a direction"
        )


def _parse_labels(words: Iterable[str]) -> tuple[Label, ...]:
    labels = tuple(dict.fromkeys(map(parse_label, words)))
    if len({label.name for label in labels}) < len(labels):
        raise OptionError("two different labels have the same name")
    return labels


def _parse_positions(given: int | str | Iterable[int] | None) -> tuple[int, ...] | None:
    if given is None:
        return None
    chosen = {parse_choice("codon position", word, "123") for word in _split_list(given)}
    return tuple(sorted(map(int, chosen)))


def _split_list(given: Any) -> tuple[str, ...]:
    """The words of a list with commas, of a sequence of such lists, or of a single number."""
    parts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    return tuple(word.strip() for word in ",".join(map(str, parts)).split(","))
