"""The fits against plain EM, against peers, and against known values."""

import math
import subprocess

import numpy as np
import pandas as pd
import pytest
from genotype_support import (
    REAL_GENOTYPES,
    as_record,
    frame,
    real_genotypes,
    require,
    scanned,
    sequenced,
    vcf,
)
from genotypes_calibration import likelihoods
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_genotypes as slow
from scipy.stats import chi2

pytestmark = pytest.mark.filterwarnings("ignore:.*last line")

VALUES = ["n", "called", "plugin", "imputation"]


def frequencies(row):
    return np.array([max(0, 1 - sum(row.alt_freq)), *row.alt_freq])


def assert_as_plain_em(individuals, alleles):
    text, groups = vcf(as_record(individuals, alleles)), slow.by_ploidy(individuals)
    p, site = slow.plain_em(groups, alleles), frame(text, table="sites").iloc[0]
    assert p is not None
    assert frequencies(site) == pytest.approx(p, abs=1e-6)
    assert frame(text)[VALUES].to_numpy() == pytest.approx(slow.estimates(groups, p), abs=1e-6)
    assert site.status != "not_converged"
    return frequencies(site)


@pytest.mark.parametrize("ploidies", [[2], [1], [4], [1, 2], [1, 2, 3]], ids=str)
@pytest.mark.parametrize(
    "p",
    [[0.6, 0.4], [0.995, 0.005], [0, 1], [0.5, 0.3, 0.2], [0.9, 0, 0.09, 0.01], [1, 0, 0]],
    ids=str,
)
@pytest.mark.parametrize("depth", [1, 8])
def test_plain_em_agrees(ploidies, p, depth):
    rng = np.random.default_rng(len(p) + depth)
    assert_as_plain_em([i for k in ploidies for i in sequenced(rng, 150, p, k, depth)], len(p))


def test_a_maximum_on_the_boundary_is_exactly_zero():
    individuals = sequenced(np.random.default_rng(0), 80, [0.7, 0.3, 0], depth=10)
    assert assert_as_plain_em(individuals, 3)[2] == 0
    assert assert_as_plain_em([(2, [1, 0.5, 0.01])] * 30 + [(2, [0.1, 1, 0.2])], 2)[1] == 0


def test_one_copy_among_thousands():
    individuals = [(2, [1, 0.1, 1e-9])] * 3000 + [(2, [1e-8, 1, 1e-8])]
    assert 1e-4 < assert_as_plain_em(individuals, 2)[1] < 2e-4


@pytest.mark.parametrize("alleles", [2, 3])
@pytest.mark.parametrize("evidence", [1, 1 + 1e-5, 1 - 1e-5])
def test_a_boundary_at_which_em_would_never_arrive(alleles, evidence):
    """The gradient at p = 0 is about 0, and the maximum has a closed form."""
    rest = [0] * (len(slow.genotypes(alleles, 1)) - 2)
    individuals = [(1, [1, 0, *rest])] * 3 + [(1, [1, 4 * evidence, *rest])]
    found = frame(vcf(as_record(individuals, alleles)), table="sites").iloc[0]
    assert found.alt_freq[0] == pytest.approx(max(0, (evidence - 1) / (4 * evidence - 1)), abs=1e-7)
    assert found.status == "not_diploid"


@pytest.mark.parametrize("order", [1, -1])
def test_a_rare_homozygote_makes_a_peak_close_to_a_lower_one_on_the_boundary(order):
    individuals = [(2, [1, 1e-3, 1e-9][::order])] * 400 + [(2, [1e-25, 1e-28, 1][::order])]
    assert 0.002 < assert_as_plain_em(individuals, 2).min() < 0.003


def test_two_peaks_give_the_higher():
    individuals = (
        [(2, [1, 0.01, 0.9])] * 10 + [(2, [0.001, 0.1, 1])] * 2 + [(2, [1, 0.4, 0.001])] * 2
    )
    groups, site = slow.by_ploidy(individuals), frame(vcf(as_record(individuals, 2)), table="sites")
    log_likelihoods = np.array(
        [slow.log_likelihood(groups, [1 - p, p]) for p in np.linspace(0, 1, 2001)]
    )
    assert (np.diff(np.sign(np.diff([-np.inf, *log_likelihoods, -np.inf]))) < 0).sum() == 2
    assert slow.log_likelihood(groups, frequencies(site.iloc[0])) >= log_likelihoods.max() - 1e-9


