"""Writes ks.tsv: the paper's two log-normal groups. Takes a folder, by default its own."""

import math
import random
import sys
from pathlib import Path
from statistics import NormalDist

GROUPS = {"young": NormalDist(1.5, 0.2), "old": NormalDist(2.5, 0.25)}  # of the logarithm


def main(folder: Path) -> None:
    rng, lines = random.Random(1), ["pair\ttrue_group\tks\n"]
    for number in range(1, 1001):
        group = "young" if rng.random() < 0.3 else "old"
        lines.append(f"p{number}\t{group}\t{math.exp(GROUPS[group].inv_cdf(rng.random())):.3f}\n")
    (folder / "ks.tsv").write_text("".join(lines))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
