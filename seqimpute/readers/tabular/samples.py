"""Lists of samples, and maps from samples to populations."""

import warnings
from collections.abc import Collection, Sequence
from typing import NamedTuple

from seqimpute.errors import InputError, listed, quoted
from seqimpute.readers.source import FileLike, open_source
from seqimpute.readers.tabular.cells import (
    INDIVIDUAL_HEADINGS,
    POPULATION_HEADINGS,
    TITLE_LINES,
    Row,
    find_heading,
    read_rows,
    warn_of_lookalikes,
)

_FAM_WIDTH = 6


class _Columns(NamedTuple):
    rows: Sequence[Row]
    sample: int
    population: int
    guessed: bool  # among several columns that could be the population


def read_names(file: FileLike) -> list[str]:
    """A name on each line. As for bcftools, whatever follows a tab is passed over."""
    with open_source(file) as source:
        names = (line.strip().partition("\t")[0].strip().strip('"') for line in source.text())
        return list(filter(None, names))


def read_population_map(file: FileLike, samples: Collection[str]) -> dict[str, str]:
    """The population of each of `samples` that the file has, in the file's order."""
    with open_source(file) as source:
        columns = _columns(read_rows(source), samples)
        found: dict[str, str] = {}
        for row in columns.rows:
            sample, population = row.cell(columns.sample), row.cell(columns.population)
            if sample not in samples or not population:
                continue
            if found.setdefault(sample, population) != population:
                raise InputError(
                    f"{quoted(sample)} is in both {quoted(found[sample])} and {quoted(population)}",
                    "Give each sample one population",
                    f"line {row.line}",
                )
        if not found:
            raise no_sample_matches(samples)
    names = list(dict.fromkeys(found.values()))
    if columns.guessed:
        warnings.warn(
            f"{source.name}: column {columns.population + 1} was taken for the population "
            f"({listed([*map(quoted, names)])}). If that is wrong, head the right one "
            "'population', and put quotes around names with spaces",
            stacklevel=1,
        )
    warn_of_lookalikes(names, source.name)
    return found


def no_sample_matches(samples: Collection[str]) -> InputError:
    return InputError(
        f"it gives a population or group to none of {listed([*map(quoted, samples)], 2)}",
        "On each line, give such a name and then its population or group",
    )


def _columns(rows: Sequence[Row], samples: Collection[str]) -> _Columns:
    data = [row for row in rows if any(cell in samples for cell in row.cells)]
    width = max((len(row.cells) for row in data), default=0)
    matches = [len({row.cell(k) for row in data}.intersection(samples)) for k in range(width + 2)]
    sample = matches.index(max(matches))

    for header in rows[:TITLE_LINES]:
        if data and header.line >= data[0].line:
            break
        if (population := find_heading(POPULATION_HEADINGS, header.cells)) is None:
            continue
        named = find_heading(INDIVIDUAL_HEADINGS, header.cells)
        in_place = named is not None and named < width and matches[named] > 0
        # R gives its row names no heading. They are numbers, or the samples themselves.
        shift = int(width == len(header.cells) + 1 and not in_place)
        if named is not None and named + shift < width and matches[named + shift]:
            sample = named + shift
        if sample != population + shift:
            return _Columns(data, sample, population + shift, width > len(header.cells) + shift)

    if width == _FAM_WIDTH and matches[1] == max(matches) and sample <= 1:
        return _Columns(data, 1, 0, guessed=True)  # PLINK's family, individual, parents, ...
    if width == 3 and matches[1] == matches[0] > 0:
        return _Columns(data, 1, 2, guessed=False)  # PLINK's family, individual and cluster
    population = sample + 1 if sample + 1 < width or sample == 0 else sample - 1
    return _Columns(data, sample, population, guessed=width > 2)
