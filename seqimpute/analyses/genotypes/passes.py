"""One pass over a file: a function of each batch of sites, computed by the workers, in order.

A worker that reads a stretch does not know the number of its first record. So if it finds a fault,
it gives the stretch up, and the main process reads it again once the earlier records are counted.
The same happens to a stretch with too much work for one task, whose batches then become tasks.
"""

import itertools
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

from seqimpute.analyses.genotypes import batches
from seqimpute.analyses.genotypes.batches import Batcher, Findings, Share
from seqimpute.analyses.genotypes.fit import SiteFitter
from seqimpute.core.table import Work
from seqimpute.errors import InputError
from seqimpute.parallel.runner import Runner
from seqimpute.readers.genotypes.sites import (
    UNKNOWN_NUMBER,
    Site,
    SiteArrays,
    SiteFile,
    SiteStretches,
)
from seqimpute.readers.stretches import Stretch

T = TypeVar("T")

# Takes the fitter, a batch, and then any arguments that `FilePass` was asked to add
BatchFunction = Callable[..., T]

_MOST_BATCHES_IN_A_STRETCH = 8  # their results are held together, and one thread computes them


class _Task(NamedTuple):
    part: Stretch | Share | Sequence[Site]
    work: int  # the bytes of the file that were read for it; without a file, the sites
    arguments: tuple[Any, ...]


class _Done(NamedTuple, Generic[T]):
    results: list[T]
    work: int
    findings: Findings


class FilePass(Generic[T]):
    def __init__(
        self,
        file: SiteFile,
        batcher: Batcher,
        runner: Runner,
        function: BatchFunction[T],
        more_arguments: Callable[[], tuple[Any, ...]] = tuple,
    ) -> None:
        """`more_arguments` is called for each task, so it can use the results so far."""
        self._file = file
        self._batcher = batcher
        self._runner = runner
        self._function = function
        self._more_arguments = more_arguments
        self._contigs: set[str] = set()
        self._position = 0  # up to which the work has been given to tasks

    def results(self) -> Iterator[T]:
        """There is at least one. A fault is raised after the results that come before it."""
        file, runner = self._file, self._runner
        runner.progress.begin(Work(file.source.size, "byte") if file.source else Work(None, "site"))
        shares = self._batcher.shares(file) if runner.on_cluster else None
        if shares is not None:
            tasks = (self._task(share, sum(span.size for span in share.spans)) for share in shares)
            yield from self._results_of(self._map(tasks))
            return
        if file.source:
            file.source.thread_map = runner.map_locally
        in_stretches = file.stretches
        steps = self._steps_of_stretches(in_stretches) if in_stretches else self._steps_of_sites()
        with closing(steps):
            yield from self._results_of(self._finish(steps))
        if self._batcher.regions:
            self._batcher.regions.warn_of_unused(self._contigs.__contains__)
        elif not self._contigs:
            warnings.warn(f"{file.name} has no site left to read", stacklevel=1)

    def _results_of(self, tasks_done: Iterable[_Done[T]]) -> Iterator[T]:
        is_empty = True
        for done in tasks_done:
            self._note(done.findings)
            self._runner.progress.advance(done.work)
            is_empty = is_empty and not done.results
            yield from done.results
        if is_empty:
            yield self._function(self._batcher.fitter, SiteArrays.of([]), *self._more_arguments())

    def _finish(self, steps: Iterable[_Done[T] | _Task | InputError]) -> Iterator[_Done[T]]:
        """Run the steps that are still tasks, while later stretches are tried.

        A fault is raised only after the results of the tasks before it.
        """
        for kind, run in itertools.groupby(steps, type):
            same_steps: Iterator[Any] = run
            if kind is _Task:
                yield from self._map(same_steps)
            elif kind is _Done:
                yield from same_steps
            else:
                raise next(same_steps)

    def _steps_of_sites(self) -> Generator[_Task | InputError]:
        findings = Findings(contigs=self._contigs)
        try:
            for batch in self._batcher.of_sites(self._file.sites, findings):
                yield self._task(batch, self._work_read() if self._file.source else len(batch))
        except InputError as fault:
            yield fault

    def _steps_of_stretches(self, sites: SiteStretches) -> Generator[_Done[T] | _Task | InputError]:
        stretches = sites.reader.stretches(batches.BATCH_BYTES)
        sent: list[_Task] = []  # those whose answers have not come yet

        def tasks() -> Iterator[_Task]:
            for stretch in stretches:
                sent.append(self._task(stretch, self._work_read()))
                yield sent[-1]

        records_before = sites.reader.records_read
        try_stretch = partial(_try_stretch, self._function)
        for done in self._runner.map(try_stretch, tasks(), shared=self._batcher):
            task = sent.pop(0)
            if done is not None:
                records_before += done.findings.records
                yield done
                continue
            findings = Findings()
            first_number = records_before + 1 if sites.are_numbered else UNKNOWN_NUMBER
            try:
                yield from self._tasks_of_stretch(task, first_number, findings)
            except InputError as fault:
                yield fault
                return
            records_before += findings.records

    def _tasks_of_stretch(
        self, task: _Task, first_number: int, findings: Findings
    ) -> Iterator[_Task]:
        assert isinstance(task.part, Stretch)
        work_left = task.work
        try:
            for batch in self._batcher.of_stretch(task.part, first_number, findings):
                work = task.work * len(batch) // max(1, findings.records)
                work_left -= work
                yield self._task(batch, work)
        finally:
            self._note(findings)
        self._runner.progress.advance(work_left)

    def _task(self, part: Stretch | Share | Sequence[Site], work: int) -> _Task:
        return _Task(part, work, self._more_arguments())

    def _map(self, tasks: Iterable[_Task]) -> Iterator[_Done[T]]:
        return self._runner.map(partial(_run_task, self._function), tasks, shared=self._batcher)

    def _work_read(self) -> int:
        """The bytes of the file that have been read since the last call."""
        assert self._file.source
        earlier, self._position = self._position, self._file.source.position
        return self._position - earlier

    def _note(self, findings: Findings) -> None:
        self._contigs |= findings.contigs
        for message in findings.warnings:
            assert self._file.source
            self._file.source.warn(message)


def _run_task(function: BatchFunction[T], batcher: Batcher, task: _Task) -> _Done[T]:
    """For a share or a batch."""
    findings = Findings()
    part: Any = task.part
    found = batcher.of_share(part, findings) if isinstance(part, Share) else [part]
    return _Done(_apply(function, batcher.fitter, found, task), task.work, findings)


def _try_stretch(function: BatchFunction[T], batcher: Batcher, task: _Task) -> _Done[T] | None:
    """None if the stretch is given up."""
    assert isinstance(task.part, Stretch)
    findings = Findings()
    all_batches = batcher.of_stretch(task.part, UNKNOWN_NUMBER, findings)
    options = batcher.fitter.options
    # With intervals a batch is slow, and a small file has only one stretch for all the threads.
    most_batches = 1 if options.bootstrap or options.bayes else _MOST_BATCHES_IN_A_STRETCH
    try:
        found = list(itertools.islice(all_batches, most_batches + 1))
        if len(found) > most_batches:
            return None
        return _Done(_apply(function, batcher.fitter, found, task), task.work, findings)
    except InputError:
        return None


def _apply(
    function: BatchFunction[T], fitter: SiteFitter, found: Iterable[Sequence[Site]], task: _Task
) -> list[T]:
    return [function(fitter, SiteArrays.of(sites), *task.arguments) for sites in found]
