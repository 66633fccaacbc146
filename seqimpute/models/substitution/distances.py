"""Labeled distances from the counts of each pair of sequences, under any model.

`ClassCounts` is the fast way, for the closed forms of `kimura`. `CellCounts` is the general way,
which fits each pair in a native kernel. Both have the same methods.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import cpu_path, kernels
from seqimpute.core.arrays import Codes, Floats
from seqimpute.models.rounding import settle_rounding
from seqimpute.models.substitution import kimura
from seqimpute.models.substitution.labels import CODON_LABELS, Label
from seqimpute.models.substitution.pairs import Cells

MODELS = tuple(model.name for model in kernels.SubstitutionModel)
NUMERICAL_MODELS = ("hky", "gtr")
_CELLS_AT_ONCE = 1 << 19

# Takes one pair's counts and the codes of what they count. Gives replicates of the counts, in rows.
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
        return cls(
            list(np.hstack([part.observed for part in parts])),
            list(np.hstack([part.plugin for part in parts])),
            list(np.hstack([part.imputation for part in parts])),
            np.concatenate([part.status for part in parts]),
        )

    def by(self, estimator: str) -> Sequence[Floats]:
        return self.plugin if estimator == "plugin" else self.imputation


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
        """The counts with each pair replaced by its bootstrap replicates."""
        pairs = self.counts.T.astype(np.int64).tolist()
        drawn = [rows.T for pair in pairs for rows in resample(pair, ())]
        yield replace(self, counts=np.hstack([self.counts[:, :0], *drawn]))

    def fit(self, model: str) -> Distances:
        plugin, imputation, status = kimura.MODELS[model](self.counts)
        names = [label.built_in or "" for label in self.labels]
        return Distances(
            self._observed,
            [plugin[name] for name in names],
            [imputation[name] for name in names],
            status,
        )

    @cached_property
    def _observed(self) -> list[Floats]:
        return [kimura.observed(self.counts, label.built_in or "") for label in self.labels]


@dataclass(frozen=True)
class FitSettings:
    """All that a fit needs besides a model and a pair's counts."""

    labels: Sequence[Label]
    frequencies: Floats  # of the bases; for codons, at each position
    gamma: float | None
    amino_acids: str = ""  # only for codons


class _Replicates(NamedTuple):
    """Some bootstrap replicates of one pair."""

    codes: Codes
    counts: Floats  # shaped (replicates, cells)


@dataclass(frozen=True)
class CellCounts:
    settings: FitSettings
    cells: Cells

    @property
    def sites(self) -> Floats:
        totals = np.concatenate([[0], self.cells.counts.cumsum()])[self.cells.ends]
        return np.diff(totals, prepend=0)

    def take(self, kept: NDArray[np.bool]) -> Self:
        codes, counts, ends = self.cells
        sizes = np.diff(ends, prepend=0)
        kept_cells = kept.repeat(sizes)
        return replace(
            self, cells=Cells(codes[kept_cells], counts[kept_cells], sizes[kept].cumsum())
        )

    def resampled(self, resample: Resampler) -> Iterator[Self]:
        """The counts with each pair replaced by its bootstrap replicates.

        They come in several parts, since a pair of coding sequences can have thousands of cells.
        """
        codes, counts, ends = self.cells
        waiting: list[_Replicates] = []
        size = 0
        for start, end in itertools.pairwise([0, *ends]):
            seen = start + np.flatnonzero(counts[start:end])
            for rows in resample(counts[seen].astype(np.int64).tolist(), codes[seen].tolist()):
                if size >= _CELLS_AT_ONCE:
                    yield self._of_replicates(waiting)
                    waiting, size = [], 0
                waiting.append(_Replicates(codes[seen], rows))
                size += rows.size
        yield self._of_replicates(waiting)

    def _of_replicates(self, parts: Sequence[_Replicates]) -> Self:
        # Each list begins with an empty array, in case there are no parts.
        codes, counts, sizes = (
            [self.cells.codes[:0]],
            [self.cells.counts[:0]],
            [self.cells.ends[:0]],
        )
        for part in parts:
            codes.append(np.tile(part.codes, len(part.counts)))
            counts.append(part.counts.ravel())
            sizes.append(np.full(len(part.counts), len(part.codes)))
        ends = np.concatenate(sizes).cumsum()
        return replace(self, cells=Cells(np.concatenate(codes), np.concatenate(counts), ends))

    def fit(self, model: str) -> Distances:
        settings, labels = self.settings, self.settings.labels
        frequencies = settings.frequencies
        if model in kimura.MODELS:
            frequencies = np.full_like(frequencies, 0.25)
        process = kernels.SubstitutionModel[model], frequencies.tolist(), settings.gamma or 0
        if settings.amino_acids:
            values, status = kernels.label_codons(
                self.cells, *process, settings.amino_acids, cpu_path()
            )
            wanted = [CODON_LABELS.index(label.name) for label in labels]
            values = values.reshape(3, len(CODON_LABELS), len(status))[:, wanted]
        else:
            changes = [label.changes for label in labels]
            values, status = kernels.label_bases(self.cells, *process, changes)
        observed, plugin, imputation = values.reshape(3, len(labels), len(status))
        with np.errstate(invalid="ignore"):
            imputation = settle_rounding(plugin, imputation)
        return Distances(list(observed), list(plugin), list(imputation), status)


Counts = ClassCounts | CellCounts
