"""The summary and the report of a distance table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seqimpute.analyses.distance.intervals import needs_adjusting
from seqimpute.analyses.distance.options import DistanceOptions, Measure
from seqimpute.analyses.distance.pair_view import PairView, main_model
from seqimpute.analyses.reports import (
    ESTIMATORS,
    ThinnedRows,
    display_name,
    interval_headers,
    left_out_note,
    uncertainty_methods,
    with_intervals,
)
from seqimpute.core.arrays import Floats, Integers
from seqimpute.core.report import (
    MOST_SERIES,
    PAPER,
    Cell,
    Chart,
    HeatMapChart,
    Points,
    Report,
    RowGroup,
    ScatterChart,
    Section,
    Summary,
)
from seqimpute.core.table import Block, Row
from seqimpute.errors import counted
from seqimpute.models.substitution.distances import AUTO
from seqimpute.models.substitution.kimura import Status

REFERENCES = (
    PAPER,
    "O'Brien, Minin and Suchard (2009). Learning to count: robust estimates for labeled distances "
    "between molecular sequences. Molecular Biology and Evolution 26: 801-814.",
)

_VALUES = ("observed", *ESTIMATORS)
_PER_CODON = ("syn", "nonsyn")
_KIND_OF_SITE = {"ds": "synonymous site", "dn": "nonsynonymous site"}
_MOST_CELLS = 250  # along each side of the heat map
_MOST_FINDINGS = 6


def value_headers(options: DistanceOptions) -> list[str]:
    """The headers for `value_cells`."""
    if options.bootstrap:
        return interval_headers(ESTIMATORS, options)
    return [display_name(name) for name in _VALUES]


def value_cells(row: Row, options: DistanceOptions) -> list[Cell]:
    """With intervals, there is no room for the observed distance."""
    if options.bootstrap:
        return with_intervals(row, ESTIMATORS)
    return [row[name] for name in _VALUES]


class _Mean(NamedTuple):
    """Of one measure, over the pairs for which it is finite."""

    pairs: int
    observed: float
    plugin: float
    imputation: float

    @property
    def difference(self) -> str:
        return f"{self.imputation / self.plugin - 1:+z.1%}" if self.plugin > 0 else ""


class DistanceSummaryBuilder:
    """The means over all pairs, and then a line for each of a few pairs."""

    def __init__(self, source: str, size: str, options: DistanceOptions) -> None:
        self._source = source
        self._size = size
        self._options = options
        self._measures = options.measures
        self._pairs = 0
        self._pair_view = PairView(options)
        # For each measure: sums over the pairs with a finite estimate, and counts of pairs
        self._sums = np.zeros((len(_VALUES), len(self._measures)))
        self._finite = np.zeros(len(self._measures), int)
        self._at_boundary = np.zeros(len(self._measures), int)
        self._doubtful = 0  # the disagreements that rest on few changes
        self._disagreeing = np.zeros(len(self._measures), int)

    def add(self, block: Block) -> None:
        shape = (-1, len(self._measures))
        finite = np.isfinite(block.numbers("plugin").reshape(shape))
        self._pairs += len(finite)
        self._finite += finite.sum(axis=0)
        self._sums += [block.numbers(name).reshape(shape).sum(0, where=finite) for name in _VALUES]
        statuses = block.text("status").codes.reshape(shape)
        self._at_boundary += (statuses == Status.boundary).sum(axis=0)
        if self._options.bootstrap:
            apart = (block.numbers("difference_lo") > 0) | (block.numbers("difference_hi") < 0)
            self._disagreeing += apart.reshape(shape).sum(axis=0)
            self._doubtful += int((apart & needs_adjusting(block.columns, self._options)).sum())
        self._pair_view.add(block)

    def summary(self) -> Summary:
        options, size = self._options, self._size
        if options.max_distance is not None:
            size += (
                f"; {self._pairs:,} within {options.max_distance:g} "
                f"({self._measures[0].title}, {options.estimator})"
            )
        sections = [self._means_section(), *self._pair_view.sections()] if self._pairs else []
        return Summary(f"Distances in {self._source}", size, sections, self._pair_view.rows_shown)

    @property
    def _all_finite(self) -> bool:
        return bool((self._finite == self._pairs).all())

    def _means_section(self) -> Section:
        options = self._options
        with np.errstate(invalid="ignore"):
            values = (self._sums / self._finite).T.tolist()
        means = {
            measure: _Mean(int(self._finite[number]), *values[number])
            for number, measure in enumerate(self._measures)
        }

        equal = sum(map(options.estimators_agree, self._measures))
        if equal > 1 and equal > len(self._measures) / 2:
            headers = ["model", "estimate", *(label.name for label in options.labels)]
            rows = list(self._folded_rows(means))
            notes = [
                "both: plug-in and imputation are always equal here, even if the model is wrong."
            ]
        else:
            pairs = [] if self._all_finite else ["pairs"]
            headers = ["model", "label", *pairs, *map(display_name, _VALUES), "difference"]
            rows = [self._row(measure, mean) for measure, mean in means.items()]
            notes = ["equal: the two are always equal here, even if the model is wrong."]

        unit = "codon" if all(label.name in _PER_CODON for label in options.labels) else "site"
        which = "the pairs with a finite estimate"
        if self._all_finite:
            which = counted(self._pairs, "pair")
        return Section(
            f"Changes per {unit}, mean of {which}",
            headers,
            [RowGroup("", rows)],
            [*(notes if equal else []), *self._unit_notes(), *self._fit_notes()],
        )

    def _row(self, measure: Measure, mean: _Mean) -> list[Cell]:
        row: list[Cell] = [measure.model, measure.label.name]
        if not self._all_finite:
            row.append(mean.pairs)
        difference = "equal" if self._options.estimators_agree(measure) else mean.difference
        return [*row, mean.observed, mean.plugin, mean.imputation, difference]

    def _folded_rows(self, means: Mapping[Measure, _Mean]) -> Iterator[list[Cell]]:
        """A column for each label, so that a model whose estimators are equal takes one row."""
        options = self._options
        of_models = [
            [means[Measure(model, label)] for label in options.labels] for model in options.models
        ]
        # Unless a pair saturates under only some of the models, they all average the same pairs.
        same_pairs = len({tuple(mean.pairs for mean in of_model) for of_model in of_models}) == 1
        if same_pairs:
            yield from self._observed_rows("", of_models[0])
        for model, of_model in zip(options.models, of_models, strict=True):
            if not same_pairs:
                yield from self._observed_rows(model, of_model)
            if all(options.estimators_agree(Measure(model, label)) for label in options.labels):
                yield [model, "both", *(mean.plugin for mean in of_model)]
                continue
            yield [model, "plug-in", *(mean.plugin for mean in of_model)]
            yield [model, "imputation", *(mean.imputation for mean in of_model)]
            differences = [
                "" if options.estimators_agree(Measure(model, label)) else mean.difference
                for label, mean in zip(options.labels, of_model, strict=True)
            ]
            yield [model, "difference", *differences]

    def _observed_rows(self, model: str, means: Sequence[_Mean]) -> Iterator[list[Cell]]:
        if not self._all_finite:
            yield [model, "pairs", *(mean.pairs for mean in means)]
        yield [model, "observed", *(mean.observed for mean in means)]

    def _unit_notes(self) -> Iterator[str]:
        names = [label.name for label in self._options.labels]
        per_codon = [name for name in names if name in _PER_CODON]
        if per_codon and per_codon != names:
            yield f"{' and '.join(per_codon)} {'are' if len(per_codon) > 1 else 'is'} per codon."
        per_site = [
            f"{name} is per {_KIND_OF_SITE[name]}" for name in names if name in _KIND_OF_SITE
        ]
        if per_site:
            yield ", and ".join(per_site) + "."

    def _fit_notes(self) -> Iterator[str]:
        options = self._options
        of_models = self._at_boundary.reshape(len(options.models), -1).max(axis=1)
        at_boundary = [
            f"{counted(count, 'pair')} under {model}"
            for model, count in zip(options.models, of_models, strict=True)
            if count
        ]
        if at_boundary:
            yield f"A rate was held at zero (status boundary) for {' and '.join(at_boundary)}."
        for measure, count in zip(self._measures, self._disagreeing, strict=True):
            if count:
                yield (
                    f"{measure.title}: the estimators differ beyond sampling noise in "
                    f"{count:,} of {counted(self._pairs, 'pair')}."
                )
        if self._disagreeing.any():
            yield "This suggests a wrong model, although related pairs are not independent."
        if self._doubtful:
            yield f"{self._doubtful:,} of these may be due to few changes: try --interval adjusted."


def distance_methods(options: DistanceOptions) -> str:
    named = options.named_models
    models = []
    if named:
        models.append(f"{', '.join(named).upper()}, with {_site_rates(options.gamma)}")
    if AUTO in options.models:
        models.append("one model that was fitted to all the sequences")
    codes = "imputed" if options.ambiguous == "impute" else "treated as missing"
    text = (
        f"Labeled distances ({', '.join(options.label)}) were estimated for each pair of sequences "
        f"under {', and under '.join(models)}, using {options.gaps} "
        f"deletion of gaps; ambiguity codes were {codes}."
    )
    if options.codon_positions:
        positions = " and ".join(map(str, options.codon_positions))
        text += f" Only codon positions {positions} were used."
    if options.has_codon_labels:
        text += f" Codons were translated by genetic code {options.genetic_code}."
    if options.has_codon_labels and named:
        text += f" Under {', '.join(named).upper()}, the codon positions were fitted separately."
    if AUTO in options.models:
        text += _shared_model_methods(options)
    return text + (
        " The plug-in estimate is the expected number of changes under the fitted model; the "
        "imputation estimate is that expectation given the data at each site, averaged over sites."
    )


def _site_rates(gamma: float | str | None) -> str:
    if gamma is None:
        return "equal rates among sites"
    if gamma == AUTO:
        return "gamma rates whose shape was estimated from all the sequences on a BIONJ tree"
    return f"gamma rates of shape {gamma:g}"


def _shared_model_methods(options: DistanceOptions) -> str:
    rates = "equal rates or eight categories of gamma rates, as BIC preferred"
    if options.gamma is not None:
        rates = _site_rates(options.gamma)
    if options.has_codon_labels:
        model = f"a Muse-Gaut codon model with GTR rates and F3x4 frequencies, and with {rates}."
    else:
        model = (
            f"GTR, with {rates}. Each codon position had its own parameters if BIC preferred that."
        )
    return (
        f" The shared model was {model} It was fitted by maximum likelihood on a BIONJ tree, and "
        "then only the divergence of each pair was fitted."
    )


class _HeatMap:
    """The mean distance in each cell of a grid. With many sequences, neighbours share a cell."""

    def __init__(self, names: Sequence[str], against_names: Sequence[str] | None) -> None:
        self._square = against_names is None
        self._rows = names
        self._columns = against_names or names
        shape = (min(_MOST_CELLS, len(self._rows)), min(_MOST_CELLS, len(self._columns)))
        self._sums = np.zeros(shape)
        self._counts = np.zeros(shape)

    def add(self, first: Integers, second: Integers, distances: Floats) -> None:
        height, width = self._sums.shape
        finite = np.isfinite(distances)
        rows = first[finite] * height // len(self._rows)
        columns = second[finite] * width // len(self._columns)
        cells = rows * width + columns
        self._sums += np.bincount(cells, distances[finite], height * width).reshape(height, width)
        self._counts += np.bincount(cells, minlength=height * width).reshape(height, width)

    def chart(self, title: str) -> HeatMapChart:
        sums, counts = self._sums, self._counts
        if self._square:
            sums, counts = sums + sums.T, counts + counts.T
            np.fill_diagonal(counts, np.maximum(counts.diagonal(), 1))
        with np.errstate(invalid="ignore"):
            return HeatMapChart(title, self._rows, self._columns, sums / counts)


class DistanceReportBuilder:
    """The two estimators against each other, transitions against transversions, and a heat map."""

    def __init__(
        self, names: Sequence[str], against_names: Sequence[str] | None, options: DistanceOptions
    ) -> None:
        self._options = options
        self._measures = options.measures
        self._points = ThinnedRows(len(ESTIMATORS) * len(self._measures))
        self._totals = np.zeros((len(ESTIMATORS), len(self._measures)))
        self._heat_map = _HeatMap(names, against_names)
        self._heat_map_measure = self._under_main_model("total") or 0

    def add(self, block: Block) -> None:
        count = len(self._measures)
        both = [block.numbers(name).reshape(-1, count) for name in ESTIMATORS]
        self._points.add(np.hstack(both))
        self._totals += [values.sum(axis=0, where=np.isfinite(values)) for values in both]
        self._heat_map.add(
            block.text("seq1").codes[::count].astype(np.int64),
            block.text("seq2").codes[::count].astype(np.int64),
            block.numbers(self._options.estimator)[self._heat_map_measure :: count],
        )

    def report(self) -> Report:
        methods = distance_methods(self._options) + uncertainty_methods(self._options, "sites")
        return Report(list(self._findings()), list(self._charts()), methods, REFERENCES)

    def _under_main_model(self, label: str) -> int | None:
        """The number of that measure, if any."""
        for number, measure in enumerate(self._measures):
            if measure.model == main_model(self._options) and measure.label.name == label:
                return number
        return None

    def _findings(self) -> Iterator[str]:
        plugin, imputation = self._totals
        with np.errstate(invalid="ignore", divide="ignore"):
            differences = imputation / plugin - 1
        largest_first = np.argsort(-abs(differences)).tolist()
        notable = [number for number in largest_first if 0.05 <= abs(differences[number]) < np.inf]
        for number in notable[:_MOST_FINDINGS]:
            measure, difference = self._measures[number], differences[number]
            yield (
                f"For {measure.label.name} under {measure.model}, imputation is on average "
                f"{abs(difference):.0%} {'above' if difference > 0 else 'below'} plug-in."
            )
        if len(notable) > _MOST_FINDINGS:
            more = len(notable) - _MOST_FINDINGS
            yield f"The two also differ by 5% or more for {more:,} more of the models and labels."
        if notable:
            yield "Such a gap suggests a wrong model. Prefer imputation there, or a richer model."
        elif self._totals.any():
            yield "On average, the two estimators are within 5% of each other throughout."

    def _charts(self) -> Iterator[Chart]:
        options, measures = self._options, self._measures
        plugin, imputation = self._points.rows.T.reshape(len(ESTIMATORS), len(measures), -1)
        numbers = range(len(measures))
        # A measure whose estimators are equal by theorem would only lie on the diagonal.
        shown = [number for number in numbers if not options.estimators_agree(measures[number])]
        shown = shown or list(numbers)
        series = {
            measures[number].title: Points(plugin[number], imputation[number])
            for number in shown[:MOST_SERIES]
        }
        title = "The two estimators" + self._points.title_suffix("pairs")
        title += left_out_note(len(series), len(shown), "models and labels")
        yield ScatterChart(title, "plug-in", "imputation", series, diagonal=True)

        ts, tv = self._under_main_model("ts"), self._under_main_model("tv")
        if ts is not None and tv is not None:
            chosen = plugin if options.estimator == "plugin" else imputation
            total = chosen[ts] + chosen[tv]
            series = {
                "transitions": Points(total, chosen[ts]),
                "transversions": Points(total, chosen[tv]),
            }
            title = f"Kinds of change under {main_model(options)}"
            yield ScatterChart(title, "all changes per site", "changes per site", series)

        yield self._heat_map.chart(f"{measures[self._heat_map_measure].title}, {options.estimator}")
