"""`seqimpute.diversity` and its result."""

from collections.abc import Iterable, Mapping
from typing import Any

from seqimpute.analyses.diversity.analysis import analyse_diversity
from seqimpute.analyses.diversity.options import DiversityOptions
from seqimpute.api.result import Result
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.parallel.runner import open_runner
from seqimpute.readers.genotype_plugins import GenotypeFormat
from seqimpute.readers.source import FileLike
from seqimpute.reporters.destination import identities


class DiversityResult(Result):
    """The estimates from `seqimpute.diversity`, as one of two tables.

    **`statistics`** has a row for each window, population or pair, and statistic.

    | Column | Meaning |
    | --- | --- |
    | `chrom`, `start`, `end` | The window, from 1 and inclusive; `.` and NaN for the whole file |
    | `population`, `population2` | The population; the second is `.` except for a pair |
    | `statistic` | `pi`, `theta_w`, `tajima_d` or `segregating`; for a pair, `dxy` or `fst` |
    | `sites` | The bases at which the statistic is defined, whether they vary or not |
    | `called`, `plugin`, `imputation` | Its value. `pi`, `theta_w` and `dxy` are per site. |
    | `status` | `ok`, or why there is no value |

    The reasons are `no_data`, `monomorphic`, and for Tajima's D `few_variants` (under three
    segregating sites) and `few_copies` (under four copies of the chromosome).

    **`spectrum`** has a row for each `population` and `count`, the number of copies that are not
    REF. `called`, `plugin` and `imputation` are numbers of sites.

    `bootstrap` adds `plugin_se`, `plugin_lo` and `plugin_hi`, the same three for `imputation`, and
    `difference_lo` and `difference_hi`, the interval of imputation minus plug-in.

    Examples:
        >>> import seqimpute
        >>> result = seqimpute.diversity("data/genome.vcf.gz", table="spectrum", folded=True)
        >>> result.columns
        ('population', 'count', 'called', 'plugin', 'imputation')
    """