@pytest.mark.parametrize("name", REAL_GENOTYPES)
@pytest.mark.heavy
def test_real_files_converge_to_what_plain_em_finds(name):
    path = real_genotypes(name)
    sites = frame(path, table="sites")
    assert (len(sites), set(sites.n + sites.n_missing)) == (
        REAL_GENOTYPES[name][0],
        {REAL_GENOTYPES[name][1]},
    )
    assert "not_converged" not in set(sites.status)
    assert not (sites.hwe_lrt < 0).any()
    step, compared = math.ceil(len(sites) / 40), 0
    for individuals, site in zip(scanned(path, step=step), sites[::step].itertuples(), strict=True):
        groups = slow.by_ploidy(individuals)
        assert site.n == sum(map(len, groups.values()))
        if site.n and (p := slow.plain_em(groups, len(site.alt_freq) + 1, 3000)) is not None:
            gain = slow.log_likelihood(groups, frequencies(site)) - slow.log_likelihood(groups, p)
            assert frequencies(site) == pytest.approx(p, abs=1e-6) or gain > 1e-6
            compared += 1
    if name == "spec_zero_length_LAA.vcf":  # none of its samples has data
        assert set(sites.status) == {"no_data"}
    else:
        assert compared >= 0.9 * len(sites[::step])


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.sampled_from([[0.5, 0.5], [0.9, 0.1], [0.98, 0.02], [0.4, 0.3, 0.3], [0.6, 0.39, 0.01]]),
    st.sampled_from([-0.01, 0, 0.3, 1]),
    st.sampled_from([2, 5, 30]),
    st.sampled_from([0, 0, 10]),
)
def test_the_inbreeding_fit_is_the_maximum(seed, p, f, depth, haploids):
    rng = np.random.default_rng(seed)
    individuals = sequenced(rng, 40, p, 2, depth, f) + sequenced(rng, haploids, p, 1, depth)
    text, groups = vcf(as_record(individuals, len(p))), slow.by_ploidy(individuals)
    null, site = (frame(text, table="sites", model=m).iloc[0] for m in ("hwe", "inbreeding"))
    fitted = frequencies(site), np.nan_to_num(site.f)
    log_likelihood = slow.log_likelihood(groups, *fitted)

    assert site.status in {"ok", "monomorphic"}
    assert site.hwe_lrt == null.hwe_lrt >= 0
    if slow.probabilities(fitted[0], 2, fitted[1]).min() <= -1e-12:
        # f is beyond a rare allele's bound, so the model must be likelier than any within it.
        plugin = frame(text, model="inbreeding").plugin.to_numpy()
        priors = {1: fitted[0], 2: plugin[-6:]}
        reached = sum(np.log(rows @ priors[ploidy]).sum() for ploidy, rows in groups.items())
        assert reached > slow.best_inbreeding(groups, len(p))
        gain = reached - slow.log_likelihood(groups, frequencies(null))
        assert (len(p), site.hwe_lrt) == (3, pytest.approx(2 * gain, abs=1e-6))
        return
    assert log_likelihood >= slow.best_inbreeding(groups, len(p)) - 1e-6
    assert site.hwe_lrt == pytest.approx(
        2 * (log_likelihood - slow.log_likelihood(groups, frequencies(null))), abs=1e-6
    )
    assert site.hwe_p == pytest.approx(chi2.sf(site.hwe_lrt, 1))
    rows = frame(text, model="inbreeding")[VALUES].to_numpy()
    assert rows == pytest.approx(slow.estimates(groups, *fitted), abs=1e-9)


@settings(max_examples=200)
@given(
    st.integers(0, 10**6),
    st.integers(1, 60),
    st.sampled_from([0.02, 0.2, 0.5]),
    st.sampled_from([0, 0.6]),
)
def test_the_biallelic_shortcut_agrees_with_the_general_fit(seed, samples, p, f):
    individuals = sequenced(np.random.default_rng(seed), samples, [1 - p, p], depth=5, f=f)
    padded = [(2, [*v, 0, 0, 0] if slow.has_data(v) else [1] * 6) for _, v in individuals]
    two, three = frame(
        vcf(as_record(individuals, 2), as_record(padded, 3)), table="sites"
    ).itertuples()
    assert two.status == three.status != "not_converged"
    for column in ("het_plugin", "het_imputation", "hwe_lrt"):
        assert getattr(two, column) == pytest.approx(getattr(three, column), abs=1e-6, nan_ok=True)


