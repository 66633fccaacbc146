"""The distances of seqimpute, for use in Biopython's tree builders."""

from collections.abc import Iterable
from typing import Any

from Bio.Phylo.TreeConstruction import DistanceCalculator, DistanceMatrix

from seqimpute.analyses.distance import options as choices
from seqimpute.analyses.distance.analysis import DistanceAnalysis
from seqimpute.api.distance import DistanceResult
from seqimpute.errors import OptionError
from seqimpute.parallel.runner import Runner

__all__ = ["LabeledDistanceCalculator"]


class LabeledDistanceCalculator(DistanceCalculator):
    """A Biopython `DistanceCalculator` that uses the distances of `seqimpute.distance`.

    A distance is the number of changes per site of the kind that the label names. The plug-in
    estimate is the number that the fitted model expects. The imputation estimate is the number that
    it expects given the two bases at each site, and stays nearer the truth when the model is wrong.

    Args:
        model: One of `jc`, `k2p`, `k3p`, `f81`, `f84`, `hky`, `tn93`, `gtr` and `auto`; by default
            `k2p`.
            `auto` is the most accurate: it fits one model, with rates that vary among sites, to all
            the sequences. For codon labels it is a codon model.
        label: The changes to count: `total` (the default), `ts`, `tv`, `syn`, `nonsyn`, `ds`, `dn`,
            or your own, such as `"ct=C<>T"`. It must count both directions of a change.
        estimator: `imputation` or `plugin`.
        gaps: `pairwise` uses the sites where both sequences have a base. `complete` uses only those
            where all sequences have one.
        ambiguous: `skip` treats an ambiguity code such as R as missing. `impute` uses the bases
            that it allows.
        gamma: The shape of a gamma distribution of rates among sites, or `"auto"` to estimate it
            from all the sequences. By default a named model gives all sites the same rate, which
            makes the distances of most real genes too low.
        genetic_code: The number of NCBI's translation table, for the codon labels.
        positions: The codon positions to keep, such as `[1, 2]`.

    Examples:
        >>> from Bio import AlignIO
        >>> from Bio.Phylo.TreeConstruction import DistanceTreeConstructor
        >>> from seqimpute.biopython import LabeledDistanceCalculator
        >>> constructor = DistanceTreeConstructor(LabeledDistanceCalculator("k2p", "tv"), "nj")
        >>> tree = constructor.build_tree(AlignIO.read("data/example.fasta", "fasta"))
        >>> round(tree.distance("north", "south"), 4)
        0.0154
    """

    def __init__(
        self,
        model: str = choices.MATRIX_MODEL,
        label: str = choices.MATRIX_LABEL,
        *,
        estimator: str = "imputation",
        gaps: str = "pairwise",
        ambiguous: str = "skip",
        gamma: float | str | None = None,
        genetic_code: int = 1,
        positions: int | str | Iterable[int] | None = None,
    ) -> None:
        DistanceCalculator.__init__(self)
        self._options = choices.DistanceOptions(
            model=model,
            label=label,
            estimator=estimator,
            gaps=gaps,
            ambiguous=ambiguous,
            gamma=gamma,
            genetic_code=genetic_code,
            positions=positions,
        )
        if len(self._options.measures) > 1:
            raise OptionError("a calculator takes one model and one label")
        choices.check_symmetric(self._options.labels[0])

    def get_distance(self, msa: Any) -> DistanceMatrix:
        """Estimate the distance between each pair of sequences.

        Args:
            msa: A `Bio.Align.MultipleSeqAlignment` or a `Bio.Align.Alignment`.

        Returns:
            Biopython's `DistanceMatrix`, in changes per site.

        Raises:
            InputError: The alignment is broken, or a distance is not finite. Biopython's tree
                builders would use such a distance without a warning.

        Examples:
            >>> from Bio import AlignIO
            >>> from seqimpute.biopython import LabeledDistanceCalculator
            >>> alignment = AlignIO.read("data/example.fasta", "fasta")
            >>> round(LabeledDistanceCalculator().get_distance(alignment)["north", "south"], 3)
            0.068
        """
        runner = Runner()
        analysis = DistanceAnalysis(msa, None, self._options, runner)
        return DistanceResult(analysis, None, runner, frozenset()).to_biopython()
