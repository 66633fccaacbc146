"""Running tasks on the workers of a Dask cluster. Importing this is slow, and needs the extra."""

import io
import itertools
import pickle
import sys
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeAlias, TypeVar

import cloudpickle
import dask.config
from distributed import Client, Future, KilledWorker

from seqimpute.errors import OptionError
from seqimpute.version import __version__

T = TypeVar("T")
_Future: TypeAlias = "Future[Any]"

CONNECT_SECONDS = 4.0
_POLL_SECONDS = 1.0
# Dask spends milliseconds on each job, so our tasks go in groups, which grow up to these limits.
_GROUP_SECONDS, _GROUP_BYTES, _GROUP_TASKS = 0.3, 1 << 24, 64
_VERSIONS = f"seqimpute {__version__} on Python {sys.version_info.major}.{sys.version_info.minor}"


@contextmanager
def open_cluster(scheduler: Any, tell: Callable[[str], None]) -> Iterator["Cluster"]:
    """A client that was given is left open."""
    if not isinstance(scheduler, str | Client):
        raise TypeError(f"scheduler is an address or a Client, not a {type(scheduler).__name__}")
    client = _connect(scheduler) if isinstance(scheduler, str) else scheduler
    if client.asynchronous or client.status != "running":
        raise OptionError("the Client must be open, and not asynchronous")
    cluster = Cluster(client, tell)
    try:
        yield cluster
    finally:
        cluster.release()
        if client is not scheduler:
            with suppress(TimeoutError):  # the scheduler drops what a lost client had there
                client.close(timeout=0.5)


def _connect(address: str) -> Client:
    def malformed(why: object) -> OptionError:
        return OptionError(
            f"Dask can't use the address {address!r} ({why}); give one such as tcp://node1:8786"
        )

    if not address.strip():  # Dask would start a cluster of its own
        raise malformed("it is empty")
    attempt: futures.Future[Client] = futures.Future()

    def connect() -> None:
        try:
            attempt.set_result(Client(address, timeout=CONNECT_SECONDS, set_as_default=False))
        except Exception as error:  # noqa: BLE001 - it is raised in the caller's thread
            attempt.set_exception(error)

    # Dask's own timeout does not cover a port that accepts and then says nothing.
    threading.Thread(target=connect, daemon=True).start()
    try:
        return attempt.result(CONNECT_SECONDS)
    except (ValueError, TypeError) as error:
        raise malformed(error) from error
    except OSError as error:
        raise ConnectionError(
            f"no Dask scheduler answered at {address} within {CONNECT_SECONDS:g} seconds. "
            "Check that it is running, and the address that it printed"
        ) from error


class _Job(NamedTuple):
    future: _Future
    worker: str | None
    tasks: int
    size: int  # in bytes


