"""`distance --groups`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import EXAMPLE, QUERIES, alignments, all_of, assert_refused, related

import seqimpute

GROUPS = {"north": "coast", "south": "coast", "valley": "in", "ridge": "in", "island": "island"}
VALUES = ["sites", "observed", "plugin", "imputation"]


@pytest.fixture
def groups_file(save):
    return save("".join(f"{name}\t{group}\n" for name, group in GROUPS.items()))


@settings(max_examples=30)
@given(alignments(), st.data())
def test_means_are_those_of_the_pairs(sequences, data):
    groups = {name: data.draw(st.sampled_from("xyz")) for name in sequences}
    pairs = seqimpute.distance(sequences).to_pandas().query("status != 'no_overlap'")
    cells = [{groups[a], groups[b]} for a, b in zip(pairs.seq1, pairs.seq2, strict=True)]
    means = seqimpute.distance(sequences, groups=groups).to_pandas()
    assert means.pairs.sum() == len(pairs)
    for row in means.itertuples():
        members = pairs.loc[np.array([cell == {row.group1, row.group2} for cell in cells], bool)]
        members = members[(members.model == row.model) & (members.label == row.label)]
        assert row.pairs == len(members)
        for name in VALUES:
            assert getattr(row, name) == pytest.approx(
                members[name].mean(skipna=False), nan_ok=True
            )
        assert (row.status == "saturated") == (members.status == "saturated").any()


def test_intervals_equal_a_slow_bootstrap_of_whole_columns():
    sequences = related(6, 400)
    options = {"model": "jc", "label": "ts", "groups": dict(zip(sequences, "aaabbb", strict=True))}
    rng, letters = np.random.default_rng(0), np.array([list(row) for row in sequences.values()])
    replicates = []
    for _ in range(500):
        drawn = map("".join, letters[:, rng.integers(400, size=400)].tolist())
        replicate = dict(zip(sequences, drawn, strict=True))
        replicates.append(seqimpute.distance(replicate, threads=1, **options))
    found = seqimpute.distance(sequences, bootstrap=1000, **options)
    for name in ("plugin", "imputation"):
        slow = np.array([replicate[name] for replicate in replicates])
        assert found[f"{name}_se"] == pytest.approx(slow.std(axis=0), rel=0.12)
        for end, share in [("lo", 0.025), ("hi", 0.975)]:
            gap = found[f"{name}_{end}"] - np.quantile(slow, share, axis=0)
            assert (abs(gap) < 0.5 * slow.std(axis=0)).all()


def test_the_commands_rows(cli, groups_file):
    command = ["distance", EXAMPLE, "--groups", groups_file, "--model", "k2p", "--label", "total"]
    outcome = cli(*command, "--bootstrap", 30, "--threads", 1)
    assert outcome == cli(*command, "--bootstrap", 30, "--threads", 3)
    assert [(r["group1"], r["group2"], r["pairs"], r["status"]) for r in outcome.rows] == [
        ("coast", "coast", "1", "ok"),
        ("coast", "in", "4", "ok"),
        ("coast", "island", "2", "ok"),
        ("in", "in", "1", "ok"),
        ("in", "island", "2", "ok"),
        ("island", "island", "0", "no_pairs"),
    ]
    assert outcome.rows[-1]["imputation"] == outcome.rows[-1]["imputation_lo"] == "NA"


def test_sequences_without_a_group_are_left_out():
    with pytest.warns(UserWarning, match=all_of("group", "'south'", "'valley'", "'island'")):
        result = seqimpute.distance(EXAMPLE, groups={"north": "a", "ridge": "a"}, model="jc")
    pair = seqimpute.distance(EXAMPLE, model="jc").matrix(label="ts")[0, 3]
    assert result["imputation"][0] == pair


def test_a_label_with_a_direction_is_refused():
    sequences = {"a": "CCCCAAAAAAAA", "b": "TTCCAAAAAAAA", "c": "CCCCAAAAAAAA"}
    options = {"model": "jc", "label": "x=C>T", "groups": {"a": "old", "c": "old", "b": "new"}}
    with pytest.raises(ValueError, match="direction"):
        seqimpute.distance(sequences, **options)


@pytest.mark.parametrize(
    "flags",
    [["--against", QUERIES], ["--max-distance", 1], ["--bayes", 100], ["--format", "phylip"]],
)
def test_what_groups_dont_go_with(cli, groups_file, flags):
    assert_refused(cli("distance", EXAMPLE, "--groups", groups_file, *flags), 2, "group")


def test_the_groups_file_is_never_overwritten(cli, groups_file):
    before = groups_file.read_bytes()
    assert cli("distance", EXAMPLE, "--groups", groups_file, "-o", groups_file).status
    assert groups_file.read_bytes() == before
