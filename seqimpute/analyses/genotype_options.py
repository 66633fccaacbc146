"""The options of `genotypes`, checked, and the samples and regions that they select."""

import operator
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from seqimpute.errors import InputError, OptionError, blame, counted, listed, parse_choice, quoted
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED, check_settings
from seqimpute.models.hardy_weinberg import MODELS
from seqimpute.readers import samples as sample_files
from seqimpute.readers.regions import Regions, parse_regions, read_regions
from seqimpute.readers.sites import FIELDS, Request, check_sample_names
from seqimpute.readers.source import FileLike, is_file, name_of
from seqimpute.readers.tabular import is_absent
from seqimpute.tables import Codes

CHOICES = {
    "table": ("genotypes", "sites", "summary"),
    "field": ("auto", *FIELDS, "GT"),
    "model": MODELS,
    "missing": ("skip", "impute"),
}


@dataclass
class GenotypeOptions:
    """Fields are named as the flags are."""

    table: str = "genotypes"
    field: str = "auto"
    model: str = "hwe"
    missing: str = "skip"
    populations: FileLike | Mapping[str, Any] | None = None
    samples: str | Iterable[str] | None = None
    samples_file: FileLike | None = None
    regions: str | Iterable[str] | None = None
    regions_file: FileLike | None = None
    pass_only: bool = False
    min_maf: float = 0
    bootstrap: int = 0
    level: float = DEFAULT_LEVEL
    seed: int = DEFAULT_SEED
    input_format: str | None = None
    sample_names: FileLike | Iterable[str] | None = None
    sample_count: int | None = None
    ploidy: int | None = None

    def __post_init__(self) -> None:
        for name, valid in CHOICES.items():
            setattr(self, name, parse_choice(name, getattr(self, name), valid))
        for name in ("samples", "regions", "sample_names"):
            if (given := getattr(self, name)) is not None and not is_file(given):
                items = list(given)
                if name == "regions" and not all(isinstance(item, str) for item in items):
                    raise TypeError("each region is a string, such as 'chr1:500-600'")
                setattr(self, name, list(map(str, items)))
        # Plain numbers, where a program gave NumPy's.
        self.bootstrap, self.seed = operator.index(self.bootstrap or 0), operator.index(self.seed)
        self.level, self.min_maf = float(self.level), float(self.min_maf or 0)
        check_settings(self.bootstrap, self.level, self.seed)
        if not 0 <= self.min_maf < 1:
            raise OptionError(
                f"the least minor allele frequency is from 0 to 1, not {self.min_maf}"
            )
        if self.samples is not None and self.samples_file is not None:
            raise OptionError("give the samples as a list or as a file, not both")

    def files(self) -> list[Any]:
        """The inputs besides the genotypes."""
        return [
            self.populations,
            _negation(self.samples_file)[1],
            self.regions_file,
            self.sample_names,
        ]

    def request(self) -> Request:
        typed = [] if self.regions is None else _as_list(self.regions)
        intervals = list(parse_regions(typed))
        intervals += [] if self.regions_file is None else read_regions(self.regions_file)
        regions = (
            None
            if self.regions is None and self.regions_file is None
            else Regions(intervals, typed)
        )
        return Request(self.field, regions, self.sample_count, self.ploidy)

    def for_the_record(self) -> dict[str, object]:
        def plain(value: Any) -> object:
            if isinstance(value, np.generic):
                return value.item()
            if hasattr(value, "items"):
                return {str(key): str(item) for key, item in value.items()}
            return name_of(value) if is_file(value) and not isinstance(value, str) else value

        names = (field.name for field in fields(self) if field.name not in {"seed", "input_format"})
        return {name: plain(getattr(self, name)) for name in names}


@dataclass(frozen=True)
class Selection:
    places: Codes  # for each sample in the file, its place among those kept, or -1
    populations: Sequence[str]
    population_of: Codes  # each sample kept


def select_samples(names: Sequence[str], options: GenotypeOptions) -> Selection:
    kept = _listed(names, options)
    population = dict.fromkeys(kept, "all")
    if options.populations is not None:
        mapped = _population_map(options.populations, dict.fromkeys(names))
        if left_out := [quoted(name) for name in kept if name not in mapped]:
            warnings.warn(
                f"{counted(len(left_out), 'sample')} without a population: left out "
                f"({listed(left_out)})",
                stacklevel=1,
            )
        population = {name: group for name, group in mapped.items() if name in population}
    if not population:
        raise InputError("no sample is left", "Check the samples and populations asked for")
    numbers = {name: number for number, name in enumerate(dict.fromkeys(population.values()))}
    is_kept = np.array([name in population for name in names])
    return Selection(
        places=np.where(is_kept, is_kept.cumsum() - 1, -1).astype(np.int32),
        populations=list(numbers),
        population_of=np.array(
            [numbers[population[n]] for n in names if n in population], np.int32
        ),
    )


def renamed(samples: Sequence[str], given: Any) -> Sequence[str]:
    names = sample_files.read_names(given) if is_file(given) else given
    try:
        if len(names) != len(samples):
            cause = f"it has {counted(len(names), 'name')} for {counted(len(samples), 'sample')}"
            raise InputError(cause, "Give one on each line, in the order of the likelihoods")
        check_sample_names(names)
    except InputError as error:
        blame(error, name_of(given) if is_file(given) else "sample_names")
        raise
    return names


def _as_list(given: str | Iterable[str]) -> list[str]:
    return given.split(",") if isinstance(given, str) else list(given)


def _negation(given: Any) -> tuple[bool, Any]:
    """As for bcftools, '^' before a list or a file's name means all but those."""
    negated = isinstance(given, str) and given.startswith("^")
    return negated, given[1:] if negated else given


def _listed(names: Sequence[str], options: GenotypeOptions) -> Sequence[str]:
    if options.samples is not None:
        negated, given = _negation(options.samples)
        wanted = [name.strip() for name in _as_list(given)]
    elif options.samples_file is not None:
        negated, file = _negation(options.samples_file)
        wanted = sample_files.read_names(file)
    else:
        return names
    known, chosen = set(names), set(wanted)
    if unknown := [quoted(name) for name in wanted if name not in known]:
        raise InputError(
            f"there is no sample {listed(unknown)}",
            f"Its samples are {listed([*map(quoted, names)], 2)}",
        )
    return [name for name in names if (name in chosen) != negated]


def _population_map(given: Any, samples: Mapping[str, None]) -> dict[str, str]:
    if is_file(given):
        return sample_files.read_population_map(given, samples)
    if not hasattr(given, "items") or hasattr(given, "columns"):
        raise TypeError(f"populations is a file or a mapping, not a {type(given).__name__}")
    known = {str(name): group for name, group in given.items() if not is_absent(group)}
    if found := {name: str(group) for name, group in known.items() if name in samples}:
        return found
    raise blame(sample_files.no_sample_matches(samples), "populations")
