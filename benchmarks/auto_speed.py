"""The cost of fitting one model to a whole alignment. Needs IQ-TREE 2."""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import evolution
import iqtree
import workloads
from measure import SEQIMPUTE, Cost, measure, measure_in_turn, print_table

RATES = ["Equal", "GTR+G"]  # of the large alignments


def row(job: str, cost: Cost, ratio: str = "") -> list[str]:
    return [job, f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}", ratio]


def ours(command: str, alignment: Path, output: Path, flags: str = "") -> list[object]:
    return [SEQIMPUTE, command, alignment, "--quiet", "-o", output, *flags.split()]


def on_gene(gene: Path, folder: Path, runs: int) -> Iterator[list[str]]:
    output = folder / "out.tsv"
    like_iqtree = "--model gtr --gamma auto"
    commands = [
        iqtree.command(gene, folder),
        ours("changes", gene, output, like_iqtree),
        ours("changes", gene, output, f"{like_iqtree} --threads 1"),
    ]
    peer, on_all, on_one = measure_in_turn(commands, runs)
    yield row("`iqtree2 -m GTR+F+G8 --fast`", peer)
    for job, cost in {f"`changes {like_iqtree}`": on_all, "The same on one thread": on_one}.items():
        yield row(job, cost, f"{peer.seconds / cost.seconds:.1f}x IQ-TREE's speed")
    for command, flags in [
        ("changes", "--model auto"),
        ("distance", "--model auto"),
        ("changes", "--label syn,nonsyn"),
        ("distance", "--model auto --label syn,nonsyn"),
    ]:
        yield row(f"`{command} {flags}`", measure(ours(command, gene, output, flags), runs))
    yield from model_check(gene, folder, runs)


def on_many(alignment: Path, folder: Path, runs: int) -> Iterator[list[str]]:
    flags = [f"--model {model} --format phylip" for model in ("k2p", "auto")]
    commands = [ours("distance", alignment, folder / "out.phy", each) for each in flags]
    k2p, auto = measure_in_turn(commands, runs)
    yield row(f"`distance {flags[0]}`", k2p)
    yield row(
        f"`distance {flags[1]}`", auto, f"{auto.seconds / k2p.seconds:.1f}x the time of `k2p`"
    )
    yield from model_check(alignment, folder, runs)
    yield row("`changes`", measure(ours("changes", alignment, folder / "out.tsv"), 1))


def model_check(alignment: Path, folder: Path, runs: int) -> Iterator[list[str]]:
    """Only the view checks the model. Its extra time also includes drawing it."""
    flags = [f"--model k2p --label total --format {name}" for name in ("npy", "table")]
    commands = [ours("distance", alignment, folder / "out", each) for each in flags]
    matrix, view = measure_in_turn(commands, runs)
    extra = f"{view.seconds - matrix.seconds:.2f} seconds more than `--format npy`"
    yield row("The view of `k2p`, with its model check", view, extra)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gene", type=Path, help="FASTA in frame, such as brca1.fasta from cogent3")
    parser.add_argument("--sequences", type=int, default=2000)
    parser.add_argument("--columns", type=int, default=10_000)
    parser.add_argument("--runs", type=int, default=3, help="of all but the large `changes`")
    parser.add_argument("--rates", nargs="+", choices=RATES, default=RATES)
    given = parser.parse_args()
    headings = ["Job", "Seconds", "Peak MB", "Ratio"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print_table(headings, on_gene(given.gene, folder, given.runs))
        close = workloads.alignment(folder / "close.fasta", given.sequences, given.columns)
        varied = folder / "varied.fasta"
        history = evolution.simulate("GTR+G", 0.2, given.sequences, given.columns, seed=1)
        varied.write_text(history.fasta())
        rows = [
            [rates, *cells]
            for rates in given.rates
            for cells in on_many(close if rates == "Equal" else varied, folder, given.runs)
        ]
        print()
        print_table(["Rates", *headings], rows)


if __name__ == "__main__":
    main()
