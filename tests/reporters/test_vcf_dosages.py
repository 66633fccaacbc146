"""`genotypes --format vcf --dosages`."""

import subprocess

import numpy as np
import pandas as pd
import pytest
from genotype_support import CALLS, as_bcf, require, vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_mentions, assert_refused

from seqimpute.analyses.genotypes import batches
from seqimpute.analyses.genotypes.analysis import analyse_genotypes
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.parallel.runner import Runner, TablePass

DOSAGES = ["--format", "vcf", "--dosages"]
FIRST_SITES = ["--regions", "chr1:1-60000"]
AWKWARD = vcf(
    "C,G GT:DP:PL 1/2:9:90,90,90,90,0,90 0/0 ./. 2:3:50,50,0",
    "C GT:DP:PL 0/0/1/1 1 0|1:4:20,0,9 ./.:0:0,0,0",
    ". GT:DP 0/0:5 0/0 ./. 0",
    "C GT ./. ./. ./. ./.",
)


def samples_of(text):
    """For each record and sample, its fields by name."""
    records = [line.split("\t") for line in text.splitlines() if not line.startswith("#")]
    return [
        [dict(zip(record[8].split(":"), cell.split(":"), strict=True)) for cell in record[9:]]
        for record in records
    ]


def numbers(text):
    return np.array(text.split(","), float)


def declared_formats(text):
    lines = (line for line in text.splitlines() if line.startswith("##FORMAT=<ID="))
    return [line.removeprefix("##FORMAT=<ID=").split(",")[0] for line in lines]


@pytest.mark.parametrize("model", ["hwe", "inbreeding", "auto"])
@pytest.mark.parametrize("missing", ["skip", "impute"])
def test_the_posteriors_average_to_the_imputation_estimate(model, missing, cli):
    flags = ["--model", model, "--missing", missing, "--min-maf", 0.1, *FIRST_SITES]
    records = samples_of(cli("genotypes", CALLS, *flags, *DOSAGES).out)
    rows = cli("genotypes", CALLS, *flags).rows
    assert len(rows) == 3 * len(records) > 0
    for samples, row in zip(records, rows[1::3], strict=True):
        known = [sample for sample in samples if sample["GP"] != "."]
        posteriors = np.array([numbers(sample["GP"]) for sample in known])
        assert len(known) == int(row["n"])
        assert posteriors[:, 1].mean() == pytest.approx(float(row["imputation"]), abs=1e-6)
        dosages = [float(sample["DS"]) for sample in known]
        assert abs(posteriors @ [0, 1, 2] - dosages).max() < 3e-6
        assert abs(posteriors.sum(axis=1) - 1).max() < 3e-6


@pytest.mark.parametrize("as_binary", [False, True])
def test_alleles_ploidies_and_short_samples(as_binary, cli, save):
    path = save(AWKWARD, "calls.vcf")
    records = samples_of(cli("genotypes", as_bcf(path) if as_binary else path, *DOSAGES).out)
    found = [[f"{sample['GP']}:{sample['DS']}" for sample in samples] for samples in records]
    assert found[0][:3] == ["0,0,0,0,1,0:1,1", "1,0,0,0,0,0:0,0", ".:."]
    np.testing.assert_allclose(numbers(records[0][3]["GP"]), [0, 0, 1], atol=1e-4)
    assert found[1][:2] + found[1][3:] == ["0,0,1,0,0:2", "0,1:1", ".:."]
    assert found[2:] == [["1:.", "1:.", ".:.", "1:."], [".:."] * 4]


@settings(max_examples=10)
@given(st.lists(st.lists(st.integers(0, 2), min_size=1, max_size=12), min_size=1, max_size=4))
def test_a_certain_call_has_its_own_dosages(cli, save, calls):
    text = vcf("C,G GT " + " ".join("/".join(map(str, call)) for call in calls))
    [samples] = samples_of(cli("genotypes", save(text), *DOSAGES).out)
    assert [sample["DS"] for sample in samples] == [
        f"{call.count(1)},{call.count(2)}" for call in calls
    ]


def test_samples_that_were_left_out_get_none(cli, save):
    path = save(vcf("C GT 0/1 1/1 ./. 0/0"))
    flags = ["--samples", "^s1", "--missing", "impute"]
    [samples] = samples_of(cli("genotypes", path, *flags, *DOSAGES).out)
    assert [sample["DS"] for sample in samples] == ["1", ".", "0.5", "0"]
    assert samples[2] == {"GT": "./.", "GP": "0.5625,0.375,0.0625", "DS": "0.5"}


def test_a_sample_made_haploid_keeps_the_ploidy_of_its_call(cli, save):
    sexes, ploidies = save("s0 M\ns1 F\ns2 X\n", "sexes"), save("* * * M 1\n* * * X 0\n", "ploidy")
    flags = ["--samples-file", sexes, "--ploidy-file", ploidies]
    [samples] = samples_of(cli("genotypes", save(vcf("C GT 1/1 0/1 ./.")), *flags, *DOSAGES).out)
    found = [(sample["GP"], sample["DS"]) for sample in samples]
    assert found == [("0,0,1", "2"), ("0,1,0", "1"), (".", ".")]


