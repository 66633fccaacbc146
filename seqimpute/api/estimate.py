"""`seqimpute.estimate` and its result."""

from functools import partial
from typing import Generic, TypeVar

from seqimpute.analyses.estimate import GeneralAnalysis, GeneralOptions
from seqimpute.api.result import Result
from seqimpute.inference.bayes import DEFAULT_CHAINS
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.inference.recipe import Model
from seqimpute.parallel.runner import Run

Data = TypeVar("Data")
Parameters = TypeVar("Parameters")
Summary = TypeVar("Summary")


class EstimateResult(Result, Generic[Parameters]):
    """A row for each quantity of the summary. Made by `seqimpute.estimate`."""

    def __init__(self, run: Run, parameters: Parameters) -> None:
        super().__init__(run, frozenset())
        self._parameters = parameters

    @property
    def parameters(self) -> Parameters:
        """What the model's `fit` gave for the data."""
        return self._parameters


def estimate(
    model: Model[Data, Parameters, Summary],
    data: Data,
    summary: Summary,
    *,
    bootstrap: int | None = None,
    bayes: int | None = None,
    chains: int = DEFAULT_CHAINS,
    level: float = DEFAULT_LEVEL,
    seed: int = DEFAULT_SEED,
    threads: int = 1,
) -> EstimateResult[Parameters]:
    """The plug-in and imputation estimates of a summary's mean, under any model.

    Args:
        model: A `seqimpute.Model`; for `bayes`, a `seqimpute.BayesianModel`.
        data: Independent observations: a list, or the rows of an array or a data frame.
        summary: What to estimate, in any form that the model understands.
        bootstrap: The number of replicates for standard errors and intervals.
        bayes: The number of posterior draws to keep.
        chains: The number of Markov chains that share those draws. Each starts at the fit.
        level: The coverage of the intervals.
        seed: The same seed gives the same intervals.
        threads: More than one is only for a model whose methods may run at the same time.

    Raises:
        TypeError: The model lacks a method.
        ValueError: An option is not valid, or a method's result has the wrong shape.
    """
    options = GeneralOptions(bootstrap or 0, bayes or 0, chains, None, level, seed)
    analysis, start = GeneralAnalysis(model, data, summary, options), partial(Run, threads=threads)
    return EstimateResult(start(analysis.table(start)), analysis.parameters)
