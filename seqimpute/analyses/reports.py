"""Parts that the stories of several commands share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seqimpute.analyses.options import Uncertainty
from seqimpute.core.arrays import Floats
from seqimpute.core.report import Estimates, Story
from seqimpute.core.table import Block

_MOST_POINTS = 4000
_MOST_ESTIMATES = 24


class ThinnedRows:
    """Every row, or every second, fourth, ..., so that a few thousand are left."""

    def __init__(self, width: int) -> None:
        self.rows: Floats = np.empty((0, width))
        self._seen, self._stride = 0, 1

    def add(self, rows: Floats) -> None:
        self.rows = np.vstack([self.rows, rows[-self._seen % self._stride :: self._stride]])
        self._seen += len(rows)
        while len(self.rows) > _MOST_POINTS:
            self.rows, self._stride = self.rows[::2], 2 * self._stride

    def of_all(self, noun: str) -> str:
        """For a title."""
        return f" ({len(self.rows):,} of {self._seen:,} {noun})" if self._stride > 1 else ""


def uncertainty_methods(options: Uncertainty, resampled: str) -> str:
    text = ""
    if options.bootstrap:
        text += (
            f" The {options.interval_name}s are from {options.bootstrap:,} bootstrap replicates of "
            f"{resampled} (seed {options.seed})."
        )
    if options.bayes:
        numbers = options.sampling.prior
        prior = ["of the model", "Dirichlet({:g})", "Gamma({:g}, {:g})"][len(numbers)].format(
            *numbers
        )
        text += (
            f" Posteriors are from {options.bayes:,} draws, in "
            f"{options.chains} chains (seed {options.seed}), under the prior {prior}."
        )
    return text


def estimates_chart(
    title: str,
    axis: str,
    rows: Sequence[Mapping[str, Any]],
    keys: Sequence[str],
    values: Sequence[str],
) -> Estimates:
    """Keys that are the same in all rows are left out of the names."""
    varying = [key for key in keys if len({row[key] for row in rows}) > 1] or keys[-1:]

    prefix = "bayes_" if rows and "plugin_lo" not in rows[0] and "rhat" in rows[0] else ""
    if prefix or (rows and "plugin_lo" in rows[0]):
        axis += f", with {'posterior' if prefix else 'bootstrap'} intervals"

    def with_interval(row: Mapping[str, Any], name: str) -> list[float]:
        stem = prefix + ("plugin" if name == "frequency" else name.removeprefix("het_"))
        return [row[name], *(row.get(f"{stem}_{end}", np.nan) for end in ("lo", "hi"))]

    def name_of(row: Mapping[str, Any]) -> str:
        name = ", ".join(str(row[key]) for key in varying)
        drawn = any(np.isfinite(row[value]) for value in values)
        return name if drawn else f"{name} ({row.get('status', 'not finite').replace('_', ' ')})"

    return Estimates(
        title,
        axis,
        [name_of(row) for row in rows],
        {
            name.removeprefix("het_").replace("plugin", "plug-in"): np.reshape(
                [with_interval(row, name) for row in rows], (-1, 3)
            )
            for name in values
        },
    )


@dataclass
class LargestStory:
    """For a table of estimates: the largest of them, and where the two estimators differ most."""

    title: str
    axis: str
    keys: Sequence[str]
    values: Sequence[str]
    methods: str
    naming: str = "{}"  # a row in a sentence, from its keys but the population
    by_doubt: bool = False  # the values are probabilities, and those near one half matter most
    _largest: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    _widest: list[dict[str, Any]] = field(default_factory=list)
    _seen: int = 0

    def add(self, block: Block) -> None:
        best = np.argsort(-self._interest(block.columns), kind="stable")[:_MOST_ESTIMATES].tolist()
        self._largest += zip([self._seen + k for k in best], block.rows(best), strict=True)
        self._largest.sort(key=lambda kept: -self._interest(kept[1]))
        del self._largest[_MOST_ESTIMATES:]
        self._seen += len(block)
        if len(self.values) > 1 and len(block):
            widest = self._widest + block.rows([int(_gap(block.columns).argmax())])
            self._widest = [max(widest, key=lambda row: float(_gap(row)))]

    def _interest(self, columns: Mapping[str, Any]) -> Any:
        values = np.nan_to_num(columns[self.values[-1]])
        return values * (1 - values) if self.by_doubt else values

    def _findings(self) -> Iterator[str]:
        def name_of(row: Mapping[str, Any]) -> str:
            keys = [key for key in self.keys if key != "population"]
            place = f" in {row['population']}" if row.get("population", "all") != "all" else ""
            return self.naming.format(*(row[key] for key in keys)) + place

        if len(self.values) == 1:
            for _, row in self._largest[:1]:
                which = "least certain" if self.by_doubt else "commonest"
                yield f"The {which} is {name_of(row)}, at {row[self.values[0]]:.3g}."
        for row in self._widest:
            if _gap(row) > 0:
                yield (
                    f"The two estimators differ most for {name_of(row)}: plug-in gives "
                    f"{row['plugin']:.4g}, and imputation {row['imputation']:.4g}."
                )
            elif _gap(row) == 0:
                yield "The two estimators agree wherever they are finite."
            else:
                yield "No estimate is finite."

    def story(self) -> Story:
        rows = [row for _, row in sorted(self._largest, key=lambda kept: kept[0])]
        title = self.title
        if len(kinds := {f"{row['model']} {row['label']}" for row in rows if "label" in row}) == 1:
            title += f", {kinds.pop()}"
        if len(rows) < self._seen:
            title += f": the {len(rows)} {'least certain' if self.by_doubt else 'largest'}"
        return Story(
            [*self._findings()],
            [estimates_chart(title, self.axis, rows, self.keys, self.values)],
            self.methods,
        )


@np.errstate(invalid="ignore")
def _gap(columns: Mapping[str, Any]) -> Any:
    """-1 where there is none to tell."""
    return np.nan_to_num(abs(columns["imputation"] - columns["plugin"]), nan=-1, posinf=-1)
