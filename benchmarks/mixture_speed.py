"""`seqimpute mixture` against mclust's fit alone. Needs R with mclust."""

import argparse
import subprocess
import tempfile
import warnings
from pathlib import Path

import numpy as np
from measure import SEQIMPUTE, measure, print_table
from workloads import log_normal_groups

import seqimpute

MCLUST = """
suppressMessages(library(mclust))
values <- scan(commandArgs(TRUE)[1], skip = 1, quiet = TRUE)
set.seed(1)
for (sizes in list(2, 1:9)) {
    time <- system.time(fit <- Mclust(values, sizes, "V", verbose = FALSE))
    cat(time[["elapsed"]], fit$G, sprintf("%.1f", fit$loglik), "\\n")
}
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--values", type=int, default=1_000_000)
    parser.add_argument("--runs", type=int, default=3)
    given = parser.parse_args()
    rows, notes = [], []
    with tempfile.TemporaryDirectory() as folder:
        path, output = Path(folder, "values.txt"), Path(folder, "out.tsv")
        values, _ = log_normal_groups(np.random.default_rng(1), given.values)
        np.savetxt(path, values, "%.8g", header="value", comments="")
        printed = subprocess.check_output(["Rscript", "-e", MCLUST, path], text=True)
        for components, line in zip(["2", "auto"], printed.splitlines(), strict=True):
            seconds, size, loglik = map(float, line.split())
            flags = ["--components", components, "--table", "assignments", "--quiet", "-o", output]
            cost = measure([SEQIMPUTE, "mixture", path, *flags], given.runs)
            with warnings.catch_warnings(record=True) as caught:
                our_logliks = seqimpute.mixture(path, components=components)["loglik"]
            notes += [f"With {components}: {warning.message}." for warning in caught]
            ratio = f"{seconds / cost.seconds:.1f}x mclust's speed"
            rows += [
                [
                    f"mclust, {components}",
                    f"{size:.0f}",
                    f"{loglik:,.1f}",
                    f"{seconds:.2f}",
                    "",
                    "",
                ],
                [f"`--components {components}`", len(our_logliks), f"{our_logliks[0]:,.1f}"],
            ]
            rows[-1] += [f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}", ratio]
    print_table(["Job", "Components", "Log-likelihood", "Seconds", "Peak MB", "Ratio"], rows)
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
