"""Labeled distances for every pair of sequences, as a table."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from seqimpute.analyses.distance.digest import DistanceDigest
from seqimpute.analyses.distance.input import DistanceInput, Sites
from seqimpute.analyses.distance.options import DistanceOptions
from seqimpute.analyses.distance.story import DistanceStory
from seqimpute.core.arrays import Codes, Floats
from seqimpute.core.table import Block, Column, CountedWarning, Table, Text, Vocabulary
from seqimpute.inference import bayes, bootstrap
from seqimpute.models.substitution import kimura
from seqimpute.models.substitution.distances import NUMERICAL_MODELS, ClassCounts, Counts, Distances
from seqimpute.models.substitution.kimura import Status
from seqimpute.models.substitution.pairs import Tile

COLUMNS = ("seq1", "seq2", "model", "label", "sites", "observed", "plugin", "imputation", "status")

# A block is large enough to make NumPy's overhead small, and small enough to stay in the cache
# and to share out evenly.
BLOCK_ROWS = 1 << 16
_BLOCK_FITS = 1 << 16
_BLOCK_SITES = 1 << 31
_COSTLY = 64  # a numerical fit, against a formula
CACHE_BYTES = 1 << 24
_BAND = 8  # rows of the matrix

_STATUSES = Vocabulary([status.name for status in Status])
_NO_OVERLAP = CountedWarning("pair", "with no site in common: status no_overlap")
_LEFT_OUT = CountedWarning(
    "pair", "without a defined distance to hold against the maximum: left out"
)
_OF_A_FIT = {
    Status.saturated: "too far apart for {} to give a finite distance: status saturated",
    Status.not_converged: "whose {} fit stopped short of the maximum: status not_converged",
}

# For each model, its fit to each group of labels: those on bases, then those on codons.
Fits = dict[str, list[Distances]]


class DistanceAnalysis:
    """Reads its input when made. The pairs are computed later, tile by tile, through `table`."""

    def __init__(
        self, data: Any, against: Any, input_format: str | None, options: DistanceOptions
    ) -> None:
        self.options = options
        self.input = DistanceInput(data, against, input_format, options)
        self._words = {
            "seq1": Vocabulary(self.input.first.names),
            "seq2": Vocabulary(self.input.second.names),
            "model": Vocabulary(options.model),
            "label": Vocabulary([label.name for label in options.labels]),
            "status": _STATUSES,
        }
        self.shared = (self, self.input.sites, self.input.first.names, *self._words.values())
        places = {
            label: (group, index)
            for group, (labels, _) in enumerate(self.input.groups)
            for index, label in enumerate(labels)
        }
        # For each of a pair's rows: its model, its label's group, and the label's place in that.
        self._rows = [
            (model, *places[label]) for model in options.model for label in options.labels
        ]

    def table(self) -> Table:
        options = self.options
        against = None if self.input.against_names is None else self.input.second.source
        return Table(
            command="distance",
            options=self.options.for_the_record() | {"against": against},
            seed=self.options.seed,
            columns=COLUMNS + self.options.interval_columns,
            tasks=self.tiles(options.bootstrap, options.bayes),
            compute=partial(self._block, self.input.sites),
            work=len(self.input.sites.pairs),
            unit="pair",
            digest=partial(DistanceDigest, self.input.describe(), options),
            story=partial(DistanceStory, self.input.first.names, self.input.against_names, options),
            shared=self.shared,
        )

    def tiles(self, replicates: int = 0, draws: int = 0) -> Iterator[Tile]:
        options = self.options
        cost = 1 if options.by_classes else 4
        if set(options.model) & set(NUMERICAL_MODELS) or any(x.on_codons for x in options.labels):
            cost = _COSTLY
        size = min(
            BLOCK_ROWS // max(2, len(self._rows)),
            _BLOCK_FITS // (cost * max(1, replicates, 8 * draws)),
            _BLOCK_SITES // (cost * self.input.first.length),
        )
        pairs = self.input.sites.pairs
        if cost < _COSTLY and not (replicates or draws) and pairs.second.nbytes > CACHE_BYTES:
            # Fetching the sequences is then the main cost, so let several rows share it.
            most_rows = BLOCK_ROWS * (2 if options.max_distance is None else 16)
            size = max(
                size, min(_BAND * len(pairs.second), most_rows // max(cost, len(self._rows)))
            )
        return pairs.tiles(max(1, size))

    def plain_block(self, sites: Sites, tile: Tile) -> Block:
        """Without intervals, from the alignment's own sites or from a replicate of them."""
        return self._block(sites, tile, intervals=False)

    def _block(self, drawn: Sites, tile: Tile, intervals: bool = True) -> Block:
        options, rows = self.options, self._rows
        first, second = drawn.pairs.numbers(tile)
        groups = self.input.count(drawn, tile)
        work = len(first)
        caveats: Counter[CountedWarning] = Counter()
        if options.max_distance is not None:
            model, group, index = rows[0]
            distance = getattr(groups[group].fit(model), options.estimator)[index]
            caveats[_LEFT_OUT] = int(np.isnan(distance).sum())
            near = distance <= options.max_distance
            first, second, groups = first[near], second[near], [g.take(near) for g in groups]

        fits = {model: [counts.fit(model) for counts in groups] for model in options.model}
        caveats[_NO_OVERLAP] = int(_any_has(Status.no_overlap, fits[options.model[0]]).sum())
        for (model, own), (status, text) in itertools.product(fits.items(), _OF_A_FIT.items()):
            caveats[CountedWarning("pair", text.format(model))] = int(_any_has(status, own).sum())

        sites = [counts.sites.astype(np.int64) for counts in groups]
        models, labels = np.indices((len(options.model), len(options.labels)), np.int32)
        values: dict[str, NDArray[Any]] = {
            "seq1": _repeat(first, len(rows)),
            "seq2": _repeat(second, len(rows)),
            "model": _cycle(models.ravel(), len(first)),
            "label": _cycle(labels.ravel(), len(first)),
            "sites": _interleave([sites[group] for _, group, _ in rows]),
            "status": _interleave([fits[model][group].status for model, group, _ in rows]),
        }
        for name in ("observed", "plugin", "imputation"):
            values[name] = _interleave([getattr(fits[m][g], name)[index] for m, g, index in rows])
        if options.bootstrap and intervals:
            values |= self._intervals(groups, fits, np.isnan(values["plugin"]), caveats)
        if options.bayes:
            values |= self._posteriors(groups[0])
            caveats += bayes.mixing_caveats(values)
        columns: dict[str, Column] = {
            name: Text(column, self._words[name]) if name in self._words else column
            for name, column in values.items()
        }
        return Block(columns, work, caveats)

    def _intervals(
        self,
        groups: list[Counts],
        fits: Fits,
        undefined: NDArray[np.bool],
        caveats: Counter[CountedWarning],
    ) -> dict[str, Floats]:
        options, shape = self.options, (-1, self.options.bootstrap)
        resample = partial(bootstrap.resample_counts, options.bootstrap, options.seed)
        refits: Fits = {model: [] for model in fits}
        for counts in groups:
            parts = [[part.fit(model) for model in fits] for part in counts.resampled(resample)]
            for model, own_parts in zip(fits, zip(*parts, strict=True), strict=True):
                refits[model].append(Distances.joined(own_parts))
        for model, own in refits.items():
            affected = _any_has(Status.saturated, own).reshape(shape).any(axis=1)
            caveat = CountedWarning(
                "pair", f"with saturated replicates under {model}: those count as inf"
            )
            caveats[caveat] = int((affected & ~_any_has(Status.saturated, fits[model])).sum())

        rows = []
        for model, group, index in self._rows:
            refit = refits[model][group]
            # A label that saturation leaves undefined counts as inf too.
            plugin = imputation = np.fmin(refit.plugin[index], np.inf).reshape(shape)
            if not options.estimators_agree(model, self.input.groups[group][0][index]):
                imputation = np.fmin(refit.imputation[index], np.inf).reshape(shape)
            rows.append(bootstrap.intervals(plugin, imputation, options.level))
        return {
            name: np.where(undefined, np.nan, _interleave([row[name] for row in rows]))
            for name in bootstrap.COLUMNS
        }

    def _posteriors(self, classes: Counts) -> dict[str, Floats]:
        assert isinstance(classes, ClassCounts)
        options, sampling = self.options, self.options.sampling
        shape = (classes.counts.shape[1], len(options.model), len(options.labels))
        draws = np.full((len(bayes.KINDS), *shape, sampling.draws), np.nan)
        for pair, model in np.ndindex(shape[:2]):
            name, sites = options.model[model], classes.counts[:, pair].tolist()
            if any(sites):
                key = bayes.stream_key(options.seed, name, *sites)
                found = kimura.posterior(name, sites, sampling.prior, sampling.schedule(), key)
                draws[:, pair, model] = np.stack([found[x.whole or ""] for x in options.labels], 1)
        plugin, sampled, imputation = draws.reshape(len(draws), -1, sampling.draws)
        return bayes.summarise(plugin, sampled, imputation, options.chains, options.level)


def _any_has(status: Status, fits: Sequence[Distances]) -> NDArray[np.bool]:
    found: NDArray[np.bool] = np.logical_or.reduce([fit.status == status.value for fit in fits])
    return found


def _interleave(arrays: Sequence[NDArray[Any]]) -> NDArray[Any]:
    """Arrays with a value for each pair, as one column in which a pair's rows are together."""
    return arrays[0] if len(arrays) == 1 else np.stack(arrays, axis=1).ravel()


def _repeat(values: Codes, times: int) -> Codes:
    return values if times == 1 else values.repeat(times)


def _cycle(values: Codes, times: int) -> Codes:
    return np.full(times, values[0]) if len(values) == 1 else np.tile(values, times)
