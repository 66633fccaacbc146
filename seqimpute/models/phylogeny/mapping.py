"""Labeled changes on each branch and at each site of a tree (Minin and Suchard 2008)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seqimpute.core.arrays import Booleans, Codes, Floats, Integers
from seqimpute.core.table import Workers
from seqimpute.models.blas import one_blas_thread
from seqimpute.models.phylogeny.likelihood import TreeLikelihood
from seqimpute.models.phylogeny.tree_fit import LONGEST_BRANCH, TreeFit
from seqimpute.models.substitution.kimura import Status
from seqimpute.models.substitution.labels import Label

# A branch is saturated if the log-likelihood falls by less than this when it is made as long as a
# branch can be. Only the longest few are tried.
_CLEAR_LOSS = 2.0
_SUSPECT_LENGTH = 1.0
_MOST_SUSPECTS = 20


class BranchChanges(NamedTuple):
    """Changes per site, shaped (labels, branches). Branch i is the one above node i."""

    plugin: Floats
    imputation: Floats
    status: Codes  # of each branch


class SiteChanges(NamedTuple):
    """Changes over the whole tree, shaped (labels, sites). A site without data has NaN."""

    site: Integers  # the column or the codon, counted from 0
    rate: Floats  # its posterior mean, relative to the mean of all sites
    plugin: Floats
    imputation: Floats
    has_data: Booleans


@one_blas_thread()
def branch_changes(fit: TreeFit, labels: Sequence[Label], workers: Workers) -> BranchChanges:
    model, lengths = fit.model, fit.lengths
    likelihood = TreeLikelihood(fit.tree, fit.patterns, workers)
    matrices = np.array([model.label_matrix(label) for label in labels])
    if model.amino_acids:  # a label on bases is still per base
        matrices[[not label.on_codons for label in labels]] /= 3
    rates = np.zeros(len(labels))
    counts = np.zeros((len(labels), len(lengths)))
    for part, process, share in zip(fit.patterns.parts, model.processes, model.shares, strict=True):
        rates += [share * process.label_rates(matrix).mean() for matrix in matrices]
        derivatives = likelihood.of_part(part, process, lengths).derivatives
        counts += process.branch_counts(lengths, derivatives, matrices)
    status = np.full(len(lengths), Status.ok if fit.converged else Status.not_converged, np.int32)
    status[_saturated_branches(fit, likelihood)] = Status.saturated
    return BranchChanges(rates[:, None] * lengths, counts / fit.patterns.size, status)


def _saturated_branches(fit: TreeFit, likelihood: TreeLikelihood) -> list[int]:
    lengths = fit.lengths
    saturated = []
    for branch in np.argsort(-lengths, kind="stable")[:_MOST_SUSPECTS].tolist():
        if lengths[branch] < _SUSPECT_LENGTH:
            break
        stretched = lengths.copy()
        stretched[branch] = max(lengths[branch], LONGEST_BRANCH)
        parts = zip(fit.patterns.parts, fit.model.processes, strict=True)
        loglik = sum(likelihood.of_part(part, process, stretched).loglik for part, process in parts)
        if loglik > fit.loglik - _CLEAR_LOSS:
            saturated.append(branch)
    return saturated


@one_blas_thread()
def site_changes(fit: TreeFit, labels: Sequence[Label], workers: Workers) -> SiteChanges:
    """Plug-in is what the model expects of a site of this rate, whatever its bases are."""
    model, lengths, sites = fit.model, fit.lengths, fit.all_sites
    likelihood = TreeLikelihood(fit.tree, fit.patterns, workers)
    rate = np.full(len(sites), np.nan)
    plugin, imputation = np.full((2, len(labels), len(sites)), np.nan)
    for part, process in zip(fit.patterns.parts, model.processes, strict=True):
        rows = np.searchsorted(sites, part.sites)
        category_rates = process.label_rates(1 - np.eye(fit.patterns.states))
        for number, label in enumerate(labels):
            matrix = model.label_matrix(label)
            result = likelihood.of_part(part, process, lengths, matrix)
            expected = lengths.sum() * (result.posteriors * process.label_rates(matrix)).sum(axis=1)
            plugin[number, rows] = expected[part.pattern_of_site]
            imputation[number, rows] = result.counts[part.pattern_of_site]
            rate[rows] = (result.posteriors * category_rates).sum(axis=1)[part.pattern_of_site]
    return SiteChanges(sites, rate, plugin, imputation, ~np.isnan(rate))
