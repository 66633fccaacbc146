"""Typing tables: codes for missing, one column a locus, and the columns that are not used."""

import io

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import assert_mentions, mentions
from support import ROOT, assert_refused
from table_support import with_warnings

import seqimpute
from seqimpute import InputError
from seqimpute.analyses.haplotypes.input import HaplotypeOptions, read_cohort
from seqimpute.readers.tabular.samples import read_population_map

CASES = ROOT / "tests" / "cases" / "tables"


def typings(data, **options):
    """For each locus, the sorted alleles of each individual, with '' for a missing one."""
    data = io.StringIO(data) if isinstance(data, str) else data
    found = read_cohort(data, HaplotypeOptions(**options)).genotypes
    return {
        locus: [sorted([*names, ""][allele] for allele in pair) for pair in found.calls[:, index]]
        for index, (locus, names) in enumerate(zip(found.loci, found.alleles, strict=True))
    }


def frequencies(outcome):
    return {row["haplotype"]: float(row["frequency"]) for row in outcome.rows}


def test_pypop_stars_and_not_typed_are_missing(cli):
    outcome = cli("haplotypes", CASES / "pypop_stars.tsv")
    assert frequencies(outcome) == pytest.approx({"01:01~08:01": 0.75, "02:01~44:02": 0.25})
    assert outcome.err == ""


@pytest.mark.parametrize(
    "code", ["????", "--", "NOT_TYPED", "No Call", "n.d.", "#VALUE!", "<NA>", "\N{EN DASH}"]
)
def test_codes_for_missing(code):
    found = typings(f"A_1,A_2,B_1,B_2\n1,2,{code},{code}\n1,1,3,4\n")
    assert found["B"] == [["", ""], ["3", "4"]]
    with pytest.warns(UserWarning, match=mentions("2 individuals", "without")):
        assert seqimpute.phenotypes({"A": 3, "O": 4, code: 2}, map="abo")["n"][0] == 7


@pytest.mark.parametrize(
    ("header", "alleles", "code"),
    [
        ("X_1,X_2,Y_1,Y_2", "120,124", "-9"),
        ("X,,Y,", "120,124", "0"),
        ("X_1,X_2,Y_1,Y_2", "A,G", "0"),
        ("X_1,X_2,Y_1,Y_2", "A,G", "N"),
        ("X_1,X_2,Y_1,Y_2", "01:01,02:01", "0000"),
    ],
)
def test_codes_that_the_other_alleles_show_to_be_missing(header, alleles, code):
    text = f"{header}\n{alleles},{alleles}\n{alleles},{code},{code}\n"
    with pytest.warns(UserWarning, match=mentions(repr(code), "as missing", "--missing-code")):
        assert typings(text)["Y"][1] == ["", ""]
    assert typings(text, missing_code=code)["Y"][1] == ["", ""]
    assert typings(text, missing_code="NA")["Y"][1] == [code, code]


@pytest.mark.parametrize(
    "text",
    [
        "id,L1,L2\na,120/124,98/100\nb,120/120,0/0\nc,120/120,0\n",
        "id,L1,L2\na,AG,CT\nb,AA,NN\nc,GG,-9\n",
        "2,3,2,1,2,\nTitle,,,P1,P2,\nSample,Pop,L1,,L2,\n"
        "a,P1,1,2,3,4\nb,P2,1,1,0,0\nc,P2,1,1,-1,-1\n",
    ],
)
def test_such_codes_in_one_column_and_under_genalex_titles(text):
    with pytest.warns(UserWarning, match=mentions("as missing")):
        assert typings(text)["L2"][1:] == [["", ""], ["", ""]]


def test_a_map_whose_names_lost_their_zeros():
    with pytest.raises(InputError, match=mentions("line 2", "7", "'007'", "text")):
        read_population_map(io.StringIO("sample,pop\n7,x\n"), {"007"})


def test_alleles_that_only_look_like_codes():
    found = typings("MN_1,MN_2,S_1,S_2,V_1,V_2\nM,N,0,1,*,T\n")
    assert found == {"MN": [["M", "N"]], "S": [["0", "1"]], "V": [["*", "T"]]}


def test_a_dash_for_the_second_allele(cli, tmp_path):
    path = CASES / "hla_dash_homozygote.tsv"
    plain = cli("haplotypes", path)
    assert frequencies(plain)["01:01"] == pytest.approx(0.6)
    assert_mentions(plain.err, "3 genotypes", "'A'", "homozygotes", "--single-as-homozygous")
    report = tmp_path / "report.html"
    flagged = cli("haplotypes", path, "--single-as-homozygous", "--report", report)
    assert (frequencies(flagged)["01:01"], flagged.err) == (pytest.approx(0.75), "")
    assert "read as homozygous" in report.read_text()
    assert cli("haplotypes", path, "--missing-code=-") == plain._replace(err="")


def test_which_single_alleles_become_homozygous():
    text = "id,A_1,A_2\na,1,\nb,1,.\nc,1,NA\nd,-,2\n"
    found = typings(text, single_as_homozygous=True)
    assert found == {"A": [["1", "1"], ["1", "1"], ["", "1"], ["", "2"]]}
    with pytest.warns(UserWarning, match=mentions("2 genotypes", "--single-as-homozygous")):
        typings(text)
    assert typings(text + "e,2,2\n")["A"][0] == ["", "1"]  # here homozygotes are written in full


def test_snp1_and_snp2_with_whole_genotypes_are_two_loci():
    path = CASES / "one_column_snps.tsv"
    expected = {
        "SNP1": [["A", "G"], ["A", "A"], ["G", "G"]],
        "SNP2": [["C", "T"], ["C", "C"], ["T", "T"]],
    }
    assert typings(path) == typings(pd.read_csv(path, sep="\t")) == expected
    assert typings(path, loci="snp2") == {"SNP2": expected["SNP2"]}


