"""Genepop and STRUCTURE, in the layouts that common programs write."""

import io

import pytest
from genotype_format_support import as_text, numbered_genotypes, read_calls
from genotype_support import frame, vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal
from reader_support import assert_mentions, refusal_of

import seqimpute

GENEPOP = """Voles, 2024
A, B
Pop
lake, 0102 101103
lake, 0101 103103
lake, 0202 000000
pop
v1 ,  0102 101101
v2 ,  0203 101105
"""
TWO_ROWS = "".join(
    f"{name} {population} {first} {second}\n"
    for name, population, first, second in [
        ("lake_1", "lake", 1, 101), ("lake_1", "lake", 2, 103),
        ("lake_2", "lake", 1, 103), ("lake_2", "lake", 1, 103),
        ("lake_3", "lake", 2, -9), ("lake_3", "lake", 2, -9),
        ("v1", "pop2", 1, 101), ("v1", "pop2", 2, 101),
        ("v2", "pop2", 2, 101), ("v2", "pop2", 3, 105),
    ]
)  # fmt: skip
POPULATIONS = {"s0": "lake", "s1": "lake", "s2": "lake", "s3": "pop2", "s4": "pop2"}


@pytest.mark.parametrize("text", [GENEPOP, "A B\n" + TWO_ROWS])
def test_the_results_are_those_of_the_same_calls_in_a_vcf(text):
    twin = vcf("C,G GT 0/1 0/0 1/1 0/1 1/2", "C,G GT 0/1 1/1 ./. 0/0 0/2")
    found = frame(text, table="sites")
    expected = frame(twin, table="sites", populations=POPULATIONS)
    assert_frame_equal(found.loc[:, "population":], expected.loc[:, "population":])
    assert found.loc[2, ["id", "ref", "alt"]].tolist() == ["B", "101", "103,105"]

    haplotypes = seqimpute.haplotypes(io.StringIO(text))
    expected = seqimpute.haplotypes(io.StringIO(twin), populations=POPULATIONS)
    assert list(haplotypes["population"]) == list(expected["population"])
    assert haplotypes["frequency"] == pytest.approx(expected["frequency"])


def test_the_exact_test_is_made_at_two_alleles():
    # Three copies of each allele among three individuals: all are heterozygous in 8 of 20 ways.
    found = frame("t\nA\nPop\na, 0102\nb, 0102\nc, 0102\n", table="sites")
    assert list(found.hwe_exact_p) == pytest.approx([0.4])


def test_the_users_populations_replace_those_in_the_file():
    populations = dict.fromkeys(["lake_1", "lake_2", "lake_3", "v1", "v2"], "voles")
    assert set(frame(GENEPOP, populations=populations).population) == {"voles"}
    assert set(frame(GENEPOP, samples="v1,v2").population) == {"pop2"}


def test_haplotypes_chooses_loci_by_name():
    result = seqimpute.haplotypes(io.StringIO(GENEPOP), loci="B,A", samples="lake_2")
    assert list(result["haplotype"]) == ["103~1"]
    with pytest.raises(seqimpute.InputError, match=r"'C'.*'A', 'B'"):
        seqimpute.haplotypes(io.StringIO(GENEPOP), loci="C")


def test_a_table_of_typings_stays_a_table(save):
    path = save("id\tA.a1\tA.a2\nx\t1\t2\ny\t1\t1\n", "typings.str")
    assert list(seqimpute.haplotypes(path, missing_code="2")["haplotype"]) == ["1"]


# Genepop


@settings(max_examples=30)
@given(st.data(), st.sampled_from([2, 3]), st.sampled_from(["\n", ",", ", "]), st.booleans())
def test_genepop_is_read_as_written(data, digits, between_loci, is_wrapped):
    individuals = data.draw(numbered_genotypes(10**digits - 1))
    expected = as_text(individuals)
    lines = ["title", between_loci.join(expected)]
    for index, pairs in enumerate(individuals):
        codes = [f"{first:0{digits}}{second:0{digits}}" for first, second in pairs]
        lines += ["POP"] * (index in {0, 2})
        lines.append(f"vole {index},\t" + ("\n" if is_wrapped else " ").join(codes))
    found = read_calls("\n".join(lines))
    assert found.genotypes == expected
    assert found.samples == [f"vole {index}" for index in range(len(individuals))]
    assert found.populations == ["pop1"] * 2 + ["pop2"] * (len(individuals) - 2)


def test_haploid_loci_and_half_calls():
    text = "\nmt2\nmt3\nA\nPop north\na, 01 152 0100\nb, 02 000 0102\nc, 02 160 0202\n"
    found = frame(text, table="sites")
    twin = frame(vcf("C GT 0 1 1", "C GT 0 . 1", "C GT 0/. 0/1 1/1"), table="sites")
    assert_frame_equal(found.loc[:, "n":], twin.loc[:, "n":])
    assert set(found.population) == {"north"}


