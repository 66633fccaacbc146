"""Likelihoods, counts and distances equal their definitions, and the fit is at a maximum."""

import functools
import itertools
from typing import NamedTuple

import numpy as np
import pytest
from phylogeny_support import (
    TOPOLOGIES,
    at_sites,
    evolved,
    fitted,
    on_branches,
    packed,
    slow_parts,
    tree_of,
    with_holes,
)
from reference import slow_phylogeny as slow
from scipy.optimize import minimize

import seqimpute
from seqimpute.models.phylogeny.model_choice import fit_sample
from seqimpute.parallel.runner import Runner

BASE_LABELS = ["total", "ts", "C>T", "A>C+G>T+T>C"]
CODON_LABELS = ["syn", "nonsyn", "C>T"]


class Case(NamedTuple):
    topology: str
    truth: str
    size: int
    model: str
    gamma: float | str | None
    holes: str
    shape: tuple[int, int]  # the processes and rate categories that the fit should have

    @property
    def on_codons(self):
        return self.truth.startswith("Omega")


CASES = {
    "equal rates": Case("unrooted", "GTR", 150, "hky", None, "-", (1, 1)),
    "wrong model": Case("rooted", "GTR+G", 150, "jc", 0.7, "-N", (1, 8)),
    "ambiguity codes": Case("unrooted", "GTR+G", 300, "gtr", "auto", "-RYSWKMBDHV", (1, 8)),
    "polytomy": Case("polytomy", "GTR+G", 300, "tn93", "auto", "-R", (1, 8)),
    "star": Case("star", "GTR+G", 150, "k3p", 2.0, "-Y", (1, 8)),
    "codon positions": Case("polytomy", "Mixed", 901, "auto", None, "-R", (3, 8)),
    "codons": Case("quartet", "Omega 0.1", 40, "hky", None, "-", (1, 1)),
    "codons with rates": Case("star", "Omega varies", 60, "gtr", 0.8, "-N", (1, 8)),
}


class Example(NamedTuple):
    fit: object
    on_tree: tuple  # the slow reference's parts, parents and lengths
    labels: dict[str, np.ndarray]
    counts: dict[str, np.ndarray]  # for each label, shaped (branches, sites)


@functools.cache
def example(name):
    case = CASES[name]
    parents = TOPOLOGIES[case.topology]
    sequences = with_holes(evolved(parents, case.truth, case.size).sequences, case.holes, 0.03)
    fit = fitted(sequences, tree_of(parents), case.model, case.gamma, case.on_codons)
    parts = slow_parts(fit, sequences)
    assert (len(parts), len(parts[0].generators)) == case.shape
    states, names = (slow.CODONS, CODON_LABELS) if case.on_codons else (slow.BASES, BASE_LABELS)
    labels = {label: slow.counted_changes(states, label) for label in names}
    on_tree = parts, parents, fit.tree.lengths
    counts = {label: slow.expected_counts(*on_tree, counted) for label, counted in labels.items()}
    return Example(fit, on_tree, labels, counts)


@pytest.mark.parametrize("name", CASES)
def test_the_likelihood_and_all_counts_are_sums_over_ancestral_states(name):
    fit, on_tree, labels, counts = example(name)
    parts, _, lengths = on_tree
    assert fit.loglik == pytest.approx(slow.loglik(*on_tree), rel=1e-9)
    branches, sites = on_branches(fit, labels), at_sites(fit, labels)
    for row, (label, counted) in enumerate(labels.items()):
        unit = 3 if CASES[name].on_codons and ">" in label else 1
        plugin = slow.mean_rate(parts, counted) * np.array(lengths)
        assert unit * branches.plugin[row] == pytest.approx(plugin, rel=1e-7)
        assert unit * branches.imputation[row] == pytest.approx(
            counts[label].mean(axis=1), rel=1e-6
        )
        assert sites.imputation[row] == pytest.approx(
            counts[label].sum(axis=0), rel=1e-6, abs=1e-10
        )


