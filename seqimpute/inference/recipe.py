"""Both estimators for any model: the methods that it must have, and how they are used."""

from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from seqimpute.core.arrays import Floats, Integers
from seqimpute.inference.bayes import PosteriorSettings

Data = TypeVar("Data", contravariant=True)
Parameters = TypeVar("Parameters")
Summary = TypeVar("Summary", contravariant=True)


@runtime_checkable
class Model(Protocol[Data, Parameters, Summary]):
    """What `seqimpute.estimate` needs of a model. Any object with these three methods is one.

    The observations are incomplete, and the *summary* is a quantity that each would have if it
    were complete: one number, or several. It is whatever you pass to `seqimpute.estimate`, which
    hands it on to these methods. The plug-in estimate is `expected`, and the imputation estimate
    is the mean of `expected_given` over the observations.

    Examples:
        Waiting times under an exponential model, where some were cut short (censored). An
        observation is a time, and whether the wait had ended by then. The summary is a limit: we
        want the share of waits that are longer than that.

        >>> import math
        >>> import seqimpute
        >>> class Exponential:
        ...     def fit(self, data):
        ...         return sum(ended for _, ended in data) / sum(time for time, _ in data)
        ...
        ...     def expected(self, rate, limit):
        ...         return math.exp(-rate * limit)
        ...
        ...     def expected_given(self, rate, data, limit):
        ...         return [
        ...             time > limit if ended else math.exp(-rate * max(0, limit - time))
        ...             for time, ended in data
        ...         ]
        >>> isinstance(Exponential(), seqimpute.Model)
        True
        >>> waits = [(1.0, True), (2.5, True), (3.0, True), (1.5, False)]
        >>> result = seqimpute.estimate(Exponential(), waits, 2.0)
        >>> result["plugin"].round(2), result["imputation"].round(2)
        (array([0.47]), array([0.71]))
    """

    def fit(self, data: Data, /) -> Parameters:
        """Fit the model.

        Args:
            data: The observations, or a bootstrap replicate of them.

        Returns:
            The parameters that fit best, in any form.
        """

    def expected(self, parameters: Parameters, summary: Summary, /) -> ArrayLike:
        """The summary's expectation under the model alone.

        Args:
            parameters: As `fit` returned them.
            summary: What to estimate.

        Returns:
            One number, or a row with a number for each quantity of the summary.
        """

    def expected_given(self, parameters: Parameters, data: Data, summary: Summary, /) -> ArrayLike:
        """The summary's expectation for each observation, given what was seen of it.

        Args:
            parameters: As `fit` returned them.
            data: The observations.
            summary: What to estimate.

        Returns:
            For each observation, a number or a row like that of `expected`.
        """


@runtime_checkable
class BayesianModel(Model[Data, Parameters, Summary], Protocol):
    """A `Model` with a prior, which `seqimpute.estimate` needs for `bayes`.

    It has two more methods, which are the two halves of a Gibbs sampler. They must take all their
    random numbers from `rng`, so that the same seed gives the same result.

    Examples:
        >>> import seqimpute
        >>> from seqimpute.families import HardyWeinberg, Kimura
        >>> isinstance(HardyWeinberg(), seqimpute.BayesianModel)
        True
        >>> isinstance(Kimura(), seqimpute.BayesianModel)
        False
    """

    def draw_parameters(
        self, parameters: Parameters, data: Data, rng: np.random.Generator, /
    ) -> Parameters:
        """Draw parameters from their posterior, or take one step of a Markov chain towards it.

        Args:
            parameters: The previous draw. The first time, it is the fit.
            data: The observations.
            rng: The source of random numbers.

        Returns:
            The next parameters.
        """

    def draw_summary(
        self, parameters: Parameters, data: Data, summary: Summary, rng: np.random.Generator, /
    ) -> ArrayLike:
        """Complete each observation at random, and give its summary.

        Args:
            parameters: A draw from the posterior.
            data: The observations.
            summary: What to estimate.
            rng: The source of random numbers.

        Returns:
            For each observation, a number or a row like that of `expected`.
        """


def estimates(model: Model[Any, Any, Any], parameters: Any, data: Any, summary: Any) -> Floats:
    """Plug-in and imputation, shaped (2, quantities)."""
    plugin = np.asarray(model.expected(parameters, summary), float)
    if plugin.ndim > 1 or not plugin.size:
        raise ValueError(f"expected must give a number or a row of them, not shape {plugin.shape}")
    given = model.expected_given(parameters, data, summary)
    return np.array([plugin.ravel(), _mean("expected_given", given, len(data), plugin.size)])


def replicate(
    model: Model[Any, Any, Any], data: Any, summary: Any, rng: np.random.Generator
) -> Floats:
    """The `estimates` from one bootstrap replicate of the data."""
    drawn = _take(data, rng.integers(len(data), size=len(data)))
    return estimates(model, model.fit(drawn), drawn, summary)


def chain(
    model: BayesianModel[Any, Any, Any],
    parameters: Any,
    data: Any,
    summary: Any,
    settings: PosteriorSettings,
    rng: np.random.Generator,
) -> Floats:
    """One Markov chain's draws, shaped (plugin, sampled or imputation; quantity; draw)."""
    draws = []
    for step in range(settings.warm_up + settings.kept):
        parameters = model.draw_parameters(parameters, data, rng)
        if step >= settings.warm_up:
            plugin, imputation = estimates(model, parameters, data, summary)
            completed = model.draw_summary(parameters, data, summary, rng)
            sampled = _mean("draw_summary", completed, len(data), len(plugin))
            draws.append([plugin, sampled, imputation])
    return np.moveaxis(np.array(draws), 0, 2)


def _mean(method: str, given: ArrayLike, observations: int, quantities: int) -> Floats:
    """Over the observations, of what one of the model's methods returned."""
    values = np.asarray(given, float)
    usual_shape = (observations,) if quantities == 1 else (observations, quantities)
    if values.shape not in {usual_shape, (observations, quantities)}:
        raise ValueError(
            f"{method} must give a row for each observation, in shape {usual_shape}, "
            f"not {values.shape}"
        )
    mean: Floats = values.reshape(observations, quantities).mean(axis=0)
    return mean


def _take(data: Any, rows: Integers) -> Any:
    if hasattr(data, "iloc"):
        return data.iloc[rows].reset_index(drop=True)
    return data[rows] if isinstance(data, np.ndarray) else [data[row] for row in rows.tolist()]
