"""An excess of heterozygotes shows, however rare the rarest allele is."""

import numpy as np
import pytest
from genotype_support import as_record, frame, sequenced, vcf
from reference import slow_genotypes as slow
from scipy.optimize import minimize
from support import ROOT, all_of

import seqimpute

THIRD_ALLELE = ROOT / "tests" / "cases" / "genotypes" / "third_allele.vcf"


def calls(counts):
    return "C,G,T GT " + "".join(f"{call} " * count for call, count in counts.items())


def test_one_copy_of_a_third_allele_hides_nothing():
    two, three = frame(THIRD_ALLELE, table="sites").itertuples()
    expected_heterozygosity = 1 - (30**2 + 29**2 + 1) / 60**2
    assert (two.f, three.f) == pytest.approx((-1, 1 - 1 / expected_heterozygosity))
    assert three.hwe_lrt == pytest.approx(two.hwe_lrt)
    assert (three.hwe_p < 1e-8, three.status) == (True, "ok")
    summary = frame(THIRD_ALLELE, table="summary")
    assert summary.f[0] == pytest.approx(1 - 2 / (0.5 + expected_heterozygosity))


def test_the_inbreeding_model_and_its_replicates_expect_the_excess():
    site = frame(THIRD_ALLELE, table="sites", model="inbreeding", bootstrap=30).iloc[1]
    assert [site.het_plugin, site.plugin_lo, *site.alt_freq] == pytest.approx(
        [1, 1, 29 / 60, 1 / 60]
    )
    assert site.status == "ok"


@pytest.mark.parametrize(
    "counts",
    [
        {"0/1": 29, "2/2": 1},
        {"0/1": 28, "1/2": 1, "0/3": 1},
        {"0/0": 5, "0/1": 60, "1/1": 4, "2/3": 1},
        {"0/0": 1, "0/1": 20, "0/2": 20, "1/2": 20, "1/3": 1},
        {"0/0": 97, "0/1": 20, "0/2": 1},
    ],
    ids=str,
)
def test_for_calls_f_compares_observed_with_expected_heterozygosity(counts):
    site = frame(vcf(calls(counts)), table="sites").iloc[0]
    assert site.f == pytest.approx(1 - site.het_called / site.het_plugin, abs=1e-6)
    assert site.status == "ok"


def test_an_excess_within_the_bound_keeps_the_inbreeding_model():
    counts = {"0/0": 18, "0/1": 32, "1/1": 6, "0/2": 21, "1/2": 14, "2/2": 4}
    site = frame(vcf(calls(counts)), table="sites", model="inbreeding").iloc[0]
    groups = {2: np.eye(6).repeat(list(counts.values()), axis=0)}
    p = [1 - sum(site.alt_freq), *site.alt_freq[:2]]
    assert site.f < 0
    assert slow.log_likelihood(groups, p, site.f) == pytest.approx(slow.best_inbreeding(groups, 3))


@pytest.mark.parametrize("haploids", [0, 10])
def test_from_reads_the_fit_equals_its_definition(haploids):
    rng = np.random.default_rng(1)
    individuals = sequenced(rng, 60, [0.5, 0.5, 0], depth=6, f=-0.7)
    individuals += sequenced(rng, 3, [0.5, 0, 0.5], depth=20, f=-1)
    individuals += sequenced(rng, haploids, [0.6, 0.3, 0.1], 1)
    groups = slow.by_ploidy(individuals)
    doses, _ = slow.doses(3, 2)
    homozygous = doses.max(axis=1) == 2

    def genotype_frequencies(logs):
        weights = slow.probabilities(np.exp([0, *logs[1:]]), 2) * np.exp(logs[0] * homozygous)
        return weights / weights.sum()

    def negative_log_likelihood(logs):
        diploid = genotype_frequencies(logs)
        priors = {1: diploid @ doses / 2, 2: diploid}
        return -sum(np.log(rows @ priors[ploidy]).sum() for ploidy, rows in groups.items())

    best = minimize(negative_log_likelihood, [0, 0, 0], tol=1e-10)
    null = slow.log_likelihood(groups, slow.plain_em(groups, 3))
    text = vcf(as_record(individuals, 3))
    site = frame(text, table="sites").iloc[0]
    assert site.hwe_lrt == pytest.approx(2 * (-best.fun - null), abs=1e-6)
    assert site.f < -0.5
    plugin = frame(text, model="inbreeding").plugin.to_numpy()[-6:]
    assert plugin == pytest.approx(genotype_frequencies(best.x), abs=1e-5)


def test_under_hardy_weinberg_the_test_keeps_its_level_and_f_its_mean():
    alleles = np.random.default_rng(0).choice(3, (1500, 100, 2), p=[0.55, 0.44, 0.01])
    records = ["C,G GT " + " ".join(f"{a}/{b}" for a, b in site) for site in alleles.tolist()]
    sites = frame(vcf(*records), table="sites")
    assert 0.03 < (sites.hwe_p < 0.05).mean() < 0.065
    assert abs(sites.f.mean()) < 0.02
    assert set(sites.status) == {"ok"}


def phenotypes(counts):
    genotypes = ["A/A", "A/B", "B/B", "A/C", "B/C", "C/C"]
    return seqimpute.phenotypes(counts, map={name: name for name in genotypes}, model="inbreeding")


def test_phenotypes_name_the_allele_that_bounds_f():
    with pytest.warns(UserWarning, match=all_of("allele C", "boundary", "imputation")):
        assert set(phenotypes({"A/B": 29, "A/C": 1})["status"]) == {"boundary"}


@pytest.mark.parametrize(
    "counts", [{"A/B": 30}, {"A/B": 9, "A/C": 9, "B/C": 9}, {"A/A": 9, "B/B": 9, "A/C": 1}], ids=str
)
def test_phenotypes_are_ok_where_no_excess_is_hidden(counts):
    assert set(phenotypes(counts)["status"]) == {"ok"}
