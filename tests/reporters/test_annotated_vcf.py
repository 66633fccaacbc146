"""`genotypes --format vcf`: the input's records, with the estimates in INFO."""

import gzip
import subprocess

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
from support import on_terminal

MIXED = vcf("C,GT GT 0/1 1/2 0", ". GT 0/0 0/0 0/0", "C GT ./. ./. ./.")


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


def test_htslib_stays_quiet(save, tmp_path):
    path = as_bcf(save(CALLS.read_bytes().replace(b"Read depth", b"Read d\xe9pth")))
    assert on_terminal(f"seqimpute genotypes {path.name} -q -o out.vcf.bgz", tmp_path) == ("", 0)
