"""The options of `mixture`, checked."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from seqimpute.analyses.options import Uncertainty, choose
from seqimpute.errors import OptionError

CHOICES = {"table": ("components", "tails", "assignments", "density")}
MOST_COMPONENTS = 20


@dataclass
class MixtureOptions(Uncertainty):
    column: str | int | None = None
    components: Any = "auto"  # None once checked, for auto
    threshold: Any = None
    bandwidth: float | None = None
    table: Any = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self.components, self.threshold = (
            parse_components(self.components),
            _numbers(self.threshold),
        )
        self.table = self.table or ("tails" if self.threshold else "components")
        choose(self, CHOICES)
        if self.bandwidth is not None and not 1e-100 <= self.bandwidth <= 1e100:
            raise OptionError(f"bandwidth must be from 1e-100 to 1e100, not {self.bandwidth}")
        if self.table == "tails" and not self.threshold:
            raise OptionError("the tails table needs a threshold, such as 5 or 5,5.5")
        if self.threshold and self.table != "tails":
            raise OptionError(f"threshold is for the table tails, not {self.table}")
        if self.table == "assignments" and self.bootstrap:
            raise OptionError("bootstrap is for the tables components, tails and density")


def parse_components(given: Any) -> int | None:
    text = str(given).strip().lower()
    if text != "auto" and not (text.isdecimal() and 1 <= int(text) <= MOST_COMPONENTS):
        raise OptionError(f"components is auto or from 1 to {MOST_COMPONENTS}, not {given!r}")
    return None if text == "auto" else int(text)


def _numbers(given: Any) -> list[float]:
    if given is None:
        return []
    parts = given.split(",") if isinstance(given, str) else given
    try:
        numbers = list(map(float, parts if isinstance(parts, Iterable) else [parts]))
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise OptionError(f"threshold takes finite numbers, such as 5,5.5, not {given!r}")
    return numbers
