"""Genotype formats that other packages add."""

import gzip
import io
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from genotype_support import frame, vcf
from pandas.testing import assert_frame_equal
from reader_support import mentions
from support import assert_refused

import seqimpute
from seqimpute import GenotypeBlock, GenotypeFormat, InputError

# A binary format of two files. Its mark is not valid text, and holds what text decoding changes.
PACKAGE = r"""
import numpy as np
import seqimpute

MARK = b"\xff\r\n\x1a"

def read(file):
    with file.open_text(".who") as text:
        samples, populations = zip(*map(str.split, text))
    with file.open_binary() as stream:
        assert stream.read(len(MARK)) == MARK
        while site := stream.read(2 * len(samples)):
            calls = np.frombuffer(site, np.int8).reshape(1, -1, 2)
            yield seqimpute.GenotypeBlock(
                samples=samples, populations=populations, alleles=[["A", "C"]], calls=calls
            )

PAIRS = seqimpute.GenotypeFormat(
    "pairs", lambda file: file.head.startswith(MARK), read, extensions=[".pairs", ".who"]
)
NOSY = seqimpute.GenotypeFormat("nosy", lambda file: file.open_text().__enter__(), read)
"""

BLOCK = GenotypeBlock(samples=["a", "b"], alleles=[["A", "C"]], calls=[[[0, 1], [1, 1]]])


def sites_of(*blocks, **options):
    plugin = GenotypeFormat("toy", lambda file: True, lambda file: blocks)
    return frame(io.BytesIO(b""), input_format=plugin, table="sites", **options)


def test_a_package_that_pip_installs(tmp_path, save, cli, monkeypatch):
    pytest.importorskip("pip")
    wheel, site = tmp_path / "pair_reader-1-py3-none-any.whl", tmp_path / "site"
    entry_points = "[seqimpute.readers]\npairs = pair_reader:PAIRS\nnosy = pair_reader:NOSY\n"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("pair_reader.py", PACKAGE)
        for name, text in {
            "METADATA": "Metadata-Version: 2.1\nName: pair-reader\nVersion: 1\n",
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "RECORD": "",
            "entry_points.txt": entry_points,
        }.items():
            archive.writestr(f"pair_reader-1.dist-info/{name}", text)
    flags = ["--quiet", "--no-index", "--no-compile", "--disable-pip-version-check"]
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, "-t", site, wheel], check=True)
    names = save("a north\r\nb north\r\n".encode("utf-16"), "x.who")
    save(gzip.compress(b"\xff\r\n\x1a" + bytes([0, 1, 1, 1])), "x.pairs.gz")

    monkeypatch.syspath_prepend(site)

    listing = cli("formats")
    assert "pairs\tgenotypes\tpair-reader\n" in listing.out
    assert "plink\tgenotypes\tseqimpute\n" in listing.out
    assert listing.err == ""
    result = cli("genotypes", tmp_path / "x", "--table", "sites")
    assert "\tA\tC\tnorth\t2\t0\t0.75\t" in result.out
    assert result.err.count("'nosy'") == 1
    assert "north\tC\t0.75" in cli("haplotypes", names, "--input-format", "pairs").out
    assert_refused(cli("genotypes", tmp_path / "x", "-o", names, "--format", "tsv"), 2, "an input")


def test_calls_of_any_ploidy_mean_what_they_do_in_a_vcf():
    calls = [[[0, 2, 1, 1], [1, -2, -2, -2], [-1, 0, -2, -2], [-1, -1, -1, -1]]]
    block = GenotypeBlock(samples=list("abcd"), alleles=[["A", "C", "G"]], calls=np.array(calls))
    expected = frame(vcf("C,G GT 0/2/1/1 1 ./0 ./././."), table="sites")
    assert_frame_equal(sites_of(block).loc[:, "ref":], expected.loc[:, "ref":])


def test_more_alleles_than_fit_in_a_byte():
    block = replace(BLOCK, alleles=[list(map(str, range(130)))], calls=[[[129, 64], [129, -2]]])
    [frequencies] = sites_of(block).alt_freq
    assert (frequencies[63], frequencies[128]) == pytest.approx((1 / 3, 2 / 3))


def test_masked_calls_are_missing():
    calls = np.ma.masked_equal(np.array([[[0, 1], [9, 9]]], np.uint8), 9)
    assert list(sites_of(replace(BLOCK, calls=calls)).n) == [1]


