"""The summary and the report of a distance table."""

from collections.abc import Iterator, Sequence

import numpy as np

from seqimpute.analyses.distance.options import DistanceOptions
from seqimpute.analyses.reports import (
    ESTIMATORS,
    ThinnedRows,
    display_name,
    grouped,
    interval_headers,
    left_out_note,
    posterior_sections,
    status_remark,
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
from seqimpute.models.substitution.kimura import Status
from seqimpute.models.substitution.labels import CODON_LABELS

REFERENCES = (
    PAPER,
    "O'Brien, Minin and Suchard (2009). Learning to count: robust estimates for labeled distances "
    "between molecular sequences. Molecular Biology and Evolution 26: 801-814.",
)

_VALUES = ("observed", *ESTIMATORS)
_FIRST_LINES = 20  # of the summary's section on single pairs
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


class DistanceSummaryBuilder:
    """The means over all pairs, and the first few pairs in full."""

    def __init__(self, source: str, size: str, options: DistanceOptions) -> None:
        self._source = source
        self._size = size
        self._options = options
        self._measures = options.measures
        self._pairs = 0
        self._first_rows: list[Row] = []
        # For each measure: sums over the pairs with a finite estimate, and counts of pairs
        self._sums = np.zeros((len(_VALUES), len(self._measures)))
        self._finite = np.zeros(len(self._measures), int)
        self._at_boundary = np.zeros(len(self._measures), int)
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
        pairs_shown = max(1, _FIRST_LINES // (len(self._measures) + 1))  # each has a heading
        wanted = pairs_shown * len(self._measures) - len(self._first_rows)
        self._first_rows += block.first_rows(wanted)

    def summary(self) -> Summary:
        options, size = self._options, self._size
        if options.max_distance is not None:
            size += (
                f"; {self._pairs:,} within {options.max_distance:g} "
                f"({self._measures[0].title}, {options.estimator})"
            )
        sections = [self._means(), self._first_pairs()] if self._pairs else []
        sections += posterior_sections(self._first_rows, ["model", "label"], _heading, options)
        return Summary(f"Distances in {self._source}", size, sections, len(self._first_rows))

    def _means(self) -> Section:
        with np.errstate(invalid="ignore"):
            means = (self._sums / self._finite).T.tolist()
        all_finite = bool((self._finite == self._pairs).all())
        rows: list[list[Cell]] = []
        for number, measure in enumerate(self._measures):
            observed, plugin, imputation = means[number]
            if self._options.estimators_agree(measure):
                difference = "equal*"
            else:
                difference = f"{imputation / plugin - 1:+z.1%}" if plugin > 0 else ""
            row: list[Cell] = [measure.model, measure.label.name]
            if not all_finite:
                row.append(int(self._finite[number]))
            rows.append([*row, observed, plugin, imputation, difference])

        if all_finite:
            which, keys = counted(self._pairs, "pair"), ["model", "label"]
        else:
            which, keys = "the pairs with a finite estimate", ["model", "label", "pairs"]
        return Section(
            f"Changes per site, mean of {which}",
            [*keys, "observed", "plug-in", "imputation", "difference"],
            [RowGroup("", rows)],
            list(self._notes()),
        )

    def _notes(self) -> Iterator[str]:
        options = self._options
        if any(options.estimators_agree(measure) for measure in self._measures):
            yield "* The two are always equal when the model has a free rate for that label."
        if any(label.name in {"syn", "nonsyn"} for label in options.labels):
            yield "syn and nonsyn are per codon."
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

    def _first_pairs(self) -> Section:
        shows_all = len(self._first_rows) == self._pairs * len(self._measures)
        title = "Each pair" if shows_all else "The first pairs"
        if self._options.bootstrap:
            title += f", with intervals from {counted(self._options.bootstrap, 'replicate')}"
        headers = ["model", "label", *value_headers(self._options), ""]
        return Section(title, headers, grouped(self._first_rows, _heading, self._cells))

    def _cells(self, row: Row) -> list[Cell]:
        remark = status_remark(row)
        if self._options.bootstrap and (row["difference_lo"] > 0 or row["difference_hi"] < 0):
            remark = remark or "differ"
        return [row["model"], row["label"], *value_cells(row, self._options), remark]


def _heading(row: Row) -> str:
    unit = "codon" if row["label"] in CODON_LABELS else "site"
    return f"{row['seq1']} and {row['seq2']}, {counted(row['sites'], unit)}"


def distance_methods(options: DistanceOptions) -> str:
    rates = "equal rates among sites"
    if options.gamma:
        rates = f"gamma rates of shape {options.gamma:g}"
    codes = "imputed" if options.ambiguous == "impute" else "treated as missing"
    text = (
        f"Labeled distances ({', '.join(options.label)}) were estimated for each pair of sequences "
        f"under {', '.join(options.models).upper()}, with {rates} and {options.gaps} "
        f"deletion of gaps; ambiguity codes were {codes}."
    )
    if options.codon_positions:
        positions = " and ".join(map(str, options.codon_positions))
        text += f" Only codon positions {positions} were used."
    if options.has_codon_labels:
        code = options.genetic_code
        text += f" Codon positions were fitted separately, under genetic code {code}."
    return text + (
        " The plug-in estimate is the expected number of changes under the fitted model; the "
        "imputation estimate is that expectation given the data at each site, averaged over sites."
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
        self._heat_map_measure = self._under_last_model("total") or 0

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

    def _under_last_model(self, label: str) -> int | None:
        """The number of that measure, if any. Among the default models, the last is the richest."""
        for number, measure in enumerate(self._measures):
            if measure.model == self._options.models[-1] and measure.label.name == label:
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

        ts, tv = self._under_last_model("ts"), self._under_last_model("tv")
        if ts is not None and tv is not None:
            chosen = plugin if options.estimator == "plugin" else imputation
            total = chosen[ts] + chosen[tv]
            series = {
                "transitions": Points(total, chosen[ts]),
                "transversions": Points(total, chosen[tv]),
            }
            title = f"Kinds of change under {options.models[-1]}"
            yield ScatterChart(title, "all changes per site", "changes per site", series)

        yield self._heat_map.chart(f"{measures[self._heat_map_measure].title}, {options.estimator}")
