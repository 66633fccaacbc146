"""The ordered map, and tables that are computed through it."""

import json
import time

import numpy as np

from seqimpute.core.table import Block, Table, Text, Vocabulary
from seqimpute.parallel.runner import Run, ordered_map
from seqimpute.reporters.output_formats import table_chunks


def test_reporters_take_any_table():
    """Blocks with vocabularies of their own, and empty ones, as a stream of sites would give."""

    def compute(names):
        count = len(names)
        text = Text(np.arange(count, dtype=np.int32), Vocabulary(names))
        return Block({"id": text, "pos": np.full(count, -(2**63)), "p": np.full(count, -np.inf)})

    def written(format_name):
        tasks = iter([[], ["x" * 40], [], ["", "z"]])
        table = Table("any", {}, 0, ["id", "pos", "p"], tasks, compute, None, "site", None)
        return b"".join(table_chunks(Run(table, 2), format_name)).decode()

    names = ["x" * 40, "", "z"]
    assert written("tsv") == "id\tpos\tp\n" + "".join(f"{n}\t{-(2**63)}\t-inf\n" for n in names)
    assert json.loads(written("json"))["rows"] == [
        {"id": n, "pos": -(2**63), "p": None} for n in names
    ]


def test_blocks_come_in_order_with_few_in_flight():
    handed_out = []

    def tasks():
        for task in range(60):
            handed_out.append(task)
            yield task

    def uneven(task):
        time.sleep(task % 3 / 1000)
        return task

    for expected, task in enumerate(ordered_map(uneven, tasks(), threads=3)):
        assert task == expected
        assert len(handed_out) <= task + 7
    assert task == 59
