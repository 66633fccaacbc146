"""Running a table's tasks over threads: in order, with a bounded number in flight."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

from seqimpute.errors import OptionError, counted
from seqimpute.machine import usable_cpus
from seqimpute.tables import Block, Caveat, Table

T = TypeVar("T")


def ordered_map(function: Callable[[Any], T], tasks: Iterable[Any], threads: int) -> Iterator[T]:
    """Like `map`. Unlike `Executor.map` it runs only a little ahead, so memory stays flat."""
    if threads == 1:
        yield from map(function, tasks)
        return
    pool = ThreadPoolExecutor(threads)
    in_flight: deque[Future[T]] = deque()
    try:
        for task in tasks:
            in_flight.append(pool.submit(function, task))
            if len(in_flight) > 2 * threads:
                yield in_flight.popleft().result()
        while in_flight:
            yield in_flight.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


class Run:
    """One pass over a table. It tallies rows and caveats, and tells `advance` of work done."""

    def __init__(
        self,
        table: Table,
        threads: int | None = None,
        advance: Callable[[int], None] = lambda work: None,
    ) -> None:
        if threads is not None and threads < 1:
            raise OptionError(f"threads must be at least 1, not {threads}")
        self.table = table
        self.rows = 0
        self.watchers: list[Callable[[Block], None]] = []  # each sees every block, in order
        self.threads = threads or usable_cpus()
        self._advance = advance
        self._caveats: Counter[Caveat] = Counter()

    def map(self, finish: Callable[[Block], T]) -> Iterator[T]:
        """`finish` of each block. It runs in the thread that made the block, while that is warm."""

        def perform(task: Any) -> tuple[T, Block]:
            block = self.table.compute(task)
            return finish(block), block

        for product, block in ordered_map(perform, self.table.tasks, self.threads):
            self.rows += len(block)
            self._caveats += block.caveats
            self._advance(block.work)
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


Start = Callable[[Table], Run]  # a front end's way to run a table, with its threads and progress


def compute_all(
    start: Start, function: Callable[[Any], T], tasks: Sequence[Any], unit: str
) -> list[T]:
    """Work that must be done before a table's rows can be laid out, run as a table would be."""

    def compute(task: Any) -> Block:
        return Block({}, work=1, details=function(task))

    table = Table("", {}, 0, [], tasks, compute, len(tasks), unit)
    return [block.details for block in start(table).blocks()]
