"""Samples, populations, regions and filters."""

import os
import subprocess

import pandas as pd
import pysam
import pytest
from genotype_support import CALLS, POPULATIONS, as_bcf, frame, real_genotypes, require, vcf
from pysam import bcftools
from support import all_of, assert_refused

import seqimpute

FOUR = vcf("C GT 0/0 0/1 1/1 1/1")


def test_a_population_is_its_samples_alone():
    both = frame(CALLS, populations=POPULATIONS, table="sites")
    for name in ("island", "mainland"):
        alone = frame(CALLS, samples=[f"{name}_{k}" for k in range(1, 41)], table="sites")
        part = both[both.population == name].reset_index(drop=True).assign(population="all")
        pd.testing.assert_frame_equal(part, alone, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "s3\tB b\ns0\tA\ns1\tA\ns2\tB b\nabsent\tC\n",
        's3 "B b"\ns0   A\ns1\tA\n\n s2 "B b"',
        "Sample,Population\ns3,B b\ns0, A\ns1,A\ns2,B b\n,\n",
        "My samples, 2024\n\nPOP;Depth;ID\nB b;1,5;s3\nA;2,5;s0\nA;1;s1\nB b;1;s2\n",
        'sep=;\n"s3";"B b";;\n"s0";"A";;\n"s1";"A";;\n"s2";"B b";;\n',
        '"name" "sex" "pop"\n"1" "s3" "f" "B b"\n"2" "s0" "m" "A"\n'
        '"3" "s1" "f" "A"\n"4" "s2" "f" "B b"\n',
        "sample,pop,sex\ns3,B b,F,\ns0,A,M,\ns1,A,F,\ns2,B b,M,\n",
        "Sample\tSex\tPopulation name\ns3\tF\tB b\t\ns0\tM\tA\t\ns1\tF\tA\ns2\tM\tB b\n",
        'pop,notes\ns3,B b,"two\nlines"\ns0,A,x\ns1,A,y\ns2,B b,z\n',
        "s3\ts3\tB b\ns0\ts0\tA\ns1\ts1\tA\ns2\ts2\tB b\n",
        "# made for this test\n#sample\tpop\tsuper_pop\n"
        "s3\tB b\tX\ns0\tA\tX\ns1\tA\tX\ns2\tB b\tX\n",
        "B b\ts3\nA\ts0\nA\ts1\nB b\ts2\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_population_maps_as_people_save_them(text, encoding, save):
    path = save(text.replace("\n", "\r\n").encode(encoding))
    rows = frame(FOUR, populations=path, table="sites")
    assert list(zip(rows.population, rows.alt_freq, strict=True)) == [("B b", (1,)), ("A", (0.25,))]


@pytest.mark.parametrize(
    ("text", "facts", "names"),
    [
        (
            '"","who","where"\n"1","s0","A"\n"2","s1","B"\n',
            ["column 3", "'population'"],
            ["A", "B"],
        ),
        ("sample\tpop\ns0\tA\tF\ns1\tB\tF\n", ["column 2", "'population'"], ["A", "B"]),
        ("s0 Lake Erie\ns1 Lake Huron\n", ["'Lake'", "quotes", "spaces"], ["Lake"]),
        ("A s0 0 0 1 -9\nB s1 0 0 1 -9\n", ["column 1", "'population'"], ["A", "B"]),
        ("s0,isle\ns1,Isle.\n", ["'isle'", "'Isle.'", "alike"], ["isle", "Isle."]),
        ("s0,NA\ns1,EU\n", ["'NA'", "population", "empty"], ["NA", "EU"]),
    ],
)
def test_an_ambiguous_map_gets_a_warning(text, facts, names, save):
    with pytest.warns(UserWarning, match=all_of(*facts)):
        rows = frame(vcf("C GT 0/0 0/1"), populations=save(text), table="summary")
    assert list(rows.population) == names


def test_samples_without_a_population_are_counted():
    with pytest.warns(UserWarning, match=all_of("2 samples", "population", "'s1', 's3'")):
        rows = frame(
            FOUR,
            populations=pd.Series({"s0": "NA", "s2": "01", "s3": None}, dtype="string"),
            table="summary",
        )
    assert list(rows.population) == ["NA", "01"]


def test_the_real_population_map():
    with pytest.warns(UserWarning, match=all_of("11 samples", "population")):
        rows = frame(
            real_genotypes("radseq_ipyrad_214.vcf.gz"),
            populations=real_genotypes("radseq_ipyrad.popmap"),
            table="summary",
        )
    assert (len(rows), rows.n.sum()) == (7, 203)


@pytest.mark.parametrize(
    ("flag", "text", "facts"),
    [
        ("--populations", "x A\ny B\n", ["population", "none", "'s0', 's1'"]),
        ("--populations", "s0\ns1\n", ["population", "none", "'s0', 's1'"]),
        ("--populations", "s0 A\ns0 B\n", ["line 2", "'s0'", "'A'", "'B'"]),
        ("--populations", 's0,A\ns1,"B\ns2,A\n', ["line 2", "quot", "closed"]),
        ("--samples-file", "s0\ns9\n", ["no sample", "'s9'"]),
        ("--regions-file", "1\t5\t9\n1\t9\t5\n", ["line 2", "'1\\t9\\t5'", "region"]),
        ("--regions-file", "# nothing\n", ["no region"]),
    ],
)
def test_bad_lists_exit_1(flag, text, facts, cli, save):
    assert_refused(cli("genotypes", save(FOUR), flag, save(text, "list")), 1, *facts)


def test_samples(save, cli):
    assert cli("genotypes", save(FOUR), "-s", "s0", "-s", "s1").rows[0]["n"] == "2"
    path = save("s3\ns0\t2\n")
    for options in [{"samples": "s3, s0"}, {"samples": "^s1,s2"}, {"samples_file": path}]:
        assert frame(FOUR, table="sites", **options).alt_freq[0] == (0.5,)
    assert frame(FOUR, table="sites", samples_file=f"^{path}").alt_freq[0] == (0.75,)
    with pytest.raises(seqimpute.InputError, match=all_of("no sample", "left")):
        frame(FOUR, samples="^s0,s1,s2,s3")


def test_sample_names_for_beagle(save):
    text = "marker allele1 allele2 Ind0 Ind0 Ind0 Ind1 Ind1 Ind1\na_1 0 1 1 0 0 0 0 1\n"
    for names in (["x", "y"], save("x\ny\n")):
        assert frame(text, sample_names=names, samples="y", table="sites").alt_freq[0] == (1,)
    with pytest.raises(seqimpute.InputError, match=all_of("1 name", "2 samples")):
        frame(text, sample_names=["x"])


SPREAD = vcf(
    *(
        f"{chrom}\t{pos}\t{name}\t{ref}\tC\t.\t{filters}\t{info}\tGT\t0/0\t{call}"
        for chrom, pos, name, ref, filters, info, call in [
            ("2", 10, "a", "A", "PASS", ".", "0/0"),
            ("2", 20, "b", "AAAAAAAAAA", "low", ".", "0/1"),
            ("2", 25, "c", "A", ".", ".", "1/1"),
            ("2", 40, "d", "A", "PASS", "END=2000", "0/1"),
            ("10", 5, "e", "A", "PASS", ".", "./."),
            ("x:1-9", 3, "f", "A", "low", ".", "0/1"),
        ]
    )
)


@pytest.fixture(params=["vcf", "bcf", "tbi", "csi", "bcf csi"])
def spread(request, save):
    path = save(SPREAD, "spread.vcf")
    if request.param in {"tbi", "csi"}:
        name = pysam.tabix_index(str(path), preset="vcf", csi=request.param == "csi")
        return path.with_name(os.path.basename(name))
    path = as_bcf(path) if "bcf" in request.param else path
    if request.param == "bcf csi":
        bcftools.index(str(path))
    return path


@pytest.mark.parametrize(
    ("regions", "expected"),
    [
        ("2", "abcd"),
        ("10,2:10", "ae"),
        ("2:11-19,10,2:10", "ae"),
        ("2:29", "b"),
        ("2:21,2:23,2:25-27,2:26-28", "bc"),
        ("2:30-", "d"),
        ("2:1k-1.5k", "d"),
        ("2:2000-9e10,x:1-9", "df"),
        ("{x:1-9}:3", "f"),
    ],
)
def test_regions_give_the_same_with_and_without_an_index(spread, regions, expected):
    found, everything = frame(spread, regions=regions, table="sites"), frame(SPREAD, table="sites")
    assert "".join(found.id) == expected
    chosen = everything[everything.id.isin(list(expected))]
    assert found.astype(str).to_numpy().tolist() == chosen.astype(str).to_numpy().tolist()


@pytest.mark.parametrize("regions", ["2:29", "2:21,2:23,2:25-27", "2:30-", "2:1000-1500,10"])
def test_regions_mean_what_they_do_to_bcftools(regions, save):
    require("bcftools")
    path = as_bcf(save(SPREAD))
    bcftools.index(str(path))
    theirs = subprocess.check_output(
        ["bcftools", "query", "-f", "%ID", "-r", regions, path], text=True
    )
    assert "".join(frame(path, regions=regions, table="sites").id) == theirs


def test_region_files(spread, save):
    for name, text, expected in [
        ("r.tsv", "chrom\tpos\n2\t10\n10 1 5\n", "ae"),
        ("r.bed", "track name=x\n2\t10\t20\tgene\n", "b"),
        ("r.txt", "2:10\n10\n", "ae"),
    ]:
        assert "".join(frame(spread, regions_file=save(text, name), table="sites").id) == expected


def test_regions_without_a_site_are_a_warning(spread):
    with pytest.warns(UserWarning, match=all_of("no site", "contig")):
        assert frame(spread, regions="chr2").shape == (0, 12)
    with pytest.warns(UserWarning, match=all_of("no site", "'chr2:5'")) as caught:
        assert len(frame(spread, regions="10,chr2:5")) == 3
    assert "'10'" not in str(caught[0].message)
    with pytest.raises(TypeError, match=all_of("region", "string")):
        frame(spread, regions=("2", 5, 9))


def test_an_index_keeps_the_order_of_the_file_not_of_its_header(save):
    path = as_bcf(
        save(
            SPREAD.replace("##contig=<ID=2>\n", "").replace("##FILTER", "##contig=<ID=2>\n##FILTER")
        )
    )
    bcftools.index(str(path))
    assert "".join(frame(path, regions="10,2:10", table="sites").id) == "ae"


def test_the_index_is_used_unless_it_is_stale(save):
    broken = SPREAD.replace("\t./.", "\t./.\n10\t6\t.\tA")  # only reading it all meets this line
    path = pysam.tabix_index(str(save(broken)), seq_col=0, start_col=1, end_col=1)
    assert len(seqimpute.genotypes(path, regions="2:10")) == 3
    os.utime(path + ".tbi", (0, 0))
    with (
        pytest.warns(UserWarning, match=all_of(".tbi", "older")),
        pytest.raises(seqimpute.InputError),
    ):
        seqimpute.genotypes(path, regions="2:10")


def test_filters(spread):
    assert "".join(frame(spread, pass_only=True, table="sites").id) == "acde"
    assert "".join(frame(spread, min_maf=0.25, table="sites").id) == "bcdf"
    by_sample = frame(spread, min_maf=0.3, populations={"s0": "x", "s1": "y"}, table="sites")
    assert "".join(by_sample.id) == "cc"
