"""Write the example gene, its tree and its true changes: python data/simulate_gene.py [FOLDER]"""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parent.parent / "benchmarks"))
import evolution

CODONS = 500
SHAPE = 0.5
OMEGA = 0.2
CAVE_OMEGA = 1.5
LABELS = ["total", "ts", "tv", "syn", "nonsyn"]

# Each node's parent, and the changes per codon that the usual omega gives on the branch from it.
# The tips come first, and each other node comes after its children.
TREE = {
    "north": ("coast", 0.08),
    "south": ("coast", 0.11),
    "lake": ("water", 0.07),
    "river": ("water", 0.09),
    "valley": ("hills", 0.10),
    "ridge": ("hills", 0.13),
    "cave": ("dry", 0.09),
    "desert": ("dry", 0.14),
    "forest": ("inland", 0.22),
    "island": ("root", 0.36),
    "coast": ("lowland", 0.09),
    "water": ("lowland", 0.11),
    "hills": ("upland", 0.08),
    "dry": ("upland", 0.07),
    "upland": ("inland", 0.06),
    "lowland": ("mainland", 0.10),
    "inland": ("mainland", 0.07),
    "mainland": ("root", 0.12),
}
TIPS = 10


def main(folder: Path) -> None:
    nodes = [*TREE, "root"]
    parents = [nodes.index(parent) for parent, _ in TREE.values()]
    tree = evolution.Tree(nodes[:TIPS], parents, np.array([length for _, length in TREE.values()]))
    random = np.random.RandomState(1)
    usual = evolution.goldman_yang(random, CODONS, {OMEGA: 1}, SHAPE)
    in_cave = usual._replace(rates=evolution.codon_rates(CAVE_OMEGA)[0][None])
    history = evolution.evolve(random, tree, usual, {nodes.index("cave"): in_cave})

    (folder / "gene.fasta").write_text(history.fasta())
    per_site = history.on_branches("total") / 3
    (folder / "gene.nwk").write_text(evolution.Tree(tree.names, parents, per_site).newick())
    counts = np.rint([CODONS * history.on_branches(label) for label in LABELS]).astype(int)
    rows = [["tips", *LABELS]]
    for below, of_branch in zip(tree.tips_below(), counts.T, strict=True):
        rows.append([",".join(np.array(tree.names)[below]), *map(str, of_branch)])
    (folder / "true_changes.tsv").write_text("".join("\t".join(row) + "\n" for row in rows))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
