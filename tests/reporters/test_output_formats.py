"""What each output format holds, as read back by other programs' parsers."""

import bz2
import csv
import gzip
import io
import json
import lzma
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    EXAMPLE,
    QUERIES,
    all_of,
    assert_mentions,
    assert_refused,
    fasta,
    on_terminal,
    pair_with,
    related,
)

import seqimpute
from seqimpute._native import kernels
from seqimpute.reporters.tables import NON_FINITE, words

EDGES = ">a\nAAAA----\n>b\nCCGT----\n>c\n----ACGT\n"  # a-b is saturated; c overlaps neither
AWKWARD = ["=SUM(A1)", 'say "hi", twice', "tab\there", "\x1b[31mred", "[bold]x[/]", "日本 O'Brien"]


def printed(values):
    text = kernels.format_rows([np.array(values)], len(values), words(["", " "]), words(NON_FINITE))
    return text.tobytes().decode().split()


@given(st.lists(st.floats(allow_nan=False) | st.floats(-1, 1), min_size=1))
def test_reals_have_eight_significant_digits(values):
    assert printed(values) == [f"{value + 0.0:.8g}" for value in values]


def test_reals_near_ties_and_powers_of_ten():
    rng = np.random.default_rng(0)
    ties = (rng.integers(10**7, 10**8, 20_000) + 0.5) / 10.0 ** rng.integers(7, 13, 20_000)
    powers = np.outer(10.0 ** np.arange(-6, 3), [1, 1 - 4e-9, 1 - 5e-9, 1 - 6e-9]).ravel()
    values = np.concatenate([ties, powers, 10 ** rng.uniform(-5, 1, 200_000)])
    values = np.concatenate([values, np.nextafter(values, 0), -np.nextafter(values, 9)])
    assert printed(values) == [f"{value:.8g}" for value in values]


@pytest.mark.parametrize("format_name", ["tsv", "csv", "json"])
def test_row_formats_hold_the_result(format_name, cli):
    out = cli("distance", EXAMPLE, "--bootstrap", 20, "--format", format_name).out
    if format_name == "json":
        frame = pd.DataFrame(json.loads(out)["rows"])
    else:
        frame = pd.read_csv(io.StringIO(out), sep={"tsv": "\t", "csv": ","}[format_name])
    expected = seqimpute.distance(EXAMPLE, bootstrap=20).to_pandas()
    pd.testing.assert_frame_equal(frame, expected, rtol=1e-7, atol=0)


def test_the_columns_and_the_order_of_rows(cli, save):
    outcome = cli("distance", save(EDGES), "--model", "K80,jc", "--label", "total,ts")
    assert outcome.out.splitlines()[:6] == [
        "seq1\tseq2\tmodel\tlabel\tsites\tobserved\tplugin\timputation\tstatus",
        "a\tb\tk2p\ttotal\t4\t1\tinf\tinf\tsaturated",
        "a\tb\tk2p\tts\t4\t0.25\tinf\tinf\tsaturated",
        "a\tb\tjc\ttotal\t4\t1\tinf\tinf\tsaturated",
        "a\tb\tjc\tts\t4\t0.25\tinf\tinf\tsaturated",
        "a\tc\tk2p\ttotal\t0\tNA\tNA\tNA\tno_overlap",
    ]
    assert list(cli("distance", EXAMPLE, "--bootstrap", 5).rows[0])[9:] == [
        "plugin_se", "plugin_lo", "plugin_hi", "imputation_se", "imputation_lo", "imputation_hi",
        "difference_lo", "difference_hi",
    ]  # fmt: skip


def test_json_is_strict_and_says_how_it_was_made(cli, save):
    out = cli("distance", save(EDGES), "--format", "json", "--model", "jc", "--seed", 9).out
    document = json.loads(out, parse_constant=pytest.fail)
    assert (document["version"], document["seed"]) == (seqimpute.__version__, 9)
    assert document["options"]["model"] == ["jc"]
    assert {row["plugin"] for row in document["rows"]} == {None}
    assert len(document["warnings"]) == 2
    out = cli("distance", EXAMPLE, "--format", "json", "--max-distance", "inf").out
    assert len(json.loads(out, parse_constant=pytest.fail)["rows"]) == 90


@pytest.fixture
def awkward(tmp_path):
    sequences = dict(zip(AWKWARD, related(6, 200).values(), strict=True))
    result = seqimpute.distance(sequences, model="jc", label="total")

    def written(format_name):
        result.write(tmp_path / "out", format=format_name)
        return (tmp_path / "out").read_text(encoding="utf-8")

    return written


def test_names_stay_text_in_rows(awkward):
    safe = [name.replace("\t", r"\t").replace("\x1b", r"\x1b") for name in AWKWARD]
    rows = [line.split("\t") for line in awkward("tsv").splitlines()]
    assert [rows[1][0], *(row[1] for row in rows[1:6])] == safe
    rows = list(csv.reader(io.StringIO(awkward("csv"))))
    assert [rows[1][0], *(row[1] for row in rows[1:6])] == ["'" + safe[0], *safe[1:]]
    rows = json.loads(awkward("json"))["rows"]
    assert [rows[0]["seq1"], *(row["seq2"] for row in rows[:5])] == AWKWARD
    assert all(name in awkward("table") for name in safe)
    assert awkward("matrix").splitlines()[0].split("\t") == ["", *safe]


