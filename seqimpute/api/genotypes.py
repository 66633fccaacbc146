"""`seqimpute.genotypes`, `seqimpute.iter_genotypes` and their result."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from seqimpute.analyses.genotypes.analysis import analyse_genotypes
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.api.result import Result
from seqimpute.inference.bayes import DEFAULT_CHAINS
from seqimpute.inference.bootstrap import DEFAULT_INTERVAL, DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.parallel.runner import Runner, TablePass, open_runner
from seqimpute.readers.genotype_plugins import GenotypeFormat
from seqimpute.readers.source import FileLike
from seqimpute.reporters.destination import identities


class GenotypeResult(Result):
    """The estimates from `seqimpute.genotypes`, as one of four tables.

    Each has three estimates. `called` counts each individual's likeliest genotype. `plugin` is what
    the fitted model expects. `imputation` is the mean of the individuals' posterior probabilities.

    **`genotypes`** has a row for each site, population and genotype.

    | Column | Meaning |
    | --- | --- |
    | `chrom`, `pos`, `id`, `ref`, `alt` | The site |
    | `population`, `genotype` | The population, and the genotype, such as `A/G` |
    | `n` | The number of individuals that the estimates are over |
    | `called`, `plugin`, `imputation` | The frequency of the genotype |
    | `status` | `ok`, `not_converged` or `no_data` |

    **`sites`** has a row for each site and population. It begins with the same six columns.

    | Column | Meaning |
    | --- | --- |
    | `n`, `n_missing` | The individuals that the estimates are over, and those without data |
    | `alt_freq` | A tuple with the frequency of each ALT allele |
    | `het_called`, `het_plugin`, `het_imputation` | The share of heterozygotes |
    | `f` | The inbreeding coefficient, which is negative if heterozygotes are in excess |
    | `hwe_lrt`, `hwe_p` | The likelihood-ratio test of Hardy-Weinberg, and its p-value |
    | `hwe_exact_p` | The p-value of the exact test, where the data are calls |
    | `status` | As above, or `monomorphic` or `not_diploid`, where `f` is undefined |

    **`summary`** has a row for each population. `n` counts its samples. `het_called`, `het_plugin`,
    `het_imputation` and `f` are over its `sites`.

    **`individuals`** has a row for each sample. Sites at which it is haploid don't count.

    | Column | Meaning |
    | --- | --- |
    | `sample`, `population` | The sample, and its population |
    | `sites` | The sites at which it has data, and with `missing="impute"` those imputed too |
    | `depth` | Its mean number of reads at those sites, or NaN if the input has no depths |
    | `het_called`, `het_plugin`, `het_imputation` | The share of sites where it is heterozygous |
    | `f` | One minus `het_imputation` over the heterozygosity that Hardy-Weinberg expects |
    | `status` | `ok` or `not_converged`; without `f`, `monomorphic`, `not_diploid` or `no_data` |

    With `model="auto"`, `alt_freq` is a posterior mean, and every `f` is one minus the imputed over
    the expected heterozygosity. The tests of Hardy-Weinberg still use each site alone.

    `bootstrap` adds `plugin_se`, `plugin_lo` and `plugin_hi`, the same three for `imputation`, and
    `difference_lo` and `difference_hi`, the interval of imputation minus plug-in. `bayes` adds the
    mean, `_sd`, `_lo` and `_hi` of each of `bayes_plugin`, `bayes_sampled` and `bayes_imputation`,
    and then `rhat` and `ess`, which show whether the chains have converged. In `sites` and
    `summary`, all of these describe the heterozygosity.

    Examples:
        >>> import seqimpute
        >>> result = seqimpute.genotypes("data/example.vcf")
        >>> result.to_pandas()[["pos", "genotype", "called", "plugin", "imputation"]][:3].round(2)
            pos genotype  called  plugin  imputation
        0  1000      A/A    0.31    0.21        0.23
        1  1000      A/G    0.28    0.50        0.46
        2  1000      G/G    0.41    0.29        0.31
    """

    @property
    def parameters(self) -> dict[str, dict[str, float]]:
        """For each population, what `model="auto"` has learned. It is empty under other models.

        `sites` is the number of sites that the model was fitted to. `mean_inbreeding` is the mean
        of the samples' inbreeding coefficients. `variable_share` is the share of sites at which
        the model expects the samples, taken as diploids, to carry more than one allele.

        Examples:
            >>> import seqimpute
            >>> result = seqimpute.genotypes(
            ...     "data/example.vcf", populations="data/populations.tsv", model="auto"
            ... )
            >>> round(result.parameters["island"]["mean_inbreeding"], 1)
            0.5
        """
        return {name: dict(values) for name, values in self._table.provenance.parameters.items()}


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
    min_call_rate: float | None = None,
    min_depth: int | None = None,
    max_depth: int | None = None,
    min_gq: float | None = None,
    called_only: bool = False,
    ploidy_file: FileLike | None = None,
    error_rate: float | None = None,
    bootstrap: int | None = None,
    bayes: int | None = None,
    chains: int = DEFAULT_CHAINS,
    prior: float | None = None,
    interval: str = DEFAULT_INTERVAL,
    level: float = DEFAULT_LEVEL,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    scheduler: Any = None,
    input_format: str | GenotypeFormat | None = None,
    sample_names: FileLike | Iterable[str] | None = None,
    sample_count: int | None = None,
    ploidy: int | None = None,
) -> GenotypeResult:
    """Estimate allele and genotype frequencies at each site, from calls or genotype likelihoods.

    At low depth, an individual's genotype is uncertain, and counting the likeliest ones
    (**called**) misses heterozygotes. So allele frequencies are fitted to the likelihoods, by
    default under Hardy-Weinberg equilibrium. That gives two better estimates:

    - **Plug-in** is the frequency that the fitted model expects, such as 2pq for heterozygotes.
    - **Imputation** is the mean, over individuals, of the genotype's probability given their
      reads. It follows the reads as far as they go, so it stays nearer the truth when the model is
      wrong, as in an inbred population.

    With certain calls, imputation equals called. With hardly any reads, it equals plug-in.

    Args:
        calls: A path or an open file (VCF, BCF, PLINK, Genepop, STRUCTURE, or ANGSD's likelihoods),
            a `pysam.VariantFile`, or an array. An array holds linear likelihoods, not PL, with the
            genotypes in VCF order. It is shaped (sites, samples, genotypes), or (samples,
            genotypes) for one site.
        table: `genotypes` has a row for each genotype at each site, `sites` a row for each site,
            `summary` the means over all sites, and `individuals` each sample's heterozygosity and
            inbreeding. The last takes neither `bootstrap` nor `bayes`.
        field: The VCF field to read: `PL`, `GL`, `GP`, `PP`, `AD` or `GT`, or the local-allele
            form `LPL`, `LGL`, `LGP`, `LPP` or `LAD`. `AD` makes likelihoods from the read counts.
            `auto` takes the first of `PL`, `GL`, `LPL` and `LGL` that a sample has, and otherwise
            `GT`. It takes `AD` in a record that has none of those.
        model: `hwe` for Hardy-Weinberg, or `inbreeding` to fit an inbreeding coefficient at each
            site as well. `auto` learns the distribution of allele frequencies, and each sample's
            inbreeding, from all the sites. Use it at low depth, or if most sites don't vary. It
            reads the input twice, so an open file is copied to a temporary one. With fewer than 50
            sites it warns, and uses `hwe`.
        missing: `skip` leaves out the individuals that have no data at a site. `impute` includes
            them, which pulls imputation towards the model.
        populations: A file or a mapping that gives each sample's population. Each population is
            fitted separately. By default they are those in the file, or else one, called `all`.
        samples: The samples to keep, as a list or a string with commas. A string that begins with
            `^` names the samples to leave out.
        samples_file: The same, as a file with a name on each line.
        regions: The regions to keep, such as `"chr1:100-200"`, as a list or a string with commas.
        regions_file: The same, as a BED file or a table.
        pass_only: Whether to keep only the records whose FILTER is `PASS` or `.`.
        min_maf: Keep only the sites whose minor allele frequency, over all the samples kept, is at
            least this.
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
        bootstrap: The number of bootstrap replicates, such as 1000. They resample the individuals,
            and add standard errors and intervals.
        bayes: The number of draws to keep from the posterior, such as 4000. They add posterior
            means and intervals. It is not for the `auto` model.
        chains: The number of Markov chains that share those draws; by default 4.
        prior: For `bayes`, the parameter of the Dirichlet prior for each allele; by default 1.
        interval: The kind of bootstrap interval: "percentile" (the default), or "adjusted", which
            keeps its coverage for rare alleles and small samples.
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
        By default, a row for each site, population and genotype, with the columns `chrom`, `pos`,
            `id`, `ref`, `alt`, `population`, `genotype`, `n`, `called`, `plugin`, `imputation` and
            `status`. `GenotypeResult` explains these, and the other tables.

    Raises:
        InputError: The data is broken or ambiguous.
        ValueError: An option is not valid.
        OSError: A file can't be read.

    Examples:
        The true heterozygosity is 0.21 on the island, which is strongly inbred, and 0.38 on the
        mainland. The mean depth is 3.

        >>> import seqimpute
        >>> result = seqimpute.genotypes(
        ...     "data/example.vcf", populations="data/populations.tsv", table="summary"
        ... )
        >>> result.to_pandas()[["population", "het_plugin", "het_imputation", "f"]].round(2)
          population  het_plugin  het_imputation     f
        0     island        0.40            0.31  0.49
        1   mainland        0.41            0.40  0.09

        The `auto` model comes nearer, and can tell each sample's own heterozygosity:

        >>> result = seqimpute.genotypes(
        ...     "data/example.vcf",
        ...     populations="data/populations.tsv",
        ...     model="auto",
        ...     table="individuals",
        ... )
        >>> result.to_pandas().groupby("population")["het_imputation"].mean().round(2).to_dict()
        {'island': 0.21, 'mainland': 0.38}
    """
    options = GenotypeOptions(
        table=table,
        field=field,
        model=model,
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
        bootstrap=bootstrap or 0,
        bayes=bayes or 0,
        chains=chains,
        prior=prior,
        interval=interval,
        level=level,
        seed=seed,
        input_format=input_format,
        sample_names=sample_names,
        sample_count=sample_count,
        ploidy=ploidy,
    )
    with (
        open_runner(threads, scheduler) as runner,
        analyse_genotypes(calls, options, runner) as analysis,
    ):
        return GenotypeResult(analysis.table(runner), runner, identities(options.all_inputs(calls)))


def iter_genotypes(calls: Any, **options: Any) -> Iterator[GenotypeResult]:
    """Give the rows of `seqimpute.genotypes` a few sites at a time, for a file of any size.

    The plug-in and imputation estimates, and the columns, are the same as that function's. Only one
    part of the result is in memory at a time. The advice to use `model="auto"` is about the whole
    file, so it is in the `warnings` of the last part.

    Args:
        calls: As for `seqimpute.genotypes`.
        **options: Any of its other arguments.

    Returns:
        An iterator of results, each for some consecutive sites, in the order of the file. The rows
            of one site are never divided between two. The tables `summary` and `individuals` come
            as one result, once all the sites have been read.

    Examples:
        Count the sites that reject Hardy-Weinberg:

        >>> import seqimpute
        >>> parts = seqimpute.iter_genotypes("data/example.vcf", table="sites", min_maf=0.05)
        >>> sum(int((part["hwe_p"] < 0.001).sum()) for part in parts)
        10
    """
    threads, scheduler = options.pop("threads", None), options.pop("scheduler", None)
    if "dosages" in options:
        raise TypeError("dosages are only for the vcf format of the command line")
    # The options are checked here, so that a bad one fails at the call and not at the first part.
    return _parts(calls, GenotypeOptions(**options), threads, scheduler)


def _parts(
    calls: Any, options: GenotypeOptions, threads: int | None, scheduler: Any
) -> Iterator[GenotypeResult]:
    inputs = identities(options.all_inputs(calls))
    with (
        open_runner(threads, scheduler) as runner,
        analyse_genotypes(calls, options, runner) as analysis,
    ):
        table = analysis.table(runner)
        for block in TablePass(table.rows, runner).separate_blocks():
            yield GenotypeResult(replace(table, rows=[block]), Runner(threads=1), inputs)
