"""`seqimpute.distance` and its result."""

import importlib
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from seqimpute.analyses.distance import options as choices
from seqimpute.analyses.distance.analysis import DistanceAnalysis
from seqimpute.analyses.distance.groups import GroupAnalysis
from seqimpute.analyses.distance.matrix import check_room, gather_matrix
from seqimpute.api.result import Result, options_among, running
from seqimpute.core.matrix import Matrix, refuse_non_finite
from seqimpute.errors import OptionError, parse_choice
from seqimpute.inference.bayes import DEFAULT_CHAINS
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.parallel.runner import Start
from seqimpute.readers.source import FileLike
from seqimpute.reporters import output_formats as formats
from seqimpute.reporters.destination import FileIdentity, identities

if TYPE_CHECKING:
    from Bio.Phylo.TreeConstruction import DistanceMatrix

AlignmentLike = FileLike | Mapping[str, Any] | Iterable[Any]


class DistanceResult(Result):
    """A row for each pair, model and label. Made by `seqimpute.distance`."""

    def __init__(
        self, analysis: DistanceAnalysis, groups: Any, start: Start, inputs: frozenset[FileIdentity]
    ) -> None:
        by_group = None if groups is None else GroupAnalysis(analysis, groups)
        super().__init__(start(by_group.table(start) if by_group else analysis.table()), inputs)
        self._options, self._by_group = analysis.options, bool(by_group)
        self._names = by_group.names if by_group else analysis.input.first.names
        self._against_names = analysis.input.against_names

    @property
    def names(self) -> list[str]:
        """The sequences in input order, or the groups: the rows of `matrix`."""
        return list(self._names)

    @property
    def against_names(self) -> list[str] | None:
        """The sequences of `against`, if it was given: the columns of `matrix`."""
        return None if self._against_names is None else list(self._against_names)

    def matrix(
        self, *, model: str | None = None, label: str | None = None, estimator: str | None = None
    ) -> NDArray[np.float64]:
        """One number for each pair. Pairs beyond `max_distance` are NaN.

        Args:
            model: By default the only one computed, or else `k2p`.
            label: By default the only one computed, or else `total`.
            estimator: `plugin` or `imputation`; by default the one given to `distance`.
        """
        return self._matrix(model, label, estimator).values

    def to_biopython(
        self, *, model: str | None = None, label: str | None = None, estimator: str | None = None
    ) -> "DistanceMatrix":
        """The `matrix` as Biopython's. Raises InputError if a value is not finite."""
        from Bio.Phylo.TreeConstruction import DistanceMatrix

        values = self._finite_square("Biopython's matrix", model, label, estimator)
        return DistanceMatrix(self.names, [row[: k + 1].tolist() for k, row in enumerate(values)])

    def to_skbio(
        self, *, model: str | None = None, label: str | None = None, estimator: str | None = None
    ) -> Any:
        """The `matrix` as scikit-bio's. Raises InputError if a value is not finite."""
        values = self._finite_square("scikit-bio's matrix", model, label, estimator)
        return importlib.import_module("skbio").DistanceMatrix(values, self.names)

    def write(
        self,
        path: str | os.PathLike[str],
        *,
        format: str | None = None,
        model: str | None = None,
        label: str | None = None,
        estimator: str | None = None,
        fill: float | None = None,
    ) -> None:
        """Write the rows or a matrix, as the command's `-o` and `--format` would.

        The matrix formats take `model`, `label` and `estimator` as `matrix` does, and write
        `fill` in place of a value that is not finite.
        """
        path = os.fspath(path)
        chosen = formats.choose_format(format, path, formats.TABLE_FORMATS + formats.MATRIX_FORMATS)
        formats.check_matrix_options(chosen, self._against_names is None, fill)
        if chosen in formats.MATRIX_FORMATS:
            self._check_every_pair(chosen)
            matrix = self._matrix(model, label, estimator)
            self._write(path, formats.matrix_chunks(matrix, chosen, fill, self._threads))
        elif model or label or estimator:
            raise OptionError(f"model, label and estimator choose a matrix; {chosen} has all rows")
        else:
            super().write(path, format=chosen)

    def _check_every_pair(self, holder: str) -> None:
        if self._options.max_distance is not None:
            raise OptionError(f"{holder} holds every pair, but max_distance left some out")
        if self._by_group:
            raise OptionError(f"{holder} holds pairs of sequences, not group means")

    def _finite_square(
        self, holder: str, model: str | None, label: str | None, estimator: str | None
    ) -> NDArray[np.float64]:
        if self._against_names is not None:
            raise OptionError(f"{holder} is square, which a result with against is not")
        self._check_every_pair(holder)
        refuse_non_finite(matrix := self._matrix(model, label, estimator), holder, fillable=False)
        return matrix.values

    def _matrix(self, model: str | None, label: str | None, estimator: str | None) -> Matrix:
        options = self._options
        models, labels = options.model, [label.name for label in options.labels]
        models_wanted = choices.parse_models(model) if model else None
        labels_wanted = [label if label in labels else label.lower()] if label else None
        column = _position("label", labels, labels_wanted, choices.MATRIX_LABEL)
        row = len(labels) * _position("model", models, models_wanted, choices.MATRIX_MODEL) + column
        if self._against_names is None:
            choices.check_symmetric(options.labels[column])
        check_room(len(self._names), len(self._against_names or self._names))
        return gather_matrix(
            self._blocks,
            self._names,
            self._against_names,
            parse_choice("estimator", estimator or options.estimator, choices.CHOICES["estimator"]),
            slice(row, None, len(models) * len(labels)),
        )


