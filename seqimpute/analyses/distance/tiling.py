"""Dividing the pairs into tasks, and passing over those that can't be within a maximum distance."""

import math
from collections.abc import Iterator

from seqimpute.analyses.distance.input import DistanceInput
from seqimpute.analyses.distance.options import DistanceOptions
from seqimpute.models.substitution import kimura
from seqimpute.models.substitution.close_sequences import ClosePairSearch
from seqimpute.models.substitution.distances import (
    AUTO,
    DETERMINANT_MODELS,
    NUMERICAL_MODELS,
    RAW,
)
from seqimpute.models.substitution.pairs import Tile

# A block should be large enough to make NumPy's overhead small, and small enough to stay in the
# cache and to spread evenly over the threads. It ends at the first of these limits.
BLOCK_ROWS = 1 << 16
_BLOCK_FITS = 1 << 16
_BLOCK_SITES = 1 << 31
# The time that one fit takes, relative to a closed form
_GENERAL_FIT_COST = 4
_AUTO_FIT_COST = 16
_NUMERICAL_FIT_COST = 64
# An alignment larger than this is counted a band of rows at a time.
CACHE_BYTES = 1 << 24
_BAND_ROWS = 8

# A task's rows wait in memory together, so this bounds them even where every pair is close.
_MOST_SEARCHED_ROWS = 1 << 22
_MOST_SEARCHED_SITES = 1 << 37
_SEARCHES_PER_BLOCK = 4  # that would find a block's worth of close pairs
_ROUNDING = 1e-4  # far more than the relative error of any fit
_MOST_CLOSE_SHARE = 0.5  # of the pairs; with more, the search would only add to the work


class Tiling:
    """A task is a tile. It gives one block, or several if it is searched for close pairs."""

    def __init__(self, source: DistanceInput) -> None:
        self._options = source.options
        self._pairs = source.sites.pairs
        self._length = source.first.length
        self._search: ClosePairSearch | None = None
        self._close_share = 1.0
        most = _most_differences(self._options, self._length + sum(self._pairs.constant_sites))
        if most is not None and most < self._length:
            search = ClosePairSearch(self._pairs, self._length, most)
            self._close_share = search.share_of_close_pairs()
            if self._close_share < _MOST_CLOSE_SHARE:
                self._search = search

    def tasks(self, with_intervals: bool) -> Iterator[Tile]:
        size = self._block_pairs(with_intervals)
        if self._search is not None:
            searched = min(
                int(size / (_SEARCHES_PER_BLOCK * self._close_share)),
                _MOST_SEARCHED_ROWS // len(self._options.measures),
                _MOST_SEARCHED_SITES // self._length,
            )
            size = max(size, searched)
        return self._pairs.tiles(size)

    def blocks_of(self, task: Tile, with_intervals: bool) -> Iterator[Tile]:
        if self._search is None:
            return iter([task])
        return self._search.narrowed(task, self._block_pairs(with_intervals))

    def _block_pairs(self, with_intervals: bool) -> int:
        options, pairs = self._options, self._pairs
        replicates, draws = (options.bootstrap, options.bayes) if with_intervals else (0, 0)
        rows_per_pair = len(options.measures)
        numerical = options.has_codon_labels or not set(options.models).isdisjoint(NUMERICAL_MODELS)
        if numerical:
            cost = _NUMERICAL_FIT_COST
        elif AUTO in options.models or options.on_proteins:
            cost = _AUTO_FIT_COST
        else:
            cost = 1 if options.in_closed_form else _GENERAL_FIT_COST
        size = min(
            BLOCK_ROWS // max(2, rows_per_pair),
            _BLOCK_FITS // (cost * max(1, replicates, 8 * draws)),
            _BLOCK_SITES // (cost * self._length),
        )
        counts_every_column = pairs.lists is None and self._search is None
        is_light = not (numerical or replicates or draws)
        if is_light and counts_every_column and pairs.second.nbytes > CACHE_BYTES:
            # Fetching the sequences from memory is then the main cost, so several rows share it.
            most_rows = BLOCK_ROWS * (2 if options.max_distance is None else 16)
            band = min(_BAND_ROWS * len(pairs.second), most_rows // max(cost, rows_per_pair))
            size = max(size, band)
        return max(1, size)


def _most_differences(options: DistanceOptions, sites: int) -> int | None:
    """The most differences that a pair within the maximum distance can have, if there is a limit.

    Every site that differs has had at least one change, so the imputed total is never below the
    share of such sites. Nor is the plug-in total, if all the bases change equally fast.
    """
    model, label = options.measures[0]
    if options.max_distance is None or options.on_proteins or label.built_in != "total":
        return None
    is_bounded = options.estimator == "imputation" or model in {*kimura.MODELS, RAW}
    if model in DETERMINANT_MODELS or not is_bounded:
        return None
    changes = options.max_distance * (1 if options.counts else sites)
    return math.floor(min(changes, sites) * (1 + _ROUNDING))
