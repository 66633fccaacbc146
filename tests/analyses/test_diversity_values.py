"""The statistics and the spectrum, against scikit-allel, their definitions and a known truth."""

import numpy as np
import pandas as pd
import pytest
from diversity_support import GENOME, GENOME_POPULATIONS, analyse, rows_of
from numpy.testing import assert_allclose
from support import ROOT, assert_mentions

import seqimpute
from seqimpute.models.genotypes import spectrum

SITES = 120
MEMBERS = {"a": [0, 1, 2, 3, 4], "b": [5, 6, 7, 8], "c": [9, 10, 11]}
POPULATIONS = {f"s{sample}": name for name, samples in MEMBERS.items() for sample in samples}
POSITIONS = np.arange(1, SITES + 1)
CERTAIN = ("called", "imputation")


@pytest.fixture(scope="module")
def allel():
    return pytest.importorskip("allel")


def random_calls(missing=0.0):
    """With up to three alleles. Half of the sites are invariant."""
    rng = np.random.default_rng(1)
    frequencies = rng.dirichlet([1, 0.5, 0.2], SITES)
    calls = np.array([rng.choice(3, (12, 2), p=of_site) for of_site in frequencies])
    calls[rng.random(SITES) < 0.5] = 0
    calls[rng.random(calls.shape[:2]) < missing] = -1
    records = [
        f"1 {pos} C,G " + " ".join(f"{first}/{second}" for first, second in site).replace("-1", ".")
        for pos, site in zip(POSITIONS, calls, strict=True)
    ]
    return calls, records


def allele_counts(allel, calls):
    return allel.GenotypeArray(calls).count_alleles_subpops(MEMBERS, max_allele=2)


@pytest.mark.parametrize("window", [None, 60])
def test_certain_calls_give_the_values_of_scikit_allel(allel, window):
    calls, records = random_calls()
    frame, warned = analyse(records, populations=POPULATIONS, window=window, step=window and 25)
    assert not warned
    assert len(frame) == (3 * 4 + 3 * 2) * (5 if window else 1)
    counts = allele_counts(allel, calls)
    for row in frame.itertuples():
        part = slice(row.start - 1, row.end) if window else slice(None)
        pos, first = POSITIONS[part], counts[row.population][part]
        if row.statistic == "fst":
            between, total = allel.hudson_fst(first, counts[row.population2][part])
            expected = between.sum() / total.sum()
        elif row.statistic == "dxy":
            expected = allel.sequence_divergence(pos, first, counts[row.population2][part])
        else:
            expected = {
                "pi": allel.sequence_diversity(pos, first),
                "theta_w": allel.watterson_theta(pos, first),
                "tajima_d": allel.tajima_d(first),
                "segregating": first.count_segregating(),
            }[row.statistic]
        assert row.sites == len(pos)
        assert_allclose([row.called, row.imputation], expected, rtol=1e-9, atol=1e-11)


def test_missing_calls_are_not_the_reference(allel):
    calls, records = random_calls(missing=0.4)
    frame, _ = analyse(records, populations=POPULATIONS)
    counts = allele_counts(allel, calls)
    first, second = counts["b"], counts["c"]
    copies = second.sum(axis=1)
    segregating = second.is_segregating()
    between, total = allel.hudson_fst(first, second)
    harmonic = [sum(1 / i for i in range(1, n)) for n in copies[segregating]]
    expected = {
        "pi": np.nanmean(allel.mean_pairwise_difference(second)),
        "segregating": segregating.sum(),
        "theta_w": np.reciprocal(harmonic).sum() / (copies > 1).sum(),
        "dxy": np.nanmean(allel.mean_pairwise_difference_between(first, second)),
        "fst": np.nansum(between) / np.nansum(total),
    }
    rows = pd.concat([frame[frame.population == "c"], frame[frame.population2 == "c"][-2:]])
    rows = rows.set_index("statistic")
    for name, value in expected.items():
        assert_allclose(rows.loc[name, list(CERTAIN)].astype(float), value, rtol=1e-9)
    assert rows.sites["pi"] == (copies > 1).sum() < SITES
    assert rows.sites["dxy"] == (copies * first.sum(axis=1) > 0).sum()


@pytest.mark.parametrize("folded", [False, True])
def test_the_spectrum_of_certain_calls_is_that_of_scikit_allel(allel, folded):
    calls, records = random_calls()
    frame, _ = analyse(records, populations=POPULATIONS, table="spectrum", folded=folded)
    for name, counts in allele_counts(allel, calls).items():
        others, copies = counts[:, 1:].sum(axis=1), 2 * len(MEMBERS[name])
        expected = allel.sfs(others, copies)
        if folded:
            expected = allel.sfs_folded(np.column_stack([counts[:, 0], others]), copies)
        rows = frame[frame.population == name]
        assert list(rows["count"]) == list(range(len(expected)))
        for estimator in CERTAIN:
            assert_allclose(rows[estimator], expected, atol=1e-9)
        assert rows.plugin.sum() == pytest.approx(SITES)


