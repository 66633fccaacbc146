"""The seeded inputs that speed is measured on."""

from pathlib import Path

import numpy as np


def alignment(path: Path, sequences: int, columns: int) -> Path:
    """Each sequence descends from an earlier one; 2% of its cells are gaps or N."""
    rng = np.random.default_rng(1)
    states = [rng.choice(4, columns, p=[0.3, 0.2, 0.2, 0.3]).astype(np.uint8)]
    for _ in range(sequences - 1):
        change = rng.choice(4, columns, p=[0.99, 0.0015, 0.007, 0.0015])  # xor 2 is a transition
        states.append(states[rng.integers(len(states))] ^ change.astype(np.uint8))
    with path.open("w") as out:
        for index, row in enumerate(states):
            text = np.frombuffer(b"ACGT", np.uint8)[row]
            text[rng.random(columns) < 0.01] = ord("N")
            start = rng.integers(columns)
            text[start : start + columns // 100] = ord("-")
            out.write(f">s{index}\n{text.tobytes().decode()}\n")
    return path
