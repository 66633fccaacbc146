"""The estimates as INFO tags of a VCF."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seqimpute.analyses.genotypes.columns import FittedSites, by_site
from seqimpute.analyses.genotypes.options import AUTO, GenotypeOptions
from seqimpute.core.arrays import Floats, Integers
from seqimpute.core.table import Column, InfoTag, Lists
from seqimpute.errors import InputError, listed

PREFIX = "SEQIMPUTE_"

# The tag for each column of the sites table
_OF_A_SITE = {
    "n": InfoTag("N", "1", "Integer", "Individuals averaged over"),
    "alt_freq": InfoTag("AF", "A", "Float", "Maximum-likelihood frequency of each ALT allele"),
    "f": InfoTag("F", "1", "Float", "Inbreeding coefficient"),
    "hwe_lrt": InfoTag(
        "HWE_LRT", "1", "Float", "Likelihood-ratio statistic against Hardy-Weinberg"
    ),
    "hwe_p": InfoTag("HWE_P", "1", "Float", "P-value of the likelihood-ratio test"),
    "hwe_exact_p": InfoTag("HWE_EXACT_P", "1", "Float", "P-value of the exact test on calls"),
}
# The tags that mean something else under the auto model
_DESCRIPTIONS_UNDER_AUTO = {
    "AF": "Posterior mean frequency of each ALT allele, under a model learned from all sites",
    "F": "One minus the imputed heterozygosity over that expected under Hardy-Weinberg",
}
_PLOIDY = InfoTag("PLOIDY", ".", "Integer", "The ploidies whose genotypes the lists hold, in order")
# These have Number=. because Number=G would say that the genotypes are diploid.
_OF_A_GENOTYPE = {
    "called": "Share of individuals with each genotype as their likeliest",
    "plugin": "Plug-in estimate of each genotype's frequency",
    "imputation": "Imputation estimate of each genotype's frequency",
}


def declare(populations: Sequence[str], options: GenotypeOptions) -> list[InfoTag]:
    """The tags of each population in turn, in the order of `values`."""
    descriptions = dict(_OF_A_GENOTYPE)
    for name in options.interval_columns:
        descriptions[name] = f"The column {name} for each genotype"
    tags = [*_OF_A_SITE.values(), _PLOIDY]
    if options.model == AUTO:
        tags = [
            tag._replace(description=_DESCRIPTIONS_UNDER_AUTO.get(tag.name, tag.description))
            for tag in tags
        ]
    tags += [InfoTag(name.upper(), ".", "Float", text) for name, text in descriptions.items()]
    if options.populations is None:
        return [tag._replace(name=PREFIX + tag.name) for tag in tags]
    found = [
        tag._replace(
            name=f"{PREFIX}{tag.name}_{_suffix(population)}",
            description=f"{tag.description}, in {population}",
        )
        for population in populations
        for tag in tags
    ]
    if len({tag.name for tag in found}) < len(found):
        raise InputError(
            f"two of the populations {listed([*map(repr, populations)])} would get the same tag",
            "Name them with letters, digits and '_'",
        )
    return found


def _suffix(population: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.]", "_", population)


class _TagValues(NamedTuple):
    """One tag's values in all populations."""

    values: Floats
    groups: Integers  # of each value; a group is a site in a population


def values(fitted: FittedSites, per_genotype: Mapping[str, Column]) -> Iterator[Lists]:
    """For each tag, a column with a list for each site."""
    fit, sites, populations = fitted.estimates, len(fitted.alleles), len(fitted.populations.words)
    per_site = by_site(fitted, with_intervals=False)
    groups = np.arange(sites * populations)

    tags = []
    for name in _OF_A_SITE:
        column = per_site[name]
        if isinstance(column, Lists):
            tags.append(_TagValues(column.values, groups.repeat(column.lengths)))
        else:
            tags.append(_TagValues(np.asarray(column, float), groups))
    tags.append(_TagValues(fit.stratum_ploidy.astype(float), fit.stratum_group))
    groups_of_genotypes = fit.stratum_group.repeat(fit.stratum_size)
    for name in (*_OF_A_GENOTYPE, *fitted.options.interval_columns):
        tags.append(_TagValues(np.asarray(per_genotype[name]), groups_of_genotypes))

    for population in range(populations):
        for tag in tags:
            chosen = tag.groups % populations == population
            lengths = np.bincount(tag.groups[chosen] // populations, minlength=sites)
            yield Lists(tag.values[chosen], lengths)
