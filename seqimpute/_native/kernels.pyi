import enum
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

class StopFlag:
    """Ends the kernels of some threads with a RuntimeError. Others' kernels answer to signals."""

    def watch_in_this_thread(self) -> None:
        """Make the calling thread one of them."""

    def request(self) -> None: ...

class CpuPath(enum.Enum):
    portable = 0
    avx2 = 1
    avx512 = 2

def supported_cpu_paths() -> list[CpuPath]:
    """The instruction sets this machine runs, slowest first."""

def count_classes(
    rows: NDArray[np.uint64],
    columns: NDArray[np.uint64],
    starts: NDArray[np.int64],
    path: CpuPath,
    /,
) -> NDArray[np.float64]:
    """Class counts, shaped (4, pairs), of each `rows[i]` with each of `columns[starts[i]:]`."""

class SubstitutionModel(enum.Enum):
    jc = 0
    k2p = 1
    k3p = 2
    f81 = 3
    f84 = 4
    hky = 5
    tn93 = 6
    gtr = 7

# Cells, their counts, and where each pair's cells end. See labeled_changes.hpp.
_Cells = tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.int64]]

def count_bases(
    rows: NDArray[np.uint64],
    columns: NDArray[np.uint64],
    starts: NDArray[np.int64],
    path: CpuPath,
    ambiguous: Sequence[NDArray[np.uint64]],
    /,
) -> _Cells:
    """As `count_classes`, by both bases. `ambiguous` has the planes of both sides, or is empty."""

