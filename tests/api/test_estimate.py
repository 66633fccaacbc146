"""`seqimpute.estimate`, with a model of the user's and with our specialised."""

import re

import numpy as np
import pandas as pd
import pytest
from genotypes_calibration import likelihoods
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import beta
from support import all_of, assert_mentions, related
from workloads import log_normal_groups

import seqimpute
from seqimpute.families import HardyWeinberg, Kimura, NormalMixture

TOSSES = [1.0] * 30 + [0.0] * 50 + [np.nan] * 20


class Coin:
    """Some tosses were not seen. The summary is the worth of heads."""

    def fit(self, data):
        return np.nanmean(data)

    def expected(self, chance, worth):
        return worth * chance

    def expected_given(self, chance, data, worth):
        return worth * np.where(np.isnan(data), chance, data)


class BayesianCoin(Coin):
    def draw_parameters(self, chance, data, rng):
        return rng.beta(1 + np.sum(np.equal(data, 1)), 1 + np.sum(np.equal(data, 0)))

    def draw_summary(self, chance, data, worth, rng):
        return worth * np.where(np.isnan(data), rng.random(len(data)) < chance, data)


@pytest.mark.parametrize(
    "form", [list, np.array, lambda x: pd.Series(x, index=range(200, 100, -1))]
)
def test_the_estimates_and_their_bootstrap(form):
    result = seqimpute.estimate(Coin(), form(TOSSES), 2, bootstrap=1000)
    assert result.parameters == 0.375
    assert [*result["quantity"], *result["plugin"], *result["imputation"]] == [1, 0.75, 0.75]
    assert result["plugin_se"] == pytest.approx(2 * np.sqrt(0.375 * 0.625 / 80), rel=0.08)


def test_the_three_distributions_equal_the_conjugate_answer():
    result, posterior = seqimpute.estimate(BayesianCoin(), TOSSES, 1, bayes=4000), beta(31, 51)
    mean, variance = posterior.stats()
    for kind, expected in {
        "plugin": (mean, variance),
        "imputation": (0.3 + 0.2 * mean, 0.04 * variance),
        "sampled": (0.3 + 0.2 * mean, 0.04 * variance + 20e-4 * (mean * (1 - mean) - variance)),
    }.items():
        assert result[f"bayes_{kind}"] == pytest.approx(expected[0], abs=0.003)
        assert result[f"bayes_{kind}_sd"] == pytest.approx(np.sqrt(expected[1]), rel=0.05)
    assert result["bayes_plugin_lo"] == pytest.approx(posterior.ppf(0.025), abs=0.008)
    assert result.warnings == ()


def test_threads_change_nothing_and_the_seed_does(tmp_path):
    def run(**options):
        return seqimpute.estimate(BayesianCoin(), TOSSES, -1, bootstrap=20, bayes=40, **options)

    assert run().to_pandas().equals(run(threads=3).to_pandas())
    assert not run().to_pandas().equals(run(seed=2).to_pandas())
    run().report(tmp_path / "a.html")
    assert re.search(r"prior[^.<]*model|model[^.<]*prior", (tmp_path / "a.html").read_text())


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_replicates_without_an_estimate_are_counted():
    result = seqimpute.estimate(Coin(), [1.0, np.nan], 1, bootstrap=400)
    assert int(result.warnings[0].split()[0]) == pytest.approx(100, abs=30)
    assert result["plugin_lo"] == 1


def test_mistakes_are_explained():
    class Averaging(Coin):
        def expected_given(self, chance, data, worth):
            return chance

    with pytest.raises(ValueError, match=all_of("expected_given", "shape", "(100,)")):
        seqimpute.estimate(Averaging(), TOSSES, 1)
    with pytest.raises(TypeError, match="expected_given"):
        seqimpute.estimate(Coin, TOSSES, 1)
    with pytest.raises(TypeError, match="draw_parameters"):
        seqimpute.estimate(Coin(), TOSSES, 1, bayes=100)
    with pytest.raises(TypeError, match="observations"):
        seqimpute.estimate(Coin(), {"a": TOSSES}, 1)
    with pytest.raises(seqimpute.InputError, match="no observations"):
        seqimpute.estimate(Coin(), [], 1)


