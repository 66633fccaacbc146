"""The table of the site frequency spectrum."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from seqimpute.analyses.diversity.bins import BinSums
from seqimpute.analyses.diversity.options import DiversityOptions
from seqimpute.analyses.diversity.resampling import BlockBootstrap
from seqimpute.analyses.diversity.tally import Counted, Tally
from seqimpute.core.arrays import Codes, Floats, Integers
from seqimpute.core.table import Block, Column, CountedWarning, Text, Vocabulary
from seqimpute.models.genotypes import spectrum
from seqimpute.models.genotypes.diversity import ESTIMATORS
from seqimpute.models.genotypes.shared_model import SharedGenotypeModel

COLUMNS = ("population", "count", *ESTIMATORS)


class SpectrumSums:
    """Sites with different numbers of copies are kept apart, until the usual number is known."""

    def __init__(
        self,
        tally: Tally,
        populations: Sequence[str],
        population_of: Codes,
        model: SharedGenotypeModel | None,
        options: DiversityOptions,
    ) -> None:
        self._tally = tally
        self._names = Vocabulary(populations)
        self._population_of = population_of
        self._model = model
        self._points = len(model.points) if model else 0
        self._options = options
        # For each population, by the number of copies. A row of sums has the sites that a further
        # record has counted again, and then those of `spectrum.expand`.
        self._sums: list[dict[int, BinSums]] = [{} for _ in populations]
        self._sites: list[Counter[int]] = [Counter() for _ in populations]

    def add(self, counted: Counted) -> None:
        for population, sums in enumerate(self._sums):
            all_copies = counted.copies[:, population]
            for copies in np.unique(all_copies[all_copies > 0]).tolist():
                rows = all_copies == copies
                bases, new = counted.bases[rows], counted.new_bases[rows, population]
                terms = spectrum.expand(counted.terms[rows, population], self._points, copies)
                found = np.column_stack([bases - new, terms * bases[:, None]])
                if copies not in sums:
                    sums[copies] = self._tally.new_sums(found.shape[1])
                sums[copies].add(counted.keys[rows], found)
                self._sites[population][copies] += int(new.sum())

    def finish(self) -> None:
        for of_population in self._sums:
            for sums in of_population.values():
                sums.merge()

    def usual_copies(self) -> Mapping[int, int]:
        """For the number of each population that has data."""
        return {
            population: max(sites, key=lambda copies: (sites[copies], copies))
            for population, sites in enumerate(self._sites)
            if sites
        }

    def populations_without_data(self) -> list[str]:
        names = self._names.words
        return [name for name, sites in zip(names, self._sites, strict=True) if not sites]

    def warning_counts(self) -> Counter[CountedWarning]:
        counts: Counter[CountedWarning] = Counter()
        for population, copies in self.usual_copies().items():
            sites = self._sites[population]
            text = (
                f"at which {self._names.words[population]} has other than its usual {copies:,} "
                "copies, as on a sex chromosome: left out of the spectrum; give them alone with "
                "--regions"
            )
            counts[CountedWarning("site", text)] = sites.total() - sites[copies]
        return +counts

    def blocks(self, edges: Integers) -> list[Block]:
        """One for each population with data. `edges` are those of the genome's blocks."""
        blocks = [self._block(*usual, edges) for usual in self.usual_copies().items()]
        if blocks:
            return blocks
        numbers = (*ESTIMATORS, *self._options.interval_columns)
        empty: dict[str, Column] = {"population": Text.of([]), "count": np.zeros(0, np.int64)}
        return [Block(empty | dict.fromkeys(numbers, np.zeros(0)))]

    def _block(self, population: int, copies: int, edges: Integers) -> Block:
        assert self._model
        inbreeding = self._model.inbreeding_of_diploids(self._population_of == population)
        sums = self._sums[population][copies].between(edges)
        facts = self._tally.between(edges)
        spectra = spectrum.by_estimator(sums[:, 1:], self._model.points, inbreeding, copies)
        # A base that has several records is no longer invariant, but is still only one site.
        spectra[..., 0] = (spectra[..., 0] + (facts.unrecorded - sums[:, 0])[:, None]).clip(0)
        if self._options.folded:
            spectra = spectrum.folded(spectra)
        counts = np.arange(spectra.shape[2])
        columns: dict[str, Column] = {
            "population": Text(np.full(len(counts), population, np.int32), self._names),
            "count": counts,
            **dict(zip(ESTIMATORS, spectra.sum(axis=0), strict=True)),
        }
        if self._options.bootstrap:

            def unflatten(flat: Floats) -> Floats:
                return flat.reshape(*flat.shape[:-1], *spectra.shape[1:])

            of_blocks = spectra.reshape(1, len(spectra), -1)
            resampler = BlockBootstrap(self._options)
            columns |= resampler.intervals(of_blocks, facts.has_sites[None], unflatten)
        return Block(columns)
