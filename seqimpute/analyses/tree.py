"""A tree from one matrix of labeled distances, with bootstrap support."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from seqimpute._native import kernels
from seqimpute.analyses.digests import Known
from seqimpute.analyses.distance.analysis import DistanceAnalysis
from seqimpute.analyses.distance.matrix import check_room, gather_matrix
from seqimpute.analyses.distance.options import (
    MATRIX_LABEL,
    MATRIX_MODEL,
    DistanceOptions,
    check_symmetric,
)
from seqimpute.analyses.distance.story import REFERENCES, distance_methods
from seqimpute.core.matrix import Matrix, fill_non_finite, refuse_non_finite
from seqimpute.core.report import Story, TreeChart
from seqimpute.core.summary import Overview
from seqimpute.core.table import Block, Column, Table, Text
from seqimpute.core.tree import Tree
from seqimpute.errors import OptionError, adding_file_name, counted, listed, parse_choice
from seqimpute.inference.bootstrap import random_stream
from seqimpute.parallel.runner import Start, compute_each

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
        if fill is not None and not 0 <= fill < math.inf:
            raise OptionError(f"fill must be finite and not negative, unlike {fill}")
        check_symmetric(options.labels[0], "a tree")
        # The replicates here are of whole columns, not of each pair's counts.
        given["bootstrap"] = 0
        self._pairs = DistanceAnalysis(data, None, input_format, DistanceOptions(**given))
        self._names = self._pairs.input.first.names
        self._kind = f"{options.model[0]} {options.labels[0].name}, {options.estimator}"

    def tree(self, start: Start) -> Tree:
        with adding_file_name(self._pairs.input.first.source):
            tree = self._joined(self._finite_matrix(start))
        return self._with_support(tree, start) if self._options.bootstrap else tree

    def table(self, tree: Tree, start: Start, compare: bool) -> Table:
        """A row for each branch, inner ones first, for a plot and a report.

        To `compare` the estimators takes a second tree.
        """
        names = np.array(tree.names, object)

        def smaller_side(split: int) -> str:
            bits = np.frombuffer(split.to_bytes(len(names) // 8 + 1, "little"), np.uint8)
            inside = np.unpackbits(bits, count=len(names), bitorder="little")
            return listed(names[inside == (2 * split.bit_count() <= len(names))].tolist())

        columns: dict[str, Column] = {
            "branch_to": Text.of([smaller_side(split) for split in tree.splits()[::-1]]),
            "length": np.array(tree.lengths[::-1]),
            "support": np.array(tree.support[::-1], float),
        }
        findings = [*_findings(tree), *([self._comparison(tree, start)] if compare else [])]
        references = [*REFERENCES, _REFERENCES[self._method]]
        story = Story(findings, [TreeChart(self._kind, tree)], self._methods(), references)
        teller = partial(Known, self.overview(), story)
        return self._pairs.table().holding(
            [Block(columns)], command="tree", columns=list(columns), digest=teller, story=teller
        )

    def overview(self) -> Overview:
        source, size = self._pairs.input.describe()
        return Overview(f"{self._method.upper()} tree of {source}", f"{size}; {self._kind}", [], 0)

    def _comparison(self, tree: Tree, start: Start) -> str:
        options = self._options
        if options.estimators_agree(options.model[0], options.labels[0]):
            return "For this model and label, the two estimators are equal by theorem."
        other = "imputation" if options.estimator == "plugin" else "plugin"
        matrix, name = self._filled(self._matrix(start, other)), other.replace("plugin", "plug-in")
        if not np.isfinite(matrix.values).all():
            return f"The {name} estimates are not all finite, and give no tree."
        lacking = _resolved(tree) - set(self._joined(matrix).splits())
        if not lacking:
            return f"The {name} estimates give a tree of the same shape."
        return f"The tree of the {name} estimates lacks {len(lacking):,} of these branches."

    def _finite_matrix(self, start: Start) -> Matrix:
        size, copies = len(self._names), 2 if self._method == "bionj" else 1.5  # with the kernel's
        check_room(size, size, copies, "Give the job more memory, or use fewer sequences")
        matrix = self._matrix(start, self._options.estimator)
        if self._fill is not None and (filled := np.count_nonzero(~np.isfinite(matrix.values))):
            pairs = counted(int(filled) // 2, "pair")
            warnings.warn(f"the tree takes {self._fill:g} as the distance of {pairs}", stacklevel=1)
        refuse_non_finite(self._filled(matrix), "a tree")
        return matrix

    def _matrix(self, start: Start, estimator: str) -> Matrix:
        blocks = start(self._pairs.table()).blocks()
        return gather_matrix(blocks, self._names, None, estimator)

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
                matrix = gather_matrix(blocks, self._names, None, options.estimator)
                finite = bool(np.isfinite(matrix.values).all())
                saturated += not finite
                if finite or self._fill is not None:
                    found.update(wanted & _resolved(self._joined(self._filled(matrix))))
            return found, saturated

        numbers = range(options.bootstrap)
        step = max(1, _PAIRS_AT_ONCE // len(pairs.input.sites.pairs))
        tasks = [numbers[first : first + step] for first in numbers[::step]]
        counts, failures = zip(
            *compute_each(start, count, tasks, "step", pairs.shared), strict=True
        )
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
            text += f" For support, {unit} were resampled {options.bootstrap:,} times"
            text += f" (seed {options.seed})."
        if self._fill is not None:
            text += f" Any distance that was not finite was replaced by {self._fill:g}."
        elif options.bootstrap:
            text += " Any replicate with a distance that was not finite was left out."
        return text


def _resolved(tree: Tree) -> set[int]:
    """A branch without length comes from a tie, as among identical sequences, and is no support."""
    branches = zip(tree.splits(), tree.lengths, strict=True)
    return {split for split, length in branches if abs(length) > _NO_LENGTH}


def _findings(tree: Tree) -> Iterator[str]:
    yield f"The branches add up to {sum(tree.lengths):.4g}."
    yield "The tree has no root, and is drawn from near its middle."
    if support := [value for value in tree.support if value is not None]:
        good = sum(value >= _WELL_SUPPORTED for value in support)
        share = f"{good:,} of the {len(support):,} inner branches"
        yield f"Support is {_WELL_SUPPORTED}% or more for {share}."
    if negative := sum(length < -_NO_LENGTH for length in tree.lengths):
        yield f"The length is negative, and drawn as zero, for {negative:,} of the branches."
