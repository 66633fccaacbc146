"""Lists of samples, and maps from samples to populations."""

import re
from collections.abc import Collection, Sequence

from seqimpute.errors import InputError, listed, quoted
from seqimpute.readers.source import FileLike, open_source
from seqimpute.readers.tabular import Row, read_rows

_SAMPLE_HEADINGS = ["sample", "sampleid", "samplename", "iid", "individual", "indiv", "ind", "id"]
_POPULATION_HEADINGS = ["population", "pop", "populationid", "popid", "group", "cluster"]
_HEADER_WITHIN = 10  # rows


def read_names(file: FileLike) -> list[str]:
    """A name on each line. As for bcftools, whatever follows a tab is passed over."""
    with open_source(file) as source:
        names = (line.strip().partition("\t")[0].strip().strip('"') for line in source.text())
        return list(filter(None, names))


def read_population_map(file: FileLike, samples: Collection[str]) -> dict[str, str]:
    """The population of each of `samples` that the file has, in the file's order."""
    with open_source(file) as source:
        rows, sample_column, population_column = _columns(read_rows(source), samples)
        found: dict[str, str] = {}
        for row in rows:
            sample, population = _cell(row, sample_column), _cell(row, population_column)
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
        return found


def no_sample_matches(samples: Collection[str]) -> InputError:
    return InputError(
        f"it gives a population to none of the samples ({listed([*map(quoted, samples)], 2)})",
        "Give a sample's name, then its population, on each line",
    )


def _cell(row: Row, column: int) -> str:
    return row.cells[column] if column < len(row.cells) else ""


def _columns(rows: Sequence[Row], samples: Collection[str]) -> tuple[Sequence[Row], int, int]:
    """The rows of data, and which columns have the sample and the population."""
    sample = population = None
    for index, row in enumerate(rows[:_HEADER_WITHIN]):
        if any(cell in samples for cell in row.cells):
            break
        headings = [re.sub(r"[\W_]", "", cell).lower() for cell in row.cells]
        body = rows[index + 1 :]
        if body and len(body[0].cells) == len(headings) + 1:  # R gives row names no heading
            headings.insert(0, "")
        if (population := _find(_POPULATION_HEADINGS, headings)) is not None:
            sample, rows = _find(_SAMPLE_HEADINGS, headings), body
            break

    width = max((len(row.cells) for row in rows), default=0)
    matches = [
        0
        if column == population
        else len({_cell(row, column) for row in rows}.intersection(samples))
        for column in range(max(2, width))
    ]
    if sample is None or sample >= len(matches) or not matches[sample]:
        sample = matches.index(max(matches))
        if width > 2 and sample == 0 and matches[1] == matches[0]:
            sample = 1  # PLINK's family, individual and cluster
    if population is None:
        has_next = any(_cell(row, sample + 1) for row in rows if _cell(row, sample) in samples)
        population = sample + 1 if has_next or sample == 0 else sample - 1
    return rows, sample, population


def _find(names: Sequence[str], headings: Sequence[str]) -> int | None:
    return next((headings.index(name) for name in names if name in headings), None)
