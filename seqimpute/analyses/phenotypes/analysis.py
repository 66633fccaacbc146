"""Allele and genotype frequencies from phenotypes that leave the genotype open, as a table."""

import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from seqimpute.analyses.options import UncertaintyOptions, check_choices, check_one_pipe
from seqimpute.analyses.phenotypes.rows import FittedPopulation, RowLayout, RowRange
from seqimpute.analyses.reports import (
    ESTIMATORS,
    EstimatesReportBuilder,
    FrequencySummaryBuilder,
    uncertainty_methods,
)
from seqimpute.core.table import Job, Provenance, Table, Work
from seqimpute.errors import InputError, OptionError, add_file_name, counted, listed, quoted
from seqimpute.inference import bayes, bootstrap
from seqimpute.models.genotypes import identifiability
from seqimpute.models.genotypes.hardy_weinberg import MODELS
from seqimpute.models.genotypes.identifiability import UnidentifiableAlleles
from seqimpute.models.genotypes.phenotypes import Draws, PhenotypeFit, PhenotypeModel
from seqimpute.parallel.machine import usable_memory
from seqimpute.parallel.runner import Runner
from seqimpute.readers.source import FileLike
from seqimpute.readers.tabular.phenotype_maps import PhenotypeMap, read_phenotype_map
from seqimpute.readers.tabular.phenotypes import read_phenotypes

CHOICES = {"table": ("genotypes", "alleles"), "model": MODELS}

BLOCK_ESTIMATES = 1 << 16
_RANDOM_STARTS = 7
_REPLICATES_PER_TASK = 16


@dataclass(kw_only=True)
class PhenotypeOptions(UncertaintyOptions):
    map: FileLike | Mapping[str, str] | None = None
    table: str = "genotypes"
    model: str = "hwe"
    population_column: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choices(self, CHOICES)
        if self.population_column is not None:
            self.population_column = str(self.population_column)


class _ReplicateTask(NamedTuple):
    population: FittedPopulation
    first: int  # the number of its first replicate


