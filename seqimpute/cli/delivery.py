"""The flags that every command has, and the way from a table to its destination."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import IO, Any, TypeVar

import click

from seqimpute.cli.progress import Progress
from seqimpute.errors import OptionError
from seqimpute.execution import Run
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.reporters.destination import identities, open_output, write_chunks
from seqimpute.reporters.escaping import without_controls
from seqimpute.reporters.formats import choose_format
from seqimpute.reporters.rows import Chunks
from seqimpute.tables import Table

INPUT = click.Path(readable=False, allow_dash=True)

F = TypeVar("F", bound=Callable[..., Any])


def _options(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return decorate


def joined(lists: Sequence[str]) -> str | None:
    """A flag that takes a comma list may also be repeated."""
    return ",".join(lists) if lists else None


def bootstrap_options() -> Callable[[F], F]:
    return _options(
        click.option(
            "--bootstrap",
            type=int,
            default=0,
            metavar="N",
            help="Add standard errors and intervals, from N replicates.",
        ),
        click.option(
            "--level",
            default=DEFAULT_LEVEL,
            show_default=True,
            metavar="P",
            help="Coverage of the intervals.",
        ),
        click.option(
            "--seed",
            default=DEFAULT_SEED,
            show_default=True,
            metavar="N",
            help="The same seed gives the same output.",
        ),
    )


def delivery_options(formats: Sequence[str]) -> Callable[[F], F]:
    """Passes `output`, `format_name`, `threads` and `quiet`, which make a Delivery."""
    return _options(
        click.option(
            "-o",
            "--output",
            type=click.Path(readable=False, allow_dash=True),
            metavar="FILE",
            help="Write here, in the format of the extension; .gz compresses.",
        ),
        click.option(
            "--format",
            "format_name",
            metavar="NAME",
            help=f"One of {', '.join(formats)}.  [default: table on a terminal, else tsv]",
        ),
        click.option(
            "--threads",
            type=click.IntRange(min=1),
            metavar="N",
            help="Work in N threads.  [default: all usable CPUs]",
        ),
        click.option("-q", "--quiet", is_flag=True, help="Show no progress and no warnings."),
        click.option(
            "--debug", is_flag=True, expose_value=False, help="Show a traceback on errors."
        ),
    )


@dataclass(frozen=True)
class Delivery:
    """Where and how a command's output goes."""

    path: str | None
    format: str
    threads: int | None
    quiet: bool

    @classmethod
    def choose(
        cls,
        formats: Sequence[str],
        output: str | None,
        format_name: str | None,
        threads: int | None,
        quiet: bool,
    ) -> "Delivery":
        if output == "":
            raise OptionError("the name of the output is empty")
        path = None if output == "-" else output
        on_terminal = path is None and sys.stdout.isatty()
        chosen = choose_format(format_name or ("table" if on_terminal else None), path, formats)
        if on_terminal and chosen == "npy":
            raise OptionError("npy is not text; add -o FILE.npy")
        return cls(path, chosen, threads, quiet)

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
            progress = stack.enter_context(Progress(not self.quiet and sys.stderr.isatty()))
            outlet = Outlet(self, file, progress)
            yield outlet
        if not self.quiet:
            for message in dict.fromkeys([*(str(w.message) for w in caught), *outlet.warnings()]):
                click.echo(f"seqimpute: warning: {without_controls(message)}", err=True)
            if self.path and sys.stderr.isatty():
                click.echo(f"Wrote {without_controls(self.path)} ({self.format})", err=True)


class Outlet:
    """An open Delivery."""

    def __init__(self, delivery: Delivery, file: IO[bytes], progress: Progress) -> None:
        self._delivery = delivery
        self._file = file
        self._progress = progress
        self._runs: list[Run] = []

    def run(self, table: Table) -> Run:
        self._progress.expect(table.work, table.unit)
        self._runs.append(Run(table, self._delivery.threads, self._progress.advance))
        return self._runs[-1]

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
