"""The options of `distance`, checked and spelled one way."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from seqimpute.analyses.settings import Uncertainty
from seqimpute.errors import OptionError, parse_choice
from seqimpute.inference.bayes import RATE_PRIOR
from seqimpute.models import kimura

MODELS = tuple(kimura.MODELS)
LABELS = kimura.LABELS
ESTIMATORS = ("plugin", "imputation")
GAPS = ("pairwise", "complete")

DEFAULT_MODELS = "jc,k2p,k3p"
DEFAULT_LABELS = "ts,tv,total"
MATRIX_MODEL = "k2p"
MATRIX_LABEL = "total"

_ALIASES = {"jc69": "jc", "k80": "k2p", "k81": "k3p"}

Names = str | Iterable[str]


@dataclass
class DistanceOptions(Uncertainty):
    usual_prior = RATE_PRIOR

    model: Sequence[str] = DEFAULT_MODELS
    label: Sequence[str] = DEFAULT_LABELS
    estimator: str = "imputation"
    gaps: str = "pairwise"
    max_distance: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.model, self.label = parse_models(self.model), parse_labels(self.label)
        self.estimator = parse_estimator(self.estimator)
        self.gaps = parse_choice("way to treat gaps", self.gaps, GAPS)
        if self.max_distance is not None and not self.max_distance >= 0:
            raise OptionError(f"the maximum distance must be 0 or more, not {self.max_distance}")


def parse_models(given: Names) -> tuple[str, ...]:
    return _parse_list("model", given, MODELS, _ALIASES)


def parse_labels(given: Names) -> tuple[str, ...]:
    return _parse_list("label", given, LABELS, {})


def parse_estimator(given: str) -> str:
    return parse_choice("estimator", given, ESTIMATORS)


def _parse_list(
    option: str, given: Names, valid: Sequence[str], aliases: Mapping[str, str]
) -> tuple[str, ...]:
    """A comma list or a sequence, in any letter case. Order is kept and repeats are dropped."""
    words = (given if isinstance(given, str) else ",".join(given)).split(",")
    names = (parse_choice(option, aliases.get(w.strip().lower(), w), valid) for w in words)
    return tuple(dict.fromkeys(names))
