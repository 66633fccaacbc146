"""What the libraries would cost in the places where our Python code does without them."""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pysam
import workloads
from Bio import bgzf
from measure import SEQIMPUTE, measure_in_turn, print_table

import seqimpute
from seqimpute.reporters.destination import open_outputs

CHUNK = 1 << 22  # about the text of one block


@contextmanager
def our_writer(path: str) -> Iterator[Any]:
    with open_outputs([path], frozenset()) as [file]:
        yield file


# Each at its fastest level of compression
WRITERS: dict[str, Callable[[str], Any]] = {
    "ours": our_writer,
    "pysam": lambda path: pysam.BGZFile(path, "wb1"),
    "Biopython": lambda path: bgzf.BgzfWriter(path, compresslevel=1),
}


def compare_writers(folder: Path, sequences: int, runs: int) -> None:
    alignment = workloads.alignment(folder / "alignment.fasta", sequences, 2000)
    began = time.process_time()
    seqimpute.distance(alignment).write(folder / "table.tsv")
    making = time.process_time() - began
    text = (folder / "table.tsv").read_bytes()
    print(f"A table of {len(text) / 1e6:.1f} MB takes {making:.2f} s of CPU time to make.\n")

    path = folder / "table.tsv.gz"
    rows = []
    for name, writer in WRITERS.items():
        times = []
        for _ in range(runs):
            began = time.process_time()
            with writer(str(path)) as file:
                for start in range(0, len(text), CHUNK):
                    file.write(text[start : start + CHUNK])
            times.append(time.process_time() - began)
        rows.append((name, min(times), path.stat().st_size))
    ours = rows[0][1]
    print_table(
        ["BGZF writer", "CPU time", "Against ours", "File"],
        [
            [name, f"{t:.2f} s", f"{t / ours:.1f}x", f"{size / 1e6:.1f} MB"]
            for name, t, size in rows
        ],
    )


def compare_start_up(folder: Path, runs: int) -> None:
    calls = workloads.calls(folder / "calls.vcf.gz", 20, 100)
    view = [SEQIMPUTE, "genotypes", calls, "--format", "table", "-o", folder / "view.txt"]
    imports = [[sys.executable, "-c", f"import {name}"] for name in ("numpy", "scipy.special")]
    run, numpy, scipy = (cost.seconds for cost in measure_in_turn([view, *imports], runs))
    added = scipy - numpy
    print_table(
        ["A small `genotypes` view", "Importing `scipy.special` would add", "Against ours"],
        [[f"{run:.2f} s", f"{added:.2f} s", f"{(run + added) / run:.1f}x"]],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=500)
    parser.add_argument("--runs", type=int, default=5)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        compare_writers(Path(name), options.sequences, options.runs)
        print()
        compare_start_up(Path(name), options.runs)


if __name__ == "__main__":
    main()
