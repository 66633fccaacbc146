"""ANGSD files that were joined or hold posteriors, and regions that could be misread."""

import bz2
import gzip
import io
import lzma
import re

import numpy as np
import pytest
from genotype_support import as_bcf, frame
from pandas.testing import assert_frame_equal
from reader_support import mentions
from support import ROOT, assert_refused

from seqimpute import InputError
from seqimpute.readers.tabular.region_files import read_regions

CASES = ROOT / "tests" / "cases" / "genotypes"
SMALL = CASES / "small.vcf"
UNDECLARED = re.sub("##contig.*\n", "", SMALL.read_text())

HEADER = "marker allele1 allele2 Ind0 Ind0 Ind0 Ind1 Ind1 Ind1\n"
FIRST = "c_5 0 2 0.9 0.1 0 0.1 0.6 0.3\n"
SECOND = "d_7 1 3 0 0.2 0.8 0.5 0.5 0\n"


def test_a_gprobs_file_gets_the_warning_of_gp():
    with pytest.warns(UserWarning, match=mentions("posteriors", "prior counts twice")):
        assert len(frame(CASES / "post.beagle.gprobs.gz", table="sites")) == 2


def test_posteriors_show_in_the_samples_without_reads():
    lines = ["marker allele1 allele2" + " a" * 3 + " b" * 3 + " c" * 3]
    for pos, p in enumerate(np.linspace(0.1, 0.5, 6)):
        prior = f" {(1 - p) ** 2:.6f} {2 * p * (1 - p):.6f} {p**2:.6f}"
        lines.append(f"c_{pos} 0 1 0.1 0.9 0{prior}{prior}")
    with pytest.warns(UserWarning, match=mentions("posteriors", "Hardy-Weinberg")):
        assert len(frame("\n".join([*lines, ""]), table="sites")) == 6


def test_binary_posteriors_are_a_warning(save):
    save("c 5 A C\n", "x.glf.pos")
    path = save(np.array([0.1, 0.9, 0]).tobytes(), "x.glf")
    with pytest.warns(UserWarning, match=mentions("probabilities", "-doGlf 3")):
        frame(path, input_format="glf3", sample_count=1)


def test_the_positions_of_glf3_are_an_input_however_they_are_compressed(save, cli):
    positions = save(lzma.compress(b"c 5 A C\n"), "x.glf.pos.xz")
    path = save(lzma.compress(np.array([-9.0, 0, -9]).tobytes()), "x.glf.xz")
    command = ["genotypes", path, "--input-format", "glf3", "--sample-count", 1]
    assert cli(*command).rows[0]["pos"] == "5"
    assert_refused(cli(*command, "-o", positions, "--format", "tsv"), 2, "is an input")


def test_pasted_files_need_new_names(cli, save):
    command = ["genotypes", CASES / "pasted.beagle", "--table", "sites"]
    assert_refused(cli(*command), 1, "'Ind0'", 3, "--sample-names")
    [row] = cli(*command, "--sample-names", save("a\nb\nc\n")).rows
    assert (row["n"], float(row["alt_freq"])) == ("2", pytest.approx(0.25036, abs=1e-5))


def pasted(second_half):
    return "marker allele1 allele2 Ind0 Ind0 Ind0 " * 2 + f"\nc_5 0 2 0.9 0.1 0 {second_half}\n"


@pytest.mark.parametrize("second_half", ["c_5 A G 0.1 0.6 0.3", "c_5 2 0 0.3 0.6 0.1"])
def test_files_that_were_pasted_with_their_markers(second_half):
    assert_frame_equal(frame(pasted(second_half), sample_names=["a", "b"]), frame(HEADER + FIRST))


@pytest.mark.parametrize("second_half", ["c_6 0 2 0.1 0.6 0.3", "c_5 0 3 0.1 0.6 0.3", ""])
def test_pasted_files_must_have_the_same_sites(second_half):
    with pytest.raises(InputError, match=mentions("line 2", "-sites")):
        frame(pasted(second_half), sample_names=["a", "b"])


def test_files_that_were_concatenated_with_their_headers():
    joined = b"".join(gzip.compress((HEADER + line).encode()) for line in (FIRST, SECOND))
    assert_frame_equal(frame(io.BytesIO(joined)), frame(HEADER + FIRST + SECOND))
    with pytest.raises(InputError, match=mentions("line 3", "header", "samples")):
        frame(HEADER + FIRST + HEADER.replace("Ind1", "Ind2") + SECOND)


def test_a_compressed_bed_counts_from_0():
    with pytest.warns(UserWarning, match="no site"):
        assert frame(SMALL, regions_file=CASES / "one.bed.xz").empty


@pytest.mark.parametrize("name", ["r.bed.bz2", "r.BED.zst", "r.bed.gz.gz", "r.narrowPeak"])
def test_names_of_bed_files(save, name):
    assert read_regions(save(bz2.compress(b"c\t5\t9\n"), name)) == [("c", 6, 9)]


@pytest.mark.parametrize("text", ["c\t0\t9\n", "#chrom\tchromStart\tchromEnd\nc\t5\t9\n"])
def test_bed_under_another_name_is_a_warning(text):
    with pytest.warns(UserWarning, match=mentions("BED", "from 1", ".bed")):
        read_regions(io.StringIO(text))


def contigs_in(data, **options):
    return list(frame(data, table="sites", **options).chrom)


def test_a_declared_contig_wins_over_the_region_that_it_looks_like(save):
    bcf = as_bcf(save(SMALL.read_bytes()))
    for data, options in [
        (SMALL, {"regions": "HLA:01:01"}),
        (bcf, {"regions": "HLA:01:01"}),
        (SMALL, {"regions_file": io.StringIO("HLA:01:01\n")}),
    ]:
        with pytest.warns(UserWarning, match=mentions("'HLA:01:01'", "{HLA:01}:01")):
            assert contigs_in(data, **options) == ["HLA:01:01"]


@pytest.mark.parametrize(
    ("regions", "expected"),
    [
        ("chr1:1000,101", ["chr1", "101"]),
        ("{HLA:01:01}", ["HLA:01:01"]),
        ("{HLA:01}:01", ["HLA:01"]),
        ("{HLA:01:01},{HLA:01}:1", ["HLA:01", "HLA:01:01"]),
        ("HLA:01:01:7,{101}", ["HLA:01:01", "101"]),
    ],
)
def test_regions_with_one_meaning(regions, expected):
    assert contigs_in(SMALL, regions=regions) == contigs_in(UNDECLARED, regions=regions) == expected


def test_a_number_after_a_short_position_must_be_a_declared_contig():
    with pytest.warns(UserWarning, match=mentions("two regions", "101")):
        assert contigs_in(SMALL, regions="{HLA:01}:1,101") == ["HLA:01", "101"]
    with pytest.raises(ValueError, match=mentions("commas", "{500}")):
        frame(SMALL, regions="chr1:1,500")


def test_without_declared_contigs_two_meanings_are_refused():
    with pytest.raises(ValueError, match=mentions("ambiguous", "{HLA:01:01}", "{HLA:01}:01")):
        frame(UNDECLARED, regions="HLA:01:01")
