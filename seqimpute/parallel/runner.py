"""Running a table's tasks on threads or a cluster: in order, with a bounded number in flight."""

import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from seqimpute._native import kernels
from seqimpute.core.table import Block, CountedWarning, Table
from seqimpute.errors import OptionError, counted
from seqimpute.parallel.machine import usable_cpus

if TYPE_CHECKING:
    from seqimpute.parallel.cluster import Cluster

T = TypeVar("T")


def ordered_map(function: Callable[[Any], T], tasks: Iterable[Any], threads: int) -> Iterator[T]:
    """Like `map`. Unlike `Executor.map` it runs only a little ahead, so memory stays flat."""
    if threads == 1:
        yield from map(function, tasks)
        return
    stop = kernels.StopFlag()
    pool = ThreadPoolExecutor(threads, initializer=stop.watch_in_this_thread)
    in_flight: deque[Future[T]] = deque()
    try:
        for task in tasks:
            try:
                in_flight.append(pool.submit(function, task))
            except RuntimeError as error:
                raise OSError(
                    f"no room for {threads} threads ({error}). Ask for fewer with --threads"
                ) from error
            if len(in_flight) > 2 * threads:
                yield in_flight.popleft().result()
        while in_flight:
            yield in_flight.popleft().result()
    finally:
        stop.request()
        pool.shutdown(cancel_futures=True)


def connect(
    scheduler: Any, tell: Callable[[str], None] = lambda message: None
) -> AbstractContextManager["Cluster | None"]:
    """The cluster of an address or a Dask client, if one is given. `tell` hears of a wait."""
    if scheduler is None:
        return nullcontext()
    try:
        from seqimpute.parallel.cluster import open_cluster
    except ImportError as error:
        raise OptionError(
            f"a scheduler needs Dask ({error}); install seqimpute with its extra, "
            "as in pip install '.[cluster]'"
        ) from error
    return open_cluster(scheduler, tell)


class Run:
    """One pass over a table. It tallies rows and caveats, and tells `advance` of work done."""

    def __init__(
        self,
        table: Table,
        threads: int | None = None,
        advance: Callable[[int], None] = lambda work: None,
        cluster: "Cluster | None" = None,
    ) -> None:
        if threads is not None and threads < 1:
            raise OptionError(f"threads must be at least 1, not {threads}")
        self.table = table
        self.rows = 0
        self.watchers: list[Callable[[Block], None]] = []  # each sees every block, in order
        self.threads = threads or usable_cpus()
        self._advance = advance
        self._cluster = cluster
        self._caveats: Counter[CountedWarning] = Counter()

    def map(self, finish: Callable[[Block], T]) -> Iterator[T]:
        """`finish` of each block. It runs where the block was made, while that is warm."""
        perform = partial(_perform, self.table.compute, finish, bool(self.watchers))
        for product, rows, block in self._results(perform):
            self.rows += rows
            self._caveats += block.caveats
            self._advance(block.work)
            for doubt in block.doubts:
                warnings.warn(doubt, stacklevel=1)
            for watch in self.watchers:
                watch(block)
            yield product

    def blocks(self) -> Iterator[Block]:
        return self.map(lambda block: block)

    def warnings(self) -> list[str]:
        """A sentence for each caveat met so far."""
        return [
            f"{counted(count, caveat.noun)} {caveat.text}"
            for caveat, count in sorted(self._caveats.items())
        ]

    def _results(self, perform: Callable[[Any], T]) -> Iterator[T]:
        table = self.table
        if self._cluster is None or table.compute is None:
            return ordered_map(perform, table.tasks, self.threads)
        parts, tasks_of = (table.in_parts and table.in_parts()) or (table.tasks, _alone)
        return self._cluster.flat_map(partial(_each, perform, tasks_of), parts, table.shared)


def _perform(
    compute: Callable[[Any], Block] | None, finish: Callable[[Block], T], watched: bool, task: Any
) -> tuple[T, int, Block]:
    block = compute(task) if compute else task
    return finish(block), len(block), block if watched else replace(block, columns={}, details=None)


def _alone(task: Any) -> list[Any]:
    return [task]


def _each(
    perform: Callable[[Any], T], tasks_of: Callable[[Any], Iterable[Any]], part: Any
) -> Iterable[T]:
    return map(perform, tasks_of(part))


Start = Callable[[Table], Run]  # a front end's way to run a table, with its threads and progress


def compute_each(
    start: Start,
    function: Callable[[Any], T],
    tasks: Sequence[Any],
    unit: str,
    shared: Sequence[object] = (),
) -> Iterator[T]:
    """Work that must be done before a table's rows can be laid out, run as a table would be."""

    def compute(task: Any) -> Block:
        return Block({}, work=1, details=function(task))

    table = Table("", {}, 0, [], tasks, compute, len(tasks), unit, shared=shared)
    return (block.details for block in start(table).blocks())


def compute_all(
    start: Start, function: Callable[[Any], T], tasks: Sequence[Any], unit: str
) -> list[T]:
    return list(compute_each(start, function, tasks, unit))
