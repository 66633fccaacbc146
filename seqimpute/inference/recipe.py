"""The paper's recipe, for any model: what a model supplies, and what is done with it."""

from typing import Any, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from seqimpute.core.arrays import Floats, Integers

Data = TypeVar("Data", contravariant=True)
Parameters = TypeVar("Parameters")
Summary = TypeVar("Summary", contravariant=True)


@runtime_checkable
class Model(Protocol[Data, Parameters, Summary]):
    """A model of incomplete observations. Any object with these methods is one.

    `summary` is whatever was given to `seqimpute.estimate`. It stands for one number, or several,
    that each observation would have if it were complete.
    """

    def fit(self, data: Data, /) -> Parameters:
        """The parameters that fit these observations best."""

    def expected(self, parameters: Parameters, summary: Summary, /) -> ArrayLike:
        """The summary's expectation under the model: a number, or a row of them."""

    def expected_given(self, parameters: Parameters, data: Data, summary: Summary, /) -> ArrayLike:
        """For each observation, the summary's expectation given what was seen of it."""


@runtime_checkable
class BayesianModel(Model[Data, Parameters, Summary], Protocol):
    """A `Model` with a prior. All its randomness must come from `rng`."""

    def draw_parameters(
        self, parameters: Parameters, data: Data, rng: np.random.Generator, /
    ) -> Parameters:
        """A draw from the posterior, or the step after `parameters` of a chain that leads there."""

    def draw_summary(
        self, parameters: Parameters, data: Data, summary: Summary, rng: np.random.Generator, /
    ) -> ArrayLike:
        """For each observation, the summary of one random completion of it."""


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
    drawn = _take(data, rng.integers(len(data), size=len(data)))
    return estimates(model, model.fit(drawn), drawn, summary)


def chain(
    model: BayesianModel[Any, Any, Any],
    parameters: Any,
    data: Any,
    summary: Any,
    lengths: tuple[int, int],
    rng: np.random.Generator,
) -> Floats:
    """Shaped (plugin, sampled or imputation; quantity; draw). `lengths` are warm-up and kept."""
    warm_up, kept = lengths
    draws = []
    for step in range(warm_up + kept):
        parameters = model.draw_parameters(parameters, data, rng)
        if step >= warm_up:
            plugin, imputation = estimates(model, parameters, data, summary)
            sampled = model.draw_summary(parameters, data, summary, rng)
            draws.append(
                [plugin, _mean("draw_summary", sampled, len(data), len(plugin)), imputation]
            )
    return np.moveaxis(np.array(draws), 0, 2)


def _mean(method: str, given: ArrayLike, observations: int, quantities: int) -> Floats:
    values = np.asarray(given, float)
    shapes = [(observations, quantities), *([(observations,)] if quantities == 1 else [])]
    if values.shape not in shapes:
        raise ValueError(
            f"{method} must give a row for each observation, in shape {shapes[-1]}, "
            f"not {values.shape}"
        )
    mean: Floats = values.reshape(observations, quantities).mean(axis=0)
    return mean


def _take(data: Any, rows: Integers) -> Any:
    if hasattr(data, "iloc"):
        return data.iloc[rows].reset_index(drop=True)
    return data[rows] if isinstance(data, np.ndarray) else [data[row] for row in rows.tolist()]
