"""The flags, formats, views and pages of `diversity`."""

import gzip
import io
import json
import sys

import pytest
from diversity_support import GENOME, GENOME_POPULATIONS, vcf_text
from support import assert_mentions, assert_refused

import seqimpute
from seqimpute.analyses.diversity import analysis
from seqimpute.analyses.genotypes import batches

TWO = ["--populations", GENOME_POPULATIONS]
MODES = {
    "whole": [],
    "windows": ["--window", "200", "--step", "150"],
    "spectrum": ["--table", "spectrum"],
}
each_mode = pytest.mark.parametrize("flags", MODES.values(), ids=MODES)


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    """The first bases of the example, on two contigs."""
    lines = gzip.decompress(GENOME.read_bytes()).decode().splitlines(keepends=True)[:600]
    path = tmp_path_factory.mktemp("diversity") / "calls.vcf"
    path.write_text("".join(lines[:300] + [line.replace("chr1", "chr2") for line in lines[300:]]))
    return path


@each_mode
def test_the_bytes_depend_on_neither_threads_nor_batches(cli, calls, monkeypatch, flags):
    monkeypatch.setattr(analysis, "_TERMS_AT_ONCE", 5000)
    command = ["diversity", calls, *TWO, *flags, "--bootstrap", 20]
    expected = cli(*command, "--threads", 1)
    assert expected.status == 0
    assert list(expected.rows[0])[-1] == "difference_hi"
    monkeypatch.setattr(batches, "BATCH_BYTES", 9000)
    assert cli(*command, "--threads", 3) == expected


def test_the_columns_and_the_function(cli, calls, tmp_path):
    outcome = cli("diversity", calls, "--window", 100)
    columns = "chrom start end population population2 statistic sites called plugin imputation"
    assert list(outcome.rows[0]) == [*columns.split(), "status"]
    seqimpute.diversity(calls, window=100).write(tmp_path / "rows.tsv")
    assert (tmp_path / "rows.tsv").read_bytes() == outcome.raw
    rows = cli("diversity", calls, "--table", "spectrum", "--folded").rows
    assert list(rows[0]) == ["population", "count", "called", "plugin", "imputation"]
    assert len(rows) == 21


def test_standard_input(cli, calls, monkeypatch):
    expected = cli("diversity", calls)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(calls.read_bytes())))
    assert cli("diversity", "-") == expected


def test_json_records_the_options_and_the_blocks(cli, calls):
    document = json.loads(cli("diversity", calls, "--bootstrap", 10, "--format", "json").out)
    assert (document["options"]["missing"], document["options"]["table"]) == ("auto", "statistics")
    row, blocks = document["rows"][0], document["parameters"]
    assert row["start"] is None
    assert 0 <= blocks["blocks"] * blocks["block_size"] - row["sites"] < blocks["block_size"]


@each_mode
def test_the_view_and_the_plot(cli, calls, tmp_path, flags):
    plot = tmp_path / "plot.svg"
    more = ["--bootstrap", 20, "--format", "table", "--plot", plot]
    outcome = cli("diversity", calls, *TWO, *flags, *more)
    assert_mentions(outcome.out, "lake", "river", "blocks of", "95% interval")
    assert_mentions(plot.read_text(), "lake", "copies of ALT" if "spectrum" in flags else "Fst")


def test_the_report(cli, calls, tmp_path):
    report = tmp_path / "report.html"
    pi = float(cli("diversity", calls, "--report", report).rows[0]["imputation"])
    assert_mentions(report.read_text(), f"{pi:.3g} per site", "Watterson", "data:image/png")


@each_mode
@pytest.mark.parametrize("records", [[], ["1 5 C ./. ./."]], ids=["no records", "no calls"])
def test_a_file_without_data(cli, save, flags, records):
    command = ["diversity", save(vcf_text(*records)), *flags, "--bootstrap", 5]
    outcome = cli(*command)
    assert (outcome.status, cli(*command, "--format", "table").status) == (0, 0)
    assert {row["status"] for row in outcome.rows} <= {"no_data"}


@pytest.mark.parametrize(
    ("flags", "facts"),
    [
        (["--step", 5], ["--window"]),
        (["--window", 0], ["window", "50k"]),
        (["--window", "wide"], ["window", "wide"]),
        (["--window", 5, "--table", "spectrum"], ["--regions"]),
        (["--folded"], ["--table spectrum"]),
        (["--missing", "drop"], ["drop", "auto", "skip", "impute"]),
    ],
)
def test_bad_options(cli, calls, flags, facts):
    assert_refused(cli("diversity", calls, *flags), 2, *facts)


def test_bad_input(cli, calls, save):
    mask = save("chr1\n", "mask.txt")
    assert_refused(cli("diversity", calls, "--callable", mask), 1, "mask.txt", "chr1", "BED")
    far = save(vcf_text("1 99999999999 C 0/1 0/0"), "far.vcf")
    assert_refused(cli("diversity", far), 1, "far.vcf", "1:99999999999", "POS")
    mask = save("chr1\t0\t9\n", "mask.bed")
    assert cli("diversity", calls, "--callable", mask, "-o", mask).status != 0
    assert mask.read_text() == "chr1\t0\t9\n"
