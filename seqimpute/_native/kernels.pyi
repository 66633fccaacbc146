"""The C++ kernels, as Python sees them.

The sections follow the folders of the C++ sources, whose headers explain the methods. Kernels
release the GIL while they work. An array that is called flat is left for the caller to reshape.
"""

import enum
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

# ---- common/ ----

class StopFlag:
    """Interrupts kernels in worker threads, where Python does not deliver Ctrl-C.

    In a thread that watches no flag, kernels check for signals instead.
    """

    def watch_in_this_thread(self) -> None:
        """From now on, kernels in the calling thread check this flag."""

    def request(self) -> None:
        """Make the kernels in all threads that watch this flag raise RuntimeError soon."""

class CpuPath(enum.Enum):
    """An instruction set. All of them give the same results."""

    portable = 0
    avx2 = 1
    avx512 = 2

def supported_cpu_paths() -> list[CpuPath]:
    """The instruction sets that this machine runs, slowest first."""

class McmcSettings:
    """The number of Markov chains, the draws kept from each, and the steps discarded before."""

    def __init__(self, chains: int, draws_per_chain: int, warm_up: int, /) -> None: ...
    @property
    def draws(self) -> int:
        """The number of draws in all chains together."""

# ---- substitution/ ----

class SubstitutionModel(enum.Enum):
    jc = 0
    k2p = 1
    k3p = 2
    f81 = 3
    f84 = 4
    hky = 5
    tn93 = 6
    gtr = 7

SPACE_CODE: int

def encode_letters(text: bytes, table: bytes, path: CpuPath, /) -> bytes:
    """Like `text.translate(table)`, but without the bytes whose code is SPACE_CODE."""

def pack_codes(codes: bytes, planes: Sequence[tuple[int, int]], /) -> bytes:
    """One sequence as bit planes, each of which has the sites where `code & mask == value`."""

def take_columns(planes: NDArray[np.uint64], chosen: NDArray[np.int64], /) -> NDArray[np.uint64]:
    """The sequences that are made of these columns, as bit planes again."""

# For each row, its first column; or else where each row starts and ends in a list of columns
_Pairs = NDArray[np.int64] | tuple[NDArray[np.int64], NDArray[np.int32]]
# The entries and the starts of DifferenceLists in substitution/sequences.hpp
_Lists = tuple[NDArray[np.uint32], NDArray[np.int64]]

def count_classes(
    rows: NDArray[np.uint64],
    columns: NDArray[np.uint64],
    pairs: _Pairs,
    path: CpuPath,
    lists: tuple[NDArray[np.uint64], _Lists, _Lists] | None = None,
    /,
) -> NDArray[np.float64]:
    """Compare sequences of `rows` with sequences of `columns`, given as bit planes.

    With `lists` (a consensus, and the lists of the rows and of the columns), it counts from those.

    The result is shaped (4, pairs). It counts the sites with equal bases, with a transition, with
    A-C or G-T, and with A-T or C-G.
    """

# A sparse contingency table for each pair of sequences: the numbers of the cells, their counts,
# and where each pair's cells end. See CellCounts in substitution/pair_counts.hpp.
_Cells = tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.int64]]

def count_bases(
    rows: NDArray[np.uint64],
    columns: NDArray[np.uint64],
    pairs: _Pairs,
    path: CpuPath,
    ambiguous: Sequence[NDArray[np.uint64]],
    lists: tuple[NDArray[np.uint64], _Lists, _Lists] | None = None,
    /,
) -> _Cells:
    """For the same pairs as `count_classes`, count the sites by the base in each sequence.

    `ambiguous` holds the bit planes of the ambiguity codes in `rows` and in `columns`. If it is
    empty, sites with such codes are skipped.
    """

def count_codons(rows: NDArray[np.uint8], columns: NDArray[np.uint8], pairs: _Pairs, /) -> _Cells:
    """Like `count_bases`, for codons numbered 0 to 63. Any higher number is skipped."""

def count_residues(
    rows: NDArray[np.uint8], columns: NDArray[np.uint8], pairs: _Pairs, unordered: bool, /
) -> _Cells:
    """Like `count_bases`, for residues numbered 0 to 22. The number 23 is skipped.

    With `unordered`, a cell also has the sites with its two residues the other way round.
    """

MOST_LISTED_CHUNKS: int  # of 512 sites, in a sequence for `list_differences`
MOST_SKETCH_WORDS: int

def list_differences(planes: NDArray[np.uint64], consensus: NDArray[np.uint64], /) -> _Lists:
    """The consensus is one sequence, which must have a base wherever two others have one."""

