"""`seqimpute haplotypes`: the fit against plain EM and haplo.em, and its input."""

import io
import itertools
import math

import numpy as np
import pandas as pd
import pysam
import pytest
from genotype_support import as_bcf, vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_genotypes as slow
from support import (
    ROOT,
    all_of,
    assert_mentions,
    assert_refused,
    on_terminal,
    public_file,
)
from workloads import linked_snps

import seqimpute

UNPHASED = ROOT / "data" / "unphased.tsv"


def frame(data, **options):
    data = io.StringIO(data) if isinstance(data, str) else data
    return seqimpute.haplotypes(data, **options).to_pandas()


def as_frame(calls):
    """From (individuals, loci, 2), with -1 for missing."""
    columns = [f"L{locus}_{copy}" for locus in range(calls.shape[1]) for copy in (1, 2)]
    return pd.DataFrame(calls.reshape(len(calls), -1), columns=columns).replace(-1, np.nan)


def every_haplotype(calls):
    """The slow way: all haplotypes, and each individual's likelihood of each pair of them."""
    haplotypes = list(
        itertools.product(*(np.setdiff1d(locus, -1) for locus in calls.swapaxes(0, 1)))
    )

    def likelihood(call, pair):
        known = [allele for allele in call if allele >= 0]
        return [1, pair.count(max(call)) / 2, sorted(pair) == sorted(call)][len(known)]

    def likelihood_of_pair(individual, first, second):
        alleles = zip(first, second, strict=True)
        return math.prod(map(likelihood, individual, alleles))

    pairs = [(haplotypes[a], haplotypes[b]) for a, b in slow.genotypes(len(haplotypes), 2)]
    rows = [[likelihood_of_pair(person, *pair) for pair in pairs] for person in calls.tolist()]
    return ["~".join(map(str, haplotype)) for haplotype in haplotypes], {2: np.array(rows, float)}


@pytest.mark.filterwarnings("ignore:.*--missing-code")
def test_all_three_tables_match_em_over_every_haplotype():
    converged = []

    @settings(max_examples=20)
    @given(st.integers(0, 9999), st.sampled_from([(2,), (2, 2), (2, 3), (2, 2, 2), (2, 2, 3)]))
    def check(seed, sizes):
        converged.append(compare_with_em_over_every_haplotype(seed, sizes))

    check()
    assert sum(converged) >= 15


def compare_with_em_over_every_haplotype(seed, sizes):
    """Returns whether plain EM converged, so that the two maxima could be compared too."""
    rng = np.random.default_rng(seed)
    pool = np.array(list(itertools.product(*map(range, sizes))))
    calls = pool[rng.choice(len(pool), (40, 2), p=rng.dirichlet([0.7] * len(pool)))].swapaxes(1, 2)
    calls[:, 1:][rng.random(calls[:, 1:].shape) < 0.08] = -1
    names, groups = every_haplotype(calls)
    found = frame(as_frame(calls))
    p = found.set_index("haplotype").frequency.reindex(names, fill_value=0).to_numpy()

    assert found.loglik[0] == pytest.approx(slow.log_likelihood(groups, p), abs=1e-7)
    if (by_em := slow.plain_em(groups, len(names), 5000)) is not None:
        assert found.loglik[0] >= slow.log_likelihood(groups, by_em) - 1e-6

    pairs = [frozenset([names[a], names[b]]) for a, b in slow.genotypes(len(names), 2)]
    expected = dict(zip(pairs, slow.estimates(groups, p)[:, 2:], strict=True))
    diplotypes = frame(as_frame(calls), table="diplotypes")
    for row in diplotypes.itertuples():
        assert [row.plugin, row.imputation] == pytest.approx(
            expected[frozenset(row.diplotype.split("/"))]
        )
    assert diplotypes.imputation.sum() == pytest.approx(1)

    posteriors = slow.posteriors(groups[2], slow.probabilities(p, 2))
    phases = frame(as_frame(calls), table="individuals")
    for row in phases.itertuples():
        column = pairs.index(frozenset([row.haplotype1, row.haplotype2]))
        assert row.posterior == pytest.approx(posteriors[int(row.individual), column])
    assert list(phases.groupby("individual").posterior.sum()) == pytest.approx([1] * 40)
    return by_em is not None


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.heavy
def test_hla_reaches_what_haplo_em_does(seed):
    path = public_file("genotypes", "haplostats_hla.demo.tab")
    top = frame(path, loci="DQB,DRB,B", missing_code=0, seed=seed).iloc[0]
    assert top.loglik >= -1846.84
    assert (top.haplotype, top.frequency) == ("21~3~8", pytest.approx(0.104, abs=5e-4))


