"""Labeled distances for Biopython's tree builders."""

from collections.abc import Iterable
from typing import Any

from Bio.Phylo.TreeConstruction import DistanceCalculator, DistanceMatrix

from seqimpute.analyses.distance import options as choices
from seqimpute.api.distance import distance
from seqimpute.errors import OptionError

__all__ = ["LabeledDistanceCalculator"]


class LabeledDistanceCalculator(DistanceCalculator):
    """A `DistanceCalculator` for one model and one symmetric label.

    The arguments are those of `seqimpute.distance`. A distance that is not finite raises
    `seqimpute.InputError`, since Biopython's tree builders would pass it along in silence.
    """

    def __init__(
        self,
        model: str = choices.MATRIX_MODEL,
        label: str = choices.MATRIX_LABEL,
        *,
        estimator: str = "imputation",
        gaps: str = "pairwise",
        ambiguous: str = "skip",
        gamma: float | None = None,
        genetic_code: int = 1,
        positions: int | str | Iterable[int] | None = None,
    ) -> None:
        DistanceCalculator.__init__(self)
        self._options: dict[str, Any] = {
            "model": model,
            "label": label,
            "estimator": estimator,
            "gaps": gaps,
            "ambiguous": ambiguous,
            "gamma": gamma,
            "genetic_code": genetic_code,
            "positions": positions,
        }
        checked = choices.DistanceOptions(**self._options)
        if len(checked.model) > 1 or len(checked.labels) > 1:
            raise OptionError("a calculator takes one model and one label")
        choices.check_symmetric(checked.labels[0])
        self._options["positions"] = checked.positions

    def get_distance(self, msa: Any) -> DistanceMatrix:
        """Of a `MultipleSeqAlignment` or a `Bio.Align.Alignment`."""
        return distance(msa, **self._options).to_biopython()
