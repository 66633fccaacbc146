"""The results of Minin, O'Brien and Seregin (arXiv 0911.0930) on labeled distances."""

from math import exp, log

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from reference import slow_distance as slow
from scipy.linalg import expm

from seqimpute.models.substitution import kimura

rates = st.floats(0.001, 0.8)


@settings(max_examples=30)
@given(st.lists(st.integers(0, 12), min_size=16, max_size=16))
def test_theorem_1_holds_in_the_definition_just_where_we_rely_on_it(cells):
    counts = np.reshape(cells, (4, 4)) + 60.0 * np.eye(4)
    for model in kimura.MODELS:
        for label, (_, plugin, imputation) in slow.estimates(counts, model).items():
            if kimura.estimators_agree(model, label):
                assert imputation == pytest.approx(plugin, abs=1e-7)
            elif 2 * (counts * slow.TS).sum() != (counts * slow.LABELS["tv"]).sum():
                assert imputation != pytest.approx(plugin, abs=1e-7)


def jc_limits(alpha, beta):
    """Plug-in and imputation transitions under JC, from endless K2P data."""
    shares = expm(slow.generator("k2p", [alpha, beta])) / 4
    classes = [(shares * kind).sum() for kind in (np.eye(4), slow.TS, slow.AC, slow.AT)]
    fit = kimura.jc(1e9 * np.array(classes)[:, None])
    return fit.plugin["ts"].item(), fit.imputation["ts"].item()


def theorem_2(alpha, beta, factor=2):
    """In print, the `factor` in the last denominator is missing. The proof has it."""
    x, y = exp(-4 * beta), exp(-2 * (alpha + beta))
    plugin = beta - log((1 + 2 * exp(2 * (beta - alpha))) / 3) / 4
    return plugin, plugin * (1 + 4 * (x + 2 * y) * (x - y) / (3 * (3 - x - factor * y)))


@given(rates, rates)
def test_theorem_2(alpha, beta):
    assert jc_limits(alpha, beta) == pytest.approx(theorem_2(alpha, beta), abs=1e-10)


def test_theorem_2_check_values_and_misprint():
    assert jc_limits(0.1, 0.02) == pytest.approx((0.04594345, 0.08738708), abs=5e-9)
    assert jc_limits(0.01, 0.05) == pytest.approx((0.03649050, 0.01537912), abs=5e-9)
    assert theorem_2(0.1, 0.02, factor=1)[1] == pytest.approx(0.06212, abs=5e-6)


@given(rates, rates)
def test_corollary_imputation_is_nearer_the_truth(alpha, beta):
    assume(abs(alpha - beta) > 1e-4)
    plugin, imputation = jc_limits(alpha, beta)
    assert abs(imputation - alpha) < abs(plugin - alpha)
