"""`genotypes --model auto`, as the command and the function give it."""

import errno
import gzip
import io
import json
import os
import sys
import tempfile
import threading

import numpy as np
import pandas as pd
import pysam
import pytest
from genotype_support import CALLS, POPULATIONS, as_bcf, frame, vcf
from support import assert_mentions, assert_refused

import seqimpute
from seqimpute.analyses.genotypes import batches
from seqimpute.analyses.genotypes.analysis import analyse_genotypes
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.parallel.runner import Runner

AUTO = ["--model", "auto"]
SUMMARY = [*AUTO, "--table", "summary"]
# The copies of ALT at 60 sites in 12 samples
COPIES = np.random.default_rng(3).binomial(2, np.linspace(0.2, 0.6, 60)[:, None], (60, 12))
TEXT = vcf(*("C GT " + " ".join(row) for row in np.array(["0/0", "0/1", "1/1"])[COPIES]))


@pytest.fixture
def temporary_folder(tmp_path, monkeypatch):
    folder = tmp_path / "temporary"
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return folder


@pytest.mark.parametrize("table", ["genotypes", "sites", "summary", "individuals"])
def test_every_format_has_the_same_rows(table, cli, save):
    path = save(TEXT)
    expected = frame(path, model="auto", table=table).select_dtypes("number")
    outputs = {
        name: cli("genotypes", path, *AUTO, "--table", table, "--format", name)
        for name in ("tsv", "csv", "json", "table")
    }
    assert {(outcome.status, outcome.err) for outcome in outputs.values()} == {(0, "")}
    for found in [
        pd.read_table(io.StringIO(outputs["tsv"].out)),
        pd.read_csv(io.StringIO(outputs["csv"].out)),
        pd.DataFrame(json.loads(outputs["json"].out)["rows"]),
    ]:
        np.testing.assert_allclose(found[expected.columns].astype(float), expected, rtol=1e-7)
    assert_mentions(outputs["table"].out, "auto model", "learned from 60 sites")


def test_what_was_learned_is_recorded(cli):
    flags = ["--populations", POPULATIONS, "--table", "summary", "--format", "json"]
    learned = json.loads(cli("genotypes", CALLS, *AUTO, *flags).out)["parameters"]
    result = seqimpute.genotypes(CALLS, model="auto", populations=POPULATIONS, table="summary")
    assert result.parameters == learned
    assert learned["island"]["sites"] == result["sites"][0]
    assert (
        learned["island"]["mean_inbreeding"] > 0.4 > 0.15 > learned["mainland"]["mean_inbreeding"]
    )
    assert "parameters" not in json.loads(cli("genotypes", CALLS, *flags).out)
    assert seqimpute.genotypes(io.StringIO(TEXT)).parameters == {}


def test_the_share_of_sites_that_vary():
    copies = np.vstack([COPIES, np.zeros((180, 12), int)])
    result = seqimpute.genotypes(np.eye(3)[copies], model="auto", table="summary")
    assert result.parameters["all"]["variable_share"] == pytest.approx(0.25, abs=0.02)


def test_the_vcf_and_the_report_do_not_claim_maximum_likelihood(cli, save):
    outcome = cli("genotypes", save(TEXT), *AUTO, "--format", "vcf")
    assert_mentions(outcome.out, "Posterior mean", "model=auto")
    assert "Maximum-likelihood" not in outcome.out

    options = GenotypeOptions(model="auto", table="summary")
    with analyse_genotypes(save(TEXT), options, runner := Runner(1)) as analysis:
        report = analysis.table(runner).new_report_builder().report()
    assert_mentions(report.methods, "60 sites", "posterior")
    assert "maximum likelihood" not in report.methods
    assert_mentions(report.findings[0], "%", "vary")


def test_the_model_is_learned_after_the_filters():
    options = {"model": "auto", "table": "summary", "samples": "^island_1", "min_depth": 2}
    result = seqimpute.genotypes(CALLS, min_maf=0.2, min_call_rate=0.78, **options)
    assert 50 <= result.parameters["all"]["sites"] == result["sites"][0] < 120
    assert result["n"][0] == 79


def test_each_population_is_learned_alone():
    populations = {f"s{index}": "ab"[index % 2] for index in range(12)}
    both = frame(TEXT, model="auto", table="individuals", populations=populations)
    alone = frame(TEXT, model="auto", table="individuals", samples=list(populations)[::2])
    np.testing.assert_allclose(both["f"][::2], alone["f"], rtol=1e-6)


@pytest.mark.parametrize("table", ["sites", "individuals"])
def test_too_few_sites_fall_back(table, cli, save):
    flags = ["genotypes", save(TEXT), "--regions", "1:1-490", "--table", table]
    outcome = cli(*flags, *AUTO)
    assert outcome.out == cli(*flags).out
    assert_mentions(outcome.err, 49, 50, "hwe")
    recorded = json.loads(cli(*flags, *AUTO, "--format", "json").out)
    assert (recorded["options"]["model"], "parameters" in recorded) == ("hwe", False)


def test_bayes_is_refused_and_the_bootstrap_is_not(cli, save):
    assert_refused(cli("genotypes", save(TEXT), *AUTO, "--bayes", 40), 2, "bayes", "bootstrap")
    [row] = cli("genotypes", save(TEXT), *SUMMARY, "--bootstrap", 40).rows
    assert float(row["imputation_lo"]) < float(row["het_imputation"]) < float(row["imputation_hi"])


