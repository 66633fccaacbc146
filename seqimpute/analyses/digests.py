"""Parts that the overviews of several commands share."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from seqimpute.analyses.options import Uncertainty
from seqimpute.core.report import Story
from seqimpute.core.summary import Cell, Group, Interval, Overview, Section
from seqimpute.core.table import Block
from seqimpute.errors import counted

Row = Mapping[str, Any]

_MOST_ROWS = 20


def interval(row: Row, name: str) -> Interval:
    return Interval(row[f"{name}_lo"], row[f"{name}_hi"])


def interval_headers(names: Sequence[str], options: Uncertainty) -> list[str]:
    """Each name, followed by its interval's."""
    return [header for name in names for header in (name, options.interval_name)]


def grouped(
    rows: Sequence[Row], heading: Callable[[Row], str], cells: Callable[[Row], Sequence[Cell]]
) -> list[Group]:
    return [Group(title, [*map(cells, run)]) for title, run in itertools.groupby(rows, heading)]


def posterior_sections(
    rows: Sequence[Row], keys: Sequence[str], heading: Callable[[Row], str], options: Uncertainty
) -> list[Section]:
    """None, unless a posterior was sampled."""
    if not (options.bayes and rows):
        return []

    def cells(row: Row) -> list[Cell]:
        values = [(row[name], interval(row, name)) for name in ("bayes_plugin", "bayes_sampled")]
        mixing = f"{row['rhat']:.2f}".replace("nan", "NA")
        return [*(row[key] for key in keys), *itertools.chain(*values), mixing]

    title = f"Posterior means, from {counted(options.bayes, 'draw')}"
    headers = [*keys, *interval_headers(["plug-in", "sampled"], options), "rhat"]
    notes = ["Plug-in is about the model; sampled, with imputation's mean, about these data."]
    return [Section(title, headers, grouped(rows, heading, cells), notes)]


@dataclass
class Known:
    """A digest, and perhaps a storyteller, to which the blocks have nothing to add."""

    _overview: Overview
    _story: Story | None = None

    def add(self, block: Block) -> None:
        pass

    def overview(self) -> Overview:
        return self._overview

    def story(self) -> Story:
        assert self._story
        return self._story


@dataclass
class LargestDigest:
    """For a table of frequencies: all its rows if they are few, or else the largest."""

    title: str
    subtitle: str
    section: str
    keys: Sequence[str]  # the columns that say what a row is
    values: Sequence[str]  # the last one ranks the rows
    headings: Mapping[str, str]  # for each population
    options: Uncertainty
    notes: Sequence[str] = ()
    ranked: bool = True  # or else the first rows are kept
    _kept: list[tuple[float, int, Row]] = field(default_factory=list)
    _seen: int = 0

    def add(self, block: Block) -> None:
        sizes = np.nan_to_num(block.numbers(self.values[-1])) * self.ranked
        best = np.argsort(-sizes, kind="stable")[:_MOST_ROWS].tolist()
        rows = zip(best, block.rows(best), strict=True)
        self._kept += [(-sizes[index], self._seen + index, row) for index, row in rows]
        self._kept = sorted(self._kept, key=lambda kept: kept[:2])[:_MOST_ROWS]
        self._seen += len(block)

    def overview(self) -> Overview:
        order = {name: index for index, name in enumerate(self.headings)}
        kept = (
            sorted(self._kept, key=lambda kept: kept[1]) if self._seen <= _MOST_ROWS else self._kept
        )
        rows = sorted((row for *_, row in kept), key=lambda row: order[row["population"]])

        def heading(row: Row) -> str:
            return self.headings[row["population"]]

        headers = [*self.keys]
        for name in self.values:
            headers.append(name.replace("plugin", "plug-in"))
            headers += [self.options.interval_name] if self.options.bootstrap else []
        title = self.section + (": the largest" if self.ranked and self._seen > _MOST_ROWS else "")
        sections = [Section(title, [*headers, ""], grouped(rows, heading, self._cells), self.notes)]
        sections += posterior_sections(rows, self.keys, heading, self.options)
        return Overview(self.title, self.subtitle, sections, len(rows))

    def _cells(self, row: Row) -> list[Cell]:
        cells = [row[key] for key in self.keys]
        for name in self.values:
            cells.append(row[name])
            if self.options.bootstrap:
                cells.append(interval(row, "plugin" if name == "frequency" else name))
        return [*cells, row.get("status", "ok").removeprefix("ok")]
