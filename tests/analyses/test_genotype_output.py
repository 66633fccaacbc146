"""The tables that `genotypes` writes."""

import itertools
import json
import re

import pytest
from genotype_support import (
    CALLS,
    POPULATIONS,
    as_bcf,
    frame,
    vcf,
)
from support import assert_mentions, assert_refused, on_terminal

from seqimpute.analyses.genotypes import batches as genotype_batches

MIXED = vcf("C,GT GT 0/1 1/2 0", ". GT 0/0 0/0 0/0", "C GT ./. ./. ./.")


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("genotypes", "chrom pos id ref alt population genotype n called plugin imputation status"),
        (
            "sites",
            "chrom pos id ref alt population n n_missing alt_freq het_called het_plugin "
            "het_imputation f hwe_lrt hwe_p hwe_exact_p status",
        ),
        ("summary", "population n sites het_called het_plugin het_imputation f status"),
    ],
)
def test_columns(table, columns, cli, save):
    assert list(cli("genotypes", CALLS, "--table", table).rows[0]) == columns.split()
    no_sites = save(MIXED.partition("\n1\t")[0])
    assert (
        cli("genotypes", no_sites, "--table", table).out.split("\n")[0].split() == columns.split()
    )
    assert "0 sites" in cli("genotypes", no_sites, "--table", table, "--format", "table").out


def test_genotypes_are_spelled_in_vcf_order(cli, save):
    names = [row["genotype"] for row in cli("genotypes", save(MIXED)).rows]
    assert " ".join(names) == "A C GT A/A A/C C/C A/GT C/GT GT/GT A/A A/A A/C C/C"


def test_alt_freq_is_a_list_in_each_format(cli, save):
    command = ["genotypes", save(MIXED), "--table", "sites", "--format"]
    assert [row["alt_freq"] for row in cli(*command, "tsv").rows] == ["0.4,0.2", "NA", "NA"]
    assert ',"0.4,0.2",' in cli(*command, "csv").out
    rows = json.loads(cli(*command, "json").out, parse_constant=pytest.fail)["rows"]
    assert [row["alt_freq"] for row in rows] == [[0.4, 0.2], [], [None]]


@pytest.mark.parametrize(
    "flags",
    [
        "--bootstrap 20",
        "--table sites --format json --min-maf 0.3",
        "--table summary --bootstrap 20 --format json",
        "--format table --bootstrap 20",
        "--format vcf --model inbreeding",
    ],
)
def test_threads_and_batch_size_change_no_byte(flags, cli, monkeypatch):
    command = ["genotypes", CALLS, "--populations", POPULATIONS, *flags.split()]
    expected = cli(*command)
    assert expected.status == 0
    for threads, size in itertools.product([1, 3], [1, 9000]):
        monkeypatch.setattr(genotype_batches, "BATCH_BYTES", size)
        assert cli(*command, "--threads", threads) == expected


def test_standard_input(cli, save, tmp_path):
    as_bcf(save(CALLS.read_text()))
    shown, status = on_terminal("cat input.bcf | seqimpute genotypes - > out", tmp_path)
    [warning] = shown.splitlines()
    assert status == 0
    assert_mentions(warning, "warning", "low depth", "--model auto")
    assert (tmp_path / "out").read_bytes() == cli("genotypes", CALLS).raw


@pytest.mark.parametrize(
    ("flags", "facts"),
    [
        ("--table alleles", ["'alleles'", "genotypes, sites, summary"]),
        ("--field DS", ["'DS'", "auto, PL"]),
        ("--model k2p", ["'k2p'", "hwe, inbreeding"]),
        ("--min-maf 5", ["allele frequency", 0, 1, "5"]),
        ("-s a -S b", ["samples", "both"]),
        ("-r chr1:1,000-2,000", ["commas", "chr1:1000-2000"]),
        ("-r chr1:9-5", ["chr1:9-5", "before"]),
        ("--sample-count 3", ["count", "only", "glf3"]),
        ("--input-format glf3", ["--sample-count"]),
        (f"--sample-names {POPULATIONS}", ["VCF", "sample names"]),
        ("--format vcf --table summary", ["vcf", "summary"]),
        ("--format phylip", ["'phylip'", "table, tsv, csv, json, vcf"]),
        ("-o out.bcf", [".bcf", "table, tsv, csv, json, vcf"]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_usage_exits_2(flags, facts, cli):
    assert_refused(cli("genotypes", CALLS, *flags.split()), 2, *facts)


def test_no_input_is_overwritten(cli, save):
    names = save("island_1\tx\n")
    for flag, value in [("--populations", names), ("-S", f"^{names}")]:
        assert cli("genotypes", CALLS, flag, value, "-o", names).status == 2
    assert names.read_text() == "island_1\tx\n"


def test_the_view_leads_with_the_summary_and_the_largest_differences(cli):
    options = {"populations": POPULATIONS}
    lines = cli(
        "genotypes", CALLS, "--populations", POPULATIONS, "--format", "table"
    ).out.splitlines()
    summary = frame(CALLS, table="summary", **options).iloc[0]
    rows = [line.split() for line in lines if re.match(r" *(island|mainland|chr1:\d+) ", line)]
    assert rows[0] == ["island", "40", "150", *(f"{v:.4f}" for v in summary.iloc[3:7])]
    assert rows[1][0] == "mainland"
    sites = frame(CALLS, table="sites", **options)
    top = sites.loc[abs(sites.het_imputation - sites.het_plugin).nlargest(6).index]
    assert [row[0] for row in rows[2:8]] == [f"chr1:{p}" for p in top.pos]


@pytest.mark.parametrize("flags", ["", "--table sites", "--table summary", "--model inbreeding"])
@pytest.mark.parametrize("bootstrap", [0, 20])
def test_the_view_fits_80_columns(flags, bootstrap):
    command = "seqimpute genotypes data/example.vcf --populations data/populations.tsv"
    shown, status = on_terminal(f"{command} {flags} --bootstrap {bootstrap} -q")
    assert status == 0
    assert max(map(len, shown.splitlines())) <= 80
