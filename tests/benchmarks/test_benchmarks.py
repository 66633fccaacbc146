"""Each benchmark and study runs at a tiny size, and what it reports makes sense."""

import math
import re
import resource
import runpy
import sys
import time

import evolution
import measure
import numpy as np
import pytest
from genotype_support import require
from support import EXAMPLE, ROOT, fasta, require_r

from seqimpute.cli.main import main

TOO_SMALL_FOR_A_SHAPE = pytest.mark.filterwarnings("ignore:.*--gamma:UserWarning")


@pytest.fixture
def benchmark(monkeypatch, capsys):
    """Runs a script in this process, which has its libraries loaded, and returns what it prints."""

    def run(script, *flags):
        path = str(ROOT / "benchmarks" / script)
        monkeypatch.setattr(sys, "argv", [path, *map(str, flags)])
        runpy.run_path(path, run_name="__main__")
        return capsys.readouterr().out

    return run


@pytest.fixture
def commands_in_this_process(monkeypatch):
    """At a tiny size, a script with many commands would spend most of its time starting Python.

    The peers, and the commands of the scripts that are tested without this, still get a process.
    """
    in_new_process = measure._once

    def once(command):
        program, *arguments = command
        if program != measure.SEQIMPUTE:
            return in_new_process(command)
        start = time.perf_counter()
        assert main([str(argument) for argument in arguments]) == 0, command
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        unit = 1 if sys.platform == "darwin" else 1024
        return measure.Cost(time.perf_counter() - start, peak * unit / 1e6)

    monkeypatch.setattr(measure, "_once", once)


def tables(output):
    """Each Markdown table, as a list of rows that map headings to cells."""
    found = []
    for text in re.findall(r"(?m)(?:^\|.*\|\n)+", output):
        headings, _, *rows = (line[2:-2].split(" | ") for line in text.splitlines())
        found.append([dict(zip(headings, row, strict=True)) for row in rows])
    return found


def numbers(text):
    return [float(word.replace(",", "")) for word in re.findall(r"-?\d[\d,]*\.?\d*|inf|nan", text)]


def assert_compares(jobs, *peers):
    """Each job has its costs, and each peer is the base of a ratio."""
    for job in jobs:
        assert 0 <= float(job["Seconds"]) < math.inf, job  # a quick peer's time rounds to 0
        assert job["Peak MB"] == "" or float(job["Peak MB"]) > 0, job
    ratios = re.findall(r"(\S+)x ([^,\n]*)", "\n".join(job["Ratio"] for job in jobs))
    assert all(0 <= float(ratio) < math.inf for ratio, _ in ratios), ratios
    for peer in peers:
        assert any(peer in base for _, base in ratios), (peer, ratios)


def test_distance_speed(benchmark):
    require_r("ape")
    output = benchmark("distance_speed.py", "--sequences", 5, "--columns", 5000, "--runs", 1)
    assert_compares(tables(output)[0], "ape")
    agreeing, pairs, *_ = numbers(output.splitlines()[-1])
    assert agreeing == pairs == 10


@pytest.mark.usefixtures("commands_in_this_process")
def test_models_speed(benchmark, save):
    require("yn00")
    require_r("ape")
    genes = save(fasta({"a": "ATGGCTAAC" * 30, "b": "ATGGCCAAC" * 10 + "ATGGCTAGC" * 20}))
    output = benchmark("models_speed.py", genes, "--cogent3", "none", "--sequences", 4, "--runs", 1)
    [jobs] = tables(output)
    assert_compares(jobs, "ape", "SciPy")
    assert any("yn00" in job["Job"] for job in jobs)


def test_tree_speed(benchmark):
    require_r("ape")
    output = benchmark("tree_speed.py", EXAMPLE, "--replicates", 10, "--runs", 1)
    assert_compares(tables(output)[0], "ape")
    shared, inner_branches, gap_in_support = numbers(output.splitlines()[-1])
    assert shared == inner_branches == 2
    assert gap_in_support <= 10  # one replicate


def test_genotypes_speed(benchmark):
    require("bcftools")
    require("plink2")
    [jobs] = tables(benchmark("genotypes_speed.py", "--samples", 60, "--sites", 20, "--runs", 1))
    assert_compares(jobs, "bcftools", "plink2", "gzip")


@pytest.mark.long
def test_haplotypes_speed(benchmark):
    require_r("haplo.stats")
    flags = ["--loci", "X,Y,Z", "--samples", 30, "--runs", 1]
    jobs, fits = tables(benchmark("haplotypes_speed.py", ROOT / "data" / "unphased.tsv", *flags))
    assert_compares(jobs, "haplo.em")
    theirs, ours = (float(fit["Highest"]) for fit in fits)
    assert ours == pytest.approx(theirs, abs=0.011)


@pytest.mark.long
def test_haplotypes_hla(benchmark):
    require_r("haplo.stats")
    [[job]] = tables(benchmark("haplotypes_hla.py", "--people", 100, "--seeds", 1, "--missing", 0))
    assert float(job["seqimpute"]) >= float(job["haplo.em"])
    assert 0 <= numbers(job["Ratio"])[0] < math.inf


