"""The fit on a tree agrees with IQ-TREE and codeml, and with the truth of simulations."""

import evolution
import iqtree
import numpy as np
import paml
import pytest
from auto_likelihood import as_plain_fasta
from Bio import Phylo
from genotype_support import require
from phylogeny_support import TOPOLOGIES, evolved, fitted, on_branches, tree_of
from support import ROOT, real_alignment

import seqimpute

GENE = ROOT / "data" / "gene.fasta"


def read_tree(path, names):
    clades = list(Phylo.read(path, "newick").find_clades(order="postorder"))
    tips = {clade.name: clade for clade in clades if clade.is_terminal()}
    nodes = [tips[name] for name in names] + [clade for clade in clades if clade.clades]
    parent_of = {child: number for number, node in enumerate(nodes) for child in node.clades}
    return tree_of([parent_of[node] for node in nodes[:-1]])


@pytest.mark.parametrize("name", ["gene.fasta", "primates12.nex"])
def test_gtr_with_gamma_rates_agrees_with_iqtree(name, tmp_path):
    require("iqtree2")
    source = GENE if name == GENE.name else real_alignment(name)
    path = as_plain_fasta(source, tmp_path / "plain.fasta")
    theirs = iqtree.fit(path, tmp_path)
    tree = read_tree(theirs.tree, seqimpute.distance(path).names)
    ours = fitted(path, tree, "gtr", "auto")
    assert ours.loglik == pytest.approx(theirs.loglik, abs=0.3)
    assert ours.parameters()["gamma"] == pytest.approx(theirs.shape, rel=0.03)
    assert sum(ours.tree.lengths) == pytest.approx(theirs.length, rel=0.03)


@pytest.mark.parametrize(("model", "in_loglik", "share"), [("k2p", 0.01, 0.01), ("hky", 5, 0.05)])
def test_the_codon_model_agrees_with_codeml(model, in_loglik, share, tmp_path):
    """Under k2p the models are the same. Under hky, only our F3x4 allows for the lack of stops."""
    require("codeml")
    parents = TOPOLOGIES["quartet"]
    history = evolved(parents, "Omega 0.1", 400)
    sequences = list(history.sequences.values())
    theirs = paml.codeml(sequences, history.tree.newick(), model == "hky", tmp_path)
    ours = fitted(history.sequences, tree_of(parents), model, on_codons=True)
    assert -0.01 < ours.loglik - theirs.pop("loglik") < in_loglik
    ds, dn = on_branches(ours, ["ds", "dn"]).plugin.sum(axis=1)
    parameters = ours.parameters()
    found = {"omega": parameters["omega"], "kappa": parameters["rate_AG"], "ds": ds, "dn": dn}
    assert found | {"length": sum(ours.tree.lengths)} == pytest.approx(theirs, rel=share)


@pytest.mark.parametrize("truth", ["GTR+G", "Mixed"])
def test_auto_comes_near_the_changes_that_happened(truth):
    history = evolution.simulate(truth, 0.4, sequences=16, sites=3000, seed=1)
    true = history.between_pairs("total")
    result = seqimpute.distance(history.sequences, model="k2p,auto", label="total")
    k2p, auto = result["imputation"].reshape(-1, 2).T
    assert k2p.mean() < 0.7 * true.mean()
    assert np.sqrt(np.mean((auto - true) ** 2)) < 0.1 * true.mean()


def test_on_a_tree_imputation_corrects_most_of_a_wrong_model():
    history = evolution.simulate("GTR", 0.2, sequences=12, sites=2000, seed=1)
    fit = fitted(history.sequences, tree_of(history.tree.parents, history.tree.lengths), "jc")
    changes, true = on_branches(fit, ["C<>T"]), history.on_branches("C<>T").sum()
    assert changes.plugin.sum() < 0.4 * true
    assert changes.imputation.sum() == pytest.approx(true, rel=0.12)


def test_imputation_finds_the_lineage_of_the_example_with_its_own_omega():
    names = seqimpute.distance(GENE).names
    fit = fitted(GENE, read_tree(GENE.with_suffix(".nwk"), names), "hky", 0.5, on_codons=True)
    changes, cave = on_branches(fit, ["nonsyn"]), names.index("cave")
    plugin, imputation = 500 * changes.plugin[0], 500 * changes.imputation[0]
    assert np.argmax(imputation - plugin) == cave
    assert abs(imputation[cave] - 130) < abs(plugin[cave] - 130) / 2  # as in true_changes.tsv
