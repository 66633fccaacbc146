"""Two Dask workers against one, and how many workers one client could keep busy.

The scheduler, the client and the workers, of one thread each, all run on this machine. The client
is this process, so the times leave out its start, which does not grow with the job. One worker and
two take turns, which evens out a varying load.
"""

import argparse
import statistics
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import pysam
import workloads
from distributed import Client
from measure import print_table

from seqimpute.cli.main import main as seqimpute_main


class Run(NamedTuple):
    seconds: float
    client_cpu: float  # with the scheduler, which is in this process too
    worker_cpu: float


def run(client: Client, arguments: list[object], output: Path) -> Run:
    def clocks() -> Run:
        of_workers = sum(client.run(time.process_time).values())
        return Run(time.perf_counter(), time.process_time(), of_workers)

    flags = ["--scheduler", client.cluster.scheduler_address, "--quiet", "-o", output]
    before = clocks()
    if seqimpute_main([str(word) for word in (*arguments, *flags)]):
        raise SystemExit(f"{arguments[0]} failed")
    return Run(*(end - start for start, end in zip(before, clocks(), strict=True)))


def jobs(folder: Path, shrink: int) -> dict[str, list[object]]:
    alignment = workloads.alignment(folder / "genes.fasta", max(4, 100 // shrink), 2000)
    vcf = workloads.calls(folder / "calls.vcf.gz", max(4, 2000 // shrink), 80_000 // shrink)
    pysam.tabix_index(str(vcf), preset="vcf")
    return {
        "`distance --bootstrap 1000`": ["distance", alignment, "--bootstrap", 1000],
        "`genotypes`, indexed": ["genotypes", vcf],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--shrink", type=int, default=1, help="divide the inputs' sizes by this")
    given = parser.parse_args()
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "set_as_default": False}
    runs: dict[str, dict[int, list[Run]]] = {}
    outputs: dict[str, set[bytes]] = {}
    with (
        tempfile.TemporaryDirectory() as name,
        Client(n_workers=1, threads_per_worker=1, **local) as client,
    ):
        folder = Path(name)
        commands = jobs(folder, given.shrink)
        (folder / "tiny").mkdir()
        tiny = jobs(folder / "tiny", 1000)
        for workers in (1, 2) * given.runs:
            client.cluster.scale(workers)
            while len(client.nthreads()) != workers:
                time.sleep(0.1)
            client.run(import_commands)
            for title, arguments in commands.items():
                run(client, tiny[title], folder / "out")
                timed = run(client, arguments, folder / "out")
                runs.setdefault(title, {1: [], 2: []})[workers].append(timed)
                outputs.setdefault(title, set()).add((folder / "out").read_bytes())
    if any(len(found) > 1 for found in outputs.values()):
        raise SystemExit("the output depends on the number of workers")

    rows = []
    for title, of_sizes in runs.items():
        one, two = (Run(*map(statistics.median, zip(*of_sizes[n], strict=True))) for n in (1, 2))
        share = two.client_cpu / (two.client_cpu + two.worker_cpu)
        times = [f"{one.seconds:.1f}", f"{two.seconds:.1f}", f"{one.seconds / two.seconds:.2f}x"]
        rows.append([title, *times, f"{share:.1%}", f"{two.worker_cpu / two.client_cpu:.0f}"])
    headings = ["One worker", "Two workers", "Ratio", "The client's share", "Workers it can feed"]
    print_table(["Job", *headings], rows)


def import_commands() -> None:
    import seqimpute.analyses.distance.analysis
    import seqimpute.analyses.genotypes.analysis  # noqa: F401


if __name__ == "__main__":
    main()
