"""Timing whole processes, and printing the results as a Markdown table."""

import statistics
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

SEQIMPUTE = Path(sys.executable).with_name("seqimpute")

# A child's peak memory starts from its parent's, so a small process does the launching.
_LAUNCHER = """
import os, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(os.spawnvp(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
unit = 1 if sys.platform == "darwin" else 1024
print(time.perf_counter() - start, usage.ru_maxrss * unit / 1e6)
sys.exit(os.waitstatus_to_exitcode(status))
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def measure(command: Sequence[object], runs: int) -> Cost:
    return measure_in_turn([command], runs)[0]


def measure_in_turn(commands: Sequence[Sequence[object]], runs: int) -> list[Cost]:
    """The median wall time and highest peak memory of each. Turns even out a varying load."""
    rounds = [[_once(command) for command in commands] for _ in range(runs)]
    return [
        Cost(statistics.median(c.seconds for c in costs), max(c.megabytes for c in costs))
        for costs in zip(*rounds, strict=True)
    ]


def _once(command: Sequence[object]) -> Cost:
    launch = [sys.executable, "-S", "-c", _LAUNCHER, *map(str, command)]
    output = subprocess.run(launch, check=True, stdout=subprocess.PIPE, text=True).stdout
    return Cost(*map(float, output.splitlines()[-1].split()))


def print_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (headers, ["---"] * len(headers), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