class Cluster:
    """The workers of one client, for as long as a command runs."""

    def __init__(self, client: Client, tell: Callable[[str], None]) -> None:
        self._client, self._tell = client, tell
        self._address = getattr(client.scheduler, "address", "")
        self._sent: dict[tuple[int, ...], tuple[Sequence[object], _Future]] = {}
        self._threads: dict[str, int] = {}  # of each worker
        self._asked = -_POLL_SECONDS
        self._waiting = False

    def flat_map(
        self, function: Callable[[Any], Iterable[T]], tasks: Iterable[Any], shared: Sequence[object]
    ) -> Iterator[T]:
        """The results of each task, in order. The `shared` objects travel once, and never back."""
        while not self._look_for_workers():  # nothing is sent before they have been checked
            time.sleep(_POLL_SECONDS / 4)
        objects, code = self._share(shared), self._submit(bytes, _pack(function, shared))
        remaining, count = iter(tasks), 1
        jobs: deque[_Job] = deque()
        try:
            while True:
                self._look_for_workers()
                while len(jobs) <= 2 * sum(self._threads.values()):
                    if not (group := list(itertools.islice(remaining, count))):
                        break
                    packed, worker = _pack(group, shared), self._least_busy(jobs)
                    future = self._submit(_work, objects, code, packed, worker=worker)
                    jobs.append(_Job(future, worker, len(group), len(packed)))
                if not jobs:
                    return
                if outcome := self._result(jobs[0].future):
                    (seconds, packed), job = outcome, jobs.popleft()
                    share = max(seconds / _GROUP_SECONDS, (job.size + len(packed)) / _GROUP_BYTES)
                    count = max(1, min(int(job.tasks / share), 2 * job.tasks, _GROUP_TASKS))
                    yield from _unpack(packed, shared)
        finally:
            for future in (code, *(job.future for job in jobs)):
                future.release()

    def release(self) -> None:
        while self._sent:
            self._sent.popitem()[1][1].release()

    def _share(self, shared: Sequence[object]) -> _Future:
        """Unlike scattered data, a job's result can be made again when its workers have died."""
        if (key := tuple(map(id, shared))) not in self._sent:
            self._sent[key] = shared, self._submit(_Shared, _pack(shared, ()))
        return self._sent[key][1]

    def _submit(self, function: Any, *arguments: Any, worker: str | None = None) -> _Future:
        """Left to itself, Dask keeps jobs on the one worker that has their large input."""
        place = {"workers": [worker], "allow_other_workers": True} if worker else {}
        quiet = dask.config.set({"distributed.admin.large-graph-warning-threshold": "1 PB"})
        with self._explained(), quiet:
            future: _Future = self._client.submit(function, *arguments, pure=False, **place)
        return future

    def _least_busy(self, jobs: Iterable[_Job]) -> str | None:
        busy = Counter(job.worker for job in jobs if not job.future.done())
        return min(self._threads, key=lambda w: busy[w] / self._threads[w], default=None)

    def _look_for_workers(self) -> bool:
        if time.monotonic() >= self._asked + _POLL_SECONDS:
            with self._explained():
                threads = self._client.nthreads()
            if new := sorted(threads.keys() - self._threads.keys()):
                self._check(new)
            if not (threads or self._waiting):
                self._tell(f"waiting for a worker to join {self._address}")
            self._threads, self._waiting, self._asked = threads, not threads, time.monotonic()
        return bool(self._threads)

    def _check(self, workers: list[str]) -> None:
        """A worker that can't load a job just exits. So ask in a way that needs nothing of ours."""
        question = "__import__('seqimpute.parallel.cluster').cluster._VERSIONS"
        with self._explained():
            answers = self._client.run(eval, question, workers=workers, on_error="return")
        for worker, answer in answers.items():
            if isinstance(answer, str | ImportError) and answer != _VERSIONS:
                raise ConnectionError(
                    f"every worker needs {_VERSIONS}, but the one at {worker} answers: {answer}"
                )

    def _result(self, future: _Future) -> tuple[float, bytes] | None:
        """None if it takes a while, in which more workers may have come."""
        with self._explained():
            with suppress(TimeoutError):
                future.exception(timeout=_POLL_SECONDS)
            outcome: tuple[float, bytes] | None = future.result() if future.done() else None
        return outcome

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise ConnectionError(
                "several workers died on one block. They may be short of memory: see their logs"
            ) from error
        except Exception as error:
            causes = (error, error.__cause__)
            if any(isinstance(cause, ImportError) for cause in causes):
                raise ConnectionError(
                    f"the scheduler needs {_VERSIONS} too, but answers: {error.__cause__ or error}"
                ) from error
            if self._client.status != "running" or isinstance(
                error, futures.CancelledError | OSError
            ):
                raise ConnectionError(
                    f"the run was lost on the scheduler at {self._address}: see its log"
                ) from error
            raise


class _Shared:
    """Made on a worker. Dask would take a bare list apart, and its objects refer to each other."""

    def __init__(self, packed: bytes) -> None:
        self.objects, self._size = _unpack(packed, ()), len(packed)

    def __sizeof__(self) -> int:
        return self._size


def _work(shared: _Shared, code: bytes, packed: bytes) -> tuple[float, bytes]:
    began = time.perf_counter()
    function, tasks = _unpack(code, shared.objects), _unpack(packed, shared.objects)
    results = _pack([result for task in tasks for result in function(task)], shared.objects)
    return time.perf_counter() - began, results


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    """It puts a number in place of each object that the other side has too."""

    numbers: dict[int, int]

    def persistent_id(self, own: object) -> int | None:
        return self.numbers.get(id(own))

    def reducer_override(self, own: object) -> Any:
        if isinstance(own, memoryview):
            return bytes, (own.tobytes(),)
        return super().reducer_override(own)


class _Unpickler(pickle.Unpickler):
    shared: Sequence[object]

    def persistent_load(self, number: int) -> object:
        return self.shared[number]


def _pack(value: object, shared: Sequence[object]) -> bytes:
    pickler = _Pickler(file := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.numbers = {id(own): number for number, own in enumerate(shared)}
    pickler.dump(value)
    return file.getvalue()


def _unpack(packed: bytes, shared: Sequence[object]) -> Any:
    unpickler = _Unpickler(io.BytesIO(packed))
    unpickler.shared = shared
    return unpickler.load()
