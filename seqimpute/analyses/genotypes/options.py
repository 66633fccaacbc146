"""The options of `genotypes`."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from seqimpute.analyses.options import UncertaintyOptions, check_choices
from seqimpute.analyses.selection import SelectionOptions
from seqimpute.errors import OptionError
from seqimpute.models.genotypes.hardy_weinberg import MODELS
from seqimpute.readers.genotype_plugins import GenotypeFormat
from seqimpute.readers.genotypes.read import genotype_files
from seqimpute.readers.genotypes.sites import (
    DEFAULT_ERROR_RATE,
    LIKELIHOOD_FIELDS,
    READ_COUNT_FIELDS,
    ReadOptions,
)
from seqimpute.readers.source import FileLike, is_file

AUTO = "auto"  # the model that is learned from all the sites

CHOICES = {
    "table": ("genotypes", "sites", "summary", "individuals"),
    "field": ("auto", *LIKELIHOOD_FIELDS, *READ_COUNT_FIELDS, "GT"),
    "model": (*MODELS, AUTO),
    "missing": ("skip", "impute"),
}

# The options that are recorded with a result only if they were given.
_OPTIONAL = (
    "error_rate", "min_depth", "max_depth", "min_gq", "called_only", "min_call_rate", "ploidy_file",
    "dosages",
)  # fmt: skip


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
    error_rate: float | None = None
    min_depth: int | None = None
    max_depth: int | None = None
    min_gq: float | None = None
    called_only: bool = False
    min_call_rate: float | None = None
    ploidy_file: FileLike | None = None
    dosages: bool = False  # only for the vcf format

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
        if self.table == "individuals" and (self.bootstrap or self.bayes):
            raise OptionError(
                "the individuals table has no intervals: leave out "
                f"{'bootstrap' if self.bootstrap else 'bayes'}, or use the summary table for "
                "intervals of each population's heterozygosity"
            )
        if self.bayes and self.model == AUTO:
            raise OptionError("bayes is for the models hwe and inbreeding; use the bootstrap here")
        self._check_error_rate()
        self._check_filters()

    def _check_error_rate(self) -> None:
        self.has_error_rate = self.error_rate is not None  # from the user
        if self.error_rate is None:
            if self.field in READ_COUNT_FIELDS:
                self.error_rate = DEFAULT_ERROR_RATE
        elif self.field not in {"auto", *READ_COUNT_FIELDS}:
            raise OptionError(f"an error rate is only for the field AD, and not {self.field}")
        elif not 0 < self.error_rate < 0.5:
            raise OptionError(f"the error rate is above 0 and below 0.5, not {self.error_rate}")

    def _check_filters(self) -> None:
        for name, limit in self.field_filters().items():
            if not 0 <= limit < math.inf:
                raise OptionError(f"the {name} is a number from 0 up, not {limit}")
        least, greatest = self.min_depth, self.max_depth
        if least is not None and greatest is not None and least > greatest:
            raise OptionError(f"the least depth, {least}, is above the greatest, {greatest}")
        if self.min_call_rate is not None and not 0 <= self.min_call_rate <= 1:
            raise OptionError(f"the least call rate is from 0 to 1, not {self.min_call_rate}")

    def field_filters(self) -> dict[str, float]:
        """The limits that were set on fields of a VCF, by the names that messages give them."""
        limits = {
            "least depth": self.min_depth,
            "greatest depth": self.max_depth,
            "least GQ": self.min_gq,
        }
        return {name: limit for name, limit in limits.items() if limit is not None}

    def files(self) -> list[Any]:
        return [*super().files(), self.sample_names, self.ploidy_file]

    def all_inputs(self, calls: Any) -> list[Any]:
        """Every file that is read, including those that belong with `calls`."""
        return [*genotype_files(calls, self.input_format), *self.files()]

    def without_files(self) -> Self:
        """A copy that can be sent to a cluster, for use once the files have been read."""
        copied = copy.copy(self)
        copied.populations = copied.samples_file = copied.regions_file = copied.sample_names = None
        copied.input_format = None  # a plugin's functions may not be there on a cluster
        copied.ploidy_file = None
        return copied

    def recorded(self) -> dict[str, object]:
        return {
            name: value
            for name, value in super().recorded().items()
            if name not in _OPTIONAL or (value is not None and value is not False)
        }

    def read_options(self) -> ReadOptions:
        return ReadOptions(
            self.field,
            self.read_regions(),
            self.sample_count,
            self.ploidy,
            error_rate=self.error_rate or DEFAULT_ERROR_RATE,
            min_depth=self.min_depth,
            max_depth=self.max_depth,
            min_gq=self.min_gq,
            keeps_depths=self.table == "individuals",
        )