def sketch(
    planes: NDArray[np.uint64], consensus: NDArray[np.uint64], length: int, words: int, /
) -> NDArray[np.uint64]:
    """For `find_close_pairs`, shaped (words, 2, sequences). See substitution/close_pairs.hpp."""

def find_close_pairs(
    rows: NDArray[np.uint64],
    columns: NDArray[np.uint64],
    row_sketches: tuple[NDArray[np.uint64], int],
    column_sketches: tuple[NDArray[np.uint64], int],
    starts: NDArray[np.int64],
    most: int,
    path: CpuPath,
    /,
) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """List the pairs that differ at no more than `most` sites.

    The sketches are those of a whole alignment, with the number of the first row or column in it.
    """

def label_bases(
    cells: _Cells,
    model: SubstitutionModel,
    frequencies: Sequence[float],
    gamma_shape: float,
    labels: Sequence[int],
    /,
) -> tuple[NDArray[np.float64], NDArray[np.int32]]:
    """Fit the model to each pair from `count_bases`, and estimate the distance of each label.

    Bases are in the order A, G, C, T. A label has bit `4 * k + l` set if it counts substitutions
    from base k to base l. A `gamma_shape` of 0 means equal rates at all sites.

    Returns the distances and each pair's status. The distances are flat, for the shape
    (3, labels, pairs), where the three are the observed, plug-in and imputation values.
    """

def label_codons(
    cells: _Cells,
    model: SubstitutionModel,
    frequencies: Sequence[Sequence[float]],
    gamma_shape: float,
    amino_acids: str,
    path: CpuPath,
    /,
) -> tuple[NDArray[np.float64], NDArray[np.int32], NDArray[np.int64]]:
    """Like `label_bases`, for pairs from `count_codons` and the labels syn, nonsyn, ds and dn.

    The third array has the numbers of the pairs whose nonsyn far exceeds what the proteins suggest.

    `frequencies` has a row for each codon position. `amino_acids` has a letter for each of the 64
    codons, with "*" for a stop.
    """

def sample_rates(
    counts: Sequence[float],
    parameter_of: Sequence[int],
    prior: Sequence[float],
    mcmc: McmcSettings,
    seed: int,
    /,
) -> NDArray[np.float64]:
    """Sample the posterior of JC, K2P or K3P, given one pair's counts from `count_classes`.

    Of the three classes of substitution, those with the same number in `parameter_of` share a rate.
    `prior` is the shape and the rate of a gamma distribution.

    Returns substitutions per site, shaped (3, classes, draws), where the three are the plug-in,
    sampled and imputation values.
    """

# ---- trees/ ----

def join_neighbours(
    triangle: NDArray[np.float64],
    variances: NDArray[np.float64] | None,
    tips: int,
    threads: int,
    path: CpuPath,
    /,
) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """The `parents` and `lengths` of a `core.tree.Tree`, by neighbour joining or BIONJ.

    `triangle` has the distances below the diagonal, row by row. For BIONJ, `variances` is a copy
    of it. Both are overwritten.
    """

def prune(
    children: NDArray[np.int64],
    rescaled: NDArray[np.bool],
    codes: NDArray[np.uint8],
    weights: NDArray[np.float64],
    state_sets: NDArray[np.float64],
    frequencies: NDArray[np.float64],
    probabilities: NDArray[np.float64],
    joint_counts: NDArray[np.float64] | None,
    path: CpuPath,
    /,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """The likelihood of site patterns on a binary tree. trees/pruning.hpp gives the layouts.

    Returns each pattern's log-likelihood, the flat posteriors of the rate categories, the flat
    derivatives, and each pattern's expected substitutions if there are `joint_counts`.
    """

def fit_pair_times(
    cells: _Cells,
    first_log_time: float,
    log_step: float,
    tables: Sequence[tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]],
    model_of_pair: NDArray[np.int32],
    /,
) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]:
    """Fit each pair's time, from the scores, counts and values of one of several models.

    Returns the times, the flat counts and the flat sums. trees/pair_times.hpp gives the layouts.
    """

# ---- io/ ----

class Words:
    """A list of byte strings, prepared for `format_rows` and `format_matrix`."""

    def __init__(self, words: Sequence[bytes], /) -> None: ...

def format_rows(
    columns: Sequence[NDArray[np.float64] | NDArray[np.int64] | tuple[NDArray[np.int32], Words]],
    rows: int,
    separators: Words,
    non_finite: Words,
    /,
) -> NDArray[np.uint8]:
    """Write a table as text, with real numbers to 8 significant digits.

    A column of text is given as indices into some `Words`. `separators` has the text before each
    column, and then the text that ends a row. `non_finite` spells NaN, infinity and minus infinity.
    """

