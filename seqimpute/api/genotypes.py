"""`seqimpute.genotypes`, `seqimpute.iter_genotypes` and their result."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from seqimpute.analyses.genotypes.analysis import analyse_genotypes
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.api.result import Result, options_among, running
from seqimpute.inference.bayes import DEFAULT_CHAINS
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.parallel.runner import Run
from seqimpute.readers.source import FileLike
from seqimpute.reporters.destination import identities


class GenotypeResult(Result):
    """The rows of one of the three tables. Made by `seqimpute.genotypes`."""


def genotypes(
    calls: Any,
    *,
    table: str = "genotypes",
    field: str = "auto",
    model: str = "hwe",
    missing: str = "skip",
    populations: FileLike | Mapping[str, Any] | None = None,
    samples: str | Iterable[str] | None = None,
    samples_file: FileLike | None = None,
    regions: str | Iterable[str] | None = None,
    regions_file: FileLike | None = None,
    pass_only: bool = False,
    min_maf: float = 0,
    bootstrap: int | None = None,
    bayes: int | None = None,
    chains: int = DEFAULT_CHAINS,
    prior: float | None = None,
    level: float = DEFAULT_LEVEL,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    scheduler: Any = None,
    input_format: str | None = None,
    sample_names: FileLike | Iterable[str] | None = None,
    sample_count: int | None = None,
    ploidy: int | None = None,
) -> GenotypeResult:
    """Allele and genotype frequencies at each site, by plug-in and by imputation.

    Args:
        calls: A path or an open file (VCF, BCF, Beagle, ANGSD's binary), a `pysam.VariantFile`, or
            an array of likelihoods shaped (sites, samples, genotypes) or (samples, genotypes).
        table: `genotypes`, `sites` or `summary`.
        field: `auto`, `PL`, `GL`, `LPL`, `GP`, `PP` or `GT`.
        model: `hwe` or `inbreeding`.
        missing: `skip` or `impute`, for individuals with no data at a site.
        populations: A file, or a mapping from samples to populations.
        samples: Those to keep, as a list or with commas. A string that begins with ^ excludes.
        samples_file: The same, from a file.
        regions: Such as `chr1:100-200`, as a list or with commas.
        regions_file: The same, from a file.
        pass_only: Keep only records whose FILTER is PASS or '.'.
        min_maf: Keep only sites with at least this minor allele frequency.
        bootstrap: The number of replicates for standard errors and intervals.
        bayes: The number of posterior draws to keep.
        chains: The number of Markov chains that share those draws.
        prior: The Dirichlet prior's parameter for each allele; by default 1.
        level: The coverage of the intervals.
        seed: The same seed gives the same intervals.
        threads: By default, the CPUs this process may use. It never changes the result.
        scheduler: The address or the `Client` of a Dask cluster to work on.
        input_format: By default it is told from the content, except for `glf3`.
        sample_names: A file or a list, to replace Ind0, Ind1 and so on.
        sample_count: How many samples a `glf3` file has.
        ploidy: Of an array; by default 2.

    Raises:
        InputError: The data is broken or ambiguous.
        ValueError: An option is not valid.
        OSError: A file can't be read.
    """
    arguments = locals()
    checked = GenotypeOptions(**options_among(arguments, "calls"))
    with running(arguments) as start, analyse_genotypes(calls, checked) as analysis:
        return GenotypeResult(start(analysis.table(start)), identities([calls, *checked.files()]))


def iter_genotypes(calls: Any, **options: Any) -> Iterator[GenotypeResult]:
    """As `genotypes`, but a run of whole sites at a time, so that memory stays flat."""
    checked = GenotypeOptions(**options_among(options))

    def results() -> Iterator[GenotypeResult]:
        inputs = identities([calls, *checked.files()])
        with running(options) as start, analyse_genotypes(calls, checked) as analysis:
            table = analysis.table(start)
            for block in filter(len, start(table).blocks()):
                yield GenotypeResult(Run(table.holding([block]), threads=1), inputs)

    return results()  # so that a bad option fails now, not at the first block