def test_another_programs_fields_are_kept_under_new_names(cli, save):
    outcome = cli("genotypes", save(vcf("C GT:GP:DS:DP 0/1:0.1,0.8,0.1:0.9:7 0/0")), *DOSAGES)
    assert samples_of(outcome.out)[0][0] == {
        "GT": "0/1", "INPUT_GP": "0.1,0.8,0.1", "INPUT_DS": "0.9", "DP": "7",
        "GP": "0,1,0", "DS": "1",
    }  # fmt: skip
    assert_mentions(outcome.err, 1, "INPUT_GP", "INPUT_DS")
    declared = declared_formats(outcome.out)
    assert [declared.count(key) for key in ("GP", "DS", "INPUT_GP")] == [1, 1, 1]

    rewritten = save(outcome.out.replace("by seqimpute", "by another program"))
    [[sample, _]] = samples_of(cli("genotypes", rewritten, *DOSAGES).out)
    assert (sample["INPUT_GP"], sample["INPUT2_GP"]) == ("0.1,0.8,0.1", "0,1,0")


@pytest.mark.parametrize("model", ["hwe", "auto"])
def test_the_output_gives_the_same_estimates_and_the_same_records(model, cli, save):
    source = save(AWKWARD, "source") if model == "hwe" else CALLS
    first = cli("genotypes", source, "--model", model, *DOSAGES)
    path = save(first.raw)
    again = cli("genotypes", path, "--model", model, *DOSAGES)
    assert sorted(again.out.splitlines()) == sorted(first.out.splitlines())
    assert again.err == first.err
    flags = ["--model", model, "--table", "individuals"]
    assert cli("genotypes", path, *flags).out == cli("genotypes", source, *flags).out


def test_bcftools_reads_it(cli, save):
    require("bcftools")
    path = save(cli("genotypes", save(AWKWARD), *DOSAGES).raw, "out.vcf")
    done = subprocess.run(["bcftools", "view", "-Ou", path], capture_output=True, check=True)
    assert not done.stderr
    query = ["bcftools", "query", "-f", r"[%DS ]\n", "-s", "s0,s1"]
    shown = subprocess.run(query, input=done.stdout, capture_output=True, check=True).stdout
    assert shown.split() == b"1,1 0,0 2 1 . . . .".split()


def test_plink_reads_the_dosages(cli, save, tmp_path):
    require("plink2")
    flags = ["--missing", "impute", *FIRST_SITES]
    path = save(cli("genotypes", CALLS, *flags, *DOSAGES).raw, "out.vcf")
    command = ["plink2", "--vcf", path, "dosage=DS", "--freq", "--threads", "1", "--memory", "640"]
    subprocess.run([*command, "--out", tmp_path / "out"], check=True, capture_output=True)
    ours = [float(row["alt_freq"]) for row in cli("genotypes", path, "--table", "sites").rows]
    np.testing.assert_allclose(pd.read_table(tmp_path / "out.afreq")["ALT_FREQS"], ours, atol=1e-4)


def test_a_block_holds_a_limited_number_of_posteriors(save):
    alt = ",".join("C" * length for length in range(1, 20))  # 210 genotypes
    path = save(vcf(*[f"{alt} GT" + " 0/1" * 320] * 20))
    with analyse_genotypes(path, GenotypeOptions(dosages=True), runner := Runner(1)) as analysis:
        blocks = TablePass(analysis.annotated_vcf(runner).table.rows, runner).blocks()
        assert max(map(len, blocks)) * 320 * 210 < 600_000


def test_batches_and_threads_give_the_same_bytes(cli, monkeypatch):
    whole = cli("genotypes", CALLS, *DOSAGES, "--threads", 1)
    monkeypatch.setattr(batches, "BATCH_BYTES", 10_000)
    assert cli("genotypes", CALLS, *DOSAGES, "--threads", 3) == whole


def test_the_flag_needs_the_vcf_format_and_is_recorded_only_if_given(cli, save):
    path = save(vcf("C GT 0/1"))
    assert_refused(cli("genotypes", path, "--dosages"), 2, "--dosages", "--format vcf")
    assert "dosages=True" in cli("genotypes", path, *DOSAGES).out
    for name in ("vcf", "json"):
        assert "dosages" not in cli("genotypes", path, "--format", name).out


def test_a_sample_with_too_many_fields_is_refused(cli, save, tmp_path):
    path = save(vcf("C GT 0/1 0/0:7"))
    outcome = cli("genotypes", path, "--dosages", "-o", tmp_path / "out.vcf")
    assert_refused(outcome, 1, "1:10", "s1", "FORMAT")
