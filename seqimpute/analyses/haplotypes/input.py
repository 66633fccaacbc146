"""The options of `haplotypes`, and the individuals that they select from a VCF or a table."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from seqimpute.analyses.options import UncertaintyOptions, check_choices, check_one_pipe
from seqimpute.analyses.selection import SelectionOptions, as_list, select_samples
from seqimpute.core.arrays import Integers
from seqimpute.errors import InputError, OptionError, counted, quoted
from seqimpute.models.genotypes.haplotypes import MOST_LOCI
from seqimpute.readers.genotype_plugins import GenotypeFormat
from seqimpute.readers.genotypes.angsd import BEAGLE, GLF3
from seqimpute.readers.genotypes.read import (
    AnyFormat,
    detect_format,
    find_format,
    genotype_files,
    is_variant_file,
    main_file,
    open_genotypes,
    open_sites,
    sites_named,
)
from seqimpute.readers.genotypes.sites import CALLS_WITH_DEPTH, ReadOptions, SiteFile
from seqimpute.readers.genotypes.structure import STRUCTURE, is_plain_table
from seqimpute.readers.source import Source, is_file, open_source
from seqimpute.readers.tabular import locus_columns, multilocus
from seqimpute.readers.tabular.locus_columns import NEEDED_COLUMNS, has_paired_headings, is_header
from seqimpute.readers.tabular.multilocus import Multilocus
from seqimpute.readers.tabular.tables import InputTable, open_table, read_table

CHOICES = {"table": ("haplotypes", "diplotypes", "individuals")}


@dataclass(kw_only=True)
class HaplotypeOptions(SelectionOptions, UncertaintyOptions):
    table: str = "haplotypes"
    loci: str | Iterable[str] | None = None
    missing_code: str | int | Iterable[str] | None = None
    input_format: str | GenotypeFormat | None = None
    single_as_homozygous: bool = False
    population_column: str | None = None

    def __post_init__(self) -> None:
        SelectionOptions.__post_init__(self)
        UncertaintyOptions.__post_init__(self)
        check_choices(self, CHOICES)
        if self.loci is not None:
            self.loci = list(dict.fromkeys(_words(self.loci)))
        if self.missing_code is not None:
            self.missing_code = _words(self.missing_code)
        if self.population_column is not None:
            self.population_column = str(self.population_column)
            if self.populations is not None:
                raise OptionError("give the populations as a column or as a map, not both")
        if self.loci == []:
            raise OptionError("the list of loci is empty")
        if self.bootstrap and self.table == "individuals":
            raise OptionError("the bootstrap is for the tables of haplotypes and diplotypes")

    def all_inputs(self, data: Any) -> list[Any]:
        """Every file that is read, including those that belong with `data`."""
        return [*genotype_files(data, self.input_format), *self.files()]

    def reading_methods(self) -> str:
        """The sentences for a report's methods on how a table was read."""
        methods = ""
        if self.single_as_homozygous:
            methods += " A genotype with only its first allele was read as homozygous."
        if self.population_column is not None:
            methods += f" The column {quoted(self.population_column)} gave the populations."
        return methods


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
        with open_table(data, is_header, NEEDED_COLUMNS) as table:
            return _of_table(table, options)
    chosen_format = find_format(options.input_format)
    with open_source(main_file(data, chosen_format), accept_workbook=True) as source:
        file_format = None if source.is_workbook() else _format_of_calls(source, chosen_format)
        if file_format:
            with open_sites(file_format, source, read_options) as file:
                return _of_sites(file, read_options, options)
        return _of_table(read_table(source, is_header, NEEDED_COLUMNS), options)


def _format_of_calls(source: Source, chosen: AnyFormat | None) -> AnyFormat | None:
    """None if the input is to be read as a table of typings."""
    file_format = chosen or detect_format(source)
    if file_format is BEAGLE or file_format is GLF3:
        raise InputError("it holds likelihoods, not calls", "Give a VCF with GT, or a table")
    if file_format is STRUCTURE and not chosen:
        head = source.text_head()
        if is_plain_table(source.name, head, has_paired_headings(head)):
            return None
    return file_format


def _words(given: Any) -> list[str]:
    words = as_list(given) if isinstance(given, Iterable) else [given]
    return [str(word).strip() for word in words]


def _too_many_loci(remedy: str) -> InputError:
    return InputError(f"there are more loci than the limit of {MOST_LOCI}", remedy)


def _of_sites(file: SiteFile, read_options: ReadOptions, options: HaplotypeOptions) -> Cohort:
    if options.loci and file.vcf:
        raise OptionError("loci are not chosen by name in a VCF; choose its sites by regions")
    if options.missing_code:
        raise OptionError(
            f"a missing code is only for tables; in {file.name}, use its format's own code, "
            "such as . in VCF or -9 in STRUCTURE"
        )
    if options.single_as_homozygous or options.population_column is not None:
        raise OptionError(
            f"a population column and single alleles are only for tables, and not for {file.name}"
        )
    sites, regions = [], read_options.regions
    for site in sites_named(file.sites, list(options.loci)) if options.loci else file.sites:
        within = not regions or regions.overlap(site.chrom, site.pos, site.last)
        if within and (site.passed or not options.pass_only):
            sites.append(site)
            if len(sites) > MOST_LOCI:
                raise _too_many_loci(
                    "Choose a few dozen linked sites with --regions or --loci; "
                    "for more, use a phasing program such as SHAPEIT or Beagle"
                )
    if not sites:
        raise InputError("no site was found", "Check the regions, and names such as chr1 against 1")
    if regions:
        regions.warn_of_unused({site.chrom for site in sites}.__contains__)
    return _cohort(file.name, multilocus.from_sites(file, sites), options, None, file.populations)


def _of_table(table: InputTable, options: HaplotypeOptions) -> Cohort:
    if options.regions or options.regions_file or options.pass_only:
        raise OptionError("regions and filters are for VCF; choose a table's columns by loci")
    population_column = table.population_column(options.population_column)
    wanted = None if options.loci is None else list(options.loci)
    loci = locus_columns.choose_loci(table, wanted, population_column)
    if len(loci) > MOST_LOCI:
        raise _too_many_loci("Choose some linked ones with --loci")
    missing_codes = _words([] if options.missing_code is None else options.missing_code)
    genotypes = multilocus.from_table(table, loci, missing_codes, options.single_as_homozygous)
    multilocus.warn_of_unused_columns(table, loci, population_column, loci_were_chosen=bool(wanted))
    populations_in_input = None
    if options.populations is None:
        populations_in_input = table.populations(population_column)
    return _cohort(table.name, genotypes, options, populations_in_input)


def _cohort(
    source: str,
    genotypes: Multilocus,
    options: HaplotypeOptions,
    populations_in_input: Sequence[str] | None,
    populations_in_file: Sequence[str | None] | None = None,
) -> Cohort:
    """`populations_in_input` has one for each individual, if the table has such a column."""
    selection = select_samples(
        genotypes.individuals, options, populations_in_file=populations_in_file
    )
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
