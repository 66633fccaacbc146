"""Large trees and close genomes against a release, and VCFs of three shapes against plink2.

The release is another installation's `seqimpute`. Its output must be the same bytes as ours, and
so must the output of each instruction set that this machine runs.
"""

import argparse
import filecmp
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import workloads
from measure import SEQIMPUTE, Cost, measure, measure_in_turn, print_table

from seqimpute._native import kernels

CLOSE = ["--model", "k2p", "--label", "total", "--max-distance", 0.0002]

Row = tuple[str, str, Cost, str]


class Study:
    def __init__(self, folder: Path, given: argparse.Namespace) -> None:
        self.folder, self.shrink, self.runs = folder, given.shrink, given.runs
        self.release = given.release

    def workload(self, write: Callable[..., Path], rows: int, columns: int) -> tuple[Path, str]:
        """The file, which is kept if the folder is, and its size in words."""
        rows, columns = max(5, rows // self.shrink), max(200, columns // self.shrink)
        extension = "vcf.gz" if write in (workloads.calls, workloads.deep_calls) else "fasta"
        path = self.folder / f"{write.__name__}_{rows}x{columns}.{extension}"
        if not path.exists():
            write(path, rows, columns)
        return path, f"{rows:,} x {columns:,}"

    def ours(self, *arguments: object, output: str = "ours") -> list[object]:
        return [SEQIMPUTE, *arguments, "--quiet", "-o", self.folder / output]

    def require_same_bytes(self, first: str, second: str, job: object) -> None:
        if not filecmp.cmp(self.folder / first, self.folder / second, shallow=False):
            raise SystemExit(f"the outputs of {first} and {second} differ for {job}")

    def against_release(self, *arguments: object) -> tuple[Cost, Cost]:
        release = [self.release, *arguments, "--quiet", "-o", self.folder / "release"]
        ours, theirs = measure_in_turn([self.ours(*arguments), release], self.runs)
        self.require_same_bytes("ours", "release", arguments)
        return ours, theirs

    def trees(self) -> Iterator[Row]:
        path, size = self.workload(workloads.alignment, 5000, 2000)
        ours, theirs = self.against_release("tree", path)
        yield "`tree`, in the release", size, theirs, ""
        yield "`tree`", size, ours, f"{theirs.seconds / ours.seconds:.1f}x the release's speed"
        path, size = self.workload(workloads.repeated_sequences, 5000, 2000)
        repeated = measure(self.ours("tree", path), self.runs)
        ratio = f"{repeated.seconds / ours.seconds:.1f}x that time"
        yield "`tree`, with ten different sequences", size, repeated, ratio
        path, size = self.workload(workloads.alignment, 20_000, 2000)
        for flags in ([], ["--method", "bionj"]):
            large = measure(self.ours("tree", path, *flags), 1)
            job = " ".join(["tree", *flags])
            yield f"`{job}`", size, large, f"{large.seconds / ours.seconds:.1f}x that time"

    def genomes(self) -> Iterator[Row]:
        path, size = self.workload(workloads.outbreak, 10_000, 30_000)
        ours, theirs = self.against_release("distance", path, *CLOSE)
        yield "Close pairs, in the release", size, theirs, ""
        ratio = f"{theirs.seconds / ours.seconds:.1f}x the release's speed"
        yield "Close pairs", size, ours, ratio
        matrix = measure(self.ours("distance", path, "--format", "npy"), self.runs)
        yield "The whole matrix", size, matrix, f"{matrix.seconds / ours.seconds:.1f}x that time"
        path, size = self.workload(workloads.outbreak, 100_000, 30_000)
        large = measure(self.ours("distance", path, *CLOSE), self.runs)
        yield "Close pairs", size, large, f"{large.seconds / ours.seconds:.1f}x that time"

    def genotypes(self) -> Iterator[Row]:
        for depth, write, samples, sites in [
            (4, workloads.calls, 2000, 10_000),
            (30, workloads.deep_calls, 2000, 10_000),
            (4, workloads.calls, 20, 500_000),
        ]:
            path, size = self.workload(write, samples, sites)
            plink = ["plink2", "--vcf", path, "--hardy", "--freq", "--silent"]
            commands = [[*plink, "--out", self.folder / "plink"], self.ours("genotypes", path)]
            peer, ours = measure_in_turn(commands, self.runs)
            yield f"`plink2 --hardy --freq`, depth {depth}", size, peer, ""
            ratio = f"{peer.seconds / ours.seconds:.2f}x plink2's speed"
            yield f"`genotypes`, depth {depth}", size, ours, ratio

    def instructions(self) -> Iterator[Row]:
        names = [path.name for path in reversed(kernels.supported_cpu_paths())]
        for job, workload, (command, *flags) in [
            ("A matrix", (workloads.alignment, 2000, 10_000), ["distance", "--format", "npy"]),
            ("Close pairs", (workloads.outbreak, 10_000, 30_000), ["distance", *CLOSE]),
            ("A tree", (workloads.alignment, 5000, 2000), ["tree"]),
            ("Genotypes", (workloads.calls, 2000, 10_000), ["genotypes"]),
        ]:
            path, size = self.workload(*workload)
            commands = [
                ["env", f"SEQIMPUTE_CPU={name}", *self.ours(command, path, *flags, output=name)]
                for name in names
            ]
            costs = measure_in_turn(commands, self.runs)
            for name, cost in zip(names, costs, strict=True):
                self.require_same_bytes(names[0], name, job)
                ratio = f"{cost.seconds / costs[0].seconds:.2f}x the time of `{names[0]}`"
                yield f"{job}, `{name}`", size, cost, ratio


def main() -> None:
    tables = ["trees", "genomes", "genotypes", "instructions"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--release", type=Path, default=SEQIMPUTE, help="the command to compare")
    parser.add_argument("--folder", type=Path, help="keep the inputs here, which take 3.6 GB")
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    parser.add_argument(
        "--runs", type=int, default=5, help="of each job, but for the largest trees"
    )
    parser.add_argument("--shrink", type=int, default=1, help="divide every size by this")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        study = Study(given.folder or Path(temporary), given)
        for table in given.tables:
            rows = (
                [job, size, f"{cost.seconds:.2f}", f"{cost.megabytes:,.0f}", ratio]
                for job, size, cost, ratio in getattr(study, table)()
            )
            print_table(["Job", "Size", "Seconds", "Peak MB", "Ratio"], rows)
            print(flush=True)


if __name__ == "__main__":
    main()
