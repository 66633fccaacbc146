"""The way from a table to its destination."""

import os
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import click

from seqimpute.cli.progress import Progress
from seqimpute.core.table import Table
from seqimpute.errors import OptionError
from seqimpute.parallel.runner import Run, Start, connect
from seqimpute.reporters.destination import identities, open_output, write_chunks
from seqimpute.reporters.escaping import without_controls
from seqimpute.reporters.output_formats import choose_format, table_chunks
from seqimpute.reporters.pages import Pages, check_report_name, plot_format
from seqimpute.reporters.rows import Chunks


@dataclass(frozen=True)
class Delivery:
    """Where and how a command's output goes."""

    path: str | None
    format: str
    threads: int | None
    scheduler: str | None
    quiet: bool
    pages: Mapping[str, str]  # the paths of a plot and a report, if they are wanted

    @classmethod
    def take(cls, formats: Sequence[str], flags: dict[str, Any]) -> "Delivery":
        """Removes its own flags from those of a command."""
        output, format_name, threads, quiet = map(
            flags.pop, ["output", "format_name", "threads", "quiet"]
        )
        if output == "":
            raise OptionError("the name of the output is empty")
        path = None if output == "-" else output
        on_terminal = path is None and sys.stdout.isatty()
        chosen = choose_format(format_name or ("table" if on_terminal else None), path, formats)
        if on_terminal and chosen == "npy":
            raise OptionError("npy is not text; add -o FILE.npy")
        pages = {
            kind: own for kind in ("plot", "report") if (own := flags.pop(kind, None)) is not None
        }
        if "plot" in pages:
            plot_format(pages["plot"])
        if "report" in pages:
            check_report_name(pages["report"])
        paths = [os.path.realpath(own) for own in (path, *pages.values()) if own]
        if len(set(paths)) < len(paths):
            raise OptionError("the output, the plot and the report each need a file of their own")
        return cls(path, chosen, threads, flags.pop("scheduler", None), quiet, pages)

    @property
    def on_terminal(self) -> bool:
        return self.path is None and sys.stdout.isatty()

    @contextmanager
    def open(self, inputs: Iterable[str | None]) -> Iterator["Outlet"]:
        """Opened before any work, so that a bad path fails at once. Warnings come at the end."""
        read = identities(sys.stdin if name == "-" else name for name in inputs)
        with ExitStack() as stack:
            caught = stack.enter_context(warnings.catch_warnings(record=True))
            warnings.simplefilter("always", UserWarning)
            if self.path:
                file = stack.enter_context(open_output(self.path, read))
            elif identities([sys.stdout]) & read:
                raise OptionError("standard output is an input; send it to another file")
            else:
                file = sys.stdout.buffer
            files = {
                k: stack.enter_context(open_output(own, read)) for k, own in self.pages.items()
            }
            progress = stack.enter_context(Progress(not self.quiet and sys.stderr.isatty()))
            cluster = stack.enter_context(self._cluster(progress))
            start = partial(Run, threads=self.threads, advance=progress.advance, cluster=cluster)
            outlet = Outlet(self, file, progress, start)
            yield outlet

            def messages() -> list[str]:
                return [*dict.fromkeys([*(str(w.message) for w in caught), *outlet.warnings()])]

            for kind, path in self.pages.items():
                assert outlet.pages
                if kind == "plot":
                    page = outlet.pages.plot(plot_format(path))
                else:
                    arguments = click.get_current_context().obj
                    page = outlet.pages.report(shlex.join(["seqimpute", *arguments]), messages())
                write_chunks(files[kind], [page], path)
        if not self.quiet:
            for message in messages():
                click.echo(f"seqimpute: warning: {without_controls(message)}", err=True)
            for kind, written in {self.format: self.path, **self.pages}.items():
                if written and sys.stderr.isatty():
                    click.echo(f"Wrote {without_controls(written)} ({kind})", err=True)

    def _cluster(self, progress: Progress) -> AbstractContextManager[Any]:
        def tell(message: str) -> None:
            if not self.quiet:
                progress.tell(f"seqimpute: {without_controls(message)}")

        if self.scheduler is not None:
            import logging

            logging.disable()  # Dask logs tracebacks of what we explain in a line
        return connect(self.scheduler, tell)


class Outlet:
    """An open Delivery."""

    def __init__(
        self, delivery: Delivery, file: IO[bytes], progress: Progress, start: Start
    ) -> None:
        self._delivery = delivery
        self._file = file
        self._progress = progress
        self._start = start
        self._runs: list[Run] = []
        self.pages: Pages | None = None

    def run(self, table: Table) -> Run:
        self._progress.expect(table.work, table.unit)
        self._runs.append(self._start(table))
        return self._runs[-1]

    def report_on(self, table: Table) -> Run:
        """The run of the command's result, which a plot and a report are about."""
        run = self.run(table)
        if self._delivery.pages:
            self.pages = Pages(table)
            run.watchers.append(self.pages.add)
        return run

    def write_table(self, table: Table) -> None:
        self.write(
            table_chunks(self.report_on(table), self._delivery.format, self._delivery.on_terminal)
        )

    def write(self, chunks: Chunks) -> None:
        name = self._delivery.path or "standard output"
        write_chunks(self._file, self._clear_of_progress(chunks), name)

    def warnings(self) -> list[str]:
        return [warning for run in self._runs for warning in run.warnings()]

    def _clear_of_progress(self, chunks: Chunks) -> Chunks:
        for chunk in chunks:
            if self._delivery.on_terminal:
                self._progress.close()
            yield chunk
