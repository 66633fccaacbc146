"""`estimate`: both estimates under a model that the user has written, as a table."""

import copy
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from seqimpute.analyses.options import UncertaintyOptions
from seqimpute.analyses.reports import (
    ESTIMATORS,
    EstimatesReportBuilder,
    ReadyContent,
    uncertainty_methods,
)
from seqimpute.core.arrays import Floats
from seqimpute.core.report import Summary
from seqimpute.core.table import Block, Column, CountedWarning, Provenance, Table
from seqimpute.errors import InputError, counted
from seqimpute.inference import bayes, bootstrap, recipe
from seqimpute.parallel.runner import Runner

_UNDEFINED = CountedWarning("replicate", "with an estimate that is NaN: left out of its intervals")
_NAN = CountedWarning("estimate", "for which the model gave NaN")

# These keep the random numbers of the two methods apart.
_BOOTSTRAP_KEY = 0
_POSTERIOR_KEY = 1


class EstimateOptions(UncertaintyOptions):
    default_prior = ()  # the model has its own


class EstimateAnalysis:
    """It fits the model when it is made."""

    def __init__(self, model: Any, data: Any, summary: Any, options: EstimateOptions) -> None:
        if isinstance(model, type) or not isinstance(model, recipe.Model):
            raise TypeError("a model is an object with methods fit, expected and expected_given")
        if options.bayes and not isinstance(model, recipe.BayesianModel):
            raise TypeError("for bayes, a model needs methods draw_parameters and draw_summary")
        if isinstance(data, str | bytes | Mapping) or not hasattr(data, "__getitem__"):
            raise TypeError("data is a list, an array or a data frame of observations")
        if not len(data):
            raise InputError("there are no observations")
        self._model: Any = model
        self._data = data
        self._summary = summary
        self._options = options
        self.parameters = model.fit(data)

    def table(self, runner: Runner) -> Table:
        options, name = self._options, type(self._model).__name__
        block = self._block(runner)
        methods = f"Plug-in and imputation estimates were made under the model {name}."
        summary = Summary(f"Estimates under {name}", counted(len(self._data), "observation"))
        return Table(
            columns=list(block.columns),
            rows=[block],
            provenance=Provenance("estimate", {"model": name, **options.recorded()}, options.seed),
            new_summary_builder=partial(ReadyContent, summary),
            new_report_builder=partial(
                EstimatesReportBuilder,
                title="Each quantity",
                axis_label="estimate",
                keys=["quantity"],
                values=ESTIMATORS,
                methods=methods + uncertainty_methods(options, "observations"),
                row_name="quantity {}",
            ),
        )

    def _block(self, runner: Runner) -> Block:
        options = self._options
        plugin, imputation = recipe.estimates(
            self._model, self.parameters, self._data, self._summary
        )
        columns: dict[str, Column] = {
            "quantity": np.arange(len(plugin)) + 1,
            "plugin": plugin,
            "imputation": imputation,
        }
        warning_counts = Counter({_NAN: int(np.isnan([plugin, imputation]).sum())})
        if options.bootstrap:
            replicates = np.stack(list(runner.map(self._replicate, range(options.bootstrap))), 2)
            undefined = np.isnan(replicates).any(axis=0)
            replicates[:, undefined] = np.nan
            warning_counts[_UNDEFINED] = int(undefined.any(axis=0).sum())
            columns |= bootstrap.intervals(replicates[0], replicates[1], options.level)
        if options.bayes:
            draws = np.concatenate(list(runner.map(self._chain, range(options.chains))), 2)
            columns |= bayes.summarise(draws, options.chains, options.level)
        return Block(columns, warning_counts=warning_counts + bayes.mixing_warnings(columns))

    def _replicate(self, number: int) -> Floats:
        rng = bootstrap.random_stream(self._options.seed, [_BOOTSTRAP_KEY, number])
        return recipe.replicate(self._model, self._data, self._summary, rng)

    def _chain(self, number: int) -> Floats:
        rng = bootstrap.random_stream(self._options.seed, [_POSTERIOR_KEY, number])
        start = copy.deepcopy(self.parameters)  # a sampler may update them in place
        return recipe.chain(
            self._model, start, self._data, self._summary, self._options.posterior, rng
        )
