"""Sequences that evolve on a tree, with a record of every change that happened.

Nothing here comes from seqimpute. Random numbers are from NumPy's `RandomState`, whose sequence for
a seed is the same in every release.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from Bio.Data.CodonTable import standard_dna_table
from numpy.random import RandomState

BASES = list("ACGT")
AMINO_ACIDS = dict(sorted(standard_dna_table.forward_table.items()))
CODONS = list(AMINO_ACIDS)
TRANSITIONS = ({"A", "G"}, {"C", "T"})

FREQUENCIES = (0.32, 0.26, 0.14, 0.28)
EXCHANGES = (1.5, 5, 0.8, 0.6, 11, 1)  # between AC, AG, AT, CG, CT and GT


@dataclass(frozen=True)
class Tree:
    """Tips are numbered first, a node comes after its children, and the root is last."""

    names: Sequence[str]
    parents: Sequence[int]  # of each node but the root
    lengths: np.ndarray  # the expected changes per site on the branch above each of those nodes

    def tips_below(self) -> np.ndarray:
        """Whether each tip descends from each branch, shaped (branches, tips)."""
        below = np.eye(len(self.parents) + 1, len(self.names), dtype=bool)
        for node, parent in enumerate(self.parents):
            below[parent] |= below[node]
        return below[:-1]

    def path_sums(self, values: np.ndarray) -> np.ndarray:
        """The sum of the branches' values between each two tips, in the order of `distance`."""
        below = self.tips_below().astype(float)
        one_way = (below.T * values) @ (1 - below)
        return (one_way + one_way.T)[np.triu_indices(len(self.names), 1)]

    def newick(self) -> str:
        children: list[list[str]] = [[] for _ in range(len(self.parents) + 1)]
        for node, parent in enumerate(self.parents):
            is_tip = node < len(self.names)
            text = self.names[node] if is_tip else f"({','.join(children[node])})"
            children[parent].append(f"{text}:{self.lengths[node]:.6g}")
        return f"({','.join(children[-1])});\n"


def random_tree(random: RandomState, tips: int, mean_distance: float) -> Tree:
    """Lineages join at random, and their lengths are exponential, so there is no clock."""
    lineages, parents = list(range(tips)), [0] * (2 * tips - 2)
    for parent in range(tips, 2 * tips - 1):
        for _ in range(2):
            parents[lineages.pop(random.randint(len(lineages)))] = parent
        lineages.append(parent)
    names = [f"s{tip}" for tip in range(tips)]
    lengths = random.exponential(size=len(parents))
    scale = mean_distance / Tree(names, parents, lengths).path_sums(lengths).mean()
    return Tree(names, parents, scale * lengths)


class Sites(NamedTuple):
    """How each site, or codon, evolves. It belongs to a class, and has a speed of its own.

    In the population that the sites are drawn from, one change per site takes a unit of time.
    """

    states: Sequence[str]
    rates: np.ndarray  # shaped (classes, states, states), with zeros on the diagonals
    frequencies: np.ndarray  # shaped (classes, states)
    classes: np.ndarray
    speeds: np.ndarray


def gamma_speeds(random: RandomState, size: int, shape: float | None) -> np.ndarray:
    return np.ones(size) if shape is None else random.gamma(shape, 1 / shape, size)


def gtr_rates(exchanges: Sequence[float], frequencies: Sequence[float]) -> np.ndarray:
    """Scaled to one change in a unit of time."""
    upper = np.zeros((4, 4))
    upper[np.triu_indices(4, 1)] = exchanges
    rates = (upper + upper.T) * frequencies
    return rates / (rates.sum(axis=1) @ frequencies)


def gtr(random: RandomState, size: int, shape: float | None) -> Sites:
    """With continuous gamma rates, or with equal rates if there is no shape."""
    rates = gtr_rates(EXCHANGES, FREQUENCIES)[None]
    speeds = gamma_speeds(random, size, shape)
    return Sites(BASES, rates, np.array([FREQUENCIES]), np.zeros(size, int), speeds)


def k2p(size: int, kappa: float = 4) -> Sites:
    """With equal rates."""
    frequencies = np.full((1, 4), 0.25)
    rates = gtr_rates((1, kappa, 1, 1, kappa, 1), frequencies[0])[None]
    return Sites(BASES, rates, frequencies, np.zeros(size, int), np.ones(size))


def mixed(random: RandomState, size: int) -> Sites:
    """Three classes of site in turn, with log-normal speeds, and a fifth of the sites invariant."""
    frequencies = np.array(
        [(0.30, 0.22, 0.30, 0.18), (0.22, 0.26, 0.14, 0.38), (0.38, 0.32, 0.08, 0.22)]
    )
    exchanges = [(1.5, 3, 1, 0.7, 5, 0.8), (2, 4, 0.7, 1.8, 3, 0.6), (1, 12, 1.2, 0.5, 14, 1)]
    rates = np.array([gtr_rates(*each) for each in zip(exchanges, frequencies, strict=True)])
    classes = np.arange(size) % 3
    spread, invariant = 0.7, 0.2
    speeds = np.array([0.7, 0.3, 2.0])[classes] * random.lognormal(-(spread**2) / 2, spread, size)
    speeds *= (random.random_sample(size) >= invariant) / (1 - invariant)
    return Sites(BASES, rates, frequencies, classes, speeds)


