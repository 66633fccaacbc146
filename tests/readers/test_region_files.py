"""Region files as people type them, and as R, pandas and spreadsheets save them."""

import io

import pytest
from reader_support import mentions

from seqimpute import InputError
from seqimpute.readers.genotypes.regions import CONTIG_END
from seqimpute.readers.tabular.region_files import read_regions

SPAN, POINT = [("1", 1500, 100_000)], [("1", 1500, 1500)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1\t1500\t\t100000", SPAN),
        ("1\t\t1500 100000 gene\tx", SPAN),
        ("1 1500\t100000\tx", SPAN),
        ("1\t100 200\tgene", [("1", 100, 200)]),
        ("1\t1500\t1e+05", SPAN),
        ("1\t1 500\t100 000", SPAN),
        ("1\t1\xa0500\t100\xa0000", SPAN),
        ('"1"\t"1,500"\t"100,000"', SPAN),
        ("1,1500,100000", SPAN),
        ("Genes\nMy regions;;\nend;contig;start\n100000;1;1.500\n;;", SPAN),
        ("chr start (bp) end (bp)\n1 1500 100000", SPAN),
        ("chr\twin_start\twin_end\tpos\n1\t1500\t100000\t7000", SPAN),
        ("chr start\tend\n1 1500\t100000", SPAN),
        ("chr from to pos\n1 1500 100000 7000", SPAN),
        ("scaffold start end chr\n1 1500 100000 X", SPAN),
        ("chr start end\n1 1500 100000 gene", SPAN),
        ('"chr" "start" "end"\n"7" "1" 1500 1e+05', SPAN),
        ("chr start end\n1 1 1500 1e+05", SPAN),
        ('"","chr","start","end"\n"1","1",1500,1e+05', SPAN),
        ("\tchr\tpos\n0\t1\t1500", POINT),
        ("SNP CHR BP NMISS\nrs1 1 1500 5000", POINT),
        ("CHR SNP BP P\n1 rs1 1500 0.5", POINT),
        ("##fileformat=VCFv4.2\n#CHROM POS ID\n1\t1500\t1:1500:A:C", POINT),
        ("1:1,500-100,000", [("1:1500-100000", 0, CONTIG_END), *SPAN]),
        ("s1;size=500 10 20\ns2;size=9", [("s1;size=500", 10, 20), ("s2;size=9", 0, CONTIG_END)]),
        ("a,b", [("a,b", 0, CONTIG_END)]),
    ],
)
def test_forms(text, expected):
    assert read_regions(io.StringIO(text + "\n")) == expected


def test_bed_with_blanks_of_both_kinds(save):
    path = save("track name=x\nchr1 100 200\tgene\t0\nchr1\t300\t400 BRCA1\t0\t+\n", "r.bed")
    assert read_regions(path) == [("chr1", 101, 200), ("chr1", 301, 400)]


@pytest.mark.parametrize(
    "text",
    [
        "1\t9\t5",
        "1\t5\t1.000",
        "1\t5\t10,00",
        "1,5,9\n1,five,9",
        "1 5 9\nchr start end",
        "chrom\tstart\tend\n1\t\t2500",
        "chrom\tstart\tend\n1\tNaN\t2500",
    ],
)
def test_a_line_that_is_not_clearly_a_region_is_refused(text):
    lines = text.splitlines()
    with pytest.raises(InputError, match=mentions(f"line {len(lines)}", repr(lines[-1]), "region")):
        read_regions(io.StringIO(text + "\n"))
