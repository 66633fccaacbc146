"""The error of both estimators when every model on offer is wrong. Needs PAML's yn00."""

import argparse
import functools
import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from Bio.Data.CodonTable import standard_dna_table
from measure import print_table
from paml import yn00
from scipy.linalg import expm

import seqimpute

BASES = "ACGT"
FREQUENCIES = np.array([0.32, 0.26, 0.14, 0.28])
EXCHANGES = {"AC": 1.5, "AG": 5, "AT": 0.8, "CG": 0.6, "CT": 11, "GT": 1}
SHAPE = 0.5
BASE_LABELS = {"total": "AC AG AT CG CT GT", "ts": "AG CT", "C<>T": "CT", "A<>T": "AT"}
# Each column of the table: a model, and the gamma shape that it is given.
MODELS = [
    ("jc", None),
    ("k2p", None),
    ("hky", None),
    ("tn93", None),
    ("gtr", None),
    ("tn93", SHAPE),
]


def between(kinds: dict[str, float]) -> np.ndarray:
    return np.array([[kinds.get(a + b, kinds.get(b + a, 0)) for b in BASES] for a in BASES])


def scaled(rates: np.ndarray, pi: np.ndarray, changes: float) -> np.ndarray:
    return (rates - np.diag(rates.sum(axis=1))) * changes / (pi @ rates.sum(axis=1))


def gtr_gamma(changes: float) -> tuple[list[str], np.ndarray, dict[str, float]]:
    """The states, the chance of each first and last one, and the true value of each label."""
    q = scaled(between(EXCHANGES) * FREQUENCIES, FREQUENCIES, changes)
    values, vectors = np.linalg.eig(q)
    chances = vectors * (1 - values / SHAPE) ** -SHAPE @ np.linalg.inv(vectors)
    truth = {
        name: FREQUENCIES @ (q * between(dict.fromkeys(kinds.split(), 1))).sum(axis=1)
        for name, kinds in BASE_LABELS.items()
    }
    return list(BASES), FREQUENCIES[:, None] * chances.real, truth


def selection(omega: float, changes: float) -> tuple[list[str], np.ndarray, dict[str, float]]:
    """Goldman and Yang's model, with kappa 3 and codon frequencies from those of the bases."""
    code = standard_dna_table.forward_table
    pi = np.array([np.prod([FREQUENCIES[BASES.index(base)] for base in codon]) for codon in code])
    pi /= pi.sum()
    neutral, same = np.zeros((2, len(code), len(code)))
    for (i, a), (j, b) in itertools.product(enumerate(code), repeat=2):
        differences = [{x, y} for x, y in zip(a, b, strict=True) if x != y]
        if len(differences) == 1:
            neutral[i, j] = pi[j] * (3 if differences[0] in ({"A", "G"}, {"C", "T"}) else 1)
            same[i, j] = code[a] == code[b]
    q = scaled(neutral * np.where(same, 1, omega), pi, changes)
    syn = pi @ (q * same).sum(axis=1)
    sites = 3 * (pi @ (neutral * same).sum(axis=1)) / (pi @ neutral.sum(axis=1))
    truth = {"ds": syn / sites, "dn": (changes - syn) / (3 - sites)}
    return list(code), pi[:, None] * expm(q), truth


def errors(
    process: tuple[list[str], np.ndarray, dict[str, float]], size: int, pairs: int, folder: Path
) -> Iterator[list[str]]:
    """For each label, the mean relative error of each column, as 'plug-in / imputation'."""
    states, joint, truth = process
    rng, names, on_codons = np.random.default_rng(size), np.array(states), len(states) > 4
    ours, peers = [], []
    for _ in range(pairs):
        cells = rng.choice(joint.size, size, p=joint.ravel() / joint.sum())
        pair = {
            name: "".join(names[side])
            for name, side in zip("ab", divmod(cells, len(states)), strict=True)
        }
        fit = functools.partial(seqimpute.distance, pair, label=list(truth), threads=1)
        results = [fit(model=model, gamma=shape) for model, shape in MODELS]
        ours.append([[result["plugin"], result["imputation"]] for result in results])
        if on_codons:
            peers.append([values[0] for values in yn00(list(pair.values()), folder).values()])
    for index, (label, true) in enumerate(truth.items()):
        our_errors = 100 * (np.mean(ours, axis=0)[..., index] / true - 1)
        theirs = 100 * (np.mean(peers, axis=0)[:, index] / true - 1) if on_codons else []
        yield [
            f"`{label}`",
            *map(cell, our_errors),
            " / ".join(f"{error:+.0f}" for error in theirs),
        ]


def cell(both: np.ndarray) -> str:
    """In bold where imputation loses by a point or more."""
    text = " / ".join(
        f"{round(error):+d}".replace("+0", "0") if np.isfinite(error) else "inf" for error in both
    )
    return f"**{text}**" if abs(both[1]) >= abs(both[0]) + 1 else text


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pairs", type=int, default=200)
    pairs = parser.parse_args().pairs
    cases = [(f"GTR+G, {changes}", gtr_gamma(changes), 6000) for changes in (0.05, 0.2, 0.6)]
    cases += [
        (f"Omega {omega}, {changes}", selection(omega, changes), 2000)
        for omega, changes in [(0.1, 0.1), (0.1, 0.6), (1, 0.1), (1, 0.6)]
    ]
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            [name, *row]
            for name, process, size in cases
            for row in errors(process, size, pairs, Path(folder))
        ]
    models = [model + ("+G" if shape else "") for model, shape in MODELS]
    print_table(["Truth, changes", "Label", *models, "NG86 / yn00"], rows)


if __name__ == "__main__":
    main()
