"""A batch of fitted sites, laid out as the `genotypes` table or the `sites` table."""

import enum
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Self

import numpy as np

from seqimpute.analyses.options import Uncertainty
from seqimpute.core.arrays import Floats, Integers
from seqimpute.core.table import Column, Lists, Text, Vocabulary
from seqimpute.inference import bayes, bootstrap
from seqimpute.models.genotypes.hardy_weinberg import Estimates, genotypes, lrt_p_values
from seqimpute.readers.genotypes.sites import Site

_HEAD = ("chrom", "pos", "id", "ref", "alt", "population")
GENOTYPE_COLUMNS = (*_HEAD, "genotype", "n", "called", "plugin", "imputation", "status")
SITE_COLUMNS = (
    *_HEAD, "n", "n_missing", "alt_freq", "het_called", "het_plugin", "het_imputation",
    "f", "hwe_lrt", "hwe_p", "hwe_exact_p", "status",
)  # fmt: skip


class Status(enum.IntEnum):
    ok = 0
    monomorphic = 1
    not_diploid = 2
    not_converged = 3
    no_data = 4


_STATUSES = Vocabulary([status.name for status in Status])


def statuses(size: int, **conditions: Any) -> Text:
    """Each row gets the last status whose condition holds for it."""
    codes = np.zeros(size, np.int32)
    for name, condition in conditions.items():
        codes[condition] = Status[name]
    return Text(codes, _STATUSES)


@dataclass(frozen=True)
class FittedSites:
    """Holds nothing of the input's sample columns."""

    heads: dict[str, Any]  # the first columns, for each site
    alleles: Integers  # of each site
    populations: Vocabulary
    estimates: Estimates
    options: Uncertainty

    @classmethod
    def of(
        cls,
        sites: Sequence[Site],
        populations: Vocabulary,
        estimates: Estimates,
        options: Uncertainty,
    ) -> Self:
        chrom, pos, identifier, ref, alt, *_ = zip(*sites, strict=True) if sites else [()] * 5
        texts = {"chrom": chrom, "id": identifier, "ref": ref, "alt": alt}
        heads = {name: Text.of(words) for name, words in texts.items()}
        alleles = np.array([site.record.alleles for site in sites], np.int64)
        positions = np.array(pos, np.int64)
        return cls({**heads, "pos": positions}, alleles, populations, estimates, options)

    def head_columns(self, groups: Integers) -> dict[str, Column]:
        sites, populations = np.divmod(groups, len(self.populations.words))
        columns = {name: column[sites] for name, column in self.heads.items()}
        return columns | {"population": Text(populations.astype(np.int32), self.populations)}


def intervals(
    plugin: Floats, imputation: Floats, posterior: Floats, n: Integers, options: Uncertainty
) -> dict[str, Floats]:
    """The columns that the options add. One individual gives the bootstrap nothing to vary."""
    found = bootstrap.intervals_after_first(plugin, imputation, options.level)
    found = {name: np.where(n > 1, column, np.nan) for name, column in found.items()}
    if options.bayes:
        found |= bayes.summarise(
            posterior[0], posterior[1], posterior[2], options.chains, options.level
        )
    return found


def by_genotype(fitted: FittedSites) -> dict[str, Column]:
    fit = fitted.estimates
    groups, n = fit.stratum_group.repeat(fit.stratum_size), fit.stratum_n.repeat(fit.stratum_size)
    return {
        **fitted.head_columns(groups),
        "genotype": _genotype_names(fitted),
        "n": n,
        "called": fit.called,
        "plugin": fit.plugin[:, 0].copy(),
        "imputation": fit.imputation[:, 0].copy(),
        "status": statuses(len(n), not_converged=fit.converged[groups] == 0, no_data=n == 0),
        **intervals(fit.plugin, fit.imputation, fit.posterior, n, fitted.options),
    }


def by_site(fitted: FittedSites, with_intervals: bool = True) -> dict[str, Column]:
    fit = fitted.estimates
    alleles = fitted.alleles.repeat(len(fitted.populations.words))
    starts = alleles.cumsum() - alleles
    present = np.add.reduceat(fit.frequencies > 0, starts) if len(starts) else starts
    f = np.where(present == 1, np.nan, fit.f)
    return {
        **fitted.head_columns(np.arange(len(alleles))),
        "n": fit.n,
        "n_missing": fit.n_missing,
        "alt_freq": Lists(np.delete(fit.frequencies, starts), alleles - 1),
        "het_called": fit.het_called,
        "het_plugin": fit.het_plugin[:, 0].copy(),
        "het_imputation": fit.het_imputation[:, 0].copy(),
        "f": f,
        "hwe_lrt": fit.lrt,
        "hwe_p": lrt_p_values(fit.lrt),
        "hwe_exact_p": fit.exact_p,
        "status": statuses(
            len(f),
            monomorphic=np.isnan(f),
            not_diploid=np.isnan(fit.lrt),
            not_converged=fit.converged == 0,
            no_data=fit.n == 0,
        ),
        **(
            intervals(fit.het_plugin, fit.het_imputation, fit.het_posterior, fit.n, fitted.options)
            if with_intervals
            else {}
        ),
    }


def _genotype_names(fitted: FittedSites) -> Text:
    """Strata with the same alleles and ploidy are of one kind, which is spelled once."""
    fit = fitted.estimates
    sites = fit.stratum_group // len(fitted.populations.words)
    ref, alt = fitted.heads["ref"][sites], fitted.heads["alt"][sites]
    keys = (ref.codes * np.int64(len(alt.vocabulary.words)) + alt.codes) << 10 | fit.stratum_ploidy
    _, examples, kind_of = np.unique(keys, return_index=True, return_inverse=True)
    spelled = [
        _spell(
            ref.vocabulary.words[ref.codes[stratum]],
            alt.vocabulary.words[alt.codes[stratum]],
            int(fitted.alleles[sites[stratum]]),
            int(fit.stratum_ploidy[stratum]),
        )
        for stratum in examples
    ]
    kind_sizes = np.array([len(names) for names in spelled], np.int64)
    sizes = fit.stratum_size
    shifts = (kind_sizes.cumsum() - kind_sizes)[kind_of] - (sizes.cumsum() - sizes)
    codes = (np.arange(sizes.sum()) + shifts.repeat(sizes)).astype(np.int32)
    return Text(codes, Vocabulary([name for names in spelled for name in names]))


@lru_cache(maxsize=256)
def _spell(ref: str, alt: str, count: int, ploidy: int) -> list[str]:
    alleles = [ref, *alt.split(",", count - 2)]
    return ["/".join([alleles[a] for a in genotype]) for genotype in genotypes(count, ploidy)]
