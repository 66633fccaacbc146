"""Haplotype and diplotype frequencies, and individuals' phases, as a table."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from seqimpute._native import kernels
from seqimpute.analyses.haplotypes.input import HaplotypeOptions, read_cohort
from seqimpute.analyses.reports import (
    ESTIMATORS,
    EstimatesReportBuilder,
    FrequencySummaryBuilder,
    uncertainty_methods,
)
from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.core.table import (
    Block,
    Column,
    CountedWarning,
    Job,
    Provenance,
    Table,
    Text,
    Vocabulary,
    Work,
)
from seqimpute.errors import InputError, add_file_name, counted, listed
from seqimpute.inference import bootstrap
from seqimpute.inference.bayes import stream_key
from seqimpute.models.genotypes import haplotypes
from seqimpute.models.genotypes.haplotypes import Candidate, Phasing
from seqimpute.models.genotypes.phenotypes import genotype_probabilities, vcf_indices
from seqimpute.models.rounding import settle_rounding
from seqimpute.parallel.runner import Runner


class _TableKind(NamedTuple):
    title: str
    columns: Sequence[str]  # after `population`
    keys: Sequence[str]  # the columns that say what a row is
    values: Sequence[str]  # the columns that a summary shows
    axis_label: str = "frequency"


_TABLES = {
    "haplotypes": _TableKind(
        "Haplotype frequencies",
        columns=["haplotype", "frequency", "loglik"],
        keys=["haplotype"],
        values=["frequency"],
    ),
    "diplotypes": _TableKind(
        "Diplotype frequencies",
        columns=["diplotype", "n", "plugin", "imputation", "status"],
        keys=["diplotype"],
        values=ESTIMATORS,
    ),
    "individuals": _TableKind(
        "Phases",
        columns=["individual", "haplotype1", "haplotype2", "posterior"],
        keys=["individual", "haplotype1", "haplotype2"],
        values=["posterior"],
        axis_label="posterior",
    ),
}
_NOT_CONVERGED = CountedWarning("population", "whose fit stopped short of the maximum")
_UNCONFIRMED_LEAD = 2  # a fit that is lower by this lies outside a 95% likelihood interval
_UNCONFIRMED = CountedWarning(
    "population",
    f"whose searches disagree by more than {_UNCONFIRMED_LEAD} in log-likelihood, so a better fit "
    "may exist: compare the rare haplotypes under another --seed, or use fewer loci",
)
_ARBITRARY = CountedWarning(
    "individual",
    "with two haplotypes that nobody else has: the phase is a guess, even at posterior 1",
)


@dataclass(frozen=True)
class _Population:
    """Individuals who have the same genotypes are counted together, as one pattern."""

    name: str
    patterns: Codes  # shaped (patterns, loci, 2)
    counts: Floats  # of each pattern
    pattern_of: Integers  # for each individual


class _BestFit(NamedTuple):
    phasing: Phasing
    by_annealing: bool
    lead: float  # in log-likelihood, over the next best search


def _best_fit(population: _Population, seed: int, runner: Runner) -> _BestFit:
    """The likeliest phasing that annealing finds, or the searches that add one locus at a time."""
    patterns, counts = population.patterns, population.counts

    def search(number: int, passes: int = haplotypes.PASSES) -> Candidate:
        return haplotypes.search(patterns, counts, stream_key(seed, number), passes)

    trial = search(0, haplotypes.TRIAL_PASSES)

    def anneal(number: int) -> Phasing:
        key = stream_key(seed, "annealing", number)
        return haplotypes.anneal(patterns, counts, key, haplotypes.SWEEPS, trial)

    runs = list(runner.map(anneal, range(haplotypes.ANNEALING_RUNS), unit="step"))
    log_likelihoods = [run.fit.log_likelihood for run in runs]
    best = annealed = reduce(haplotypes.likelier, runs)
    if annealed.fit.log_likelihood < trial.log_likelihood + haplotypes.WIDE_MARGIN:
        candidates = list(runner.map(search, range(haplotypes.SEARCHES), unit="step"))
        log_likelihoods += [candidate.log_likelihood for candidate in candidates]
        likeliest = max(candidates, key=lambda candidate: candidate.log_likelihood)
        best = haplotypes.likelier(haplotypes.refine(patterns, counts, likeliest), annealed)
    *_, second, first = sorted(log_likelihoods)
    return _BestFit(best, best is annealed, first - second)


class _FittedPopulation(NamedTuple):
    population: _Population
    phasing: Phasing
    estimates: dict[str, Floats]  # columns over all haplotypes, or over all diplotypes
    lead: float  # in log-likelihood, over the next best search

    @property
    def heading(self) -> str:
        fit = self.phasing.fit
        individuals = counted(len(self.population.pattern_of), "individual")
        found = counted(int(np.count_nonzero(fit.frequencies)), "haplotype")
        name = self.population.name
        return f"{name}, {individuals}, {found}, log-likelihood {fit.log_likelihood:.2f}"


class HaplotypeAnalysis:
    """It reads its input when it is made. `table` fits each population, and lays out the rows."""

    def __init__(self, data: Any, options: HaplotypeOptions) -> None:
        self._options = options
        self._source, self._genotypes, self._members = read_cohort(data, options)

    def table(self, runner: Runner) -> Table:
        options, loci = self._options, self._genotypes.loci
        try:
            fitted = [self._fit(self._population(name), runner) for name in self._members]
        except kernels.TooManyPhasesError:
            error = InputError(
                f"the genotypes allow more phases than the limit of {kernels.MOST_PHASES:,}",
                "Use fewer loci, more tightly linked, or leave out individuals who lack many",
            )
            raise add_file_name(error, self._source) from None

        kind = _TABLES[options.table]
        of_phases = options.table == "individuals"
        methods = (
            f"Haplotype frequencies over {listed(loci, 10)} were fitted to unphased genotypes by "
            "maximum likelihood under Hardy-Weinberg equilibrium, adding loci progressively and "
            f"by simulated annealing, from several random starts (seed {options.seed})."
        )
        return Table(
            columns=["population", *kind.columns, *options.interval_columns],
            rows=Job(HaplotypeAnalysis._blocks, self, fitted, Work(len(fitted), "population")),
            provenance=Provenance("haplotypes", options.recorded() | {"loci": loci}, options.seed),
            new_summary_builder=partial(
                FrequencySummaryBuilder,
                title=f"Haplotypes in {self._source}",
                subtitle=f"{len(loci)} {'locus' if len(loci) == 1 else 'loci'}: {listed(loci, 5)}",
                section_title=kind.title,
                keys=kind.keys,
                values=kind.values,
                headings={each.population.name: each.heading for each in fitted},
                options=options,
                ranked=not of_phases,
            ),
            new_report_builder=partial(
                EstimatesReportBuilder,
                title=kind.title,
                axis_label=kind.axis_label,
                keys=["population", *kind.keys],
                values=kind.values,
                methods=methods
                + options.reading_methods()
                + uncertainty_methods(options, "individuals"),
                row_name="the phase {1} with {2} of {0}" if of_phases else "{}",
                least_certain=of_phases,
            ),
        )

    def _population(self, name: str) -> _Population:
        calls = self._genotypes.calls[self._members[name]]
        patterns, pattern_of, counts = np.unique(
            calls, axis=0, return_inverse=True, return_counts=True
        )
        return _Population(name, patterns, counts.astype(float), pattern_of.ravel())

    def _fit(self, population: _Population, runner: Runner) -> _FittedPopulation:
        options, patterns, counts = self._options, population.patterns, population.counts
        best = _best_fit(population, options.seed, runner)
        phasing = best.phasing

        def replicate(number: int) -> Floats:
            stream = bootstrap.random_stream(options.seed, [number, *population.name.encode()])
            drawn = stream.multinomial(int(counts.sum()), counts / counts.sum())
            drawn_patterns, drawn_counts = patterns[drawn > 0], drawn[drawn > 0].astype(float)
            key = int(stream.integers(2**63))
            candidate = haplotypes.search(
                drawn_patterns, drawn_counts, key, haplotypes.REPLICATE_PASSES, phasing
            )
            refit = haplotypes.refine(drawn_patterns, drawn_counts, candidate)
            if best.by_annealing:
                annealed = haplotypes.anneal(
                    drawn_patterns, drawn_counts, key, haplotypes.REPLICATE_SWEEPS, candidate
                )
                refit = haplotypes.likelier(refit, annealed)
            return self._estimates(phasing, refit)

        replicates = runner.map(replicate, range(options.bootstrap), unit="replicate")
        plugin, imputation = np.stack([self._estimates(phasing, phasing), *replicates], axis=2)
        estimates = {"plugin": plugin[:, 0].copy(), "imputation": imputation[:, 0].copy()}
        estimates |= bootstrap.intervals_after_first(plugin, imputation, options.level)
        return _FittedPopulation(population, phasing, estimates, best.lead)

    def _estimates(self, main: Phasing, other: Phasing) -> Floats:
        """Plug-in and imputation by the `other` fit, of the main one's haplotypes or diplotypes."""
        # A haplotype that the other fit lacks gets one more number, whose frequency is 0.
        absent = len(other.haplotypes)
        frequencies = np.append(other.fit.frequencies, 0)
        number_of = {haplotype.tobytes(): k for k, haplotype in enumerate(other.haplotypes)}
        numbers = np.array(
            [number_of.get(haplotype.tobytes(), absent) for haplotype in main.haplotypes], np.int32
        )
        if self._options.table != "diplotypes":
            return np.array([frequencies[numbers], frequencies[numbers]])
        pairs = np.sort(numbers[main.model.genotypes])
        wanted, present = vcf_indices(pairs), vcf_indices(other.model.genotypes)
        places = np.minimum(np.searchsorted(present, wanted), len(present) - 1)
        plugin = genotype_probabilities(frequencies, 0.0, pairs)
        imputation = np.where(present[places] == wanted, other.fit.imputation[places], 0)
        return np.array([plugin, settle_rounding(plugin, imputation)])

    def _blocks(self, fitted: _FittedPopulation) -> Iterator[Block]:
        population, phasing, fit = fitted.population, fitted.phasing, fitted.phasing.fit
        names = [self._name_of(haplotype) for haplotype in phasing.haplotypes.tolist()]
        warning_counts = Counter({_NOT_CONVERGED: int(not fit.converged)})
        warning_counts[_UNCONFIRMED] = int(fitted.lead > _UNCONFIRMED_LEAD)
        if self._options.table == "individuals":
            columns = self._phase_columns(population, phasing, Vocabulary(names))
            arbitrary = haplotypes.count_arbitrary_phases(phasing, population.counts)
            warning_counts[_ARBITRARY] = arbitrary
        else:
            columns = self._frequency_columns(fitted, names)
        size = len(Block(columns))
        columns |= {
            "population": Text.of([population.name] * size),
            "loglik": np.full(size, fit.log_likelihood),
            "n": np.full(size, len(population.pattern_of)),
            "status": Text.of(["ok" if fit.converged else "not_converged"] * size),
        }
        yield Block(columns, 1, warning_counts)

    def _name_of(self, haplotype: Sequence[int]) -> str:
        of_loci = zip(self._genotypes.alleles, haplotype, strict=True)
        return "~".join(names[allele] if allele >= 0 else "?" for names, allele in of_loci)

    def _frequency_columns(self, fitted: _FittedPopulation, names: list[str]) -> dict[str, Column]:
        """The haplotypes or diplotypes that occur, the commonest first."""
        frequencies = fitted.estimates["imputation"]
        rows = np.argsort(-frequencies.round(9), kind="stable")[: np.count_nonzero(frequencies)]
        columns: dict[str, Column] = {
            name: values[rows] for name, values in fitted.estimates.items()
        }
        if self._options.table == "diplotypes":
            pairs = fitted.phasing.model.genotypes.tolist()
            names = [f"{names[first]}/{names[second]}" for first, second in pairs]
            columns["diplotype"] = Text(rows.astype(np.int32), Vocabulary(names))
        else:
            columns["haplotype"] = Text(rows.astype(np.int32), Vocabulary(names))
            columns["frequency"] = columns["plugin"]
        return columns

    def _phase_columns(
        self, population: _Population, phasing: Phasing, names: Vocabulary
    ) -> dict[str, Column]:
        """Each individual's possible phases, the likeliest first."""
        model = phasing.model
        posteriors = model.posteriors(phasing.fit.frequencies)
        likeliest_first = np.lexsort((-posteriors, model.phenotype_of))
        of_pattern = [
            phases[posteriors[phases] > 0]
            for phases in np.split(likeliest_first, model.allowed_ends[:-1])
        ]
        of_individual = [of_pattern[pattern] for pattern in population.pattern_of]
        rows = np.concatenate(of_individual)
        individuals = self._members[population.name].repeat(list(map(len, of_individual)))
        first, second = model.genotypes[model.allowed[rows]].T.copy()
        return {
            "individual": Text(
                individuals.astype(np.int32), Vocabulary(self._genotypes.individuals)
            ),
            "haplotype1": Text(first, names),
            "haplotype2": Text(second, names),
            "posterior": posteriors[rows],
        }
