"""Bootstrap intervals of the mean heterozygosity over all sites.

Over many sites, noise averages out but bias does not. Plain percentiles would miss the truth, and
often the estimate too, so the replicates are shifted first.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.core.arrays import Floats, Integers
from seqimpute.inference import bootstrap
from seqimpute.inference.adjusted import Interval

if TYPE_CHECKING:
    from seqimpute.models.genotypes.shared_model import MeanInbreeding


def bootstrap_columns(
    plugin: Floats,
    imputation: Floats,
    n: Integers,
    mean_inbreeding: Sequence["MeanInbreeding"],
    options: GenotypeOptions,
) -> dict[str, Floats]:
    """The draws are shaped (populations, draws). Only a shared model has `mean_inbreeding`."""
    if not options.bootstrap:
        return {}
    # A site's own fit makes its plug-in heterozygosity too low by about one part in 2n, and its
    # replicates' by twice that. Under the shared model only the replicates are biased, because the
    # read errors of an individual who is drawn twice look like a real allele.
    times = 1 if mean_inbreeding else 2
    found = bootstrap.intervals_after_first(
        _less_bias(plugin, times), _less_bias(imputation, times), options.level
    )
    if mean_inbreeding:
        found |= _with_model_error(found, plugin[:, 0], mean_inbreeding, options.level)
    if options.adjusts_intervals:
        for name, least in {"plugin": 0, "imputation": 0, "difference": -1}.items():
            interval = _around_middle(found, name, options.level).for_replicates(options.bootstrap)
            found |= interval.for_sample_size(n).within(least, 1).columns(name)
    # A single individual can't be resampled.
    return {name: np.where(n > 1, column, np.nan) for name, column in found.items()}


def _less_bias(draws: Floats, times: int) -> Floats:
    """The estimate and its replicates, less so many times the bias of the replicates."""
    replicates = draws[:, 1:]
    with np.errstate(invalid="ignore"):
        mean = np.nansum(replicates, axis=1) / np.isfinite(replicates).sum(axis=1)
    moved: Floats = np.clip(draws - times * (mean - draws[:, 0])[:, None], 0, 1)
    return moved


def _with_model_error(
    columns: dict[str, Floats],
    plugin: Floats,
    mean_inbreeding: Sequence["MeanInbreeding"],
    level: float,
) -> dict[str, Floats]:
    """Add the bias and the noise of the mean F, which every replicate takes as known.

    Plug-in follows F in full. Imputation follows it only as far as the reads leave the genotypes
    open. The rest of the noise is in the replicates already, as that of the difference.
    """
    fitted, correction, error_of_f = np.array(mean_inbreeding, float).T
    without_inbreeding = plugin / (1 - fitted)
    error = without_inbreeding * error_of_f
    in_replicates = _around_middle(columns, "difference", level).standard_error()
    settled = np.divide(in_replicates, error, out=np.ones_like(error), where=error > in_replicates)
    found: dict[str, Floats] = {}
    for name, share in {"plugin": 0, "imputation": settled}.items():
        added = error * np.sqrt(1 - share**2)
        interval = _around_middle(columns, name, level).with_added_error(added)
        interval = interval.moved_by(-without_inbreeding * correction * (1 - share))
        found |= interval.within(0, 1).columns(name)
        found[f"{name}_se"] = np.hypot(columns[f"{name}_se"], added)
    return found


def _around_middle(columns: dict[str, Floats], name: str, level: float) -> Interval:
    """An interval that was shifted may not hold its estimate, so it is widened from its middle."""
    return Interval.of(columns, name, (columns[f"{name}_lo"] + columns[f"{name}_hi"]) / 2, level)
