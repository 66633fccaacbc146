"""Write unphased genotypes and their truth: python data/simulate_haplotypes.py [FOLDER]

Only `random.random` is used, since Python promises to keep its sequence for a seed.
"""

import bisect
import itertools
import random
import sys
from pathlib import Path

INDIVIDUALS = 200
LOCI = ["X", "Y", "Z"]
FREQUENCIES = {
    "1~1~1": 0.35,
    "2~2~1": 0.25,
    "3~1~2": 0.2,
    "1~2~3": 0.1,
    "2~1~2": 0.06,
    "3~2~3": 0.04,
}
MISSING = 0.03  # the share of calls


def main(folder: Path) -> None:
    rng = random.Random(1)
    haplotypes, limits = list(FREQUENCIES), list(itertools.accumulate(FREQUENCIES.values()))
    lines = ["\t".join(["id", *(f"{locus}.a{copy}" for locus in LOCI for copy in (1, 2))])]
    for number in range(1, INDIVIDUALS + 1):
        copies = [haplotypes[bisect.bisect(limits[:-1], rng.random())].split("~") for _ in range(2)]
        calls = (
            ["NA"] * 2 if rng.random() < MISSING else sorted(c) for c in zip(*copies, strict=True)
        )
        lines.append("\t".join([f"ind{number}", *itertools.chain(*calls)]))
    truth = ["haplotype\tfrequency", *(f"{name}\t{share}" for name, share in FREQUENCIES.items())]
    (folder / "unphased.tsv").write_text("\n".join(lines) + "\n")
    (folder / "true_haplotypes.tsv").write_text("\n".join(truth) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