@pytest.mark.usefixtures("commands_in_this_process")
def test_mixture_speed(benchmark):
    require_r("mclust")
    [jobs] = tables(benchmark("mixture_speed.py", "--values", 300, "--runs", 1))
    assert_compares(jobs, "mclust")
    theirs, ours, theirs_by_bic, ours_by_bic = jobs
    assert ours["Components"] == theirs["Components"] == "2"
    assert ours_by_bic["Components"] == theirs_by_bic["Components"]
    assert numbers(ours["Log-likelihood"]) == pytest.approx(
        numbers(theirs["Log-likelihood"]), abs=0.11
    )


@pytest.mark.usefixtures("commands_in_this_process")
def test_scale(benchmark):
    [jobs] = tables(benchmark("scale.py", "--shrink", 1000))
    assert {"`distance`", "`tree`", "`genotypes`"} <= {job["Job"] for job in jobs}
    for job in jobs:
        for heading in ("Work", "Time", "Peak MB"):
            assert 0 < numbers(job[heading])[0] < math.inf, job


def test_interrupts(benchmark):
    [jobs] = tables(benchmark("interrupts.py", "--size", 20, "--moments", 0))
    assert jobs
    for job in jobs:
        assert 0 <= float(job["One thread"]) < math.inf
        assert 0 <= float(job["Two threads"]) < math.inf


def test_distance_coverage(benchmark):
    cases, _ = tables(benchmark("distance_coverage.py", "--pairs", 5, "--replicates", 10))
    assert {case["Model"] for case in cases} == {"jc", "k2p", "k3p"}
    percents = [numbers(case["imputation total"])[0] for case in cases]
    assert 60 < sum(percents) / len(percents) <= 100  # the range of ten replicates covers 9 in 11


def test_distance_accuracy(benchmark):
    require("yn00")
    [cases] = tables(benchmark("distance_accuracy.py", "--pairs", 1))
    assert {"`total`", "`ds`", "`dn`"} <= {case["Label"] for case in cases}
    for case in cases:
        if case["Label"] == "`total`":  # the fitted model is nearly the true one
            assert numbers(case["tn93+G"]) == pytest.approx([0, 0], abs=20), case
        if case["Label"] == "`dn`":
            assert numbers(case["NG86 / yn00"]) == pytest.approx([0, 0], abs=40), case


@pytest.mark.parametrize("truth", evolution.TRUTHS)
def test_the_simulator_makes_as_many_changes_as_its_branches_are_long(truth):
    history = evolution.simulate(truth, 0.5, sequences=4, sites=20_000, seed=1)
    tree = history.tree
    assert tree.path_sums(tree.lengths).mean() == pytest.approx(0.5)
    assert history.on_branches("total") == pytest.approx(tree.lengths, rel=0.04, abs=0.005)
    assert history.at_sites("ts").mean() == pytest.approx(history.on_branches("ts").sum())


def test_the_simulator_records_the_changes_that_made_its_sequences():
    """From one tip to another, the number of Cs changes by what was gained less what was lost."""
    history = evolution.simulate("Omega varies", 1.0, sequences=6, sites=100, seed=1)
    net = sum(history.on_branches(f"{b}>C") - history.on_branches(f"C>{b}") for b in "AGT")
    gained = 100 * net @ history.tree.tips_below()
    seen = np.array([letters.count("C") for letters in history.sequences.values()])
    assert np.ptp(seen) > 0
    assert seen - seen[0] == pytest.approx(gained - gained[0])


@pytest.mark.long
@TOO_SMALL_FOR_A_SHAPE
def test_auto_accuracy(benchmark):
    require("yn00")
    output = benchmark("auto_accuracy.py", "--sequences", 5, "--sites", 450, "--seeds", 1)
    rates, equal, codons, estimators = tables(output)

    def mean_error(rows, heading):
        return np.mean([numbers(row[heading])[1] for row in rows])

    assert mean_error(rates, "`changes`") < mean_error(rates, "`k2p`")
    assert mean_error(rates, "`auto`") < mean_error(rates, "`k2p`")
    assert all(0.5 < float(row["Ratio"]) < 2 for row in equal)
    assert max(mean_error(codons, "yn00"), mean_error(codons, "`auto`")) < 30
    assert mean_error(estimators, "`jc`, imputation") < mean_error(estimators, "`jc`, plug-in")


def test_auto_coverage(benchmark):
    flags = ["--sequences", 6, "--sites", 600, "--alignments", 2, "--replicates", 10, "--cases", 1]
    [[_, case]] = tables(benchmark("auto_coverage.py", *flags))
    percents = [numbers(cell)[0] for cell in list(case.values())[1:]]
    assert 50 < np.mean(percents) <= 100  # the range of ten replicates covers 9 in 11


def test_auto_likelihood(benchmark):
    require("iqtree2")
    [[file]] = tables(benchmark("auto_likelihood.py", ROOT / "data" / "gene.fasta"))
    assert abs(numbers(file["Difference"])[0]) < 0.01


