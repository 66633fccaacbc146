"""The bootstrap over blocks of the genome."""

from collections.abc import Callable

import numpy as np

from seqimpute.analyses.diversity.options import DiversityOptions
from seqimpute.core.arrays import Booleans, Floats
from seqimpute.errors import OptionError
from seqimpute.inference import bootstrap
from seqimpute.models.blas import one_blas_thread
from seqimpute.parallel.machine import usable_memory

FEWEST_VARYING_BLOCKS = 10

_COPIES_IN_MEMORY = 6  # of the replicates, while their intervals are found


class BlockBootstrap:
    """Spans with equally many blocks share their draws, so no window depends on another."""

    def __init__(self, options: DiversityOptions) -> None:
        self._options = options
        self._draws: dict[int, Floats] = {}

    @one_blas_thread()
    def intervals(
        self, sums: Floats, has_sites: Booleans, estimate: Callable[[Floats], Floats]
    ) -> dict[str, Floats]:
        """The interval columns, for the values of one span after another.

        Args:
            sums: Shaped (spans, blocks, sums).
            has_sites: For each span, the blocks to draw from. Fewer than two give no interval.
            estimate: Turns sums, along the last axis, into (estimators, values).
        """
        replicates = self._options.bootstrap
        spans, _, width = sums.shape
        if _COPIES_IN_MEMORY * replicates * width * sums.itemsize > usable_memory():
            raise OptionError(f"{replicates:,} replicates won't fit in memory; ask for fewer")
        resampled = np.full((spans, replicates, width), np.nan)
        for span, is_used in enumerate(has_sites):
            if is_used.sum() > 1:
                resampled[span] = self._times_drawn(int(is_used.sum())) @ sums[span, is_used]
        _, plugin, imputation = estimate(resampled).transpose(2, 0, 3, 1).reshape(3, -1, replicates)
        undefined = np.isnan(plugin) | np.isnan(imputation)
        plugin[undefined] = imputation[undefined] = np.nan
        return bootstrap.intervals(plugin, imputation, self._options.level)

    def _times_drawn(self, blocks: int) -> Floats:
        """Shaped (replicates, blocks)."""
        if blocks not in self._draws:
            stream = bootstrap.random_stream(self._options.seed, [blocks])
            draws = stream.multinomial(blocks, np.full(blocks, 1 / blocks), self._options.bootstrap)
            self._draws[blocks] = draws.astype(float)
        return self._draws[blocks]
