"""`seqimpute haplotypes` against haplo.em, and `phenotypes` against itself. Needs haplo.stats."""

import argparse
import statistics
import subprocess
import tempfile
from pathlib import Path

import workloads
from measure import SEQIMPUTE, measure, measure_in_turn, print_table

import seqimpute

# Only the call is timed, not R's start. haplo.em's search is random, so each run has its own seed.
HAPLO_EM = """
given <- commandArgs(TRUE)
loci <- strsplit(given[2], ",")[[1]]
genotypes <- read.table(given[1], header = TRUE)[, paste0(rep(loci, each = 2), c(".a1", ".a2"))]
invisible(loadNamespace("haplo.stats"))
for (run in seq_len(as.integer(given[3]))) {
    set.seed(run)
    time <- system.time(fit <- haplo.stats::haplo.em(genotypes, miss.val = c(0, NA)))
    cat(time[["elapsed"]], sprintf("%.4f", fit$lnlike), "\\n")
}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="such as hla.demo.tab from haplo.stats")
    parser.add_argument("--loci", default="DQB,DRB,B")
    parser.add_argument("--samples", type=int, default=2000, help="of the 30 linked SNPs")
    parser.add_argument("--runs", type=int, default=7)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        compare(Path(folder), arguments.table, arguments.loci, arguments.samples, arguments.runs)


def compare(folder: Path, table: Path, loci: str, samples: int, runs: int) -> None:
    def ours(command: str, path: Path, *flags: str) -> list[object]:
        return [SEQIMPUTE, command, path, "--quiet", "-o", folder / "out.tsv", *flags]

    def abo(individuals: int) -> list[object]:
        counts = {"A": 36, "B": 7, "AB": 3, "O": 54}
        rows = "".join(f"{name} {count * individuals // 100}\n" for name, count in counts.items())
        (path := folder / f"{individuals}.txt").write_text("phenotype count\n" + rows)
        return ours("phenotypes", path, "--map", "abo", "--bootstrap", "1000", "--bayes", "4000")

    printed = subprocess.check_output(
        ["Rscript", "-e", HAPLO_EM, table, loci, str(runs)], text=True
    )
    times, logliks = zip(*(map(float, line.split()) for line in printed.splitlines()), strict=True)
    peer = statistics.median(times)
    phasing = measure(ours("haplotypes", table, "--loci", loci, "--missing-code", "0"), runs)
    our_logliks = [
        seqimpute.haplotypes(table, loci=loci, missing_code=0, seed=seed)["loglik"][0]
        for seed in range(1, runs + 1)
    ]
    snps = measure(ours("haplotypes", workloads.linked_snps(folder / "snps.vcf", samples)), runs)
    few, many = measure_in_turn([abo(100), abo(1_000_000)], runs)

    rows = [
        ("`seqimpute haplotypes`", phasing, f"{peer / phasing.seconds:.1f}x haplo.em's speed"),
        (f"30 linked SNPs in {samples:,} samples", snps, ""),
        ("ABO, `--bootstrap 1000 --bayes 4000`, 100 individuals", few, ""),
        ("A million individuals", many, f"{many.seconds / few.seconds:.2f}x that time"),
    ]
    print_table(
        ["Job", "Seconds", "Peak MB", "Ratio"],
        [
            ["`haplo.em`, the call alone", f"{peer:.2f}", "", ""],
            *([job, f"{c.seconds:.2f}", f"{c.megabytes:.0f}", ratio] for job, c, ratio in rows),
        ],
    )
    print()
    print_table(
        [f"Log-likelihood over {runs} seeds", "Lowest", "Median", "Highest"],
        (
            [name, *(f"{pick(found):.2f}" for pick in (min, statistics.median, max))]
            for name, found in {"haplo.em": logliks, "seqimpute": our_logliks}.items()
        ),
    )


if __name__ == "__main__":
    main()
