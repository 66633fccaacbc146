"""The adjusted interval, and the warnings that point to it."""

import numpy as np
import pytest
from distance_coverage import coverage
from genotypes_calibration import calibration, covers, likelihoods, varied_sites
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import seqimpute
from seqimpute.errors import OptionError
from seqimpute.inference.adjusted import Interval

QUANTITIES = ("plugin", "imputation", "difference")
Z = stats.norm.ppf(0.975)


def pair(transitions, transversions, sites=600):
    changed = "G" * transitions + "C" * transversions
    return {"a": "A" * sites, "b": changed.ljust(sites, "A")}


def certain(*counts):
    """One site, with this many individuals of each genotype."""
    return np.eye(len(counts)).repeat(counts, axis=0)[None]


def advice(function, *arguments, **options):
    warnings = function(*arguments, **options).warnings
    return [warning for warning in warnings if "--interval adjusted" in warning]


def assert_holds_percentile(function, data, **options):
    percentile = function(data, bootstrap=30, **options)
    adjusted = function(data, bootstrap=30, interval="adjusted", **options)
    for name in QUANTITIES:
        low, high = f"{name}_lo", f"{name}_hi"
        np.testing.assert_array_equal(np.isnan(adjusted[low]), np.isnan(percentile[low]))
        np.testing.assert_array_equal(np.isnan(adjusted[high]), np.isnan(percentile[high]))
        assert not (adjusted[low] > percentile[low] + 1e-12).any()
        assert not (adjusted[high] < percentile[high] - 1e-12).any()
    return adjusted


@pytest.mark.parametrize("count", [0, 1, 7, 400])
def test_a_normal_interval_of_a_count_becomes_the_score_interval(count):
    estimate = np.array([float(count)])
    arm = Z * np.sqrt(estimate)
    [high] = Interval(estimate, estimate - arm, estimate + arm, 0.95).for_small_counts(0, 1).high
    assert (high - count) / np.sqrt(high) == pytest.approx(Z)


def test_a_normal_interval_of_a_mean_becomes_students():
    values = np.array([1.0, 4, 2, 8, 5])
    mean, arm = np.array([values.mean()]), Z * values.std() / np.sqrt(5)
    found = Interval(mean, mean - arm, mean + arm, 0.95).for_sample_size(np.array([5]))
    expected = stats.t.interval(0.95, 4, values.mean(), stats.sem(values))
    assert (*found.low, *found.high) == pytest.approx(expected)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 30), st.integers(0, 30))
def test_adjusted_distances_hold_the_percentile_interval(transitions, transversions):
    found = assert_holds_percentile(seqimpute.distance, pair(transitions, transversions, 60))
    assert not (found["imputation_lo"] < 0).any()


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.sampled_from([3, 6])
    .flatmap(lambda size: st.tuples(*[st.integers(0, 9)] * size))
    .filter(any),
    st.sampled_from(["genotypes", "sites", "summary"]),
    st.sampled_from(["hwe", "inbreeding"]),
)
def test_adjusted_genotypes_hold_the_percentile_interval(counts, table, model):
    data = certain(*counts)
    found = assert_holds_percentile(seqimpute.genotypes, data, table=table, model=model)
    assert not ((found["plugin_lo"] < 0) | (found["plugin_hi"] > 1)).any()


@pytest.mark.parametrize("groups", [None, {"a": "x", "b": "x"}])
def test_no_change_leaves_room_for_a_few(groups):
    options = {"model": "k2p", "label": "tv", "bootstrap": 20, "groups": groups}
    found = seqimpute.distance(pair(5, 0), interval="adjusted", **options)
    assert found["imputation_lo"][0] == 0
    assert found["imputation_hi"][0] == pytest.approx(Z**2 / 600, rel=0.02)
    assert found["difference_lo"][0] == found["difference_hi"][0] == 0


def test_distances_with_ten_changes_are_covered():
    assert min(coverage("jc", 500, 0.02, 400, 200, 1, "adjusted").values()) >= 0.9


@pytest.mark.parametrize("p", [0.01, 0.05, 0.5])
def test_rare_alleles_and_the_peak_are_covered(p):
    found = calibration(likelihoods(150, 200, 20, p), p, 100, "adjusted")
    assert min(found[f"{name} covers"] for name in QUANTITIES) >= 0.9


def test_a_wrong_model_is_still_found():
    options = {"bootstrap": 100, "interval": "adjusted"}
    assert seqimpute.distance(pair(25, 3), model="jc", label="ts", **options)["difference_lo"] > 0
    assert seqimpute.genotypes(certain(70, 20, 10), table="sites", **options)["difference_hi"] < 0


def test_the_heterozygote_has_the_same_interval_in_both_tables():
    options = {"bootstrap": 50, "interval": "adjusted"}
    for data in (certain(45, 5, 0), certain(12, 25, 13)):
        of_genotypes = seqimpute.genotypes(data, **options)
        of_site = seqimpute.genotypes(data, table="sites", **options)
        for name in (f"{quantity}_{end}" for quantity in QUANTITIES for end in ("lo", "hi")):
            assert of_genotypes[name][1] == pytest.approx(of_site[name][0])


def test_auto_covers_invariant_sites_and_their_mean():
    data, het = varied_sites(300, 20, 2, 0, 0.9, seed=1)
    options = {"model": "auto", "bootstrap": 40}
    sites = seqimpute.genotypes(data, table="sites", **options)
    assert min(covers(sites, het).values()) > 0.9
    assert any("--interval adjusted" in warning for warning in sites.warnings)
    summary = seqimpute.genotypes(data, table="summary", **options)
    assert min(covers(summary, het.mean()).values()) == 1


@pytest.mark.parametrize(
    ("function", "data", "cause"),
    [
        (seqimpute.distance, pair(20, 3), "changes"),
        (seqimpute.genotypes, certain(90, 10, 0), "rare"),
        (seqimpute.genotypes, certain(25, 50, 25), "maximum"),
    ],
)
def test_doubtful_percentile_intervals_get_a_warning(function, data, cause):
    [message] = advice(function, data, bootstrap=50)
    assert cause in message
    assert not advice(function, data, bootstrap=50, interval="adjusted")
    assert not advice(function, data)


def test_sound_percentile_intervals_get_no_warning():
    assert not advice(seqimpute.distance, pair(30, 20), bootstrap=50)
    assert not advice(seqimpute.genotypes, certain(98, 84, 18), bootstrap=50)
    assert not advice(seqimpute.genotypes, certain(90, 10, 0), bootstrap=50, table="summary")


@pytest.mark.parametrize("options", [{"interval": "adjusted"}, {"interval": "bca", "bootstrap": 9}])
def test_an_interval_that_cannot_be_made_is_refused(options):
    with pytest.raises(OptionError, match="adjusted"):
        seqimpute.distance(pair(1, 1), **options)
