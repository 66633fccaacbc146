"""The view for reading: the summary of a table, laid out with Rich."""

import io
import math
from collections.abc import Iterator, Sequence

from rich.console import Console
from rich.text import Text

from seqimpute.core.report import Cell, Interval, Section
from seqimpute.core.table import Table
from seqimpute.errors import counted
from seqimpute.parallel.runner import TablePass
from seqimpute.reporters.escaping import shortened, without_controls

_PLAIN_WIDTH = 100
_LONGEST_CELL = 60
_STYLES = {"plug-in": "blue", "imputation": "green"}


def view(table: Table, rows: TablePass, on_terminal: bool) -> Iterator[bytes]:
    builder = table.new_summary_builder()
    for block in rows.blocks():
        builder.add(block)
    summary = builder.summary()

    page = io.StringIO()
    console = Console(
        file=page, force_terminal=on_terminal, width=None if on_terminal else _PLAIN_WIDTH
    )
    console.print(_text(summary.title, "bold"), soft_wrap=True)
    console.print(_text(summary.subtitle))
    for section in summary.sections:
        console.print()
        console.print(_text(section.title, "bold"))
        for line in _table(section):
            console.print(line, soft_wrap=True)  # never shorten a number to make it fit
        for note in section.notes:
            console.print(_text(note, "dim"))
    if summary.rows_shown < rows.row_count:
        console.print()
        console.print(
            _text(
                f"Showing {summary.rows_shown} of {counted(rows.row_count, 'row')}. "
                "For all of them, add -o FILE.tsv or use a pipe."
            )
        )
    for sentence in table.check_model() if table.check_model else []:
        console.print()
        console.print(_text(sentence, "yellow"))
    yield page.getvalue().encode()


def _text(text: str, style: str = "") -> Text:
    """A Text is never read as markup."""
    return Text(without_controls(text), style)


def _table(section: Section) -> Iterator[Text]:
    """Lines whose columns align across all groups. Rich's tables have no headings between rows."""
    rows = [row for group in section.groups for row in group.rows]
    decimals = _decimals(rows)
    columns = list(zip(*rows, strict=True))
    numeric = [any(not isinstance(cell, str) for cell in column) for column in columns]
    widths = [
        max(_text(_cell_text(cell, decimals)).cell_len for cell in (header, *column))
        for header, column in zip(section.headers, columns, strict=True)
    ]

    def line(row: Sequence[Cell], style: str) -> Text:
        cells = []
        for cell, header, width, right in zip(row, section.headers, widths, numeric, strict=True):
            text = _text(_cell_text(cell, decimals), f"{style} {_STYLES.get(header, '')}".strip())
            text.align("right" if right else "left", width)
            cells.append(text)
        joined = Text("  ").join([Text(), *cells])
        joined.rstrip()
        return joined

    yield line(section.headers, "bold")
    for group in section.groups:
        if group.heading:
            yield _text(group.heading, "cyan")
        for row in group.rows:
            yield line(row, "")


def _decimals(rows: Sequence[Sequence[Cell]]) -> int:
    """Enough for three digits of a typical value."""
    numbers = [abs(cell) for row in rows for cell in row if isinstance(cell, float)]
    fractions = sorted(number for number in numbers if 0 < number < 1)
    if not fractions:
        return 4
    median = fractions[len(fractions) // 2]
    return min(10, max(4, 2 - math.floor(math.log10(median))))


def _cell_text(cell: Cell, decimals: int) -> str:
    if isinstance(cell, Interval):
        low, high = (_cell_text(end, decimals) for end in cell)
        between = " to " if cell.low < 0 else "\N{EN DASH}"  # a dash would read as a minus
        return "NA" if math.isnan(cell.low) else f"{low}{between}{high}"
    if isinstance(cell, float):
        return "NA" if math.isnan(cell) else f"{cell:.{decimals}f}"
    if isinstance(cell, int):
        return f"{cell:,}"
    return shortened(cell, _LONGEST_CELL)
