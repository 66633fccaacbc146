"""TSV, CSV and JSON."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from seqimpute._native import kernels
from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.core.table import Block, Column, Lists, Text
from seqimpute.parallel.runner import Run
from seqimpute.reporters.escaping import csv_field, json_string, without_controls
from seqimpute.version import __version__

Chunks = Iterator[bytes | memoryview]

NON_FINITE = ("NA", "inf", "-inf")


def words(texts: Sequence[str]) -> kernels.Words:
    return kernels.Words([text.encode() for text in texts])


def comma_lists(column: Lists, non_finite: Sequence[str]) -> list[str]:
    count = len(column.values)
    text = kernels.format_rows([column.values], count, words(["", " "]), words(non_finite))
    return list(map(",".join, column.split(text.tobytes().decode().split())))


def tsv(run: Run) -> Chunks:
    return _delimited(run, "\t", without_controls)


def csv(run: Run) -> Chunks:
    return _delimited(run, ",", csv_field)


def json_document(run: Run) -> Chunks:
    table = run.table
    options = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in table.options.items()
    }
    head = {
        "version": __version__,
        "command": table.command,
        "options": options,
        "seed": table.seed,
    }
    yield json.dumps(head, allow_nan=False).removesuffix("}").encode() + b', "rows": ['
    first, *others = map(json_string, table.columns)
    joints = [f",\n{{{first}: ", *(f", {name}: " for name in others), "}"]
    leading_comma = 1  # of the very first row, which must go
    for chunk in run.map(
        _RowWriter(table.columns, joints, json_string, "[{}]".format, ["null"] * 3)
    ):
        if chunk:
            yield chunk[leading_comma:]
            leading_comma = 0
    yield f'\n], "warnings": {json.dumps(run.warnings())}}}\n'.encode()


def _delimited(run: Run, separator: str, escape: Callable[[str], str]) -> Chunks:
    columns = run.table.columns
    yield (separator.join(columns) + "\n").encode()
    joints = ["", *[separator] * (len(columns) - 1), "\n"]
    yield from run.map(
        _RowWriter(columns, joints, escape, lambda numbers: escape(numbers or "NA"), NON_FINITE)
    )


@dataclass(frozen=True)
class _RowWriter:
    names: Sequence[str]
    joints: Sequence[str]  # around and between the cells
    escape: Callable[[str], str]
    enclose: Callable[[str], str]  # a comma list
    non_finite: Sequence[str]

    def __call__(self, block: Block) -> memoryview:
        columns = [self._prepared(block.columns[name]) for name in self.names]
        joints, non_finite = words(self.joints), words(self.non_finite)
        return kernels.format_rows(columns, len(block), joints, non_finite).data

    def _prepared(self, column: Column) -> Floats | Integers | tuple[Codes, kernels.Words]:
        if isinstance(column, Text):
            known = column.vocabulary.spellings
            if self.escape not in known:
                known[self.escape] = words([*map(self.escape, column.vocabulary.words)])
            return column.codes, known[self.escape]
        if isinstance(column, Lists):
            texts = list(map(self.enclose, comma_lists(column, self.non_finite)))
            return np.arange(len(texts), dtype=np.int32), words(texts)
        return column
