"""The sums over all the records, in bins along the genome."""

from typing import NamedTuple

import numpy as np

from seqimpute.analyses.diversity.bins import BinSums, Blocks, Windows
from seqimpute.analyses.diversity.coverage import Coverage
from seqimpute.analyses.diversity.genome import Genome
from seqimpute.analyses.diversity.records import Records
from seqimpute.core.arrays import Booleans, Floats, Integers


class Counted(NamedTuple):
    """The pieces of some records, as a table adds them up."""

    keys: Integers  # of their bins
    bases: Integers
    new_bases: Integers  # for each column of `copies`, those that no earlier record had data for
    copies: Integers
    terms: Floats  # of one base


class SpanFacts(NamedTuple):
    """About some spans of the genome, whatever the population."""

    unrecorded: Floats  # the callable bases without a record, which are invariant
    has_sites: Booleans
    varies: Booleans  # whether it is likely to have a segregating site


class Tally:
    """It decides what each record counts for, and leaves the sums of terms to the tables."""

    def __init__(self, genome: Genome, bins: Blocks | Windows) -> None:
        self.genome = genome
        self.bins = bins
        self._coverage = Coverage(genome, isinstance(bins, Windows))
        self.facts = self._coverage.facts
        # The bases with a record, those of them with data, and the segregating sites
        self._sums = self.new_sums(3)

    def new_sums(self, width: int) -> BinSums:
        return BinSums(width, self.bins.current_keys)

    def add(self, records: Records) -> Counted:
        placed = self._coverage.place(records)
        rows, keys, skipped, bases = self.bins.divide(placed)
        new = bases[:, None] - (placed.repeated[rows] - skipped[:, None]).clip(0, bases[:, None])
        copies = records.copies[rows]
        with_data = np.where(copies > 0, new[:, 1:], 0)
        segregating = records.segregating[rows] * bases
        self._sums.add(keys, np.column_stack([new[:, 0], with_data.max(axis=1), segregating]))
        return Counted(keys, bases, with_data, copies, records.terms[rows])

    def finish(self) -> None:
        self._sums.merge()

    @property
    def keys(self) -> Integers:
        """Of the bins that have a record."""
        return self._sums.keys

    def between(self, edges: Integers) -> SpanFacts:
        recorded, with_data, segregating = np.moveaxis(self._sums.between(edges), -1, 0)
        unrecorded = np.zeros_like(recorded)
        if self.genome.has_callable:
            unrecorded = (self.bins.callable_bases(edges) - recorded).clip(0)
        return SpanFacts(unrecorded, with_data + unrecorded > 0, segregating >= 0.5)
