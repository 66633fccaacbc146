"""The studies of the model that sites share run at a tiny size, and report what makes sense."""

import math
import sys

import diversity_accuracy
import heterozygosity_accuracy
import measure
import numpy as np
import pytest
import sequencing
import shared_genotypes_speed
import thinned_reads
from genotype_support import vcf


@pytest.fixture
def run(monkeypatch, capsysbinary):
    """Runs a script in this process, and returns the cells of its tables, without the headings."""

    def run_script(script, *flags):
        monkeypatch.setattr(sys, "argv", [script.__file__, *map(str, flags)])
        script.main()
        output = capsysbinary.readouterr().out.decode()
        tables = [text for text in output.split("\n\n") if text.startswith("|")]
        return [[row[2:-2].split(" | ") for row in text.splitlines()[2:]] for text in tables]

    return run_script


def test_the_true_statistics_are_those_of_scikit_allel():
    allel = pytest.importorskip("allel")
    populations = np.hsplit(sequencing.drifted_pair(np.random.default_rng(1), 500, 6), 2)
    found = sequencing.true_diversity(populations)
    counts = [np.column_stack([12 - each.sum(axis=1), each.sum(axis=1)]) for each in populations]
    assert found["pi"] == pytest.approx([allel.mean_pairwise_difference(c).mean() for c in counts])
    assert found["tajima_d"] == pytest.approx([allel.tajima_d(c) for c in counts])
    differences, dxy = allel.hudson_fst(*counts)
    assert found["dxy"] == pytest.approx([dxy.mean()])
    assert found["fst"] == pytest.approx([differences.sum() / dxy.sum()])


def test_heterozygosity_accuracy(run, monkeypatch):
    settings = [each._replace(samples=12) for each in heterozygosity_accuracy.SETTINGS[2:4]]
    monkeypatch.setattr(heterozygosity_accuracy, "SETTINGS", settings)
    means, individuals = run(heterozygosity_accuracy, "--sites", 200, "--seeds", 1)
    assert len(means) == len(individuals) == 2
    for _, calls, hwe, _, auto, *_ in means + individuals:
        assert abs(float(auto)) < max(abs(float(calls)), abs(float(hwe)))


def test_diversity_accuracy(run):
    pytest.importorskip("msprime")
    estimators, departures = run(diversity_accuracy, "--sites", 200, "--samples", 6, "--seeds", 1)
    assert len(estimators) == 18
    assert len(departures) == 8
    cells = [row[2:] for row in estimators] + [row[1:] for row in departures]
    assert all(math.isfinite(float(cell)) for row in cells for cell in row if cell)


@pytest.mark.parametrize(
    "cell", ["GT:AD ./.:3,5", "GT:AO:RO ./.:5:3", "GT:CATG ./.:5,3,1,0"], ids=["AD", "AO", "CATG"]
)
def test_read_counts_come_from_any_of_three_fields(cell, save):
    text = vcf(f"C {cell} ./.", f"CT {cell} ./.")
    samples, reads = thinned_reads.read_counts(save(text))
    assert (samples, reads.ref.tolist(), reads.alt.tolist()) == (["s0", "s1"], [[3, 0]], [[5, 0]])


def test_thinned_reads(run, tmp_path):
    rng = np.random.default_rng(1)
    reads = sequencing.sequence(rng, sequencing.drifted_pair(rng, 300, 6, invariant=0), depth=30)
    path = thinned_reads.write_vcf(tmp_path / "deep.vcf", sequencing.sample_names(12), reads)
    [rows] = run(thinned_reads, path, "--seeds", 1)
    statistic, _, calls, _, auto = rows[0]
    assert statistic == "`het`"
    assert float(calls) < -25
    assert abs(float(auto)) < 20


def test_shared_genotypes_speed(run, monkeypatch, cli, tmp_path):
    """The commands run in this process, which saves starting Python for each."""

    def run_command(command):
        outcome = cli(*command[1:])
        assert outcome.status == 0, outcome.err
        return measure.Cost(1, 100)

    monkeypatch.setattr(measure, "_once", run_command)
    flags = "--variants", 4, 60, "--all-sites", 4, 60, "--times", 2, "--runs", 1
    [jobs] = run(shared_genotypes_speed, *flags, "--folder", tmp_path)
    assert len(jobs) == 14
    for kind in ("variants", "all_sites"):
        longer = cli("genotypes", tmp_path / f"{kind}_4x120.vcf.gz", "--table", "sites")
        assert [row["chrom"] for row in longer.rows] == ["1"] * 60 + ["2"] * 60
