"""How long Ctrl-C takes to stop jobs that spend their time in different places."""

import argparse
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import workloads
from measure import SEQIMPUTE, print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=6000, help="sequences; the rest follows it")
    parser.add_argument("--moments", type=float, nargs="+", default=[0.5, 1.5, 4], help="seconds")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            [job, *(slowest_stop(command, threads, arguments.moments) for threads in (1, 2))]
            for job, command in jobs(Path(folder), arguments.size).items()
        ]
    print_table(["Job", "One thread", "Two threads"], rows)


def jobs(folder: Path, size: int) -> dict[str, list[object]]:
    many = workloads.alignment(folder / "many.fasta", size, 300)
    few = workloads.alignment(folder / "few.fasta", 10, 30_000)
    calls = workloads.calls(folder / "calls.vcf.gz", size, 20)
    snps = workloads.linked_snps(folder / "snps.vcf", size, 60)
    rng = np.random.default_rng(1)
    np.savetxt(values := folder / "values.txt", workloads.log_normal_groups(rng, 200 * size)[0])
    typings = folder / "typings.tsv"
    alleles = rng.integers(size // 2, size=(2 * size, 3))
    typings.write_text("glstring\n" + "".join(f"A*{a}+A*{b}/A*{c}\n" for a, b, c in alleles))
    return {
        "Counting and printing pairs": ["distance", many],
        "Codon fits": ["distance", few, "--model", "gtr", "--label", "dn", "--bootstrap", 100_000],
        "Sampling rates": ["distance", few, "--bayes", 1_000_000],
        "Joining": ["tree", many],
        "Replicates of a site": ["genotypes", calls, "--bootstrap", 100_000],
        "Sampling a site": ["genotypes", calls, "--bayes", 1_000_000],
        "Many alleles": ["phenotypes", typings, "--model", "inbreeding"],
        "Phasing": ["haplotypes", snps],
        "A mixture": ["mixture", values, "--components", 12],
    }


def slowest_stop(command: list[object], threads: int, moments: list[float]) -> str:
    delays = []
    for moment in moments:
        with subprocess.Popen(
            [SEQIMPUTE, *map(str, command), "--quiet", "--threads", str(threads)],
            stdout=subprocess.DEVNULL,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as run:
            time.sleep(moment)
            run.send_signal(signal.SIGINT)
            sent = time.perf_counter()
            if run.wait():
                delays.append(time.perf_counter() - sent)
    return f"{max(delays):.2f}" if delays else "over by then"


if __name__ == "__main__":
    main()
