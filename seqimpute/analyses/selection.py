"""Choosing samples, populations and regions, as bcftools users expect to."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from seqimpute.core.arrays import Codes
from seqimpute.errors import (
    InputError,
    OptionError,
    add_file_name,
    adding_file_name,
    counted,
    listed,
    quoted,
)
from seqimpute.readers.genotypes.regions import Regions, parse_regions
from seqimpute.readers.genotypes.sites import check_sample_names
from seqimpute.readers.source import FileLike, is_file, name_of
from seqimpute.readers.tabular import samples as sample_files
from seqimpute.readers.tabular.cells import is_absent
from seqimpute.readers.tabular.region_files import read_regions


@dataclass
class Selectors:
    """Options that the commands on genotypes share. Fields are named as the flags are."""

    populations: FileLike | Mapping[str, Any] | None = None
    samples: str | Iterable[str] | None = None
    samples_file: FileLike | None = None
    regions: str | Iterable[str] | None = None
    regions_file: FileLike | None = None
    pass_only: bool = False

    def __post_init__(self) -> None:
        if self.samples is not None and self.samples_file is not None:
            raise OptionError("give the samples as a list or as a file, not both")
        if not isinstance(self.samples, str | None):
            self.samples = list(map(str, self.samples))
        if self.regions is not None:
            self.regions = as_list(self.regions)
            if not all(isinstance(region, str) for region in self.regions):
                raise TypeError("each region is a string, such as 'chr1:500-600'")

    def files(self) -> list[Any]:
        """The inputs besides the main one."""
        return [self.populations, negation(self.samples_file)[1], self.regions_file]

    def read_regions(self) -> Regions | None:
        if self.regions is None and self.regions_file is None:
            return None
        typed = as_list(self.regions or [])
        from_file = [] if self.regions_file is None else read_regions(self.regions_file)
        return Regions([*parse_regions(typed), *from_file], typed)


@dataclass(frozen=True)
class Selection:
    places: Codes  # for each sample in the file, its place among those kept, or -1
    populations: Sequence[str]
    population_of: Codes  # each sample kept


def select_samples(names: Sequence[str], options: Selectors, noun: str = "population") -> Selection:
    kept = _listed(names, options)
    population = dict.fromkeys(kept, "all")
    if options.populations is not None:
        mapped = _population_map(options.populations, dict.fromkeys(names))
        if left_out := [quoted(name) for name in kept if name not in mapped]:
            warnings.warn(
                f"{counted(len(left_out), 'sample')} without a {noun}: left out "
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
    with adding_file_name(name_of(given) if is_file(given) else "sample_names"):
        if len(names) != len(samples):
            cause = f"it has {counted(len(names), 'name')} for {counted(len(samples), 'sample')}"
            raise InputError(cause, "Give one on each line, in the order of the likelihoods")
        check_sample_names(names)
    return names


def as_list(given: str | Iterable[str]) -> list[str]:
    return given.split(",") if isinstance(given, str) else list(given)


def negation(given: Any) -> tuple[bool, Any]:
    """As for bcftools, '^' before a list or a file's name means all but those."""
    negated = isinstance(given, str) and given.startswith("^")
    return negated, given[1:] if negated else given


def _listed(names: Sequence[str], options: Selectors) -> Sequence[str]:
    if options.samples is not None:
        negated, given = negation(options.samples)
        wanted = [name.strip() for name in as_list(given)]
    elif options.samples_file is not None:
        negated, file = negation(options.samples_file)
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
    raise add_file_name(sample_files.no_sample_matches(samples), "populations")