def test_names_stay_single_words_in_nexus_and_phylip(awkward):
    assert "    '日本 O''Brien' " in awkward("nexus")
    with pytest.warns(UserWarning, match=all_of("PHYLIP", "spaces")):
        lines = awkward("phylip").splitlines()
    assert [len(line.split()) for line in lines] == [1] + [7] * 6


def test_phylip_refuses_to_merge_two_names(tmp_path):
    result = seqimpute.distance({"a b": "ACGT", "a_b": "ACGT"})
    with pytest.raises(seqimpute.InputError, match=all_of("PHYLIP", "'a_b'", "nexus")):
        result.write(tmp_path / "out.phy")


def parse_matrix(format_name, raw):
    if format_name == "npy":
        return None, np.load(io.BytesIO(raw))
    text = raw.decode()
    if format_name == "matrix":
        frame = pd.read_csv(io.StringIO(text), sep="\t", index_col=0)
        return list(frame.index), frame.to_numpy()
    if format_name == "phylip":  # as a strict reader does
        count, *lines = text.splitlines()
        assert int(count) == len(lines)
        rows = [[line[:10].strip(), *line[10:].split()] for line in lines]
    else:
        rows = [line.split() for line in re.search(r"(?s)MATRIX\n(.*?)\n *;", text)[1].splitlines()]
    return [row[0] for row in rows], np.array([row[1:] for row in rows], float)


@pytest.mark.parametrize("format_name", ["phylip", "nexus", "matrix", "npy"])
@pytest.mark.parametrize(
    ("flags", "choice"),
    [
        ([], ("k2p", "total", "imputation")),
        (["--model", "jc", "--label", "tv"], ("jc", "tv", "imputation")),
        (["--model", "jc", "--label", "ts", "--estimator", "plugin"], ("jc", "ts", "plugin")),
    ],
)
def test_matrix_formats_hold_the_chosen_rows(format_name, flags, choice, cli):
    order = ["north", "south", "valley", "ridge", "island"]
    expected = np.zeros((5, 5))
    for row in cli("distance", EXAMPLE).rows:
        if (row["model"], row["label"]) == choice[:2]:
            i, j = order.index(row["seq1"]), order.index(row["seq2"])
            expected[i, j] = expected[j, i] = float(row[choice[2]])
    names, values = parse_matrix(
        format_name, cli("distance", EXAMPLE, "--format", format_name, *flags).raw
    )
    assert names == (None if format_name == "npy" else order)
    assert values == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("format_name", ["matrix", "npy"])
def test_against_makes_a_rectangle(format_name, cli):
    raw = cli("distance", QUERIES, "--against", EXAMPLE, "--format", format_name).raw
    expected = seqimpute.distance(QUERIES, against=EXAMPLE, model="k2p", label="total")["plugin"]
    assert parse_matrix(format_name, raw)[1] == pytest.approx(expected.reshape(2, 5), rel=1e-7)


@pytest.mark.parametrize("format_name", ["phylip", "nexus", "matrix", "npy"])
def test_values_that_are_not_finite(format_name, cli, save):
    command = ["distance", save(EDGES), "--format", format_name]
    outcome = cli(*command)
    if format_name in {"phylip", "nexus"}:
        assert_refused(outcome, 1, "'a'", "'b'", "infinite", "--fill")
    else:
        np.testing.assert_equal(parse_matrix(format_name, outcome.raw)[1][0], [0, np.inf, np.nan])
    filled = parse_matrix(format_name, cli(*command, "--fill", 5).raw)[1]
    assert filled.tolist() == [[0, 5, 5], [5, 0, 5], [5, 5, 0]]


def test_a_matrix_beyond_memory_is_refused_before_any_work(cli, monkeypatch):
    monkeypatch.setattr("seqimpute.parallel.machine.usable_memory", lambda: 199)
    assert_refused(cli("distance", EXAMPLE, "--format", "npy"), 1, "5 x 5", "matrix", "GB")


@pytest.mark.parametrize(
    ("name", "format_name", "unpack"),
    [
        ("out", "tsv", bytes),
        ("out.CSV", "csv", bytes),
        ("out.json.gz", "json", gzip.decompress),
        ("out.tsv.bz2", "tsv", bz2.decompress),
        ("out.phy.xz", "phylip", lzma.decompress),
        ("out.nex", "nexus", bytes),
        ("out.matrix", "matrix", bytes),
        ("out.npy.gz", "npy", gzip.decompress),
    ],
)
def test_the_extension_gives_format_and_compression(name, format_name, unpack, cli, tmp_path):
    assert cli("distance", EXAMPLE, "-o", tmp_path / name) == (0, b"", "")
    expected = cli("distance", EXAMPLE, "--format", format_name).raw
    assert unpack((tmp_path / name).read_bytes()) == expected


def test_the_view_explains_missing_distances(cli, save):
    view = cli("distance", save(EDGES), "--format", "table", "--bootstrap", 9).out
    assert_mentions(view, "saturated", "no_overlap", "finite estimate")
    assert "0 within 0" in cli("distance", EXAMPLE, "--format", "table", "--max-distance", 0).out


def test_the_view_fits_80_columns(save):
    path = save(fasta(pair_with(90, 0, 6, 4)))
    shown, status = on_terminal("seqimpute distance input --bootstrap 100 -q", path.parent)
    assert status == 0
    assert "95% interval" in shown
    assert "boundary" in shown
    assert max(map(len, shown.splitlines())) <= 80
