"""`seqimpute haplotypes` against haplo.em on simulated HLA typings. Needs haplo.stats."""

import argparse
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measure import SEQIMPUTE, measure, print_table

ALLELES = {"A": 30, "C": 25, "B": 55, "DRB1": 35, "DQB1": 16}  # in their order on the chromosome
RECOMBINED = (0.25, 0.04, 0.25, 0.03)  # the share of copies with a crossover after each locus
FOUNDERS = 600

# Only the call is timed, not R's start.
HAPLO_EM = """
genotypes <- read.table(commandArgs(TRUE)[1], header = TRUE)[, -1]
invisible(loadNamespace("haplo.stats"))
set.seed(1)
time <- system.time(fit <- haplo.stats::haplo.em(genotypes))
cat(time[["elapsed"]], sprintf("%.4f", fit$lnlike))
"""


class Run(NamedTuple):
    seconds: float
    log_likelihood: float


def hla_typings(path: Path, people: int, seed: int, missing: float) -> Path:
    """A table with a few common haplotypes, and a long tail of rare and recombinant ones.

    `missing` is the share of people who lack one locus.
    """
    rng = np.random.default_rng(seed)

    def by_rank(kinds: int, size: int | tuple[int, ...]) -> np.ndarray:
        shares = 1 / np.arange(2, kinds + 2)
        return rng.choice(kinds, size, p=shares / shares.sum())

    founders = np.stack([1 + by_rank(count, FOUNDERS) for count in ALLELES.values()], axis=1)
    founder_of_copy = by_rank(FOUNDERS, (people, 2))
    columns = []
    for locus, recombined in enumerate([*RECOMBINED, 0]):
        columns.append(np.sort(founders[founder_of_copy, locus], axis=1))
        crossed = rng.random((people, 2)) < recombined
        founder_of_copy = np.where(crossed, by_rank(FOUNDERS, (people, 2)), founder_of_copy)
    cells = np.stack(columns, axis=1).astype(str)
    incomplete = np.flatnonzero(rng.random(people) < missing)
    cells[incomplete, rng.integers(len(ALLELES), size=len(incomplete))] = "NA"

    lines = ["\t".join(["id", *(f"{locus}_{copy}" for locus in ALLELES for copy in (1, 2))])]
    lines += ["\t".join([f"i{number}", *row.ravel()]) for number, row in enumerate(cells)]
    path.write_text("\n".join(lines) + "\n")
    return path


def run_haplo_em(table: Path) -> Run:
    printed = subprocess.check_output(["Rscript", "-e", HAPLO_EM, table], text=True)
    return Run(*map(float, printed.split()[-2:]))


def run_seqimpute(table: Path) -> Run:
    output = table.with_name("out.tsv")
    cost = measure([SEQIMPUTE, "haplotypes", table, "--quiet", "-o", output], runs=1)
    return Run(cost.seconds, float(output.read_text().split()[-1]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--people", type=int, nargs="+", default=[300, 1800])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--missing", type=float, default=0.03, help="the share who lack a locus")
    given = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for people in given.people:
            for seed in range(1, given.seeds + 1):
                table = hla_typings(Path(folder, "typings.tsv"), people, seed, given.missing)
                theirs, ours = run_haplo_em(table), run_seqimpute(table)
                fits = [f"{run.log_likelihood:.2f}" for run in (theirs, ours)]
                ratio = f"{theirs.seconds / ours.seconds:.1f}x haplo.em's speed"
                rows.append([f"{people:,}", seed, *fits, f"{ours.seconds:.2f}", ratio])
    print_table(["People", "Seed", "haplo.em", "seqimpute", "Seconds", "Ratio"], rows)


if __name__ == "__main__":
    main()
