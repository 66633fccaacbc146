"""The fit of `changes --model gtr --gamma auto` on IQ-TREE's own tree. Needs IQ-TREE 2."""

import argparse
import tempfile
from pathlib import Path

import iqtree
import numpy as np
from measure import print_table

import seqimpute
from seqimpute.readers.alignments.read import read_alignment

# The letter for each set of bases, where A, G, C and T count 1, 2, 4 and 8.
LETTERS = np.frombuffer(b"-AGRCMSVTWKDYHBN", np.uint8)


def as_plain_fasta(source: Path, destination: Path) -> Path:
    """IQ-TREE does not read every format, and it changes names that have unusual characters."""
    alignment = read_alignment(source, keep_ambiguous=True)
    planes = np.concatenate([alignment.planes, alignment.ambiguous], axis=2).swapaxes(1, 2)
    bits = np.unpackbits(np.ascontiguousarray(planes).view(np.uint8), axis=-1, bitorder="little")
    bits = bits.reshape(*planes.shape[:2], -1)[:, :, : alignment.length]
    valid, high, low, *allowed = bits.swapaxes(0, 1)
    sets = (valid << (2 * high + low)) + sum(plane << base for base, plane in enumerate(allowed))
    records = [f">s{n}\n{row.tobytes().decode()}\n" for n, row in enumerate(LETTERS[sets])]
    destination.write_text("".join(records))
    return destination


def compare(source: Path, folder: Path) -> list[str]:
    alignment = as_plain_fasta(source, folder / "plain.fasta")
    theirs = iqtree.fit(alignment, folder)

    def fit(tree: Path | None) -> dict[str, float]:
        result = seqimpute.changes(alignment, tree=tree, model="gtr", gamma="auto", table="model")
        return dict(zip(result["parameter"], result["value"], strict=True))

    ours, on_our_tree = fit(theirs.tree), fit(None)
    gap = 100 * (ours["loglik"] - theirs.loglik) / abs(theirs.loglik)
    return [
        f"`{source.name}`",
        f"{theirs.loglik:.2f}",
        f"{ours['loglik']:.2f}",
        f"{gap:+.4f}%",
        f"{theirs.shape:.3g} / {ours['gamma']:.3g}",
        f"{on_our_tree['loglik']:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("alignments", type=Path, nargs="+")
    with tempfile.TemporaryDirectory() as folder:
        rows = [compare(path, Path(folder)) for path in parser.parse_args().alignments]
    headings = ["File", "IQ-TREE", "seqimpute", "Difference", "Shapes", "Without `--tree`"]
    print_table(headings, rows)


if __name__ == "__main__":
    main()
