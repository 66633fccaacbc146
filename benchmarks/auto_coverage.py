"""How often the 95% intervals under `--model auto` hold the true distance.

That is the expected number of changes, which resampling sites aims at, and not the number that
happened. The intervals of one alignment share a fit, so standard errors are over alignments.
"""

import argparse
import itertools
from typing import Any

import numpy as np
from evolution import History, simulate
from measure import print_table

import seqimpute

CASES = [("GTR+G", 0.2), ("GTR+G", 0.6), ("Mixed", 0.2), ("Mixed", 0.6)]
KINDS = ["Pairs", "Group means", "`changes`, pairs", "`changes`, tip branches"]


def shares_covered(history: History, replicates: int, seed: int) -> list[float]:
    """For each of the `KINDS`, the share of the intervals of `total` that hold the truth."""
    sequences, tree = history.sequences, history.tree
    options = {"model": "auto", "label": "total", "bootstrap": replicates, "seed": seed}

    def covers(result: Any, truth: Any) -> np.ndarray:
        return (result["imputation_lo"] <= truth) & (truth <= result["imputation_hi"])

    true_pairs = tree.path_sums(tree.lengths)
    groups = {name: "ab"[tip % 2] for tip, name in enumerate(sequences)}
    by_group = seqimpute.distance(sequences, groups=groups, **options)
    of_pairs = np.array([sorted(pair) for pair in itertools.combinations(groups.values(), 2)])
    true_means = [
        true_pairs[(of_pairs == sorted(pair)).all(axis=1)].mean()
        for pair in zip(by_group["group1"], by_group["group2"], strict=True)
    ]
    # The tree is built from the data, so only the branches to its tips are sure to be true ones.
    # The two branches at the true root are one in an unrooted tree, and are left out.
    by_branch = seqimpute.changes(sequences, **options)
    root = len(tree.parents)
    of_tips = {
        name: tree.lengths[tip] for tip, name in enumerate(sequences) if tree.parents[tip] != root
    }
    true_branches = np.array([of_tips.get(name, np.nan) for name in by_branch["branch"]])
    return [
        covers(seqimpute.distance(sequences, **options), true_pairs).mean(),
        covers(by_group, true_means).mean(),
        covers(seqimpute.changes(sequences, table="pairs", **options), true_pairs).mean(),
        covers(by_branch, true_branches)[np.isfinite(true_branches)].mean(),
    ]


def cell(shares: np.ndarray) -> str:
    """The mean and its standard error."""
    return f"{shares.mean():.0%} ({100 * shares.std(ddof=1) / np.sqrt(len(shares)):.0f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=12)
    parser.add_argument("--sites", type=int, default=1000)
    parser.add_argument("--alignments", type=int, default=8, help="at least 2")
    parser.add_argument("--replicates", type=int, default=100)
    parser.add_argument("--cases", type=int, default=len(CASES), help="only the first so many")
    given = parser.parse_args()
    shares = {}
    seeds = itertools.count(1)
    for truth, distance in CASES[: given.cases]:
        of_case = shares[f"{truth}, {distance}"] = []
        for seed in itertools.islice(seeds, given.alignments):
            history = simulate(truth, distance, given.sequences, given.sites, seed)
            of_case.append(shares_covered(history, given.replicates, seed))
    shares["All"] = list(itertools.chain(*shares.values()))
    rows = [[case, *map(cell, np.transpose(values))] for case, values in shares.items()]
    print_table(["Truth, distance", *KINDS], rows)


if __name__ == "__main__":
    main()
