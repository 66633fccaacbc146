"""What must hold for any fit on a tree, however odd its input."""

import dataclasses
import pickle

import evolution
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from phylogeny_support import (
    TOPOLOGIES,
    at_sites,
    evolved,
    fitted,
    on_branches,
    slow_parts,
    tree_of,
    with_holes,
)
from support import alignments

import seqimpute
from seqimpute._native import kernels
from seqimpute.models.substitution.kimura import Status

TOO_SMALL_FOR_A_SHAPE = pytest.mark.filterwarnings("ignore:.*--gamma:UserWarning")
MODELS = st.sampled_from(
    [("auto", None), ("jc", None), ("k2p", "auto"), ("f84", 0.5), ("hky", None), ("gtr", "auto")]
)
HISTORIES = st.builds(
    evolution.simulate,
    truth=st.sampled_from(["GTR+G", "Mixed", "K2P"]),
    distance=st.sampled_from([0.1, 0.3]),
    sequences=st.integers(5, 9),
    sites=st.integers(400, 600),
    seed=st.integers(0, 1000),
)


@settings(max_examples=20)
@given(alignments(longest=40), MODELS)
def test_labels_add_up_and_branches_agree_with_sites(sequences, model):
    sequences = {name: "A" + letters for name, letters in sequences.items()}
    fit = fitted(sequences, None, *model)
    labels = ["total", "ts", "tv", "A>G+C>T", "G>A+T>C"]
    branches, sites = on_branches(fit, labels), at_sites(fit, labels)
    assert np.isfinite(fit.loglik)
    at_data = sites.plugin[:, sites.has_data], sites.imputation[:, sites.has_data]
    for values in (branches.plugin, branches.imputation, *at_data):
        total, ts, tv, forward, backward = values
        assert (values >= 0).all()
        assert np.isfinite(values).all()
        assert ts + tv == pytest.approx(total, abs=1e-9)
        assert forward + backward == pytest.approx(ts, abs=1e-9)
    by_site = at_data[1].mean(axis=1)
    assert branches.imputation.sum(axis=1) == pytest.approx(by_site, abs=1e-9)


def test_codon_labels_add_up_to_the_changes_of_bases():
    parents = TOPOLOGIES["polytomy"]
    sequences = evolved(parents, "Omega varies", 60).sequences
    fit = fitted(sequences, tree_of(parents), "hky", on_codons=True)
    branches = on_branches(fit, ["syn", "nonsyn", "ds", "dn", "total"])
    for syn, nonsyn, ds, dn, total in (branches.plugin, branches.imputation):
        assert syn + nonsyn == pytest.approx(3 * total)
        assert syn / ds + nonsyn / dn == pytest.approx(3)


@TOO_SMALL_FOR_A_SHAPE
@settings(max_examples=4)
@given(HISTORIES, st.randoms())
def test_the_order_of_sequences_does_not_matter(history, random):
    names = list(history.sequences)
    order = random.sample(range(len(names)), len(names))
    shuffled = {names[tip]: history.sequences[names[tip]] for tip in order}
    first, second = (
        seqimpute.distance(each, model="auto", label="total").matrix()
        for each in (history.sequences, shuffled)
    )
    assert second == pytest.approx(first[np.ix_(order, order)], rel=2e-3)


@settings(max_examples=5)
@given(HISTORIES, MODELS)
def test_a_new_root_only_reverses_the_branches_that_it_passes(history, model):
    fit = fitted(history.sequences, None, *model)
    stretched = [10.0, *fit.tree.lengths[1:]]  # this puts the centre next to the first tip
    moved = dataclasses.replace(fit.tree, lengths=stretched).centred()
    moved = dataclasses.replace(moved, lengths=[fit.tree.lengths[0], *moved.lengths[1:]])

    def away_from_first_tip(fit):
        """For each split, C>T and T>C as they would be if the first tip were the root."""
        tree = fit.tree
        has_first = evolution.Tree(tree.names, tree.parents, tree.lengths).tips_below()[:, 0]
        counts = on_branches(fit, ["C>T", "T>C"]).imputation
        return np.where(has_first, counts[::-1], counts)[:, np.argsort(tree.splits())]

    assert away_from_first_tip(fit.on_tree(moved)) == pytest.approx(away_from_first_tip(fit))


def all_bytes(sequences, on_codons, threads):
    labels = ["syn", "nonsyn"] if on_codons else ["total", "C>T"]
    fit = fitted(sequences, on_codons=on_codons, threads=threads)
    pairs = seqimpute.distance(sequences, model="auto", label=labels, threads=threads)
    arrays = [*on_branches(fit, labels, threads), *at_sites(fit, labels, threads)]
    arrays += [list(fit.parameters().values()), pairs["plugin"], pairs["imputation"]]
    return [np.asarray(array).tobytes() for array in arrays]


@TOO_SMALL_FOR_A_SHAPE
@pytest.mark.parametrize(
    ("truth", "count", "size"),
    [("Mixed", 10, 2400), pytest.param("Omega 0.1", 3, 60, marks=pytest.mark.heavy)],
)
def test_threads_and_instruction_sets_give_the_same_bytes(truth, count, size, monkeypatch):
    history = evolution.simulate(truth, 0.4, count, size, seed=1)
    sequences, on_codons = with_holes(history.sequences, "-R", 0.01), truth != "Mixed"
    expected = all_bytes(sequences, on_codons, threads=1)
    for threads, cpu in enumerate(kernels.supported_cpu_paths(), start=2):
        monkeypatch.setenv("SEQIMPUTE_CPU", cpu.name)
        assert all_bytes(sequences, on_codons, threads) == expected, cpu.name


