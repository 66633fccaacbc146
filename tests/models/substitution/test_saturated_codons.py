"""`dn` and `nonsyn` stay finite when only the synonymous changes saturate."""

import numpy as np
import pytest
import saturated_codons as benchmark
from Bio.Data import CodonTable
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_substitution as slow
from support import assert_mentions, fasta, real_alignment

import seqimpute
from seqimpute.models.substitution.distances import MODELS

pytestmark = pytest.mark.filterwarnings("ignore:.*(saturated|synonymous)")

FOURFOLD = ["GC", "GG", "CC", "AC", "GT", "TC", "CT", "CG"]
TWOFOLD = ["AAT", "AAA", "GAT", "GAA", "CAT", "CAA", "TTT", "TAT", "TGT", "AGT"]
TRANSITION = dict(zip("AGCT", "GATC", strict=True))
TRANSVERSIONS = dict(zip("AGCT", ["CT", "CT", "AG", "AG"], strict=True))


def saturated_pair(replaced, wholly=True, seed=0, codons=400):
    """Every third position differs. The first codons also differ at one of the other two."""
    rng = np.random.default_rng(seed)
    first, second = [], []
    for number in range(codons):
        if rng.random() < 0.2 and number >= replaced:
            codon = rng.choice(TWOFOLD)
        else:
            codon = rng.choice(FOURFOLD) + rng.choice(list("AGCT"))
        start, third = codon[:2], TRANSITION[codon[2]]
        if wholly and start in FOURFOLD:
            third = rng.choice([third, *TRANSVERSIONS[codon[2]] * 2])
        if number < replaced:
            start = rng.choice([two for two in FOURFOLD if sum(map(str.__ne__, two, start)) == 1])
        first.append(codon)
        second.append(start + third)
    return {"a": "".join(first), "b": "".join(second)}


def frame(sequences, label="syn,nonsyn,ds,dn", **options):
    return seqimpute.distance(sequences, label=label, **options).to_pandas().set_index("label")


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("gamma", [None, 0.5])
@pytest.mark.parametrize("wholly", [False, True])
def test_only_the_synonymous_labels_saturate(model, gamma, wholly):
    same = frame(saturated_pair(0, wholly), model=model, gamma=gamma)
    assert list(same.status) == ["saturated", "ok"] * 2
    assert list(same.plugin) == list(same.imputation) == [np.inf, 0] * 2
    different = frame(saturated_pair(12, wholly), model=model, gamma=gamma)
    assert list(different.status) == ["saturated", "ok"] * 2
    assert 12 <= 400 * different.imputation["nonsyn"] < 14


@pytest.mark.parametrize(
    ("model", "gamma", "table"),
    [*((model, None, 1) for model in MODELS), ("k2p", 2, 1), ("tn93", 1.5, 1), ("hky", None, 5)],
)
def test_the_estimates_match_the_pooled_codon_model(model, gamma, table):
    pair = saturated_pair(90)
    # Two serine families, a difference at all three positions, and one at only the third
    pair = {"a": pair["a"] + "TCATGGAAT", "b": pair["b"] + "AGTCATAAA"}
    row = frame(pair, model=model, gamma=gamma, genetic_code=table).loc["nonsyn"]
    pis = [slow.frequencies(pair.values(), position, 3) for position in range(3)]
    counts = slow.codon_counts(*pair.values(), table)
    expected = slow.protein_estimates(counts, model, pis, table, gamma)
    assert [row.plugin, row.imputation] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("first", "second"), [("GCT", "ACT"), ("GCT", "GTT"), ("AAT", "AAA"), ("GCT", "ATC")]
)
@pytest.mark.parametrize("model", ["jc", "tn93"])
def test_saturated_proteins_stay_saturated(first, second, model):
    row = frame({"a": first * 20, "b": second * 20}, model=model).loc["dn"]
    assert [row.plugin, row.imputation, row.status] == [np.inf, np.inf, "saturated"]


def test_leucine_can_saturate_the_first_position():
    rows = frame({"a": "CTA" * 20 + "GCT", "b": "TTA" * 20 + "GTT"}, model="k2p")
    assert rows.imputation["syn"] == np.inf
    assert 21 * rows.imputation["nonsyn"] == pytest.approx(1, abs=0.1)


