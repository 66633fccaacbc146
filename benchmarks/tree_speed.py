"""`seqimpute tree --bootstrap` against ape's boot.phylo. Needs R with ape."""

import argparse
import tempfile
from pathlib import Path

from Bio import Phylo
from measure import SEQIMPUTE, measure, print_table

APE = """
given <- commandArgs(TRUE)
library(ape)
set.seed(1)
x <- read.dna(given[1], "fasta")
build <- function(x) nj(dist.dna(x, "K80", pairwise.deletion = TRUE))
tree <- build(x)
replicates <- as.integer(given[2])
counts <- boot.phylo(tree, x, build, replicates, quiet = TRUE, rooted = FALSE)
tree$node.label <- 100 * counts / replicates
write.tree(tree, given[3])
"""


def supports(path: Path) -> dict[frozenset[frozenset[str]], float]:
    tree = Phylo.read(path, "newick")
    everyone = frozenset(tip.name for tip in tree.get_terminals())
    found = {}
    for clade in tree.get_nonterminals()[1:]:
        tips = frozenset(tip.name for tip in clade.get_terminals())
        found[frozenset([tips, everyone - tips])] = clade.confidence
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("alignment", type=Path, help="FASTA, such as brca1.fasta from cogent3")
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--runs", type=int, default=7)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        theirs, ours = Path(folder, "ape.nwk"), Path(folder, "ours.nwk")
        peer = measure(["Rscript", "-e", APE, given.alignment, given.replicates, theirs], 1)
        command = [SEQIMPUTE, "tree", given.alignment, "--bootstrap", given.replicates, "-o", ours]
        rows = [["ape `boot.phylo`", f"{peer.seconds:.2f}", f"{peer.megabytes:.0f}", ""]]
        for job, flags in [("`tree`", []), ("On one thread", ["--threads", 1])]:
            cost = measure([*command, "--quiet", *flags], given.runs)
            ratio = f"{peer.seconds / cost.seconds:.1f}x ape's speed"
            rows.append([job, f"{cost.seconds:.2f}", f"{cost.megabytes:.0f}", ratio])
        expected, found = supports(theirs), supports(ours)
    print_table(["Job", "Seconds", "Peak MB", "Ratio"], rows)
    gaps = [abs(found[split] - expected[split]) for split in found.keys() & expected.keys()]
    print(f"\n{len(gaps)} of {len(expected)} inner branches are shared.", end=" ")
    print(f"Their support differs by {max(gaps):.1f} points at most.")


if __name__ == "__main__":
    main()