@pytest.mark.heavy
@pytest.mark.long
def test_haplo_em_agrees_where_there_is_one_peak(run_r):
    script = """
    genotypes <- read.table(given, header = TRUE)[, -1]
    fit <- haplo.em(genotypes, control = haplo.em.control(tol = 1e-9))
    writeLines(paste(apply(fit$haplotype, 1, paste, collapse = "~"), fit$hap.prob, fit$lnlike))
    """
    printed = run_r("haplo.stats", script, UNPHASED)
    theirs = pd.read_csv(io.StringIO(printed), sep=" ", names=["frequency", "loglik"])
    ours = frame(UNPHASED).set_index("haplotype")
    assert ours.frequency.sub(theirs.frequency, fill_value=0).abs().max() < 1e-5
    assert ours.loglik.iloc[0] == pytest.approx(theirs.loglik.iloc[0], abs=1e-4)


def test_the_example_recovers_its_truth_within_the_intervals():
    truth = pd.read_csv(ROOT / "data" / "true_haplotypes.tsv", sep="\t", index_col=0).frequency
    found = frame(UNPHASED, bootstrap=400).set_index("haplotype").loc[truth.index]
    assert (abs(found.frequency - truth) < 3 * found.plugin_se).all()
    binomial = np.sqrt(found.frequency * (1 - found.frequency) / 400)  # were the phases known
    assert list(found.plugin_se) == pytest.approx(list(binomial), rel=0.15)


@pytest.mark.heavy
@pytest.mark.long
def test_thirty_linked_snps(tmp_path):
    found = frame(linked_snps(tmp_path / "snps.vcf", samples=300))
    assert found.frequency[:20].sum() > 0.8  # the founders
    assert found.frequency[20] < 0.01


TABLE = "id,A.a1,A.a2,B.a1,B.a2\nx,01,2,c,c\ny,2,2,c,d\nz,01,01,NA,\nw,2,01,d,c\n"


@pytest.mark.parametrize(
    "header",
    [
        "ID,A_1,A_2,B_1,B_2",
        "Typings of 2024,,,,\nsample,A,A,B,B",
        "individual,A,A.1,B,B.1",
        "A1,A2,B1,B2",
        "id,A allele 1,A allele 2,B allele 1,B allele 2",
        "name,A,,B,",
        "2,4,2,2,2\ntitle,,,Pop1,Pop2\nSample,A,,B,",
        ",A_a,A_b,B_a,B_b",
    ],
)
def test_ways_to_head_a_locus(header):
    text = header + "\n" + TABLE.partition("\n")[2]
    assert frame(text, table="individuals").equals(frame(TABLE, table="individuals"))


def test_locus_names_that_end_in_a_letter_or_a_number():
    text = "DRB1_1 DRB1_2 DQA1 DQA2 DPA.a1 DPA.a2\n0101 0101 5 5 x x\n"
    assert list(frame(text, loci="dpa,DRB1,DQA").haplotype) == ["x~0101~5"]


def test_spellings_of_one_allele_and_of_none():
    text = "A_1,A_2\n1,1.0\n2,#N/A\n1,2.0\nnull,2\n"
    assert list(frame(text).haplotype) == ["1", "2"]


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        ("A_1 A_2 B_1 C_2\n1 1 2 2\n", ["'B_1', 'C_2'", "not used"]),
        ("A_1 A_2\na A\nG G\n", ["'A'", "letter case"]),
    ],
)
def test_ambiguous_tables_get_a_warning(text, facts):
    with pytest.warns(UserWarning, match=all_of(*facts)):
        frame(text)


def test_a_phase_that_is_a_coin_toss_gets_a_warning():
    text = "A_1 A_2 B_1 B_2\n1 2 3 4\n5 5 6 6\n5 7 6 8\n"
    [warning] = seqimpute.haplotypes(io.StringIO(text), table="individuals").warnings
    assert_mentions(warning, "1 individual", "phase", "guess")


def test_zero_is_an_allele_unless_it_is_the_missing_code():
    text = "A1 A2 B1 B2\n1 2 5 5\n0 0 5 5\n"
    with pytest.warns(UserWarning, match=all_of("'0'", "--missing-code")):
        assert len(frame(text)) == 3
    assert list(frame(text, missing_code=0).haplotype) == ["1~5", "2~5"]


def test_populations_and_individuals_without_data():
    text = "id pop A1 A2 B1 B2\nx p 1 1 5 5\ny q 2 2 NA NA\nz p NA NA NA NA\n"
    with pytest.warns(UserWarning, match=all_of("1 individual", "genotype")):
        rows = frame(text)
    assert rows[["population", "haplotype"]].to_numpy().tolist() == [["p", "1~5"], ["q", "2~?"]]
    rows = frame(text, populations={"y": "r", "x": "r"}, samples="x,y")
    assert list(rows.haplotype) == ["1~5", "2~5"]


