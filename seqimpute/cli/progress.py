"""A progress bar on standard error, for runs long enough to need one."""

import sys
import threading
from typing import TYPE_CHECKING, Self

import click

from seqimpute.core.table import Work
from seqimpute.parallel.runner import Progress
from seqimpute.reporters.escaping import without_controls

if TYPE_CHECKING:
    import rich.progress

DELAY = 0.7  # seconds; shorter runs don't pay for importing Rich


class ProgressBar(Progress):
    def __init__(self, quiet: bool) -> None:
        self._timer = threading.Timer(DELAY, self._show)
        self._quiet = quiet
        self._bar: rich.progress.Progress | None = None
        self._work: Work | None = None  # None while the input is being read
        self._done = 0

    def __enter__(self) -> Self:
        if not self._quiet and sys.stderr.isatty():
            self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def begin(self, work: Work) -> None:
        self._work = work
        self._done = 0
        self._update()

    def advance(self, amount: int) -> None:
        self._done += amount
        self._update()

    def tell(self, message: str) -> None:
        if self._quiet:
            return
        line = f"seqimpute: {without_controls(message)}"
        if self._bar:
            self._bar.console.out(line, highlight=False)  # above the bar
        else:
            click.echo(line, err=True)

    def close(self) -> None:
        self._timer.cancel()
        if self._timer.is_alive():
            self._timer.join()
        if self._bar:
            self._bar.stop()
            self._bar = None

    def _show(self) -> None:
        from rich import progress
        from rich.console import Console

        bar = progress.Progress(
            "{task.description}",
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        )
        bar.add_task("Reading", total=None)
        self._bar = bar
        self._update()
        bar.start()

    def _update(self) -> None:
        if not (self._bar and self._work):
            return
        total, unit = self._work
        scale, units = (10**6, "MB") if unit == "byte" else (1, f"{unit}s")
        of_total = f" of {total // scale:,}" if total else ""
        self._bar.update(
            self._bar.task_ids[0],
            description=f"{self._done // scale:,}{of_total} {units}",
            total=total,
            completed=self._done,
        )
