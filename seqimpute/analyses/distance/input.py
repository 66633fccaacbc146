"""The alignments of a distance job, made ready for counting as its options ask."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute.analyses.distance.options import DistanceOptions
from seqimpute.analyses.options import check_one_pipe
from seqimpute.core.arrays import Floats
from seqimpute.errors import InputError, add_file_name, counted, quoted
from seqimpute.models.substitution import codons, columns
from seqimpute.models.substitution.distances import CellCounts, ClassCounts, Counts, FitSettings
from seqimpute.models.substitution.labels import Label
from seqimpute.models.substitution.pairs import Pairs, Planes, Tile
from seqimpute.readers.alignments.packing import Alignment
from seqimpute.readers.alignments.read import read_alignment

_MANY_STOPS = 0.005  # of the codons; about 0.04 are stops in a wrong frame


class Sites(NamedTuple):
    """The columns of the alignment, or a replicate of them. Lists have both sides, or are empty."""

    pairs: Pairs
    ambiguous: Sequence[Planes]
    codons: Sequence[NDArray[np.uint8]]


class DistanceInput:
    """`groups` has the labels on bases, then those on codons, each with any engine it needs."""

    def __init__(
        self, data: Any, against: Any, input_format: str | None, options: DistanceOptions
    ) -> None:
        self._options = options
        self.first, self.second = _read(data, against, input_format, options.ambiguous == "impute")
        self._alignments = [self.first] if self.first is self.second else [self.first, self.second]
        on_bases = [label for label in options.labels if not label.on_codons]
        on_codons = [label for label in options.labels if label.on_codons]

        positions = options.positions or (1, 2, 3)
        self._used = columns.at_positions(self.first.planes, self.first.length, positions)
        if options.positions:
            self._keep(self._used)
        # As in ape, frequencies are those before any column is dropped for its gaps.
        base_counts = (
            np.zeros((3, 4)) if options.by_classes and not on_codons else self._base_counts()
        )
        if options.gaps == "complete":
            self._keep(columns.complete([(a.planes, a.ambiguous) for a in self._alignments]))

        self.groups: list[tuple[Sequence[Label], FitSettings | None]] = []
        if on_bases:
            engine = FitSettings(on_bases, _shares(base_counts.sum(axis=0)), options.gamma)
            self.groups.append((on_bases, None if options.by_classes else engine))
        unpacked = []
        if on_codons:
            code = codons.amino_acids(options.genetic_code)
            unpacked = self._codons(code)
            self.groups.append(
                (on_codons, FitSettings(on_codons, _shares(base_counts), options.gamma, code))
            )
        codes = [a.ambiguous for a in (self.first, self.second) if a.ambiguous is not None]
        self.sites = Sites(Pairs(self.first.planes, self.second.planes), codes, unpacked)

    def count(self, sites: Sites, tile: Tile) -> list[Counts]:
        """For each of the `groups`."""
        found: list[Counts] = []
        for labels, engine in self.groups:
            if engine is None:
                found.append(ClassCounts(labels, sites.pairs.count_classes(tile)))
            elif engine.amino_acids:
                found.append(CellCounts(engine, *sites.pairs.count_codons(tile, *sites.codons)))
            else:
                found.append(CellCounts(engine, *sites.pairs.count_bases(tile, sites.ambiguous)))
        return found

    def resampled(self, stream: "np.random.Generator") -> Sites:
        """The same columns, or codons, drawn for every sequence. Not for `against`."""
        pairs, ambiguous, unpacked = self.sites
        if not self.groups[0][0][0].on_codons:
            used = columns.numbers(self._used)
            drawn = (
                used[stream.integers(len(used), size=len(used))] if len(used) else np.zeros(1, int)
            )
            planes = columns.take(pairs.first, drawn)
            pairs = Pairs(planes, planes)
            ambiguous = [columns.take(own, drawn) for own in ambiguous[:1]] * 2
        if unpacked:
            length = unpacked[0].shape[1]
            unpacked = [
                np.ascontiguousarray(unpacked[0][:, stream.integers(length, size=length)])
            ] * 2
        return Sites(pairs, ambiguous, unpacked)

    @property
    def against_names(self) -> Sequence[str] | None:
        return None if self.first is self.second else self.second.names

    def describe(self) -> tuple[str, str]:
        first, second = self.first, self.second
        source, sequences = first.source, counted(len(first.names), "sequence")
        if second is not first:
            source += f" against {second.source}"
            sequences += f" against {len(second.names):,}"
        size = counted(first.length, "column")
        if (used := int(np.bitwise_count(self._used).sum())) < first.length:
            size += f" ({used:,} used)"
        return source, f"{sequences}, {size}, {counted(len(self.sites.pairs), 'pair')}"

    def _keep(self, mask: columns.Mask) -> None:
        for alignment in self._alignments:
            columns.keep(mask, alignment.planes, alignment.ambiguous)
        self._used = mask
        if not mask.any() and self._options.gaps == "complete":
            cause = "no column has a base in every sequence"
            raise add_file_name(InputError(cause, "Use --gaps pairwise"), self.first.source)

    def _base_counts(self) -> Floats:
        found = (columns.count_bases(a.planes, a.length) for a in self._alignments)
        return sum(found, np.zeros((3, 4)))

    def _codons(self, code: str) -> list[NDArray[np.uint8]]:
        table, length = self._options.genetic_code, self.first.length
        if length % 3:
            fault = InputError(
                f"codon labels need whole codons, but {length:,} columns are not a multiple of 3",
                "Trim the alignment to its reading frame",
            )
            raise add_file_name(fault, self.first.source)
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
        return [unpacked[0], unpacked[-1]]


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
            raise add_file_name(InputError(cause, "A distance needs two"), first.source)
        return first, first
    second = read_alignment(against, input_format, "against", ambiguous)
    if second.length != first.length:
        cause = (
            f"it has {counted(second.length, 'column')}, but {first.source} has {first.length:,}"
        )
        raise add_file_name(InputError(cause, "Align the two sets together first"), second.source)
    return first, second
