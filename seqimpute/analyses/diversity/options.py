"""The options of `diversity`."""

import re
from dataclasses import dataclass, fields
from typing import Any, Self

from seqimpute.analyses.genotypes.options import AUTO, GenotypeOptions
from seqimpute.analyses.options import UncertaintyOptions, check_choices, check_one_pipe
from seqimpute.errors import OptionError
from seqimpute.readers.genotypes.regions import POSITION_PATTERN, parse_position
from seqimpute.readers.source import FileLike, is_file

CHOICES = {"table": ("statistics", "spectrum"), "missing": ("auto", "skip", "impute")}

LONGEST_WINDOW = 10**10

_LENGTH = re.compile(rf"({POSITION_PATTERN}) ?(?:bp?)?", re.IGNORECASE)
# Options of `genotypes` that have no part in reading the input
_NOT_FOR_READING = ("model", "dosages")


@dataclass(kw_only=True)
class DiversityOptions(UncertaintyOptions):
    table: str = "statistics"
    window: int | None = None
    step: int | None = None
    callable: FileLike | None = None
    folded: bool = False
    missing: str = "auto"
    reading: GenotypeOptions  # the input's format, its samples, and the filters

    @classmethod
    def of(cls, **given: Any) -> Self:
        """From the flags or arguments, which include those that `genotypes` reads a file with."""
        own = {field.name: given.pop(field.name) for field in fields(cls) if field.name in given}
        return cls(**own, reading=GenotypeOptions(**given, model=AUTO))

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choices(self, CHOICES)
        if self.callable is not None and not is_file(self.callable):
            raise OptionError(
                "the callable bases are a BED file, as a path or an open file, not "
                f"a {type(self.callable).__name__}"
            )
        self.window, self.step = _bases("window", self.window), _bases("step", self.step)
        if self.window is None and self.step is not None:
            raise OptionError("a step is the distance between windows; give --window as well")
        self.step = self.step or self.window
        if self.table == "spectrum" and self.window:
            raise OptionError("the spectrum has no windows; choose a part with --regions instead")
        if self.folded and self.table != "spectrum":
            raise OptionError("only the spectrum can be folded; give --table spectrum")

    @property
    def has_regions(self) -> bool:
        return self.reading.regions is not None or self.reading.regions_file is not None

    def all_inputs(self, calls: Any) -> list[Any]:
        return [*self.reading.all_inputs(calls), self.callable]

    def check_pipes(self, calls: Any) -> None:
        check_one_pipe([calls, self.callable, *self.reading.files()])

    def recorded(self) -> dict[str, object]:
        recorded = self.reading.recorded() | super().recorded()
        left_out = {"reading", "interval", *_NOT_FOR_READING}
        return {name: value for name, value in recorded.items() if name not in left_out}


def _bases(name: str, given: object) -> int | None:
    """A length may be written as a position may, such as 50k or 1e6."""
    if given is None:
        return None
    match = _LENGTH.fullmatch(str(given).strip())
    if not match or not 1 <= parse_position(match[1]) <= LONGEST_WINDOW:
        raise OptionError(
            f"the {name} is a number of bases from 1 to {LONGEST_WINDOW:,}, such as 50000 or 50k, "
            f"not {given}"
        )
    return parse_position(match[1])
