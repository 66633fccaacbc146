"""A tree from one matrix of labeled distances, with bootstrap support."""

import math
import warnings
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from seqimpute._native import kernels
from seqimpute.analyses.distance import DistanceAnalysis
from seqimpute.analyses.distance_matrix import gather_matrix
from seqimpute.analyses.distance_options import (
    MATRIX_LABEL,
    MATRIX_MODEL,
    DistanceOptions,
    check_symmetric,
)
from seqimpute.analyses.distance_story import REFERENCES, distance_methods
from seqimpute.errors import InputError, OptionError, blame, counted, listed, parse_choice
from seqimpute.execution import Start, compute_all
from seqimpute.inference.bootstrap import random_stream
from seqimpute.matrix import Matrix, fill_non_finite, refuse_non_finite
from seqimpute.overview import Overview
from seqimpute.stories import Story, TreeChart
from seqimpute.tables import Block, Column, Table, Text
from seqimpute.trees import Tree

CHOICES = {"method": ("nj", "bionj")}

_WELL_SUPPORTED = 70  # percent
_NO_LENGTH = 1e-12  # but for rounding
_PAIRS_AT_ONCE = 50_000  # in the replicates of one task
_REFERENCES = {
    "nj": "Saitou and Nei (1987). Molecular Biology and Evolution 4: 406-425.",
    "bionj": "Gascuel (1997). Molecular Biology and Evolution 14: 685-695.",
}


class TreeAnalysis:
    def __init__(
        self, data: Any, method: str, fill: float | None, input_format: str | None, **given: Any
    ) -> None:
        given["model"] = given["model"] or MATRIX_MODEL
        given["label"] = given["label"] or MATRIX_LABEL
        self._options = options = DistanceOptions(**given)
        self._method, self._fill = parse_choice("method", method, CHOICES["method"]), fill
        if len(options.model) > 1 or len(options.labels) > 1:
            raise OptionError("a tree is made from one model and one label")
        if fill is not None and not math.isfinite(fill):
            raise OptionError(f"fill must be a finite number, not {fill}")
        check_symmetric(options.labels[0], "a tree")
        # The replicates here are of whole columns, not of each pair's counts.
        given["bootstrap"] = 0
        self._pairs = DistanceAnalysis(data, None, input_format, DistanceOptions(**given))
        self._names = self._pairs.input.first.names

    def tree(self, start: Start) -> Tree:
        try:
            blocks = start(self._pairs.table()).blocks()
            matrix = self._filled(gather_matrix(blocks, self._names, None, self._options.estimator))
            refuse_non_finite(matrix, "a tree")
        except InputError as error:
            blame(error, self._pairs.input.first.source)
            raise
        tree = self._joined(matrix)
        return self._with_support(tree, start) if self._options.bootstrap else tree

    def table(self, tree: Tree) -> Table:
        """A row for each branch, for a report."""
        tips = ([n for k, n in enumerate(tree.names) if split >> k & 1] for split in tree.splits())
        sides = (
            own if 2 * len(own) <= len(tree.names) else sorted({*tree.names} - {*own})
            for own in tips
        )
        columns: dict[str, Column] = {
            "branch_to": Text.of([listed(own) for own in sides]),
            "length": np.array(tree.lengths),
            "support": np.array(tree.support, float),
        }
        teller = partial(
            _TreeStory, tree, self.overview(), self._methods(), _REFERENCES[self._method]
        )
        return replace(
            self._pairs.table(),
            command="tree",
            columns=list(columns),
            tasks=[Block(columns)],
            compute=lambda block: block,
            work=0,
            digest=teller,
            story=teller,
        )

    def overview(self) -> Overview:
        options, (source, size) = self._options, self._pairs.input.describe()
        what = f"{options.model[0]} {options.labels[0].name}, {options.estimator}"
        return Overview(f"{self._method.upper()} tree of {source}", f"{size}; {what}", [], 0)

    def _filled(self, matrix: Matrix) -> Matrix:
        if self._fill is not None:
            fill_non_finite(matrix, self._fill)
        return matrix

    def _joined(self, matrix: Matrix) -> Tree:
        parents, lengths = kernels.join_neighbours(matrix.values, self._method == "bionj")
        return Tree(self._names, parents.tolist(), lengths.tolist(), [None] * len(parents))

    def _with_support(self, tree: Tree, start: Start) -> Tree:
        options, pairs, splits = self._options, self._pairs, tree.splits()
        wanted = set(splits)

        def count(numbers: range) -> tuple[Counter[int], int]:
            found: Counter[int] = Counter()
            saturated = 0
            for number in numbers:
                sites = pairs.input.resampled(random_stream(options.seed, [number]))
                blocks = (pairs.plain_block(sites, tile) for tile in pairs.tiles())
                matrix = gather_matrix(
                    blocks, self._names, None, options.estimator, check_memory=False
                )
                finite = bool(np.isfinite(matrix.values).all())
                saturated += not finite
                if finite or self._fill is not None:
                    found.update(wanted & _resolved(self._joined(self._filled(matrix))))
            return found, saturated

        numbers = range(options.bootstrap)
        step = max(1, _PAIRS_AT_ONCE // len(pairs.input.sites.pairs))
        tasks = [numbers[first : first + step] for first in numbers[::step]]
        counts, failures = zip(*compute_all(start, count, tasks, "step"), strict=True)
        total, used = sum(counts, Counter[int]()), options.bootstrap
        if saturated := sum(failures):
            used -= saturated * (self._fill is None)
            fate = f"support is over the other {used:,}" if self._fill is None else "it was filled"
            message = f"{saturated:,} of {counted(options.bootstrap, 'replicate')} had a pair"
            warnings.warn(f"{message} that was saturated or shared no site: {fate}", stacklevel=1)
        inner = (node >= len(self._names) and used for node in range(tree.root))
        support = [
            100 * total[split] / used if has else None
            for split, has in zip(splits, inner, strict=True)
        ]
        return replace(tree, support=support)

    def _methods(self) -> str:
        options = self._options
        text = distance_methods(options)
        text += (
            f" The tree is the {self._method.upper()} tree of the {options.estimator} estimates."
        )
        if options.bootstrap:
            unit = "codons" if options.labels[0].on_codons else "columns"
            text += f" Support is from {options.bootstrap:,} resamplings of {unit}"
            text += f" (seed {options.seed})."
        return text


def _resolved(tree: Tree) -> set[int]:
    """A branch without length comes from a tie, as among identical sequences, and is no support."""
    branches = zip(tree.splits(), tree.lengths, strict=True)
    return {split for split, length in branches if abs(length) > _NO_LENGTH}


@dataclass
class _TreeStory:
    """The tree is known already, so the blocks have nothing to add."""

    tree: Tree
    summary: Overview
    methods: str
    reference: str

    def add(self, block: Block) -> None:
        pass

    def overview(self) -> Overview:
        return self.summary

    def story(self) -> Story:
        findings = [f"The branches add up to {sum(self.tree.lengths):.4g}. The tree has no root."]
        if support := [value for value in self.tree.support if value is not None]:
            good = sum(value >= _WELL_SUPPORTED for value in support)
            share = f"{good:,} of the {len(support):,} inner branches"
            findings.append(f"Support is {_WELL_SUPPORTED}% or more for {share}.")
        if negative := sum(length < -_NO_LENGTH for length in self.tree.lengths):
            findings.append(f"Noise gave a negative length to {negative:,} of the branches.")
        chart = TreeChart(self.summary.subtitle.rpartition("; ")[2], self.tree)
        return Story(findings, [chart], self.methods, [*REFERENCES, self.reference])
