"""A short, seeded run of the fuzz targets, and what longer runs have found. See fuzz/run."""

import shutil
import subprocess

import pytest
import seeds
from hypothesis import given, settings
from hypothesis import strategies as st
from readers import TARGETS, attempt
from support import ROOT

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


@pytest.mark.parametrize("target", TARGETS)
@settings(max_examples=120)
@given(st.data())
def test_damaged_input_is_read_or_refused_in_one_line(target, data):
    content = bytearray(data.draw(st.sampled_from(SEEDS[target])))
    for _ in range(data.draw(st.integers(1, 3))):
        start = data.draw(st.integers(0, len(content)))
        content[start : start + data.draw(st.integers(0, 3))] = data.draw(PIECES)
    assert attempt(target, bytes(content)) != ""


@pytest.mark.parametrize(
    ("target", "content", "refusal"),
    [
        (
            "values",
            b'n;"two\nlines"\na;1\nb;2\nc;3.5\nd;x\ne;4\nf;9\n',
            "two\\nlines is 'x', not a",
        ),
    ],
)
def test_findings(target, content, refusal):
    assert refusal in attempt(target, content)


@pytest.mark.skipif(not shutil.which("c++"), reason="needs a compiler")
def test_the_native_target_keeps_up_with_the_kernels():
    flags = ["-std=c++17", "-fsyntax-only", "-Iseqimpute/_native"]
    assert subprocess.run(["c++", *flags, "tests/fuzz/scanners.cpp"], cwd=ROOT).returncode == 0
    assert {seed[0] for seed in seeds.for_scanners()} == {0, 1, 2, 3}
