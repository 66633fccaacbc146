"""`seqimpute.tree`."""

from collections.abc import Iterable
from typing import Any

from Bio.Phylo import Newick

from seqimpute.analyses.distance.options import MATRIX_LABEL, MATRIX_MODEL
from seqimpute.analyses.tree import TreeAnalysis
from seqimpute.api.distance import AlignmentLike
from seqimpute.api.result import options_among, running
from seqimpute.inference.bootstrap import DEFAULT_SEED


def tree(
    alignment: AlignmentLike,
    *,
    method: str = "nj",
    model: str = MATRIX_MODEL,
    label: str = MATRIX_LABEL,
    estimator: str = "imputation",
    gaps: str = "pairwise",
    ambiguous: str = "skip",
    gamma: float | None = None,
    genetic_code: int = 1,
    positions: int | str | Iterable[int] | None = None,
    fill: float | None = None,
    bootstrap: int | None = None,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    scheduler: Any = None,
    input_format: str | None = None,
) -> Newick.Tree:
    """An unrooted tree from one matrix of labeled distances.

    Args:
        method: `nj` or `bionj`.
        fill: Stands for a distance that is not finite, which is otherwise an error.
        bootstrap: The number of replicates. Each inner clade's `confidence` is then in percent.

    The other arguments, and the errors, are those of `seqimpute.distance`.
    """
    arguments = locals()
    with running(arguments) as start:
        found = TreeAnalysis(alignment, **options_among(arguments, "alignment")).tree(start)
    clades: list[Any] = []
    for node, children in enumerate(found.children[:-1]):
        name = found.names[node] if node < len(found.names) else None
        below = [clades[child] for child in children]
        clades.append(Newick.Clade(found.lengths[node], name, below, found.support[node]))
    root = Newick.Clade(clades=[clades[child] for child in found.children[-1]])
    return Newick.Tree(root, rooted=False)