@pytest.mark.parametrize("name", CASES)
def test_a_sites_rate_is_its_posterior_mean(name):
    fit, on_tree, labels, _ = example(name)
    parts, _, lengths = on_tree
    everything = 1 - np.eye(len(parts[0].frequencies))
    assert slow.mean_rate(parts, everything) == pytest.approx(1)
    sites = at_sites(fit, labels)
    assert sites.site.tolist() == list(range(CASES[name].size))
    assert sites.rate == pytest.approx(slow.site_rates(*on_tree, everything), rel=1e-6)
    for row, counted in enumerate(labels.values()):
        expected = sum(lengths) * slow.site_rates(*on_tree, counted)
        assert sites.plugin[row] == pytest.approx(expected, rel=1e-6)


def test_the_fit_is_the_maximum_of_the_textbook_model():
    """The model is built anew, and searched from a start that knows nothing of the fit."""
    fit, ([part], parents, lengths), *_ = example("ambiguity codes")
    known = part.allowed[part.allowed.sum(axis=2) == 1]
    assert part.frequencies == pytest.approx(known.mean(axis=0), abs=0.005)

    def loss(logs, speeds):
        exchanges = np.zeros((4, 4))
        exchanges[np.triu_indices(4, 1)] = np.exp([*logs[:5], 0])
        rates = (exchanges + exchanges.T) * part.frequencies
        rates /= part.frequencies @ rates.sum(axis=1)
        generators = speeds[:, None, None] * slow.with_diagonal(rates)
        return -slow.loglik([part._replace(generators=generators)], parents, np.exp(logs[5:]))

    shape = fit.parameters()["gamma"]
    speeds = slow.gamma_categories(shape)
    assert slow.category_rates(part, 1 - np.eye(4)) == pytest.approx(speeds, rel=1e-5)
    start = np.array([0.0] * 5 + [-2.0] * len(parents))
    best = minimize(loss, start, args=(speeds,), method="L-BFGS-B", options={"ftol": 1e-7})
    assert fit.loglik == pytest.approx(-best.fun, abs=0.02)
    assert lengths == pytest.approx(np.exp(best.x[5:]), rel=0.03)
    for factor in (0.9, 1.1):
        assert -loss(best.x, slow.gamma_categories(factor * shape)) < fit.loglik


@pytest.mark.parametrize("name", ["polytomy", "codon positions", "codons"])
def test_no_other_length_of_a_branch_is_better(name):
    fit, (parts, parents, lengths), *_ = example(name)
    for branch, factor in itertools.product(range(len(parents)), (0.95, 1.05)):
        moved = np.array(lengths)
        moved[branch] *= factor
        assert slow.loglik(parts, parents, moved) < fit.loglik + 1e-3  # the search stops this near


@pytest.mark.parametrize(
    ("truth", "size", "ambiguous", "labels"),
    [
        ("GTR", 300, "skip", BASE_LABELS),
        ("GTR+G", 400, "skip", BASE_LABELS),
        ("GTR+G", 400, "impute", BASE_LABELS),
        ("Mixed", 901, "skip", BASE_LABELS),
        ("Omega 0.1", 60, "skip", ["syn", "nonsyn"]),
    ],
)
def test_a_pair_has_only_its_time_fitted(truth, size, ambiguous, labels):
    on_codons, impute = "syn" in labels, ambiguous == "impute"
    history = evolved(TOPOLOGIES["polytomy"], truth, size)
    sequences = with_holes(history.sequences, "-RK" if impute else "-", 0.03)
    result = seqimpute.distance(sequences, model="auto", label=labels, ambiguous=ambiguous)
    fit = fit_sample([packed(sequences, on_codons)], "auto", None, Runner(1), by_position=True).fit
    assert result.parameters["auto"]["loglik"] == pytest.approx(fit.loglik, rel=1e-8)
    parts = slow_parts(fit, sequences)
    for first, second in [(0, 1), (2, 5)]:
        pair = slow.pair(parts, first, second)
        time = slow.pair_time(pair)
        rows = (result["seq1"] == f"s{first}") & (result["seq2"] == f"s{second}")
        states = slow.CODONS if on_codons else slow.BASES
        expected = [
            slow.pair_estimates(pair, time, slow.counted_changes(states, label)) for label in labels
        ]
        found = np.array([result["plugin"][rows], result["imputation"][rows]]).T
        assert found == pytest.approx(np.array(expected), rel=1e-4)