class PhenotypeAnalysis:
    """It reads its input when it is made. `table` fits each population, and lays out the rows."""

    def __init__(self, data: Any, options: PhenotypeOptions) -> None:
        check_one_pipe([data, options.map])
        self._options = options
        self._inbreeding = options.model == "inbreeding"
        phenotype_map = None if options.map is None else read_phenotype_map(options.map)
        self._data = read_phenotypes(data, phenotype_map, options.population_column)
        self._alleles = self._data.map.alleles
        self._model = _model_of(self._data.map)
        self._whole_counts = all((counts % 1 == 0).all() for counts in self._data.counts.values())
        if (options.bootstrap or options.bayes) and not self._whole_counts:
            cause = "some counts are not whole numbers, so the size of the sample is unknown"
            raise add_file_name(InputError(cause, "Give numbers of individuals"), self._data.source)
        draws_kept = (options.bootstrap + 2 * options.bayes) * len(self._data.counts)
        if 16 * draws_kept * len(self._model.genotypes) > usable_memory():
            raise OptionError(
                "so many draws of so many genotypes won't fit in memory; ask for fewer"
            )
        self._unidentifiable_by_map = UnidentifiableAlleles([], f=False)
        if not self._data.from_gl_strings:
            self._unidentifiable_by_map = identifiability.from_map(self._model, self._inbreeding)

    def table(self, runner: Runner) -> Table:
        options = self._options
        populations = list(runner.map(self._fit, list(self._data.counts), unit="population"))
        for population in populations:
            self._warn_of_unidentifiable(population)
            self._warn_of_bounded_f(population)
        self._warn_of_heavy_prior()
        self._add_replicates(populations, runner)

        key = "allele" if options.table == "alleles" else "genotype"
        values = ["frequency"] if options.table == "alleles" else ESTIMATORS
        columns = ["population", key, "n", *values, "status"]
        if self._inbreeding:
            columns.append("f")
        title = f"{key.capitalize()} frequencies"
        alleles = counted(len(self._alleles), "allele")
        phenotypes = counted(len(self._model.allowed_ends), "phenotype")
        model = "inbreeding" if self._inbreeding else "Hardy-Weinberg"
        return Table(
            columns=[*columns, *options.interval_columns],
            rows=self._job(populations),
            provenance=Provenance("phenotypes", options.recorded(), options.seed),
            new_summary_builder=partial(
                FrequencySummaryBuilder,
                title=f"Phenotypes in {self._data.source}",
                subtitle=f"{alleles}, {phenotypes}, {model} model",
                section_title=title,
                keys=[key],
                values=values,
                headings={population.name: self._heading(population) for population in populations},
                options=options,
            ),
            new_report_builder=partial(
                EstimatesReportBuilder,
                title=title,
                axis_label="frequency",
                keys=["population", key],
                values=values,
                methods=self._methods(),
            ),
        )

    def _job(self, populations: Sequence[FittedPopulation]) -> Job:
        options, alleles = self._options, len(self._alleles)
        by_allele = options.table == "alleles"
        if by_allele:
            rows, step = range(alleles), alleles
        else:
            rows = range(alleles * (alleles + 1) // 2)
            step = max(1, BLOCK_ESTIMATES // (1 + options.bootstrap + options.bayes))
        layout = RowLayout(
            self._alleles, self._model.genotypes, by_allele, self._whole_counts, options
        )
        tasks = (
            RowRange(population, rows[first : first + step])
            for population in populations
            for first in rows[::step]
        )
        return Job(RowLayout.blocks, layout, tasks, Work(len(rows) * len(populations), "row"))

    def _fit(self, name: str) -> FittedPopulation:
        options, model, counts = self._options, self._model, self._data.counts[name]
        unidentifiable = self._unidentifiable_by_map
        if not counts.any():
            return FittedPopulation(name, counts, unidentifiable)
        # Equal frequencies come first, so alleles that can't be told apart get equal estimates.
        random = np.random.default_rng(0).uniform(0.1, 1, (_RANDOM_STARTS, model.alleles)) ** 2
        starts = [np.ones(model.alleles), *random]
        [hardy_weinberg] = model.fit([counts], starts, "hwe")
        fit = hardy_weinberg
        if self._inbreeding:
            [fit] = model.fit([counts], starts, options.model)

        if not unidentifiable.groups:
            by_data = identifiability.from_data(model, counts, hardy_weinberg.frequencies)
            unidentifiable = unidentifiable._replace(groups=by_data.groups)
        unidentifiable = identifiability.with_tied_maxima(unidentifiable, hardy_weinberg, fit)
        population = FittedPopulation(name, counts, unidentifiable, Draws.of([fit]), fit.converged)
        if not unidentifiable.f:
            population.allele_that_bounds_f = model.allele_that_bounds_f(fit)
        if options.bayes:
            [prior] = options.posterior.prior
            key = bayes.stream_key(options.seed, name)
            population.posterior = model.sample(
                counts, options.model, prior, options.posterior.mcmc(), key
            )
        return population

    def _add_replicates(self, populations: Sequence[FittedPopulation], runner: Runner) -> None:
        tasks = [
            _ReplicateTask(population, first)
            for population in populations
            if population.fits
            for first in range(0, self._options.bootstrap, _REPLICATES_PER_TASK)
        ]
        replicates: dict[str, list[PhenotypeFit]] = defaultdict(list)
        results = runner.map(self._fit_replicates, tasks, unit="step")
        for task, fits in zip(tasks, results, strict=True):
            replicates[task.population.name] += fits
        for population in populations:
            fits = replicates.pop(population.name, [])
            if population.fits and fits:
                population.fits = population.fits.followed_by(Draws.of(fits))
                population.converged &= all(fit.converged for fit in fits)

    def _fit_replicates(self, task: _ReplicateTask) -> list[PhenotypeFit]:
        options, population = self._options, task.population
        assert population.fits
        counts, frequencies = population.counts, population.fits.frequencies[0]
        stream = bootstrap.random_stream(options.seed, [task.first, *population.name.encode()])
        size = min(_REPLICATES_PER_TASK, options.bootstrap - task.first)
        drawn = stream.multinomial(int(counts.sum()), counts / counts.sum(), size).astype(float)
        # Starting near the fit to the data keeps the replicates at the same maximum.
        start = frequencies + 0.01 / len(frequencies)
        return self._model.fit(list(drawn), [start], options.model)

    def _warn_of_heavy_prior(self) -> None:
        in_prior = len(self._alleles) * self._options.posterior.prior[0]
        fewest = min(2 * counts.sum() for counts in self._data.counts.values() if counts.any())
        if self._options.bayes and in_prior > fewest / 10:
            warnings.warn(
                f"the prior counts as {in_prior:,.3g} copies of alleles, against {fewest:,.0f} in "
                "the data, and pulls the frequencies towards equal: try a smaller --prior",
                stacklevel=1,
            )

    def _warn_of_unidentifiable(self, population: FittedPopulation) -> None:
        unidentifiable = population.unidentifiable
        failures = []
        if unidentifiable.groups:
            groups = [
                " and ".join(self._alleles[allele] for allele in group)
                for group in unidentifiable.groups
            ]
            failures.append(f"tell apart the alleles {listed(groups, 6, '; ')}")
        if unidentifiable.f:
            failures.append("determine f")
        if failures:
            subject = f"the data of population {quoted(population.name)}"
            if unidentifiable == self._unidentifiable_by_map:
                subject = self._data.map.name
            message = f"{subject} can't {', nor '.join(failures)}: status not_identified"
            warnings.warn(message, stacklevel=1)

    def _warn_of_bounded_f(self, population: FittedPopulation) -> None:
        if population.allele_that_bounds_f is not None:
            warnings.warn(
                f"in population {quoted(population.name)}, f is the lowest that the rare allele "
                f"{self._alleles[population.allele_that_bounds_f]} allows, and understates the "
                "excess of heterozygotes: status boundary. Rely on imputation, or pool the rare "
                "alleles",
                stacklevel=1,
            )

    def _methods(self) -> str:
        model = "inbreeding" if self._inbreeding else "Hardy-Weinberg equilibrium"
        column = self._options.population_column
        populations = (
            "" if column is None else f" The column {quoted(column)} gave the populations."
        )
        return (
            f"Allele frequencies were fitted to the phenotypes by maximum likelihood, under "
            f"{model}. The plug-in estimate of a genotype's frequency is the model's; the "
            "imputation estimate divides each phenotype's observed share among its genotypes, as "
            f"the model would.{populations}"
        ) + uncertainty_methods(self._options, "individuals")

    def _heading(self, population: FittedPopulation) -> str:
        heading = f"{population.name}, {population.counts.sum():,.10g} individuals"
        if population.fits and self._inbreeding:
            heading += f", f = {population.fits.f[0]:.4f}"
        return heading


def _model_of(phenotype_map: PhenotypeMap) -> PhenotypeModel:
    number_of = {allele: number for number, allele in enumerate(phenotype_map.alleles)}
    of_phenotypes = phenotype_map.genotypes_of.values()
    alleles = (allele for genotypes in of_phenotypes for pair in genotypes for allele in pair)
    pairs = np.fromiter(map(number_of.get, alleles), np.int32).reshape(-1, 2)
    ends = np.cumsum([len(genotypes) for genotypes in of_phenotypes])
    return PhenotypeModel.of(len(number_of), np.sort(pairs), ends)
