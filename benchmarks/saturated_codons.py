"""How near `dn` comes to the truth when synonymous sites are saturated, or nearly so.

Pairs evolve under a codon model with selection. Each cell is the mean error, and in brackets the
root mean square error, as a share of the true dN.
"""

import argparse
import itertools
import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from Bio.Data import CodonTable
from measure import print_table
from scipy.linalg import expm

import seqimpute

AMINO_ACIDS = CodonTable.standard_dna_table.forward_table
CODONS = sorted(AMINO_ACIDS)
KAPPA = 3
CASES = [(0.02, 1), (0.02, 2), (0.02, 5), (0.02, 10), (0.02, 20), (0.1, 2), (0.1, 5)]  # omega, dS


class Estimate(NamedTuple):
    dn: float
    saturated: bool
    warned: bool
    nei_gojobori: float


def single_changes(codon: str) -> Iterator[str]:
    for position, base in itertools.product(range(3), "ACGT"):
        other = codon[:position] + base + codon[position + 1 :]
        if other != codon and other in AMINO_ACIDS:
            yield other


def transition_probabilities(omega: float, ds: float) -> np.ndarray:
    rates = np.zeros((len(CODONS), len(CODONS)))
    mutations = 0
    for row, codon in enumerate(CODONS):
        for other in single_changes(codon):
            [bases] = [{old, new} for old, new in zip(codon, other, strict=True) if old != new]
            rate = KAPPA if bases in ({"A", "G"}, {"C", "T"}) else 1
            mutations += rate
            selection = 1 if AMINO_ACIDS[codon] == AMINO_ACIDS[other] else omega
            rates[row, CODONS.index(other)] = rate * selection
    # Without selection, each of a codon's three sites would change dS times.
    rates *= 3 * ds * len(CODONS) / mutations
    return expm(rates - np.diag(rates.sum(axis=1)))


def nonsynonymous_steps(first: str, second: str) -> float:
    """The mean over the shortest paths that avoid stop codons."""
    differing = [position for position in range(3) if first[position] != second[position]]
    counts = []
    for order in itertools.permutations(differing):
        path = [first]
        for position in order:
            path.append(path[-1][:position] + second[position] + path[-1][position + 1 :])
        if all(codon in AMINO_ACIDS for codon in path):
            counts.append(
                sum(AMINO_ACIDS[a] != AMINO_ACIDS[b] for a, b in itertools.pairwise(path))
            )
    return sum(counts) / len(counts)


def nei_gojobori(first: list[str], second: list[str]) -> float:
    sites = 0.0
    for codon in first + second:
        changed = [AMINO_ACIDS[other] != AMINO_ACIDS[codon] for other in single_changes(codon)]
        sites += 3 * sum(changed) / len(changed) / 2
    differences = sum(map(nonsynonymous_steps, first, second))
    return -0.75 * math.log1p(-4 * differences / sites / 3)


def estimate(
    probabilities: np.ndarray, codons: int, model: str, rng: np.random.Generator
) -> Estimate:
    starts = rng.integers(len(CODONS), size=codons)
    ends = (probabilities[starts].cumsum(axis=1) > rng.random((codons, 1))).argmax(axis=1)
    first, second = ([CODONS[number] for number in numbers] for numbers in (starts, ends))
    pair = {"a": "".join(first), "b": "".join(second)}
    result = seqimpute.distance(pair, model=model, label="dn,ds", threads=1)
    dn, ds = result["imputation"]
    warned = any("--model auto" in warning for warning in result.warnings)
    return Estimate(dn, math.isinf(ds), warned, nei_gojobori(first, second))


def errors(values: list[float], truth: float) -> str:
    if not values:
        return ""
    relative = np.array(values) / truth - 1
    return f"{relative.mean():+z.0%} ({math.sqrt((relative**2).mean()):.0%})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=200)
    parser.add_argument("--codons", type=int, default=500)
    parser.add_argument("--model", default="k2p")
    arguments = parser.parse_args()
    rng = np.random.default_rng(0)
    rows = []
    for omega, ds in CASES:
        probabilities, dn = transition_probabilities(omega, ds), omega * ds
        with warnings.catch_warnings(action="ignore"):
            found = [
                estimate(probabilities, arguments.codons, arguments.model, rng)
                for _ in range(arguments.pairs)
            ]
        saturated = [each.dn for each in found if each.saturated]
        others = [each.dn for each in found if not each.saturated]
        warned = sum(each.warned for each in found)
        cells = [len(saturated), errors(saturated, dn), len(others), errors(others, dn), warned]
        rows.append([omega, ds, *cells, errors([each.nei_gojobori for each in found], dn)])
    headers = ["Saturated pairs", "Error if saturated", "Other pairs", "Error if not", "Warned"]
    print_table(["omega", "dS", *headers, "NG86"], rows)


if __name__ == "__main__":
    main()