@settings(max_examples=60)
@given(st.data(), st.sampled_from(MODELS), st.sampled_from([1, 2]), st.sampled_from([None, 0.3]))
def test_a_saturated_pair_counts_each_changed_amino_acid_in_either_order(data, model, table, gamma):
    code = CodonTable.unambiguous_dna_by_id[table].forward_table
    codon = st.sampled_from(sorted(code))
    codons = [("GCT", "GCC"), ("GCC", "GCT")] * 15
    codons += data.draw(st.lists(st.tuples(codon, codon), max_size=5))
    first, second = map("".join, zip(*codons, strict=True))
    forward, backward = (
        frame(pair, model=model, genetic_code=table, gamma=gamma).imputation["nonsyn"]
        for pair in ({"a": first, "b": second}, {"a": second, "b": first})
    )
    assert forward >= sum(code[a] != code[b] for a, b in codons) / len(codons) - 1e-9
    assert forward == pytest.approx(backward, rel=1e-4)


def test_everything_built_on_dn_takes_it_as_finite(cli, save):
    sequences = saturated_pair(30)
    sequences["c"] = sequences["a"][:-30] + "ATG" * 10
    sequences["d"] = sequences["b"][:-30] + "TGG" * 10
    path, flags = save(fasta(sequences)), ["--model", "k2p", "--label", "dn"]
    groups = save("a\tx\nc\tx\nb\ty\nd\ty\n", "groups")
    for command in (
        ["distance", "--bootstrap", 20],
        ["distance", "--format", "phylip"],
        ["distance", "--groups", groups, "--bootstrap", 10],
        ["tree", "--bootstrap", 10],
    ):
        outcome = cli(command[0], path, *command[1:], *flags)
        assert (outcome[0], outcome.err) == (0, "")
        assert not any(word in outcome.out for word in ("inf", "NA", "saturated"))
    assert len(cli("distance", path, *flags, "--max-distance", 0.1).rows) == 6

    means = cli("distance", path, "--model", "k2p", "--label", "dn,ds", "--groups", groups).rows
    between = [row["status"] for row in means if row["group1"] != row["group2"]]
    assert between == ["ok", "saturated"]


def test_saturated_pairs_come_near_the_truth_of_a_codon_model():
    probabilities, rng = benchmark.transition_probabilities(0.02, 10), np.random.default_rng(0)
    found = [benchmark.estimate(probabilities, 500, "k2p", rng) for _ in range(40)]
    saturated = [each.dn for each in found if each.saturated]
    assert len(saturated) > 5
    assert np.mean(saturated) == pytest.approx(0.2, rel=0.08)
    assert np.mean([each.nei_gojobori for each in found]) == pytest.approx(0.2, rel=0.2)


@pytest.mark.parametrize(("omega", "ds", "inflated"), [(0.02, 2, True), (0.5, 0.5, False)])
def test_an_inflated_dn_gets_a_warning(omega, ds, inflated):
    probabilities, rng = benchmark.transition_probabilities(omega, ds), np.random.default_rng(0)
    found = benchmark.estimate(probabilities, 2000, "k2p", rng)
    assert found.warned == (found.dn > 1.5 * omega * ds) == inflated


def test_the_warning_counts_pairs_and_is_only_for_nonsynonymous_labels(cli, save):
    pair = {"a": "GCTAAT" * 200, "b": "GCAAATGCCAACGCGAATGCTAAT" * 50}
    command = ["distance", save(fasta(pair)), "--model", "jc", "--label"]
    assert_mentions(cli(*command, "dn").err, "1 pair", "--model auto")
    assert cli(*command, "dn", "--model", "auto").err.count("at least 50%") == 0
    assert cli(*command, "ds").err == ""


@pytest.mark.parametrize("name", ["abglobin.nuc", "hiv_rt_tn93.fasta"])
def test_real_genes_get_no_warning(cli, name):
    flags = ["--model", ",".join(MODELS), "--label", "dn"]
    assert cli("distance", real_alignment(name), *flags).err == ""