def test_a_replicate_depends_only_on_its_stream():
    parents = TOPOLOGIES["unrooted"]
    fit = fitted(evolved(parents, "GTR+G", 500).sequences, tree_of(parents))
    copy = pickle.loads(pickle.dumps(fit))
    first, again, other = (
        each.replicate(np.random.default_rng(seed))
        for each, seed in [(fit, 1), (copy, 1), (fit, 2)]
    )
    assert first.parameters() == again.parameters()
    assert first.parameters()["gamma"] != other.parameters()["gamma"]
    assert list(first.tree.parents) == parents


@pytest.mark.parametrize("shape", [pytest.param("ladder", marks=pytest.mark.heavy), "star"])
def test_a_likelihood_far_below_the_smallest_double_does_not_underflow(shape):
    tips, size = 1200, 12
    ladder = [tips, *range(tips, 2 * tips - 1), *range(tips + 1, 2 * tips - 1)]
    parents = ladder if shape == "ladder" else [tips] * tips
    history = evolved(parents, "K2P", size, length=0.3)
    fit = fitted(history.sequences, tree_of(parents, history.tree.lengths), "jc")
    assert -np.inf < fit.loglik / size < np.log(np.finfo(float).tiny)

    # Pruning in logarithms needs no scaling.
    [part] = slow_parts(fit, history.sequences)
    logs = np.zeros((len(parents) + 1, size, 4))
    logs[:tips] = np.where(part.allowed, 0, -np.inf)
    for node, (parent, length) in enumerate(zip(parents, fit.tree.lengths, strict=True)):
        changed = -np.expm1(-4 * length / 3)
        with np.errstate(divide="ignore"):  # a branch can have no length
            chances = np.log(changed / 4 + (1 - changed) * np.eye(4))
        logs[parent] += np.logaddexp.reduce(chances + logs[node][:, None], axis=2)
    assert fit.loglik == pytest.approx(np.logaddexp.reduce(logs[-1] - np.log(4), axis=1).sum())
    # At the maximum, the expected changes on a branch are its length.
    changes = on_branches(fit, ["total"])
    is_ok = changes.status == Status.ok
    assert is_ok.mean() > 0.8
    assert changes.imputation[0, is_ok].sum() == pytest.approx(
        changes.plugin[0, is_ok].sum(), rel=0.01
    )


@pytest.mark.parametrize("on_codons", [False, True])
@pytest.mark.parametrize("count", [2, 5])
def test_identical_sequences_have_no_changes_and_no_shape(count, on_codons):
    fit = fitted({f"s{n}": "ATGGCTAACCGT" * 10 for n in range(count)}, on_codons=on_codons)
    changes = on_branches(fit, ["syn" if on_codons else "total"])
    assert changes.imputation == pytest.approx(0, abs=1e-6)
    assert changes.plugin == pytest.approx(0, abs=1e-6)
    assert (changes.status == Status.ok).all()
    assert np.isnan(fit.parameters()["gamma"])


def test_a_base_that_is_absent_takes_part_in_no_change():
    sequences = evolved(TOPOLOGIES["unrooted"], "GTR+G", 400).sequences
    fit = fitted({name: letters.replace("G", "A") for name, letters in sequences.items()})
    with_g, total = on_branches(fit, ["G<>H", "total"]).imputation.sum(axis=1)
    assert 0 <= with_g < 1e-3 * total


@pytest.mark.parametrize("model", ["jc", "k2p", "k3p"])
def test_two_sequences_get_the_distance_of_the_formula(model):
    """There are enough sites that the weak prior on the rates does not show."""
    sequences = evolved([2, 2], "GTR", 5000).sequences
    fit = fitted(sequences, tree_of([2, 2], [1, 3]), model)
    expected = seqimpute.distance(sequences, model=model, label="total,ts")
    changes = on_branches(fit, ["total", "ts"])
    assert changes.plugin.sum(axis=1) == pytest.approx(expected["plugin"], rel=2e-3)
    assert changes.imputation.sum(axis=1) == pytest.approx(expected["imputation"], rel=2e-3)
    assert fit.tree.lengths[1] == pytest.approx(3 * fit.tree.lengths[0])


def test_two_sequences_cannot_show_a_shape():
    sequences = evolved([2, 2], "GTR+G", 2000).sequences
    with pytest.warns(UserWarning, match="--gamma"):
        result = seqimpute.distance(sequences, model="k2p", gamma="auto")
    assert np.isnan(result.parameters["k2p"]["gamma"])
    equal_rates = seqimpute.distance(sequences, model="k2p")
    assert result["imputation"] == pytest.approx(equal_rates["imputation"])


def test_a_sequence_unlike_all_others_has_a_saturated_branch():
    parents = TOPOLOGIES["unrooted"]
    sequences = evolved(parents, "K2P", 300, length=0.03).sequences
    sequences["s4"] = sequences["s4"].translate(str.maketrans("ACGT", "CATG"))
    changes = on_branches(fitted(sequences, tree_of(parents), "jc"), ["total"])
    assert np.flatnonzero(changes.status == Status.saturated).tolist() == [4]
    assert np.isfinite(changes.imputation).all()
