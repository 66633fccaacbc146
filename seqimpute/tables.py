"""What every analysis gives and every reporter takes: named columns, in blocks."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from seqimpute.overview import Digest

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Codes = NDArray[np.int32]


@dataclass(frozen=True, eq=False)
class Vocabulary:
    """The strings of a text column. Blocks that share one have it escaped only once."""

    words: Sequence[str]


@dataclass(frozen=True)
class Text:
    """A text column, as an index into a vocabulary for each row."""

    codes: Codes
    vocabulary: Vocabulary

    def __len__(self) -> int:
        return len(self.codes)


Column = Floats | Integers | Text


class Caveat(NamedTuple):
    """A warning that is counted over all blocks and given once: '3 {noun}s {text}'."""

    noun: str
    text: str


@dataclass(frozen=True)
class Block:
    """A run of rows, with the share of the table's `work` that it stands for."""

    columns: Mapping[str, Column]
    work: int = 0
    caveats: Counter[Caveat] = field(default_factory=Counter)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def numbers(self, name: str) -> NDArray[Any]:
        column = self.columns[name]
        assert not isinstance(column, Text)
        return column

    def text(self, name: str) -> Text:
        column = self.columns[name]
        assert isinstance(column, Text)
        return column

    def row(self, index: int) -> dict[str, Any]:
        return {
            name: column.vocabulary.words[column.codes[index]]
            if isinstance(column, Text)
            else column[index].item()
            for name, column in self.columns.items()
        }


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
    compute: Callable[[Any], Block]
    work: int | None  # in all, for showing progress; None if unknown
    unit: str  # of work: "pair", "site"
    digest: Callable[[], Digest]


@dataclass(frozen=True)
class Matrix:
    """One number for each pair of names."""

    rows: Sequence[str]
    columns: Sequence[str]
    values: Floats
