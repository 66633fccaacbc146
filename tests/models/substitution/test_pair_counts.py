"""Counting the sites of each pair, at the sizes where that could go wrong."""

import itertools
import os
from unittest import mock

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from reference import slow_distance as slow
from support import (
    pair_with,
    related,
)

import seqimpute
from seqimpute._native import kernels
from seqimpute.models.substitution.pairs import Pairs
from seqimpute.readers.alignments.letters import CODINGS
from seqimpute.readers.alignments.read import read_alignment

CPU_PATHS = kernels.supported_cpu_paths()


def class_counts(sequences, cpu):
    planes = read_alignment(sequences).planes
    pairs = Pairs(planes, planes)
    with mock.patch.dict(os.environ, SEQIMPUTE_CPU=cpu.name):
        return np.hstack([pairs.count_classes(tile) for tile in pairs.tiles(1000)]).T.tolist()


@pytest.mark.parametrize("cpu", CPU_PATHS)
@pytest.mark.parametrize("length", [1, 63, 64, 65, 255, 257, 511, 512, 513, 1024, 7680, 7681])
def test_counts_at_the_edges_of_words_and_vectors(length, cpu):
    sequences = related(4, length, seed=length, change=0.6)
    sequences["last only"] = "-" * (length - 1) + "T"
    matrices_16 = [
        slow.count_matrix(*pair) for pair in itertools.combinations(sequences.values(), 2)
    ]
    expected = [
        [(m * c).sum() for c in (np.eye(4), slow.TS, slow.AC, slow.AT)] for m in matrices_16
    ]
    assert class_counts(sequences, cpu) == expected


@pytest.mark.parametrize("cpu", CPU_PATHS)
def test_counts_past_65535(cpu):
    counts = [600_001, 65_536, 70_001, 131_073]
    assert class_counts(pair_with(*counts), cpu) == [counts]
    assert seqimpute.distance(pair_with(*counts))["sites"][0] == sum(counts)


@given(st.integers(2, 12), st.none() | st.integers(1, 12), st.integers(1, 80))
def test_tiles_give_each_pair_once_and_in_order(rows, columns, size):
    first = np.zeros((rows, 1, 3, 8), np.uint64)
    second = first if columns is None else np.zeros((columns, 1, 3, 8), np.uint64)
    pairs = Pairs(first, second)
    tiles = [list(zip(*pairs.sequence_numbers(tile), strict=True)) for tile in pairs.tiles(size)]
    expected = list(
        itertools.combinations(range(rows), 2)
        if columns is None
        else itertools.product(range(rows), range(columns))
    )
    assert list(itertools.chain(*tiles)) == expected
    assert len(pairs) == len(expected)
    assert all(0 < len(tile) <= size for tile in tiles)


@pytest.mark.parametrize("cpu", CPU_PATHS)
@pytest.mark.parametrize("length", [1, 63, 65, 512, 513, 7681, 300_000])
def test_all_sixteen_counts(cpu, length, monkeypatch):
    monkeypatch.setenv("SEQIMPUTE_CPU", cpu.name)
    sequences = related(2, length, change=0.6)
    planes = read_alignment(sequences).planes
    pairs = Pairs(planes, planes)
    _, counts, _ = pairs.count_bases(next(pairs.tiles(9)), None)
    order = [slow.BASES.index(base) for base in "AGCT"]
    expected = slow.count_matrix(*sequences.values())[np.ix_(order, order)]
    assert counts.tolist() == expected.ravel().tolist()


PIECES = st.one_of(
    st.text("ACGTacgtNR-", max_size=70),
    st.text(" \t\n\r\v\f", max_size=40),
    st.text(st.characters(max_codepoint=127), max_size=70),
    st.text(max_size=1),
)


@given(st.lists(PIECES, max_size=12).map("".join), st.sampled_from(list(CODINGS.values())))
@example("".join(map(chr, range(256))), CODINGS["protein"])
@example("A" * 31 + "\n" + "C" * 32, CODINGS["dna"])
def test_every_instruction_set_gives_the_codes_of_the_letters(text, coding):
    expected = text.encode().translate(coding.table, b" \t\n\r\v\f")
    assert [coding.encode(text, cpu) for cpu in CPU_PATHS] == [expected] * len(CPU_PATHS)


@given(st.data())
def test_taking_columns_equals_packing_those_columns(data):
    count = data.draw(st.integers(2, 7))
    length = data.draw(st.sampled_from([1, 63, 65, 512, 513, 1100]))
    size = data.draw(st.sampled_from([1, 64, 511, 512, 513, 1500]))
    rng = np.random.default_rng(data.draw(st.integers(0, 1000)))
    letters = rng.choice(list("AACCGGTT-R"), (count, length))
    chosen = rng.integers(length, size=size)

    def packed(rows):
        codes = [bytes(ord(letter) for letter in row) for row in rows]
        planes = [(0xFF, ord(letter)) for letter in "ACGR"[: 3 + count % 2]]
        words = np.frombuffer(b"".join(kernels.pack_codes(row, planes) for row in codes), np.uint64)
        return words.reshape(count, -1, len(planes), 8)

    assert np.array_equal(kernels.take_columns(packed(letters), chosen), packed(letters[:, chosen]))


@pytest.mark.parametrize("column", [-1, 512])
def test_a_column_outside_the_planes_is_refused(column):
    with pytest.raises(ValueError, match="out of range"):
        kernels.take_columns(np.zeros((2, 1, 3, 8), np.uint64), np.array([column]))