def test_a_summary_that_does_not_suit_the_model():
    with pytest.raises(ValueError, match=all_of("summary", "3 genotypes")):
        seqimpute.estimate(HardyWeinberg(), [[1, 0, 0]], [0, 1])
    with pytest.raises(ValueError, match=all_of("summary", "one number")):
        seqimpute.estimate(NormalMixture(1), [1, 2, 4], np.sum)
    assert_mentions(
        seqimpute.estimate(Coin(), TOSSES, np.nan).warnings[0], "estimate", "model", "NaN"
    )


def assert_same(general, specialised, **tolerance):
    for name in ("plugin", "imputation"):
        assert general[name] == pytest.approx(specialised[name], **tolerance)


@settings(max_examples=30)
@given(st.sampled_from(["jc", "k2p", "k3p"]), st.integers(0, 2**32), st.floats(0, 0.2))
def test_kimura_equals_distance(model, seed, change):
    pair, labels = related(2, 150, seed, change, missing=0), ["ts", "tv", "x=C>T+G>C", "y=W>S"]
    general = seqimpute.estimate(Kimura(model), list(zip(*pair.values(), strict=True)), labels)
    assert_same(general, seqimpute.distance(pair, model=model, label=labels), abs=1e-7)


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.floats(0.1, 0.9))
def test_hardy_weinberg_equals_genotypes(seed, p):
    data = likelihoods(1, 40, 3, p, 0.3, seed)[0]
    data = data[np.ptp(data, axis=1) > 0]
    general = seqimpute.estimate(HardyWeinberg(), data, np.eye(3))
    assert_same(general, seqimpute.genotypes(data), abs=1e-6)


@pytest.mark.long
def test_hardy_weinbergs_posterior_equals_that_of_phenotypes():
    counts = {"A": 37, "B": 8, "AB": 3, "O": 52}
    kinds = (
        np.array(["A", "AB", "B", "A", "B", "O"])
        == np.repeat([*counts], [*counts.values()])[:, None]
    )
    general = seqimpute.estimate(HardyWeinberg(prior=2), kinds, np.eye(6), bayes=3000)
    specialised = seqimpute.phenotypes(counts, map="abo", bayes=20_000, prior=2)
    assert_same(general, specialised, abs=1e-7)
    for kind in ("plugin", "sampled", "imputation"):
        assert general[f"bayes_{kind}"] == pytest.approx(specialised[f"bayes_{kind}"], abs=0.005)
        assert general[f"bayes_{kind}_sd"] == pytest.approx(
            specialised[f"bayes_{kind}_sd"], rel=0.12
        )


def test_the_normal_mixture_equals_mixture():
    values, _ = log_normal_groups(np.random.default_rng(0), 500)
    general = seqimpute.estimate(NormalMixture(2), values, lambda x: x > 5.5)
    assert_same(general, seqimpute.mixture(values, components=2, threshold=5.5), abs=2e-5)
    squares = seqimpute.estimate(NormalMixture(2), values, np.square)
    assert squares["plugin"] == pytest.approx(squares["imputation"], rel=1e-7)


@pytest.mark.parametrize(
    ("model", "data"),
    [
        (Kimura(), ["AA", "A-"]),
        (Kimura(), ["AC", "AT"]),
        (HardyWeinberg(), [[1, 0]]),
        (HardyWeinberg(), [[0, 0, 0]]),
        (HardyWeinberg(), [[0, 30, 200]]),
        (NormalMixture(1), [1, 2, 3, np.nan]),
    ],
)
def test_our_models_refuse_bad_data(model, data):
    assert isinstance(model, seqimpute.Model)
    with pytest.raises(seqimpute.InputError):
        model.fit(data)
