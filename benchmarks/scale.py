"""Each main job at ten times its benchmark's size, along each axis. Output is thrown away."""

import argparse
import math
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import workloads
from measure import SEQIMPUTE, measure, print_table


class Job(NamedTuple):
    name: str
    size: str
    command: list[object]
    work: int  # pairs times columns, or samples times sites
    packed: float = 0  # megabytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shrink", type=int, default=1, help="divide every size by this")
    shrink = parser.parse_args().shrink
    rows, first = [], {}
    with tempfile.TemporaryDirectory() as folder:
        for job in jobs(Path(folder), shrink):
            command = [SEQIMPUTE, *job.command, "--quiet", "-o", os.devnull]
            cost = measure(command, 1 if job.name in first or shrink > 1 else 5)
            work, seconds = first.setdefault(job.name, (job.work, cost.seconds))
            growth = [f"{job.work / work:.3g}x", f"{cost.seconds / seconds:.3g}x"]
            memory = [f"{cost.megabytes:,.0f}", f"{job.packed:,.0f}" if job.packed else ""]
            rows.append([job.name, job.size, f"{cost.seconds:.1f}", *growth, *memory])
    print_table(["Job", "Size", "Seconds", "Work", "Time", "Peak MB", "Packed MB"], rows)


def jobs(folder: Path, shrink: int) -> Iterator[Job]:
    def on_pairs(name: str, sequences: int, columns: int, *command: object, times: int = 1) -> Job:
        sequences, columns = max(4, sequences // shrink), max(300, columns // shrink)
        if not (path := folder / f"{sequences}x{columns}.fasta").exists():
            workloads.alignment(path, sequences, columns)
        size = f"{sequences:,} x {columns:,}" + f", {times:,} replicates" * (times > 1)
        work, packed = math.comb(sequences, 2) * columns * times, sequences * columns * 3 / 8e6
        return Job(name, size, [*command, path], work, packed)

    for size in (2000, 10_000), (20_000, 10_000), (2000, 100_000), (50, 5_000_000):
        yield on_pairs("`distance`", *size, "distance")
    for size in (2000, 10_000), (20_000, 10_000), (2000, 100_000):
        yield on_pairs("`--format phylip`", *size, "distance", "--format", "phylip")
    for size in (2000, 10_000), (20_000, 30_000):
        yield on_pairs("`--max-distance 0.015`", *size, "distance", "--max-distance", 0.015)
    for *size, replicates in (
        (55, 3000, 1000),
        (550, 3000, 1000),
        (55, 30_000, 1000),
        (55, 3000, 10_000),
    ):
        times = max(2, replicates // shrink)
        yield on_pairs("`tree`", *size, "tree", "--bootstrap", times, times=times)
    for size in (2000, 10_000), (20_000, 10_000), (2000, 100_000), (100_000, 2000):
        samples, sites = (max(2, count // shrink) for count in size)
        path = workloads.calls(folder / "calls.vcf.gz", samples, sites)
        yield Job("`genotypes`", f"{samples:,} x {sites:,}", ["genotypes", path], samples * sites)


if __name__ == "__main__":
    main()
