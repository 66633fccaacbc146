"""Lists of samples, and maps from samples to populations."""

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from seqimpute.errors import InputError, counted, listed, quoted
from seqimpute.readers.source import FileLike, open_source, warn
from seqimpute.readers.tabular.rows import (
    HEADER_SEARCH_ROWS,
    INDIVIDUAL_HEADINGS,
    POPULATION_HEADINGS,
    Row,
    find_heading,
    name_columns,
    normalise_name,
    read_rows,
    warn_of_suspect_populations,
)
from seqimpute.readers.tabular.tables import split_at_repeated_headers
from seqimpute.readers.tabular.workbooks import cell_text, table_lines

_PLINK_FAM_WIDTH = 6  # family, individual, father, mother, sex, phenotype
_PLINK_CLUSTER_WIDTH = 3  # family, individual, cluster
_NUMERIC_NAME = re.compile(r"[0-9]+(\.[0-9]+)?([eE][0-9]{1,2})?")


class _Columns(NamedTuple):
    """Which columns of a population map to use, counting from 0."""

    sample: int
    population: int
    is_guess: bool  # whether another column could also be the population
    headings: Sequence[str] = ()  # of each column, if a header named the population


def read_sample_names(file: FileLike, samples: Collection[str] = ()) -> list[str]:
    """Read one name from each line. As in bcftools, anything after a tab is ignored.

    If the names are to be among known `samples`, a heading such as 'sample' is skipped. The lines
    may then also be PLINK's, with a family before each name, or have a sex after a space.
    """
    with open_source(file, accept_workbook=True) as source:
        sample_behind = _samples_as_numbers(samples) if source.is_workbook() else {}
        lines = [line.strip() for line in table_lines(source)]
    names, words = [], []
    for line in lines:
        name = line.partition("\t")[0].strip().strip('"')
        is_heading = bool(samples) and name not in samples and is_sample_heading(name)
        if name and not is_heading:
            names.append(name)
            words.append(line.split())
    _warn_of_numbers(source.name, names, sample_behind)
    names = [sample_behind.get(name, name) for name in names]

    in_plink_layout = [plink_sample(line, samples) for line in words]
    as_plink = [name for name in in_plink_layout if name is not None]
    suits_plink = len(as_plink) == len(names)
    if all(name in samples for name in names):
        if suits_plink and set(as_plink) != set(names):
            warn(
                f"{source.name}: the first column was taken for the samples, but the second also "
                "names samples. If they are PLINK's FID and IID, give only the second column"
            )
        return names
    if suits_plink:
        return as_plink
    first_words = [line[0] for line in words]
    return first_words if all(word in samples for word in first_words) else names


def plink_sample(cells: Sequence[str], samples: Collection[str]) -> str | None:
    """Return the sample of a line that begins with PLINK's FID and IID, if it is a known one."""
    if len(cells) < 2:
        return None
    return next((name for name in (f"{cells[0]}_{cells[1]}", cells[1]) if name in samples), None)


def is_sample_heading(cell: str) -> bool:
    return normalise_name(cell).removesuffix("s") in {*INDIVIDUAL_HEADINGS, "name"}


def read_population_map(file: FileLike, samples: Collection[str]) -> dict[str, str]:
    """Return the population of each of `samples` that the file lists, in the file's order."""
    with open_source(file, accept_workbook=True) as source:
        sample_behind = _samples_as_numbers(samples) if source.is_workbook() else {}
        spellings = {*samples, *sample_behind}

        def rows_with_samples(rows: Sequence[Row]) -> list[Row]:
            return [row for row in rows if not spellings.isdisjoint(row.cells)]

        def with_plink_name(row: Row) -> Row:
            """Samples whose IIDs are repeated are called FID_IID."""
            name = plink_sample(row.cells, samples) if spellings.isdisjoint(row.cells) else None
            return row._replace(cells=[row.cells[0], name, *row.cells[2:]]) if name else row

        def is_map(rows: Sequence[Row]) -> bool:
            named = rows_with_samples([with_plink_name(row) for row in rows])
            return any(len(row.cells) > 1 for row in named)

        rows = [with_plink_name(row) for row in read_rows(source, is_map)]
        rows = _without_repeated_headers(rows, spellings)
        columns = _choose_columns(rows, rows_with_samples(rows), spellings)
        sample_rows = [row for row in rows if row.cell(columns.sample) in spellings]
        population_of = _populations_in(sample_rows, columns, sample_behind)
        if not population_of:
            _refuse_numbers(rows, samples)
            raise no_sample_matches_error(samples)

    _warn_of_numbers(source.name, [row.cell(columns.sample) for row in sample_rows], sample_behind)
    populations = list(dict.fromkeys(population_of.values()))
    unused = _unused_columns(sample_rows, columns)
    unused_names = name_columns(columns.headings, unused)
    if columns.is_guess:
        warn(
            f"{source.name}: column {columns.population + 1} was taken for the population "
            f"({listed([quoted(name) for name in populations])})"
            f"{f', and not {unused_names}' if unused else ''}. If that is wrong, head the right "
            "one 'population', and put quotes around names with spaces"
        )
    elif find_heading(POPULATION_HEADINGS, _headings_of(columns, unused)) is not None:
        warn(
            f"{source.name}: not used: {unused_names}. "
            "To take another column as the population, head it alone 'population'"
        )
    warn_of_suspect_populations(populations, source.name)
    return population_of


