"""The tables of a normal mixture."""

from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from seqimpute.analyses.mixture.input import FittedColumn
from seqimpute.analyses.mixture.options import MixtureOptions
from seqimpute.analyses.mixture.story import MixtureTeller
from seqimpute.core.arrays import Floats
from seqimpute.core.table import Block, Column, CountedWarning, Table
from seqimpute.inference import bootstrap
from seqimpute.models.mixture.normal import Mixture, Sample
from seqimpute.parallel.runner import Start, compute_all

_ROWS_AT_ONCE = 1 << 15
_ASSIGNMENTS = (
    "row", "value", "plugin", "imputation", "plugin_probability", "imputation_probability",
)  # fmt: skip
_SHAKY = CountedWarning(
    "replicate", "in which a component collapsed or the fit stopped short: those count"
)


class MixtureAnalysis:
    def __init__(self, data: Any, options: MixtureOptions) -> None:
        self._options, self._fitted = options, FittedColumn(data, options)
        self._caveats = self._fitted.caveats

    def table(self, start: Start) -> Table:
        options, fitted = self._options, self._fitted
        compute: Callable[[Any], Block] | None
        if options.table == "assignments":
            names: Sequence[str] = _ASSIGNMENTS
            tasks: Sequence[Any] = range(0, len(fitted.values), _ROWS_AT_ONCE)
            compute = self._assignments
            fitted.memberships(fitted.values[:1])  # so that the threads find the densities made
        else:
            lay_out = {"components": self._components, "tails": self._tails}
            block = Block(lay_out.get(options.table, self._density)(start), 1, self._caveats)
            names, tasks, compute = list(block.columns), [block], None
        record = {"components": options.components or "auto", "bandwidth": fitted.bandwidth}
        return Table(
            command="mixture",
            options=options.for_the_record() | record,
            seed=options.seed,
            columns=names,
            tasks=tasks,
            compute=compute,
            work=len(tasks),
            digest=partial(MixtureTeller, fitted),
            story=partial(MixtureTeller, fitted),
        )

    def _components(self, start: Start) -> dict[str, Column]:
        weights, means, sds = self._draws(start, lambda m, _: [m.weights, m.means, m.sds])
        columns: dict[str, Column] = {
            "component": np.arange(len(weights)) + 1,
            "weight": weights[:, 0].copy(),
            "mean": means[:, 0].copy(),
            "sd": sds[:, 0].copy(),
            "loglik": np.full(len(weights), self._fitted.fit.log_likelihood),
            **bootstrap.intervals_after_first(weights, weights, self._options.level),
        }
        for name, draws in {"mean": means, "sd": sds}.items():
            found = bootstrap.intervals_after_first(draws, draws, self._options.level)
            columns |= {key.replace("plugin", name): found[key] for key in list(found)[:3]}
        return columns

    def _tails(self, start: Start) -> dict[str, Column]:
        points = np.array(self._options.threshold)
        draws = self._draws(start, lambda m, s: [m.tails(points), m.imputed_tails(s, points)])
        return self._at_points("threshold", points, *draws)

    def _density(self, start: Start) -> dict[str, Column]:
        grid, bandwidth = self._fitted.grid, self._fitted.bandwidth

        def both(mixture: Mixture, sample: Sample) -> list[Floats]:
            return [mixture.densities(grid), mixture.imputed_densities(sample, bandwidth).at(grid)]

        return self._at_points("value", grid, *self._draws(start, both))

    def _at_points(
        self, name: str, points: Floats, plugin: Floats, imputation: Floats
    ) -> dict[str, Column]:
        size = len(self._fitted.mixture)
        return {
            "component": np.arange(1, size + 1).repeat(len(points)),
            name: np.tile(points, size),
            "plugin": plugin[:, 0].copy(),
            "imputation": imputation[:, 0].copy(),
            **bootstrap.intervals_after_first(plugin, imputation, self._options.level),
        }

    def _draws(self, start: Start, read_off: Callable[[Mixture, Sample], list[Floats]]) -> Floats:
        """Shaped (array read off, row, draw). Draw 0 is the data itself."""
        fitted = self._fitted

        def draw(number: int) -> tuple[list[Floats], bool]:
            if not number:
                return read_off(fitted.mixture, fitted.sample), False
            sample = fitted.sample.resampled(bootstrap.random_stream(self._options.seed, [number]))
            fit = fitted.search.refit(fitted.fit, sample)
            return read_off(fit.mixture, sample), len(fit.collapsed) > len(
                fitted.fit.collapsed
            ) or not fit.converged

        drawn = compute_all(start, draw, range(1 + self._options.bootstrap), "step")
        self._caveats[_SHAKY] = sum(shaky for _, shaky in drawn)
        return np.stack([np.reshape(arrays, (len(arrays), -1)) for arrays, _ in drawn], axis=2)

    def _assignments(self, first: int) -> Block:
        part = slice(first, first + _ROWS_AT_ONCE)
        values = self._fitted.values[part]
        both = self._fitted.memberships(values)
        columns: list[Any] = [
            self._fitted.rows[part] + 1,
            values,
            *(own.argmax(axis=0) + 1 for own in both),
            *(own.max(axis=0) for own in both),
        ]
        caveats = Counter() if first else self._caveats
        return Block(dict(zip(_ASSIGNMENTS, columns, strict=True)), 1, caveats)