def format_matrix(
    values: NDArray[np.float64], headings: Words, separator: str, non_finite: Words, /
) -> NDArray[np.uint8]:
    """Write a line for each row, with its heading and then each value after a separator."""

class ScanError(Exception):
    """A record is malformed.

    The `args` are the cause as bytes, the index of the record, and the column of the sample, which
    is -1 if the fault is in the record as a whole.
    """

class Scale(enum.Enum):
    """How a file writes genotype likelihoods."""

    phred = 0
    log10 = 1
    log = 2
    linear = 3
    posterior = 4  # linear, phred or log10, whichever the values show

class ReadCountUse(enum.Enum):
    """When likelihoods are made from the numbers of reads of each allele."""

    never = 0
    last_resort = 1  # in a record with neither likelihoods nor calls
    always = 2

# The members of `ScanRules` in readers/genotypes/sites.py.
_Rules = tuple[
    bool, ReadCountUse, float, float | None, float | None, float | None, bool, bool, bool
]
# For each record: its bytes, where its samples start and end in them, and its number of alleles.
_Records = Sequence[tuple[bytes, int, int, int]]
# The same for records that share their bytes, with an array for each of the three numbers.
_RecordArrays = tuple[NDArray[np.uint8], NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]
# For each sample in the file: its place among those that are kept (0, 1, 2, ...), or -1.
_Places = NDArray[np.int32]

def is_plain_text(text: NDArray[np.uint8], /) -> bool:
    """Whether the text is ASCII without CR or Ctrl-Z, so that it needs no decoding."""

def split_vcf_lines(text: NDArray[np.uint8], /) -> dict[str, Any]:
    """Find the lines of a VCF, and read their first columns. io/split_sites.hpp lists the results.

    A column of text is a pair: a code for each line, and the words, each followed by a tab.
    """

def split_beagle_lines(text: NDArray[np.uint8], /) -> dict[str, Any]:
    """The same for a Beagle file."""

def split_bcf_records(records: NDArray[np.uint8], samples: int, /) -> dict[str, Any]:
    """The same for a BCF. The words of `chrom` are the numbers of the contigs."""

def whole_bcf_records(content: bytes, /) -> tuple[int, int]:
    """The number of whole records with which the content begins, and their size in bytes."""

def scan_vcf(
    records: _Records | _RecordArrays,
    places: _Places,
    keys: Sequence[str],
    fields: Sequence[tuple[str, Scale, bool]],
    /,
    rules: _Rules | None = None,
) -> Likelihoods:
    """Read VCF lines, from the FORMAT column on.

    `keys` names the fields GT, DP, LAA and so on, in the order of `FormatKeys`, and may stop early.
    `fields` lists the likelihood fields to look for, each as its key, its scale, and whether it
    uses local alleles. A sample uses the first of them that it has, and GT if it has none.
    """

def scan_bcf(
    records: _Records | _RecordArrays,
    places: _Places,
    keys: Sequence[int],
    fields: Sequence[tuple[int, Scale, bool]],
    /,
    rules: _Rules | None = None,
) -> Likelihoods:
    """Like `scan_vcf`, for BCF records, whose keys are numbers from the header."""

def scan_beagle(records: _Records | _RecordArrays, places: _Places, /) -> Likelihoods:
    """Read Beagle lines, which have three likelihoods for each sample."""

def scan_doubles(records: _Records, places: _Places, width: int, scale: Scale, /) -> Likelihoods:
    """Read records that are arrays of doubles, with `width` likelihoods for each sample."""

class Oddities:
    """Counts of what was unusual in the input, besides those that `Likelihoods` has."""

    # Of samples
    malformed: int  # their likelihoods are incomplete or placeholders, so GT was used
    against_reads: int  # their likelihoods contradict both GT and the reads, so GT was used
    left_from_split: int  # their likelihoods lost the best genotype when the record was split
    unlisted_reads: int  # reads that are in DP but not in AD were counted for REF
    masked_calls: int  # GT is missing, although the likelihoods are confident
    without_depth: int  # a filter needs a depth, which they lack
    without_quality: int  # a filter needs GQ, which they lack
    heterozygous_haploids: int  # `set_ploidies` took their data away
    other_ploidies: int  # `set_ploidies` could not convert them
    data_where_absent: int  # they had data, but `set_ploidies` gave them ploidy 0
    # Of sites
    sites_with_prior: int  # the likelihoods are more certain than the depths allow
    sites_with_unused_counts: int  # every GT is missing, but there are read counts
    sites_from_read_counts: int
    sites_without_calls: int
    sites_with_only_gp: int  # those of `sites_without_any` that have GP
    sites_with_only_pp: int  # and those that have PP instead

