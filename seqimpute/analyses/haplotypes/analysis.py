"""Haplotype and diplotype frequencies, and individuals' phases, as a table."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from seqimpute._native import kernels
from seqimpute.analyses.digests import LargestDigest
from seqimpute.analyses.haplotypes.input import HaplotypeOptions, read_cohort
from seqimpute.analyses.reports import LargestStory, uncertainty_methods
from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.core.table import Block, Column, CountedWarning, Table, Text, Vocabulary
from seqimpute.errors import InputError, add_file_name, counted, listed
from seqimpute.inference import bootstrap
from seqimpute.inference.bayes import stream_key
from seqimpute.models.genotypes import haplotypes
from seqimpute.models.genotypes import phenotypes as ambiguous
from seqimpute.models.genotypes.haplotypes import Candidate, Phasing
from seqimpute.models.rounding import settle_rounding
from seqimpute.parallel.runner import Start, compute_all

# For each table: its columns after `population`, those that name a row, and those that are shown.
_TABLES = {
    "haplotypes": ("haplotype frequency loglik", "haplotype", "frequency"),
    "diplotypes": ("diplotype n plugin imputation status", "diplotype", "plugin imputation"),
    "individuals": (
        "individual haplotype1 haplotype2 posterior",
        "individual haplotype1 haplotype2",
        "posterior",
    ),
}
_NOT_CONVERGED = CountedWarning("population", "whose fit stopped short of the maximum")
_ARBITRARY = CountedWarning(
    "individual",
    "with two haplotypes that nobody else has: the phase is a guess, even at posterior 1",
)


@dataclass(frozen=True)
class _Sample:
    """A population, with the individuals who have the same genotypes counted together."""

    name: str
    calls: Codes
    counts: Floats
    kind_of: Integers  # for each member, its row of `calls`


class HaplotypeAnalysis:
    """Reads its input when made. `table` fits each population, and then lays out the rows."""

    def __init__(self, data: Any, options: HaplotypeOptions) -> None:
        self._options = options
        self._source, self._genotypes, self._members = read_cohort(data, options)

    def table(self, start: Start) -> Table:
        options, samples = self._options, [self._sample(name) for name in self._members]
        try:
            fitted = [self._fit(sample, start) for sample in samples]
        except kernels.TooManyPhasesError:
            fault = InputError(
                f"the genotypes allow more phases than the limit of {kernels.MOST_PHASES:,}",
                "Use fewer loci, more tightly linked, or leave out individuals who lack many",
            )
            raise add_file_name(fault, self._source) from None
        columns, keys, values = (text.split() for text in _TABLES[options.table])
        loci = self._genotypes.loci
        phases = options.table == "individuals"
        title = "Phases" if phases else f"{keys[0].capitalize()} frequencies"
        methods = (
            f"Haplotype frequencies over {listed(loci, 10)} were fitted to unphased genotypes by "
            "maximum likelihood under Hardy-Weinberg equilibrium, adding loci progressively, "
            f"from several random starts (seed {options.seed})."
        ) + uncertainty_methods(options, "individuals")
        return Table(
            command="haplotypes",
            options=options.for_the_record() | {"loci": loci},
            seed=options.seed,
            columns=["population", *columns, *options.interval_columns],
            tasks=fitted,
            compute=lambda task: self._block(*task),
            work=len(samples),
            unit="population",
            story=partial(
                LargestStory,
                title,
                values[-1].replace("imputation", "frequency"),
                ["population", *keys],
                values,
                methods,
                naming="the phase {1} with {2} of {0}" if phases else "{}",
                by_doubt=phases,
            ),
            digest=partial(
                LargestDigest,
                f"Haplotypes in {self._source}",
                f"{len(loci)} {'locus' if len(loci) == 1 else 'loci'}: {listed(loci, 5)}",
                title,
                keys,
                values,
                {sample.name: _heading(sample, phasing) for sample, phasing, _ in fitted},
                options,
                ranked=options.table != "individuals",
            ),
        )

    def _sample(self, name: str) -> _Sample:
        calls, kind_of, counts = np.unique(
            self._genotypes.calls[self._members[name]],
            axis=0,
            return_inverse=True,
            return_counts=True,
        )
        return _Sample(name, calls, counts.astype(float), kind_of.ravel())

    def _fit(self, sample: _Sample, start: Start) -> tuple[_Sample, Phasing, dict[str, Floats]]:
        seed, calls, counts = self._options.seed, sample.calls, sample.counts

        def search(number: int) -> Candidate:
            return haplotypes.search(calls, counts, stream_key(seed, number), haplotypes.PASSES)

        candidates = compute_all(start, search, range(haplotypes.SEARCHES), "step")
        phasing = haplotypes.refine(calls, counts, max(candidates, key=lambda c: c.log_likelihood))

        def replicate(number: int) -> Floats:
            stream = bootstrap.random_stream(seed, [number, *sample.name.encode()])
            drawn = stream.multinomial(int(counts.sum()), counts / counts.sum())
            some = calls[drawn > 0], drawn[drawn > 0].astype(float)
            key = int(stream.integers(2**63))
            candidate = haplotypes.search(*some, key, haplotypes.REPLICATE_PASSES, phasing)
            return self._estimates(phasing, haplotypes.refine(*some, candidate))

        replicates = compute_all(start, replicate, range(self._options.bootstrap), "replicate")
        plugin, imputation = np.stack([self._estimates(phasing, phasing), *replicates], axis=2)
        found = {"plugin": plugin[:, 0].copy(), "imputation": imputation[:, 0].copy()}
        found |= bootstrap.intervals_after_first(plugin, imputation, self._options.level)
        return sample, phasing, found

    def _estimates(self, main: Phasing, other: Phasing) -> Floats:
        """Plug-in and imputation by the `other` fit, of the main one's haplotypes or diplotypes."""
        absent = len(other.haplotypes)
        known = {haplotype.tobytes(): number for number, haplotype in enumerate(other.haplotypes)}
        numbers = np.array([known.get(h.tobytes(), absent) for h in main.haplotypes], np.int32)
        frequencies = np.append(other.fit.frequencies, 0)
        if self._options.table != "diplotypes":
            return np.array([frequencies[numbers]] * 2)
        pairs = np.sort(numbers[main.ambiguity.genotypes])
        wanted, have = ambiguous.index_of(pairs), ambiguous.index_of(other.ambiguity.genotypes)
        places = np.minimum(np.searchsorted(have, wanted), len(have) - 1)
        plugin = ambiguous.probabilities(frequencies, 0.0, pairs)
        imputation = np.where(have[places] == wanted, other.fit.imputation[places], 0)
        return np.array([plugin, settle_rounding(plugin, imputation)])

    def _block(self, sample: _Sample, phasing: Phasing, found: dict[str, Floats]) -> Block:
        alleles, fit = self._genotypes.alleles, phasing.fit
        names = [
            "~".join(
                alleles[locus][allele] if allele >= 0 else "?" for locus, allele in enumerate(row)
            )
            for row in phasing.haplotypes.tolist()
        ]
        columns: dict[str, Column]
        if self._options.table == "individuals":
            columns = self._phases(sample, phasing, Vocabulary(names))
        else:
            sizes = found["imputation"]
            rows = np.argsort(-sizes.round(9), kind="stable")[: np.count_nonzero(sizes)]
            if self._options.table == "diplotypes":
                names = [f"{names[a]}/{names[b]}" for a, b in phasing.ambiguity.genotypes.tolist()]
            text = Text(rows.astype(np.int32), Vocabulary(names))
            columns = {name: values[rows] for name, values in found.items()}
            columns |= {"haplotype": text, "diplotype": text, "frequency": columns["plugin"]}
        size = len(next(iter(columns.values())))
        columns |= {
            "population": Text.of([sample.name] * size),
            "loglik": np.full(size, fit.log_likelihood),
            "n": np.full(size, len(sample.kind_of)),
            "status": Text.of(["ok" if fit.converged else "not_converged"] * size),
        }
        caveats = Counter({_NOT_CONVERGED: int(not fit.converged)})
        if self._options.table == "individuals":
            caveats[_ARBITRARY] = haplotypes.count_arbitrary_phases(phasing, sample.counts)
        return Block(columns, 1, caveats)

    def _phases(self, sample: _Sample, phasing: Phasing, names: Vocabulary) -> dict[str, Column]:
        ambiguity = phasing.ambiguity
        posteriors = ambiguity.posteriors(phasing.fit.frequencies)
        likeliest_first = np.lexsort((-posteriors, ambiguity.phenotype_of))
        of_kind = [
            own[posteriors[own] > 0] for own in np.split(likeliest_first, ambiguity.ends[:-1])
        ]
        rows = np.concatenate([of_kind[kind] for kind in sample.kind_of])
        individuals = self._members[sample.name].repeat([len(of_kind[k]) for k in sample.kind_of])
        first, second = ambiguity.genotypes[ambiguity.members[rows]].T.copy()
        return {
            "individual": Text(
                individuals.astype(np.int32), Vocabulary(self._genotypes.individuals)
            ),
            "haplotype1": Text(first, names),
            "haplotype2": Text(second, names),
            "posterior": posteriors[rows],
        }


def _heading(sample: _Sample, phasing: Phasing) -> str:
    found = counted(int(np.count_nonzero(phasing.fit.frequencies)), "haplotype")
    individuals = counted(len(sample.kind_of), "individual")
    return f"{sample.name}, {individuals}, {found}, log-likelihood {phasing.fit.log_likelihood:.2f}"
