"""Running PAML's yn00, which also prints Nei and Gojobori's estimates."""

import itertools
import re
import subprocess
from collections.abc import Sequence
from pathlib import Path

import numpy as np

_NUMBER = r"\s*(-?\d+\.\d+|-?nan|-?inf)"


def prepare(sequences: Sequence[str], folder: Path) -> list[str]:
    """The command that runs yn00 on these sequences, with its default settings."""
    records = "".join(f"s{index}  {letters}\n" for index, letters in enumerate(sequences))
    (folder / "codons.phy").write_text(f"{len(sequences)} {len(sequences[0])}\n{records}")
    (folder / "yn00.ctl").write_text("seqfile = codons.phy\noutfile = yn00.out\nicode = 0\n")
    return ["sh", "-c", 'cd "$0" && exec yn00 yn00.ctl > /dev/null < /dev/null', str(folder)]


def yn00(sequences: Sequence[str], folder: Path) -> dict[str, np.ndarray]:
    """For each method, dS and dN of each pair in order. What it could not estimate is NaN."""
    subprocess.run(prepare(sequences, folder), check=True)
    text = (folder / "yn00.out").read_text()
    first, second = (
        text.partition("(B) Yang")[0],
        text.partition("(B) Yang")[2].partition("(C) ")[0],
    )
    tables = {
        "ng86": re.findall(rf"\({_NUMBER}{_NUMBER}\)", first),
        "yn00": re.findall(rf"{_NUMBER} \+-{_NUMBER}{_NUMBER} \+-", second),
    }
    # Each is the lower triangle, row by row, with dN first and dS last.
    pairs = itertools.combinations(range(len(sequences)), 2)
    order = [later * (later - 1) // 2 + earlier for earlier, later in pairs]
    values = {method: np.array(rows, float)[order][:, [-1, 0]] for method, rows in tables.items()}
    return {method: np.where((v >= 0) & (v < 50), v, np.nan) for method, v in values.items()}
