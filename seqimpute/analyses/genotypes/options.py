"""The options of `genotypes`."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from seqimpute.analyses.options import UncertaintyOptions, check_choices
from seqimpute.analyses.selection import SelectionOptions
from seqimpute.errors import OptionError
from seqimpute.models.genotypes.hardy_weinberg import MODELS
from seqimpute.readers.genotype_plugins import GenotypeFormat
from seqimpute.readers.genotypes.read import genotype_files
from seqimpute.readers.genotypes.sites import LIKELIHOOD_FIELDS, ReadOptions
from seqimpute.readers.source import FileLike, is_file

CHOICES = {
    "table": ("genotypes", "sites", "summary"),
    "field": ("auto", *LIKELIHOOD_FIELDS, "GT"),
    "model": MODELS,
    "missing": ("skip", "impute"),
}


@dataclass(kw_only=True)
class GenotypeOptions(SelectionOptions, UncertaintyOptions):
    table: str = "genotypes"
    field: str = "auto"
    model: str = "hwe"
    missing: str = "skip"
    min_maf: float = 0
    input_format: str | GenotypeFormat | None = None
    sample_names: FileLike | Iterable[str] | None = None
    sample_count: int | None = None
    ploidy: int | None = None

    def __post_init__(self) -> None:
        SelectionOptions.__post_init__(self)
        UncertaintyOptions.__post_init__(self)
        check_choices(self, CHOICES)
        if isinstance(self.sample_names, Iterable) and not is_file(self.sample_names):
            self.sample_names = list(map(str, self.sample_names))
        self.min_maf = float(self.min_maf or 0)
        if not 0 <= self.min_maf < 1:
            raise OptionError(
                f"the least minor allele frequency is from 0 to 1, not {self.min_maf}"
            )

    def files(self) -> list[Any]:
        return [*super().files(), self.sample_names]

    def all_inputs(self, calls: Any) -> list[Any]:
        """Every file that is read, including those that belong with `calls`."""
        return [*genotype_files(calls, self.input_format), *self.files()]

    def without_files(self) -> Self:
        """A copy that can be sent to a cluster, for use once the files have been read."""
        copied = copy.copy(self)
        copied.populations = copied.samples_file = copied.regions_file = copied.sample_names = None
        copied.input_format = None  # a plugin's functions may not be there on a cluster
        return copied

    def read_options(self) -> ReadOptions:
        return ReadOptions(self.field, self.read_regions(), self.sample_count, self.ploidy)