@pytest.mark.usefixtures("commands_in_this_process")
def test_auto_speed(benchmark, save):
    require("iqtree2")
    gene = save(evolution.simulate("Omega 0.1", 0.3, sequences=4, sites=30, seed=1).fasta())
    flags = ["--sequences", 4, "--columns", 200, "--runs", 1, "--rates", "GTR+G"]
    on_gene, on_many = tables(benchmark("auto_speed.py", gene, *flags))
    assert_compares(on_gene, "IQ-TREE")
    assert_compares(on_many, "k2p")


@TOO_SMALL_FOR_A_SHAPE
def test_tree_accuracy(benchmark):
    [cases] = tables(benchmark("tree_accuracy.py", "--sequences", 5, "--sites", 300, "--seeds", 2))
    for heading in ("`nj`, `k2p`", "`bionj`, `auto`"):
        assert 60 < np.mean([float(case[heading]) for case in cases]) <= 100


def test_genotypes_calibration(benchmark):
    flags = ["--sites", 8, "--replicates", 10, "--populations", 2]
    by_site, of_summaries = tables(benchmark("genotypes_calibration.py", *flags))

    def mean(rows, heading):
        return sum(numbers(row[heading])[0] for row in rows) / len(rows)

    assert mean(by_site, "Test rejects at 5%") < 15
    assert 60 < mean(by_site, "imputation covers") <= 100
    assert 0 < mean(of_summaries, "imputation covers") <= 100


@pytest.mark.long
def test_the_papers_studies_draw_the_figures_of_the_docs(benchmark, tmp_path):
    output = benchmark("paper.py", "--repeats", 4, "--folder", tmp_path)
    drawn = {path.name for path in tmp_path.iterdir()}
    assert drawn == {path.name for path in (ROOT / "docs" / "figures").iterdir()}
    assert len(tables(output)) == len(drawn)
    cells = [cell for table in tables(output) for row in table for cell in row.values()]
    assert all(map(math.isfinite, numbers(" ".join(cells))))
    [gap_from_theorem] = re.findall(r"(?m)^[^|\n]*?([\d.]+)%[^|\n]*theorem", output)
    assert float(gap_from_theorem) < 10  # whole counts at 4,000 sites


def test_hand_written_kernels(benchmark):
    [routines] = tables(benchmark("hand_written_kernels.py", "--samples", 30, "--seconds", 0))
    assert routines
    for routine in routines:
        assert 0 < float(routine["Kernel, µs"]) < math.inf, routine
        assert 0 < float(routine["SciPy, µs"]) < math.inf, routine


def test_hand_written_python(benchmark):
    writers, [start_up] = tables(
        benchmark("hand_written_python.py", "--sequences", 40, "--runs", 1)
    )
    assert [writer["BGZF writer"] for writer in writers] == ["ours", "pysam", "Biopython"]
    assert all(0 < numbers(writer["Against ours"])[0] < math.inf for writer in writers)
    assert numbers(start_up["A small `genotypes` view"])[0] > 0


@pytest.mark.long
def test_cluster_designs(benchmark):
    """The script itself fails if two designs give different output."""
    [jobs] = tables(benchmark("cluster_designs.py", "--shrink", 1000, "--runs", 1))
    assert {job["Job"].split()[0].strip("`,") for job in jobs} == {"distance", "tree", "genotypes"}
    assert all(0 < numbers(job["plain"])[0] < math.inf for job in jobs)


def test_protein_accuracy(benchmark):
    flags = ["--sequences", 6, "--sites", 300, "--seeds", 1]
    [rows] = tables(benchmark("protein_accuracy.py", *flags, "--truths", "Site profiles+G"))
    total = rows[0]
    assert numbers(total["`lg`, imputation"])[0] < numbers(total["`auto`, imputation"])[0] < 10


@pytest.mark.long
@pytest.mark.usefixtures("commands_in_this_process")
def test_protein_speed(benchmark):
    require_r("phangorn")
    output = benchmark("protein_speed.py", "--sequences", 4, "--columns", 200, "--runs", 1)
    assert_compares(tables(output)[0], "phangorn")
    assert numbers(output.splitlines()[-1])[0] < 0.1


@pytest.mark.usefixtures("commands_in_this_process")
def test_shapes_speed(benchmark):
    require("plink2")
    output = benchmark("shapes_speed.py", "--shrink", 2000, "--runs", 1)
    trees, genomes, genotypes, instruction_sets = tables(output)
    assert_compares(instruction_sets, "the time of")
    assert_compares(trees, "release")
    assert_compares(genomes, "release")
    assert_compares(genotypes, "plink2")


@pytest.mark.long
def test_cluster_scaling(benchmark):
    """The script itself fails if the output depends on the number of workers."""
    [jobs] = tables(benchmark("cluster_scaling.py", "--shrink", 1000, "--runs", 1))
    assert len(jobs) == 2
    assert all(0 < numbers(job["The client's share"])[0] < 100 for job in jobs)
