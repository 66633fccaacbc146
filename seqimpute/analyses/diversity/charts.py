"""The charts of diversity: the spectrum, and tracks along the genome."""

import math
from collections.abc import Sequence

import numpy as np

from seqimpute.analyses import reports
from seqimpute.analyses.diversity.genome import CONTIG_SPAN
from seqimpute.analyses.diversity.statistics import ABSENT, StatisticSums, WindowRows
from seqimpute.core.arrays import Floats, Integers
from seqimpute.core.report import Chart, GenomeChart, SpectrumChart
from seqimpute.core.table import Block, Row
from seqimpute.models.genotypes.diversity import ESTIMATORS
from seqimpute.models.genotypes.diversity_statistics import STATISTICS, StatisticSet

_TRACKS = {"pi": "Pi", "tajima_d": "Tajima's D", "dxy": "dxy", "fst": "Fst"}
_MOST_LINES = 6  # in one track
_MOST_POINTS = 1000  # along it
_MOST_SPECTRA = 4
_WINDOWS_AT_ONCE = 256


def whole_file_charts(rows: Sequence[Row], unit: str) -> list[Chart]:
    def named(row: Row) -> Row:
        pair = [name for name in (row["population"], row["population2"]) if name != ABSENT]
        return row | {"name": f"{row['statistic']}, {' and '.join(pair)}"}

    per_site = [named(row) for row in rows if row["statistic"] in {"pi", "theta_w", "dxy"}]
    return [
        reports.estimates_chart("The whole file", f"per {unit}", per_site, ["name"], ESTIMATORS)
    ]


def block_tracks(sums: StatisticSums, edges: Integers, populations: Sequence[str]) -> list[Chart]:
    """Without windows, the tracks follow the blocks that the bootstrap would use."""
    axis = GenomeChart("", "sites, in order (--window gives positions)", "", _middles(edges), {})
    return _tracks(axis, sums.between(edges), sums.statistics, populations)


def window_tracks(rows: WindowRows, populations: Sequence[str]) -> list[Chart]:
    """If there are too many windows to draw, the sums of neighbours are added together."""
    window, step = rows.windows.window, rows.windows.step
    joined = max(1, math.ceil(rows.count / _MOST_POINTS))
    edges = np.append(np.arange(0, rows.count, joined), rows.count)
    sums = np.zeros((len(edges) - 1, rows.sums.statistics.width))
    contig_starts: dict[int, int] = {}  # the number of each contig's first window
    for first in range(0, rows.count, _WINDOWS_AT_ONCE):
        starts = rows.starts(first, first + _WINDOWS_AT_ONCE)
        points = (first + np.arange(len(starts))) // joined
        np.add.at(sums, points, rows.sums.between(starts[:, None] + [0, window])[:, 0])
        for number, contig in enumerate((starts // CONTIG_SPAN).tolist(), first):
            contig_starts.setdefault(contig, number)

    names = [rows.contigs.words[contig] for contig in contig_starts]
    note = f" (each point joins {joined:,} windows)" if joined > 1 else ""
    if len(names) == 1:
        offset = rows.starts(0, 1)[0] % CONTIG_SPAN + (window - step) / 2
        axis = GenomeChart(
            "", f"position on {names[0]}{note}", "", offset + step * _middles(edges), {}
        )
    else:
        contig_edges = [*contig_starts.values(), rows.count]
        label = f"windows along {len(names):,} contigs{note}"
        axis = GenomeChart("", label, "", _middles(edges), {}, names, contig_edges)
    return _tracks(axis, sums, rows.sums.statistics, populations)


def spectrum_charts(blocks: Sequence[Block], allele: str, folded: bool) -> list[Chart]:
    """Only the sites that segregate are drawn, since the others would dwarf them."""
    segregating = slice(1, None if folded else -1)
    note = reports.left_out_note(_MOST_SPECTRA, len(blocks), "populations")
    return [
        SpectrumChart(
            f"Segregating sites in {block.first_rows(1)[0]['population']}{note}",
            f"copies of {allele}",
            block.numbers("count")[segregating],
            {reports.display_name(name): block.numbers(name)[segregating] for name in ESTIMATORS},
        )
        for block in blocks[:_MOST_SPECTRA]
    ]


def _middles(edges: Integers) -> Floats:
    return (edges[:-1] + edges[1:]) / 2


def _tracks(
    axis: GenomeChart, sums: Floats, statistics: StatisticSet, populations: Sequence[str]
) -> list[Chart]:
    """A track has the three estimators of one population or pair, or else imputation for each."""
    values = statistics.estimates(sums)
    tracks: list[Chart] = []
    for statistic, title in _TRACKS.items():
        lines = {
            " and ".join(populations[number] for number in row[:2] if number < len(populations)): (
                values[:, :, place]
            )
            for place, row in enumerate(statistics.rows)
            if STATISTICS[row.statistic] == statistic
        }
        if len(lines) == 1:
            [(name, line)] = lines.items()
            series = dict(zip(map(reports.display_name, ESTIMATORS), line.T, strict=True))
            heading = f"{title}, {name}" if len(populations) > 1 else title
        else:
            series = {name: lines[name][:, -1] for name in list(lines)[:_MOST_LINES]}
            heading = f"{title}, by imputation" + reports.left_out_note(
                len(series),
                len(lines),
                "populations" if statistic in {"pi", "tajima_d"} else "pairs",
            )
        if series:
            tracks.append(axis._replace(title=heading, y_label=statistic, series=series))
    return tracks
