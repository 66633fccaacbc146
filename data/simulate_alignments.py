"""Write the example alignments and their truth: python data/simulate_alignments.py [FOLDER]

Only `random.random` is used, since Python promises to keep its sequence for a seed.
"""

import itertools
import math
import random
import sys
import textwrap
from pathlib import Path

BASES = "AGCT"  # xor 1 is a transition; xor 2 and xor 3 are transversions
COLUMNS = 2400

# Each node's parent, and the changes per site on the branch from it. Parents come first.
TREE = {
    "coast": ("root", 0.015),
    "inland": ("root", 0.025),
    "north": ("coast", 0.025),
    "south": ("coast", 0.035),
    "valley": ("inland", 0.020),
    "ridge": ("inland", 0.030),
    "island": ("root", 0.080),
    "new_1": ("north", 0.006),
    "new_2": ("ridge", 0.009),
}
SAMPLES = ["north", "south", "valley", "ridge", "island"]
QUERIES = ["new_1", "new_2"]


def evolve(rng: random.Random, transition_share: float) -> dict[str, str]:
    """Play out every single change down the tree, under K2P."""
    states = {"root": [int(4 * rng.random()) for _ in range(COLUMNS)]}
    for node, (parent, length) in TREE.items():
        states[node] = list(states[parent])
        for site in range(COLUMNS):
            time = 0.0
            while (time := time - math.log(1 - rng.random())) < length:
                is_transition = rng.random() < transition_share
                states[node][site] ^= 1 if is_transition else 2 + (rng.random() < 0.5)
    return {node: with_gap(rng, "".join(BASES[s] for s in row)) for node, row in states.items()}


def with_gap(rng: random.Random, sequence: str, size: int = 12) -> str:
    start = int((len(sequence) - size) * rng.random())
    return sequence[:start] + "-" * size + sequence[start + size :]


def true_values(file: str, pairs: list[tuple[str, str]], transition_share: float) -> list[str]:
    def branches(node: str) -> set[str]:
        return {node} | branches(TREE[node][0]) if node in TREE else set()

    lines = []
    for first, second in pairs:
        total = math.fsum(TREE[node][1] for node in branches(first) ^ branches(second))
        for label, share in {
            "ts": transition_share,
            "tv": 1 - transition_share,
            "total": 1,
        }.items():
            lines.append(f"{file}\t{first}\t{second}\t{label}\t{share * total:.8g}\n")
    return lines


def as_fasta(sequences: dict[str, str], names: list[str]) -> str:
    wrap = textwrap.TextWrapper(80, break_on_hyphens=False).fill
    return "".join(f">{name}\n{wrap(sequences[name])}\n" for name in names)


def as_phylip(sequences: dict[str, str], names: list[str]) -> str:
    blocks = [
        "".join(f"{'' if left else name:10}{sequences[name][left : left + 60]}\n" for name in names)
        for left in range(0, COLUMNS, 60)
    ]
    return f"{len(names)} {COLUMNS}\n" + "\n".join(blocks)


def main(folder: Path) -> None:
    rng = random.Random(1)
    within = list(itertools.combinations(SAMPLES, 2))
    truth = ["file\tseq1\tseq2\tlabel\ttrue\n"]

    sequences = evolve(rng, transition_share=0.8)
    (folder / "example.fasta").write_text(as_fasta(sequences, SAMPLES))
    (folder / "queries.fasta").write_text(as_fasta(sequences, QUERIES))
    truth += true_values("example.fasta", within, 0.8)
    truth += true_values("queries.fasta", list(itertools.product(QUERIES, SAMPLES)), 0.8)

    (folder / "equal_rates.phy").write_text(as_phylip(evolve(rng, 1 / 3), SAMPLES))
    truth += true_values("equal_rates.phy", within, 1 / 3)

    groups = zip(SAMPLES, ["coast", "coast", "inland", "inland", "offshore"], strict=True)
    (folder / "groups.tsv").write_text("".join(f"{name}\t{group}\n" for name, group in groups))
    (folder / "true_distances.tsv").write_text("".join(truth))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