def test_the_called_spectrum_is_scaled_to_all_the_individuals():
    frame, _ = analyse(["1 1 C 0/1 0/0 ./.", "1 2 C 1/1 ./. ./."], table="spectrum")
    assert list(frame.called) == [0, 0.5, 0.5, 0, 0, 0, 1]
    assert frame.imputation.sum() == pytest.approx(2)
    assert frame.imputation[0] == 0


def test_sites_with_other_numbers_of_copies_are_left_out_of_the_spectrum():
    records = ["1 1-9 . 0/0 0/0", "1 10 C 0/1 0/0", "X 1 C 0/1 1", "X 2 C 0/0 1"]
    frame, warned = analyse(records, table="spectrum")
    assert list(frame.imputation) == [9, 1, 0, 0, 0]
    assert_mentions(warned, 2, 4, "--regions")
    frame, warned = analyse(records, table="spectrum", regions="X")
    assert (list(frame.imputation), warned) == ([0, 1, 1, 0], "")


@pytest.mark.parametrize(("copies", "diploids"), [(14, 7), (10, 3), (7, 0), (28, 0), (1, 0)])
def test_the_spectrum_of_the_model_is_a_convolution(copies, diploids):
    inbreeding = np.linspace(0, 0.9, 7) if diploids == 7 else np.full(7, 0.3)
    inbreeding = inbreeding[: 0 if copies == 28 else 7]  # tetraploids have no F
    points = np.array([0, 0.02, 0.6, 1])
    for p, found in zip(points, spectrum.spectra_on_grid(points, inbreeding, copies), strict=True):
        expected = np.ones(1)
        for f in inbreeding[:diploids]:
            outbred = np.array([(1 - p) ** 2, 2 * p * (1 - p), p**2])
            expected = np.convolve(expected, (1 - f) * outbred + f * np.array([1 - p, 0, p]))
        for _ in range(copies - 2 * diploids):
            expected = np.convolve(expected, [1 - p, p])
        assert_allclose(found, expected, atol=1e-13)


def test_imputation_is_near_the_truth_at_low_depth():
    truth = pd.read_csv(ROOT / "data" / "true_diversity.tsv", sep="\t").iloc[0]
    result = seqimpute.diversity(GENOME, populations=GENOME_POPULATIONS, bootstrap=100)
    frame = result.to_pandas()
    expected = {"pi": [truth.pi_lake, truth.pi_river], "dxy": truth.dxy, "fst": truth.fst}
    for name, values in expected.items():
        rows = rows_of(frame, name)
        assert_allclose(rows.imputation, values, rtol=0.05)
        assert (abs(rows.called / values - 1) > 0.1).all()
        assert ((rows.imputation_lo < values) & (values < rows.imputation_hi)).all()


def test_a_status_says_why_there_is_no_value():
    records = [f"1 {pos} C 0/1 0/0 0/0 0/0 0/1 ./." for pos in (1, 2, 3)]
    frame, _ = analyse(records, populations={f"s{n}": name for n, name in enumerate("aabbcd")})
    statuses = ["ok", "monomorphic", "few_copies", "no_data"]
    assert list(rows_of(frame, "tajima_d").status) == statuses
    assert ((frame.status == "ok") == frame.imputation.notna()).all()
    frame, _ = analyse(["1 1 C 0/1 0/0", "1 2 C 0/1 0/0"])
    assert list(rows_of(frame, "tajima_d").status) == ["few_variants"]


@pytest.mark.parametrize("window", [None, 100])
def test_the_bootstrap_resamples_blocks_and_not_sites(window):
    """Pi is 0.5 in every second block and 0 in the others."""
    blocks, size = (20, 5) if window else (100, 4)
    records = [f"1 {n + 1} C 0/{n // size % 2} 0/0" for n in range(blocks * size)]
    frame, _ = analyse(records, bootstrap=2000, window=window)
    [error] = rows_of(frame, "pi").imputation_se
    assert error == pytest.approx(0.25 / np.sqrt(blocks), rel=0.06)


def test_the_bootstrap_of_the_spectrum():
    records = [f"1 {n + 1} C 0/{n % 2} 0/0" for n in range(100)]
    frame, warned = analyse(records, table="spectrum", bootstrap=2000)
    assert_allclose(frame.imputation_se, [5, 5, 0, 0, 0], rtol=0.06)
    assert not warned


@pytest.mark.parametrize("window", [None, 1000])
def test_too_few_blocks_get_a_warning(window):
    _, warned = analyse(["1 1-999 . 0/0 0/0", "1 1000 C 0/1 0/0"], bootstrap=20, window=window)
    assert_mentions(warned, "block", "too narrow")


def test_a_file_without_data_gets_no_warning_about_blocks():
    assert not analyse(["1 1 C ./. ./.", "1 2 C ./. ./."], bootstrap=20)[1]


def test_a_population_that_is_left_out_of_the_spectrum_gets_a_warning():
    records = ["1 1 C 0/1 ./.", "1 2 . 0/0 ./."]
    frame, warned = analyse(records, table="spectrum", populations={"s0": "a", "s1": "b"})
    assert set(frame.population) == {"a"}
    assert_mentions(warned, "'b'", "left out")
    assert "'a'" not in warned
