"""Tables: what every analysis gives, and every reporter takes.

A table can have more rows than fit in memory, so its rows come in blocks. Each block holds named
columns as arrays.
"""

import itertools
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.core.report import Report, Summary

T = TypeVar("T")

Row = dict[str, Any]  # the value in each column, as a plain Python object


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The distinct strings of a text column. Many blocks can share one."""

    words: Sequence[str]
    # The words as a reporter writes them, for each way of escaping that has been used so far
    escaped: dict[object, Any] = field(default_factory=dict)

    @cached_property
    def array(self) -> NDArray[np.object_]:
        return np.array(self.words, object)

    @cached_property
    def longest(self) -> int:
        return max(map(len, self.words), default=0)

    def __reduce__(self) -> tuple[Any, ...]:
        """Blocks that come back from a cluster share one vocabulary again, which saves memory."""
        return _unpickle_vocabulary, (self._key, self.words)

    @cached_property
    def _key(self) -> bytes:
        return os.urandom(16)


_unpickled_vocabularies: WeakValueDictionary[bytes, Vocabulary] = WeakValueDictionary()


def _unpickle_vocabulary(key: bytes, words: Sequence[str]) -> Vocabulary:
    return _unpickled_vocabularies.setdefault(key, Vocabulary(words))


@dataclass(frozen=True)
class Text:
    """A text column, as an index into a vocabulary for each row."""

    codes: Codes
    vocabulary: Vocabulary

    @classmethod
    def of(cls, words: Sequence[str]) -> Self:
        code_of = {word: code for code, word in enumerate(dict.fromkeys(words))}
        codes = np.fromiter(map(code_of.get, words), np.int32, len(words))
        return cls(codes, Vocabulary(list(code_of)))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: NDArray[Any] | slice) -> "Text":
        return Text(self.codes[rows], self.vocabulary)


@dataclass(frozen=True)
class Lists:
    """A column with any number of values in each row."""

    values: Floats  # of all rows, one after another
    lengths: Integers  # of each row

    def __len__(self) -> int:
        return len(self.lengths)

    def __getitem__(self, rows: slice) -> "Lists":
        start = self.lengths[: rows.start].sum()
        return Lists(self.values[start : start + self.lengths[rows].sum()], self.lengths[rows])

    def split(self, items: Sequence[T]) -> list[Sequence[T]]:
        """Given an item for each value, the items of each row."""
        ends = self.lengths.cumsum().tolist()
        return [items[start:end] for start, end in itertools.pairwise([0, *ends])]


Column = Floats | Integers | Text | Lists


def as_array(column: Column) -> NDArray[Any]:
    """Text becomes an array of strings, and lists become an array of tuples."""
    if isinstance(column, Text):
        return column.vocabulary.array[column.codes]
    if isinstance(column, Lists):
        return np.fromiter(column.split(tuple(column.values.tolist())), object, len(column))
    return column


class Advice(NamedTuple):
    """A judgement about the whole input. A terminal shows both parts, so their words differ."""

    warning: str  # what was seen, what goes wrong, and the remedy
    hint: str  # a short sentence for the view


# Takes totals over all blocks, by name. It must be possible to hash it and to pickle it.
Judge = Callable[[Counter[str]], Advice | None]


class CountedWarning(NamedTuple):
    """A warning that is counted over all blocks, and given once: '3 {noun}s {text}'.

    A count with a `judge` says nothing by itself. The judge is given the totals of all its counts,
    each under its noun, and so it can speak only if one is a large share of another. The counts are
    whole numbers, so that their totals don't depend on where blocks end.
    """

    noun: str
    text: str = ""
    judge: Judge | None = None


@dataclass(frozen=True)
class Block:
    """Some consecutive rows of a table."""

    columns: Mapping[str, Column]
    work: int = 0  # how much of the job's `Work` these rows stand for
    warning_counts: Counter[CountedWarning] = field(default_factory=Counter)
    details: Any = None  # what the analysis needs for its summary and report, besides the rows

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def numbers(self, name: str) -> NDArray[Any]:
        column = self.columns[name]
        assert isinstance(column, np.ndarray)
        return column

    def text(self, name: str) -> Text:
        column = self.columns[name]
        assert isinstance(column, Text)
        return column

    def rows(self, indices: Sequence[int]) -> list[Row]:
        """This is slow, and meant for a few rows."""
        if not indices:
            return []
        first = min(indices)
        columns = self.part(first, max(indices) + 1).columns.values()
        cells = [as_array(column)[np.subtract(indices, first)].tolist() for column in columns]
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*cells, strict=True)]

    def part(self, start: int, stop: int) -> "Block":
        """Only the columns, for these rows."""
        return Block({name: column[start:stop] for name, column in self.columns.items()})

    def first_rows(self, most: int) -> list[Row]:
        return self.rows(range(min(most, len(self))))


class Work(NamedTuple):
    """The size of a job, for showing progress."""

    total: int | None  # None if it is not known beforehand
    unit: str  # such as "pair" or "site"


@dataclass(frozen=True)
class Job:
    """Rows that are not yet computed. `compute(shared, task)` gives the blocks of one task.

    Tasks are small and independent, so they can run anywhere and in any order. Whatever is large,
    such as the alignment, belongs in `shared`, which is sent to a cluster only once.
    """

    compute: Callable[[Any, Any], Iterable[Block]]
    shared: object
    tasks: Iterable[Any]
    work: Work


@dataclass(frozen=True)
class StreamedJob:
    """Rows that are not yet computed, and whose tasks are found only as the input is read.

    `map_blocks(convert)` gives `convert` of each block, in order. It runs the tasks, and shows the
    progress.
    """

    map_blocks: Callable[[Callable[[Block], Any]], Iterator[Any]]


class Workers(Protocol):
    """What a model's fit needs from whatever runs it."""

    def map_locally(self, function: Callable[[Any], T], tasks: Iterable[Any]) -> Iterator[T]:
        """As Python's `map`, but on the threads of this machine."""

    def begin_fit(self) -> None:
        """A fit begins, whose number of steps is not known."""

    def finish_step(self) -> None:
        """One more step of a fit is done."""


class Provenance(NamedTuple):
    """How a result was made, for the output formats that record it."""

    command: str
    options: Mapping[str, object]  # those that affect the values
    seed: int
    # What was fitted to the whole input: numbers by name, or such a mapping for each model
    parameters: Mapping[str, Any] = {}


class SummaryBuilder(Protocol):
    """Sees each block of a table once, and keeps only what the summary needs."""

    def add(self, block: Block) -> None: ...

    def summary(self) -> Summary: ...


class ReportBuilder(Protocol):
    """Sees each block of a table once, and keeps only what the report needs."""

    def add(self, block: Block) -> None: ...

    def report(self) -> Report: ...


@dataclass(frozen=True)
class Table:
    """The result of an analysis. Its rows are computed already, or else when they are written."""

    columns: Sequence[str]
    rows: Sequence[Block] | Job | StreamedJob
    provenance: Provenance
    new_summary_builder: Callable[[], SummaryBuilder]
    new_report_builder: Callable[[], ReportBuilder] | None = None
    # Gives sentences of advice. It takes a while, so it is called only for a person to read them.
    check_model: Callable[[], Sequence[str]] | None = None


class InfoTag(NamedTuple):
    """How a VCF header declares a column that is written into INFO."""

    name: str
    number: str
    type: str
    description: str
