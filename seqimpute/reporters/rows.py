"""TSV, CSV and JSON."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from seqimpute._native import kernels
from seqimpute.execution import Run
from seqimpute.reporters.escaping import csv_field, json_string, without_controls
from seqimpute.tables import Block, Codes, Column, Floats, Integers, Lists, Text, Vocabulary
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
        _row_writer(table.columns, joints, json_string, "[{}]".format, ["null"] * 3)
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
        _row_writer(columns, joints, escape, lambda numbers: escape(numbers or "NA"), NON_FINITE)
    )


def _row_writer(
    names: Sequence[str],
    joints: Sequence[str],
    escape: Callable[[str], str],
    enclose: Callable[[str], str],
    non_finite: Sequence[str],
) -> Callable[[Block], memoryview]:
    joint_words, non_finite_words = words(joints), words(non_finite)
    escaped: WeakKeyDictionary[Vocabulary, kernels.Words] = WeakKeyDictionary()

    def spelled(vocabulary: Vocabulary) -> kernels.Words:
        if vocabulary not in escaped:
            escaped[vocabulary] = words([escape(word) for word in vocabulary.words])
        return escaped[vocabulary]

    def prepared(column: Column) -> Floats | Integers | tuple[Codes, kernels.Words]:
        if isinstance(column, Text):
            return column.codes, spelled(column.vocabulary)
        if isinstance(column, Lists):
            texts = list(map(enclose, comma_lists(column, non_finite)))
            return np.arange(len(texts), dtype=np.int32), words(texts)
        return column

    def write(block: Block) -> memoryview:
        columns = [prepared(block.columns[name]) for name in names]
        return kernels.format_rows(columns, len(block), joint_words, non_finite_words).data

    return write
