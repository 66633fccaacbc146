"""What every analysis gives and every reporter takes: named columns, in blocks."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.core.report import Storyteller
from seqimpute.core.summary import Digest

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The strings of a text column. Blocks that share one have it escaped only once."""

    words: Sequence[str]
    spellings: dict[object, Any] = field(default_factory=dict)  # a reporter's, by its way to escape

    def __reduce__(self) -> tuple[type, tuple[Sequence[str]]]:
        return Vocabulary, (self.words,)  # without what is only remembered

    @cached_property
    def array(self) -> NDArray[np.object_]:
        return np.array(self.words, object)


@dataclass(frozen=True)
class Text:
    """A text column, as an index into a vocabulary for each row."""

    codes: Codes
    vocabulary: Vocabulary

    @classmethod
    def of(cls, words: Sequence[str]) -> Self:
        codes = {word: code for code, word in enumerate(dict.fromkeys(words))}
        return cls(np.fromiter(map(codes.get, words), np.int32, len(words)), Vocabulary([*codes]))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: NDArray[Any]) -> "Text":
        return Text(self.codes[rows], self.vocabulary)


@dataclass(frozen=True)
class Lists:
    """A column with any number of values in each row."""

    values: Floats
    lengths: Integers

    def __len__(self) -> int:
        return len(self.lengths)

    def split(self, items: Sequence[T]) -> list[Sequence[T]]:
        """Deal out something for each value to the rows."""
        ends = self.lengths.cumsum().tolist()
        return [items[start:end] for start, end in itertools.pairwise([0, *ends])]


Column = Floats | Integers | Text | Lists


def as_array(column: Column) -> NDArray[Any]:
    """Text as strings and lists as tuples, in an array of objects."""
    if isinstance(column, Text):
        return column.vocabulary.array[column.codes]
    if isinstance(column, Lists):
        return np.fromiter(column.split(tuple(column.values.tolist())), object, len(column))
    return column


class CountedWarning(NamedTuple):
    """A warning that is counted over all blocks and given once: '3 {noun}s {text}'."""

    noun: str
    text: str


@dataclass(frozen=True)
class Block:
    """A run of rows, with the share of the table's `work` that it stands for."""

    columns: Mapping[str, Column]
    work: int = 0
    caveats: Counter[CountedWarning] = field(default_factory=Counter)
    details: Any = None  # what the analysis or its digest needs besides the rows
    doubts: Sequence[str] = ()  # warnings about its input, from a worker that read that itself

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

    def rows(self, indices: Sequence[int]) -> list[dict[str, Any]]:
        """A few rows, as plain Python values."""
        if not indices:
            return []
        cells = (as_array(column)[list(indices)].tolist() for column in self.columns.values())
        return [dict(zip(self.columns, row, strict=True)) for row in zip(*cells, strict=True)]


class Parts(NamedTuple):
    """Stand-ins for a table's tasks that are cheaper to send, and the way to make the tasks."""

    parts: Iterable[Any]
    tasks_of: Callable[[Any], Iterable[Any]]


@dataclass(frozen=True)
class Table:
    """A result that is yet to be computed. Its rows are `compute(task)` for each task, in order.

    Tasks are small and independent, so they can run anywhere and in any order.
    """

    command: str
    options: Mapping[str, object]  # those that bear on the values
    seed: int
    columns: Sequence[str]
    tasks: Iterable[Any]
    compute: Callable[[Any], Block] | None = None  # without it, the tasks are the blocks
    work: int | None = 0  # in all, for showing progress; None if unknown
    unit: str = "step"  # of work: "pair", "site"
    digest: Callable[[], Digest] | None = None  # every table that is reported has one
    story: Callable[[], Storyteller] | None = None
    # For a cluster: the large objects that `compute` and the blocks refer to, which are sent once
    shared: Sequence[object] = ()
    in_parts: Callable[[], Parts | None] | None = None

    def holding(self, blocks: Sequence[Block], **changes: Any) -> Self:
        """A table like this one, of blocks that are already computed."""
        return replace(
            self, tasks=blocks, compute=None, work=0, shared=(), in_parts=None, **changes
        )


class InfoTag(NamedTuple):
    """How a VCF header declares a column."""

    name: str
    number: str
    type: str
    description: str