@pytest.mark.parametrize("text", ["X.a1,X.a2\nAG,CT\nAA,CC\n", "X_1,X_2\nAT,A\nAT,AT\nA,AT\n"])
def test_alleles_of_two_bases_stay_one_locus(text):
    assert list(typings(text)) == ["X"]


FORMS = [("", "AG"), ("/", "ACT"), (" ", "CT"), (":", "AG"), ("|", "12"), ("/", ["98", "120"])]


@st.composite
def one_column_loci(draw):
    mark, alleles = draw(st.sampled_from([*FORMS, ("+", ["A*01:01", "A*02:01"])]))
    pair = st.lists(st.sampled_from(alleles), min_size=2, max_size=2)
    pairs = [draw(pair), *draw(st.lists(pair | st.none(), min_size=3, max_size=3))]
    cells = [mark.join(pair) if pair else "NA" for pair in pairs]
    return cells, [sorted(pair or ["", ""]) for pair in pairs]


@pytest.mark.filterwarnings("ignore:.*without a genotype")
@settings(max_examples=50)
@given(st.lists(one_column_loci(), min_size=1, max_size=3), st.sampled_from("\t,;"), st.booleans())
def test_one_column_loci_come_back(loci, separator, has_title):
    names = [f"rs{number}" for number in range(1, len(loci) + 1)]
    rows = [["id", *names], *zip("abcd", *(cells for cells, _ in loci), strict=True)]
    text = "My typings\n" * has_title + "".join(separator.join(row) + "\n" for row in rows)
    assert typings(text) == dict(zip(names, (pairs for _, pairs in loci), strict=True))


@pytest.mark.parametrize(
    ("text", "options", "facts"),
    [
        ("id,area,rs7\na,CA,AG\nb,GA,AA\nc,CT,AA\n", {}, [("not used", "'area'")]),
        ("id,A_1,A_2,rs7\na,1,2,AG\n", {}, [("not used", "'rs7'"), "--loci"]),
        ("pop,group,A_1,A_2\nx,y,1,2\n", {}, [("not used", "'group'"), "--population-column"]),
        ("id,A_1,A_2,,B_1,B_2\na,1,2,x,3,4\n", {}, [("not used", "column 4")]),
        ("region,A_1,A_2\nx,1,2\n", {"loci": "A"}, ["'region'", "--population-column"]),
        ("SNP1,SNP2\n1,2\n2,2\n", {}, ["'SNP1'", "'SNP2'", "one locus"]),
        ("L1,L2\n120-124,98-98\n", {}, ["'L1'", "'L2'", "one locus"]),
        ("A_1,A_2\n0101,101\n", {}, ["'0101'", "'101'", "different"]),
        ("A_1,A_2\n0,120\n", {}, ["'0'", "allele", "--missing-code"]),
    ],
)
def test_warnings(text, options, facts):
    _, [warning] = with_warnings(typings, text, **options)
    assert_mentions(warning, *facts)


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        ("id,rs7\na,AG\nb,AA\nc,AGT\n", ["line 4", "'AGT'", "'rs7'", "not a genotype"]),
        ("id,M\na,14/16\nb,2-Jan\n", ["line 3", "'2-Jan'", "date", "text"]),
        ("A_1,A_2\n01:01/01:02,02:01/02:05\n", ["line 2", "not one allele"]),
        ("a,AG,CT\nb,AA,AA\nc,GG,TT\n", ["header", "not found"]),
    ],
)
def test_refusals(text, facts):
    with pytest.raises(InputError, match=mentions(*facts)):
        typings(text)


def test_a_column_of_regions_is_named_and_can_be_the_population(cli):
    command = ["phenotypes", CASES / "abo_regions.csv", "--map", "abo", "--table", "alleles"]
    assert_mentions(cli(*command).err, "'region'", "pooled", "--population-column")
    outcome = cli(*command, "--population-column", "Region")
    found = {row["population"]: float(row["frequency"]) for row in outcome.rows[1::3]}
    assert (found, outcome.err) == (pytest.approx({"N": 0.0501, "S": 0.3148}, abs=5e-5), "")
    assert_refused(cli(*command, "--population-column", "town"), 1, "'town'", "'region'")
    assert_refused(cli(*command, "--population-column", "count"), 2, "'count'")


def test_the_population_column_of_typings(cli, save):
    path = save("id,site,A_1,A_2\na,1,x,x\nb,2,y,y\n")
    rows = cli("haplotypes", path, "--population-column", "site").rows
    assert [(row["population"], row["haplotype"]) for row in rows] == [("1", "x"), ("2", "y")]
    both = cli("haplotypes", path, "--population-column", "site", "--populations", path)
    assert_refused(both, 2, "column", "map")


def test_a_quoted_cell_that_spans_lines_does_not_hide_the_separator():
    assert read_population_map(CASES / "pop_multiline.csv", {"a", "b"}) == {"a": "x", "b": "y"}


def test_a_maps_other_column_is_named_if_it_could_be_the_population(save):
    assert read_population_map(save("sample,pop,sex\na,x,F\n"), {"a"}) == {"a": "x"}
    with pytest.warns(UserWarning, match=mentions(("not used", "'group'"))):
        assert read_population_map(save("sample,pop,group\na,x,y\n"), {"a"}) == {"a": "x"}


@pytest.mark.parametrize(
    ("typing", "facts"),
    [("A*01+02", [("'02', 'Total'", "such as 'A*01'")]), ("01:01+-", ["'01:01+-'", "missing"])],
)
def test_bad_gl_strings(typing, facts):
    with pytest.raises(InputError, match=mentions(*facts)):
        seqimpute.phenotypes({typing: 3, "Total": 3})
