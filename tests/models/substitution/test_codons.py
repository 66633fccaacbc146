"""Synonymous and nonsynonymous changes, against the 64-state definition and against PAML."""

import shutil

import numpy as np
import pytest
from Bio.Data import CodonTable
from paml import yn00
from reference import slow_substitution as slow
from scipy.linalg import expm
from support import EXAMPLE, assert_mentions, assert_refused, read, real_alignment, related

import seqimpute
from seqimpute._native import kernels
from seqimpute.models.substitution.columns import amino_acids
from seqimpute.models.substitution.distances import MODELS, CellCounts, FitSettings
from seqimpute.models.substitution.labels import parse_label
from seqimpute.models.substitution.pairs import Cells

pytestmark = pytest.mark.filterwarnings("ignore:.*stop codons")

VALUES = ["observed", "plugin", "imputation"]


def frame(sequences, label="syn,nonsyn", **options):
    return seqimpute.distance(sequences, label=label, **options).to_pandas()


def first_pair(sequences, model, table=1, gamma=None):
    first, second, *_ = sequences.values()
    counts = slow.codon_counts(first, second, table)
    pis = [slow.frequencies(sequences.values(), position, 3) for position in range(3)]
    rows = frame(sequences, model=model, genetic_code=table, gamma=gamma)[:2]
    assert set(rows.sites) == {counts.sum()}
    return rows, counts, slow.codon_fit(counts, model, pis, gamma)


def assert_as_defined(sequences, model, table=1):
    rows, counts, fits = first_pair(sequences, model, table)
    expected = [slow.codon_estimates(counts, fits, label) for label in slow.codon_labels(table)]
    assert rows[VALUES].to_numpy() == pytest.approx(np.array(expected), abs=1e-7)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("change", [0.01, 0.1, 0.35])
def test_generated_alignments_match_the_64_state_chain(model, change):
    assert_as_defined(related(2, 1500, seed=1, change=change), model)


@pytest.mark.parametrize("model", ["k2p", "tn93", "gtr"])
@pytest.mark.parametrize(
    ("name", "table"), [("abglobin.nuc", 1), ("brca1.fasta", 1), ("mtCDNApri.nuc", 2)]
)
@pytest.mark.heavy
def test_real_alignments_match_the_64_state_chain(model, name, table):
    assert_as_defined(read(real_alignment(name)), model, table)


@pytest.mark.parametrize("table", CodonTable.unambiguous_dna_by_id)
def test_every_genetic_code(table):
    assert_as_defined(related(2, 900), "jc", table)


@pytest.mark.parametrize("model", ["k2p", "tn93"])
@pytest.mark.parametrize("change", [0.02, 0.15])
@pytest.mark.heavy
def test_gamma_rates_match_quadrature(model, change):
    rows, counts, fits = first_pair(related(2, 1500, change=change), model, gamma=1.5)
    expected = [
        slow.gamma_codon_imputation(counts, fits, label, 1.5) for label in slow.codon_labels()
    ]
    assert list(rows.imputation) == pytest.approx(expected, abs=1e-7)


def test_a_codon_that_differs_three_times_between_close_genomes():
    """Its chance is about 1e-19, and it must still count for exactly three changes."""
    rest = "GCTAAC" * 250_000
    rows = frame({"a": rest + "GCT", "b": rest + "ATC"}, model="k2p")
    assert rows.imputation.sum() * 500_001 == pytest.approx(3, abs=1e-4)
    assert rows.imputation[0] * 500_001 == pytest.approx(1, abs=1e-4)


def of_endless_data(joint, model="k2p"):
    """Rows for syn, nonsyn, ds and dn, of plug-in and imputation."""
    numbers = np.array([int(c.translate(str.maketrans("AGCT", "0123")), 4) for c in slow.CODONS])
    cells = (64 * numbers[:, None] + numbers).ravel().astype(np.int32)
    labels = list(map(parse_label, ["syn", "nonsyn", "ds", "dn"]))
    settings = FitSettings(labels, np.full((3, 4), 0.25), None, amino_acids(1))
    fit = CellCounts(settings, Cells(cells, 1e9 * joint.clip(0).ravel(), np.array([4096]))).fit(
        model
    )
    return np.hstack([fit.plugin, fit.imputation])


def test_beasts_check_values():
    q = slow.generator(2 * slow.TS + slow.AC + slow.AT, slow.EQUAL)
    _, q = slow.codon_chain([(slow.EQUAL, q)] * 3)
    syn, nonsyn = slow.codon_labels()
    assert (syn.sum(), nonsyn.sum()) == (134, 392)
    (p, j_syn), (_, j_nonsyn) = (slow.chances_and_counts(q, q * label) for label in (syn, nonsyn))
    aac, aag = slow.CODONS.index("AAC"), slow.CODONS.index("AAG")
    found = [(j_syn / p)[0, aac], (j_syn / p)[0, aag], (j_nonsyn / p)[0, aag]]
    assert found == pytest.approx([0.525401, 0.970012, 1.099807], abs=1e-6)
    expected = [[j_syn.sum() / 64] * 2, [j_nonsyn.sum() / 64] * 2]
    assert of_endless_data(p / 64)[:2] == pytest.approx(np.array(expected), abs=1e-9)