def test_repeated_and_empty_names_are_numbered():
    found = read_calls("t\nA\nPop\na,0101\na,0101\nPop\na_1,0101\n,0102\n")
    assert found.samples == ["a_2", "a_3", "a_1", "ind_1"]
    assert found.populations == ["a", "a", "pop2", "pop2"]


def test_zeros_that_a_spreadsheet_dropped():
    found = read_calls("t\nA\nPop\na,\t95101\nb,\t101101\nc,\t0\n")
    assert found.genotypes == {"A": ["95/101", "101/101", "./."]}
    assert_mentions(*found.warnings, "1 code", "leading zero")
    assert_mentions(*read_calls("t\nA\nPop\na, 102\nb, 202\n").warnings, "202", "leading zeros")


def test_more_loci_than_fill_the_head():
    loci = [f"locus_{number}" for number in range(6500)]
    text = f"# Stacks v2.66; GenePop v4.1.3\n{','.join(loci)}\npop\na,\t" + "0103\t" * len(loci)
    assert list(read_calls(text).genotypes) == loci


# STRUCTURE


@settings(max_examples=40)
@given(numbered_genotypes(300), st.booleans(), st.integers(0, 2), st.sampled_from([-9, -1]))
def test_structure_is_read_as_written(individuals, in_one_row, extra_columns, missing):
    expected = as_text(individuals)
    lines = ["\t".join(expected)]
    for index, pairs in enumerate(individuals):
        start = [f"vole{index}", index // 2, 1][: 1 + extra_columns]
        rows = [sum(pairs, ())] if in_one_row else zip(*pairs, strict=True)
        for row in rows:
            lines.append(" ".join(map(str, [*start, *(allele or missing for allele in row)])))
    found = read_calls("\n".join(lines) + "\n")
    assert found.genotypes == expected
    populations = [str(index // 2) for index in range(len(individuals))]
    assert found.populations == (populations if extra_columns else None)
    assert bool(found.warnings) == (extra_columns == 2)


WRITERS = {
    "Stacks": (
        "# Stacks v2.66;  Structure v2.3; May 1, 2024\n\t\t1_5\t2_7\n"
        "a\tx\t1\t0\na\tx\t2\t0\nb\tx\t2\t1\nb\tx\t2\t2\n",
        ["1_5", "2_7"],
        ["x", "x"],
    ),
    "Stacks 1": ("\t\t5\t7\na\t1\t1\t-9\na\t1\t2\t-9\nb\t1\t2\t1\nb\t1\t2\t2\n", "57", ["1", "1"]),
    "PGDSpider": (
        "\t\tSNP_1\tSNP_2\t\na\t1\t1\t-9\t\na\t1\t2\t-9\t\nb\t2\t2\t1\t\nb\t2\t2\t2\t\n",
        ["SNP_1", "SNP_2"],
        ["1", "2"],
    ),
    "R": (
        "ind\tpop\tA\tB\na\t1\t1\t-9\na\t1\t2\t-9\nb\t1\t2\t1\nb\t1\t2\t2\n",
        "AB",
        ["1", "1"],
    ),
    "PLINK": ("rs1 rs2 \n-1 500 \na 1 1 2 0 0\nb 1 2 2 1 2\n", ["rs1", "rs2"], ["1", "1"]),
    "paired headings": ("id A_1 A_2 B_1 B_2\na 1 2 NA NA\nb 2 2 1 2\n", "AB", None),
    "phases": ("A B\na 1 -9\na 2 -9\n0.5 0.5\nb 2 1\nb 2 2\n1 0.5\n", "AB", None),
    "only a name": ("a 1 -9\na 2 -9\nb 2 1\nb 2 2\n", ["locus1", "locus2"], None),
}


@pytest.mark.parametrize("writer", WRITERS)
def test_layouts_that_need_no_guess(writer, save):
    text, loci, populations = WRITERS[writer]
    found = read_calls(save(text, "calls.str"))
    assert found.genotypes == dict(zip(loci, [["1/2", "2/2"], ["./.", "1/2"]], strict=True))
    assert (found.samples, found.populations, found.warnings) == (["a", "b"], populations, [])
    phases = seqimpute.haplotypes(save(text, "calls.str"), table="individuals", samples="b")
    assert {*phases["haplotype1"], *phases["haplotype2"]} == {"2~1", "2~2"}


@pytest.mark.parametrize(("filled", "populations"), [("", None), ("7", ["7", "7"])])
def test_ipyrad_has_the_allele_0_and_may_begin_with_a_homozygous_locus(filled, populations):
    rows = [("a", 0, 1), ("a", 0, 1), ("b", 3, 1), ("b", 3, 2)]
    found = read_calls("".join(f"{n}   \t{filled}\t\t\t\t{x}\t{y}\n" for n, x, y in rows))
    assert found.genotypes == {"locus1": ["0/0", "3/3"], "locus2": ["1/1", "1/2"]}
    assert (found.populations, found.warnings) == (populations, [])


@pytest.mark.parametrize(
    ("text", "genotypes", "facts"),
    [
        ("a 1 1 135\na 1 1 137\nb 2 1 -9\nb 2 1 -9\n", ["135/137", "./."], ["column 4", "add"]),
        ("a 1 135 137\nb 1 0 0\n", ["135/137", "./."], ["column 3", "1 row", "add"]),
        ("A\na 0\na 1\nb 0\nb 0\n", ["0/1", "0/0"], ["0", "allele", "-9"]),
        ("A\na 1\na 2\nb 0\nb 0\n", ["1/2", "./."], ["0", "missing"]),
        ("A B C\na 5 6 6\nb 6 6 5\n", ["other/other"] * 2, ["ploidy 1", "same name"]),
        ("A\n" + "a 5\na 6\n" * 2 + "b 5\n" * 4, ["other/other"] * 2, ["ploidy 4"]),
    ],
)
def test_a_guess_is_reported(text, genotypes, facts):
    found = read_calls(text, "structure")
    assert next(iter(found.genotypes.values())) == genotypes
    assert_mentions(*found.warnings, *facts)


def test_a_family_for_each_individual_is_no_population():
    found = read_calls("rs1\n-1\na 1 1 2\nb 2 2 2\nc 3 0 0\n")
    assert found.populations is None
    assert_mentions(*found.warnings, "not used", "column 2")


@pytest.mark.parametrize(
    ("input_format", "text", "facts"),
    [
        ("genepop", "t\nA\nB\n", ["no Pop"]),
        ("genepop", "A,B\nPop\na, 0101 0101\n", ["line 2", "title"]),
        ("genepop", "A\nB\nPop\na, 0101 0101\n", ["line 4", "2 genotypes", "title", "'A'"]),
        ("genepop", GENEPOP.replace(" 103103", ""), ["line 5", "1 genotype", "2"]),
        ("genepop", GENEPOP.replace("v1 ,", "v1"), ["line 8", "comma"]),
        ("genepop", GENEPOP.replace("0203", "02?3"), ["line 9", "'02?3'"]),
        ("genepop", GENEPOP[:-3], ["line 9", "'v2'", "4 digits", "'B'", "6"]),
        ("genepop", "t\nA\nPop\n", ["no individuals"]),
        ("structure", "A B\n" + TWO_ROWS[:-14], ["line 10", "'v2'", "1 row", "2"]),
        ("structure", "A B\n" + TWO_ROWS[:-5], ["line 11", "3 columns", "4"]),
        ("structure", "A B\n" + TWO_ROWS.replace("105", "T"), ["line 11", "column 4", "'T'"]),
        ("structure", "B\n" + TWO_ROWS, ["line 3", "column 3", "every locus"]),
        ("structure", "A B\n1 1\n" + TWO_ROWS, ["line 2", "recessive"]),
        ("structure", "a 1 5\na 1 5\nb 1 6\nb 1 6\n", ["heterozygous", "name of each locus"]),
        ("structure", "A B\n1 5\n2 5\n1 6\n1 6\n", ["name"]),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_broken_file_gets_one_line(input_format, text, facts, cli, save):
    path = save(text)
    outcome = cli("genotypes", path, "--input-format", input_format)
    assert_mentions(refusal_of(outcome, path), *facts)


@pytest.mark.parametrize("separator", ["\t", " "])
@pytest.mark.parametrize("first_columns", ["family", "pop id", ""])
def test_a_typing_table_of_couples_is_not_taken_for_structure(first_columns, separator, save):
    starts = {"family": ["F1", "F1", "F2", "F2"], "pop id": ["N a", "N b", "N c", "N d"]}
    typings = ["0101 0201 0702 0801", "0101 0101 0702 0702", "0201 0201 0801 0801"]
    rows = zip(starts.get(first_columns, [""] * 4), [*typings, "0201 0101 0801 0702"], strict=True)
    lines = [f"{first_columns} A_1 A_2 B_1 B_2", *map(" ".join, rows), ""]
    path = save("\n".join(separator.join(line.split()) for line in lines))
    result = seqimpute.haplotypes(path, loci="A,B")
    assert sorted(result["haplotype"]) == ["0101~0702", "0201~0801"]
