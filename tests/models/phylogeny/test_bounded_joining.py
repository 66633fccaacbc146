"""The bounded search joins the very pairs that a full search does, ties and rounding included."""

import os
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference.slow_trees import join_by_full_search

from seqimpute._native import kernels
from seqimpute.models.phylogeny.joining import join, lower_triangle

METHODS = ["nj", "bionj"]


def from_sequences(rng, count, changes, parent_of, corrected=True):
    rows = np.zeros((count, 400), bool)
    for row in range(1, count):
        rows[row] = rows[parent_of(row)]
        rows[row, rng.integers(400, size=changes(row))] ^= True
    ones = rows.astype(float)
    differences = ones @ (1 - ones).T
    differences += differences.T
    return -0.75 * np.log1p(-differences / 600) if corrected else differences


def symmetric(values):
    return np.tril(values, -1) + np.tril(values, -1).T


SHAPES = {
    "random": lambda rng, n: symmetric(rng.random((n, n))),
    "few values": lambda rng, n: symmetric(rng.integers(4, size=(n, n)).astype(float)),
    "star": lambda rng, n: symmetric(np.full((n, n), 0.1)),
    "all identical": lambda rng, n: np.zeros((n, n)),
    "tree": lambda rng, n: from_sequences(rng, n, lambda row: 9, rng.integers),
    "outbreak": lambda rng, n: from_sequences(rng, n, lambda row: row % 3, rng.integers, False),
    "three haplotypes": lambda rng, n: from_sequences(
        rng, n, lambda row: 9 * (row < 3), lambda row: rng.integers(min(row, 3))
    ),
    "twins in a star": lambda rng, n: from_sequences(rng, n, lambda row: row % 2, lambda row: 0),
    "subnormal": lambda rng, n: symmetric(5e-324 * rng.integers(1, 9, size=(n, n))),
    "vast range": lambda rng, n: symmetric(10 ** rng.uniform(-12, 9, (n, n))),
}


def joined(matrix, method, threads=1):
    tree = join(list(map(str, range(len(matrix)))), lower_triangle(matrix), method, threads)
    return tree.parents, tree.lengths


@settings(max_examples=60)
@given(st.sampled_from(list(SHAPES)), st.sampled_from(METHODS), st.integers(4, 40), st.integers(0))
def test_small_trees_equal_a_full_search(shape, method, count, seed):
    matrix = SHAPES[shape](np.random.default_rng(seed), count)
    assert joined(matrix, method) == join_by_full_search(matrix, method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", SHAPES)
def test_trees_with_large_groups_of_ties_equal_a_full_search(shape, method):
    matrix = SHAPES[shape](np.random.default_rng(1), 150)
    expected = join_by_full_search(matrix, method)
    for cpu in kernels.supported_cpu_paths():
        with mock.patch.dict(os.environ, SEQIMPUTE_CPU=cpu.name):
            assert joined(matrix, method) == expected


@pytest.mark.parametrize("shape", ["few values", "twins in a star"])
def test_threads_change_nothing(shape):
    matrix = SHAPES[shape](np.random.default_rng(1), 1100)  # enough for the search to use them
    assert joined(matrix, "nj", threads=3) == joined(matrix, "nj")


def test_distances_that_overflow_still_give_a_tree():
    parents, _ = joined(symmetric(np.full((30, 30), 1e308)), "bionj")
    assert np.bincount(parents)[30:].tolist() == [2] * 27 + [3]
