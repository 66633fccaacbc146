"""`seqimpute distance` against ape's dist.dna, in the same run. Needs R with ape."""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np
import workloads
from measure import SEQIMPUTE, Cost, measure, measure_in_turn, print_table

# ape saves its distances as raw doubles, the cheapest way, so that they can be compared with ours.
APE = """
files <- commandArgs(TRUE)
distances <- ape::dist.dna(ape::read.FASTA(files[1]), "K80", pairwise.deletion = TRUE)
writeBin(as.vector(distances), files[2])
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=2000)
    parser.add_argument("--columns", type=int, default=10_000)
    parser.add_argument("--runs", type=int, default=7, help="of all but ape, which runs once")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        compare(Path(folder), arguments.sequences, arguments.columns, arguments.runs)


def compare(folder: Path, sequences: int, columns: int, runs: int) -> None:
    def ours(size: int, output: str, *flags: str) -> list[object]:
        path = folder / f"{size}.fasta"
        if not path.exists():
            workloads.alignment(path, size, columns)
        return [SEQIMPUTE, "distance", path, "-o", folder / output, *flags]

    matrix = measure(ours(sequences, "matrix.phy", "--model", "k2p", "--format", "phylip"), runs)
    ape = measure(["Rscript", "-e", APE, folder / f"{sequences}.fasta", folder / "ape.bin"], 1)
    bootstrap = measure(ours(min(100, sequences), "bootstrap.tsv", "--bootstrap", "1000"), runs)
    start_ups = [ours(min(20, sequences), "small.tsv"), [sys.executable, "-c", "import numpy"]]
    small, numpy = measure_in_turn(start_ups, runs)
    table = measure(ours(sequences, "table.tsv"), runs)

    def row(job: str, cost: Cost, ratio: str = "") -> list[str]:
        return [job, f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}", ratio]

    def faster(cost: Cost) -> str:
        return f"{ape.seconds / cost.seconds:.0f}x ape's speed"

    print_table(
        ["Job", "Seconds", "Peak MB", "Ratio"],
        [
            row("ape `dist.dna`, K80, pairwise deletion", ape),
            row("`--model k2p --format phylip`", matrix, faster(matrix)),
            row("The default table, to a file", table, faster(table)),
            row("100 sequences, `--bootstrap 1000`", bootstrap, faster(bootstrap)),
            row('`python -c "import numpy"`', numpy),
            row("20 sequences", small, f"{small.seconds / numpy.seconds:.1f}x that time"),
        ],
    )
    values = np.loadtxt(folder / "matrix.phy", skiprows=1, usecols=range(1, sequences + 1))
    gaps = abs(values[np.triu_indices(sequences, 1)] - np.fromfile(folder / "ape.bin"))
    print(f"\n{(gaps < 1e-7).sum():,} of {len(gaps):,} distances are within 1e-7 of ape's.")


if __name__ == "__main__":
    main()
