"""A result as a person first reads it. Analyses choose the content, reporters the look."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple, Protocol

if TYPE_CHECKING:
    from seqimpute.core.table import Block


class Interval(NamedTuple):
    low: float
    high: float


Cell = str | int | float | Interval


class Group(NamedTuple):
    """Rows under a heading, which may be empty."""

    heading: str
    rows: Sequence[Sequence[Cell]]


@dataclass(frozen=True)
class Section:
    """A small table, and the sentences that explain it."""

    title: str
    headers: Sequence[str]
    groups: Sequence[Group]
    notes: Sequence[str] = ()


@dataclass(frozen=True)
class Overview:
    title: str
    subtitle: str
    sections: Sequence[Section]
    rows_shown: int  # how many of the table's rows the sections hold


class Digest(Protocol):
    """Sees each block of a table once, and keeps only what the overview needs."""

    def add(self, block: "Block") -> None: ...

    def overview(self) -> Overview: ...
