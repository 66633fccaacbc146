"""Redoes the paper's four figures, and one on sequencing depth. Prints their tables."""

import argparse
from pathlib import Path

import matplotlib
from studies import depth, distances, genotypes, mixtures
from studies.drawing import STYLE

STUDIES = {
    "mixtures": mixtures.study,
    "genotypes": genotypes.study,
    "distances": distances.study,
    "bayes": genotypes.bayesian_study,
    "depth": depth.study,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--folder", type=Path, default=Path(__file__).parent.parent / "docs/figures"
    )
    parser.add_argument("--repeats", type=int, default=1000, help="data sets, as in the paper")
    parser.add_argument("--only", choices=STUDIES)
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    with matplotlib.rc_context(STYLE):
        for name in [given.only] if given.only else STUDIES:
            print(f"\n{name}\n")
            STUDIES[name](given.repeats).savefig(given.folder / f"{name}.png", dpi=100)


if __name__ == "__main__":
    main()