def test_batches_and_threads_give_the_same_bytes(cli, monkeypatch):
    whole = cli("genotypes", CALLS, *AUTO, "--threads", 1)
    monkeypatch.setattr(batches, "BATCH_BYTES", 10_000)
    assert cli("genotypes", CALLS, *AUTO, "--threads", 3) == whole


def test_pipes_give_the_same_bytes(cli, save, tmp_path, monkeypatch, temporary_folder):
    expected = cli("genotypes", save(TEXT), *AUTO, "--format", "vcf", "--dosages")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(gzip.compress(TEXT.encode()))))
    assert cli("genotypes", "-", *AUTO, "--format", "vcf", "--dosages") == expected

    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=[TEXT], daemon=True).start()
    assert cli("genotypes", pipe, *AUTO, "--format", "vcf", "--dosages") == expected
    assert not any(temporary_folder.iterdir())


def test_open_files_give_the_same_rows(save, temporary_folder):
    path = save(TEXT, "calls.vcf")
    expected = frame(path, model="auto")
    with (
        open(path) as text,
        open(as_bcf(path), "rb") as binary,
        pysam.VariantFile(path) as variants,
    ):
        for data in (text, binary, variants):
            pd.testing.assert_frame_equal(frame(data, model="auto"), expected, check_exact=True)
    assert not any(temporary_folder.iterdir())


def test_a_broken_pipe_input_is_placed_and_leaves_no_file(cli, monkeypatch, temporary_folder):
    broken = TEXT.replace("\t0/1", "\t0/7", 1).encode()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(broken)))
    assert_refused(cli("genotypes", "-", *AUTO), 1, "line", "GT", 7)
    assert not any(temporary_folder.iterdir())


def test_a_full_disk(cli, monkeypatch):
    class FullDisk(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(tempfile, "TemporaryFile", FullDisk)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(TEXT.encode())))
    assert_refused(cli("genotypes", "-", *AUTO), 1, os.strerror(errno.ENOSPC), "TMPDIR")


def as_beagle(save):
    header = "marker allele1 allele2 " + " ".join(f"s{n} s{n} s{n}" for n in range(12))
    cells = np.array(["1 0 0", "0 1 0", "0 0 1"])[COPIES]
    lines = [f"1_{pos} 0 1 {' '.join(row)}" for pos, row in enumerate(cells, 1)]
    return save("\n".join([header, *lines, ""])), {}


def as_glf(save):
    values = np.where(np.eye(3)[COPIES], 0, -200.0)
    save("".join(f"1\t{pos}\tA\tC\n" for pos in range(1, 61)), "set.glf.pos")
    return save(values.tobytes(), "set.glf"), {"input_format": "glf3", "sample_count": 12}


def as_genepop(save):
    cells = np.array(["0101", "0102", "0202"])[COPIES.T]
    lines = [f"s{number}, {' '.join(row)}" for number, row in enumerate(cells)]
    return save("\n".join(["Title", *(f"L{n}" for n in range(60)), "Pop", *lines, ""])), {}


def as_structure(save):
    cells = np.array(["1 1", "1 2", "2 2"])[COPIES.T]
    lines = [f"s{number} {' '.join(row)}" for number, row in enumerate(cells)]
    text = "\n".join([" ".join(f"L{n}" for n in range(60)), *lines, ""])
    return save(text), {"input_format": "structure"}


def as_plink(save):
    save("".join(f"0 s{n} 0 0 0 -9\n" for n in range(12)), "set.fam")
    save("".join(f"1 v{n} 0 {n + 1} C A\n" for n in range(60)), "set.bim")
    codes = np.array([3, 2, 0])[COPIES].reshape(-1, 4) @ [1, 4, 16, 64]
    return save(b"\x6c\x1b\x01" + codes.astype(np.uint8).tobytes(), "set.bed"), {}


def as_array(save):
    return np.eye(3)[COPIES], {}


@pytest.mark.parametrize("write", [as_beagle, as_glf, as_genepop, as_structure, as_plink, as_array])
def test_every_input_format(write, save):
    data, options = write(save)
    found = frame(data, model="auto", table="individuals", **options)
    expected = frame(TEXT, model="auto", table="individuals")
    np.testing.assert_allclose(found["het_imputation"], (COPIES == 1).mean(axis=0))
    # Formats without a reference allele may name the two the other way round.
    np.testing.assert_allclose(found["f"], expected["f"], atol=0.02)
    assert found["depth"].isna().all()


@pytest.mark.parametrize("table", ["summary", "individuals"])
def test_a_population_without_variation_has_no_f(table):
    likelihoods = np.tile([1, 0.05, 1e-4], (*COPIES.shape, 1))
    likelihoods[:, :6] = np.eye(3)[COPIES[:, :6]]
    populations = {f"Ind{number}": "ab"[number // 6] for number in range(12)}
    result = seqimpute.genotypes(likelihoods, populations=populations, model="auto", table=table)
    rows = result.to_pandas()
    varies = rows.population == "a"
    assert list(rows.status) == list(np.where(varies, "ok", "monomorphic"))
    assert list(rows.f.notna()) == list(varies)
