"""The tables of `changes`. tests/models/phylogeny checks the counts against their definition."""

import io
import itertools

import numpy as np
import pytest
from Bio import Phylo
from hypothesis import given, settings
from support import EXAMPLE, all_of, assert_mentions, assert_refused, fasta, read, related
from tree_support import clades, random_trees

import seqimpute
from seqimpute.analyses.changes import pairs
from seqimpute.analyses.changes.report import departure_scores
from seqimpute.inference.bootstrap import COLUMNS as INTERVALS
from seqimpute.models.phylogeny import tree_fit

ROOTED = "((((north,south)coast,valley)90,ridge)coast2,island);"
UNROOTED = "(north,south,(valley,(ridge,island)));"
SHORT = {name: letters[:300] for name, letters in read(EXAMPLE).items()}


def changes(alignment=SHORT, tree=None, **options):
    tree = io.StringIO(tree) if isinstance(tree, str) else tree
    return seqimpute.changes(alignment, tree=tree, **{"model": "k2p", "threads": 1} | options)


def frame(*arguments, **options):
    return changes(*arguments, **options).to_pandas()


def assert_same_fit(found, expected):
    """An optimiser stops near the maximum: here, within a tenth of a standard error."""
    errors = np.sqrt(300 * expected + 1) / 300
    assert (abs(found - expected) < 0.1 * errors).all()


def with_deamination():
    """Only the lineage of `hit` has many C>T changes, all in the first 300 columns."""
    sequences = related(5, 900, change=0.03, missing=0)
    first = sequences.pop("s0")
    return {"hit": first[:300].replace("C", "T") + first[300:]} | sequences


@pytest.mark.parametrize(
    ("table", "columns", "count"),
    [
        ("branches", "branch parent tips length label plugin imputation status", 7 * 3),
        ("sites", "site rate label plugin imputation status", 300 * 3),
        ("pairs", "seq1 seq2 model label sites observed plugin imputation status", 10 * 3),
    ],
)
def test_the_columns_and_rows_of_each_table(table, columns, count, cli, save):
    outcome = cli("changes", save(fasta(SHORT)), "--table", table)
    assert (list(outcome.rows[0]), len(outcome.rows), outcome.err) == (columns.split(), count, "")
    assert [row["label"] for row in outcome.rows[:3]] == ["ts", "tv", "total"]
    assert {row["status"] for row in outcome.rows} == {"ok"}


def test_the_model_table_has_the_parameters():
    result = changes(table="model", gamma=0.7)
    assert result.columns == ("parameter", "value")
    assert list(result["parameter"]) == list(result.parameters)
    np.testing.assert_array_equal(result["value"], list(result.parameters.values()))
    assert {"loglik", "gamma"} <= result.parameters.keys()


def test_branches_follow_the_given_tree():
    rows = frame(tree=ROOTED, label="total")
    assert list(zip(rows.branch, rows.parent, rows.tips, strict=True)) == [
        ("coast2", "root", 4),
        ("node1", "coast2", 3),
        ("coast", "node1", 2),
        ("north", "coast", 1),
        ("south", "coast", 1),
        ("valley", "node1", 1),
        ("ridge", "coast2", 1),
        ("island", "root", 1),
    ]
    np.testing.assert_allclose(rows.plugin, rows.length)


def test_inner_names_are_made_unique():
    rows = frame(tree="(((north,south)x,valley)x,(ridge,island)node1)north;", label="ts")
    inner = rows[rows.tips > 1]
    assert list(inner.branch) == ["node2", "node3", "node1"]
    assert list(inner.parent) == ["root", "node2", "root"]


@pytest.mark.parametrize("lengths", [(0, 0), (-1, 1e-9), (4000, 250)])
def test_lengths_are_refitted_from_any_start(lengths):
    tree = "(north:{0},south:{1},(valley:{0},(ridge:{1},island:{0}):{0}):{1});".format(*lengths)
    found, expected = changes(tree=tree), changes(tree=UNROOTED)
    assert found.parameters["loglik"] == pytest.approx(expected.parameters["loglik"], abs=0.01)
    assert_same_fit(found["length"], expected["length"])


