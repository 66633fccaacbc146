"""Percentile intervals, and those of `distance`, from resampled sites."""

import numpy as np
import pytest
from distance_coverage import coverage
from hypothesis import given
from hypothesis import strategies as st
from support import EXAMPLE, ROOT, assert_mentions, pair_with, related

import seqimpute
from seqimpute.inference.bootstrap import COLUMNS, intervals

INF = np.inf


@pytest.mark.parametrize("model", ["jc", "k2p", "k3p"])
@pytest.mark.long
def test_95_percent_intervals_cover_the_truth(model):
    shares = coverage(model, sites=2000, total=0.1, pairs=3000, replicates=400, seed=11)
    assert shares == pytest.approx(dict.fromkeys(shares, 0.95), abs=0.02)


def test_drawing_counts_is_the_same_as_resampling_columns():
    first, second = (np.array(list(row)) for row in related(2, 400, missing=0).values())
    rng = np.random.default_rng(0)
    by_columns = []
    for _ in range(1500):
        columns = rng.integers(400, size=400)
        pair = {"a": "".join(first[columns]), "b": "".join(second[columns])}
        result = seqimpute.distance(pair, model="jc", label="ts", threads=1)
        by_columns.append([result["plugin"][0], result["imputation"][0]])
    plugin, imputation = np.transpose(by_columns)

    pair = {"a": "".join(first), "b": "".join(second)}
    ours = seqimpute.distance(pair, model="jc", label="ts", bootstrap=20_000, level=0.8)
    for name, values in {
        "plugin": plugin,
        "imputation": imputation,
        "difference": imputation - plugin,
    }.items():
        ends = [ours[f"{name}_lo"][0], ours[f"{name}_hi"][0]]
        assert ends == pytest.approx(np.quantile(values, [0.1, 0.9]), abs=0.2 * values.std())
        if name != "difference":
            assert ours[f"{name}_se"][0] == pytest.approx(values.std(), rel=0.06)


@given(st.integers(2, 60), st.floats(0.01, 0.999), st.integers(0, 99))
def test_finite_replicates_give_numpys_quantiles(replicates, level, seed):
    plugin, imputation = np.random.default_rng(seed).random((2, 3, replicates))
    ends = [(1 - level) / 2, (1 + level) / 2]
    expected = [
        *(plugin.std(axis=1, ddof=1), *np.quantile(plugin, ends, axis=1)),
        *(imputation.std(axis=1, ddof=1), *np.quantile(imputation, ends, axis=1)),
        *np.quantile(imputation - plugin, ends, axis=1),
    ]
    found = intervals(plugin, imputation, level)
    assert np.array([found[name] for name in COLUMNS]) == pytest.approx(
        np.array(expected), abs=1e-8
    )


@pytest.mark.parametrize(
    ("level", "expected"),
    [
        (0.5, [INF, 2, 4, INF, 4, 8, 1, 4]),
        (0.75, [INF, 1.5, INF, INF, 3, INF, -INF, INF]),
    ],
)
def test_a_saturated_replicate_counts_as_inf(level, expected):
    plugin = np.array([[3, INF, 1, np.nan, 4, 2]])  # NaN is a replicate without data
    found = intervals(plugin, 2 * plugin, level)
    assert [found[name].item() for name in COLUMNS] == expected


def test_a_replicate_whose_label_is_undefined_counts_as_inf():
    result = seqimpute.distance(pair_with(50, 2, 45, 3), model="k3p", label="ts", bootstrap=500)
    assert result["plugin"][0] < result["plugin_hi"][0] == INF


def test_saturated_replicates_are_reported():
    result = seqimpute.distance(pair_with(8, 4, 4, 4), model="jc", label="total", bootstrap=500)
    assert result["status"][0] == "ok"
    assert result["plugin_lo"][0] < result["plugin"][0] < result["plugin_hi"][0] == INF
    [warning] = result.warnings
    assert_mentions(warning, "1 pair", "saturated", "replicates", "jc")


def test_the_difference_shows_a_wrong_model_and_only_that():
    def excluding_zero(path, model):
        result = seqimpute.distance(path, model=model, label="ts", bootstrap=1000)
        return ((result["difference_lo"] > 0) | (result["difference_hi"] < 0)).sum()

    assert excluding_zero(EXAMPLE, "jc") == 10
    assert excluding_zero(EXAMPLE, "k2p,k3p") == 0
    assert excluding_zero(ROOT / "data" / "equal_rates.phy", "jc") <= 2


def test_the_seed_decides_the_intervals():
    first, again, other = (
        seqimpute.distance(EXAMPLE, bootstrap=50, seed=seed)["plugin_se"] for seed in (7, 7, 2**70)
    )
    assert np.array_equal(first, again)
    assert (first != other).all()


def test_replicates_drawn_in_parts_are_the_same(cli, monkeypatch):
    arguments = ["distance", EXAMPLE, "--model", "jc,hky", "--label", "ts,dn", "--bootstrap", 30]
    whole = cli(*arguments)
    monkeypatch.setattr("seqimpute.inference.bootstrap.COUNTS_AT_ONCE", 100)
    monkeypatch.setattr("seqimpute.models.substitution.pairs._CELLS_AT_ONCE", 1000)
    assert whole.status == 0
    assert cli(*arguments) == whole
