"""The estimates as INFO tags of a VCF."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from seqimpute.analyses.genotypes.columns import FittedSites, by_site
from seqimpute.analyses.genotypes.options import GenotypeOptions
from seqimpute.core.arrays import Floats, Integers
from seqimpute.core.table import Column, InfoTag, Lists
from seqimpute.errors import InputError, listed

PREFIX = "SEQIMPUTE_"

# Each column of the sites table: its tag, Number, Type and Description.
_OF_A_SITE = {
    "n": ("N", "1", "Integer", "Individuals averaged over"),
    "alt_freq": ("AF", "A", "Float", "Maximum-likelihood frequency of each ALT allele"),
    "f": ("F", "1", "Float", "Inbreeding coefficient"),
    "hwe_lrt": ("HWE_LRT", "1", "Float", "Likelihood-ratio statistic against Hardy-Weinberg"),
    "hwe_p": ("HWE_P", "1", "Float", "P-value of the likelihood-ratio test"),
    "hwe_exact_p": ("HWE_EXACT_P", "1", "Float", "P-value of the exact test on calls"),
}
_PLOIDY = ("PLOIDY", ".", "Integer", "The ploidies whose genotypes the lists hold, in order")
# Number=G would promise diploid genotypes.
_OF_A_GENOTYPE = {
    "called": "Share of individuals with each genotype as their likeliest",
    "plugin": "Plug-in estimate of each genotype's frequency",
    "imputation": "Imputation estimate of each genotype's frequency",
}


def tags(populations: Sequence[str], options: GenotypeOptions) -> list[InfoTag]:
    """For each population in turn, as `values` gives them."""
    lists = dict(_OF_A_GENOTYPE)
    lists |= {name: f"The column {name} for each genotype" for name in options.interval_columns}
    kinds = [
        *_OF_A_SITE.values(),
        _PLOIDY,
        *((name.upper(), ".", "Float", text) for name, text in lists.items()),
    ]
    if options.populations is None:
        return [InfoTag(PREFIX + name, *rest) for name, *rest in kinds]
    found = [
        InfoTag(f"{PREFIX}{name}_{_suffix(population)}", number, kind, f"{text}, in {population}")
        for population in populations
        for name, number, kind, text in kinds
    ]
    if len({tag.name for tag in found}) < len(found):
        raise InputError(
            f"two of the populations {listed([*map(repr, populations)])} would get the same tag",
            "Name them with letters, digits and '_'",
        )
    return found


def _suffix(population: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.]", "_", population)


def values(fitted: FittedSites, per_genotype: Mapping[str, Column]) -> Iterator[Lists]:
    fit, sites, count = fitted.estimates, len(fitted.alleles), len(fitted.populations.words)
    per_site = by_site(fitted, with_intervals=False)
    groups = np.arange(sites * count)

    # Each tag's values for all populations, and the group of each value.
    flat: list[tuple[Floats, Integers]] = []
    for name in _OF_A_SITE:
        column = per_site[name]
        if isinstance(column, Lists):
            flat.append((column.values, groups.repeat(column.lengths)))
        else:
            flat.append((np.asarray(column, float), groups))
    flat.append((fit.stratum_ploidy.astype(float), fit.stratum_group))
    for name in (*_OF_A_GENOTYPE, *fitted.options.interval_columns):
        flat.append((np.asarray(per_genotype[name]), fit.stratum_group.repeat(fit.stratum_size)))

    for population in range(count):
        for numbers, group_of in flat:
            own = group_of % count == population
            yield Lists(numbers[own], np.bincount(group_of[own] // count, minlength=sites))