def selection(omega, kappa, changes):
    """Endless data from a codon model, and its true syn, nonsyn, ds and dn."""
    _, neutral = slow.codon_chain(
        [(0, slow.generator(kappa * slow.TS + slow.AC + slow.AT, slow.EQUAL))] * 3
    )
    syn, nonsyn = (neutral * label for label in slow.codon_labels())
    pi = (syn + nonsyn).any(axis=1) / 61
    q = syn + omega * nonsyn
    q *= changes / (pi @ q.sum(axis=1))
    counts = np.array([pi @ (q * label).sum(axis=1) for label in slow.codon_labels()])
    sites = 3 * np.array([syn.sum(), nonsyn.sum()]) / (syn + nonsyn).sum()
    return pi[:, None] * expm(q - np.diag(q.sum(axis=1))), np.array([*counts, *(counts / sites)])


def test_imputation_sees_selection_that_the_model_lacks():
    joint, truth = selection(omega=0.1, kappa=10, changes=0.1)
    errors = of_endless_data(joint) / truth[:, None] - 1
    assert errors[1] == pytest.approx([0.40, 0.02], abs=0.015)
    assert abs(errors[:, 1]).max() < 0.03


def test_without_selection_dn_equals_ds():
    _, _, ds, dn = of_endless_data(selection(omega=1, kappa=5, changes=0.05)[0])[:, 1]
    assert dn == pytest.approx(ds, rel=0.01)


def test_ds_and_dn_are_on_pamls_scale(tmp_path):
    if not shutil.which("yn00"):
        pytest.skip("PAML is not installed")
    # So close that hardly any change is hidden, and the scale is all that methods can differ in.
    rng = np.random.default_rng(0)
    first = rng.choice(4, (60_000, 3), p=[0.35, 0.2, 0.15, 0.3])
    second = first ^ rng.choice(4, first.shape, p=[0.99, 0.007, 0.0015, 0.0015])
    pairs = [
        ["".join("AGCT"[b] for b in codon) for codon in both]
        for both in zip(first, second, strict=True)
    ]
    sense = [pair for pair in pairs if not {"TAA", "TAG", "TGA"}.intersection(pair)]
    sequences = dict(zip("ab", map("".join, zip(*sense, strict=True)), strict=True))
    theirs = yn00(list(sequences.values()), tmp_path)
    for model, method in [("jc", "ng86"), ("hky", "yn00")]:
        ours = frame(sequences, "ds,dn", model=model).imputation.to_numpy().reshape(-1, 2)
        assert ours.mean(axis=0) == pytest.approx(theirs[method].mean(axis=0), rel=0.03)


def test_sites_add_up_to_three_and_follow_nei_and_gojobori_under_jc():
    pair = {"a": "TTT" * 10 + "GCT" * 10, "b": "TTT" * 10 + "GCT" * 8 + "GCC" + "ACT"}
    syn, nonsyn, ds, dn = frame(pair, "syn,nonsyn,ds,dn", model="jc").imputation
    assert (syn / ds, nonsyn / dn) == pytest.approx((2 / 3, 7 / 3))  # a third and a whole site


def test_incomplete_codons_and_stops_are_left_out_for_that_pair():
    sequences = {"a": "AAACCCGGGTTT", "b": "AA-CRCGGGTAA", "c": "AAACCCGGATTT", "d": "A--" * 4}
    rows = frame(sequences, "syn,total", model="jc")
    assert list(rows.sites[:6]) == [1, 10, 4, 12, 0, 4]
    assert list(rows.status[:6:2]) == ["ok", "ok", "no_overlap"]


def test_a_saturated_position():
    rows = frame({"a": "GCT" * 9, "b": "GCAGCCGCG" * 3}, "syn,dn", model="jc")
    found = rows[["plugin", "imputation", "status"]].to_numpy().tolist()
    assert found == [[np.inf, np.inf, "saturated"], [0, 0, "ok"]]


def test_frame_problems(cli):
    outcome = cli("distance", real_alignment("woodmouse.fasta"), "--label", "syn")
    assert_refused(outcome, 1, "965 columns", "multiple of 3")
    command = ["distance", real_alignment("mtCDNApri.nuc"), "--label", "dn"]
    assert_mentions(cli(*command).err, "611 stop codons", "reading frame", "--genetic-code")
    assert cli(*command, "--genetic-code", 2).err == ""
    # Under jc alone, dn is up to half as much again as codeml's.
    assert_mentions(cli(*command, "--genetic-code", 2, "--model", "jc").err, "--model auto")


def test_last_stops_are_no_frame_problem(cli, save):
    def run(text):
        return cli("distance", save(text), "--label", "syn")

    assert "stop codon" not in run(">a\nATGTAA\n>b\nATGTAG\n>c\nTAA---\n").err
    assert_refused(run(">a\nATGT\n>b\nATGT\n"), 1, "4 columns")
    assert "2 stop codons" in run(">a\nTAAATG\n>b\nTGAATG\n").err


@pytest.mark.parametrize("gamma", [None, 0.5])
def test_the_instruction_set_changes_no_bit(gamma, monkeypatch):
    found = set()
    for path in kernels.supported_cpu_paths():
        monkeypatch.setenv("SEQIMPUTE_CPU", path.name)
        result = seqimpute.distance(EXAMPLE, model="hky", label="syn,dn", gamma=gamma)
        found.add(result["imputation"].tobytes())
    assert len(found) == 1
