"""Where a command's result goes, with its plot, its report and its warnings."""

import os
import shlex
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, Self

import click

from seqimpute.cli.progress import ProgressBar
from seqimpute.core.table import Table
from seqimpute.errors import OptionError
from seqimpute.parallel.runner import Runner, TablePass, open_runner
from seqimpute.reporters.destination import OutputFile, identities, naming_errors, open_outputs
from seqimpute.reporters.escaping import without_controls
from seqimpute.reporters.output_formats import choose_format, table_chunks
from seqimpute.reporters.pages import PageBuilder, check_report_name, load_matplotlib, plot_format
from seqimpute.reporters.tables import Chunks


@dataclass(frozen=True)
class OutputOptions:
    """The flags that say how a command runs and what it writes. They never change a result."""

    path: str | None  # None for standard output
    format: str
    plot_path: str | None
    report_path: str | None
    threads: int | None
    scheduler: str | None
    quiet: bool

    @classmethod
    def take_from(cls, formats: Sequence[str], flags: dict[str, Any]) -> Self:
        """Remove these flags from a command's. Those that are left are the analysis's options."""
        path, format_name = flags.pop("output"), flags.pop("format_name")
        if path == "":
            raise OptionError("the name of the output is empty")
        if path == "-":
            path = None
        if path is None and sys.stdout.isatty():
            format_name = format_name or "table"
        options = cls(
            path=path,
            format=choose_format(format_name, path, formats),
            plot_path=flags.pop("plot", None),
            report_path=flags.pop("report", None),
            threads=flags.pop("threads"),
            scheduler=flags.pop("scheduler", None),
            quiet=flags.pop("quiet"),
        )
        options._check()
        return options

    @property
    def on_terminal(self) -> bool:
        return self.path is None and sys.stdout.isatty()

    @property
    def has_pages(self) -> bool:
        return self.plot_path is not None or self.report_path is not None

    @contextmanager
    def open(self, inputs: Iterable[Any]) -> Iterator["OutputWriter"]:
        """Open every file before any work is done, so that a bad path fails at once.

        The plot and the report are written at the end of the `with` block. The warnings follow.
        """
        input_files = identities(sys.stdin if name == "-" else name for name in inputs)
        if not self.path and identities([sys.stdout]) & input_files:
            raise OptionError("standard output is an input; send it to another file")
        with ExitStack() as stack:
            caught = stack.enter_context(warnings.catch_warnings(record=True))
            warnings.simplefilter("always", UserWarning)
            paths = list(self._paths().values())
            opened = stack.enter_context(open_outputs(paths, input_files))
            files = dict(zip(paths, opened, strict=True))
            progress = stack.enter_context(ProgressBar(self.quiet))
            if self.scheduler is not None or self.has_pages:
                import logging

                # Dask logs a traceback for each error that we explain in a line, and Matplotlib
                # logs its complaints about settings that we don't use.
                logging.disable()
            if self.has_pages:
                load_matplotlib()
            runner = stack.enter_context(open_runner(self.threads, self.scheduler, progress))
            writer = OutputWriter(self, files, progress, runner, caught)
            yield writer
            writer.write_pages()
        if not self.quiet:
            for message in writer.warnings():
                click.echo(f"seqimpute: warning: {without_controls(message)}", err=True)
            if sys.stderr.isatty():
                for kind, path in self._paths().items():
                    click.echo(f"Wrote {without_controls(path)} ({kind})", err=True)

    def _paths(self) -> dict[str, str]:
        """Of each kind of file that is to be written."""
        paths = {self.format: self.path, "plot": self.plot_path, "report": self.report_path}
        return {kind: path for kind, path in paths.items() if path is not None}

    def _check(self) -> None:
        if self.on_terminal and self.format == "npy":
            raise OptionError("npy is not text; add -o FILE.npy")
        if self.plot_path is not None:
            plot_format(self.plot_path)
        if self.report_path is not None:
            check_report_name(self.report_path)
        paths = [os.path.realpath(path) for path in self._paths().values()]
        if len(set(paths)) < len(paths):
            raise OptionError("the output, the plot and the report each need a file of their own")


class OutputWriter:
    """The open files of a command, and the runner that does its work."""

    def __init__(
        self,
        options: OutputOptions,
        files: dict[str, OutputFile],
        progress: ProgressBar,
        runner: Runner,
        caught_warnings: Sequence[warnings.WarningMessage],
    ) -> None:
        self.runner = runner
        self._options = options
        self._files = files
        self._progress = progress
        self._caught_warnings = caught_warnings
        self._added_warnings: list[str] = []
        self._rows: TablePass | None = None
        self._pages: PageBuilder | None = None

    def begin_pass(self, table: Table) -> TablePass:
        """The pass over the command's result, which the plot and the report are made from."""
        if self._options.has_pages:
            self._pages = PageBuilder(table)
        self._rows = TablePass(table.rows, self.runner, self._pages.add if self._pages else None)
        return self._rows

    def write_table(self, table: Table) -> None:
        options = self._options
        self.write(table_chunks(table, self.begin_pass(table), options.format, options.on_terminal))

    def write(self, chunks: Chunks) -> None:
        """Write the result. If its reader, such as `head`, wants no more, that is no error."""
        try:
            if self._options.path:
                self._write_file(self._options.path, chunks)
            else:
                self._write_standard_output(chunks)
        except BrokenPipeError:
            if not self._options.has_pages:
                raise
            if self._options.path:
                self._files[self._options.path].abandon()
            for _ in chunks:
                pass  # the plot and the report are still wanted, and they need all the rows

    def write_pages(self) -> None:
        if self._pages is None:
            return
        plot_path, report_path = self._options.plot_path, self._options.report_path
        try:
            if plot_path:
                self._write_file(plot_path, [self._pages.plot(plot_format(plot_path))])
            if report_path:
                command = shlex.join(["seqimpute", *click.get_current_context().obj])
                self._write_file(report_path, [self._pages.html(command, self.warnings())])
        except BrokenPipeError as error:  # part of a plot or a report is of no use to anybody
            raise OSError(f"{error.filename}: the program that read it closed it early") from error

    def add_warnings(self, messages: Iterable[str]) -> None:
        self._added_warnings += messages

    def warnings(self) -> list[str]:
        """All so far, each once."""
        messages = [str(warning.message) for warning in self._caught_warnings]
        messages += self._added_warnings
        if self._rows:
            messages += self._rows.warnings()
        return list(dict.fromkeys(messages))

    def _write_file(self, path: str, chunks: Iterable[bytes | memoryview]) -> None:
        for chunk in chunks:
            self._files[path].write(chunk)
        self._files[path].finish()

    def _write_standard_output(self, chunks: Chunks) -> None:
        for chunk in chunks:
            if self._options.on_terminal:
                self._progress.close()  # the bar goes as soon as there is a result to show
            with naming_errors("standard output"):
                sys.stdout.buffer.write(chunk)
        with naming_errors("standard output"):
            sys.stdout.buffer.flush()  # so that a full disk is noticed here
