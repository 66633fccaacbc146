"""The shortcuts for close sequences give the same counts and the same rows as the long way."""

import math
import os
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import fasta, related

from seqimpute._native import kernels
from seqimpute.analyses.distance import tiling
from seqimpute.analyses.distance.analysis import DistanceAnalysis
from seqimpute.analyses.distance.options import DistanceOptions
from seqimpute.models.substitution import close_sequences
from seqimpute.models.substitution.close_sequences import ClosePairSearch, with_difference_lists
from seqimpute.models.substitution.pairs import Pairs, Tile
from seqimpute.parallel.runner import Runner
from seqimpute.readers.alignments.read import read_alignment

CPU_PATHS = st.sampled_from([path.name for path in kernels.supported_cpu_paths()])
LENGTHS = st.sampled_from([1, 63, 64, 65, 511, 512, 513, 1024, 1500])


def outbreak(count, length, seed=1, changes=2, runs=2):
    """Each has a few changes from an earlier one, some runs of N, and an ambiguity code."""
    rng = np.random.default_rng(seed)
    states = [rng.integers(4, size=length)]
    for _ in range(count - 1):
        row, changed = states[rng.integers(len(states))].copy(), rng.poisson(changes)
        row[rng.integers(length, size=changed)] ^= rng.integers(1, 4, changed)
        states.append(row)
    text = np.array(list("AGCT"))[np.array(states)]
    for row in text:
        for start in rng.integers(-20, length, size=rng.poisson(runs)):
            row[max(0, start) : start + rng.integers(20, 150)] = "N"
        row[rng.integers(length)] = "R"
    gaps = rng.integers(length, size=length // 100)
    text[:, gaps] = "-"
    inserted = gaps[: len(gaps) // 2]  # each in one sequence
    text[rng.integers(count, size=len(inserted)), inserted] = "G"
    return {f"s{number}": "".join(row) for number, row in enumerate(text)}


def pairs_of(sequences, against):
    planes = read_alignment(sequences).planes
    return Pairs(planes[:3], planes[3:]) if against else Pairs(planes, planes)


def with_lists_at_any_cost(pairs):
    with mock.patch.multiple(close_sequences, _FEWEST_PAIRS_FOR_LISTS=0, _COST_OF_CHUNK=math.inf):
        return with_difference_lists(pairs)


@settings(max_examples=40)
@given(LENGTHS, st.integers(0), st.sampled_from([1, 200]), st.booleans(), CPU_PATHS)
def test_lists_give_the_counts_of_the_planes(length, seed, changes, against, cpu):
    pairs = pairs_of(outbreak(8, length, seed, changes) | {"blank": "-" * length}, against)
    listed = with_lists_at_any_cost(pairs)
    assert listed.lists is not None
    with mock.patch.dict(os.environ, SEQIMPUTE_CPU=cpu):
        for tile in [*pairs.tiles(5), *pairs.tiles(99)]:
            assert listed.count_classes(tile).tolist() == pairs.count_classes(tile).tolist()
            ours, dense = (each.count_bases(tile, None) for each in (listed, pairs))
            assert list(map(list, ours)) == list(map(list, dense))


@settings(max_examples=40)
@given(LENGTHS, st.integers(0), st.sampled_from([0, 1, 4, 9, 200]), st.booleans(), CPU_PATHS)
def test_the_search_finds_exactly_the_close_pairs(length, seed, most, against, cpu):
    sequences = outbreak(40, length, seed)
    pairs, rows = pairs_of(sequences, against), np.array(list(map(list, sequences.values())))
    known = np.isin(rows, list("ACGT"))
    differences = ((rows[:, None] != rows) & known[:, None] & known).sum(axis=2)
    close = differences[:3, 3:] <= most if against else np.triu(differences <= most, 1)
    search, found = ClosePairSearch(pairs, length, most), []
    with mock.patch.dict(os.environ, SEQIMPUTE_CPU=cpu):
        for task in pairs.tiles(100 if seed % 2 else 25):
            for tile in search.narrowed(task, 30):
                found += zip(*pairs.sequence_numbers(tile), strict=True)
    assert found == list(zip(*np.nonzero(close), strict=True))


@pytest.mark.parametrize("cpu", kernels.supported_cpu_paths())
@pytest.mark.parametrize("most", [0, 3, 6])
def test_the_search_keeps_pairs_at_its_limit_in_every_lane_of_a_vector(most, cpu):
    """Sequence k differs from the first ones at k % 7 sites, each of which is in its own bin."""
    rows = ["A" * 700] * 3 + [
        ("C" + "A" * 99) * (k % 7) + "A" * 100 * (7 - k % 7) for k in range(90)
    ]
    pairs = pairs_of({f"s{k}": row for k, row in enumerate(rows)}, against=True)
    with mock.patch.dict(os.environ, SEQIMPUTE_CPU=cpu.name):
        [tile] = ClosePairSearch(pairs, 700, most).narrowed(Tile(0, 1, 0, 90), 90)
    assert tile.listed.columns.tolist() == [k for k in range(90) if k % 7 <= most]


@given(st.integers(0), st.sampled_from([0.02, 0.5]), st.booleans())
def test_the_consensus_has_the_columns_with_two_bases(seed, share, against):
    has_base = np.random.default_rng(seed).random((60, 1100)) < share
    has_base[:, 512:1024] = True
    sequences = {f"s{k}": "".join(row) for k, row in enumerate(np.where(has_base, "A", "-"))}
    consensus = with_lists_at_any_cost(pairs_of(sequences, against)).lists.consensus
    bits = np.unpackbits(consensus[0, :, 0].copy().view(np.uint8), bitorder="little")
    assert np.flatnonzero(bits).tolist() == np.flatnonzero(has_base.sum(axis=0) >= 2).tolist()


def test_lists_are_chosen_only_for_close_sequences():
    assert with_difference_lists(pairs_of(outbreak(40, 10_000), False)).lists is not None
    assert with_difference_lists(pairs_of(related(40, 10_000), False)).lists is None


@pytest.mark.parametrize(("holders", "has_lists"), [(1, True), (2, False)])
def test_insertions_that_the_sample_misses_do_not_make_the_lists_long(holders, has_lists):
    sequences = dict.fromkeys(map(str, range(108)), "ACGT-" * 400)
    sequences |= dict.fromkeys(["1", "2"][:holders], "ACGTA" * 400)
    lists = with_difference_lists(pairs_of(sequences, False)).lists
    assert (lists is not None) == has_lists
    assert not has_lists or len(lists.of_first[0]) == 0


def test_distant_sequences_that_the_sample_misses_rule_out_the_lists():
    sequences = dict.fromkeys(map(str, range(108)), "ACGT" * 500)
    assert with_difference_lists(pairs_of(sequences, False)).lists is not None
    sequences |= dict.fromkeys(["1", "2"], "CATG" * 500)
    assert with_difference_lists(pairs_of(sequences, False)).lists is None


@pytest.fixture(scope="module")
def genomes(tmp_path_factory):
    path = tmp_path_factory.mktemp("outbreak") / "genomes.fasta"
    sequences = outbreak(40, 9000) | {"blank": "N" * 9000}
    sequences["fragment"] = sequences["s9"][:60].ljust(9000, "-")
    path.write_text(fasta(sequences))
    return path


@pytest.mark.parametrize(
    "flags",
    [
        "--model k2p --label total --max-distance 0.0005",
        "--model jc,gtr --label total,ts --max-distance 0.0005 --bootstrap 3",
        "--model tn93 --label total --max-distance 0.0005 --ambiguous impute --gamma 0.5",
        "--model tn93 --label total --max-distance 0.0005 --estimator plugin",
        "--model k2p --label ts --max-distance 0.0003 --positions 1,2",
        "--model k2p --label total,syn --max-distance 0.0003",
        "--model raw --counts --max-distance 4 --min-overlap 100",
        "--model raw --counts --max-distance 3 --clusters",
        "--model k2p --label total --max-distance 0.00004 --constant-sites 0,0,0,90000",
        "--model k2p --label total --max-distance 0",
        "--model logdet --max-distance 0.001",
        "--model hky --label total --format matrix",
    ],
)
def test_the_rows_and_warnings_are_the_same_without_the_shortcuts(cli, genomes, monkeypatch, flags):
    fast = cli("distance", genomes, *flags.split(), "--threads", 2)
    monkeypatch.setattr(close_sequences, "_COST_OF_CHUNK", 0)
    monkeypatch.setattr(tiling, "_MOST_CLOSE_SHARE", 0)
    assert fast == cli("distance", genomes, *flags.split(), "--threads", 1)
    assert fast.status == 0
    assert len(fast.rows) > 2


@pytest.mark.heavy
def test_pairs_are_numbered_rightly_past_two_to_the_32():
    count = 100_000
    bases = np.random.default_rng(1).choice(np.frombuffer(b"ACGT", np.uint8), (count, 64))
    bases[-1] = bases[-3]
    bases[-1, -1] = ord("N")
    sequences = {f"s{number}": row.tobytes() for number, row in enumerate(bases)}
    options = DistanceOptions(model="raw", counts=True, max_distance=2)
    job = DistanceAnalysis(sequences, None, options, Runner(1)).job_without_intervals()
    pairs, tasks = job.shared.input.sites.pairs, list(job.tasks)
    assert job.work.total == sum(map(pairs.size_of, tasks)) == count * (count - 1) // 2 > 2**32
    [block] = job.compute(job.shared, tasks[-1])
    assert block.work == pairs.size_of(tasks[-1])
    assert [(row["seq1"], row["seq2"], row["sites"]) for row in block.first_rows(9)] == [
        ("s99997", "s99999", 63)
    ]
