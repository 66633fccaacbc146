"""`seqimpute.haplotypes` and its result."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from seqimpute.analyses.haplotypes.analysis import HaplotypeAnalysis
from seqimpute.analyses.haplotypes.input import HaplotypeOptions
from seqimpute.api.result import Result, options_among
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.parallel.runner import Run
from seqimpute.readers.source import FileLike
from seqimpute.reporters.destination import identities


class HaplotypeResult(Result):
    """The rows of one of the three tables. Made by `seqimpute.haplotypes`."""


def haplotypes(
    data: Any,
    *,
    table: str = "haplotypes",
    loci: str | Iterable[str] | None = None,
    missing_code: str | int | Iterable[str] | None = None,
    populations: FileLike | Mapping[str, Any] | None = None,
    samples: str | Iterable[str] | None = None,
    samples_file: FileLike | None = None,
    regions: str | Iterable[str] | None = None,
    regions_file: FileLike | None = None,
    pass_only: bool = False,
    bootstrap: int | None = None,
    level: float = DEFAULT_LEVEL,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
) -> HaplotypeResult:
    """Haplotype and diplotype frequencies, and phases, from unphased genotypes.

    Args:
        data: A path or an open file (VCF, BCF, or a table with two columns a locus), a
            `pysam.VariantFile`, or a data frame.
        table: `haplotypes`, `diplotypes` or `individuals`.
        loci: Those of a table to use, in order; by default all.
        missing_code: What stands for a missing allele in a table, besides NA and an empty cell.
        populations, samples, samples_file, regions, regions_file, pass_only: As for `genotypes`.
        bootstrap: The number of replicates for standard errors and intervals.
        level: The coverage of the intervals.
        seed: Of the search for the best fit, and of the bootstrap.
        threads: By default, the CPUs this process may use. It never changes the result.

    Raises:
        InputError: The data is broken, ambiguous or beyond the limits.
        ValueError: An option is not valid.
        OSError: A file can't be read.
    """
    options = HaplotypeOptions(**options_among(locals(), "data"))
    start = partial(Run, threads=threads)
    run = start(HaplotypeAnalysis(data, options).table(start))
    return HaplotypeResult(run, identities([data, *options.files()]))