def diversity(
    calls: Any,
    *,
    table: str = "statistics",
    window: int | str | None = None,
    step: int | str | None = None,
    callable: FileLike | None = None,
    folded: bool = False,
    field: str = "auto",
    missing: str = "auto",
    populations: FileLike | Mapping[str, Any] | None = None,
    samples: str | Iterable[str] | None = None,
    samples_file: FileLike | None = None,
    regions: str | Iterable[str] | None = None,
    regions_file: FileLike | None = None,
    pass_only: bool = False,
    min_maf: float = 0,
    min_call_rate: float | None = None,
    min_depth: int | None = None,
    max_depth: int | None = None,
    min_gq: float | None = None,
    called_only: bool = False,
    ploidy_file: FileLike | None = None,
    error_rate: float | None = None,
    bootstrap: int | None = None,
    level: float = DEFAULT_LEVEL,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    scheduler: Any = None,
    input_format: str | GenotypeFormat | None = None,
    sample_names: FileLike | Iterable[str] | None = None,
    sample_count: int | None = None,
    ploidy: int | None = None,
) -> DiversityResult:
    """Estimate pi, Watterson's theta, Tajima's D, dxy, Fst, or the site frequency spectrum.

        At low depth, the likeliest genotypes (**called**) miss heterozygotes and take read errors for
        rare variants. So the distribution of allele frequencies, and each individual's inbreeding, are
        learned from the whole file. That gives two better estimates:

        - **Plug-in** is what the model expects of such individuals, given each site's frequency.
        - **Imputation** is the expected value of what the true genotypes would give, given the reads.

        With certain calls, imputation equals called. Values are per site with data, so the file must
        have its invariant sites too, as records or as the blocks of a gVCF. Otherwise give `callable`.

        Args:
            calls: Anything that `seqimpute.genotypes` reads.
            table: `statistics` or `spectrum`.
            window: The length of a window in bases, such as 50000 or `"50k"`. By default there is one
                row of each statistic for the whole file.
            step: The bases from the start of one window to that of the next; by default `window`.
            callable: A BED file of the bases that could be called. Those without a record count as
                invariant, and records outside them are left out.
            folded: Whether the spectrum counts the rarer allele, and not the alleles other than REF.
            field: The VCF field to read, as for `seqimpute.genotypes`.
            missing: `skip` leaves out the individuals that have no data at a site, and `impute`
                includes them. `auto` imputes them where others have likelihoods, and skips them where
                there are only calls. The spectrum is always for all the individuals.
            populations: A file or a mapping that gives each sample's population. By default they are
                those in the file, or else one, called `all`.
            samples: The samples to keep, as a list or a string with commas. A string that begins with
                `^` names the samples to leave out.
            samples_file: The same, as a file with a name on each line.
            regions: The regions to keep, such as `"chr1:100-200"`, as a list or a string with commas.
            regions_file: The same, as a BED file or a table.
            pass_only: Whether to keep only the records whose FILTER is `PASS` or `.`.
            min_maf: Keep only the sites whose minor allele frequency, over all the samples kept, is at
                least this. It biases the statistics, and so gives a warning.
            min_call_rate: Keep only the sites at which at least this share of the samples kept have
                data, after the filters on genotypes.
            min_depth: Take a genotype as missing if it has fewer reads than this.
            max_depth: Take a genotype as missing if it has more reads than this.
            min_gq: Take a genotype as missing if its GQ is below this.
            called_only: Whether to take a genotype as missing unless its GT is complete, even if it
                has likelihoods. Use it on a file in which a filter has masked some calls.
            ploidy_file: A file with CHROM, FROM, TO, SEX and PLOIDY on each line, as for bcftools. It
                can make males haploid on X. The sexes are in the second column of `samples_file`.
            error_rate: For `AD`, the chance that a read shows a wrong allele; by default 0.01.
            bootstrap: The number of bootstrap replicates, such as 1000. They resample blocks of the
                genome, or of each window, and add standard errors and intervals.
            level: The coverage of the intervals; by default 0.95.
            seed: The same seed gives the same intervals. By default it is 1.
            threads: By default, all the CPUs that this process may use. It never changes the result.
            scheduler: The address of a Dask scheduler, or a `distributed.Client`, to do the work on a
                cluster.
            input_format: `vcf`, `bcf`, `plink`, `genepop`, `structure`, `beagle`, `glf3`, the name of a
                plugin, or a `GenotypeFormat`. By default it is told from the file, except `glf3`.
            sample_names: For input without names, a file or a list of them, to replace Ind0, Ind1 and
                so on.
            sample_count: The number of samples in a `glf3` file.
            ploidy: The ploidy of the samples in an array; by default 2.

        Returns:
            By default, a row for each population or pair and each statistic, with the columns `chrom`,
                `start`, `end`, `population`, `population2`, `statistic`, `sites`, `called`, `plugin`,
                `imputation` and `status`. `DiversityResult` explains these, and the spectrum.

        Raises:
            InputError: The data is broken or ambiguous.
            ValueError: An option is not valid.
            OSError: A file can't be read.

        Examples:
            >>> import seqimpute
            >>> result = seqimpute.diversity(
            ...     "data/genome.vcf.gz", populations="data/genome_populations.tsv"
            ... )
            >>> rows = result.to_pandas().query("statistic in ['pi', 'fst']")
            >>> rows[["population", "statistic", "called", "imputation"]].round(4)
    EXAMPLE
    """
    options = DiversityOptions.of(
        table=table,
        window=window,
        step=step,
        callable=callable,
        folded=folded,
        field=field,
        missing=missing,
        populations=populations,
        samples=samples,
        samples_file=samples_file,
        regions=regions,
        regions_file=regions_file,
        pass_only=pass_only,
        min_maf=min_maf,
        min_call_rate=min_call_rate,
        min_depth=min_depth,
        max_depth=max_depth,
        min_gq=min_gq,
        called_only=called_only,
        ploidy_file=ploidy_file,
        error_rate=error_rate,
        bootstrap=bootstrap,
        level=level,
        seed=seed,
        input_format=input_format,
        sample_names=sample_names,
        sample_count=sample_count,
        ploidy=ploidy,
    )
    with open_runner(threads, scheduler) as runner:
        found = analyse_diversity(calls, options, runner)
        return DiversityResult(found, runner, identities(options.all_inputs(calls)))
