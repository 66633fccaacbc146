"""Results in Biopython, scikit-bio and notebooks."""

import random

import numpy as np
import pytest
from Bio import Align, AlignIO
from Bio.Phylo.Consensus import bootstrap_consensus, majority_consensus
from Bio.Phylo.TreeConstruction import DistanceCalculator, DistanceTreeConstructor
from reference.slow_trees import branches, side
from support import EXAMPLE, QUERIES, all_of, assert_mentions, fasta, related

import seqimpute
from seqimpute.biopython import LabeledDistanceCalculator

READERS = pytest.mark.parametrize("read", [AlignIO.read, Align.read], ids=["old", "new"])


@READERS
def test_the_calculator_gives_our_matrix(read):
    calculator = LabeledDistanceCalculator("jc", "ts", estimator="plugin", positions=iter([1, 2]))
    assert isinstance(calculator, DistanceCalculator)
    expected = seqimpute.distance(EXAMPLE, positions=[1, 2], model="jc")
    for _ in range(2):
        matrix = calculator.get_distance(read(EXAMPLE, "fasta"))
        assert matrix.names == expected.names
        assert list(matrix) == expected.matrix(label="ts", estimator="plugin").tolist()


@READERS
def test_biopython_builds_our_tree(read):
    constructor = DistanceTreeConstructor(LabeledDistanceCalculator(model="k2p", label="tv"), "nj")
    names = seqimpute.distance(EXAMPLE).names
    theirs = branches(constructor.build_tree(read(EXAMPLE, "fasta")), names)
    assert theirs == pytest.approx(branches(seqimpute.tree(EXAMPLE, label="tv"), names))


@READERS
def test_biopythons_bootstrap(read):
    alignment = read(EXAMPLE, "fasta")[:, :600]
    constructor = DistanceTreeConstructor(LabeledDistanceCalculator(), "nj")
    names = seqimpute.distance(EXAMPLE).names
    random.seed(1)
    trees = [branches(tree, names) for tree in bootstrap_consensus(alignment, 3, constructor, list)]
    assert all(side(["valley", "ridge"], names) in tree for tree in trees)
    assert trees[0] != trees[1]
    consensus = bootstrap_consensus(alignment, 3, constructor, majority_consensus)
    assert {tip.name for tip in consensus.get_terminals()} == set(names)


@pytest.mark.parametrize(("last", "word"), [("CCCC", "infinite"), ("----", "undefined")])
def test_a_distance_that_is_not_finite_raises(save, last, word):
    alignment = AlignIO.read(save(fasta({"a": "AAAA", "b": "AAAA", "c": last})), "fasta")
    with pytest.raises(seqimpute.InputError, match=all_of("'a'", "'c'", word)) as caught:
        LabeledDistanceCalculator().get_distance(alignment)
    assert "--fill" not in str(caught.value)


@pytest.mark.parametrize("options", [{"model": "x"}, {"label": "ts,tv"}, {"label": "x=A>G"}])
def test_a_calculator_checks_its_options_at_once(options):
    with pytest.raises(ValueError, match=r"model|label"):
        LabeledDistanceCalculator(**options)


def test_to_skbio():
    pytest.importorskip("skbio")
    result = seqimpute.distance(EXAMPLE)
    matrix = result.to_skbio(label="ts")
    assert list(matrix.ids) == result.names
    assert np.array_equal(matrix.data, result.matrix(label="ts"))


def test_only_a_square_converts():
    with pytest.raises(ValueError, match="square"):
        seqimpute.distance(QUERIES, against=EXAMPLE).to_biopython()


def test_a_notebook_shows_the_first_rows_as_text():
    sequences = dict(zip(["<b>", *"abcd"], related(5, 50).values(), strict=True))
    view = seqimpute.distance(sequences)._repr_html_()
    assert view.count("<tr>") == 21
    assert_mentions(view, 20, "90 rows")
    assert "<b>" not in view
    assert "&lt;b&gt;" in view
