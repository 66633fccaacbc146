"""`seqimpute.phenotypes` and its result."""

from collections.abc import Mapping
from functools import partial
from typing import Any

from seqimpute.analyses.phenotypes.analysis import PhenotypeAnalysis, PhenotypeOptions
from seqimpute.api.result import Result, options_among
from seqimpute.inference.bayes import DEFAULT_CHAINS
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.parallel.runner import Run
from seqimpute.readers.source import FileLike
from seqimpute.reporters.destination import identities


class PhenotypeResult(Result):
    """The frequencies of genotypes or of alleles. Made by `seqimpute.phenotypes`."""


def phenotypes(
    data: Any,
    *,
    map: FileLike | Mapping[str, str] | None = None,
    table: str = "genotypes",
    model: str = "hwe",
    bootstrap: int | None = None,
    bayes: int | None = None,
    chains: int = DEFAULT_CHAINS,
    prior: float | None = None,
    level: float = DEFAULT_LEVEL,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
) -> PhenotypeResult:
    """Genotype frequencies from phenotypes that leave the genotype open.

    Args:
        data: A mapping from phenotypes to counts; or a path, an open file or a data frame, with a
            column `phenotype` or `glstring`, and perhaps `count` and `population`.
        map: `abo`, a file, or a mapping from genotypes such as `B/C` to phenotypes. Without one,
            the data are GL strings.
        table: `genotypes` or `alleles`.
        model: `hwe` or `inbreeding`.
        bootstrap: The number of replicates for standard errors and intervals.
        bayes: The number of posterior draws to keep.
        chains: The number of Markov chains that share those draws.
        prior: The Dirichlet prior's parameter for each allele; by default 1.
        level: The coverage of the intervals.
        seed: The same seed gives the same intervals.
        threads: By default, the CPUs this process may use. It never changes the result.

    Raises:
        InputError: The data or the map is broken or ambiguous.
        ValueError: An option is not valid.
        OSError: A file can't be read.
    """
    analysis = PhenotypeAnalysis(data, PhenotypeOptions(**options_among(locals(), "data")))
    start = partial(Run, threads=threads)
    return PhenotypeResult(start(analysis.table(start)), identities([data, map]))
