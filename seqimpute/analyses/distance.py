"""Labeled distances for every pair of sequences, as a table."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import cpu_path
from seqimpute.analyses.distance_digest import DistanceDigest
from seqimpute.analyses.distance_options import DistanceOptions
from seqimpute.analyses.settings import check_one_pipe
from seqimpute.errors import InputError, blame, counted, quoted
from seqimpute.inference import bayes, bootstrap
from seqimpute.models import kimura
from seqimpute.models.kimura import Status
from seqimpute.models.pairs import Pairs, Tile, keep_complete_columns
from seqimpute.readers.alignment import Alignment
from seqimpute.readers.alignment_formats import read_alignment
from seqimpute.tables import Block, Caveat, Column, Floats, Table, Text, Vocabulary

COLUMNS = ("seq1", "seq2", "model", "label", "sites", "observed", "plugin", "imputation", "status")

# A block is large enough to make NumPy's overhead small, and small enough to stay in the cache
# and to let an interrupt through soon.
BLOCK_ROWS = 1 << 16
_BLOCK_REPLICATES = 1 << 16
_BLOCK_SITES = 1 << 31

_STATUSES = Vocabulary([status.name for status in Status])
_NO_OVERLAP = Caveat("pair", "with no site in common: status no_overlap")
_LEFT_OUT = Caveat("pair", "without a defined distance to hold against the maximum: left out")


class DistanceAnalysis:
    """Reads its input when made. The pairs are computed later, tile by tile, through `table`."""

    def __init__(
        self, data: Any, against: Any, input_format: str | None, options: DistanceOptions
    ) -> None:
        path = cpu_path()
        self.options = options
        self.first, self.second = _read(data, against, input_format)
        self.columns_used = self.first.length
        if options.gaps == "complete":
            self.columns_used = _drop_incomplete_columns(self.first, self.second)
        self._pairs = Pairs(self.first.planes, self.second.planes, path)
        self._words = {
            "seq1": Vocabulary(self.first.names),
            "seq2": Vocabulary(self.second.names),
            "model": Vocabulary(options.model),
            "label": Vocabulary(options.label),
            "status": _STATUSES,
        }
        self._rows_of_a_pair = list(itertools.product(options.model, options.label))

    @property
    def against_names(self) -> Sequence[str] | None:
        return None if self._pairs.triangular else self.second.names

    def table(self) -> Table:
        options = self.options.for_the_record()
        options["against"] = None if self._pairs.triangular else self.second.source
        return Table(
            command="distance",
            options=options,
            seed=self.options.seed,
            columns=COLUMNS + self.options.interval_columns,
            tasks=self._tiles(),
            compute=self._block,
            work=len(self._pairs),
            unit="pair",
            digest=partial(DistanceDigest, self._describe_input(), self.options),
        )

    def _tiles(self) -> Iterator[Tile]:
        size = min(
            BLOCK_ROWS // max(2, len(self._rows_of_a_pair)),
            _BLOCK_REPLICATES // max(1, self.options.bootstrap, 8 * self.options.bayes),
            _BLOCK_SITES // self.first.length,
        )
        return self._pairs.tiles(max(1, size))

    def _block(self, tile: Tile) -> Block:
        options = self.options
        first, second, counts = self._pairs.count(tile)
        work = len(first)
        caveats: Counter[Caveat] = Counter()
        if options.max_distance is not None:
            fit = kimura.MODELS[options.model[0]](counts)
            distance = getattr(fit, options.estimator)[options.label[0]]
            caveats[_LEFT_OUT] = int(np.isnan(distance).sum())
            near = distance <= options.max_distance
            first, second, counts = first[near], second[near], counts[:, near]

        sites = counts.sum(axis=0).astype(np.int64)
        observed = {label: kimura.observed(counts, label) for label in options.label}
        fits = {model: kimura.MODELS[model](counts) for model in options.model}
        caveats[_NO_OVERLAP] = len(sites) - int(np.count_nonzero(sites))
        for model, fit in fits.items():
            caveat = Caveat(
                "pair", f"too far apart for {model} to give a finite distance: status saturated"
            )
            caveats[caveat] = int(np.count_nonzero(fit.status == Status.saturated.value))

        rows = self._rows_of_a_pair
        models, labels = np.indices((len(options.model), len(options.label)), np.int32)
        values: dict[str, NDArray[Any]] = {
            "seq1": _repeat(first, len(rows)),
            "seq2": _repeat(second, len(rows)),
            "model": _cycle(models.ravel(), len(sites)),
            "label": _cycle(labels.ravel(), len(sites)),
            "sites": _repeat(sites, len(rows)),
            "observed": _interleave([observed[label] for _, label in rows]),
            "plugin": _interleave([fits[model].plugin[label] for model, label in rows]),
            "imputation": _interleave([fits[model].imputation[label] for model, label in rows]),
            "status": _interleave([fits[model].status for model, _ in rows]),
        }
        if options.bootstrap:
            values |= self._intervals(counts, fits, np.isnan(values["plugin"]), caveats)
        if options.bayes:
            values |= self._posteriors(counts)
            caveats += bayes.mixing_caveats(values)
        columns: dict[str, Column] = {
            name: Text(column, self._words[name]) if name in self._words else column
            for name, column in values.items()
        }
        return Block(columns, work, caveats)

    def _intervals(
        self,
        counts: Floats,
        fits: dict[str, kimura.Distances],
        undefined: NDArray[np.bool],
        caveats: Counter[Caveat],
    ) -> dict[str, Floats]:
        options = self.options
        resampled = bootstrap.resample_counts(counts, options.bootstrap, options.seed)
        rows = []
        for model, fit in fits.items():
            refit = kimura.MODELS[model](resampled)
            for label in options.label:
                # A label that saturation leaves undefined counts as inf too.
                plugin = imputation = np.fmin(refit.plugin[label], np.inf)
                if not kimura.estimators_agree(model, label):
                    imputation = np.fmin(refit.imputation[label], np.inf)
                rows.append(bootstrap.intervals(plugin, imputation, options.level))
            affected = (refit.status == Status.saturated.value).any(axis=1)
            caveat = Caveat("pair", f"with saturated replicates under {model}: those count as inf")
            caveats[caveat] = int((affected & (fit.status != Status.saturated.value)).sum())
        return {
            name: np.where(undefined, np.nan, _interleave([row[name] for row in rows]))
            for name in bootstrap.COLUMNS
        }

    def _posteriors(self, counts: Floats) -> dict[str, Floats]:
        options, sampling = self.options, self.options.sampling
        shape = (counts.shape[1], len(options.model), len(options.label))
        draws = np.full((len(bayes.KINDS), *shape, sampling.draws), np.nan)
        for pair, model in np.ndindex(shape[:2]):
            name, sites = options.model[model], counts[:, pair].tolist()
            if any(sites):
                key = bayes.stream_key(options.seed, name, *sites)
                found = kimura.posterior(name, sites, sampling.prior, sampling.schedule(), key)
                draws[:, pair, model] = np.stack([found[label] for label in options.label], axis=1)
        plugin, sampled, imputation = draws.reshape(len(draws), -1, sampling.draws)
        return bayes.summarise(plugin, sampled, imputation, options.chains, options.level)

    def _describe_input(self) -> tuple[str, str]:
        first, second = self.first, self.second
        source, sequences = first.source, counted(len(first.names), "sequence")
        if second is not first:
            source += f" against {second.source}"
            sequences += f" against {len(second.names):,}"
        columns = counted(first.length, "column")
        if self.options.gaps == "complete":
            columns += f" ({self.columns_used:,} complete)"
        return source, f"{sequences}, {columns}, {counted(len(self._pairs), 'pair')}"


def _read(data: Any, against: Any, input_format: str | None) -> tuple[Alignment, Alignment]:
    check_one_pipe([data, against])
    first = read_alignment(data, input_format)
    if against is None:
        if len(first.names) < 2:
            cause = f"there is only one sequence, {quoted(first.names[0])}"
            raise blame(InputError(cause, "A distance needs two"), first.source)
        return first, first
    second = read_alignment(against, input_format, "against")
    if second.length != first.length:
        cause = (
            f"it has {counted(second.length, 'column')}, but {first.source} has {first.length:,}"
        )
        raise blame(InputError(cause, "Align the two sets together first"), second.source)
    return first, second


def _drop_incomplete_columns(first: Alignment, second: Alignment) -> int:
    if kept := keep_complete_columns(first.planes, second.planes):
        return kept
    cause = "no column has a base in every sequence"
    raise blame(InputError(cause, "Use --gaps pairwise"), first.source)


def _interleave(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Arrays with a value for each pair, as one column in which a pair's rows are together."""
    return arrays[0] if len(arrays) == 1 else np.stack(arrays, axis=1).ravel()


def _repeat(values: NDArray[Any], times: int) -> NDArray[Any]:
    return values if times == 1 else values.repeat(times)


def _cycle(values: NDArray[Any], times: int) -> NDArray[Any]:
    return np.full(times, values[0]) if len(values) == 1 else np.tile(values, times)
