"""The options of `haplotypes`, and the individuals that they select from a VCF or a table."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from seqimpute.analyses.options import UncertaintyOptions, check_choices, check_one_pipe
from seqimpute.analyses.selection import SelectionOptions, as_list, select_samples
from seqimpute.core.arrays import Integers
from seqimpute.errors import InputError, OptionError, counted
from seqimpute.models.genotypes.haplotypes import MOST_LOCI
from seqimpute.readers.genotypes.angsd import BEAGLE
from seqimpute.readers.genotypes.bcf import BCF
from seqimpute.readers.genotypes.read import is_variant_file, open_genotypes
from seqimpute.readers.genotypes.sites import CALLS_WITH_DEPTH, ReadOptions, SiteFile
from seqimpute.readers.genotypes.vcf import VCF
from seqimpute.readers.source import is_file, open_source
from seqimpute.readers.tabular import multilocus
from seqimpute.readers.tabular.multilocus import Multilocus
from seqimpute.readers.tabular.tables import InputTable, open_table, read_rows, table_from_rows

CHOICES = {"table": ("haplotypes", "diplotypes", "individuals")}

_EXPECTED_COLUMNS = "two columns for each locus, side by side, such as DQB.a1 and then DQB.a2"


@dataclass(kw_only=True)
class HaplotypeOptions(SelectionOptions, UncertaintyOptions):
    table: str = "haplotypes"
    loci: str | Iterable[str] | None = None
    missing_code: str | int | Iterable[str] | None = None

    def __post_init__(self) -> None:
        SelectionOptions.__post_init__(self)
        UncertaintyOptions.__post_init__(self)
        check_choices(self, CHOICES)
        if self.loci is not None:
            self.loci = list(dict.fromkeys(_words(self.loci)))
        if self.missing_code is not None:
            self.missing_code = _words(self.missing_code)
        if self.loci == []:
            raise OptionError("the list of loci is empty")
        if self.bootstrap and self.table == "individuals":
            raise OptionError("the bootstrap is for the tables of haplotypes and diplotypes")


class Cohort(NamedTuple):
    source: str
    genotypes: Multilocus
    members: dict[str, Integers]  # the individuals of each population that have some data


def read_cohort(data: Any, options: HaplotypeOptions) -> Cohort:
    check_one_pipe([data, *options.files()])
    read_options = ReadOptions(CALLS_WITH_DEPTH, options.read_regions())
    if is_variant_file(data):
        with open_genotypes(data, None, read_options) as file:
            return _of_sites(file, read_options, options)
    if not is_file(data):
        with open_table(data, _is_header, _EXPECTED_COLUMNS) as table:
            return _of_table(table, options)
    with open_source(data) as source:
        for variants in (BCF, VCF):
            if variants.sniff(source):
                return _of_sites(variants.read(source, read_options), read_options, options)
        if BEAGLE.sniff(source):
            raise InputError("it holds likelihoods, not calls", "Give a VCF with GT, or a table")
        return _of_table(
            table_from_rows(source.name, read_rows(source), _is_header, _EXPECTED_COLUMNS), options
        )


def _words(given: Any) -> list[str]:
    words = as_list(given) if isinstance(given, Iterable) else [given]
    return [str(word).strip() for word in words]


def _is_header(cells: Sequence[str]) -> bool:
    return bool(multilocus.locus_columns(cells))


def _too_many_loci(remedy: str) -> InputError:
    return InputError(f"there are more loci than the limit of {MOST_LOCI}", remedy)


def _of_sites(file: SiteFile, read_options: ReadOptions, options: HaplotypeOptions) -> Cohort:
    if options.loci or options.missing_code:
        raise OptionError("loci and a missing code are for tables; choose a VCF's sites by regions")
    sites, regions = [], read_options.regions
    for site in file.sites:
        within = not regions or regions.overlap(site.chrom, site.pos, site.last)
        if within and (site.passed or not options.pass_only):
            sites.append(site)
            if len(sites) > MOST_LOCI:
                raise _too_many_loci(
                    "Choose a few dozen linked sites with --regions; "
                    "for more, use a phasing program such as SHAPEIT or Beagle"
                )
    if not sites:
        raise InputError("no site was found", "Check the regions, and names such as chr1 against 1")
    if regions:
        regions.warn_of_unused({site.chrom for site in sites}.__contains__)
    return _cohort(file.name, multilocus.from_sites(file, sites), options, None)


def _of_table(table: InputTable, options: HaplotypeOptions) -> Cohort:
    if options.regions or options.regions_file or options.pass_only:
        raise OptionError("regions and filters are for VCF; choose a table's columns by loci")
    loci = None if options.loci is None else list(options.loci)
    if len(loci or multilocus.locus_columns(table.headings)) > MOST_LOCI:
        raise _too_many_loci("Choose some linked ones with --loci")
    genotypes = multilocus.from_table(table, loci, _words(options.missing_code or []))
    populations_in_input = table.populations() if options.populations is None else None
    return _cohort(table.name, genotypes, options, populations_in_input)


def _cohort(
    source: str,
    genotypes: Multilocus,
    options: HaplotypeOptions,
    populations_in_input: Sequence[str] | None,
) -> Cohort:
    """`populations_in_input` has one for each individual, if the table has such a column."""
    selection = select_samples(genotypes.individuals, options)
    kept = np.flatnonzero(selection.places >= 0)
    if populations_in_input:
        names = [populations_in_input[index] for index in kept.tolist()]
        populations = list(dict.fromkeys(names))
    else:
        names = [selection.populations[number] for number in selection.population_of]
        populations = list(selection.populations)
    typed = (genotypes.calls[kept] >= 0).any(axis=(1, 2))
    if not typed.any():
        raise InputError("nobody has a genotype at these loci", "Check the loci and missing codes")
    if not typed.all():
        absent = counted(int((~typed).sum()), "individual")
        warnings.warn(f"{source}: {absent} without a genotype at any locus: left out", stacklevel=1)
    population_of = np.array(names, object)
    members = {name: kept[typed & (population_of == name)] for name in populations}
    return Cohort(source, genotypes, {name: rows for name, rows in members.items() if len(rows)})
