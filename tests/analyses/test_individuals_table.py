"""`genotypes --table individuals`."""

import io
import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from genotype_support import CALLS, POPULATIONS, as_bcf, frame, require, vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_mentions, assert_refused

import seqimpute
from seqimpute.analyses.genotypes import batches

MODELS = ["hwe", "inbreeding", "auto"]
ESTIMATES = ["het_called", "het_plugin", "het_imputation"]
GENOTYPES = np.array(["0/0", "0/1", "1/1", "./."])


def individuals(data, **options):
    return frame(data, table="individuals", **options)


def with_read_counts(text):
    declared = '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="">\n'
    return text.replace("#CHROM", declared + "#CHROM")


def inbred_calls(samples=40, sites=300):
    """Certain calls of samples whose F rises from 0 to 0.6, with a tenth of them missing."""
    rng = np.random.default_rng(1)
    p = rng.uniform(0.02, 0.7, (sites, 1))
    first, second = rng.random((2, sites, samples)) < p
    is_inbred = rng.random((sites, samples)) < np.linspace(0, 0.6, samples)
    copies = first.astype(int) + np.where(is_inbred, first, second)
    copies[rng.random(copies.shape) < 0.1] = 3
    return vcf(*("C GT " + " ".join(row) for row in GENOTYPES[copies]))


def uneven_depths(samples=30, sites=300):
    """Equally heterozygous samples, whose depths go from 1 to 12."""
    rng = np.random.default_rng(2)
    copies = rng.binomial(2, rng.uniform(0.1, 0.6, (sites, 1)), (sites, samples))
    depths = rng.poisson(np.geomspace(1, 12, samples), copies.shape)
    alt_reads = rng.binomial(depths, 0.01 + 0.49 * copies)
    records = (
        "C AD " + " ".join(f"{depth - alt},{alt}" for depth, alt in zip(*row, strict=True))
        for row in zip(depths, alt_reads, strict=True)
    )
    return with_read_counts(vcf(*records))