def _position(
    option: str, computed: Sequence[str], wanted: Sequence[str] | None, default: str
) -> int:
    wanted = wanted or (computed if len(computed) == 1 else [default])
    if len(wanted) > 1 or wanted[0] not in computed:
        raise OptionError(f"choose one {option} of those computed: {', '.join(computed)}")
    return computed.index(wanted[0])


def distance(
    alignment: AlignmentLike,
    *,
    model: str | Iterable[str] = choices.DEFAULT_MODELS,
    label: str | Iterable[str] = choices.DEFAULT_LABELS,
    gaps: str = "pairwise",
    ambiguous: str = "skip",
    gamma: float | None = None,
    genetic_code: int = 1,
    positions: int | str | Iterable[int] | None = None,
    against: AlignmentLike | None = None,
    max_distance: float | None = None,
    groups: FileLike | Mapping[str, Any] | None = None,
    estimator: str = "imputation",
    bootstrap: int | None = None,
    bayes: int | None = None,
    chains: int = DEFAULT_CHAINS,
    prior: tuple[float, float] | None = None,
    level: float = DEFAULT_LEVEL,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
    scheduler: Any = None,
    input_format: str | None = None,
) -> DistanceResult:
    """Labeled evolutionary distances for each pair of sequences, by plug-in and by imputation.

    Args:
        alignment: A path, an open file, either of Biopython's alignment classes, SeqRecords, or a
            mapping from names to sequences.
        model: Any of `jc`, `k2p`, `k3p`, `f81`, `f84`, `hky`, `tn93` and `gtr`, as a list or with
            commas.
        label: The changes to count: any of `ts`, `tv`, `total`, `syn`, `nonsyn`, `ds` and `dn`, or
            your own, such as `deam=C>T+G>A`.
        gaps: `pairwise` uses the sites where both have a base, `complete` those where all do.
        ambiguous: `skip` leaves out IUPAC codes such as R; `impute` uses what they say.
        gamma: The shape of a gamma distribution of site rates.
        genetic_code: NCBI's table, for codon labels.
        positions: The codon positions to keep, such as `[1, 2]`.
        against: Pair each sequence with each of these, not with one another.
        max_distance: Keep only pairs this near, by the first model, first label and `estimator`.
        groups: A file or a mapping from sequences to groups, for means within and between them.
        estimator: `plugin` or `imputation`, where just one number is wanted.
        bootstrap: The number of replicates for standard errors and intervals.
        bayes: The number of posterior draws to keep.
        chains: The number of Markov chains that share those draws.
        prior: The shape and rate of each rate's Gamma prior; by default 1 and 1.
        level: The coverage of the intervals.
        seed: The same seed gives the same intervals.
        threads: By default, the CPUs this process may use. It never changes the result.
        scheduler: The address or the `Client` of a Dask cluster to work on.
        input_format: By default it is told from the content.

    Raises:
        InputError: The data is broken or ambiguous.
        ValueError: An option is not valid.
        OSError: A file can't be read.
    """
    arguments = locals()
    given = options_among(arguments, "alignment", "against", "groups", "input_format")
    options = choices.DistanceOptions(**given)
    with running(arguments) as start:
        analysis = DistanceAnalysis(alignment, against, input_format, options)
        return DistanceResult(analysis, groups, start, identities([alignment, against, groups]))
