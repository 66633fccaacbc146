"""The richer models and labels against ape, cogent3, PAML's yn00 and SciPy, in the same run."""

import argparse
import itertools
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import paml
import workloads
from distance_speed import APE
from measure import SEQIMPUTE, Cost, measure, measure_in_turn, print_table
from scipy.linalg import expm
from scipy.optimize import minimize

from seqimpute.readers.alignments.read import read_alignment

COGENT3 = """
import sys, cogent3
alignment = cogent3.load_aligned_seqs(sys.argv[1], moltype="dna")
alignment.distance_matrix(calc="tn93").array.tofile(sys.argv[2])
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("genes", type=Path, help="a coding alignment, such as H1.txt from PAML")
    parser.add_argument("--cogent3", default=sys.executable, help="a Python that has it, or 'none'")
    parser.add_argument("--sequences", type=int, default=2000)
    parser.add_argument("--runs", type=int, default=7, help="of all but the peers, which run once")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        rows = on_bases(folder, arguments.sequences, arguments.cogent3, arguments.runs)
        rows += on_genes(folder, arguments.genes, arguments.runs)
    print_table(
        ["Job", "Seconds", "Peak MB", "Ratio"],
        (
            [job, f"{c.seconds:.2f}", f"{c.megabytes:.0f}" * (c.megabytes > 0), ratio]
            for job, c, ratio in rows
        ),
    )


def on_bases(folder: Path, sequences: int, python: str, runs: int) -> list[tuple]:
    path = workloads.alignment(folder / "workload.fasta", sequences, 10_000)
    flags = [["--model", "k2p"], ["--label", "ct=C<>T"], ["--model", "tn93"]]
    command = [SEQIMPUTE, "distance", path, "-o", folder / "matrix.phy"]
    k2p, custom, tn93 = measure_in_turn([command + more for more in flags], runs)
    peers = {
        "ape": ["Rscript", "-e", APE.replace("K80", "TN93")],
        "cogent3": [python, "-c", COGENT3],
    }
    costs = {n: measure([*c, path, folder / "peer"], 1) for n, c in peers.items() if c[0] != "none"}
    ratios = ", ".join(f"{cost.seconds / tn93.seconds:.0f}x {name}" for name, cost in costs.items())
    return [
        *((f"{name}, TN93", cost, "") for name, cost in costs.items()),
        ("`--model tn93`", tn93, ratios),
        ("`--model k2p`", k2p, ""),
        ("`--label 'ct=C<>T'`", custom, f"{custom.seconds / k2p.seconds:.1f}x that time"),
    ]


def on_genes(folder: Path, genes: Path, runs: int) -> list[tuple]:
    states = states_of(genes)
    command = [SEQIMPUTE, "distance", genes, "--quiet", "-o", folder / "out.tsv"]
    flags = [["--model", "k2p", "--label", "syn,nonsyn"], ["--model", "gtr", "--label", "total"]]
    codons, gtr = measure_in_turn([command + more for more in flags], runs)
    sequences = ["".join("AGCT-"[state] for state in row) for row in states]
    of_yn00, of_scipy = measure(paml.prepare(sequences, folder), 1), scipy_cost(states)
    pairs = list(itertools.combinations(sequences, 2))
    chosen = pairs[:: max(1, len(pairs) // 100)]
    seconds = sum(measure(paml.prepare(pair, folder), 1).seconds for pair in chosen)
    by_pair = Cost(seconds * len(pairs) / len(chosen), 0)
    return [
        ("yn00, once for the whole file", of_yn00, ""),
        ("yn00, once for each pair, from a sample", by_pair, ""),
        (
            "`--model k2p --label syn,nonsyn`",
            codons,
            f"{of_yn00.seconds / codons.seconds:.1f}x the first, "
            f"{by_pair.seconds / codons.seconds:.0f}x the second",
        ),
        ("SciPy, GTR, from a sample of pairs", of_scipy, ""),
        ("`--model gtr --label total`", gtr, f"{of_scipy.seconds / gtr.seconds:.0f}x SciPy"),
    ]


def states_of(path: Path) -> np.ndarray:
    """0 to 3 for A, G, C and T, and 4 for anything else."""
    alignment = read_alignment(path)
    bits = np.unpackbits(alignment.planes.view(np.uint8), axis=-1, bitorder="little")
    valid, high, low = (bits[:, :, plane].reshape(len(bits), -1) for plane in range(3))
    return np.where(valid, 2 * high + low, 4)[:, : alignment.length]


def scipy_cost(states: np.ndarray, sample: int = 200) -> Cost:
    """L-BFGS-B with its defaults, for the fit alone, scaled up to all pairs."""
    pi = np.bincount(states.ravel())[:4] / (states < 4).sum()
    pairs = list(itertools.combinations(states, 2))
    chosen = pairs[:: max(1, len(pairs) // sample)]

    def negative_log_likelihood(exchanges: np.ndarray, counts: np.ndarray) -> float:
        q = np.zeros((4, 4))
        q[np.triu_indices(4, 1)] = exchanges
        q = (q + q.T) * pi
        return -(counts * np.log(expm(q - np.diag(q.sum(axis=1))))).sum()

    start = time.perf_counter()
    for first, second in chosen:
        counts = np.bincount(5 * first + second, minlength=25).reshape(5, 5)[:4, :4]
        minimize(
            negative_log_likelihood,
            np.full(6, 0.1),
            (counts,),
            method="L-BFGS-B",
            bounds=[(1e-8, 50)] * 6,
        )
    return Cost((time.perf_counter() - start) * len(pairs) / len(chosen), 0)


if __name__ == "__main__":
    main()
