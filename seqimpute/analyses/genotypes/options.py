"""The options of `genotypes`, checked."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from seqimpute.analyses.options import Uncertainty, choose
from seqimpute.analyses.selection import Selectors
from seqimpute.errors import OptionError
from seqimpute.models.genotypes.hardy_weinberg import MODELS
from seqimpute.readers.genotypes.sites import FIELDS, Request
from seqimpute.readers.source import FileLike, is_file

CHOICES = {
    "table": ("genotypes", "sites", "summary"),
    "field": ("auto", *FIELDS, "GT"),
    "model": MODELS,
    "missing": ("skip", "impute"),
}


@dataclass
class GenotypeOptions(Selectors, Uncertainty):
    table: str = "genotypes"
    field: str = "auto"
    model: str = "hwe"
    missing: str = "skip"
    min_maf: float = 0
    input_format: str | None = None
    sample_names: FileLike | Iterable[str] | None = None
    sample_count: int | None = None
    ploidy: int | None = None

    def __post_init__(self) -> None:
        Selectors.__post_init__(self)
        Uncertainty.__post_init__(self)
        choose(self, CHOICES)
        if isinstance(self.sample_names, Iterable) and not is_file(self.sample_names):
            self.sample_names = list(map(str, self.sample_names))
        self.min_maf = float(self.min_maf or 0)
        if not 0 <= self.min_maf < 1:
            raise OptionError(
                f"the least minor allele frequency is from 0 to 1, not {self.min_maf}"
            )

    def files(self) -> list[Any]:
        return [*super().files(), self.sample_names]

    def without_files(self) -> Self:
        """For use once those have been read."""
        plain = copy.copy(self)
        plain.populations = plain.samples_file = plain.regions_file = plain.sample_names = None
        return plain

    def request(self) -> Request:
        return Request(self.field, self.read_regions(), self.sample_count, self.ploidy)
