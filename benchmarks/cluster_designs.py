"""Our way of sending work to a Dask cluster, against Dask's plain `scatter` and `submit`.

The scheduler and two workers of one thread each run on this machine.
"""

import argparse
import statistics
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pysam
import workloads
from distributed import Client
from measure import print_table

from seqimpute.cli.main import main as seqimpute_main
from seqimpute.parallel import cluster


def call(function: Callable[..., Any], shared: object, task: Callable[[], object]) -> object:
    return function(task()) if shared is None else function(shared, task())


def identity(value: object) -> object:
    return value


def plain_map(
    self: cluster.Cluster, function: Callable[..., Any], tasks: Iterable[Any], shared: object
) -> Iterator[Any]:
    """Scatter the input, and submit each task, with a bounded number in flight."""
    client = self._client
    scattered = client.scatter([function, shared], broadcast=True, hash=False)
    most = 2 * sum(client.nthreads().values())
    in_flight: deque[Any] = deque()
    for task in tasks:
        # Dask would search a bare task for futures, item by item, and rebuild it.
        in_flight.append(client.submit(call, *scattered, partial(identity, task), pure=False))
        if len(in_flight) > most:
            yield in_flight.popleft().result()
    while in_flight:
        yield in_flight.popleft().result()


DESIGNS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "ours": nullcontext,
    "plain": lambda: patch.object(cluster.Cluster, "map", plain_map),
}


def jobs(folder: Path, shrink: int) -> dict[str, list[object]]:
    small = workloads.alignment(folder / "small.fasta", max(4, 150 // shrink), 2000)
    large = workloads.alignment(folder / "large.fasta", max(4, 5000 // shrink), 30_000)
    streamed = workloads.calls(folder / "streamed.vcf.gz", 100, 60_000 // shrink)
    indexed = folder / "indexed.vcf.gz"
    indexed.write_bytes(streamed.read_bytes())
    pysam.tabix_index(str(indexed), preset="vcf")
    close = ["--model", "k2p", "--label", "total", "--max-distance", 0.01]
    return {
        "`distance --bootstrap`": ["distance", small, "--bootstrap", 1000],
        "`distance --max-distance`, large alignment": ["distance", large, *close],
        "`tree --bootstrap`": ["tree", small, "--bootstrap", 1000 // shrink + 2],
        "`genotypes`, streamed": ["genotypes", streamed],
        "`genotypes`, indexed": ["genotypes", indexed],
    }


def seconds(arguments: list[object], design: str, address: str, output: Path) -> float:
    with DESIGNS[design]():
        began = time.perf_counter()
        flags = ["--scheduler", address, "--quiet", "-o", output]
        if seqimpute_main([str(word) for word in (*arguments, *flags)]):
            raise SystemExit(f"{arguments[0]} failed with the design {design!r}")
        return time.perf_counter() - began


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--shrink", type=int, default=1, help="divide the inputs' sizes by this")
    options = parser.parse_args()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    rows = []
    with (
        tempfile.TemporaryDirectory() as name,
        Client(n_workers=2, threads_per_worker=1, set_as_default=False, **local) as client,
    ):
        folder, address = Path(name), client.cluster.scheduler_address
        for title, arguments in jobs(folder, options.shrink).items():
            times: dict[str, list[float]] = {design: [] for design in DESIGNS}
            outputs = set()
            seconds(arguments, "ours", address, folder / "out")  # the workers import what they need
            for _ in range(options.runs):
                for design in DESIGNS:
                    times[design].append(seconds(arguments, design, address, folder / "out"))
                    outputs.add(hash((folder / "out").read_bytes()))
            if len(outputs) > 1:
                raise SystemExit(f"the designs gave different output for {title}")
            ours, *others = (statistics.median(runs) for runs in times.values())
            rows.append([title, f"{ours:.1f} s", *(f"{other / ours:.2f}x" for other in others)])
    print_table(["Job", *DESIGNS], rows)


if __name__ == "__main__":
    main()
