"""Figures and HTML pages of a table. Matplotlib and Jinja2 are imported only when one is made."""

import base64
import html
import math
import os
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from seqimpute.core.table import Block, Table
from seqimpute.errors import OptionError
from seqimpute.reporters.escaping import without_controls
from seqimpute.version import __version__

MOST_ROWS = 1000

_PLOT_FORMATS = ("png", "svg", "pdf")
_VERSIONS = f"seqimpute {__version__}, Python {sys.version.split()[0]}, NumPy {np.__version__}"


def plot_format(path: str) -> str:
    if (extension := os.path.splitext(path)[1][1:].lower()) not in _PLOT_FORMATS:
        raise OptionError(f"the name of a plot ends in .png, .svg or .pdf, unlike {path!r}")
    return extension


def check_report_name(path: str) -> None:
    if not path.lower().endswith((".html", ".htm")):
        raise OptionError(f"the name of a report ends in .html, unlike {path!r}")


class Pages:
    """Sees each block of a table once, and keeps what a figure and a report need."""

    def __init__(self, table: Table) -> None:
        assert table.digest
        assert table.story
        self._columns = [] if "record" in table.columns else table.columns  # a VCF's are no table
        self._digest, self._teller = table.digest(), table.story()
        self._rows: list[dict[str, Any]] = []
        self._count = 0

    def add(self, block: Block) -> None:
        self._digest.add(block)
        self._teller.add(block)
        if self._columns:
            self._rows += block.rows(range(min(len(block), MOST_ROWS - len(self._rows))))
            self._count += len(block)

    def plot(self, format_name: str) -> bytes:
        from seqimpute.reporters.plots import draw

        return draw(self._teller.story().charts, format_name, self._digest.overview().title)

    def report(self, command: str, warnings: Sequence[str]) -> bytes:
        import jinja2

        from seqimpute.reporters.plots import draw

        story, overview = self._teller.story(), self._digest.overview()
        environment = jinja2.Environment(
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            finalize=lambda value: without_controls(value) if isinstance(value, str) else value,
        )
        environment.filters["cell"] = cell_text
        template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
        page = environment.from_string(template).render(
            overview=overview,
            story=story,
            warnings=warnings,
            figures=[(c.title, base64.b64encode(draw([c], "png")).decode()) for c in story.charts],
            columns=self._columns,
            rows=self._rows,
            count=self._count,
            command=command,
            versions=_VERSIONS,
        )
        return page.encode()


def cell_text(value: Any) -> str:
    if hasattr(value, "low"):
        return "NA" if math.isnan(value.low) else " to ".join(map(cell_text, value))
    if isinstance(value, tuple):
        return ",".join(map(cell_text, value)) or "NA"
    if isinstance(value, float):
        return "NA" if math.isnan(value) else f"{value:z.4g}"
    return without_controls(str(value))


def html_table(columns: Sequence[str], rows: Sequence[Mapping[str, Any]], count: int) -> str:
    """For notebooks."""

    def line(tag: str, cells: Sequence[Any]) -> str:
        return (
            "<tr>" + "".join(f"<{tag}>{html.escape(cell_text(c))}</{tag}>" for c in cells) + "</tr>"
        )

    body = "".join(line("td", [row[column] for column in columns]) for row in rows)
    return (
        f"<table><thead>{line('th', columns)}</thead><tbody>{body}</tbody></table>"
        f"<p>{len(rows):,} of {count:,} rows</p>"
    )
