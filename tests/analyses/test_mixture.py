"""`seqimpute mixture`: the fit, the two estimators and their intervals."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_mixture as slow
from scipy.stats import norm
from support import EXAMPLE, ROOT, all_of, assert_mentions, assert_refused, on_terminal
from workloads import log_normal_groups

import seqimpute

KS = ROOT / "data" / "ks.tsv"
VALUES = pd.read_csv(KS, sep="\t").ks.to_numpy()


def fit(values, components=2, **options):
    result = seqimpute.mixture(values, components=components, **options)
    return np.array([result[name] for name in ("weight", "mean", "sd")])


def groups(seed, means, size=150):
    rng = np.random.default_rng(seed)
    return np.concatenate([rng.normal(mean, rng.uniform(0.5, 1.2), size) for mean in means])


def test_old_faithful_equals_mclust(save, run_r):
    script = """write.table(faithful, given)
        fit <- Mclust(faithful$waiting, 2, "V", verbose = FALSE, control = emControl(tol = 1e-14))
        with(fit$parameters, cat(fit$loglik, pro, mean, sqrt(variance$sigmasq)))"""
    path = save("")
    log_likelihood, *theirs = map(float, run_r("mclust", script, path).split())
    ours = fit(path, "auto", column="waiting").ravel()
    assert ours == pytest.approx(theirs, rel=1e-5)
    assert ours == pytest.approx([0.36089, 0.63911, 54.6149, 80.0911, 5.8712, 5.8677], rel=2e-5)
    ours = seqimpute.mixture(path, column="waiting")["loglik"][0]
    assert ours == pytest.approx(log_likelihood, abs=1e-3)
    assert ours == pytest.approx(-1034.00175, abs=1e-5)


@pytest.mark.parametrize("size", [1000, 20_000], ids=["whole", "condensed"])
def test_the_fit_equals_plain_em(size):
    values, _ = log_normal_groups(np.random.default_rng(0), size)
    expected = slow.em(values, ([0.3, 0.7], [4, 12], [1, 3]), 200)
    assert fit(values) == pytest.approx(expected, rel=1e-7)
    found = seqimpute.mixture(values, components=2)["loglik"]
    assert found == pytest.approx(slow.log_likelihood(values, *expected), abs=1e-6)


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.integers(1, 4))
def test_the_estimators_agree_on_weights_and_two_moments(seed, size):
    values = np.exp(groups(seed, 5 * np.arange(size)) / 20)
    weights, means, sds = mixture = fit(values, size)
    z = slow.posteriors(values, *mixture)
    for power, plugin in enumerate([weights, weights * means, weights * (means**2 + sds**2)]):
        assert (z * values**power).mean(axis=1) == pytest.approx(plugin, rel=1e-7)
    assert (np.diff(means) > 0).all()


@pytest.fixture(scope="module")
def example_fit():
    return fit(VALUES)


@settings(max_examples=25)
@given(st.integers(-60, 60), st.floats(-1e6, 1e6), st.randoms())
@pytest.mark.heavy
def test_units_and_order_do_not_matter(example_fit, power, shift, rng):
    scale = 10.0**power
    shuffled = np.random.default_rng(rng.getrandbits(32)).permutation(VALUES)
    weights, means, sds = fit((shuffled + shift) * scale)
    assert np.array([weights, means / scale - shift, sds / scale]) == pytest.approx(example_fit)


@pytest.mark.parametrize("means", [[0], [0, 6], [0, 6, 12, 30], [0, 6, 12, 18, 24, 1e6]])
def test_bic_finds_the_groups(means):
    assert fit(groups(1, means), "auto")[1] == pytest.approx(means, abs=0.4)


def test_a_narrow_component_is_found_inside_a_wide_one():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(0, 100, 700), rng.normal(40, 0.001, 300)])
    assert sorted(fit(values, "auto")[2]) == pytest.approx([0.001, 100], rel=0.1)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("odd", [[0] * 200, [99], [99, 99], [-1e6]], ids=len)
@pytest.mark.heavy
def test_spikes_and_outliers_get_a_component_and_a_warning(odd, seed):
    values = np.concatenate([odd, groups(seed, [4, 10])])
    with pytest.warns(UserWarning, match=all_of("component", "collapsed", "outliers")):
        _, means, sds = fit(values, "auto", seed=seed)
    assert means == pytest.approx(sorted([odd[0], 4, 10]), abs=0.3)
    assert (sds > 0).all()


@pytest.mark.parametrize("seed", range(10))
def test_chance_ties_get_no_component(seed):
    assert fit(groups(seed, [0], 300).round(1), "auto").shape == (3, 1)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_any_numbers_give_a_finite_answer_or_a_clear_error():
    answered, refusals = [], []

    @settings(max_examples=60)
    @given(
        st.lists(st.floats(-1e30, 1e30) | st.integers(0, 3), max_size=25),
        st.sampled_from(["auto", 2]),
    )
    def check(values, components):
        try:
            result = seqimpute.mixture(values, components=components, table="assignments")
        except seqimpute.InputError as error:
            refusals.append(str(error))
        else:
            assert len(result) == len(values)
            assert np.isfinite(result.to_pandas().to_numpy()).all()
            answered.append(values)

    check()
    assert len(answered) >= 10
    for message in refusals:
        assert any(cause in message for cause in ["too few", "every value", "too small"]), message


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_bandwidth_so_small_that_squared_distances_overflow():
    result = seqimpute.mixture([0, 0, 0, 1, 1e-245], table="assignments")
    assert np.isfinite(result.to_pandas().to_numpy()).all()


def test_tails_equal_their_definitions():
    thresholds = np.array([6.5, VALUES[0], -1, 5, 99])
    result, mixture = seqimpute.mixture(VALUES, components=2, threshold=thresholds), fit(VALUES)
    assert result.columns == ("component", "threshold", "plugin", "imputation")
    plugin = [w * norm.sf(thresholds, m, s) for w, m, s in mixture.T]
    imputation = slow.posteriors(VALUES, *mixture) @ (VALUES[:, None] > thresholds) / len(VALUES)
    assert result["plugin"] == pytest.approx(np.ravel(plugin))
    assert result["imputation"] == pytest.approx(imputation.ravel())


@pytest.mark.parametrize("bandwidth", [None, 0.001, 30])
def test_densities_and_assignments_equal_their_definitions(bandwidth):
    mixture, width = fit(VALUES), bandwidth or slow.silverman(VALUES)
    z, options = slow.posteriors(VALUES, *mixture), {"components": 2, "bandwidth": bandwidth}
    density = seqimpute.mixture(VALUES, table="density", **options)
    grid = density["value"][:512]
    expected = slow.kernel_densities(grid, VALUES, z, width).ravel()
    assert density["plugin"] == pytest.approx(slow.joint(grid, *mixture).ravel())
    assert density["imputation"] == pytest.approx(expected, abs=2e-4 * expected.max())

    rows = seqimpute.mixture(VALUES, table="assignments", **options)
    imputed = slow.kernel_densities(VALUES, VALUES, z, width)
    assert np.array_equal(rows["value"], VALUES)
    for name, shares in {"plugin": z, "imputation": imputed / imputed.sum(axis=0)}.items():
        assert np.array_equal(rows[name], shares.argmax(axis=0) + 1)
        assert rows[f"{name}_probability"] == pytest.approx(shares.max(axis=0), abs=2e-4)


@pytest.mark.heavy
def test_imputation_clusters_the_papers_example_better():
    rng, errors = np.random.default_rng(0), []
    for _ in range(100):
        values, truth = log_normal_groups(rng, 1000)
        rows = seqimpute.mixture(values, components=2, table="assignments")
        errors.append([(rows[name] != truth).mean() for name in ("plugin", "imputation")])
    plugin, imputation = np.mean(errors, axis=0)
    assert plugin == pytest.approx(0.027, abs=0.003)
    assert imputation <= 0.016


@pytest.mark.heavy
def test_intervals_equal_a_slow_bootstrap():
    values, rng = groups(0, [0, 5], 100), np.random.default_rng(0)
    mixture = fit(values)
    replicates = np.array([slow.em(rng.choice(values, 200), mixture, 15) for _ in range(300)])
    result = seqimpute.mixture(values, components=2, bootstrap=1000)
    for name, drawn in zip(["plugin", "mean", "sd"], replicates.swapaxes(0, 1), strict=True):
        assert result[f"{name}_se"] == pytest.approx(drawn.std(axis=0), rel=0.15)
    assert result["mean_hi"][0] < result["mean_lo"][1]


@pytest.mark.parametrize("flags", [[], ["--threshold", "5,6"], ["--table", "density"]])
def test_threads_change_no_byte(cli, flags):
    command = ["mixture", KS, "--components", 2, "--bootstrap", 20, *flags]
    first = cli(*command, "--threads", 1)
    assert first == cli(*command, "--threads", 3) != cli(*command, "--seed", 2)
    assert "difference_hi" in first.rows[0]


def test_rows_keep_their_numbers_across_blocks(cli, save):
    values, _ = log_normal_groups(np.random.default_rng(0), 70_000)
    values[[0, 40_000]] = np.nan
    path = save("x\n" + "\n".join(map(str, values.tolist())))
    outcome = cli("mixture", path, "--components", 2, "--table", "assignments")
    rows = pd.read_csv(io.StringIO(outcome.out), sep="\t")
    assert np.allclose(rows.value, values[rows.row - 1], rtol=1e-7)
    assert len(rows) == 69_998
    [warning] = outcome.err.splitlines()
    assert_mentions(warning, "seqimpute: warning:", "2 empty cells")


def test_our_distances_come_through_a_pipe():
    pipe = f"seqimpute distance {EXAMPLE} {{}} | seqimpute mixture - --column 8 --components 1"
    shown, status = on_terminal(pipe.format("--model k2p --label total"))
    assert (status, "warning" in shown) == (0, False)
    assert "0.1052" in shown
    assert_mentions(on_terminal(pipe.format(""))[0], "warning:", "models", "labels")


@pytest.mark.parametrize(
    "flags",
    [
        ["--components", "0"],
        ["--components", "two"],
        ["--threshold", "x"],
        ["--threshold", "nan"],
        ["--table", "tails"],
        ["--table", "sites"],
        ["--bandwidth", "0"],
        ["--table", "density", "--threshold", "5"],
        ["--table", "assignments", "--bootstrap", "9"],
    ],
)
def test_bad_options(cli, flags):
    assert_refused(cli("mixture", KS, *flags), 2, flags[-2].removeprefix("--"))
