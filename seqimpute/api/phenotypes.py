"""`seqimpute.phenotypes` and its result."""

from collections.abc import Mapping
from typing import Any

from seqimpute.analyses.phenotypes.analysis import PhenotypeAnalysis, PhenotypeOptions
from seqimpute.api.result import Result
from seqimpute.inference.bayes import DEFAULT_CHAINS
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.parallel.runner import Runner
from seqimpute.readers.source import FileLike
from seqimpute.reporters.destination import identities


class PhenotypeResult(Result):
    """The estimates from `seqimpute.phenotypes`, with a row for each genotype or each allele.

    | Column | Meaning |
    | --- | --- |
    | `population` | The population; `all` if the data name none |
    | `genotype` or `allele` | What the row is about, such as `A/O` or `A` |
    | `n` | The number of individuals in the population |
    | `plugin` | For a genotype, the frequency that the fitted model expects |
    | `imputation` | For a genotype, its share of the phenotypes that were seen |
    | `frequency` | For an allele, its fitted frequency, in place of those two |
    | `status` | `ok`, `boundary`, `not_identified`, `not_converged` or `no_data` |
    | `f` | The inbreeding coefficient, with `model="inbreeding"` |

    `not_identified` means that other values would fit the data just as well. `boundary` means that
    a rare allele keeps `f` from being as negative as the excess of heterozygotes calls for.

    `bootstrap` adds `plugin_se`, `plugin_lo` and `plugin_hi`, the same three for `imputation`, and
    `difference_lo` and `difference_hi`, the interval of imputation minus plug-in. `bayes` adds the
    mean, `_sd`, `_lo` and `_hi` of each of `bayes_plugin`, `bayes_sampled` and `bayes_imputation`,
    and then `rhat` and `ess`, which show whether the chains have converged.

    Examples:
        >>> import seqimpute
        >>> result = seqimpute.phenotypes("data/abo.tsv", map="abo", table="alleles")
        >>> result["allele"].tolist(), result["frequency"].round(3).tolist()
        (['A', 'B', 'O'], [0.214, 0.05, 0.736])
    """


def phenotypes(
    data: Any,
    *,
    map: FileLike | Mapping[str, str] | None = None,
    table: str = "genotypes",
    model: str = "hwe",
    population_column: str | None = None,
    bootstrap: int | None = None,
    bayes: int | None = None,
    chains: int = DEFAULT_CHAINS,
    prior: float | None = None,
    level: float = DEFAULT_LEVEL,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
) -> PhenotypeResult:
    """Estimate allele and genotype frequencies from phenotypes that leave the genotype open.

    Blood group A, for example, is A/A or A/O, and an HLA typing often allows several alleles. The
    allele frequencies are fitted by maximum likelihood, by default under Hardy-Weinberg
    equilibrium. That gives two estimates of each genotype's frequency:

    - **Plug-in** is the frequency that the fitted model expects.
    - **Imputation** takes each phenotype's share as it was seen, and uses the model only to divide
      it among that phenotype's genotypes. It stays nearer the truth when the model is wrong.

    Args:
        data: A mapping from phenotypes to counts, or a table: a path, an open file or a data frame.
            A table has a column `phenotype` or `glstring`, and may have `count` and `population`.
            Without counts, each row is one individual.
        map: The phenotype of each genotype: `"abo"`, a file with the columns `genotype` and
            `phenotype`, or a mapping such as `{"R/R": "red", "R/w": "red", "w/w": "white"}`.
            Without a map, the data are GL strings.
        table: `genotypes` has a row for each genotype, and `alleles` a row for each allele.
        model: `hwe` for Hardy-Weinberg, or `inbreeding` to fit an inbreeding coefficient as well.
        population_column: The heading of the table's column that holds the populations, such as
            `"region"`. By default it is `population`, `pop` or `group`, if there is one.
        bootstrap: The number of bootstrap replicates, such as 1000. They resample the individuals,
            and add standard errors and intervals.
        bayes: The number of draws to keep from the posterior, such as 4000. They add posterior
            means and intervals.
        chains: The number of Markov chains that share those draws; by default 4.
        prior: For `bayes`, the parameter of the Dirichlet prior for each allele; by default 1.
        level: The coverage of the intervals; by default 0.95.
        seed: The same seed gives the same intervals. By default it is 1.
        threads: By default, all the CPUs that this process may use. It never changes the result.

    Returns:
        By default, a row for each population and genotype, with the columns `population`,
            `genotype`, `n`, `plugin`, `imputation` and `status`. `PhenotypeResult` explains them.

    Raises:
        InputError: The data or the map is broken or ambiguous.
        ValueError: An option is not valid.
        OSError: A file can't be read.

    Examples:
        Blood group AB can only be A/B, so imputation gives the 13 in 521 that were seen.

        >>> import seqimpute
        >>> counts = {"A": 186, "B": 38, "AB": 13, "O": 284}
        >>> result = seqimpute.phenotypes(counts, map="abo")
        >>> result.to_pandas()[["genotype", "plugin", "imputation"]][:2].round(3)
          genotype  plugin  imputation
        0      A/A   0.046       0.045
        1      A/B   0.021       0.025
    """
    options = PhenotypeOptions(
        map=map,
        table=table,
        model=model,
        population_column=population_column,
        bootstrap=bootstrap or 0,
        bayes=bayes or 0,
        chains=chains,
        prior=prior,
        level=level,
        seed=seed,
    )
    runner = Runner(threads)
    result_table = PhenotypeAnalysis(data, options).table(runner)
    return PhenotypeResult(result_table, runner, identities([data, map]))
