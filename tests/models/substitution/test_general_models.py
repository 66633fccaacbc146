"""Users' labels, all eight models, gamma rates and ambiguity codes."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_distance
from reference import slow_substitution as slow
from reference.slow_distance import BASES, LABELS
from support import (
    alignments,
    fasta,
    pair_with,
    read,
    real_alignment,
    related,
)

import seqimpute
from seqimpute.models.substitution.distances import MODELS, CellCounts, FitSettings
from seqimpute.models.substitution.labels import parse_label
from seqimpute.models.substitution.pairs import Cells

SINGLES = [f"{a}>{b}" for a, b in itertools.permutations(BASES, 2)]


def frame(sequences, **options):
    return seqimpute.distance(sequences, **options).to_pandas()


def indicator(*singles):
    return np.array([[f"{a}>{b}" in singles for b in BASES] for a in BASES], float)


TESTED_LABELS = {
    "total": LABELS["total"],
    "ts": LABELS["ts"],
    "A>C": indicator("A>C"),
    "deam=C>T+G>A": indicator("C>T", "G>A"),
}


def assert_as_defined(sequences, model, gamma=None, ambiguous="skip", pairs=2):
    rows = frame(
        sequences, model=model, label=list(TESTED_LABELS), gamma=gamma, ambiguous=ambiguous
    )
    rows = iter(rows.itertuples())
    for first, second in itertools.islice(itertools.combinations(sequences.values(), 2), pairs):
        sites = slow.patterns(first, second, ambiguous == "impute")
        pi, q = slow.fit(sites, model, slow.frequencies(sequences.values()), gamma)
        resolved = slow_distance.count_matrix(first, second)
        for label in TESTED_LABELS.values():
            row = next(rows)
            assert (row.sites, row.status in {"ok", "boundary"}) == (sites[1].sum(), True)
            assert row.observed == pytest.approx((resolved * label).sum() / resolved.sum())
            expected = slow.base_estimates(sites, pi, q, label, gamma)
            assert (row.plugin, row.imputation) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("gamma", [None, 0.8])
@pytest.mark.parametrize(("length", "change"), [(600, 0.1), (150, 0.015)])
def test_generated_alignments_match_the_definition(model, gamma, length, change):
    assert_as_defined(related(3, length, seed=2, change=change), model, gamma)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["woodmouse.fasta", "primates12.nex"])
def test_real_alignments_match_the_definition(model, name):
    assert_as_defined(read(real_alignment(name)), model, pairs=3)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("gamma", [None, 2])
def test_imputed_ambiguity_codes_match_the_definition(model, gamma):
    sequences = related(2, 500, seed=4, missing=0.15)
    sequences["s1"] = "BDHVSWKM" + sequences["s1"][8:]
    assert_as_defined(sequences, model, gamma, "impute")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("absent", ["G", "CT", "AC"])
def test_a_base_that_never_occurs(model, absent):
    spare = min(set(BASES) - set(absent))
    sequences = {
        n: s.translate(dict.fromkeys(map(ord, absent), spare)) for n, s in related(2, 500).items()
    }
    assert_as_defined(sequences, model)


@pytest.mark.parametrize("model", ["hky", "tn93", "gtr"])
def test_repeated_eigenvalues(model):
    """Perfectly even data make every model JC, whose three eigenvalues are one."""
    sites = [a + b for a in BASES for b in BASES for _ in range(40 if a == b else 2)]
    pair = {"a": "".join(s[0] for s in sites), "b": "".join(s[1] for s in sites)}
    ours, jc = (
        frame(pair, model=m, label=SINGLES)[["plugin", "imputation"]] for m in (model, "jc")
    )
    pd.testing.assert_frame_equal(ours, jc, atol=1e-10, rtol=0)


def test_the_general_fit_gives_the_shortcuts_answer_for_every_small_count():
    classes = list(itertools.product(range(7), repeat=4))
    sequences = {str(k): pair_with(*c)["b"].ljust(24, "-") for k, c in enumerate(classes)}
    options = {"against": {"a": "A" * 24}, "label": ["ts", "tv", "total"]}
    shortcut = frame(sequences, **options)
    general = frame(sequences, **options | {"label": [*options["label"], "A>C"]})
    general = general[general.label != "A>C"].reset_index(drop=True)
    pd.testing.assert_frame_equal(general, shortcut, atol=1e-6, rtol=0)


@pytest.mark.heavy
@pytest.mark.long
def test_labels_that_partition_the_changes_sum_to_total():
    finite_fits = []

    @settings(max_examples=60)
    @given(
        alignments(letters="AAAACCGT-RY", longest=40),
        st.sampled_from([None, 0.3]),
        st.sampled_from(["skip", "impute"]),
    )
    def check(sequences, gamma, ambiguous):
        finite_fits.append(compare_single_changes_with_total(sequences, gamma, ambiguous))

    check()
    assert sum(finite_fits) >= 500


def compare_single_changes_with_total(sequences, gamma, ambiguous):
    """Returns the number of fits that were finite, and so could be compared."""
    labels = [*SINGLES, "total"]
    rows = frame(sequences, model=MODELS, label=labels, gamma=gamma, ambiguous=ambiguous)
    fitted = rows.status[::13].isin(["ok", "boundary"]).to_numpy()
    for column in ("plugin", "imputation"):
        values = rows[column].to_numpy().reshape(-1, 13)
        assert not (values < 0).any()
        assert np.isfinite(values[fitted]).all()
        assert values[fitted, :12].sum(axis=1) == pytest.approx(values[fitted, 12], rel=1e-7)
        assert np.isinf(values[(rows.status[::13] == "saturated").to_numpy(), 12]).all()
    return fitted.sum()


@pytest.mark.parametrize("model", MODELS)
def test_direction_is_from_the_first_sequence_to_the_second(model):
    pair = {"old": "ACGT" * 50 + "C" * 9, "new": "ACGT" * 50 + "T" * 9}
    forward = frame(pair, model=model, label="C>T,T>C")
    backward = frame(dict(reversed(pair.items())), model=model, label="C<T,T<C")
    assert forward.imputation[0] > 10 * forward.imputation[1]
    assert list(forward.imputation) == pytest.approx(list(backward.imputation))


@pytest.mark.parametrize("model", ["f84", "hky", "tn93", "gtr"])
def test_saturated_transitions_leave_transversions_their_value(model):
    pair = {"a": "AAGGCCTT" * 20 + "AGCT" * 2, "b": "GGAATTCC" * 20 + "CTAGTCGA"}
    ts, tv, total = frame(pair, model=model).itertuples()
    assert (ts.imputation, total.plugin, tv.status) == (np.inf, np.inf, "saturated")
    assert (tv.plugin, tv.imputation) == pytest.approx([-np.log(1 - 16 / 168) / 2] * 2, rel=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_identical_unrelated_and_disjoint_sequences(model):
    pairs = {
        "a": "ACGT" * 3 + "-",
        "b": "ACGT" * 3 + "-",
        "c": "CGTAGTACTACG-",
        "d": "-" * 12 + "A",
    }
    rows = frame(pairs, model=model, label="total,A>C")[:6]
    assert list(rows.status[::2]) == ["ok", "saturated", "no_overlap"]
    np.testing.assert_equal(list(rows.imputation), [0, 0, np.inf, np.inf, np.nan, np.nan])


def test_beasts_conditional_counts():
    """HKY at unit rate. Endless data fit it exactly, and one more site then adds its count."""
    pi = np.array([0.3, 0.2, 0.25, 0.25])  # ACGT
    q = slow.generator(2 * slow.TS + slow.AC + slow.AT, pi)
    q /= -pi @ q.diagonal()
    p, j = slow.chances_and_counts(q, q * indicator("A>C"))
    assert (j / p)[0] == pytest.approx(
        [0.034557323, 0.66635307, 0.061024826, 0.141775072], abs=1e-8
    )

    order = [BASES.index(base) for base in "AGCT"]
    cells = np.array([16 << a | 1 << b for a in range(4) for b in range(4)], np.int32)
    counts = 1e9 * (pi[:, None] * p)[np.ix_(order, order)].ravel()
    fit_settings = FitSettings([parse_label("A>C"), parse_label("total")], pi[order], None)
    fit = CellCounts(fit_settings, Cells(cells, counts, np.array([16]))).fit("hky")
    assert np.ravel(fit.imputation) == pytest.approx([pi @ j.sum(axis=1), 1], abs=1e-9)


@pytest.mark.parametrize(
    "name", ["brca1.fasta", "primates12.nex", "woodmouse.fasta", "iqtree_example.phy"]
)
@pytest.mark.heavy
def test_ape_agrees_wherever_no_rate_is_negative(name, save, run_r):
    path = save(fasta(read(real_alignment(name))))
    cases = [(m, 0) for m in ("F81", "F84", "TN93")]
    cases += [(m, 0.7) for m in ("JC69", "K80", "F81", "TN93")]
    cases = [(*case, pairwise) for case in cases for pairwise in (1, 0)]
    script = "x <- read.FASTA(given)\n" + "".join(
        f'cat(sprintf("%.17g", dist.dna(x, "{m}", '
        f'gamma = {g}, pairwise.deletion = {w} > 0)), "\\n")\n'
        for m, g, w in cases
    )
    lines = run_r("ape", script, path).splitlines()
    for (model, gamma, pairwise), line in zip(cases, lines, strict=True):
        gaps = "pairwise" if pairwise else "complete"
        rows = frame(path, model=model, label="total", gamma=gamma or None, gaps=gaps)
        ok = (rows.status == "ok").to_numpy()
        assert ok.mean() > 0.5
        assert rows.plugin[ok].to_numpy() == pytest.approx(
            np.array(line.split(), float)[ok], abs=1e-7
        )


@pytest.mark.parametrize(
    "options", [{"model": "tn93", "label": "C>T"}, {"model": "k2p", "label": "nonsyn"}], ids=str
)
def test_bootstrap_errors_are_those_of_resampled_columns(options):
    first, second = (np.reshape(list(s), (-1, 3)) for s in related(2, 900, missing=0.01).values())
    rng, unit = np.random.default_rng(0), 3 if options["label"] == "nonsyn" else 1
    columns = (
        np.hstack([first, second]) if unit == 3 else np.stack([first.ravel(), second.ravel()], 1)
    )
    found = []
    for _ in range(300):
        drawn = columns[rng.integers(len(columns), size=len(columns))]
        pair = {"a": "".join(drawn[:, :unit].ravel()), "b": "".join(drawn[:, unit:].ravel())}
        found.append(
            seqimpute.distance(pair, genetic_code=27, threads=1, **options)["imputation"][0]
        )
    pair = {"a": "".join(first.ravel()), "b": "".join(second.ravel())}
    ours = frame(pair, bootstrap=2000, genetic_code=27, **options)
    assert ours.imputation_se[0] == pytest.approx(np.std(found), rel=0.12)