@pytest.mark.parametrize(("ploidy", "alleles"), [(2, "AC"), (2, "ACG"), (5, "AC")])
def test_likelihoods_give_what_an_array_does(ploidy, alleles):
    width = 3 if (ploidy, alleles) == (2, "AC") else 6
    values = np.random.default_rng(0).random((1, 2, width)) ** 4 * 1e-200
    block = replace(BLOCK, alleles=[list(alleles)], calls=None, likelihoods=values, ploidy=ploidy)
    found = sites_of(BLOCK, block)
    expected = frame(values, ploidy=ploidy, table="sites")
    assert list(found.het_imputation) == pytest.approx([0.5, *expected.het_imputation], rel=1e-5)


def test_positions_serve_regions_and_a_sample_may_lack_a_population():
    blocks = [
        replace(BLOCK, contigs=["1"], positions=np.array([pos]), populations=["x", None])
        for pos in (5, 9)
    ]
    with pytest.warns(UserWarning, match=mentions("1 sample", "'b'")):
        found = sites_of(*blocks, regions="1:6-")
    assert found[["pos", "population", "n"]].to_numpy().tolist() == [[9, "x", 1]]


def test_haplotypes_need_calls():
    block = replace(BLOCK, calls=None, likelihoods=np.ones((1, 2, 3)))
    plugin = GenotypeFormat("toy", lambda file: True, lambda file: [block])
    with pytest.raises(InputError, match=mentions("Call the genotypes")):
        seqimpute.haplotypes(io.BytesIO(b""), input_format=plugin)


@pytest.mark.parametrize(
    ("changes", "facts"),
    [
        ({"samples": ["a", "a"]}, ["duplicate", "'a'"]),
        ({"samples": "ab"}, ["samples", "str"]),
        ({"samples": ["b", "a"]}, ["differ", "block 1"]),
        ({"populations": ["x"]}, ["populations", "1", "2"]),
        ({"alleles": ["AC"]}, ["alleles", "str"]),
        ({"alleles": [["A", 1]]}, ["alleles", "1"]),
        ({"alleles": [["A", "C,G"]]}, ["'C,G'", "comma"]),
        ({"ids": ["x", "y"]}, ["ids", "2", "1"]),
        ({"positions": [1.5]}, ["positions", "1.5"]),
        ({"calls": None}, ["calls", "likelihoods"]),
        ({"calls": [[1, 2]]}, ["(1, 2)", "three axes"]),
        ({"calls": [[[0, 1], [1]]]}, ["calls", "length"]),
        ({"calls": [[[0, 1], [1, 0.5]]]}, ["float64", "integers"]),
        ({"calls": [[[0, 1], [1, 2]]]}, ["holds 2", "2 alleles"]),
        ({"calls": [[[0, 1], [-9, -9]]]}, ["-9"]),
        ({"calls": [[[0, 1], [-2, 1]]]}, ["-2", "after"]),
        ({"calls": None, "likelihoods": np.ones((1, 2, 6))}, ["6 genotypes", "3", "ploidy 2"]),
        ({"calls": None, "likelihoods": -np.ones((1, 2, 3))}, ["negative", "linear"]),
        ({"calls": None, "likelihoods": np.ones((1, 2, 3), int)}, ["floats"]),
    ],
)
def test_a_bad_block_names_the_plugin(changes, facts):
    with pytest.raises(InputError, match=mentions("'toy'", "block 2", *facts)):
        sites_of(BLOCK, replace(BLOCK, **changes))


@pytest.mark.parametrize(
    ("read", "fact"),
    [
        (lambda file: 1 / 0, "ZeroDivisionError"),
        (lambda file: [], "no genotypes"),
        (lambda file: [np.zeros(3)], "ndarray"),
        (lambda file: file.open_text(".other").__enter__(), "'.other'"),
    ],
)
def test_a_reader_that_fails_is_named(read, fact):
    with pytest.raises(InputError, match=mentions("'toy'", fact)):
        frame("text", input_format=GenotypeFormat("toy", lambda file: True, read))


def test_extensions_must_be_a_list():
    with pytest.raises(ValueError, match="extensions"):
        GenotypeFormat("toy", bool, list, extensions=".bed")