def calls(ref, het, alt):
    return vcf("C GT " + "0/0 " * ref + "0/1 " * het + "1/1 " * alt)


@settings(max_examples=200)
@given(st.tuples(*[st.integers(0, 9) | st.integers(0, 400)] * 3).filter(any))
def test_calls_give_the_textbook_answers(counts):
    n, (_, het, alt) = sum(counts), counts
    p = (het + 2 * alt) / (2 * n)
    rows, site = frame(calls(*counts)), frame(calls(*counts), table="sites").iloc[0]
    assert list(rows.genotype) == ["A/A", "A/C", "C/C"]
    assert list(rows.imputation) == pytest.approx(list(rows.called), abs=1e-14)
    assert list(rows.called) == [count / n for count in counts]
    assert list(rows.plugin) == pytest.approx([(1 - p) ** 2, 2 * p * (1 - p), p * p], abs=1e-12)
    assert site.hwe_exact_p == pytest.approx(slow.exact_test(*counts), rel=1e-9)
    if 0 < p < 1:
        assert site.f == pytest.approx(1 - het / n / (2 * p * (1 - p)), abs=1e-8)
    else:
        assert (np.isnan(site.f), site.hwe_lrt, site.hwe_p, site.status) == (
            True,
            0,
            1,
            "monomorphic",
        )


def test_exact_proportions_give_exactly_zero():
    site = frame(calls(25, 50, 25), table="sites").iloc[0]
    assert (site.f, site.hwe_lrt, site.hwe_p) == (0, 0, 1)


def test_the_exact_test_is_for_diploid_biallelic_calls():
    rows = frame(
        vcf(
            "C GT 0/0 1/1 ./1 0",
            "C GT:PL 0/0 1/1 0/0:0,3,9 0",
            "C,G GT 0/0 1/1 0/1 0",
            "C GT 0 1 1 0",
        ),
        table="sites",
    )
    np.testing.assert_allclose(rows.hwe_exact_p, [1 / 3, np.nan, np.nan, np.nan])


def test_mixed_ploidy_shares_the_frequency():
    text = vcf("C GT 0 1 1 0/0 0/1 ./.")
    rows, site = frame(text), frame(text, table="sites").iloc[0]
    assert list(zip(rows.genotype, rows.n, strict=True)) == [
        ("A", 3),
        ("C", 3),
        ("A/A", 2),
        ("A/C", 2),
        ("C/C", 2),
    ]
    assert list(rows.plugin) == pytest.approx([4 / 7, 3 / 7, 16 / 49, 24 / 49, 9 / 49])
    assert (site.n, site.n_missing, site.het_called, site.het_plugin) == pytest.approx(
        (5, 1, 0.5, 24 / 49)
    )


def test_missing_impute_averages_in_the_prior():
    text = vcf("C GT 0/0 0/0 1/1 ./.", "C GT ./. ./. ./. ./.")
    skip, impute = frame(text), frame(text, missing="impute")
    assert list(skip.n) == [3] * 3 + [0] * 3
    assert list(impute.n) == [4] * 3 + [0] * 3
    np.testing.assert_allclose(impute[["called", "plugin"]], skip[["called", "plugin"]], rtol=1e-14)
    np.testing.assert_allclose(impute.imputation, (3 * skip.imputation + skip.plugin) / 4)
    assert list(impute.status) == ["ok"] * 3 + ["no_data"] * 3
    assert impute.plugin[3:].isna().all()


def test_a_site_with_one_allele():
    text = vcf(". GT:PL 0/0:0 ./.:0 0/0")
    assert frame(text)[["genotype", *VALUES]].to_numpy().tolist() == [["A/A", 2, 1, 1, 1]]
    site = frame(text, table="sites").iloc[0]
    assert (site.alt_freq, site.het_imputation, site.status) == ((), 0, "monomorphic")


