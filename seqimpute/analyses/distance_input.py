"""The alignments of a distance job, made ready for counting as its options ask."""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from seqimpute._native import cpu_path
from seqimpute.analyses.distance_options import DistanceOptions
from seqimpute.analyses.settings import check_one_pipe
from seqimpute.errors import InputError, blame, counted, quoted
from seqimpute.models import codons, columns
from seqimpute.models.labels import Label
from seqimpute.models.pairs import Pairs, Tile
from seqimpute.models.substitution import CellCounts, ClassCounts, Counts, Engine
from seqimpute.readers.alignment import Alignment
from seqimpute.readers.alignment_formats import read_alignment
from seqimpute.tables import Floats

_MANY_STOPS = 0.005  # of the codons; about 0.04 are stops in a wrong frame


class DistanceInput:
    """`counters` has an entry for any labels on bases, and one for any on codons."""

    def __init__(
        self, data: Any, against: Any, input_format: str | None, options: DistanceOptions
    ) -> None:
        path, self._options = cpu_path(), options
        self.first, self.second = _read(data, against, input_format, options.ambiguous == "impute")
        self._alignments = [self.first] if self.first is self.second else [self.first, self.second]
        self.pairs = Pairs(self.first.planes, self.second.planes, path)
        on_bases = [label for label in options.labels if not label.on_codons]
        on_codons = [label for label in options.labels if label.on_codons]

        self.columns_used = self.first.length
        if options.positions:
            self._keep(columns.at_positions(self.pairs.first, self.first.length, options.positions))
        # As in ape, frequencies are those before any column is dropped for its gaps.
        base_counts = None if options.by_classes and not on_codons else self._base_counts()
        if options.gaps == "complete":
            self._keep(columns.complete([(a.planes, a.ambiguous) for a in self._alignments]))

        self.counters: list[tuple[Sequence[Label], Callable[[Tile], Counts]]] = []
        if on_bases:
            self.counters.append((on_bases, self._base_counter(on_bases, base_counts)))
        if on_codons and base_counts is not None:
            self.counters.append((on_codons, self._codon_counter(on_codons, base_counts)))

    @property
    def against_names(self) -> Sequence[str] | None:
        return None if self.pairs.triangular else self.second.names

    def describe(self) -> tuple[str, str]:
        first, second = self.first, self.second
        source, sequences = first.source, counted(len(first.names), "sequence")
        if second is not first:
            source += f" against {second.source}"
            sequences += f" against {len(second.names):,}"
        size = counted(first.length, "column")
        if self.columns_used < first.length:
            size += f" ({self.columns_used:,} used)"
        return source, f"{sequences}, {size}, {counted(len(self.pairs), 'pair')}"

    def _keep(self, mask: columns.Mask) -> None:
        for alignment in self._alignments:
            columns.keep(mask, alignment.planes, alignment.ambiguous)
        self.columns_used = int(np.bitwise_count(mask).sum())
        if not self.columns_used and self._options.gaps == "complete":
            cause = "no column has a base in every sequence"
            raise blame(InputError(cause, "Use --gaps pairwise"), self.first.source)

    def _base_counts(self) -> Floats:
        found = (columns.count_bases(a.planes, a.length) for a in self._alignments)
        return sum(found, np.zeros((3, 4)))

    def _base_counter(
        self, labels: list[Label], base_counts: Floats | None
    ) -> Callable[[Tile], Counts]:
        if base_counts is None or self._options.by_classes:
            return lambda tile: ClassCounts(labels, self.pairs.count_classes(tile))
        engine = Engine(labels, _shares(base_counts.sum(axis=0)), self._options.gamma)
        codes = [a.ambiguous for a in (self.first, self.second) if a.ambiguous is not None]
        return lambda tile: CellCounts(engine, *self.pairs.count_bases(tile, codes))

    def _codon_counter(self, labels: list[Label], base_counts: Floats) -> Callable[[Tile], Counts]:
        table, length = self._options.genetic_code, self.first.length
        if length % 3:
            fault = InputError(
                f"codon labels need whole codons, but {length:,} columns are not a multiple of 3",
                "Trim the alignment to its reading frame",
            )
            raise blame(fault, self.first.source)
        code = codons.amino_acids(table)
        unpacked = [
            codons.unpack_codons(alignment.planes, length) for alignment in self._alignments
        ]
        for alignment, own in zip(self._alignments, unpacked, strict=True):
            stops = codons.leave_out_stops(own, code)
            if stops > max(1, _MANY_STOPS * int((own < codons.LEFT_OUT).sum())):
                warnings.warn(
                    f"{alignment.source} has {stops:,} stop codons inside its sequences, under "
                    f"genetic code {table}: left out. Check the reading frame and --genetic-code",
                    stacklevel=1,
                )
        engine = Engine(labels, _shares(base_counts), self._options.gamma, code)
        return lambda tile: CellCounts(
            engine, *self.pairs.count_codons(tile, unpacked[0], unpacked[-1])
        )


def _shares(counts: Floats) -> Floats:
    """Along the last axis; equal where there is nothing to count."""
    counts = np.where(counts.any(axis=-1, keepdims=True), counts, 1)
    shares: Floats = counts / counts.sum(axis=-1, keepdims=True)
    return shares


def _read(
    data: Any, against: Any, input_format: str | None, ambiguous: bool
) -> tuple[Alignment, Alignment]:
    check_one_pipe([data, against])
    first = read_alignment(data, input_format, keep_ambiguous=ambiguous)
    if against is None:
        if len(first.names) < 2:
            cause = f"there is only one sequence, {quoted(first.names[0])}"
            raise blame(InputError(cause, "A distance needs two"), first.source)
        return first, first
    second = read_alignment(against, input_format, "against", ambiguous)
    if second.length != first.length:
        cause = (
            f"it has {counted(second.length, 'column')}, but {first.source} has {first.length:,}"
        )
        raise blame(InputError(cause, "Align the two sets together first"), second.source)
    return first, second