def test_a_star_and_a_single_pair_are_trees_too():
    assert list(frame(tree="(north,south,valley,ridge,island);", label="ts").branch) == list(SHORT)
    two = related(2, 300, missing=0)
    expected = seqimpute.distance(two, model="jc", label="ts")["imputation"]
    found = changes(two, model="jc", label="ts", table="pairs")["imputation"]
    np.testing.assert_allclose(found, expected, rtol=2e-3)


@pytest.mark.parametrize("tree", [None, ROOTED, UNROOTED])
def test_an_outgroup_moves_the_root_and_no_path(tree):
    rooted = frame(tree=tree, outgroup="north,south", label="total")
    at_root = rooted[rooted.parent == "root"]
    assert sorted(at_root.tips) == [2, 3]
    assert at_root.length.iloc[0] == pytest.approx(at_root.length.iloc[1])
    moved = frame(tree=tree, outgroup=["south", "north"], table="pairs")
    assert_same_fit(moved.imputation, frame(tree=tree, table="pairs").imputation)


def test_a_directed_label_is_found_on_its_lineage_and_at_its_sites():
    sequences = with_deamination()
    options = {"outgroup": "s4", "label": "ct=C>T,tc=T>C", "model": "hky"}
    rows = frame(sequences, **options)
    top = rows.loc[(rows.imputation - rows.plugin).idxmax()]
    assert (top.branch, top.label) == ("hit", "ct")
    planted = [
        a == "T" and b == "C" for a, b in zip(sequences["hit"], sequences["s1"], strict=True)
    ]
    assert top.imputation * 900 == pytest.approx(sum(planted), rel=0.25)
    sites = frame(sequences, table="sites", **options)
    assert np.median(sites[sites.label == "ct"].imputation[planted]) > 0.9


@pytest.mark.parametrize("options", [{"gamma": 0.5}, {"positions": [1, 3], "model": "jc"}])
def test_sites_and_branches_add_up_to_the_same_changes(options):
    sites = frame(table="sites", **options)
    per_site = sites.groupby("label").imputation.mean()
    np.testing.assert_allclose(per_site, frame(**options).groupby("label").imputation.sum())
    positions = options.get("positions", [1, 2, 3])
    assert list(sites.site[::3]) == [n for n in range(1, 301) if (n - 1) % 3 + 1 in positions]


def test_a_column_of_gaps_has_no_data_and_a_code_is_a_set():
    extra = dict(zip(SHORT, ["-AA", "-AA", "-AA", "NAA", "-YR"], strict=True))
    rows = frame({name: SHORT[name] + extra[name] for name in SHORT}, table="sites", label="tv")
    assert list(rows.status[-3:]) == ["no_data", "ok", "ok"]
    gaps, pyrimidine, purine = rows.imputation[-3:]
    assert np.isnan(gaps)
    assert pyrimidine > 0.99 > 0.01 > purine


def test_pairs_are_sums_along_paths_with_the_counts_of_distance(monkeypatch):
    sequences = related(7, 200, seed=3)
    options = {"label": "tv,ct=C>T", "model": "jc"}
    monkeypatch.setattr(pairs, "BLOCK_ROWS", 8)
    result = changes(sequences, outgroup="s2", table="pairs", **options)
    rows, direct = result.to_pandas(), seqimpute.distance(sequences, **options).to_pandas()
    shared = ["seq1", "seq2", "model", "label", "sites", "observed"]
    assert rows[shared].equals(direct[shared])
    for label, estimator in itertools.product(["tv", "ct"], ["plugin", "imputation"]):
        tree, chosen = result.to_biopython(label=label, estimator=estimator), rows.label == label
        paths = map(tree.distance, rows.seq1[chosen], rows.seq2[chosen])
        np.testing.assert_allclose(rows[estimator][chosen], list(paths), atol=1e-12)


@settings(max_examples=60)
@given(random_trees())
def test_a_path_has_the_branches_that_separate_its_tips(tree):
    first, second = np.triu_indices(len(tree.names), 1)
    paths = pairs.PathFinder(tree).paths(first, second)
    branches = list(zip(clades(tree), tree.lengths, strict=False))
    expected = [
        sum(length for clade, length in branches if (a in clade) != (b in clade))
        for a, b in itertools.combinations(tree.names, 2)
    ]
    assert paths.add_up(pairs.depths_of(tree, np.array(tree.lengths))).tolist() == expected