def test_angsd_agrees():
    ours = frame(real_genotypes("silverside_60.beagle.gz"), table="sites")
    theirs = pd.read_csv(real_genotypes("silverside_60.angsd.mafs"), sep="\t")
    for our, their in {
        "chrom": "chromo",
        "pos": "position",
        "ref": "major",
        "alt": "minor",
        "n": "nInd",
    }.items():
        assert list(ours[our]) == list(theirs[their])
    assert np.concatenate(ours.alt_freq) == pytest.approx(theirs.knownEM.to_numpy(), abs=2e-5)


CALLED = [
    "gatk_189.vcf.gz",
    "radseq_ipyrad_214.vcf.gz",
    "bcftools_call_33.bcf",
    "1kg_lowcov_629.vcf.gz",
]


@pytest.mark.parametrize("name", [*CALLED, "gatk_haploidX_3.vcf"])
@pytest.mark.heavy
def test_bcftools_counts_the_same_alleles(name, save):
    """Not the tetraploids, of whose four alleles the plugin counts two."""
    require("bcftools")
    path = real_genotypes(name)
    ours = frame(path, table="sites", field="GT")
    # The plugin needs each contig declared.
    text = subprocess.run(["bcftools", "view", path], capture_output=True, text=True).stdout
    contigs = "".join(f"##contig=<ID={chrom}>\n" for chrom in ours.chrom.unique())
    declared = save(text.replace("#CHROM", contigs + "#CHROM", 1))
    command = ["bcftools", "+fill-tags", declared, "--", "-t", "AC,AN"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    infos = [line.split("\t", 8)[7].split(";") for line in lines if not line.startswith("#")]
    for info, found in zip(infos, ours.alt_freq, strict=True):
        tags = dict(entry.split("=", 1) for entry in info if "=" in entry)
        expected = [int(count) / (int(tags["AN"]) or np.nan) for count in tags["AC"].split(",")]
        assert found == pytest.approx(expected, abs=1e-8, nan_ok=True)


@pytest.mark.parametrize("name", CALLED)
@pytest.mark.heavy
def test_plink2_gives_the_same_exact_test(name, tmp_path):
    require("plink2")
    path = real_genotypes(name)
    flags = ["--vcf-half-call", "missing", "--allow-extra-chr", "--double-id", "--max-alleles", "2"]
    command = ["plink2", f"--{'bcf' if name.endswith('bcf') else 'vcf'}", path, *flags, "--hardy"]
    subprocess.run([*command, "--out", tmp_path / "x"], check=True, capture_output=True)
    theirs = pd.read_csv(tmp_path / "x.hardy", sep="\t").P.to_numpy()
    ours = frame(path, table="sites", field="GT")
    ours = ours.hwe_exact_p[ours.alt_freq.map(len) == 1].to_numpy()
    called = ~np.isnan(ours)
    assert called.mean() > 0.9
    assert ours[called] == pytest.approx(theirs[called], rel=1e-5)


def test_heterozygote_errors_at_low_depth():
    """100 samples at 4x with f = 0.1: imputation is best, then plug-in, a free fit, and calls."""
    data, truth = likelihoods(3000, 100, 4, 0.3, f=0.1), 2 * 0.3 * 0.7 * 0.9
    hwe, free = (frame(data, table="sites", model=model) for model in ("hwe", "inbreeding"))
    columns = (hwe.het_imputation, hwe.het_plugin, free.het_plugin, hwe.het_called)
    errors = [np.sqrt(((column - truth) ** 2).mean()) for column in columns]
    assert errors == sorted(errors)
    assert errors[0] == pytest.approx(0.045, abs=0.004)


def test_the_summary_is_the_mean_over_sites_with_data():
    text = vcf(
        "C GT 0/0 0/1 1/1 1/1", "C GT 0/0 0/0 0/0 0/0", "C GT . . . .", "C GT 0/1 0/1 0/0 ./."
    )
    sites, summary = frame(text, table="sites"), frame(text, table="summary").iloc[0]
    assert (summary.population, summary.n, summary.sites, summary.status) == ("all", 4, 3, "ok")
    for column in ("het_called", "het_plugin", "het_imputation"):
        assert summary[column] == pytest.approx(sites[column].mean())
    assert summary.f == pytest.approx(1 - sites.het_called.sum() / sites.het_plugin.sum())