def _without_repeated_headers(rows: list[Row], samples: set[str]) -> list[Row]:
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        if not samples.isdisjoint(row.cells):
            break
        if len(row.cells) > 1 and any(map(is_sample_heading, row.cells)):
            parts = split_at_repeated_headers(rows, index)
            return [*rows[: index + 1], *itertools.chain.from_iterable(parts)]
    return rows


def _populations_in(
    sample_rows: Sequence[Row], columns: _Columns, sample_behind: dict[str, str]
) -> dict[str, str]:
    population_of: dict[str, str] = {}
    for row in sample_rows:
        name = row.cell(columns.sample)
        sample = sample_behind.get(name, name)
        population = row.cell(columns.population)
        if not population:
            continue
        earlier = population_of.setdefault(sample, population)
        if earlier != population:
            raise InputError(
                f"{quoted(sample)} is in both {quoted(earlier)} and {quoted(population)}",
                "Give each sample one population",
                f"line {row.line_number}",
            )
    return population_of


def _headings_of(columns: _Columns, chosen: Sequence[int]) -> list[str]:
    return [heading for column, heading in enumerate(columns.headings) if column in chosen]


def _unused_columns(sample_rows: Sequence[Row], columns: _Columns) -> list[int]:
    """Return the other columns that say anything. R's row names and copies of the names don't."""
    width = max(len(row.cells) for row in sample_rows)
    has_row_names = bool(columns.headings) and not columns.headings[0]
    return [
        column
        for column in range(1 if has_row_names else 0, width)
        if column not in (columns.sample, columns.population)
        and any(row.cell(column) not in ("", row.cell(columns.sample)) for row in sample_rows)
    ]


def _samples_as_numbers(samples: Collection[str]) -> dict[str, str]:
    """Return the sample behind each number that Excel makes of a name, such as 7 of 007."""
    candidates = defaultdict(list)
    for sample in filter(_NUMERIC_NAME.fullmatch, samples):
        candidates[cell_text(float(sample))].append(sample)
    return {
        number: names[0]
        for number, names in candidates.items()
        if len(names) == 1 and names[0] != number
    }


def _refuse_numbers(rows: Sequence[Row], samples: Collection[str]) -> None:
    """Name the cause if a text file lists no sample because a spreadsheet made numbers of them."""
    sample_behind = _samples_as_numbers(samples)
    for row in rows:
        if len(row.cells) > 1 and row.cells[0] in sample_behind:
            raise InputError(
                f"it has {row.cells[0]} where the sample is {quoted(sample_behind[row.cells[0]])}",
                "If a spreadsheet made numbers of the names, enter them again as text",
                f"line {row.line_number}",
            )


def _warn_of_numbers(file_name: str, names: Sequence[str], sample_behind: dict[str, str]) -> None:
    numbers = [name for name in names if name in sample_behind]
    if numbers:
        warn(
            f"{file_name}: a spreadsheet made numbers of {counted(len(numbers), 'name')}, so "
            f"{numbers[0]} was taken for the sample {quoted(sample_behind[numbers[0]])}, "
            "and so on. If that is wrong, format the column as text and enter the names again"
        )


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
            headings = [""] * shift + header.cells
            return _Columns(sample_column, population_column, has_unheaded_columns, headings)

    if width == _PLINK_FAM_WIDTH and sample_counts[1] == max(sample_counts) and sample_column <= 1:
        return _Columns(sample=1, population=0, is_guess=True)
    if width == _PLINK_CLUSTER_WIDTH and sample_counts[1] == sample_counts[0] > 0:
        return _Columns(sample=1, population=2, is_guess=False)

    # The population is in the column after the samples, or before them if they come last.
    samples_come_last = sample_column > 0 and sample_column + 1 >= width
    population_column = sample_column - 1 if samples_come_last else sample_column + 1
    return _Columns(sample_column, population_column, is_guess=width > 2)
