"""What `changes` writes: trees for other programs, JSON, the view, the plot and the report."""

import io
import json
import re

import numpy as np
import pytest
from Bio import Phylo
from support import EXAMPLE, all_of, assert_mentions, fasta, related

import seqimpute
from seqimpute.core.report import ColouredTreeChart, TrackChart

OPTIONS = {"model": "jc", "label": "ts,C>T,total", "outgroup": "island"}
FLAGS = [word for name, value in OPTIONS.items() for word in (f"--{name}", value)]


@pytest.fixture(scope="module")
def result():
    return seqimpute.changes(EXAMPLE, **OPTIONS)


def by_branch(result, label, column):
    chosen = result["label"] == label
    return dict(zip(result["branch"][chosen], result[column][chosen], strict=True))


def lengths(tree):
    return {clade.name: clade.branch_length for clade in tree.find_clades() if clade != tree.root}


@pytest.mark.parametrize(
    ("flags", "label", "column"),
    [([], "total", "imputation"), (["--label", "ts", "--estimator", "plugin"], "ts", "plugin")],
)
def test_newick_has_the_counts_of_a_label(flags, label, column, result, cli, tmp_path):
    text = cli("changes", EXAMPLE, *FLAGS[:2], *FLAGS[4:], *flags, "--format", "newick").out
    found = lengths(Phylo.read(io.StringIO(text), "newick"))
    assert found == pytest.approx(by_branch(result, label, column))
    result.write(tmp_path / "tree.nwk", label=label, estimator=column)
    assert (tmp_path / "tree.nwk").read_text() == text


def test_the_biopython_tree_has_the_fitted_lengths(result):
    tree = result.to_biopython()
    assert tree.rooted
    assert lengths(tree) == by_branch(result, "ts", "length")
    with pytest.raises(ValueError, match=all_of("'tv'", "C>T")):
        result.to_biopython(label="tv")


def test_biopython_reads_the_annotations_of_nexus(result, cli, tmp_path):
    result.write(tmp_path / "tree.nex")
    text = cli("changes", EXAMPLE, *FLAGS, "--format", "nexus").out
    assert text == (tmp_path / "tree.nex").read_text()
    tree = Phylo.read(io.StringIO(text), "nexus")
    assert (tree.rooted, tree.count_terminals()) == (True, 5)
    for tip in tree.get_terminals():
        value = float(re.search(r"C_to_T_imputation=([^,]+)", tip.comment)[1])
        assert value == pytest.approx(by_branch(result, "C>T", "imputation")[tip.name])


def test_nexus_has_intervals_and_ape_reads_it(cli, tmp_path, run_r):
    path = tmp_path / "tree.nex"
    cli("changes", EXAMPLE, *FLAGS, "--bootstrap", 3, "-o", path)
    assert len(re.findall(r"ts_imputation_interval=\{[^,}]+,[^,}]+\}", path.read_text())) == 8
    script = "tree <- read.nexus(given[1]); cat(tree$tip.label, tree$node.label)"
    names = "north south valley ridge island root node1 node2 node3"
    assert run_r("ape", script, path).split() == names.split()


def test_our_nexus_serves_as_the_tree_of_another_run(result, tmp_path):
    result.write(tmp_path / "tree.nex.gz")
    again = seqimpute.changes(EXAMPLE, tree=tmp_path / "tree.nex.gz", model="jc", label="C>T")
    expected = by_branch(result, "C>T", "imputation")
    assert by_branch(again, "C>T", "imputation") == pytest.approx(expected, rel=5e-3)


def test_json_records_the_model(result, cli):
    document = json.loads(cli("changes", EXAMPLE, *FLAGS, "--format", "json").out)
    assert (document["command"], document["options"]["outgroup"]) == ("changes", ["island"])
    assert document["parameters"]["loglik"] == pytest.approx(result.parameters["loglik"])
    assert document["parameters"]["gamma"] is None
    assert len(document["rows"]) == len(result)


@pytest.mark.parametrize("table", ["branches", "sites", "pairs", "model"])
@pytest.mark.parametrize("bootstrap", [0, 2])
def test_each_table_has_a_view(table, bootstrap, cli, save):
    bootstrap = 0 if table == "sites" else bootstrap
    path = save(fasta(related(4, 90)), "four.fasta")
    flags = ["--table", table, "--bootstrap", bootstrap, "--format", "table"]
    outcome = cli("changes", path, "--model", "k2p", *flags)
    assert outcome.status == 0
    assert_mentions(outcome.out, "four.fasta", "4 sequences", "K2P", "unrooted")
    assert ("95% interval" in outcome.out) == bool(bootstrap)


def test_the_view_begins_its_branches_with_the_one_that_departs_most(cli, save):
    sequences = related(5, 600, change=0.03, missing=0)
    sequences["s3"] = sequences["s3"][:100].replace("A", "C") + sequences["s3"][100:]
    view = cli("changes", save(fasta(sequences)), "--model", "k2p", "--format", "table").out
    assert re.search(r"(?m)^ +branch .*\n +s3 ", view)


def test_the_charts_show_the_departures_and_the_sites(result):
    charts = result._table.new_report_builder().report().charts
    assert [type(chart) for chart in charts] == [ColouredTreeChart] * 2 + [TrackChart] * 2
    tree, track = charts[0], charts[2]
    assert set(tree.tree.node_names) == {*result["branch"], "root"}
    assert tree.scores[:5].min() > 2  # Jukes-Cantor expects too few transitions on every branch
    mean = np.average(track.imputation, weights=np.diff(track.window_edges))
    assert mean == pytest.approx(sum(by_branch(result, "ts", "imputation").values()))


def test_a_plot_and_a_report_go_with_a_tree(cli, tmp_path):
    plot, page = tmp_path / "plot.svg", tmp_path / "page.html"
    flags = ["--format", "newick", "--plot", plot, "--report", page]
    outcome = cli("changes", EXAMPLE, "--model", "jc", "--label", "ts", *flags)
    assert (outcome.status, outcome.err) == (0, "")
    assert_mentions(plot.read_text(), "island", "node2", "plug-in")
    assert_mentions(page.read_text(), "island", "Minin and Suchard", "ts changes")