def codon_rates(omega: float, kappa: float = 3) -> tuple[np.ndarray, np.ndarray]:
    """Goldman and Yang's rates, which are in proportion to the frequency of the whole new codon.

    The frequencies, which come second, are the products of those of the bases.
    """
    of_base = dict(zip(BASES, FREQUENCIES, strict=True))
    frequencies = np.array([np.prod([of_base[base] for base in codon]) for codon in CODONS])
    frequencies /= frequencies.sum()
    rates = kinds(CODONS, "tv") + kappa * kinds(CODONS, "ts")
    return rates * np.where(kinds(CODONS, "syn"), 1, omega) * frequencies, frequencies


def goldman_yang(
    random: RandomState, size: int, omegas: Mapping[float, float], shape: float | None = None
) -> Sites:
    """`omegas` gives the share of the codons that have each omega."""
    rates, frequencies = map(np.array, zip(*map(codon_rates, omegas), strict=True))
    shares = list(omegas.values())
    classes = random.choice(len(omegas), size, p=shares)
    mean_rate = np.einsum("c,cs,cst->", shares, frequencies, rates)
    speeds = gamma_speeds(random, size, shape) / mean_rate
    return Sites(CODONS, rates, frequencies, classes, speeds)


def kinds(states: Sequence[str], label: str) -> np.ndarray:
    """Whether a label counts the change from each state to each other.

    The label is `total`, `ts`, `tv`, `syn`, `nonsyn`, or has the form `C>T` or `C<>T`.
    """
    counted = np.zeros((len(states), len(states)), bool)
    for (row, old), (column, new) in itertools.permutations(enumerate(states), 2):
        differences = [pair for pair in zip(old, new, strict=True) if pair[0] != pair[1]]
        if len(differences) > 1:
            continue
        [(source, target)] = differences
        labels = {"total", f"{source}>{target}", f"{source}<>{target}", f"{target}<>{source}"}
        labels.add("ts" if {source, target} in TRANSITIONS else "tv")
        if old in AMINO_ACIDS:
            labels.add("syn" if AMINO_ACIDS[old] == AMINO_ACIDS[new] else "nonsyn")
        counted[row, column] = label in labels
    return counted


@dataclass(frozen=True)
class History:
    """The sequences at the tips, and the changes that led to them."""

    tree: Tree
    sites: Sites
    sequences: dict[str, str]
    changes: np.ndarray  # a column for each change: its branch, site, old state and new state

    def on_branches(self, label: str) -> np.ndarray:
        """The changes per site, or per codon, that happened on each branch."""
        branches = self.changes[0, self._has(label)]
        return np.bincount(branches, minlength=len(self.tree.parents)) / len(self.sites.classes)

    def between_pairs(self, label: str) -> np.ndarray:
        return self.tree.path_sums(self.on_branches(label))

    def at_sites(self, label: str) -> np.ndarray:
        """The changes that happened over the whole tree."""
        return np.bincount(self.changes[1, self._has(label)], minlength=len(self.sites.classes))

    def fasta(self) -> str:
        lines = []
        for name, letters in self.sequences.items():
            lines += [f">{name}", *(letters[at : at + 80] for at in range(0, len(letters), 80))]
        return "\n".join(lines) + "\n"

    def _has(self, label: str) -> np.ndarray:
        return kinds(self.sites.states, label)[self.changes[2], self.changes[3]]


def evolve(
    random: RandomState, tree: Tree, sites: Sites, exceptions: Mapping[int, Sites] | None = None
) -> History:
    """Play out every change down the tree. `exceptions` gives some branches their own process."""
    root = len(tree.parents)
    states = {root: _draw(random, sites.frequencies[sites.classes])}
    changes = [np.zeros((4, 0), int)]
    for node in reversed(range(root)):
        process = (exceptions or {}).get(node, sites)
        leaving = process.rates.sum(axis=2)
        current = states[node] = states[tree.parents[node]].copy()
        time_left = tree.lengths[node] * process.speeds
        moving = np.arange(len(current))
        while len(moving):
            waits = random.exponential(size=len(moving))
            time_left[moving] -= waits / leaving[process.classes[moving], current[moving]]
            moving = moving[time_left[moving] > 0]
            old = current[moving]
            current[moving] = _draw(random, process.rates[process.classes[moving], old])
            changes.append(np.array([np.full(len(moving), node), moving, old, current[moving]]))
    letters = np.array(sites.states, "S")
    sequences = {
        name: letters[states[tip]].tobytes().decode() for tip, name in enumerate(tree.names)
    }
    return History(tree, sites, sequences, np.hstack(changes))


def _draw(random: RandomState, weights: np.ndarray) -> np.ndarray:
    """A state for each row of weights."""
    sums = weights.cumsum(axis=1)
    thresholds = random.random_sample(len(sums)) * sums[:, -1]
    return (sums <= thresholds[:, None]).sum(axis=1).astype(np.uint8)


# The true models of the studies. A distance is in changes per site, or per codon.
TRUTHS = {
    "GTR+G": lambda random, size: gtr(random, size, 0.5),
    "Mixed": mixed,
    "GTR": lambda random, size: gtr(random, size, None),
    "K2P": lambda random, size: k2p(size),
    "Omega 0.1": lambda random, size: goldman_yang(random, size, {0.1: 1}),
    "Omega 1": lambda random, size: goldman_yang(random, size, {1: 1}),
    "Omega varies": lambda random, size: goldman_yang(
        random, size, {0.02: 0.7, 0.3: 0.25, 1.5: 0.05}
    ),
}


def simulate(truth: str, distance: float, sequences: int, sites: int, seed: int) -> History:
    """One of the `TRUTHS` on a random tree, with this mean distance between its tips."""
    random = RandomState(seed)
    tree = random_tree(random, sequences, distance)
    return evolve(random, tree, TRUTHS[truth](random, sites))
