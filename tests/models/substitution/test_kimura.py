"""JC, K2P and K3P against their slow definition, against ape, and against known values."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_distance as slow
from support import (
    REAL_ALIGNMENTS,
    assert_mentions,
    fasta,
    pair_with,
    read,
    real_alignment,
    related,
)

import seqimpute
from seqimpute.models.substitution import kimura

INF, NAN = math.inf, math.nan


def rows_of(sequences, **options):
    frame = seqimpute.distance(sequences, **options).to_pandas()
    return {(r.seq1, r.seq2, r.model, r.label): r for r in frame.itertuples()}


def one_row(counts, model, label):
    return rows_of(pair_with(*counts))["a", "b", model, label]


def assert_as_defined(sequences, most_pairs):
    frame = seqimpute.distance(sequences).to_pandas()
    pairs = list(itertools.combinations(sequences, 2))
    for number in range(0, len(pairs), math.ceil(len(pairs) / most_pairs)):
        first, second = pairs[number]
        counts = slow.count_matrix(sequences[first], sequences[second])
        expected = {
            (first, second, model, label): values
            for model in slow.FREE_RATES
            for label, values in slow.estimates(counts, model).items()
        }
        for row in frame[9 * number : 9 * number + 9].itertuples():
            assert row.sites == counts.sum()
            assert (row.observed, row.plugin, row.imputation) == pytest.approx(
                expected.pop((row.seq1, row.seq2, row.model, row.label)), abs=1e-7
            )
        assert not expected


@pytest.mark.parametrize("name", REAL_ALIGNMENTS)
def test_real_alignments_match_the_definition(name):
    assert_as_defined(read(real_alignment(name)), most_pairs=12)


@pytest.mark.parametrize(("length", "change"), [(40, 0.05), (300, 0.01), (300, 0.3), (5000, 0.1)])
def test_generated_alignments_match_the_definition(length, change):
    assert_as_defined(related(5, length, seed=length, change=change), most_pairs=10)


@settings(max_examples=60)
@given(st.integers(70, 400), *[st.sampled_from([0, 0, 1, 2, 3, 7, 20, 30])] * 3)
def test_any_counts_with_a_finite_maximum_match_the_definition(same, ts, ac, at):
    assert_as_defined(pair_with(same, ts, ac, at), most_pairs=1)


@settings(max_examples=25)
@given(st.tuples(*[st.integers(0, 12)] * 4).filter(any), st.sampled_from(["jc", "k2p", "k3p"]))
def test_saturated_means_that_no_finite_rates_do_better(classes, model):
    """Near saturation the likelihood is too flat to compare rates, so compare its values."""
    counts = slow.count_matrix(*pair_with(*classes).values())
    best = slow.best_log_likelihood(counts, model)
    ts, tv = (one_row(classes, model, label) for label in ("ts", "tv"))
    if ts.status == "saturated":
        # One class at rate infinity leaves a single sum of rates to fit.
        sums = [-0.5 * math.log(k / sum(classes)) for k in range(1, sum(classes) + 1)] + [20]
        limits = {
            "jc": [[20]],
            "k2p": [[20, s / 2] for s in sums],
            "k3p": [np.roll([20, s, 0], shift) for s in sums for shift in range(3)],
        }[model]
        assert max(slow.log_likelihood(counts, model, rates) for rates in limits) >= best - 1e-9
    else:
        rates = {"jc": [[ts.plugin]], "k2p": [[ts.plugin, tv.plugin / 2]]}.get(model) or [
            [ts.plugin, share * tv.plugin, (1 - share) * tv.plugin]
            for share in np.linspace(0, 1, 401)
        ]
        assert max(slow.log_likelihood(counts, model, r) for r in rates) >= best - 1e-5


@pytest.mark.parametrize("name", [*REAL_ALIGNMENTS, "generated"])
def test_ape_agrees_wherever_no_rate_is_negative(name, save, run_r):
    sequences = related(30, 400) if name == "generated" else read(real_alignment(name))
    script = """
    x <- read.FASTA(given)
    for (pairwise in c(TRUE, FALSE)) for (model in c("JC69", "K80", "K81"))
        cat(sprintf("%.17g", dist.dna(x, model, pairwise.deletion = pairwise)), "\n")
    """
    path = save(fasta(sequences))
    lines = run_r("ape", script, path).splitlines()
    cases = itertools.product(["pairwise", "complete"], ["jc", "k2p", "k3p"])
    compared = 0
    for (gaps, model), line in zip(cases, lines, strict=True):
        result = seqimpute.distance(path, model=model, label="total", gaps=gaps)
        ok = result["status"] == "ok"
        theirs = np.array(line.split(), float)
        assert (abs(result["imputation"][ok] - theirs[ok]) <= 1e-7).all()
        assert set(result["status"]) <= {"ok", "boundary"}
        compared += ok.sum()
    assert compared >= 2 * len(theirs)


def test_woodmouse_has_the_published_distances():
    rows = rows_of(real_alignment("woodmouse.fasta"))
    assert rows["No305", "No304", "jc", "total"].sites == 959
    assert rows["No305", "No304", "jc", "total"].plugin == pytest.approx(0.016872416, abs=1e-9)
    assert rows["No305", "No304", "k2p", "total"].plugin == pytest.approx(0.016968755, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "label", "plugin", "imputation", "status"),
    [
        ("jc", "ts", 0.0357752, 0.0047700, "ok"),
        ("k2p", "ts", 0, 0, "boundary"),
        ("k2p", "tv", 0.1053605, 0.1053605, "boundary"),
        ("k3p", "total", 0.1056075, 0.1056075, "boundary"),
    ],
)
def test_transversions_without_transitions(model, label, plugin, imputation, status):
    row = one_row((90, 0, 6, 4), model, label)
    assert (row.plugin, row.imputation) == pytest.approx((plugin, imputation), abs=5e-8)
    assert row.status == status


@pytest.mark.parametrize(
    ("counts", "model", "status", "ts", "tv", "total"),
    [
        # A rate that is zero without help is not a boundary.
        ((90, 10, 0, 0), "k2p", "ok", -math.log(0.8) / 2, 0, -math.log(0.8) / 2),
        ((81, 1, 9, 9), "k2p", "ok", 0, -math.log(0.8), -math.log(0.8)),
        ((72, 2, 18, 8), "k3p", "ok", 0, -math.log(0.48) / 2, -math.log(0.48) / 2),
        # Half the sites are transversions, where the textbook formula takes log(0).
        ((50, 0, 25, 25), "k2p", "boundary", 0, math.log(2), math.log(2)),
        ((25, 25, 25, 25), "jc", "saturated", INF, INF, INF),
        ((0, 0, 9, 0), "jc", "saturated", INF, INF, INF),
        ((45, 45, 6, 4), "k2p", "saturated", INF, -math.log(0.8) / 2, INF),
        ((0, 9, 0, 0), "k3p", "saturated", INF, 0, INF),
        ((10, 10, 40, 40), "k2p", "saturated", INF, INF, INF),
        ((40, 0, 60, 0), "k3p", "saturated", 0, INF, INF),
        ((30, 5, 60, 5), "k3p", "saturated", NAN, INF, INF),
    ],
)
def test_edges_of_the_parameter_space(counts, model, status, ts, tv, total):
    for label, expected in {"ts": ts, "tv": tv, "total": total}.items():
        row = one_row(counts, model, label)
        assert row.status == status
        for value in (row.plugin, row.imputation):
            assert value == pytest.approx(expected, rel=1e-12, abs=0, nan_ok=True)


def test_identical_sequences_are_at_plain_zero():
    result = seqimpute.distance({"a": "ACGT", "b": "ACGT"}, bootstrap=20)
    assert set(result["status"]) == {"ok"}
    for column in result.columns[5:]:
        if column != "status":
            assert result[column].tobytes() == bytes(8 * 9)  # neither -0 nor NaN


def test_a_pair_without_a_shared_site_does_not_stop_the_others():
    result = seqimpute.distance({"a": "AC--", "b": "--GT", "c": "ACGT"}, bootstrap=20)
    assert list(result["status"]) == ["no_overlap"] * 9 + ["ok"] * 18
    assert list(result["sites"]) == [0] * 9 + [2] * 18
    for column in ("observed", "plugin", "imputation", "plugin_se", "difference_hi"):
        assert list(np.isnan(result[column])) == [True] * 9 + [False] * 18
    [no_overlap] = [warning for warning in result.warnings if "--interval" not in warning]
    assert_mentions(no_overlap, "1 pair", "no_overlap")
    assert len(result.warnings) == 2  # the other pairs have too few changes for the percentiles


def test_every_small_count_gives_a_coherent_answer():
    counts = np.array(list(itertools.product(range(13), repeat=4))[1:], float).T
    for model in kimura.MODELS.values():
        fit = model(counts)
        finite = fit.status != kimura.Status.saturated
        for values in (fit.plugin, fit.imputation):
            assert np.array_equal(np.isfinite(values["total"]), finite)
            assert (values["ts"] + values["tv"])[finite] == pytest.approx(values["total"][finite])
            assert not any(np.signbit(v[~np.isnan(v)]).any() for v in values.values())
        assert (fit.imputation["total"] >= kimura.observed(counts, "total") - 1e-15).all()