def test_a_vcf_region_is_the_table_of_its_calls(save):
    path = save(
        vcf(
            "C GT 1/1 1/1 1/1 1/1",
            "C,G GT:DP 0|2:9 1/2:9 ./1:9 0/0:0",
            "T GT:PL 1|0:0,9,9 0/0:9,0,9 0/1 1/1",
        )
    )
    table = "id x1 x2 y1 y2\ns0 A G A T\ns1 C G A A\ns2 NA C A T\ns3 NA NA T T\n"
    expected = frame(table, table="individuals")
    with pysam.VariantFile(path) as file:
        for data in (path, as_bcf(path), file):
            pd.testing.assert_frame_equal(
                frame(data, regions="1:20-30", table="individuals"), expected
            )
    with pytest.warns(UserWarning, match=all_of("1 call", "ploidy")):
        assert list(frame(vcf("C GT 0/0 1", "C GT 0/0 0/0")).haplotype) == ["A~A"]


@pytest.mark.parametrize("table", ["haplotypes", "diplotypes"])
def test_threads_change_no_byte(table, cli):
    command = ["haplotypes", UNPHASED, "--table", table, "--bootstrap", 20, "--threads"]
    assert cli(*command, 1) == cli(*command, 3)


@pytest.mark.parametrize(
    ("flags", "columns"),
    [
        ("", "population haplotype frequency loglik"),
        ("--table diplotypes", "population diplotype n plugin imputation status"),
        ("--table individuals", "population individual haplotype1 haplotype2 posterior"),
    ],
)
@pytest.mark.heavy
def test_columns_and_views(flags, columns, cli):
    assert list(cli("haplotypes", UNPHASED, *flags.split()).rows[0]) == columns.split()
    shown, status = on_terminal(f"seqimpute haplotypes data/unphased.tsv {flags}")
    assert (status, "200 individuals" in shown) == (0, True)


WIDE = " ".join(f"L{k}_1 L{k}_2" for k in range(3))


@pytest.mark.parametrize(
    ("text", "flags", "status", "facts"),
    [
        (vcf(*["C GT 0/1"] * 101), "", 1, ["loci", "limit", 100, "sites"]),
        (
            WIDE
            + "".join(f"\n{k} {k} {k} {k} {k} {k}" for k in range(1, 200))
            + "".join(f"\n{k} {k} NA NA NA NA" for k in range(1, 200)),
            "",
            1,
            ["phases", "limit", 2_000_000, "fewer loci"],
        ),
        (vcf("C PL 0,1,2"), "", 1, ["no GT"]),
        (vcf("C GT 0/1"), "-r 2", 1, ["no site", "regions"]),
        (vcf("C GT ./."), "", 1, ["nobody", "genotype"]),
        (TABLE, "--loci A,C", 1, ["columns", "'C'", "'A', 'B'"]),
        ("id,age\n1,2\n", "", 1, ["header", "'id', 'age'", "two columns"]),
        (TABLE + "v,1,1,c\n", "", 1, ["line 6", "4 cells", "header", 5]),
        ("a,1,1,3,4\nb,1,2,3,3\n", "", 1, ["header", "'a', '1'"]),
        ("a,C,C\nb,C,T\n", "", 1, ["'C'", "heading", "allele"]),
        ("SNP.a1,SNP.a2\nA/G,C/T\n", "", 1, ["'A/G'", "'SNP'", "one allele"]),
        ("A1,A2,A1,A2\n1,1,1,1\n", "", 1, ["more than one", "'A'"]),
        ("marker allele1 allele2 Ind0 Ind0 Ind0\n", "", 1, ["likelihoods", "GT"]),
        (vcf("C GT 0 1"), "", 1, ["diploid"]),
        (TABLE, "-r 1", 2, ["regions", "filters", "VCF"]),
        (vcf("C GT 0/1"), "--loci A", 2, ["loci", "VCF", "regions"]),
        (TABLE, "--table individuals --bootstrap 9", 2, ["bootstrap", "haplotypes", "diplotypes"]),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_refusals(text, flags, status, facts, cli, save):
    assert_refused(cli("haplotypes", save(text), *flags.split()), status, *facts)


def test_a_row_of_missing_alleles_is_never_the_header(save):
    path = save("Y.a2,Y.a1,X.a2,X.a1\n1,2,1,1\nNA,NA,1,2\n1,1,2,2\n")
    with pytest.raises(seqimpute.InputError, match=all_of("header", "side by side")):
        seqimpute.haplotypes(path)