def test_a_table_worked_by_hand(cli, save):
    text = vcf("C GT:DP 0/1:4 0/0:10 0/0:1 1/1:3", "C GT:DP 0/1:8 0/1:20 ./.:0 0/0:.")
    outcome = cli("genotypes", save(text), "--table", "individuals")
    assert outcome.out.split("\n")[0].split() == [
        "sample", "population", "sites", "depth", *ESTIMATES, "f", "status",
    ]  # fmt: skip
    found = pd.read_table(io.StringIO(outcome.out))
    first, second = 2 * 3 / 8 * 5 / 8, 2 * 1 / 3 * 2 / 3
    expected = np.array([(first + second) / 2] * 2 + [first, (first + second) / 2])
    assert found["sites"].tolist() == [2, 2, 1, 2]
    assert found["depth"].tolist() == [6, 15, 1, 3]
    assert found["het_called"].tolist() == found["het_imputation"].tolist() == [1, 0.5, 0, 0]
    np.testing.assert_allclose(found["het_plugin"], expected, rtol=1e-6)
    np.testing.assert_allclose(found["f"], 1 - found["het_called"] / expected, rtol=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_f_agrees_with_plink(model, save, tmp_path):
    require("plink2")
    sites = 2000 if model == "auto" else 100
    path = save(inbred_calls(50, sites), "calls.vcf")
    command = ["plink2", "--vcf", path, "--het", "--threads", "1", "--memory", "640"]
    subprocess.run([*command, "--out", tmp_path / "out"], check=True, capture_output=True)
    theirs, ours = pd.read_table(tmp_path / "out.het"), individuals(path, model=model)
    heterozygotes = theirs["OBS_CT"] - theirs["O(HOM)"]
    np.testing.assert_allclose(ours["het_called"] * ours["sites"], heterozygotes)
    if model == "auto":  # with the correction of docs/genotypes.md
        samples_per_site = ours["sites"].sum() / sites
        factor = 1 - (1 + ours["f"].mean()) / (2 * samples_per_site)
        np.testing.assert_allclose(ours["f"], 1 - (1 - theirs["F"]) * factor, atol=0.001)
    else:
        np.testing.assert_allclose(ours["f"], theirs["F"], atol=1e-5)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("missing", ["skip", "impute"])
def test_the_samples_add_up_to_the_sites(model, missing):
    options = {"populations": POPULATIONS, "model": model, "missing": missing, "min_maf": 0.2}
    by_sample, by_site = individuals(CALLS, **options), frame(CALLS, table="sites", **options)
    assert by_sample["sites"].sum() == by_site["n"].sum()
    for name in ["het_plugin", "het_imputation"]:
        assert by_sample[name] @ by_sample["sites"] == pytest.approx(by_site[name] @ by_site["n"])


@settings(max_examples=15)
@given(
    st.lists(st.lists(st.integers(0, 6), min_size=4, max_size=4), min_size=1, max_size=5),
    st.sampled_from(["skip", "impute"]),
    st.integers(1, 3),
)
def test_depth_is_a_mean_over_the_sites_that_count(rows, missing, least):
    text = vcf(*("C GT:DP " + " ".join(f"0/1:{depth}" for depth in row) for row in rows))
    found = individuals(text, missing=missing, min_depth=least, samples="^s1")
    depths = np.array(rows)[:, [0, 2, 3]]
    counts = depths >= least
    if missing == "impute":
        counts[counts.any(axis=1)] = True
    assert found["sample"].tolist() == ["s0", "s2", "s3"]
    assert found["sites"].tolist() == counts.sum(axis=0).tolist()
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(found["depth"], (depths * counts).sum(0) / counts.sum(0))


@pytest.mark.parametrize("as_binary", [False, True])
def test_depth_comes_from_read_counts_where_dp_is_missing(as_binary, save):
    text = vcf("C GT:DP:AD 0/1:.:2,3 0/1:.:4,4 0/1:7:1,1 ./.", "C GT 0/1 0/1 0/0 0/0")
    path = save(with_read_counts(text), "calls.vcf")
    path = as_bcf(path) if as_binary else path
    np.testing.assert_array_equal(individuals(path)["depth"], [5, 8, 7, np.nan])
    assert individuals(path, missing="impute")["depth"].tolist() == [5, 8, 7, 0]


@pytest.mark.parametrize("missing", ["skip", "impute"])
def test_statuses(missing):
    text = vcf("C GT 0/1 ./. 1 0/0 0/0/1/1", "C GT 0/0 ./. 0 0/0 0/0/0/0")
    populations = {"s0": "a", "s1": "a", "s2": "a", "s3": "b", "s4": "a"}
    found = individuals(text, populations=populations, missing=missing)
    assert found["status"].tolist() == ["ok", "no_data", "not_diploid", "monomorphic", "ok"]
    assert found["f"].notna().tolist() == [True, False, False, False, True]
    assert found["sites"].tolist() == [2, 2 if missing == "impute" else 0, 0, 2, 2]
    assert found["depth"].isna().all()


def test_batches_and_threads_change_nothing(monkeypatch):
    whole = individuals(CALLS, threads=1)
    monkeypatch.setattr(batches, "BATCH_BYTES", 10_000)
    [part] = seqimpute.iter_genotypes(CALLS, table="individuals", threads=3)
    pd.testing.assert_frame_equal(part.to_pandas(), whole, check_exact=True)


@pytest.mark.parametrize(
    ("flags", "fact"),
    [(["--bootstrap", 20], "bootstrap"), (["--bayes", 40], "bayes"), (["--format", "vcf"], "vcf")],
)
def test_what_it_cannot_be_combined_with(flags, fact, cli):
    outcome = cli("genotypes", CALLS, "--table", "individuals", *flags)
    assert_refused(outcome, 2, "individuals", fact)


def test_a_trend_with_depth_is_pointed_out(cli, save, tmp_path):
    page = tmp_path / "report.html"
    flags = ["--table", "individuals", "--format", "table"]
    view = cli("genotypes", save(uneven_depths()), *flags, "--report", page).out
    assert_mentions(" ".join(view.split()), "Called", "rises with depth", 30)
    assert_mentions(page.read_text(), "rises with depth", "<img")
    assert "r = " not in cli("genotypes", save(inbred_calls()), *flags).out


def test_without_depths_the_plot_has_the_share_of_sites_with_data(cli, save, tmp_path):
    plot = tmp_path / "plot.svg"
    cli("genotypes", save(inbred_calls(sites=20)), "--table", "individuals", "--plot", plot)
    assert_mentions(plot.read_text(), "share of sites with data", "called", "plug-in", "imputation")


def test_without_sites_every_sample_still_has_a_row(cli):
    flags = ["--table", "individuals", "--min-maf", 0.9, "--format"]
    rows = json.loads(cli("genotypes", CALLS, *flags, "json").out)["rows"]
    assert [(row["sites"], row["status"]) for row in rows] == [(0, "no_data")] * 80
    assert_mentions(cli("genotypes", CALLS, *flags, "table").out, "0 sites")
