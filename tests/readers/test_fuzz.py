"""A short, seeded run of the fuzz targets, and what longer runs have found. See fuzz/run."""

import subprocess

import pytest
import seeds
from genotype_support import as_bcf, require, vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import assert_mentions
from readers import TARGETS, attempt
from support import ROOT

from seqimpute import InputError

SEEDS = seeds.for_readers()
PIECES = st.binary(max_size=3) | st.sampled_from(
    [
        *(bytes([mark]) for mark in b"\t\n :;,./|-'\"[(>#"),
        b"0",
        b"9" * 20,
        b"1e999",
        b"nan",
        b"\xff",
    ]
)


@pytest.mark.parametrize("target", TARGETS)
def test_the_seeds_are_valid(target):
    assert [attempt(target, seed) for seed in SEEDS[target]] == [None] * len(SEEDS[target])


# The others call no kernel, so the sanitizers have nothing to check in them.
WITH_KERNELS = {"alignment", "genotypes", "plink", "genepop", "structure"}


@pytest.mark.parametrize(
    "target",
    [pytest.param(t, marks=[] if t in WITH_KERNELS else pytest.mark.heavy) for t in TARGETS],
)
@settings(max_examples=120)
@given(st.data())
def test_damaged_input_is_read_or_refused_in_one_line(target, data):
    content = bytearray(data.draw(st.sampled_from(SEEDS[target])))
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        content[start : start + data.draw(st.integers(0, 3))] = data.draw(PIECES)
    assert attempt(target, bytes(content)) != ""


@pytest.fixture(scope="module")
def vcf_and_bcf(tmp_path_factory):
    path = tmp_path_factory.mktemp("fuzz") / "calls.vcf"
    path.write_text(
        vcf("C,G GT:DP:LAA:LPL 0/1:9:1:9,0,9 ./2:300:2,1", "C GT:GL 0:0,-1.5 1/1:-9,-1,0")
    )
    return path.read_bytes(), as_bcf(path, raw=True).read_bytes()


BYTE_CHANGES = st.tuples(st.integers(1, 150), st.integers(0, 255) | st.sampled_from(b"\t:,./09-e"))


@settings(max_examples=300)
@given(st.booleans(), st.lists(BYTE_CHANGES, min_size=1, max_size=3))
def test_damaged_genotype_records_are_read_or_refused_in_one_line(vcf_and_bcf, is_bcf, changes):
    """The test above mostly hits the header. This one aims at what the native scanners read."""
    text, binary = vcf_and_bcf
    content = bytearray(binary if is_bcf else text)
    for distance_from_end, byte in changes:
        content[-distance_from_end] = byte
    assert attempt("genotypes", bytes(content), refusals=InputError) != ""


@pytest.mark.parametrize(
    ("target", "content", "facts"),
    [
        ("values", b'n;"two\nlines"\na;1\nb;2\nc;3.5\nd;x\ne;4\nf;9\n', ["two\\nlines", "'x'"]),
    ],
)
def test_findings(target, content, facts):
    assert_mentions(attempt(target, content), *facts)


def test_the_native_target_keeps_up_with_the_kernels():
    require("c++")
    flags = ["-std=c++17", "-fsyntax-only", "-Iseqimpute/_native"]
    assert subprocess.run(["c++", *flags, "tests/fuzz/scanners.cpp"], cwd=ROOT).returncode == 0
    assert {seed[0] for seed in seeds.for_scanners()} == {0, 1, 2, 3}
