"""`seqimpute.mixture` and its result."""

from collections.abc import Iterable
from typing import Any

from seqimpute.analyses.mixture.analysis import MixtureAnalysis
from seqimpute.analyses.mixture.input import MixtureOptions
from seqimpute.api.result import Result
from seqimpute.inference.bootstrap import DEFAULT_LEVEL, DEFAULT_SEED
from seqimpute.parallel.runner import Runner
from seqimpute.reporters.destination import identities


class MixtureResult(Result):
    """The estimates from `seqimpute.mixture`, as one of four tables.

    Components are numbered from 1, in order of their means.

    | Table | Column | Meaning |
    | --- | --- | --- |
    | `components` | `component`, `weight`, `mean`, `sd` | Each fitted component |
    | | `loglik` | The log-likelihood of the fit |
    | `tails` | `component`, `threshold` | A component, and a threshold |
    | | `plugin`, `imputation` | The share of all values that are in it and above that |
    | `assignments` | `row`, `value` | A value, and its row in the input, counted from 1 |
    | | `plugin`, `imputation` | Its likeliest component, by each estimator |
    | | `plugin_probability`, `imputation_probability` | The probability of that component |
    | `density` | `component`, `value` | A component, and one of 512 evenly spaced values |
    | | `plugin`, `imputation` | The component's density there, times its weight |

    `bootstrap` adds `plugin_se`, `plugin_lo` and `plugin_hi`, the same three for `imputation`, and
    `difference_lo` and `difference_hi`, the interval of imputation minus plug-in. In `components`
    they describe the weight, and are followed by `_se`, `_lo` and `_hi` for `mean` and `sd`.

    Examples:
        >>> import seqimpute
        >>> result = seqimpute.mixture("data/ks.tsv", components=2)
        >>> result.to_pandas()[["component", "weight", "mean", "sd"]].round(2)
           component  weight   mean    sd
        0          1    0.27   4.44  0.79
        1          2    0.73  12.37  3.43
    """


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
    """Fit a mixture of normal distributions to one column of numbers, such as Ks values.

    Each value comes from one of several components, but which one is not seen. The fitted mixture
    gives two estimates of each component's tails and density, and of which values belong to it:

    - **Plug-in** reads the answer off the fitted normal curves.
    - **Imputation** uses the curves only to divide each value among the components, and then works
      from the values themselves. It assigns values better when the true groups are skewed.

    Args:
        data: A list or an array of numbers, in which NaN and `None` are missing. Or a table: a
            path, an open file or a data frame.
        column: The heading of the column, or else its position counted from 1. By default it is the
            only column of numbers.
        components: The number of components, or `auto` to let BIC choose up to 9.
        threshold: One or more values above which to estimate each component's share.
        bandwidth: The standard deviation of the kernel that smooths the imputed densities. By
            default it is from Silverman's rule.
        table: `components`, `tails`, `assignments` or `density`. The default is `tails` if there is
            a threshold, and otherwise `components`.
        bootstrap: The number of bootstrap replicates, such as 1000. They resample the values, and
            add standard errors and intervals. They are not for the table `assignments`.
        level: The coverage of the intervals; by default 0.95.
        seed: The same seed gives the same fit and intervals. By default it is 1.
        threads: By default, all the CPUs that this process may use. It never changes the result.

    Returns:
        By default, a row for each component, with the columns `component`, `weight`, `mean`, `sd`
            and `loglik`. `MixtureResult` explains these, and the other tables.

    Raises:
        InputError: The column has text, too few values, or values that are all the same.
        ValueError: An option is not valid.
        OSError: A file can't be read.

    Examples:
        The share of all values that are in each component and above 5.5:

        >>> import seqimpute
        >>> result = seqimpute.mixture("data/ks.tsv", column="ks", components=2, threshold=5.5)
        >>> result.to_pandas().round(3)
           component  threshold  plugin  imputation
        0          1        5.5   0.025       0.028
        1          2        5.5   0.709       0.710
    """
    options = MixtureOptions(
        column=column,
        components=components,
        threshold=threshold,
        bandwidth=bandwidth,
        table=table,
        bootstrap=bootstrap or 0,
        level=level,
        seed=seed,
    )
    runner = Runner(threads)
    return MixtureResult(MixtureAnalysis(data, options).table(runner), runner, identities([data]))
