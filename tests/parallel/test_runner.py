"""The ordered map, and the pass over a table that is built on it."""

import json
import pickle
import time
from collections import Counter

import numpy as np
import pytest

from seqimpute.core.table import (
    Block,
    CountedWarning,
    Job,
    Provenance,
    Table,
    Text,
    Vocabulary,
    Work,
)
from seqimpute.parallel.runner import Progress, Runner, TablePass
from seqimpute.reporters.output_formats import table_chunks


class RecordedProgress(Progress):
    def __init__(self):
        self.events = []

    def begin(self, work):
        self.events.append(work)

    def advance(self, amount):
        self.events.append(amount)


def test_results_come_in_order_with_few_in_flight():
    handed_out = []

    def tasks():
        for task in range(60):
            handed_out.append(task)
            yield task

    def uneven(task):
        time.sleep(task % 3 / 1000)
        return task

    for expected, task in enumerate(Runner(threads=3).map(uneven, tasks())):
        assert task == expected
        assert len(handed_out) <= task + 7
    assert task == 59


@pytest.mark.parametrize("threads", [1, 3])
def test_one_runner_makes_several_passes_and_reductions(threads):
    values = np.random.default_rng(0).normal(size=(40, 25))
    runner = Runner(threads)
    total = sum(runner.map(lambda rows, row: rows[row].sum(), range(40), shared=values))
    assert total == sum(row.sum() for row in values)  # exactly, as the order is fixed
    mean = total / values.size
    squares = runner.map(
        lambda rows, row: ((rows[row] - mean) ** 2).sum(), range(40), shared=values
    )
    assert sum(squares) / values.size == pytest.approx(values.var())


@pytest.mark.parametrize("threads", [1, 3])
def test_an_error_comes_after_the_results_before_it(threads):
    results = Runner(threads).map(lambda task: 6 // task, [3, 2, 0, 1])
    assert [next(results), next(results)] == [2, 3]
    with pytest.raises(ZeroDivisionError):
        next(results)


def test_progress_counts_tasks_only_if_they_have_a_unit():
    runner = Runner(2, progress := RecordedProgress())
    assert list(runner.map(abs, [-1, -2])) == [1, 2]
    assert progress.events == []
    assert list(runner.map(abs, [-1, -2], unit="step")) == [1, 2]
    assert list(runner.map(abs, iter([-3]), unit="site")) == [3]
    assert progress.events == [Work(2, "step"), 1, 1, Work(None, "site"), 1]


def test_a_pass_counts_rows_warnings_and_work():
    def compute(width, task):
        for _ in range(task):
            odd = Counter({CountedWarning("row", "with an odd value"): 1})
            yield Block({"x": np.zeros(width)}, work=10, warning_counts=odd)

    seen = []
    runner = Runner(2, progress := RecordedProgress())
    rows = TablePass(Job(compute, 4, [1, 0, 2], Work(30, "pair")), runner, seen.append)
    assert list(rows.map(len)) == [len(block) for block in seen] == [4, 4, 4]
    assert (rows.row_count, rows.warnings()) == (12, ["3 rows with an odd value"])
    assert progress.events == [Work(30, "pair"), 10, 10, 10]


def test_reporters_take_any_table():
    """Blocks with vocabularies of their own, and empty ones, as a stream of sites would give."""

    def compute(position, names):
        count = len(names)
        text = Text(np.arange(count, dtype=np.int32), Vocabulary(names))
        yield Block({"id": text, "pos": np.full(count, position), "p": np.full(count, -np.inf)})

    def written(format_name):
        job = Job(compute, -(2**63), iter([[], ["x" * 40], [], ["", "z"]]), Work(None, "site"))
        table = Table(["id", "pos", "p"], job, Provenance("any", {}, 0), None)
        return b"".join(table_chunks(table, TablePass(job, Runner(2)), format_name)).decode()

    names = ["x" * 40, "", "z"]
    assert written("tsv") == "id\tpos\tp\n" + "".join(f"{n}\t{-(2**63)}\t-inf\n" for n in names)
    assert json.loads(written("json"))["rows"] == [
        {"id": n, "pos": -(2**63), "p": None} for n in names
    ]


def test_blocks_from_another_process_share_their_vocabulary_again():
    names, others = Vocabulary(["a", "b"]), Vocabulary(["c"])
    first, second, third = (pickle.loads(pickle.dumps(each)) for each in (names, names, others))
    assert first is second
    assert (first.words, third.words) == (["a", "b"], ["c"])
