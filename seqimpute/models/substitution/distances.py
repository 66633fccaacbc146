"""Pairs of sequences reduced to counts, and labeled distances from those, under any model.

ClassCounts is the shortcut of `kimura`. CellCounts is the general way, through the native engine.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import cpu_path, kernels
from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.models.rounding import settle_rounding
from seqimpute.models.substitution import kimura
from seqimpute.models.substitution.labels import CODON_LABELS, Label

MODELS = tuple(model.name for model in kernels.SubstitutionModel)
NUMERICAL_MODELS = ("hky", "gtr")
_CELLS_AT_ONCE = 1 << 19

# Given one pair's counts, and what else tells it from others, replicates of those counts in rows.
Resampler = Callable[[Sequence[int], Sequence[int]], Iterable[Floats]]


class Distances(NamedTuple):
    """For each label in order, an array with a value for each pair."""

    observed: Sequence[Floats]
    plugin: Sequence[Floats]
    imputation: Sequence[Floats]
    status: Codes

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        if len(parts) == 1:
            return parts[0]
        *values, statuses = zip(*parts, strict=True)
        observed, plugin, imputation = ([*np.hstack(own)] for own in values)
        return cls(observed, plugin, imputation, np.concatenate(statuses))


@dataclass(frozen=True)
class ClassCounts:
    labels: Sequence[Label]
    counts: Floats  # (classes, pairs)

    @property
    def sites(self) -> Floats:
        total: Floats = self.counts.sum(axis=0)
        return total

    def take(self, kept: NDArray[np.bool]) -> Self:
        return replace(self, counts=self.counts[:, kept])

    def resampled(self, resample: Resampler) -> Iterator[Self]:
        """Each pair gives way to its replicates."""
        pairs = self.counts.T.astype(np.int64).tolist()
        drawn = [rows.T for pair in pairs for rows in resample(pair, ())]
        yield replace(self, counts=np.hstack([self.counts[:, :0], *drawn]))

    def fit(self, model: str) -> Distances:
        plugin, imputation, status = kimura.MODELS[model](self.counts)
        names = [label.whole or "" for label in self.labels]
        return Distances(
            self._observed, [plugin[n] for n in names], [imputation[n] for n in names], status
        )

    @cached_property
    def _observed(self) -> list[Floats]:
        return [kimura.observed(self.counts, label.whole or "") for label in self.labels]


@dataclass(frozen=True)
class FitSettings:
    """All that a fit needs besides a model and a pair's counts."""

    labels: Sequence[Label]
    frequencies: Floats  # of the bases; for codons, at each position
    gamma: float | None
    amino_acids: str = ""  # only for codons


@dataclass(frozen=True)
class CellCounts:
    engine: FitSettings
    cells: Codes  # a first and a second set of bases, or codon
    counts: Floats
    ends: Integers  # of each pair's cells

    @property
    def sites(self) -> Floats:
        totals = np.concatenate([[0], self.counts.cumsum()])[self.ends]
        return np.diff(totals, prepend=0)

    def take(self, kept: NDArray[np.bool]) -> Self:
        sizes = np.diff(self.ends, prepend=0)
        own = kept.repeat(sizes)
        return replace(
            self, cells=self.cells[own], counts=self.counts[own], ends=sizes[kept].cumsum()
        )

    def resampled(self, resample: Resampler) -> Iterator[Self]:
        """Each pair gives way to its replicates. They come in parts, as codons have many cells."""
        waiting: list[tuple[Codes, Floats]] = []
        size = 0
        for start, end in itertools.pairwise([0, *self.ends]):
            seen = start + np.flatnonzero(self.counts[start:end])
            cells = self.cells[seen]
            for rows in resample(self.counts[seen].astype(np.int64).tolist(), cells.tolist()):
                if size >= _CELLS_AT_ONCE:
                    yield self._of_rows(waiting)
                    waiting, size = [], 0
                waiting.append((cells, rows))
                size += rows.size
        yield self._of_rows(waiting)

    def _of_rows(self, drawn: Sequence[tuple[Codes, Floats]]) -> Self:
        cells = [self.cells[:0], *(np.tile(own, len(rows)) for own, rows in drawn)]
        counts = [self.counts[:0], *(rows.ravel() for _, rows in drawn)]
        sizes = [self.ends[:0], *(np.full(len(rows), len(own)) for own, rows in drawn)]
        ends = np.concatenate(sizes).cumsum()
        return replace(self, cells=np.concatenate(cells), counts=np.concatenate(counts), ends=ends)

    def fit(self, model: str) -> Distances:
        engine, arrays = self.engine, (self.cells, self.counts, self.ends)
        equal = np.full_like(engine.frequencies, 0.25)
        frequencies = (equal if model in kimura.MODELS else engine.frequencies).tolist()
        chain = kernels.SubstitutionModel[model], frequencies, engine.gamma or 0
        if engine.amino_acids:
            values, status = kernels.label_codons(arrays, *chain, engine.amino_acids, cpu_path())
            rows = [CODON_LABELS.index(label.name) for label in engine.labels]
            values = values.reshape(3, len(CODON_LABELS), len(status))[:, rows]
        else:
            values, status = kernels.label_bases(arrays, *chain, [x.changes for x in engine.labels])
        observed, plugin, imputation = values.reshape(3, len(engine.labels), len(status))
        with np.errstate(invalid="ignore"):
            return Distances([*observed], [*plugin], [*settle_rounding(plugin, imputation)], status)


Counts = ClassCounts | CellCounts
