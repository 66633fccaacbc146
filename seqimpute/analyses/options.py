"""The options that several commands share.

Each command has a dataclass of options, whose fields are named as its flags and its Python
arguments are. Making one checks every value, and brings it into one standard form.
"""

import operator
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar

import numpy as np

from seqimpute.errors import OptionError, parse_choice
from seqimpute.inference.bayes import (
    ALLELE_PRIOR,
    DEFAULT_CHAINS,
    PosteriorSettings,
    Prior,
    posterior_settings,
)
from seqimpute.inference.bayes import COLUMNS as POSTERIOR_COLUMNS
from seqimpute.inference.bootstrap import COLUMNS as BOOTSTRAP_COLUMNS
from seqimpute.inference.bootstrap import (
    DEFAULT_INTERVAL,
    DEFAULT_LEVEL,
    DEFAULT_SEED,
    INTERVALS,
    check_settings,
)
from seqimpute.readers.source import is_file, name_of


@dataclass(kw_only=True)
class UncertaintyOptions:
    """The options for bootstrap and Bayesian intervals."""

    default_prior: ClassVar[Sequence[float]] = ALLELE_PRIOR

    bootstrap: int = 0
    interval: str = DEFAULT_INTERVAL
    bayes: int = 0
    chains: int = DEFAULT_CHAINS
    prior: Prior = None
    level: float = DEFAULT_LEVEL
    seed: int = DEFAULT_SEED

    posterior: PosteriorSettings = field(init=False)

    def __post_init__(self) -> None:
        self.bootstrap = operator.index(self.bootstrap or 0)
        self.seed = operator.index(self.seed)
        self.level = float(self.level)
        check_settings(self.bootstrap, self.level, self.seed)
        self.interval = parse_choice("interval", self.interval, INTERVALS)
        if self.adjusts_intervals and not self.bootstrap:
            raise OptionError(
                "the adjusted interval is made from bootstrap replicates; give bootstrap a number, "
                "such as 1000"
            )
        self.posterior = posterior_settings(
            self.bayes or 0, self.chains, self.prior, self.default_prior
        )
        self.bayes = self.posterior.draws
        self.prior = self.posterior.prior

    @property
    def adjusts_intervals(self) -> bool:
        return self.interval == "adjusted"

    @property
    def interval_columns(self) -> tuple[str, ...]:
        """The columns that these options add to a table."""
        columns: tuple[str, ...] = ()
        if self.bootstrap:
            columns += BOOTSTRAP_COLUMNS
        if self.bayes:
            columns += POSTERIOR_COLUMNS
        return columns

    @property
    def interval_name(self) -> str:
        return f"{100 * self.level:.6g}% interval"

    def recorded(self) -> dict[str, object]:
        """The options that affect the values, in forms that JSON can hold. The seed is apart."""
        left_out = {"seed", "input_format"}
        if not self.adjusts_intervals:
            left_out.add("interval")
        if not self.bayes:
            left_out |= {"bayes", "chains", "prior"}
        return {
            option.name: _for_json(getattr(self, option.name))
            for option in fields(self)
            if option.init and option.name not in left_out
        }


def check_choices(options: object, choices: Mapping[str, Sequence[str]]) -> None:
    """Check that each of these options has one of its valid values, and fix its letter case."""
    for name, valid in choices.items():
        setattr(options, name, parse_choice(name, getattr(options, name), valid))


def check_one_pipe(inputs: Iterable[Any]) -> None:
    if [name for name in inputs if isinstance(name, str)].count("-") > 1:
        raise OptionError("only one input can come from standard input")


def _for_json(value: Any) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if hasattr(value, "items"):
        return {str(key): str(item) for key, item in value.items()}
    if is_file(value) and not isinstance(value, str):
        return name_of(value)
    return value
