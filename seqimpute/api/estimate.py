"""`seqimpute.estimate` and its result."""

from typing import Generic, TypeVar

from seqimpute.analyses.estimate import EstimateAnalysis, EstimateOptions
from seqimpute.api.result import Result
from seqimpute.inference.bayes import DEFAULT_CHAINS
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.inference.recipe import Model
from seqimpute.parallel.runner import Runner

Data = TypeVar("Data")
Parameters = TypeVar("Parameters")
Summary = TypeVar("Summary")


class EstimateResult(Result, Generic[Parameters]):
    """The estimates from `seqimpute.estimate`, with a row for each quantity of the summary.

    | Column | Meaning |
    | --- | --- |
    | `quantity` | The position of the quantity in the summary, counted from 1 |
    | `plugin` | Its expectation under the fitted model |
    | `imputation` | The mean over observations of its expectation, given what was seen |

    `bootstrap` adds `plugin_se`, `plugin_lo` and `plugin_hi`, the same three for `imputation`, and
    `difference_lo` and `difference_hi`, the interval of imputation minus plug-in. `bayes` adds the
    mean, `_sd`, `_lo` and `_hi` of each of `bayes_plugin`, `bayes_sampled` and `bayes_imputation`,
    and then `rhat` and `ess`, which show whether the chains have converged.

    Examples:
        >>> import seqimpute
        >>> from seqimpute.families import HardyWeinberg
        >>> calls = [[1, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]]
        >>> result = seqimpute.estimate(HardyWeinberg(), calls, [0, 1, 0])
        >>> result.columns
        ('quantity', 'plugin', 'imputation')
        >>> result.parameters.round(3)
        array([0.625, 0.375])
    """

    def __init__(self, analysis: EstimateAnalysis, runner: Runner) -> None:
        super().__init__(analysis.table(runner), runner, frozenset())
        self._parameters: Parameters = analysis.parameters

    @property
    def parameters(self) -> Parameters:
        """What the model's `fit` returned for the data."""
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
    """Estimate the mean of a quantity from incomplete observations, under a model of your own.

    The *summary* is a quantity that each observation would have if it were complete. The model is
    fitted to the data, and gives two estimates of its mean:

    - **Plug-in** is the summary's expectation under the fitted model.
    - **Imputation** is the mean, over the observations, of its expectation given what was seen of
      each. It needs the model only for what is missing, so it stays nearer the truth when the
      model is wrong.

    Args:
        model: An object with the three methods of `seqimpute.Model`, or one of
            `seqimpute.families`. For `bayes`, it needs those of `seqimpute.BayesianModel`.
        data: Independent observations: a list, or the rows of an array or a data frame.
        summary: What to estimate, in any form that the model understands.
        bootstrap: The number of bootstrap replicates, such as 1000. They resample the observations,
            and add standard errors and intervals.
        bayes: The number of draws to keep from the posterior, such as 4000. They add posterior
            means and intervals.
        chains: The number of Markov chains that share those draws; by default 4. Each starts at the
            fit.
        level: The coverage of the intervals; by default 0.95.
        seed: The same seed gives the same intervals. By default it is 1.
        threads: Ask for more than one only if it is safe to run the model's methods at the same
            time.

    Returns:
        A row for each quantity of the summary, with the columns `quantity`, `plugin` and
            `imputation`. `EstimateResult` explains the columns of the intervals.

    Raises:
        TypeError: The model lacks a method.
        ValueError: An option is not valid, or a method's result has the wrong shape.

    Examples:
        The transitions per site between two sequences that differ only by transitions. Under
        Jukes-Cantor, plug-in takes two thirds of the changes for transversions.

        >>> import seqimpute
        >>> from seqimpute.families import Kimura
        >>> sites = ["AA"] * 90 + ["AG"] * 10
        >>> seqimpute.estimate(Kimura("jc"), sites, "ts").to_pandas().round(3)
           quantity  plugin  imputation
        0         1   0.036       0.098
    """
    options = EstimateOptions(
        bootstrap=bootstrap or 0, bayes=bayes or 0, chains=chains, level=level, seed=seed
    )
    return EstimateResult(EstimateAnalysis(model, data, summary, options), Runner(threads))
