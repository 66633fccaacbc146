"""The intervals of `genotypes`, from resampled individuals."""

import io

import numpy as np
import pytest
from genotype_support import (
    as_record,
    frame,
    sequenced,
    vcf,
)
from genotypes_calibration import calibration, likelihoods, summary_coverage
from support import assert_mentions

import seqimpute
from seqimpute.inference.bootstrap import resample_individuals


@pytest.mark.parametrize(("depth", "p"), [(4, 0.3), (20, 0.2)])
@pytest.mark.heavy
@pytest.mark.long
def test_under_hardy_weinberg_the_test_and_the_intervals_are_calibrated(depth, p):
    shares = calibration(likelihoods(3000, 300, depth, p, seed=5), p, replicates=400)
    assert list(shares.values()) == pytest.approx([0.05, 0.95, 0.95, 0.95], abs=0.02)


@pytest.mark.heavy
def test_summary_intervals_cover_though_bias_outweighs_noise():
    data = likelihoods(30 * 400, 20, 10, 0.3).reshape(30, 400, 20, 3)
    assert min(summary_coverage(data, 0.3, replicates=100)) >= 0.85


@pytest.mark.parametrize("model", ["hwe", "inbreeding"])
@pytest.mark.parametrize("table", ["genotypes", "sites", "summary"])
def test_a_replicate_is_the_analysis_of_the_individuals_drawn(table, model):
    rng = np.random.default_rng(3)
    sites = [sequenced(rng, 25, p) for p in ([0.7, 0.3], [0.5, 0.3, 0.2], [0.4, 0.6])]

    def analyse(members, **options):
        records = [
            as_record([site[i] for i in members], 2 + (k == 1)) for k, site in enumerate(sites)
        ]
        return frame(vcf(*records), table=table, model=model, **options)

    weights = resample_individuals({"all": np.arange(25)}, 9, seed=4)
    assert set(weights.sum(axis=0)) == {25}
    replicates = [analyse(np.repeat(range(25), column)) for column in weights.T[1:]]
    found = analyse(range(25), bootstrap=9, seed=4, level=0.75)
    for estimator in ("plugin", "imputation"):
        column = estimator if table == "genotypes" else f"het_{estimator}"
        values = np.array([replicate[column] for replicate in replicates])
        if table == "summary":
            values -= 2 * (values.mean() - found[column][0])
        expected = [values.std(axis=0, ddof=1), *np.quantile(values, [0.125, 0.875], axis=0)]
        ours = found[[f"{estimator}_{part}" for part in ("se", "lo", "hi")]].to_numpy().T
        assert ours == pytest.approx(np.array(expected), abs=1e-7)


def test_estimators_that_agree_by_theorem_never_seem_to_differ():
    data = likelihoods(300, 30, 3, 0.3, f=0.3)
    for table in ("genotypes", "sites", "summary"):
        rows = frame(data, table=table, model="inbreeding", bootstrap=40)
        assert set(rows.difference_lo) == set(rows.difference_hi) == {0}


def test_replicates_without_data_are_left_out_and_counted():
    result = seqimpute.genotypes(io.StringIO(vcf("C GT 0/1 0/1 ./. ./.")), bootstrap=200)
    assert list(result["imputation_lo"]) == list(result["imputation_hi"]) == [0, 1, 0]
    assert_mentions(result.warnings[0], "3 estimates", "replicates", "data")


@pytest.mark.parametrize("table", ["genotypes", "sites", "summary"])
def test_intervals_of_tiny_samples_are_possible_values_or_none(table):
    assert frame(vcf("C GT 0/1"), table=table, bootstrap=50).plugin_se.isna().all()
    rows = frame(vcf("C GT 0/0 0/1 1/1 1/1"), table=table, bootstrap=200)
    assert ((rows.imputation_lo >= 0) & (rows.imputation_hi <= 1)).all()