def oddities(likelihoods: Likelihoods, /) -> Oddities: ...
def drop_uncalled(likelihoods: Likelihoods, /) -> None:
    """Take the data away from every sample that lacks a complete call."""

def set_ploidies(
    likelihoods: Likelihoods, ploidies: NDArray[np.int32], sex_of: NDArray[np.int32], /
) -> None:
    """Convert each sample to the ploidy of its sex. `ploidies` is shaped (sites, sexes).

    A ploidy of -1 keeps what the file says, and 0 makes a sample absent rather than missing.
    """

def call_rates(likelihoods: Likelihoods, /) -> NDArray[np.float64]:
    """For each site, the share of samples that have data, among those that are not absent."""

def sum_coverage(
    likelihoods: Likelihoods,
    sites: Sequence[int],
    population_of: NDArray[np.int32],
    impute_missing: bool,
    /,
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.int64]]:
    """For each sample: its reads, the sites that they are at, and the sites where it is haploid.

    The first two are over the sites that its heterozygosity is a mean of. They are 0 unless the
    scanner was asked to keep the depths. The third counts only sites at which it has data.
    """

def add_dosages(
    lines: Sequence[str],
    likelihoods: Likelihoods,
    sites: Sequence[int],
    places: _Places,
    posteriors: NDArray[np.float64],
    impute_missing: bool,
    old_gp_name: str,
    old_ds_name: str,
    /,
) -> tuple[list[str], int]:
    """Add GP and DS to the VCF line of each site, from the `sample_genotypes` of its estimates.

    A GP or DS that a line has already gets the name that is given, or is removed if that is empty.
    The second result counts the lines in which one was renamed.
    """

# ---- genotypes/ ----

class Likelihoods:
    """The likelihood of each genotype, for each site and each sample that was kept."""

    wrong_lengths: int  # samples with too many or too few likelihoods to use
    phred_for_log10: int  # samples whose GL field holds phred-scaled values
    sites_without_field: int  # sites that lack the field that was asked for
    sites_without_any: int  # sites that lack both that field and GT
    contradictory_sites: int  # sites whose likelihoods rule out most variant calls
    highest_ploidy: int
    def of_sample(self, site: int, sample: int, /) -> tuple[int, NDArray[np.float64]]:
        """The sample's ploidy, and its likelihoods in VCF order.

        The most likely genotype has the value 1. If the sample has no data, they all do.
        """

    def diploid_calls(self) -> NDArray[np.int32]:
        """The called alleles in rising order, flat, for the shape (sites, samples, 2).

        A missing allele is -1, and both are -2 if the call is not diploid. This is only meaningful
        after a scan with no likelihood `fields`.
        """

# The grid of frequencies, each population's weights on it, and each sample's inbreeding coefficient
_SharedModel = tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]

# The `individual_sums` of `estimate_sites` are whole multiples of this.
SUM_UNIT: float

def estimate_sites(
    likelihoods: Likelihoods,
    sites: Sequence[int],
    population_of: NDArray[np.int32],
    weights: NDArray[np.uint8],
    inbreeding_model: bool,
    test_hardy_weinberg: bool,
    impute_missing: bool,
    mcmc: McmcSettings,
    prior: float,
    seeds: NDArray[np.uint64],
    /,
    shared: _SharedModel | None = None,
    sum_individuals: bool = False,
    list_genotypes: bool = False,
    path: CpuPath = ...,
) -> dict[str, NDArray[Any]]:
    """Fit these sites in each population, for `models.genotypes.hardy_weinberg.SiteEstimates`.

    `weights` has a row for each sample, which says how many times it counts in the data and in each
    bootstrap replicate. If `mcmc` has any draws, the posterior is sampled too, with the Dirichlet
    parameter `prior` and one of `seeds` for each site in each population.

    The arrays are flat. genotypes/site_estimates.hpp describes each of them.
    """

def likelihood_polynomials(
    likelihoods: Likelihoods,
    sites: Sequence[int],
    population_of: NDArray[np.int32],
    weights: NDArray[np.uint8],
    /,
) -> tuple[NDArray[np.float32], NDArray[np.int64], NDArray[np.float64]]:
    """The three arrays of LikelihoodPolynomials, in genotypes/shared_fit.hpp."""

