"""Options that all commands share, and what they all do with their options."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from seqimpute.errors import OptionError, parse_choice
from seqimpute.inference import bayes as posterior
from seqimpute.inference import bootstrap as resampling
from seqimpute.readers.source import is_file, name_of


@dataclass
class Uncertainty:
    """Fields are named as the flags are."""

    usual_prior: ClassVar[Sequence[float]] = posterior.ALLELE_PRIOR

    bootstrap: int = 0
    bayes: int = 0
    chains: int = posterior.DEFAULT_CHAINS
    prior: posterior.Prior = None
    level: float = resampling.DEFAULT_LEVEL
    seed: int = resampling.DEFAULT_SEED

    def __post_init__(self) -> None:
        self.bootstrap, self.seed = operator.index(self.bootstrap or 0), operator.index(self.seed)
        self.level = float(self.level)
        resampling.check_settings(self.bootstrap, self.level, self.seed)
        self.bayes, self.prior = self.sampling.draws, self.sampling.prior

    @cached_property
    def sampling(self) -> posterior.Sampling:
        return posterior.plan_sampling(self.bayes, self.chains, self.prior, self.usual_prior)

    @property
    def interval_columns(self) -> tuple[str, ...]:
        return (resampling.COLUMNS if self.bootstrap else ()) + self.sampling.columns

    @property
    def interval_name(self) -> str:
        return f"{100 * self.level:.6g}% interval"

    def for_the_record(self) -> dict[str, object]:
        """The options that bear on the values, as JSON can hold them."""
        idle = {"seed", "input_format"} | (set() if self.bayes else {"bayes", "chains", "prior"})
        names = (field.name for field in fields(self) if field.name not in idle)
        return {name: _plain(getattr(self, name)) for name in names}


def choose(options: object, choices: Mapping[str, Sequence[str]]) -> None:
    """Check each of these options, and spell it the one way."""
    for name, valid in choices.items():
        setattr(options, name, parse_choice(name, getattr(options, name), valid))


def check_one_pipe(inputs: Iterable[Any]) -> None:
    if [name for name in inputs if isinstance(name, str)].count("-") > 1:
        raise OptionError("only one input can come from standard input")


def _plain(value: Any) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "items"):
        return {str(key): str(item) for key, item in value.items()}
    return name_of(value) if is_file(value) and not isinstance(value, str) else value
