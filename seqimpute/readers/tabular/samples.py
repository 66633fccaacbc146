"""Lists of samples, and maps from samples to populations."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from seqimpute.errors import InputError, listed, quoted
from seqimpute.readers.source import FileLike, open_source, warn
from seqimpute.readers.tabular.tables import (
    HEADER_SEARCH_ROWS,
    INDIVIDUAL_HEADINGS,
    POPULATION_HEADINGS,
    Row,
    find_heading,
    read_rows,
    warn_of_suspect_populations,
)

_PLINK_FAM_WIDTH = 6  # family, individual, father, mother, sex, phenotype
_PLINK_CLUSTER_WIDTH = 3  # family, individual, cluster


class _Columns(NamedTuple):
    """Which columns of a population map to use, counting from 0."""

    sample: int
    population: int
    is_guess: bool  # whether another column could also be the population


def read_sample_names(file: FileLike) -> list[str]:
    """Read one name from each line. As in bcftools, anything after a tab is ignored."""
    names = []
    with open_source(file) as source:
        for line in source.text():
            first_cell, _, _ = line.strip().partition("\t")
            name = first_cell.strip().strip('"')
            if name:
                names.append(name)
    return names


def read_population_map(file: FileLike, samples: Collection[str]) -> dict[str, str]:
    """Return the population of each of `samples` that the file lists, in the file's order."""
    with open_source(file) as source:
        rows = read_rows(source)
        sample_rows = [row for row in rows if any(cell in samples for cell in row.cells)]
        columns = _choose_columns(rows, sample_rows, samples)
        population_of: dict[str, str] = {}
        for row in sample_rows:
            sample = row.cell(columns.sample)
            population = row.cell(columns.population)
            if sample not in samples or not population:
                continue
            earlier = population_of.setdefault(sample, population)
            if earlier != population:
                raise InputError(
                    f"{quoted(sample)} is in both {quoted(earlier)} and {quoted(population)}",
                    "Give each sample one population",
                    f"line {row.line_number}",
                )
        if not population_of:
            raise no_sample_matches_error(samples)

    populations = list(dict.fromkeys(population_of.values()))
    if columns.is_guess:
        warn(
            f"{source.name}: column {columns.population + 1} was taken for the population "
            f"({listed([quoted(name) for name in populations])}). If that is wrong, head the right "
            "one 'population', and put quotes around names with spaces"
        )
    warn_of_suspect_populations(populations, source.name)
    return population_of


def no_sample_matches_error(samples: Collection[str]) -> InputError:
    examples = listed([quoted(sample) for sample in samples], 2)
    return InputError(
        f"it gives a population or group to none of {examples}",
        "On each line, give such a name and then its population or group",
    )


def _choose_columns(
    rows: Sequence[Row], sample_rows: Sequence[Row], samples: Collection[str]
) -> _Columns:
    """Go by the header if there is one, then by PLINK's layouts, and else by position.

    `sample_rows` are those of `rows` that name a known sample.
    """
    width = max((len(row.cells) for row in sample_rows), default=0)
    # How many known samples each column has. Columns 0 and 1 are counted even in an empty table.
    sample_counts = [
        len({row.cell(column) for row in sample_rows}.intersection(samples))
        for column in range(max(width, 2))
    ]
    sample_column = sample_counts.index(max(sample_counts))

    def has_samples(column: int) -> bool:
        return column < width and sample_counts[column] > 0

    for header in rows[:HEADER_SEARCH_ROWS]:
        if sample_rows and header.line_number >= sample_rows[0].line_number:
            break
        population_heading = find_heading(POPULATION_HEADINGS, header.cells)
        if population_heading is None:
            continue
        sample_heading = find_heading(INDIVIDUAL_HEADINGS, header.cells)
        # R writes no heading for its row names, which are numbers or the samples themselves.
        # Then each heading belongs to the column on its right.
        is_aligned = sample_heading is not None and has_samples(sample_heading)
        shift = 1 if width == len(header.cells) + 1 and not is_aligned else 0
        if sample_heading is not None and has_samples(sample_heading + shift):
            sample_column = sample_heading + shift
        population_column = population_heading + shift
        if sample_column != population_column:
            has_unheaded_columns = width > len(header.cells) + shift
            return _Columns(sample_column, population_column, is_guess=has_unheaded_columns)

    if width == _PLINK_FAM_WIDTH and sample_counts[1] == max(sample_counts) and sample_column <= 1:
        return _Columns(sample=1, population=0, is_guess=True)
    if width == _PLINK_CLUSTER_WIDTH and sample_counts[1] == sample_counts[0] > 0:
        return _Columns(sample=1, population=2, is_guess=False)

    # The population is in the column after the samples, or before them if they come last.
    samples_come_last = sample_column > 0 and sample_column + 1 >= width
    population_column = sample_column - 1 if samples_come_last else sample_column + 1
    return _Columns(sample_column, population_column, is_guess=width > 2)