def likelihoods_on_grid(
    polynomials: NDArray[np.float32],
    inbreeding: NDArray[np.float64],
    points: NDArray[np.float64],
    path: CpuPath,
    /,
) -> NDArray[np.float64]:
    """Of one population, relative to each site's highest. Flat, for the shape (sites, points)."""

def inbreeding_scores(
    polynomials: NDArray[np.float32],
    inbreeding: NDArray[np.float64],
    points: NDArray[np.float64],
    posteriors: NDArray[np.float64],
    weights: NDArray[np.float64],
    path: CpuPath,
    /,
) -> NDArray[np.float64]:
    """The three arrays of `models.genotypes.shared_model.InbreedingScores`, one after another."""

class MissingRule(enum.Enum):
    """Whether `group_diversity` imputes the individuals without data."""

    skip = 0
    impute = 1
    auto = 2  # only where others have likelihoods

def group_diversity(
    likelihoods: Likelihoods,
    sites: Sequence[int],
    population_of: NDArray[np.int32],
    weights: NDArray[np.uint8],
    shared: _SharedModel,
    rule: MissingRule,
    with_spectra: bool,
    path: CpuPath,
    /,
) -> dict[str, NDArray[np.float64]]:
    """The arrays are flat. genotypes/diversity.hpp describes each of them."""

class Phenotypes:
    """A `models.genotypes.phenotypes.PhenotypeModel`, made from its fields, that can be fitted."""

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
        """Maximise the likelihood of the phenotypes' `counts`, from the frequencies in `start`.

        Returns the allele frequencies, the inbreeding coefficient f, the expected count of each
        genotype, the log-likelihood, whether the fit converged, and the distance to the farthest
        other f that was found to fit equally well.
        """

    def sample(
        self,
        counts: NDArray[np.float64],
        prior: float,
        inbreeding: bool,
        mcmc: McmcSettings,
        seed: int,
        /,
    ) -> tuple[NDArray[np.float64], ...]:
        """Sample the posterior, with the Dirichlet parameter `prior` for each allele.

        Returns the allele frequencies, f, the sampled count of each genotype, and its expected
        count. Each is flat, for a shape with the draws as its first axis.
        """

# The most phases, over all individuals, that the two functions below hold in memory.
MOST_PHASES: int

class TooManyPhasesError(Exception):
    """The genotypes allow more than `MOST_PHASES` phases."""

def search_haplotypes(
    calls: NDArray[np.int32],
    weights: NDArray[np.float64],
    guide_haplotypes: NDArray[np.int32],
    guide_frequencies: NDArray[np.float64],
    max_passes: int,
    work_budget: float,
    seed: int,
    /,
) -> tuple[NDArray[np.int32], NDArray[np.float64], float]:
    """Search for the haplotypes that best explain `calls`, shaped (individuals, loci, 2).

    The guide is an earlier result to start near, and may be empty. The search ends after
    `max_passes`, or once it has visited about `work_budget` phases.

    Returns the haplotypes, flat, for the shape (haplotypes, loci); their frequencies; and the
    log-likelihood.
    """

def anneal_haplotypes(
    calls: NDArray[np.int32],
    weights: NDArray[np.float64],
    start_haplotypes: NDArray[np.int32],
    start_frequencies: NDArray[np.float64],
    sweeps: int,
    work_budget: float,
    seed: int,
    /,
) -> tuple[NDArray[np.int32], NDArray[np.float64]]:
    """Look for likelier haplotypes than those of the start, by simulated annealing.

    It cools over `sweeps` visits to each individual, or sooner if `work_budget` runs out. Returns
    the haplotypes, flat, for the shape (haplotypes, loci), and rough frequencies to refit from.
    """

def all_phases(
    calls: NDArray[np.int32], haplotypes: NDArray[np.int32], /
) -> tuple[NDArray[np.int32], NDArray[np.float64], NDArray[np.int64]]:
    """List every way to make each individual from two of these haplotypes.

    Returns the numbers of the two haplotypes, flat, for the shape (phases, 2); the likelihood of
    each phase; and where each individual's phases end.
    """

# ---- mixture/ ----

def fit_mixture(
    values: NDArray[np.float64],
    counts: NDArray[np.float64],
    start: Sequence[Sequence[float]],
    min_sd: float,
    max_steps: int,
    tolerance: float,
    /,
) -> tuple[list[list[float]], float, float]:
    """Fit a mixture of normal distributions by EM, to values that each occur `counts` times.

    A mixture is a row of weight, mean and standard deviation for each component. Returns the fitted
    mixture, its log-likelihood, and the largest relative change that one more step would make. EM
    stops when that is below `tolerance`, or after about `max_steps`.
    """
