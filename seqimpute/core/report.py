"""What a figure or a report tells of a result. Analyses choose the content, reporters the look."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.tree import Tree

if TYPE_CHECKING:
    from seqimpute.core.table import Block

Values = NDArray[np.float64]

PAPER = (
    "Minin, O'Brien and Seregin. Imputation estimators partially correct for model "
    "misspecification. arXiv 0911.0930."
)


class Scatter(NamedTuple):
    title: str
    x: str
    y: str
    series: Mapping[str, tuple[Values, Values]]
    diagonal: bool = False


class HeatMap(NamedTuple):
    title: str
    rows: Sequence[str]
    columns: Sequence[str]
    values: Values  # fewer than the names, if neighbours were averaged


class DeFinetti(NamedTuple):
    """Diploid genotype frequencies at two alleles: the second's frequency, and heterozygotes'."""

    title: str
    series: Mapping[str, tuple[Values, Values]]


class Estimates(NamedTuple):
    title: str
    axis: str
    names: Sequence[str]
    series: Mapping[str, Values]  # shaped (names, 3): the value and its interval, which may be NaN


class Densities(NamedTuple):
    """A histogram, and over it each estimator's curves, a row for each component."""

    title: str
    axis: str
    edges: Values
    heights: Values
    points: Values
    curves: Mapping[str, Values]


class TreeChart(NamedTuple):
    title: str
    tree: Tree


Chart = Scatter | HeatMap | DeFinetti | Estimates | Densities | TreeChart


@dataclass(frozen=True)
class Story:
    findings: Sequence[str]
    charts: Sequence[Chart]
    methods: str
    references: Sequence[str] = (PAPER,)


class Storyteller(Protocol):
    """Sees each block of a table once, and keeps a bounded part of it."""

    def add(self, block: "Block") -> None: ...

    def story(self) -> Story: ...
