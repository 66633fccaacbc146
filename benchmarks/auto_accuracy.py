"""The error of `--model auto` against the changes that really happened. Needs PAML's yn00."""

import argparse
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from evolution import History, simulate
from measure import print_table
from paml import yn00_per_codon

import seqimpute

# A method gives an estimate for each label and pair.
Method = Callable[[History, Sequence[str]], np.ndarray]


def of_pairs(function: str, estimator: str = "imputation", **options: Any) -> Method:
    def method(history: History, labels: Sequence[str]) -> np.ndarray:
        result = getattr(seqimpute, function)(history.sequences, label=labels, **options)
        return result[estimator].reshape(-1, len(labels)).T

    return method


def yn00(history: History, labels: Sequence[str]) -> np.ndarray:
    with tempfile.TemporaryDirectory() as folder:
        estimates = yn00_per_codon(list(history.sequences.values()), Path(folder))
    return np.array([estimates[label] for label in labels])


K2P = {"`k2p`": of_pairs("distance", model="k2p")}
WITH_GAMMA = {
    f"`{model} --gamma auto`": of_pairs("distance", model=model, gamma="auto")
    for model in ("k2p", "gtr")
}
AUTO = {"`auto`": of_pairs("distance", model="auto")}
ON_TREE = {"`changes`": of_pairs("changes", table="pairs")}


def errors(
    histories: Sequence[History], method: Method, labels: Sequence[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the root mean square error of each label, as percentages of its true mean."""
    truth = np.hstack([[each.between_pairs(label) for label in labels] for each in histories])
    estimates = np.hstack([method(history, labels) for history in histories])
    percents = 100 * (estimates - truth) / truth.mean(axis=1, keepdims=True)
    return percents.mean(axis=1), np.sqrt((percents**2).mean(axis=1))


def cell(bias: float, root_mean_square: float) -> str:
    return f"{bias:+.1f} ({root_mean_square:.1f})"


class Study:
    def __init__(self, sequences: int, sites: int, seeds: int) -> None:
        self.sequences, self.sites, self.seeds = sequences, sites, seeds

    def histories(self, truth: str, distance: float) -> list[History]:
        size = self.sites // 3 if truth.startswith("Omega") else self.sites
        seeds = range(1, self.seeds + 1)
        return [simulate(truth, distance, self.sequences, size, seed) for seed in seeds]

    def compare(
        self, cases: Sequence[tuple[str, float]], methods: dict[str, Method], labels: Sequence[str]
    ) -> None:
        def rows() -> Iterator[list[str]]:
            for truth, distance in cases:
                histories = self.histories(truth, distance)
                columns = [map(cell, *errors(histories, each, labels)) for each in methods.values()]
                for label, *cells in zip(labels, *columns, strict=True):
                    yield [f"{truth}, {distance}", f"`{label}`", *cells]

        print_table(["Truth, distance", "Label", *methods], rows())

    def rates(self) -> None:
        cases = [("GTR+G", 0.05), ("GTR+G", 0.2), ("GTR+G", 0.6), ("Mixed", 0.2), ("Mixed", 0.6)]
        self.compare(cases, K2P | WITH_GAMMA | AUTO | ON_TREE, ["total"])

    def equal(self) -> None:
        rows = []
        for truth, distance in [("K2P", 0.2), ("K2P", 0.6), ("GTR", 0.2), ("GTR", 0.6)]:
            histories = self.histories(truth, distance)
            methods = [of_pairs("distance", model=truth.lower()), *(AUTO | ON_TREE).values()]
            right, auto, on_tree = (np.ravel(errors(histories, m, ["total"])) for m in methods)
            cells = [cell(*right), cell(*auto), f"{auto[1] / right[1]:.2f}", cell(*on_tree)]
            rows.append([f"{truth}, {distance}", *cells])
        print_table(["Truth, distance", "The right model", *AUTO, "Ratio", *ON_TREE], rows)

    def codons(self) -> None:
        cases = [("Omega 0.1", 0.6), ("Omega 1", 0.6), ("Omega varies", 0.6)]
        self.compare(cases, K2P | {"yn00": yn00} | AUTO | ON_TREE, ["syn", "nonsyn"])

    def estimators(self) -> None:
        methods = {
            f"`{model}`, {name}": of_pairs("changes", estimator, table="pairs", model=model)
            for model in ("jc", "auto")
            for name, estimator in {"plug-in": "plugin", "imputation": "imputation"}.items()
        }
        self.compare([("GTR+G", 0.2), ("Mixed", 0.2)], methods, ["C<>T", "A<>T"])


def main() -> None:
    tables = ["rates", "equal", "codons", "estimators"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=32)
    parser.add_argument("--sites", type=int, default=3000)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--tables", nargs="+", choices=tables, default=tables)
    given = parser.parse_args()
    study = Study(given.sequences, given.sites, given.seeds)
    for table in given.tables:
        getattr(study, table)()
        print(flush=True)


if __name__ == "__main__":
    main()
