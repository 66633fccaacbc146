"""What must not change the result, and sizes at which counting could go wrong."""

import itertools
import os
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_distance as slow
from support import alignments, assert_mentions, fasta, pair_with, related

import seqimpute
from seqimpute._native import kernels
from seqimpute.analyses.distance import analysis
from seqimpute.core import matrix
from seqimpute.models.substitution.pairs import Pairs
from seqimpute.readers.alignments import packing
from seqimpute.readers.alignments.read import read_alignment

CPU_PATHS = kernels.supported_cpu_paths()


def table(sequences, **options):
    return seqimpute.distance(sequences, bootstrap=10, **options).to_pandas()


@settings(max_examples=40)
@given(alignments(), st.randoms(use_true_random=False))
def test_column_order_and_letter_case_change_nothing(sequences, rng):
    length = len(next(iter(sequences.values())))
    order = rng.sample(range(length), length)
    changed = {
        name: "".join(rng.choice([str.lower, str.upper])(letters[i]) for i in order)
        for name, letters in sequences.items()
    }
    assert table(changed).equals(table(sequences))


@settings(max_examples=40)
@given(alignments())
def test_a_pair_depends_neither_on_its_direction_nor_on_other_sequences(sequences):
    *_, first, second = sequences
    alone = table({second: sequences[second], first: sequences[first]})
    assert alone.iloc[:, 2:].equals(table(sequences).iloc[-9:, 2:].reset_index(drop=True))


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--bootstrap", 30],
        ["--format", "json", "--max-distance", 0.1],
        ["--format", "json", "--max-distance", 0],
        ["--format", "csv", "--gaps", "complete"],
        ["--format", "table", "--bootstrap", 30],
        ["--format", "phylip"],
        ["--format", "npy"],
    ],
    ids=lambda flags: " ".join(map(str, flags)),
)
@pytest.mark.heavy
def test_threads_block_size_and_cpu_path_change_no_byte(flags, cli, save, monkeypatch):
    """At every size, 36 pairs make several blocks of rows, and 9 sequences several batches."""
    path = save(fasta(related(9, 700)))
    expected = cli("distance", path, *flags)
    assert expected.status == 0
    for threads, size, cpu in itertools.product([1, 2, 5], [1, 50, 300], CPU_PATHS):
        monkeypatch.setattr(analysis, "BLOCK_ROWS", size)
        monkeypatch.setattr(analysis, "CACHE_BYTES", size**2)
        monkeypatch.setattr(matrix, "BLOCK_VALUES", size)
        monkeypatch.setattr(packing, "_BATCH", size * 20)
        monkeypatch.setenv("SEQIMPUTE_CPU", cpu.name)
        assert cli("distance", path, "--threads", threads, *flags) == expected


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
    tiles = [list(zip(*pairs.numbers(tile), strict=True)) for tile in pairs.tiles(size)]
    expected = list(
        itertools.combinations(range(rows), 2)
        if columns is None
        else itertools.product(range(rows), range(columns))
    )
    assert list(itertools.chain(*tiles)) == expected
    assert len(pairs) == len(expected)
    assert all(0 < len(tile) <= size for tile in tiles)


def test_complete_deletion_is_the_alignment_without_those_columns():
    sequences = related(6, 1100)
    kept = [c for c in zip(*sequences.values(), strict=True) if set(c) <= set("ACGT")]
    trimmed = dict(zip(sequences, map("".join, zip(*kept, strict=True)), strict=True))
    assert table(sequences, gaps="complete").equals(table(trimmed))


@pytest.mark.parametrize("gaps", ["pairwise", "complete"])
def test_against_gives_the_pairs_between_two_sets(gaps):
    sequences = related(7, 600)
    first, second = (dict(list(sequences.items())[part]) for part in (slice(3), slice(3, 7)))
    everything = table(sequences, gaps=gaps)
    between = everything[everything.seq1.isin(first) & everything.seq2.isin(second)]
    assert table(first, against=second, gaps=gaps).equals(between.reset_index(drop=True))


@pytest.mark.parametrize("estimator", ["plugin", "imputation"])
def test_max_distance_goes_by_the_first_model_and_label(estimator):
    sequences = related(9, 500)
    options = {"model": "jc,k3p", "label": "tv,ts", "estimator": estimator}
    everything = table(sequences, **options)
    deciding = everything[estimator][::4].to_numpy()
    limit = np.sort(deciding)[10]  # a pair just at the limit is kept
    expected = everything[(deciding <= limit).repeat(4)].reset_index(drop=True)
    assert table(sequences, max_distance=limit, **options).equals(expected)


def test_max_distance_tells_of_pairs_that_it_could_not_judge():
    result = seqimpute.distance({"a": "AC--", "b": "--GT", "c": "ACGT"}, max_distance=1)
    assert len(result) == 18
    [warning] = result.warnings
    assert_mentions(warning, "1 pair", "maximum", "left out")
