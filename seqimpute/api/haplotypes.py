"""`seqimpute.haplotypes` and its result."""

from collections.abc import Iterable, Mapping
from typing import Any

from seqimpute.analyses.haplotypes.analysis import HaplotypeAnalysis
from seqimpute.analyses.haplotypes.input import HaplotypeOptions
from seqimpute.api.result import Result
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.parallel.runner import Runner
from seqimpute.readers.genotype_plugins import GenotypeFormat
from seqimpute.readers.source import FileLike
from seqimpute.reporters.destination import identities


class HaplotypeResult(Result):
    """The estimates from `seqimpute.haplotypes`, as one of three tables.

    Each table begins with the column `population`, and has its commonest or likeliest rows first. A
    haplotype is written as its alleles, such as `1~2~3`.

    | Table | Column | Meaning |
    | --- | --- | --- |
    | `haplotypes` | `haplotype`, `frequency` | A haplotype, and its fitted frequency |
    | | `loglik` | The log-likelihood of the population's fit |
    | `diplotypes` | `diplotype` | A pair of haplotypes that some individual may have |
    | | `n` | The number of individuals |
    | | `plugin` | The pair's frequency under Hardy-Weinberg |
    | | `imputation` | The mean over individuals of the probability that they have it |
    | | `status` | `ok` or `not_converged` |
    | `individuals` | `individual`, `haplotype1`, `haplotype2` | One possible phase |
    | | `posterior` | Its probability, if the fitted frequencies are true |

    `bootstrap` adds `plugin_se`, `plugin_lo` and `plugin_hi`, the same three for `imputation`, and
    `difference_lo` and `difference_hi`, the interval of imputation minus plug-in. For haplotypes,
    both estimates are `frequency`.

    Examples:
        >>> import seqimpute
        >>> result = seqimpute.haplotypes("data/unphased.tsv", table="diplotypes")
        >>> result.columns
        ('population', 'diplotype', 'n', 'plugin', 'imputation', 'status')
    """


def haplotypes(
    data: Any,
    *,
    table: str = "haplotypes",
    loci: str | Iterable[str] | None = None,
    missing_code: str | int | Iterable[str] | None = None,
    single_as_homozygous: bool = False,
    population_column: str | None = None,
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
    input_format: str | GenotypeFormat | None = None,
) -> HaplotypeResult:
    """Estimate haplotype frequencies and phases from unphased genotypes at a few linked loci.

    A genotype at several loci does not show which alleles lie on the same chromosome. The haplotype
    frequencies are fitted by maximum likelihood, under Hardy-Weinberg equilibrium. For a pair of
    haplotypes (a diplotype) there are then two estimates:

    - **Plug-in** is the frequency that Hardy-Weinberg expects.
    - **Imputation** is the mean, over individuals, of the probability that they have this pair,
      given their genotypes. It stays nearer the truth when mating is not random.

    Args:
        data: A path or an open file, a `pysam.VariantFile`, or a data frame. In a VCF or BCF, each
            record is a locus. A table has a row for each individual, and two adjacent columns for
            each locus, such as `DQB.a1` and `DQB.a2`, or one with genotypes such as `AG` or
            `120/124`.
        table: `haplotypes` has a row for each haplotype, `diplotypes` for each pair of them, and
            `individuals` for each of an individual's possible phases.
        loci: The loci to use, in order, in any input but VCF and BCF; by default all.
        missing_code: What else marks a missing allele in a table, besides NA and an empty cell,
            such as `0`.
        single_as_homozygous: Whether an allele followed by a dash, a dot or an empty cell is a
            homozygote, as HLA typers write it. By default the second allele is missing.
        population_column: The heading of the table's column that holds the populations, such as
            `"region"`. By default it is `population`, `pop` or `group`, if there is one.
        populations: A file or a mapping that gives each sample's population. Each population is
            fitted separately. By default they are those in the file, or else one, called `all`.
        samples: The samples to keep, as a list or a string with commas. A string that begins with
            `^` names the samples to leave out.
        samples_file: The same, as a file with a name on each line.
        regions: The regions to keep, such as `"chr1:100-200"`, as a list or a string with commas.
        regions_file: The same, as a BED file or a table.
        pass_only: Whether to keep only the records whose FILTER is `PASS` or `.`.
        bootstrap: The number of bootstrap replicates, such as 1000. They resample the individuals,
            and add standard errors and intervals. They are not for the table `individuals`.
        level: The coverage of the intervals; by default 0.95.
        seed: The seed of the random search for the best fit, and of the bootstrap; by default 1.
            Another seed shows whether rare haplotypes depend on the search.
        threads: By default, all the CPUs that this process may use. It never changes the result.
        input_format: As for `seqimpute.genotypes`. By default the format is told from the file.

    Returns:
        By default, a row for each haplotype, with the columns `population`, `haplotype`,
            `frequency` and `loglik`. `HaplotypeResult` explains these, and the other tables.

    Raises:
        InputError: The data is broken or ambiguous, or has too many loci or possible phases.
        ValueError: An option is not valid.
        OSError: A file can't be read.

    Examples:
        >>> import seqimpute
        >>> result = seqimpute.haplotypes("data/unphased.tsv")
        >>> result.to_pandas()[["haplotype", "frequency"]][:3].round(2)
          haplotype  frequency
        0     1~1~1       0.33
        1     2~2~1       0.25
        2     3~1~2       0.20
    """
    options = HaplotypeOptions(
        table=table,
        loci=loci,
        missing_code=missing_code,
        single_as_homozygous=single_as_homozygous,
        population_column=population_column,
        populations=populations,
        samples=samples,
        samples_file=samples_file,
        regions=regions,
        regions_file=regions_file,
        pass_only=pass_only,
        bootstrap=bootstrap or 0,
        level=level,
        seed=seed,
        input_format=input_format,
    )
    runner = Runner(threads)
    result_table = HaplotypeAnalysis(data, options).table(runner)
    return HaplotypeResult(result_table, runner, identities(options.all_inputs(data)))
