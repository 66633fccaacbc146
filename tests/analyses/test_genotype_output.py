"""What `genotypes` writes, and its Python functions."""

import gzip
import io
import itertools
import json
import pickle
import re
import subprocess

import pandas as pd
import pysam
import pytest
from genotype_support import (
    CALLS,
    POPULATIONS,
    REAL_GENOTYPES,
    REAL_VCFS,
    as_bcf,
    frame,
    real_genotypes,
    require,
    vcf,
)
from support import all_of, assert_refused, on_terminal

import seqimpute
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
    assert on_terminal("cat input.bcf | seqimpute genotypes - > out", tmp_path) == ("", 0)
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


@pytest.mark.parametrize("binary", [False, True])
def test_an_annotated_vcf_holds_the_estimates_and_can_be_indexed(binary, cli, save, tmp_path):
    path, output = save(CALLS.read_text()), tmp_path / "out.vcf.gz"
    options = {"populations": POPULATIONS, "bootstrap": 9}
    flags = ["--populations", POPULATIONS, "--bootstrap", 9]
    assert cli("genotypes", as_bcf(path) if binary else path, *flags, "-o", output).status == 0
    pysam.tabix_index(str(output), preset="vcf")
    rows = frame(CALLS, **options).query("population == 'mainland'")
    sites = frame(CALLS, table="sites", **options).query("population == 'island'")
    with pysam.VariantFile(output) as file:
        infos = [dict(record.info) for record in file.fetch("chr1")]
    for column in ("called", "plugin", "imputation", "difference_hi"):
        values = [v for info in infos for v in info[f"SEQIMPUTE_{column.upper()}_mainland"]]
        assert values == pytest.approx(list(rows[column]), rel=1e-6, abs=1e-30)
    assert [info["SEQIMPUTE_N_island"] for info in infos] == list(sites.n)
    assert [info["SEQIMPUTE_AF_island"][0] for info in infos] == pytest.approx(
        [p for (p,) in sites.alt_freq]
    )
    assert [info["SEQIMPUTE_F_island"] for info in infos] == pytest.approx(list(sites.f))


def test_annotating_again_replaces_the_tags(cli, save):
    once = cli("genotypes", save(MIXED), "--format", "vcf").raw
    other = cli("genotypes", save(MIXED), "--format", "vcf", "--bootstrap", 5).raw
    assert cli("genotypes", save(other), "--format", "vcf").raw == once
    assert b"SEQIMPUTE_PLOIDY=1,2;" in once


def without_info(text):
    lines = (line.split("\t") for line in text.splitlines() if not line.startswith("##"))
    return [line[:7] + line[8:] for line in lines]


@pytest.mark.parametrize("name", REAL_VCFS)
def test_bcftools_reads_annotated_real_files_as_it_reads_the_originals(name, cli, tmp_path):
    require("bcftools")
    path, output = real_genotypes(name), tmp_path / "out.vcf.gz"
    assert cli("genotypes", path, "-o", output).status == 0
    before, after = (
        subprocess.run(["bcftools", "view", file], capture_output=True, text=True)
        for file in (path, output)
    )
    assert (after.returncode, after.stderr) == (before.returncode, before.stderr)
    if name != "1kg_exome_1182.vcf":  # which bcftools refuses, so only its text is compared
        sites, _ = REAL_GENOTYPES[name]
        assert (after.returncode, len(without_info(after.stdout))) == (0, 1 + sites)
    assert without_info(after.stdout) == without_info(before.stdout)
    if name.endswith(".vcf"):
        assert without_info(gzip.decompress(output.read_bytes()).decode()) == without_info(
            path.read_text()
        )


@pytest.mark.parametrize("table", ["genotypes", "sites", "summary"])
def test_iter_genotypes_gives_the_rows_in_parts(table, monkeypatch):
    monkeypatch.setattr(genotype_batches, "BATCH_BYTES", 50_000)
    options = {"table": table, "populations": POPULATIONS, "bootstrap": 5}
    parts = [part.to_pandas() for part in seqimpute.iter_genotypes(CALLS, **options)]
    assert len(parts) == (1 if table == "summary" else 4)
    assert pd.concat(parts, ignore_index=True).equals(frame(CALLS, **options))


def test_blocks_of_polyploids_hold_fewer_sites():
    text = vcf(*["C,G GT " + "/".join("012" * 30)] * 40)
    assert max(map(len, seqimpute.iter_genotypes(io.StringIO(text)))) < 40_000


def test_htslib_stays_quiet(save, tmp_path):
    path = as_bcf(save(CALLS.read_bytes().replace(b"Read depth", b"Read d\xe9pth")))
    assert on_terminal(f"seqimpute genotypes {path.name} -q -o out.vcf.bgz", tmp_path) == ("", 0)


def test_iter_genotypes_reads_no_further_than_it_must(monkeypatch):
    monkeypatch.setattr(genotype_batches, "BATCH_BYTES", 1)
    file = io.StringIO(vcf(*["C GT 0/1"] * 50_000))
    blocks = seqimpute.iter_genotypes(file, threads=2)
    assert len(next(blocks)) == 3
    assert file.tell() < len(file.getvalue()) / 2
    blocks.close()


def test_bad_options_fail_at_the_call():
    with pytest.raises(TypeError, match="'modle'"):
        seqimpute.iter_genotypes(CALLS, modle="hwe")
    with pytest.raises(ValueError, match=all_of("model", "'x'")):
        seqimpute.iter_genotypes(CALLS, model="x")


@pytest.mark.parametrize("name", ["a.tsv", "a.json.gz"])
@pytest.mark.parametrize("table", ["genotypes", "summary"])
def test_write_gives_the_commands_bytes(name, table, cli, tmp_path):
    cli(
        "genotypes",
        CALLS,
        "--table",
        table,
        "--populations",
        POPULATIONS,
        "-o",
        tmp_path / f"cli_{name}",
    )
    result = seqimpute.genotypes(CALLS, table=table, populations=POPULATIONS)
    pickle.loads(pickle.dumps(result)).write(tmp_path / name)
    assert (tmp_path / name).read_bytes() == (tmp_path / f"cli_{name}").read_bytes()
