"""`seqimpute.mixture` and its result."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from seqimpute.analyses.mixture.analysis import MixtureAnalysis
from seqimpute.analyses.mixture.options import MixtureOptions
from seqimpute.api.result import Result, options_among
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.parallel.runner import Run
from seqimpute.reporters.destination import identities


class MixtureResult(Result):
    """Components, tails, assignments or densities. Made by `seqimpute.mixture`."""


def mixture(
    data: Any,
    *,
    column: str | int | None = None,
    components: int | str = "auto",
    threshold: float | str | Iterable[float] | None = None,
    bandwidth: float | None = None,
    table: str | None = None,
    bootstrap: int | None = None,
    level: float = DEFAULT_LEVEL,
    seed: int = DEFAULT_SEED,
    threads: int | None = None,
) -> MixtureResult:
    """A mixture of normal distributions, fitted to one column of numbers.

    Args:
        data: Numbers; or a path, an open file or a data frame.
        column: A heading, or else a position from 1; by default the only column of numbers.
        components: Their number, or `auto` to let BIC choose.
        threshold: The values above which to estimate each component's share.
        bandwidth: The sd of the kernel; by default from Silverman's rule.
        table: `components`, `tails`, `assignments` or `density`. The default is `tails` if there
            is a threshold, and otherwise `components`.
        bootstrap: The number of replicates for standard errors and intervals.
        level: The coverage of the intervals.
        seed: The same seed gives the same fit and intervals.
        threads: By default, the CPUs this process may use. It never changes the result.

    Raises:
        InputError: The column has text, too few values, or only one.
        ValueError: An option is not valid.
        OSError: A file can't be read.
    """
    analysis = MixtureAnalysis(data, MixtureOptions(**options_among(locals(), "data")))
    start = partial(Run, threads=threads)
    return MixtureResult(start(analysis.table(start)), identities([data]))