def test_a_pair_with_no_site_in_common_is_estimated_through_the_others():
    sequences = SHORT | {"north": "-" * 150 + SHORT["north"][150:]}
    sequences["south"] = SHORT["south"][:150] + "-" * 150
    result = changes(sequences, UNROOTED, table="pairs", label="total")
    assert (result["sites"][0], result["status"][0]) == (0, "no_overlap")
    assert 0 < result["imputation"][0] < 0.2
    assert "1 pair" in result.warnings[0]


def test_codon_labels_count_codons():
    codons = {"a": "AAAGGGCTT", "b": "AAGGGGCTT", "c": "AAAGGGATT"}
    sequences = {name: letters + "GCTGATCCA" * 9 for name, letters in codons.items()}
    options = {"label": "syn,nonsyn,total,ds", "model": "jc"}
    sites = frame(sequences, table="sites", **options)
    assert list(sites.site[::4]) == list(range(1, 31))
    found = sites[(sites.imputation > 0.5) & sites.label.isin(["syn", "nonsyn"])]
    assert list(zip(found.site, found.label, strict=True)) == [(1, "syn"), (3, "nonsyn")]
    rows = frame(sequences, **options)
    plugin = rows.pivot(index="branch", columns="label", values="plugin")
    np.testing.assert_allclose(plugin.syn + plugin.nonsyn, 3 * rows.length[::4])
    direct = seqimpute.distance(sequences, **options)
    through_tree = changes(sequences, table="pairs", **options)
    assert list(through_tree["sites"]) == list(direct["sites"])
    free_of_model = direct["label"] != "ds"  # whose number of sites comes from the fit
    observed = through_tree["observed"][free_of_model]
    np.testing.assert_allclose(observed, direct["observed"][free_of_model])


def test_a_saturated_branch_is_inf_and_is_named(cli, save):
    unrelated = SHORT["north"].translate(str.maketrans("ACGT", "CATG"))
    path = save(fasta(SHORT | {"junk": unrelated}))
    tree = save("(north,south,(valley,(ridge,island),junk));", "tree.nwk")
    arguments = ["changes", path, "--tree", tree, "--model", "jc", "--label", "total"]
    outcome = cli(*arguments)
    [row] = [row for row in outcome.rows if row["status"] != "ok"]
    assert (row["branch"], row["status"], row["imputation"]) == ("junk", "saturated", "inf")
    assert_mentions(outcome.err, "'junk'", "1 row")
    assert {row["status"] for row in cli(*arguments, "--table", "sites").rows} == {"saturated"}
    for row in cli(*arguments, "--table", "pairs").rows:
        assert (row["plugin"] == "inf") == (row["status"] == "saturated") == (row["seq2"] == "junk")
    for name in ("newick", "nexus"):
        assert "inf" not in cli(*arguments, "--format", name).out


def test_a_fit_that_stops_short_is_marked(monkeypatch):
    monkeypatch.setattr(tree_fit, "_MOST_STEPS", 1)
    for table in ("branches", "sites", "pairs"):
        with pytest.warns(UserWarning, match="maximum"):
            result = changes(tree=UNROOTED, table=table)
        assert set(result["status"]) == {"not_converged"}


def test_intervals_of_branches_and_pairs_are_as_wide_as_those_of_distance():
    options = {"label": "total", "model": "jc", "bootstrap": 40}
    rows = frame(table="pairs", **options)
    direct = seqimpute.distance(SHORT, **options).to_pandas()
    assert list(rows) == list(direct)
    assert rows.imputation_se.mean() == pytest.approx(direct.imputation_se.mean(), rel=0.25)
    assert ((rows.imputation_lo < rows.imputation) & (rows.imputation < rows.imputation_hi)).all()
    branches = frame(**options | {"bootstrap": 10})
    assert tuple(branches)[8:] == INTERVALS
    assert branches.plugin_lo.sum() < branches.plugin.sum() < branches.plugin_hi.sum()


def test_intervals_of_the_model_follow_the_seed_and_the_level():
    rows = frame(table="model", bootstrap=6).set_index("parameter")
    assert list(rows) == ["value", "se", "lo", "hi"]
    assert rows.se[["loglik", "freq_A"]].isna().all()
    assert rows.se.max() > 0
    narrow = frame(table="model", bootstrap=6, level=0.5).set_index("parameter")
    assert (narrow.hi - narrow.lo).sum() < (rows.hi - rows.lo).sum()
    assert frame(table="model", bootstrap=6, seed=2).se.max() != rows.se.max()


