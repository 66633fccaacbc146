"""`seqimpute haplotypes` where most haplotypes are rare, and the likelihood has many maxima."""

import itertools

import numpy as np
import pandas as pd
import pytest
from haplotypes_hla import hla_typings
from support import ROOT, assert_mentions

import seqimpute
from seqimpute.models.genotypes import haplotypes

HLA = ROOT / "tests" / "cases" / "tables" / "hla5_300.tsv"
BY_HAPLO_EM = -2588.53  # with its defaults


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_five_loci_are_at_least_as_likely_as_by_haplo_em(seed):
    result = seqimpute.haplotypes(HLA, seed=seed)
    assert result["loglik"][0] >= BY_HAPLO_EM
    assert not result.warnings


def test_the_log_likelihood_is_that_of_the_frequencies_shown():
    result = seqimpute.haplotypes(HLA)
    frequency_of = dict(zip(result["haplotype"], result["frequency"], strict=True))
    total = 0
    for calls in pd.read_csv(HLA, sep="\t", index_col=0).to_numpy().reshape(-1, 5, 2):
        orders = itertools.product(*({(a, b), (b, a)} for a, b in calls))
        phases = (map("~".join, zip(*order, strict=True)) for order in orders)
        total += np.log(sum(frequency_of.get(a, 0) * frequency_of.get(b, 0) for a, b in phases))
    assert result["loglik"][0] == pytest.approx(total)


def test_missing_loci_are_at_least_as_likely_as_by_haplo_em(tmp_path):
    table = hla_typings(tmp_path / "typings.tsv", people=300, seed=1, missing=0.03)
    assert seqimpute.haplotypes(table)["loglik"][0] >= -3249.04  # it needs ten seconds for this


def test_annealing_copes_with_half_calls_and_a_locus_that_nobody_has():
    typings = pd.read_csv(HLA, sep="\t", index_col=0)
    typings.iloc[::25, 2] = None
    typings[["DPB1_1", "DPB1_2"]] = None
    result = seqimpute.haplotypes(typings)
    assert result["loglik"][0] > BY_HAPLO_EM + 12 * np.log(0.5)  # the most that 12 half calls cost
    assert {name.index("?") - len(name) for name in result["haplotype"]} == {-1}


def test_threads_change_no_byte_of_an_annealed_fit(cli):
    command = ["haplotypes", HLA, "--bootstrap", 4, "--threads"]
    assert cli(*command, 1) == cli(*command, 3)


def test_searches_that_disagree_get_a_warning(monkeypatch):
    monkeypatch.setattr(haplotypes, "ANNEALING_RUNS", 1)
    monkeypatch.setattr(haplotypes, "SEARCHES", 1)
    monkeypatch.setattr(haplotypes, "WIDE_MARGIN", np.inf)
    [warning] = seqimpute.haplotypes(HLA).warnings
    assert_mentions(warning, "1 population", "log-likelihood", "--seed", "fewer loci")
