"""The figures and findings of a distance table."""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from seqimpute.analyses.distance.options import DistanceOptions
from seqimpute.analyses.reports import ThinnedRows, uncertainty_methods
from seqimpute.core.report import PAPER, Chart, HeatMap, Scatter, Story
from seqimpute.core.table import Block

REFERENCES = (
    PAPER,
    "O'Brien, Minin and Suchard (2009). Learning to count: robust estimates for labeled distances "
    "between molecular sequences. Molecular Biology and Evolution 26: 801-814.",
)

_MOST_CELLS = 250  # along each side of the heat map
_MOST_SERIES = 6


def distance_methods(options: DistanceOptions) -> str:
    rates = (
        f"gamma rates of shape {options.gamma:g}" if options.gamma else "equal rates among sites"
    )
    codes = "imputed" if options.ambiguous == "impute" else "treated as missing"
    text = (
        f"Labeled distances ({', '.join(options.label)}) were estimated for each pair of sequences "
        f"under {', '.join(map(str.upper, options.model))}, with {rates} and {options.gaps} "
        f"deletion of gaps; ambiguity codes were {codes}."
    )
    if options.positions:
        text += f" Only codon positions {' and '.join(map(str, options.positions))} were used."
    if any(label.on_codons for label in options.labels):
        text += f" Codon positions were fitted apart, under genetic code {options.genetic_code}."
    return text + (
        " The plug-in estimate is the expected number of changes under the fitted model; the "
        "imputation estimate is that expectation given the data at each site, averaged over sites."
    )


class DistanceStory:
    def __init__(
        self, rows: Sequence[str], against: Sequence[str] | None, options: DistanceOptions
    ) -> None:
        self._options, self._square = options, against is None
        self._names = rows, against or rows
        self._kinds = list(itertools.product(options.model, options.labels))
        self._titles = [f"{model} {label.name}" for model, label in self._kinds]
        self._points = ThinnedRows(2 * len(self._kinds))
        self._totals = np.zeros((2, len(self._kinds)))
        self._mapped = self._titles.index(self._preferred("total") or self._titles[0])
        self._shape = tuple(min(_MOST_CELLS, len(names)) for names in self._names)
        self._sums, self._counts = np.zeros((2, *self._shape))

    def _preferred(self, label: str) -> str | None:
        """Under the last model, which is the richest of the defaults."""
        title = f"{self._options.model[-1]} {label}"
        return title if title in self._titles else None

    def add(self, block: Block) -> None:
        kinds = len(self._kinds)
        both = [block.numbers(name).reshape(-1, kinds) for name in ("plugin", "imputation")]
        self._points.add(np.hstack(both))
        self._totals += [values.sum(axis=0, where=np.isfinite(values)) for values in both]

        values = block.numbers(self._options.estimator)[self._mapped :: kinds]
        finite = np.isfinite(values)
        first, second = (
            block.text(column).codes[::kinds][finite].astype(int) * cells // len(names)
            for column, cells, names in zip(("seq1", "seq2"), self._shape, self._names, strict=True)
        )
        cells = first * self._shape[1] + second
        self._sums.flat += np.bincount(cells, values[finite], self._sums.size)
        self._counts.flat += np.bincount(cells, minlength=self._sums.size)

    def story(self) -> Story:
        methods = distance_methods(self._options) + uncertainty_methods(self._options, "sites")
        return Story([*self._findings()], [*self._charts()], methods, REFERENCES)

    def _findings(self) -> Iterator[str]:
        with np.errstate(invalid="ignore", divide="ignore"):
            changes = self._totals[1] / self._totals[0] - 1
        apart = [k for k in np.argsort(-abs(changes)).tolist() if 0.05 <= abs(changes[k]) < np.inf]
        for k in apart[:_MOST_SERIES]:
            yield (
                f"For {self._kinds[k][1].name} under {self._kinds[k][0]}, imputation is on average "
                f"{abs(changes[k]):.0%} {'above' if changes[k] > 0 else 'below'} plug-in."
            )
        if apart:
            yield "Such a gap suggests a wrong model. Prefer imputation there, or a richer model."
        elif self._totals.any():
            yield "On average, the two estimators are within 5% of each other throughout."

    def _charts(self) -> Iterator[Chart]:
        options, of_all = self._options, self._points.of_all("pairs")
        plugin, imputation = self._points.rows.T.reshape(2, len(self._kinds), -1)
        # Those that are equal by theorem would all lie on the diagonal.
        kinds = [k for k, kind in enumerate(self._kinds) if not options.estimators_agree(*kind)]
        series = {
            self._titles[k]: (plugin[k], imputation[k])
            for k in (kinds or range(len(self._kinds)))[:_MOST_SERIES]
        }
        yield Scatter("The two estimators" + of_all, "plug-in", "imputation", series, diagonal=True)

        chosen = dict(
            zip(self._titles, plugin if options.estimator == "plugin" else imputation, strict=True)
        )
        if (ts := self._preferred("ts")) and (tv := self._preferred("tv")):
            total = chosen[ts] + chosen[tv]
            series = {"transitions": (total, chosen[ts]), "transversions": (total, chosen[tv])}
            title = f"Kinds of change under {options.model[-1]}"
            yield Scatter(title, "all changes per site", "changes per site", series)

        sums, counts = self._sums, self._counts
        if self._square:
            sums, counts = sums + sums.T, counts + counts.T
            np.fill_diagonal(counts, np.maximum(counts.diagonal(), 1))
        with np.errstate(invalid="ignore"):
            title = f"{self._titles[self._mapped]}, {options.estimator}"
            yield HeatMap(title, *self._names, sums / counts)
