import enum
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

class CpuPath(enum.Enum):
    portable = 0
    avx2 = 1
    avx512 = 2

def supported_cpu_paths() -> list[CpuPath]:
    """The instruction sets this machine runs, slowest first."""

def count_classes(
    rows: NDArray[np.uint64],
    columns: NDArray[np.uint64],
    starts: NDArray[np.int64],
    path: CpuPath,
    /,
) -> NDArray[np.float64]:
    """Class counts, shaped (4, pairs), of each `rows[i]` with each of `columns[starts[i]:]`."""

class Words:
    """Byte strings that rows refer to by number."""

    def __init__(self, words: Sequence[bytes], /) -> None: ...

def format_rows(
    columns: Sequence[NDArray[np.float64] | NDArray[np.int64] | tuple[NDArray[np.int32], Words]],
    count: int,
    joints: Words,
    non_finite: Words,
    /,
) -> NDArray[np.uint8]:
    """Rows as text, reals to 8 significant digits.

    `joints` has the text before each column, then the row's end. `non_finite` spells NaN,
    infinity and minus infinity.
    """

def format_matrix(
    values: NDArray[np.float64], headings: Words, separator: str, non_finite: Words, /
) -> NDArray[np.uint8]:
    """A line for each row: its heading, then each value after a separator."""
