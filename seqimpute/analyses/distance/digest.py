"""What a person should see first of a distance table."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from seqimpute.analyses.digests import Row, grouped, interval, interval_headers, posterior_sections
from seqimpute.analyses.distance.options import DistanceOptions
from seqimpute.core.summary import Cell, Group, Overview, Section
from seqimpute.core.table import Block
from seqimpute.errors import counted
from seqimpute.models.substitution.kimura import Status
from seqimpute.models.substitution.labels import CODON_LABELS

_MEANS = ("observed", "plugin", "imputation")
_FIRST_LINES = 20


class DistanceDigest:
    """Means over all pairs, and the first few pairs in full."""

    def __init__(self, input_description: tuple[str, str], options: DistanceOptions) -> None:
        self._source, self._size = input_description
        self._options = options
        self._kinds = list(itertools.product(options.model, options.labels))
        kinds = len(self._kinds)
        self._pairs = 0
        self._finite = np.zeros(kinds, int)
        self._sums = np.zeros((len(_MEANS), kinds))
        self._boundary = np.zeros(kinds, int)
        self._disagreeing = np.zeros(kinds, int)
        self._first_rows: list[dict[str, Any]] = []

    def add(self, block: Block) -> None:
        shape = (-1, len(self._kinds))
        finite = np.isfinite(block.numbers("plugin").reshape(shape))
        self._pairs += len(finite)
        self._finite += finite.sum(axis=0)
        self._sums += [block.numbers(name).reshape(shape).sum(0, where=finite) for name in _MEANS]
        self._boundary += (block.text("status").codes.reshape(shape) == Status.boundary).sum(axis=0)
        if self._options.bootstrap:
            apart = (block.numbers("difference_lo") > 0) | (block.numbers("difference_hi") < 0)
            self._disagreeing += apart.reshape(shape).sum(axis=0)
        kinds = len(self._kinds)
        wanted = max(1, _FIRST_LINES // (kinds + 1)) * kinds - len(self._first_rows)
        self._first_rows += block.rows(range(min(wanted, len(block))))

    def overview(self) -> Overview:
        options, size = self._options, self._size
        if options.max_distance is not None:
            size += (
                f"; {self._pairs:,} within {options.max_distance:g} "
                f"({options.model[0]} {options.labels[0].name}, {options.estimator})"
            )
        sections = [self._means(), self._first_pairs()] if self._pairs else []
        sections += posterior_sections(self._first_rows, ["model", "label"], _heading, options)
        return Overview(f"Distances in {self._source}", size, sections, len(self._first_rows))

    def _means(self) -> Section:
        rows: list[list[Cell]] = []
        with np.errstate(invalid="ignore"):
            means = (self._sums / self._finite).T.tolist()
        partial = bool((self._finite < self._pairs).any())
        for kind, pairs, (observed, plugin, imputation) in zip(
            self._kinds, self._finite.tolist(), means, strict=True
        ):
            if self._options.estimators_agree(*kind):
                change = "equal*"
            else:
                change = f"{imputation / plugin - 1:+z.1%}" if plugin > 0 else ""
            rows.append(
                [kind[0], kind[1].name, *[pairs] * partial, observed, plugin, imputation, change]
            )
        which = "the pairs with a finite estimate" if partial else counted(self._pairs, "pair")
        return Section(
            f"Changes per site, mean of {which}",
            [
                "model",
                "label",
                *["pairs"] * partial,
                "observed",
                "plug-in",
                "imputation",
                "difference",
            ],
            [Group("", rows)],
            list(self._notes()),
        )

    def _notes(self) -> Iterator[str]:
        if any(self._options.estimators_agree(*kind) for kind in self._kinds):
            yield "* A theorem, not a bug: the two are equal when the model fits that label's rate."
        if {label.name for _, label in self._kinds} & {"syn", "nonsyn"}:
            yield "syn and nonsyn are per codon."
        one_row_a_model = self._boundary.reshape(len(self._options.model), -1).max(axis=1)
        boundary = [
            f"{counted(count, 'pair')} under {model}"
            for model, count in zip(self._options.model, one_row_a_model, strict=True)
            if count
        ]
        if boundary:
            yield f"A rate was held at zero (status boundary) for {' and '.join(boundary)}."
        for (model, label), count in zip(self._kinds, self._disagreeing, strict=True):
            if count:
                yield (
                    f"{model} {label.name}: the estimators differ beyond sampling noise in "
                    f"{count:,} of {counted(self._pairs, 'pair')}."
                )
        if self._disagreeing.any():
            yield "That points to a wrong model, though related pairs also share their noise."

    def _first_pairs(self) -> Section:
        groups = grouped(self._first_rows, _heading, self._cells)
        title = (
            "Each pair"
            if len(self._first_rows) == self._pairs * len(self._kinds)
            else "The first pairs"
        )
        if not self._options.bootstrap:
            headers = ["observed", "plug-in", "imputation"]
        else:
            title += f", with intervals from {counted(self._options.bootstrap, 'replicate')}"
            headers = interval_headers(["plug-in", "imputation"], self._options)
        return Section(title, ["model", "label", *headers, ""], groups)

    def _cells(self, row: Row) -> list[Cell]:
        values = [row[name] for name in _MEANS]
        remark = "" if row["status"] == Status.ok.name else row["status"]
        if self._options.bootstrap:
            values = [
                row["plugin"],
                interval(row, "plugin"),
                row["imputation"],
                interval(row, "imputation"),
            ]
            if row["difference_lo"] > 0 or row["difference_hi"] < 0:
                remark = remark or "differ"
        return [row["model"], row["label"], *values, remark]


def _heading(row: Row) -> str:
    unit = "codon" if row["label"] in CODON_LABELS else "site"
    return f"{row['seq1']} and {row['seq2']}, {counted(row['sites'], unit)}"