def test_the_bytes_do_not_depend_on_the_threads(cli, save):
    arguments = ["changes", save(fasta(SHORT)), "--table", "pairs", "--bootstrap", 3, "--threads"]
    assert cli(*arguments, 1).raw == cli(*arguments, 3).raw != b""


def test_a_root_with_three_branches_is_doubted_only_where_it_matters():
    changes(tree="[&R]" + UNROOTED)
    with pytest.warns(UserWarning, match=all_of(3, "--outgroup")):
        changes(tree="[&R]" + UNROOTED, label="C>T")


def test_a_tree_of_biopython_gives_the_same_rows():
    given = Phylo.read(io.StringIO(ROOTED), "newick")
    assert frame(tree=given, label="C>T").equals(frame(tree=ROOTED, label="C>T"))


def test_noise_scores_low_however_few_the_changes():
    means = np.array([0.01, 0.3, 3, 300])
    counts = np.random.default_rng(0).poisson(means, (4000, 4))
    scores = departure_scores(means, counts)
    assert (scores.std(axis=0) < 1.05).all()
    assert scores[:, -1].std() > 0.95


@pytest.mark.parametrize(
    ("arguments", "status", "facts"),
    [
        ("--label C>T", 2, ["'C>T'", "--outgroup"]),
        ("--label C>T --tree TREE", 1, ["tree.nwk", "unrooted", "--outgroup"]),
        ("--outgroup mouse", 1, ["'mouse'", "'north'"]),
        ("--outgroup north,south,valley --outgroup ridge,island", 1, ["every"]),
        ("--outgroup north,valley --tree TREE", 1, ["tree.nwk", "'south'"]),
        ("--outgroup north,island --model jc", 1, ["built", "'south'", "--tree"]),
        ("--model jc,k2p", 2, ["one model"]),
        ("--gamma fast", 2, ["gamma", "auto"]),
        ("--table nodes", 2, ["'nodes'", "branches"]),
        ("--table sites --bootstrap 10", 2, ["bootstrap", "branches"]),
        ("--table sites --format nexus", 2, ["nexus", "'sites'", "tsv"]),
        ("--label ts,tv --format newick", 2, ["--label", "nexus"]),
        ("--bootstrap 10 --format newick", 2, ["--bootstrap", "nexus"]),
        ("--tree TREE -o TREE", 2, ["tree.nwk", "input"]),
    ],
)
def test_what_cannot_be_done_is_refused(arguments, status, facts, cli, save):
    tree = save(UNROOTED, "tree.nwk")
    words = [tree if word == "TREE" else word for word in arguments.split()]
    assert_refused(cli("changes", save(fasta(SHORT)), *words), status, *facts)


@pytest.mark.parametrize(("letters", "label"), [("-N" * 3, "ts"), ("AC-A-T", "dn")])
def test_a_sequence_without_data_is_named(letters, label):
    with pytest.raises(seqimpute.InputError, match=all_of("'blank'", "Remove")):
        changes({"a": "ACGACG", "b": "ACGACT", "blank": letters}, label=label)


def test_a_very_long_branch_that_is_not_saturated_gets_a_warning(cli, save):
    """Transitions are saturated on the branch to `far`, but transversions are not."""
    rng = np.random.default_rng(0)
    bases = np.tile(rng.integers(4, size=3000), (4, 1))
    bases[:3] ^= (rng.random((3, 3000)) < 0.2) + 2 * (rng.random((3, 3000)) < 0.005)
    bases[3] ^= rng.integers(2, size=3000) + 2 * (rng.random(3000) < 0.2)
    rows = ["".join(row) for row in np.array(list("AGCT"))[bases]]
    path = save(fasta(dict(zip(["a", "b", "c", "far"], rows, strict=True))))
    result = cli("changes", path, "--model", "k2p", "--label", "total")
    assert "saturated" not in result.out
    assert_mentions(result.err, "over 5 changes per site", "'far'")


def test_unrelated_sequences_are_not_said_to_have_too_few_changes(cli, save):
    letters = np.random.default_rng(1).choice(list("ACGT"), (4, 100))
    path = save(fasta({f"s{number}": "".join(row) for number, row in enumerate(letters)}))
    assert_mentions(cli("changes", path).err, "too far apart to show it")