def count_codons(
    rows: NDArray[np.uint8], columns: NDArray[np.uint8], starts: NDArray[np.int64], /
) -> _Cells: ...
def label_bases(
    cells: _Cells,
    model: SubstitutionModel,
    frequencies: Sequence[float],
    gamma: float,
    labels: Sequence[int],
    /,
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """Flat (observed, plugin or imputation; label; pair), and the statuses. Gamma 0 is none."""

def label_codons(
    cells: _Cells,
    model: SubstitutionModel,
    frequencies: Sequence[Sequence[float]],
    gamma: float,
    amino_acids: str,
    path: CpuPath,
    /,
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """The same for syn, nonsyn, ds and dn."""

def join_neighbours(
    distances: NDArray[np.float64], bionj: bool, /
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The `parents` and `lengths` of a `trees.Tree`."""

class McmcSettings:
    """How many chains, and for each how many draws to keep after how many of warm-up."""

    def __init__(self, count: int, kept: int, warm_up: int, /) -> None: ...
    @property
    def draws(self) -> int: ...

def sample_rates(
    counts: Sequence[float],
    parameter_of: Sequence[int],
    prior: Sequence[float],
    chains: McmcSettings,
    key: int,
    /,
) -> NDArray[np.float64]:
    """One pair's posterior, shaped (plugin, sampled or imputation; class; draw).

    Classes with the same number in `parameter_of` share a rate. The prior is a shape and a rate.
    """

class Words:
    """Byte strings that rows refer to by number."""

    def __init__(self, words: Sequence[bytes], /) -> None: ...

def format_rows(
    columns: Sequence[NDArray[np.float64] | NDArray[np.int64] | tuple[NDArray[np.int32], Words]],
    count: int,
    joints: Words,
    non_finite: Words,
    /,
) -> NDArray[np.uint8]:
    """Rows as text, reals to 8 significant digits.

    `joints` has the text before each column, then the row's end. `non_finite` spells NaN,
    infinity and minus infinity.
    """

def format_matrix(
    values: NDArray[np.float64], headings: Words, separator: str, non_finite: Words, /
) -> NDArray[np.uint8]:
    """A line for each row: its heading, then each value after a separator."""

class ScanError(Exception):
    """Its args are the cause as bytes, the record's index, and the sample's column or -1."""

class Scale(enum.Enum):
    phred = 0
    log10 = 1
    log = 2
    linear = 3
    posterior = 4  # told from the values

class Likelihoods:
    """For each site and kept sample, a likelihood for each genotype."""

    # See likelihoods.hpp.
    wrong_lengths: int
    phred_for_log10: int
    sites_without_field: int
    sites_without_any: int
    contradictory_sites: int
    highest_ploidy: int
    def of_sample(self, site: int, sample: int, /) -> tuple[int, NDArray[np.float64]]:
        """The ploidy, and likelihoods in VCF order with 1 for the likeliest. No data is all 1."""

    def diploid_calls(self) -> NDArray[np.int32]:
        """Flat (sites, samples, 2): alleles in rising order; -1 if missing, -2 if not diploid."""

# Each record's bytes, where its samples start and end in them, and its number of alleles.
_Records = Sequence[tuple[bytes, int, int, int]]
# For each sample in the file, its place among those kept (0, 1, 2, ...), or -1.
_Places = NDArray[np.int32]

def scan_vcf(
    records: _Records,
    places: _Places,
    keys: tuple[str, str, str],
    fields: Sequence[tuple[str, Scale, bool]],
    /,
) -> Likelihoods:
    """`keys` are those of GT, DP and LAA. A record uses the first of `fields` that it has.

    A field is its key, its scale, and whether it is over local alleles.
    """

def scan_bcf(
    records: _Records,
    places: _Places,
    keys: tuple[int, int, int],
    fields: Sequence[tuple[int, Scale, bool]],
    /,
) -> Likelihoods:
    """As `scan_vcf`, with the header's numbers for keys."""

def scan_beagle(records: _Records, places: _Places, /) -> Likelihoods: ...
def scan_doubles(records: _Records, places: _Places, width: int, scale: Scale, /) -> Likelihoods:
    """Each record is an array with `width` doubles for each sample."""

def estimate_sites(
    likelihoods: Likelihoods,
    sites: Sequence[int],
    population_of: NDArray[np.int32],
    weights: NDArray[np.uint8],
    inbreeding_model: bool,
    test: bool,
    impute_missing: bool,
    chains: McmcSettings,
    prior: float,
    keys: NDArray[np.uint64],
    /,
) -> dict[str, NDArray[Any]]:
    """The fields of `models.hardy_weinberg.Estimates`, flat."""

class Phenotypes:
    """The fields of `models.ambiguous.PhenotypeModel`, ready to be fitted."""

    def __init__(
        self,
        alleles: int,
        genotypes: NDArray[np.int32],
        ends: NDArray[np.int64],
        members: NDArray[np.int64],
        likelihoods: NDArray[np.float64],
        /,
    ) -> None: ...
    def fit(
        self, counts: NDArray[np.float64], start: NDArray[np.float64], inbreeding: bool, /
    ) -> tuple[NDArray[np.float64], float, NDArray[np.float64], float, bool, float]:
        """The fields of `models.ambiguous.Fit`, but with expected counts for `imputation`."""

    def sample(
        self,
        counts: NDArray[np.float64],
        prior: float,
        inbreeding: bool,
        chains: McmcSettings,
        key: int,
        /,
    ) -> tuple[NDArray[np.float64], ...]:
        """Flat, draw by draw: frequencies, f, and each genotype's sampled and expected counts."""

MOST_PHASES: int

class TooManyPhasesError(Exception): ...

def search_haplotypes(
    calls: NDArray[np.int32],
    weights: NDArray[np.float64],
    guide_haplotypes: NDArray[np.int32],
    guide_frequencies: NDArray[np.float64],
    most_passes: int,
    work: float,
    key: int,
    /,
) -> tuple[NDArray[np.int32], NDArray[np.float64], float]:
    """The best found: flat haplotypes, their frequencies and the log-likelihood."""

def all_phases(
    calls: NDArray[np.int32], haplotypes: NDArray[np.int32], /
) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.int64]]:
    """Flat pairs of haplotypes, their likelihoods, and where each individual's pairs end."""

def fit_mixture(
    values: NDArray[np.float64],
    counts: NDArray[np.float64],
    start: Sequence[Sequence[float]],
    least_sd: float,
    most_steps: int,
    tolerance: float,
) -> tuple[list[list[float]], float, float]:
    """EM on rows of weight, mean and sd. Gives those, the log-likelihood, and the last move."""
