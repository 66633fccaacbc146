"""Both estimates under a model of the user's own, as a table."""

import copy
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from seqimpute.analyses.digests import Known
from seqimpute.analyses.options import Uncertainty
from seqimpute.analyses.reports import LargestStory, uncertainty_methods
from seqimpute.core.arrays import Floats
from seqimpute.core.summary import Overview
from seqimpute.core.table import Block, Column, CountedWarning, Table
from seqimpute.errors import InputError, counted
from seqimpute.inference import bayes, bootstrap, recipe
from seqimpute.parallel.runner import Start, compute_all

_UNDEFINED = CountedWarning("replicate", "with an estimate that is NaN: left out of its intervals")
_NAN = CountedWarning("estimate", "for which the model gave NaN")
_BOOTSTRAP, _POSTERIOR = 0, 1  # keys of random streams


class GeneralOptions(Uncertainty):
    usual_prior = ()  # the model has its own


class GeneralAnalysis:
    def __init__(self, model: Any, data: Any, summary: Any, options: GeneralOptions) -> None:
        if isinstance(model, type) or not isinstance(model, recipe.Model):
            raise TypeError("a model is an object with methods fit, expected and expected_given")
        if options.bayes and not isinstance(model, recipe.BayesianModel):
            raise TypeError("for bayes, a model needs methods draw_parameters and draw_summary")
        if isinstance(data, str | bytes | Mapping) or not hasattr(data, "__getitem__"):
            raise TypeError("data is a list, an array or a data frame of observations")
        if not len(data):
            raise InputError("there are no observations")
        self._model: Any = model
        self._data, self._summary, self._options = data, summary, options
        self.parameters = model.fit(data)

    def table(self, start: Start) -> Table:
        options, name = self._options, type(self._model).__name__
        plugin, imputation = recipe.estimates(
            self._model, self.parameters, self._data, self._summary
        )
        columns: dict[str, Column] = {
            "quantity": np.arange(len(plugin)) + 1,
            "plugin": plugin,
            "imputation": imputation,
        }
        caveats = Counter({_NAN: int(np.isnan([plugin, imputation]).sum())})
        if options.bootstrap:
            drawn = np.stack(
                compute_all(start, self._replicate, range(options.bootstrap), "step"), 2
            )
            undefined = np.isnan(drawn).any(axis=0)
            drawn[:, undefined] = np.nan
            caveats[_UNDEFINED] = int(undefined.any(axis=0).sum())
            columns |= bootstrap.intervals(drawn[0], drawn[1], options.level)
        if options.bayes:
            draws = np.concatenate(
                compute_all(start, self._chain, range(options.chains), "step"), 2
            )
            columns |= bayes.summarise(draws[0], draws[1], draws[2], options.chains, options.level)
        methods = f"Plug-in and imputation estimates were made under the model {name}."
        methods += uncertainty_methods(options, "observations")
        overview = Overview(
            f"Estimates under {name}", counted(len(self._data), "observation"), [], 0
        )
        return Table(
            command="estimate",
            options={"model": name, **options.for_the_record()},
            seed=options.seed,
            columns=list(columns),
            tasks=[Block(columns, caveats=caveats + bayes.mixing_caveats(columns))],
            digest=partial(Known, overview),
            story=partial(
                LargestStory,
                "Each quantity",
                "estimate",
                ["quantity"],
                ["plugin", "imputation"],
                methods,
                "quantity {}",
            ),
        )

    def _replicate(self, number: int) -> Floats:
        rng = bootstrap.random_stream(self._options.seed, [_BOOTSTRAP, number])
        return recipe.replicate(self._model, self._data, self._summary, rng)

    def _chain(self, number: int) -> Floats:
        rng, plan = (
            bootstrap.random_stream(self._options.seed, [_POSTERIOR, number]),
            self._options.sampling,
        )
        first = copy.deepcopy(self.parameters)  # a sampler may update them in place
        return recipe.chain(
            self._model, first, self._data, self._summary, (plan.warm_up, plan.kept), rng
        )
