"""A progress bar on standard error, for runs long enough to need one."""

import threading
from typing import TYPE_CHECKING, Self

import click

if TYPE_CHECKING:
    import rich.progress

DELAY = 0.7  # seconds; shorter runs don't pay for importing Rich


class Progress:
    def __init__(self, enabled: bool) -> None:
        self._timer = threading.Timer(DELAY, self._show)
        self._enabled = enabled
        self._bar: rich.progress.Progress | None = None
        self._unit = ""
        self._total: int | None = None
        self._done = 0

    def __enter__(self) -> Self:
        if self._enabled:
            self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def expect(self, total: int | None, unit: str) -> None:
        """Reading is over, and this much work begins."""
        self._total, self._unit, self._done = total, unit, 0
        self._update()

    def advance(self, work: int) -> None:
        self._done += work
        self._update()

    def tell(self, line: str) -> None:
        """A message, clear of the bar."""
        if self._bar:
            self._bar.console.out(line, highlight=False)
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
        if self._bar and self._unit:
            scale, unit = (10**6, "MB") if self._unit == "byte" else (1, f"{self._unit}s")
            of_total = f" of {self._total // scale:,}" if self._total else ""
            self._bar.update(
                self._bar.task_ids[0],
                description=f"{self._done // scale:,}{of_total} {unit}",
                total=self._total,
                completed=self._done,
            )
