"""Allele and genotype frequencies from phenotypes that leave the genotype open, as a table."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from seqimpute.analyses.digests import LargestDigest
from seqimpute.analyses.options import Uncertainty, check_one_pipe, choose
from seqimpute.analyses.phenotypes.rows import Layout, Population
from seqimpute.analyses.reports import LargestStory, uncertainty_methods
from seqimpute.core.table import Table
from seqimpute.errors import InputError, OptionError, add_file_name, counted, listed
from seqimpute.inference import bayes, bootstrap
from seqimpute.models.genotypes.hardy_weinberg import MODELS
from seqimpute.models.genotypes.identifiability import (
    UnidentifiableAlleles,
    tangles_of_data,
    tangles_of_map,
    with_rivals,
)
from seqimpute.models.genotypes.phenotypes import Draws, Fit, PhenotypeModel
from seqimpute.parallel.machine import usable_memory
from seqimpute.parallel.runner import Start, compute_all
from seqimpute.readers.tabular.phenotype_maps import PhenotypeMap, read_map
from seqimpute.readers.tabular.phenotypes import read_phenotypes

CHOICES = {"table": ("genotypes", "alleles"), "model": MODELS}

BLOCK_ESTIMATES = 1 << 16
_RANDOM_STARTS = 7
_REPLICATES_AT_ONCE = 16


@dataclass
class PhenotypeOptions(Uncertainty):
    map: Any = None
    table: str = "genotypes"
    model: str = "hwe"

    def __post_init__(self) -> None:
        super().__post_init__()
        choose(self, CHOICES)


class PhenotypeAnalysis:
    """Reads its input when made. `table` fits each population, and then lays out the rows."""

    def __init__(self, data: Any, options: PhenotypeOptions) -> None:
        check_one_pipe([data, options.map])
        self._options = options
        self._data = read_phenotypes(data, None if options.map is None else read_map(options.map))
        self._alleles = self._data.map.alleles
        self._ambiguity = _ambiguity_of(self._data.map)
        self._whole = all((counts % 1 == 0).all() for counts in self._data.counts.values())
        if (options.bootstrap or options.bayes) and not self._whole:
            cause = "some counts are not whole numbers, so the size of the sample is unknown"
            raise add_file_name(InputError(cause, "Give numbers of individuals"), self._data.source)
        kept = (options.bootstrap + 2 * options.bayes) * len(self._data.counts)
        if 16 * kept * len(self._ambiguity.genotypes) > usable_memory():
            raise OptionError(
                "so many draws of so many genotypes won't fit in memory; ask for fewer"
            )
        self._of_map = UnidentifiableAlleles([], f=False)
        if not self._data.from_gl_strings:
            self._of_map = tangles_of_map(self._ambiguity, options.model == "inbreeding")

    def table(self, start: Start) -> Table:
        options = self._options
        populations = compute_all(start, self._fit, list(self._data.counts), "population")
        self._warn_of_tangles(populations)
        self._warn_of_heavy_prior()
        self._add_replicates(populations, start)

        by_allele = options.table == "alleles"
        key, values = (
            ("allele", ["frequency"]) if by_allele else ("genotype", ["plugin", "imputation"])
        )
        count = len(self._alleles)
        rows = count if by_allele else count * (count + 1) // 2
        step = (
            rows
            if by_allele
            else max(1, BLOCK_ESTIMATES // (1 + options.bootstrap + options.bayes))
        )
        layout = Layout(self._alleles, self._ambiguity.genotypes, by_allele, self._whole, options)
        f = ["f"] if options.model == "inbreeding" else []
        return Table(
            command="phenotypes",
            options=options.for_the_record(),
            seed=options.seed,
            columns=["population", key, "n", *values, "status", *f, *options.interval_columns],
            tasks=(
                (p, range(rows)[k : k + step]) for p in populations for k in range(0, rows, step)
            ),
            compute=layout.block,
            work=rows * len(populations),
            unit="row",
            story=partial(
                LargestStory,
                f"{key.capitalize()} frequencies",
                "frequency",
                ["population", key],
                values,
                self._methods(),
            ),
            digest=partial(
                LargestDigest,
                f"Phenotypes in {self._data.source}",
                f"{counted(count, 'allele')}, {counted(len(self._ambiguity.ends), 'phenotype')}, "
                f"{'inbreeding' if f else 'Hardy-Weinberg'} model",
                f"{key.capitalize()} frequencies",
                [key],
                values,
                {population.name: self._heading(population) for population in populations},
                options,
            ),
        )

    def _fit(self, name: str) -> Population:
        options, ambiguity, counts = self._options, self._ambiguity, self._data.counts[name]
        if not counts.any():
            return Population(name, counts, self._of_map)
        # Equal frequencies come first, so that alleles that can't be told apart share alike.
        random = np.random.default_rng(0).uniform(0.1, 1, (_RANDOM_STARTS, ambiguity.alleles)) ** 2
        starts = [np.ones(ambiguity.alleles), *random]
        [null] = ambiguity.fit([counts], starts, "hwe")
        fits = [null] if options.model == "hwe" else ambiguity.fit([counts], starts, options.model)
        tangles = self._of_map
        if not tangles.groups:
            tangles = tangles_of_data(ambiguity, counts, null.frequencies)._replace(f=tangles.f)
        tangles = with_rivals(tangles, null, fits[0])
        population = Population(name, counts, tangles, Draws.of(fits), fits[0].converged)
        if sampling := options.sampling:
            key = bayes.stream_key(options.seed, name)
            [prior] = sampling.prior
            population.posterior = ambiguity.sample(
                counts, options.model, prior, sampling.schedule(), key
            )
        return population

    def _add_replicates(self, populations: list[Population], start: Start) -> None:
        options = self._options

        def refit(task: tuple[Population, int]) -> list[Fit]:
            population, first = task
            counts, frequencies = population.counts, main[population.name]
            stream = bootstrap.random_stream(options.seed, [first, *population.name.encode()])
            size = min(_REPLICATES_AT_ONCE, options.bootstrap - first)
            drawn = stream.multinomial(int(counts.sum()), counts / counts.sum(), size).astype(float)
            near = frequencies + 0.01 / len(frequencies)  # so that replicates stay on its peak
            return self._ambiguity.fit(list(drawn), [near], options.model)

        main = {p.name: p.fits.frequencies[0] for p in populations if p.fits}
        firsts = range(0, options.bootstrap, _REPLICATES_AT_ONCE)
        tasks = [
            (population, first) for population in populations if population.fits for first in firsts
        ]
        batches = iter(compute_all(start, refit, tasks, "step"))
        for population in populations:
            if population.fits and firsts:
                fits = [fit for _ in firsts for fit in next(batches)]
                population.fits = Draws(
                    *map(np.concatenate, zip(population.fits, Draws.of(fits), strict=True))
                )
                population.converged &= all(fit.converged for fit in fits)

    def _warn_of_heavy_prior(self) -> None:
        imagined = len(self._alleles) * self._options.sampling.prior[0]
        fewest = min(2 * counts.sum() for counts in self._data.counts.values() if counts.any())
        if self._options.bayes and imagined > fewest / 10:
            warnings.warn(
                f"the prior weighs as much as {imagined:,.3g} copies of alleles, against "
                f"{fewest:,.0f} in the data, and evens out the posterior: try a smaller --prior",
                stacklevel=1,
            )

    def _warn_of_tangles(self, populations: list[Population]) -> None:
        for population in populations:
            groups = [
                " and ".join(self._alleles[a] for a in group) for group in population.tangles.groups
            ]
            doubts = [f"tell apart the alleles {listed(groups, 6, '; ')}"] if groups else []
            doubts += ["determine f"] if population.tangles.f else []
            if doubts:
                who = self._data.map.name
                if population.tangles != self._of_map:
                    who = f"the data of population {population.name}"
                message = f"{who} can't {', nor '.join(doubts)}: status not_identified"
                warnings.warn(message, stacklevel=1)

    def _methods(self) -> str:
        model = (
            "inbreeding" if self._options.model == "inbreeding" else "Hardy-Weinberg equilibrium"
        )
        return (
            f"Allele frequencies were fitted to the phenotypes by maximum likelihood, under "
            f"{model}. The plug-in estimate of a genotype's frequency is the model's; the "
            "imputation estimate divides each phenotype's observed share among its genotypes, as "
            "the model would."
        ) + uncertainty_methods(self._options, "individuals")

    def _heading(self, population: Population) -> str:
        heading = f"{population.name}, {population.counts.sum():,.10g} individuals"
        if population.fits and self._options.model == "inbreeding":
            heading += f", f = {population.fits.f[0]:.4f}"
        return heading


def _ambiguity_of(known: PhenotypeMap) -> PhenotypeModel:
    numbers = {allele: number for number, allele in enumerate(known.alleles)}
    members = known.genotypes_of.values()
    flat = np.fromiter((numbers[a] for pairs in members for pair in pairs for a in pair), np.int32)
    ends = np.cumsum([len(pairs) for pairs in members])
    return PhenotypeModel.of(len(numbers), np.sort(flat.reshape(-1, 2)), ends)
