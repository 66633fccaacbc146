"""Mixtures whose components overlap so closely that EM alone stops short of the maximum."""

import numpy as np
import pytest
from reference import slow_mixture as slow
from scipy.optimize import approx_fprime
from support import all_of
from workloads import log_normal_groups

import seqimpute
from seqimpute.families import NormalMixture
from seqimpute.models.mixture import newton, search
from seqimpute.models.mixture.normal import Mixture, Sample


def test_the_derivatives_equal_finite_differences():
    values = np.random.default_rng(0).normal(size=60).round(1)
    weights, means, sds = np.array([[0.3, 0.7], [-1, 0.5], [0.6, 1.2]])

    def objective(step):
        new_weights = weights * np.exp(step[:2])
        moved = new_weights, means + step[2:4] * sds, sds * np.exp(step[4:])
        return slow.log_likelihood(values, *moved) - len(values) * new_weights.sum()

    def gradient_at(step):
        return approx_fprime(step, objective, 1e-5)

    gradient, hessian = newton.derivatives(Sample.of(values), Mixture(weights, means, sds))
    assert gradient == pytest.approx(gradient_at(np.zeros(6)), abs=2e-3)
    assert hessian == pytest.approx(approx_fprime(np.zeros(6), gradient_at, 1e-5), abs=1e-2)


def test_auto_converges_on_many_rounded_values():
    values = log_normal_groups(np.random.default_rng(4), 100_000)[0].round(1)
    result = seqimpute.mixture(values)  # a warning would fail the test
    fitted = np.array([result[name] for name in ("weight", "mean", "sd")])
    assert slow.em(values, fitted, 1) == pytest.approx(fitted, rel=1e-8)


@pytest.mark.parametrize("size", [500, 5000], ids=["whole", "condensed"])
def test_newton_reaches_the_maximum_that_em_would(size, monkeypatch):
    values, _ = log_normal_groups(np.random.default_rng(0), size)
    by_em = seqimpute.mixture(values, components=3, bootstrap=2).to_pandas().to_numpy()
    monkeypatch.setattr(search, "_MOST_STEPS", 3)
    by_newton = seqimpute.mixture(values, components=3, bootstrap=2)
    assert by_newton.to_pandas().to_numpy() == pytest.approx(by_em, rel=1e-4, abs=1e-5)
    assert not by_newton.warnings


def test_the_family_warns_of_a_component_at_its_narrowest():
    values = np.concatenate([np.zeros(50), np.random.default_rng(0).normal(5, 1, 100)])
    with pytest.warns(UserWarning, match=all_of("collapsed", "fewer components")):
        NormalMixture(2).fit(values)
