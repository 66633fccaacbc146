"""PLINK's .bed, .bim and .fam files."""

import gzip
import io
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from genotype_format_support import read_calls
from genotype_support import frame, require, vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from reader_support import assert_mentions, mentions
from support import assert_refused

import seqimpute
from seqimpute.readers.genotypes import plink

CODES = {2: 0b00, -1: 0b01, 1: 0b10, 0: 0b11}  # for each number of copies of ALT
COPIES = [[0, 1, 2, -1, 1], [1, 1, 0, 0, 2]]


def write_plink(folder, copies=COPIES, contigs=None, sexes=None, sample_major=False):
    """`copies` has a row for each site. Return the files' prefix."""
    copies = np.array(copies)
    contigs = contigs or ["1"] * len(copies)
    sexes = sexes or [0] * copies.shape[1]
    bed = bytearray(b"\x6c\x1b\x00" if sample_major else b"\x6c\x1b\x01")
    for row in (copies.T if sample_major else copies).tolist():
        bits = sum(CODES[value] << 2 * index for index, value in enumerate(row))
        bed += bits.to_bytes((len(row) + 3) // 4, "little")
    (folder / "x.1.bed").write_bytes(bed)
    bim = [f"{contig}\tv{n}\t0\t{10 * n}\tC\tA\n" for n, contig in enumerate(contigs, 1)]
    (folder / "x.1.bim").write_text("".join(bim))
    fam = [f"f s{index} 0 0 {sex} -9\n" for index, sex in enumerate(sexes)]
    (folder / "x.1.fam").write_text("".join(fam))
    return folder / "x.1"


def edit(prefix, extension, old, new):
    path = Path(f"{prefix}{extension}")
    path.write_bytes(path.read_bytes().replace(old, new))


def assert_same_estimates(prefix, *records):
    found, expected = frame(prefix, table="sites"), frame(vcf(*records), table="sites")
    pd.testing.assert_frame_equal(found.loc[:, "ref":], expected.loc[:, "ref":])


@settings(max_examples=30)
@given(
    arrays(int, array_shapes(min_dims=2, max_dims=2, max_side=11), elements=st.integers(-1, 2)),
    st.booleans(),
)
def test_it_is_read_as_written(tmp_path, monkeypatch, copies, sample_major):
    monkeypatch.setattr(plink, "BLOCK_GENOTYPES", 20)
    found = read_calls(write_plink(tmp_path, copies, sample_major=sample_major))
    expected = np.array(["A/A", "A/C", "C/C", "./."])[copies].tolist()
    assert (list(found.genotypes.values()), found.warnings) == (expected, [])


@pytest.mark.parametrize("ending", ["", ".bed", ".bim", ".fam"])
def test_any_of_the_files_stands_for_all(tmp_path, ending):
    path = Path(f"{write_plink(tmp_path)}{ending}")
    records = ["C GT 0/0 0/1 1/1 ./. 0/1", "C GT 0/1 0/1 0/0 0/0 1/1"]
    assert_same_estimates(path, *records)
    expected = seqimpute.haplotypes(io.StringIO(vcf(*records))).to_pandas()
    pd.testing.assert_frame_equal(seqimpute.haplotypes(path).to_pandas(), expected)


def test_compressed_files_and_regions(tmp_path):
    prefix = write_plink(tmp_path)
    for path in list(tmp_path.iterdir()):
        Path(f"{path}.gz").write_bytes(gzip.compress(path.read_bytes()))
        path.unlink()
    assert list(frame(prefix, regions="1:15-25", table="sites").id) == ["v2"]


@pytest.mark.parametrize("command", ["genotypes", "haplotypes"])
@pytest.mark.parametrize("extension", [".bed", ".bim", ".fam"])
def test_no_output_overwrites_one_of_the_files(tmp_path, cli, command, extension):
    prefix = write_plink(tmp_path)
    target = Path(f"{prefix}{extension}")
    before = target.read_bytes()
    assert_refused(cli(command, prefix, "-o", target, "--format", "tsv"), 2, "is an input")
    with pytest.raises(ValueError, match="is an input"):
        getattr(seqimpute, command)(prefix).write(target, format="tsv")
    assert target.read_bytes() == before


@pytest.mark.parametrize("contigs", [["X", "MT", "XY"], ["chrX", "chrM", "PAR1"]])
def test_sex_chromosomes(tmp_path, contigs):
    copies = [[0, 2, 1, 1], [0, 2, 2, 2], [0, 1, 1, 1]]
    prefix = write_plink(tmp_path, copies, contigs, sexes=[1, 1, 1, 2])
    with pytest.warns(UserWarning, match=mentions("1 call", "heterozygous", "missing")):
        assert_same_estimates(prefix, "C GT 0 1 . 0/1", "C GT 0 1 1 1", "C GT 0/0 0/1 0/1 0/1")


@pytest.mark.parametrize("contig", ["Y", "chrY"])
def test_y_is_as_a_file_of_only_the_males(tmp_path, contig):
    prefix = write_plink(tmp_path, [[0, 2, 2, -1]], [contig], sexes=[1, 1, 1, 2])
    assert_same_estimates(prefix, "C GT 0 1 1")


@pytest.mark.parametrize(
    ("contigs", "sexes", "male", "facts"),
    [
        (["1", "23"], [1, 2], "other/other", ["humans", "23 as X", "chr23"]),
        (["1", "23"], [0, 0], "C/C", ["no sexes", "autosomes"]),
        (["1", "X"], [0, 2], "C/C", ["1 sample", "unknown sex"]),
        (["29", "23"], [1, 2], "C/C", None),
        (["X", "23"], [1, 2], "C/C", None),
    ],
)
def test_a_guess_about_x_is_reported(tmp_path, contigs, sexes, male, facts):
    found = read_calls(write_plink(tmp_path, [[2, 1], [2, 1]], contigs, sexes))
    assert found.genotypes["v2"] == [male, "A/C"]
    if facts:
        assert_mentions(*found.warnings, *facts)
    else:
        assert found.warnings == []


def test_it_agrees_with_plink2(tmp_path):
    require("plink2")
    copies = np.random.default_rng(1).choice([-1, 0, 1, 2], (12, 41), p=[0.1, 0.4, 0.3, 0.2])
    sexes = np.arange(41) % 2 + 1
    copies[9, sexes == 1] &= ~1 & 3  # haploids have 0 or 2 copies
    copies[10:] &= ~1 & 3
    copies[10, sexes == 2] = -1
    prefix = write_plink(tmp_path, copies, ["1"] * 9 + ["X", "Y", "MT"], sexes.tolist())
    command = ["plink2", "--bfile", prefix, "--freq", "--hardy", "--out", tmp_path / "peer"]
    subprocess.run([*command, "--threads", "1", "--memory", "640"], check=True, capture_output=True)
    frequencies = pd.read_table(tmp_path / "peer.afreq")
    ours = frame(prefix, table="sites")
    assert (list(ours.ref), list(ours.alt)) == (list(frequencies.REF), list(frequencies.ALT))
    assert [alt for (alt,) in ours.alt_freq] == pytest.approx(frequencies.ALT_FREQS, rel=1e-5)
    p_values = pd.read_table(tmp_path / "peer.hardy").P
    assert list(ours.hwe_exact_p[:9]) == pytest.approx(p_values[:9], rel=1e-5)


def test_an_allele_that_nobody_has(tmp_path):
    prefix = write_plink(tmp_path, [[0, 0], [0, 1]])
    edit(prefix, ".bim", b"\tC\t", b"\t0\t")
    assert list(frame(prefix, table="sites").alt) == [".", "0"]


def test_repeated_individual_ids_get_their_family(tmp_path):
    prefix = write_plink(tmp_path, [[0, 1]])
    edit(prefix, ".fam", b"f s1", b"g s0")
    assert read_calls(prefix).samples == ["f_s0", "g_s0"]


@pytest.mark.parametrize(
    ("extension", "old", "new", "facts"),
    [
        (".bim", b"\t10\t", b"\t-10\t", ["1 site", "negative position"]),
        (".fam", b"s1 0", b"s1 s0", ["1 sample", "parent"]),
        (".fam", b"f s1 0 0 0 -9\n", b"", ["more samples", ".fam"]),
    ],
)
def test_what_may_mislead_is_a_warning(tmp_path, extension, old, new, facts):
    prefix = write_plink(tmp_path, [[0, 1, 2], [1, 1, 0]])
    edit(prefix, extension, old, new)
    assert_mentions(*read_calls(prefix).warnings, *facts)


@pytest.mark.parametrize(
    ("extension", "old", "new", "facts"),
    [
        (".bim", b"1\tv2\t0\t20\tC\tA\n", b"", ["x.1.bed", "more", "1 site", "5 samples"]),
        (".bim", b"\n1", b"\n1 v 0 5 A C\n1", ["x.1.bed", "fewer", "3 sites"]),
        (".bim", b"\t20", b"\tx", ["x.1.bim", "line 2", "'x'"]),
        (".bim", b"v2\t", b"", ["x.1.bim", "line 2", "5 columns"]),
        (".fam", b"s1", b"s 1", ["x.1.fam", "line 2", "7 columns"]),
        (".fam", b"s1", b"s0", ["x.1.fam", "duplicate", "'f_s0'"]),
        (".bed", b"\x1b\x01", b"\x1b\x10", [".pgen", "--make-bed"]),
    ],
)
def test_broken_files_get_one_line(tmp_path, cli, extension, old, new, facts):
    prefix = write_plink(tmp_path)
    edit(prefix, extension, old, new)
    assert_refused(cli("genotypes", prefix), 1, *facts)


@pytest.mark.parametrize(("given", "lost"), [(".bed", ".fam"), (".fam", ".bim"), (".bim", ".bed")])
def test_a_missing_file_is_named(tmp_path, cli, given, lost):
    prefix = write_plink(tmp_path)
    Path(f"{prefix}{lost}").unlink()
    assert_refused(cli("genotypes", f"{prefix}{given}"), 1, f"x.1{lost}", "not found")


def test_females_do_not_lower_the_call_rate_on_y(tmp_path):
    prefix = write_plink(tmp_path, [[0, 2, -1, -1], [0, 1, -1, -1]], ["Y", "1"], [1, 1, 2, 2])
    rows = frame(prefix, table="sites", min_call_rate=0.8)
    assert (list(rows.chrom), list(rows.n), list(rows.n_missing)) == (["Y"], [2], [0])
    assert list(frame(prefix, table="sites").n_missing) == [0, 2]


def with_fam(tmp_path, names):
    """Four samples with 0, 1, 2 and 2 copies, and these FIDs and IIDs."""
    prefix = write_plink(tmp_path, [[0, 1, 2, 2]])
    Path(f"{prefix}.fam").write_text("".join(f"{name} 0 0 1 -9\n" for name in names))
    return prefix


@pytest.mark.parametrize(
    ("names", "keep", "chosen"),
    [
        (["F a", "F b", "G c", "G d"], "F a\nG d\n", "a,d"),
        (["F a", "F b", "G c", "G d"], "F\tb\t0\t0\t1\t-9\n", "b"),
        (["F a", "F b", "G c", "G d"], "a M\nb F\n", "a,b"),
        (["F 1", "F 2", "G 1", "G 2"], "F\t1\nG\t2\n", "F_1,G_2"),
    ],
)
def test_plinks_lists_of_samples(names, keep, chosen, tmp_path, save):
    prefix = with_fam(tmp_path, names)
    assert frame(prefix, samples_file=save(keep)).equals(frame(prefix, samples=chosen))


def test_family_numbers_that_are_also_samples_get_a_warning(tmp_path, save):
    prefix = with_fam(tmp_path, ["1 1", "1 2", "2 3", "2 4"])
    with pytest.warns(UserWarning, match=mentions("first column", "IID")):
        frame(prefix, samples_file=save("1\t1\n2\t4\n"))


def test_families_as_populations_when_names_are_repeated(tmp_path):
    prefix = with_fam(tmp_path, ["F 1", "F 2", "G 1", "G 2"])
    with pytest.warns(UserWarning, match=mentions("column 1", "population")):
        rows = frame(prefix, populations=f"{prefix}.fam", table="sites")
    assert (list(rows.population), list(rows.n)) == (["F", "G"], [2, 2])
