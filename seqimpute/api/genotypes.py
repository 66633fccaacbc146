"""`seqimpute.genotypes`, `seqimpute.iter_genotypes` and their result."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import IO, Any, TypedDict, Unpack

from seqimpute.analyses.genotype_options import GenotypeOptions
from seqimpute.analyses.genotypes import analyse_genotypes
from seqimpute.api.result import Result
from seqimpute.execution import Run
from seqimpute.reporters.destination import identities

FileLike = str | os.PathLike[str] | IO[str] | IO[bytes]


class GenotypeResult(Result):
    """The rows of one of the three tables. Made by `seqimpute.genotypes`."""


class _Options(TypedDict, total=False):
    table: str
    field: str
    model: str
    missing: str
    populations: FileLike | Mapping[str, Any] | None
    samples: str | Iterable[str] | None
    samples_file: FileLike | None
    regions: str | Iterable[str] | None
    regions_file: FileLike | None
    pass_only: bool
    min_maf: float
    bootstrap: int | None
    level: float
    seed: int
    threads: int | None
    input_format: str | None
    sample_names: FileLike | Iterable[str] | None
    sample_count: int | None
    ploidy: int | None


def genotypes(calls: Any, **options: Unpack[_Options]) -> GenotypeResult:
    """Allele and genotype frequencies at each site, by plug-in and by imputation.

    Args:
        calls: A path or an open file (VCF, BCF, Beagle, ANGSD's binary), a `pysam.VariantFile`, or
            an array of likelihoods shaped (sites, samples, genotypes) or (samples, genotypes).
        table: `genotypes` (the default), `sites` or `summary`.
        field: `auto` (the default), `PL`, `GL`, `LPL`, `GP`, `PP` or `GT`.
        model: `hwe` (the default) or `inbreeding`.
        missing: `skip` (the default) or `impute`, for individuals with no data at a site.
        populations: A file, or a mapping from samples to populations.
        samples: Those to keep, as a list or with commas. A string that begins with ^ excludes.
        samples_file: The same, from a file.
        regions: Such as `chr1:100-200`, as a list or with commas.
        regions_file: The same, from a file.
        pass_only: Keep only records whose FILTER is PASS or '.'.
        min_maf: Keep only sites with at least this minor allele frequency.
        bootstrap: The number of replicates for standard errors and intervals.
        level: The coverage of the intervals; by default 0.95.
        seed: The same seed gives the same intervals.
        threads: By default, the CPUs this process may use. It never changes the result.
        input_format: By default it is told from the content, except for `glf3`.
        sample_names: A file or a list, to replace Ind0, Ind1 and so on.
        sample_count: How many samples a `glf3` file has.
        ploidy: Of an array; by default 2.

    Raises:
        InputError: The data is broken or ambiguous.
        ValueError: An option is not valid.
        OSError: A file can't be read.
    """
    checked, start = _prepare(options)
    with analyse_genotypes(calls, checked) as analysis:
        return GenotypeResult(start(analysis.table(start)), identities([calls, *checked.files()]))


def iter_genotypes(calls: Any, **options: Unpack[_Options]) -> Iterator[GenotypeResult]:
    """As `genotypes`, but a run of whole sites at a time, so that memory stays flat."""
    checked, start = _prepare(options)

    def results() -> Iterator[GenotypeResult]:
        inputs = identities([calls, *checked.files()])
        with analyse_genotypes(calls, checked) as analysis:
            table = analysis.table(start)
            for block in filter(len, start(table).blocks()):
                part = replace(table, tasks=[block], compute=lambda block: block)
                yield GenotypeResult(Run(part, threads=1), inputs)

    return results()  # so that a bad option fails now, not at the first block


def _prepare(options: _Options) -> tuple[GenotypeOptions, "partial[Run]"]:
    if unknown := options.keys() - _Options.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    given: dict[str, Any] = dict(options)
    threads = given.pop("threads", None)
    return GenotypeOptions(**given), partial(Run, threads=threads)
