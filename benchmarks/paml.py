"""Running PAML's codeml, and its yn00, which also prints Nei and Gojobori's estimates."""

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


def yn00_per_codon(sequences: Sequence[str], folder: Path) -> dict[str, np.ndarray]:
    """`syn` and `nonsyn` for each pair in order: dS and dN times their sites in a codon."""
    subprocess.run(prepare(sequences, folder), check=True)
    text = (folder / "yn00.out").read_text().partition("(B) Yang")[2].partition("(C) ")[0]
    # The columns are: the two sequences, S, N, t, kappa, omega, dN +- SE, and dS +- SE.
    rows = [line.replace("+-", "").split() for line in re.findall(r"(?m)^ *\d.*\+-.*", text)]
    rows.sort(key=lambda row: (int(row[1]), int(row[0])))
    syn_sites, nonsyn_sites, dn, ds = np.array(rows, float)[:, [2, 3, 7, 9]].T
    codons = (syn_sites + nonsyn_sites) / 3
    return {"syn": ds * syn_sites / codons, "nonsyn": dn * nonsyn_sites / codons}


def codeml(sequences: Sequence[str], newick: str, f3x4: bool, folder: Path) -> dict[str, float]:
    """Muse and Gaut's model with kappa and one omega. The tips are named s0, s1 and so on.

    Without `f3x4`, all codons are equally frequent.
    """
    prepare(sequences, folder)
    (folder / "tree.nwk").write_text(f"{len(sequences)} 1\n{newick}")
    settings = {"seqfile": "codons.phy", "treefile": "tree.nwk", "outfile": "codeml.out"}
    settings |= {"seqtype": 1, "CodonFreq": 5 if f3x4 else 0, "model": 0, "NSsites": 0, "icode": 0}
    settings |= {
        "fix_kappa": 0,
        "kappa": 2,
        "fix_omega": 0,
        "omega": 0.4,
        "fix_alpha": 1,
        "alpha": 0,
    }
    (folder / "codeml.ctl").write_text("".join(f"{k} = {v}\n" for k, v in settings.items()))
    subprocess.run(["codeml"], cwd=folder, check=True, input="", capture_output=True)
    text = (folder / "codeml.out").read_text()
    patterns = {
        "loglik": r"lnL\(.*\):",
        "omega": r"omega \(dN/dS\) =",
        "kappa": r"kappa \(ts/tv\) =",
        "length": "tree length =",
        "dn": "tree length for dN:",
        "ds": "tree length for dS:",
    }
    return {name: float(re.findall(start + _NUMBER, text)[0]) for name, start in patterns.items()}
