"""Running IQ-TREE 2 with the model that `changes --model gtr --gamma auto` fits."""

import re
import subprocess
from pathlib import Path
from typing import NamedTuple


class Fit(NamedTuple):
    tree: Path
    loglik: float
    shape: float
    length: float


def command(alignment: Path, folder: Path, *flags: object) -> list[object]:
    model = ["-m", "GTR+F+G8", "--fast", "--seed", 1]
    return [
        "iqtree2",
        "-s",
        alignment,
        *model,
        "--prefix",
        folder / "iq",
        "--redo",
        "--quiet",
        *flags,
    ]


def fit(alignment: Path, folder: Path) -> Fit:
    arguments = [str(word) for word in command(alignment, folder, "-keep-ident")]
    subprocess.run(arguments, check=True, capture_output=True)
    report = (folder / "iq.iqtree").read_text()

    def number_after(heading: str) -> float:
        return float(re.findall(rf"{heading}[^:\n]*: (\S+)", report)[0])

    headings = ["Log-likelihood of the tree", "Gamma shape alpha", "Total tree length"]
    return Fit(folder / "iq.treefile", *map(number_after, headings))
