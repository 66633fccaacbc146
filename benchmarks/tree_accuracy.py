"""How many of the true splits `seqimpute tree` finds, under `k2p` and under `auto`."""

import argparse
import itertools

import numpy as np
from evolution import History, simulate
from measure import print_table

import seqimpute

CASES = [("K2P", 0.2), *itertools.product(["GTR+G", "Mixed"], [0.05, 0.2, 0.6])]
METHODS = list(itertools.product(["nj", "bionj"], ["k2p", "auto"]))


def inner_splits(clades: list[set[str]], names: set[str]) -> set[frozenset[str]]:
    """Each as the tips on the side that lacks the first name."""
    first = min(names)
    sides = {frozenset(names - clade if first in clade else clade) for clade in clades}
    return {side for side in sides if 1 < len(side) < len(names) - 1}


def percent_found(history: History, method: str, model: str) -> float:
    names = np.array(history.tree.names)
    true = inner_splits([set(names[below]) for below in history.tree.tips_below()], set(names))
    tree = seqimpute.tree(history.sequences, method=method, model=model, fill=10)
    clades = [{tip.name for tip in clade.get_terminals()} for clade in tree.get_nonterminals()]
    return 100 * len(true & inner_splits(clades, set(names))) / len(true)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=32)
    parser.add_argument("--sites", type=int, nargs="+", default=[600, 3000])
    parser.add_argument("--seeds", type=int, default=20, help="at least 2")
    given = parser.parse_args()
    rows = []
    for sites, (truth, distance) in itertools.product(given.sites, CASES):
        seeds = range(1, given.seeds + 1)
        histories = [simulate(truth, distance, given.sequences, sites, seed) for seed in seeds]
        found = {how: np.array([percent_found(h, *how) for h in histories]) for how in METHODS}
        gains = found["nj", "auto"] - found["nj", "k2p"]
        gain = f"{gains.mean():+.1f} ({gains.std(ddof=1) / np.sqrt(len(gains)):.1f})"
        means = [f"{percents.mean():.1f}" for percents in found.values()]
        rows.append([f"{sites:,}", f"{truth}, {distance}", *means, gain])
    headings = [f"`{method}`, `{model}`" for method, model in METHODS]
    print_table(["Sites", "Truth, distance", *headings, "Gain of `auto` with `nj` (SE)"], rows)


if __name__ == "__main__":
    main()
