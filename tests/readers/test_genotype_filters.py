"""Likelihoods from read counts, the filters on genotypes and sites, and ploidy files."""

import io
import json
import subprocess

import numpy as np
import pandas as pd
import pytest
from genotype_support import as_bcf, real_genotypes, require, scanned
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import assert_mentions, mentions
from reference import slow_genotypes as slow
from vcf_support import alt_frequencies, quiet_sites, sites_and_warnings, vcf

import seqimpute
from seqimpute.readers.tabular.ploidy import PloidyRule, read_ploidy_rules

# Read counts


@settings(max_examples=50)
@given(st.lists(st.integers(0, 12), min_size=2, max_size=4), st.integers(1, 6))
def test_read_counts_give_the_likelihoods_of_the_definition(counts, ploidy):
    alt = ",".join("CGT"[: len(counts) - 1])
    record = f"{alt} GT:AD {'/'.join('0' * ploidy)}:{','.join(map(str, counts))}"
    [[(found_ploidy, found)]] = scanned(vcf(record), "AD")
    expected = slow.likelihoods_of_reads(counts, ploidy, 0.01)
    assert (found_ploidy, list(found)) == (ploidy, pytest.approx(expected, rel=1e-9, abs=1e-29))


@pytest.mark.parametrize(
    "record",
    ["AD 3,0,2", "AD 3,.,2", "LAA:LAD 2:3,2", "LA:LAD 0,2:3,2", "RO:AO 3:0,2",
     "ADF:ADR 1,0,2:2,0,0"],
)  # fmt: skip
def test_auto_uses_read_counts_in_any_form_as_a_last_resort(record, save):
    path = save(vcf(f"C,G {record}"))
    for data in (path, as_bcf(path)):
        [[(_, found)]] = scanned(data)
        assert list(found) == pytest.approx(slow.likelihoods_of_reads([3, 0, 2], 2, 0.01))


@pytest.mark.parametrize(
    ("record", "options", "n", "facts"),
    [
        ("C GT:AD 0/1:3", {"field": "AD"}, 1, ["1 sample", "number of read counts", "GT"]),
        ("C GT 0/1", {"field": "AD"}, 1, ["1 record", "without AD"]),
        ("C GT:AD ./.:3,2", {}, 0, ["1 record", "--field AD"]),
        ("C GT:AD 0/1:3,2", {"error_rate": 0.1}, 1, ["--error-rate", "--field AD"]),
        ("C GT 0/1 0/0", {"min_depth": 5}, 2, ["2 sample", "DP", "--min-depth"]),
        ("C GT:GQ 0/1:. 0/0:50", {"min_gq": 5}, 2, ["1 sample", "GQ", "--min-gq"]),
        ("C PL 0,3,30", {"called_only": True}, 0, ["1 record", "GT", "--called-only"]),
    ],
)
def test_an_option_that_cannot_apply_says_so(record, options, n, facts):
    rows, [message] = sites_and_warnings(vcf(record), **options)
    assert rows.n[0] == n
    assert_mentions(message, *facts)


@pytest.mark.parametrize(
    ("options", "facts"),
    [
        ({"error_rate": 0}, ["error rate", "0.5"]),
        ({"error_rate": 0.1, "field": "PL"}, ["error rate", "AD"]),
        ({"min_depth": -1}, ["depth", "-1"]),
        ({"min_gq": float("nan")}, ["GQ", "nan"]),
        ({"min_depth": 9, "max_depth": 3}, [("9", "3")]),
        ({"min_call_rate": 90}, ["call rate", "90"]),
        ({"min_depth": 3}, ["VCF", "the array"]),
    ],
)
def test_bad_options(options, facts):
    with pytest.raises(ValueError, match=mentions(*facts)):
        seqimpute.genotypes(np.eye(3), **options)


# Filters


@pytest.mark.parametrize(
    ("options", "n"),
    [
        ({"min_depth": 5}, [4]),
        ({"max_depth": 5}, [2]),
        ({"min_depth": 5, "field": "GT"}, [3]),
        ({"min_gq": 20}, [3]),
        ({"called_only": True}, [3]),
        ({"min_depth": 5, "min_call_rate": 0.8}, [4]),
        ({"min_depth": 6, "min_call_rate": 0.8}, []),
        ({"min_depth": 6, "min_call_rate": 1, "samples": "s2,s3"}, [2]),
    ],
)
def test_the_limits_are_inclusive(options, n, save):
    record = (
        "C GT:DP:AD:GQ:RGQ:PL 0/0:4:4,0:12:.:0,12,90 0/1:5:3,2:20:.:20,0,40 "
        "0/0:.:9,0:.:27:0,27,200 ./.:6:5,1:3:.:3,0,90 ./1:30:15,15:99:.:200,0,200"
    )
    path = save(vcf(record))
    for data in (path, as_bcf(path)):
        assert list(quiet_sites(data, **options).n) == n


def test_the_filters_agree_with_bcftools(tmp_path):
    require("bcftools")
    path = real_genotypes("gatk_189.vcf.gz")
    failing = 'FMT/DP<10 | FMT/DP>60 | FMT/GQ<20 | GT="mis"'
    masked, kept = tmp_path / "masked.bcf", tmp_path / "kept.bcf"
    subprocess.run(["bcftools", "filter", "-S.", "-e", failing, "-o", masked, path], check=True)
    subprocess.run(["bcftools", "view", "-i", "F_MISSING<=0.4", "-o", kept, masked], check=True)
    limits = {"min_depth": 10, "max_depth": 60, "min_gq": 20, "min_call_rate": 0.6}
    ours, _ = sites_and_warnings(path, field="GT", called_only=True, **limits)
    assert 10 < len(ours) < 115
    theirs = quiet_sites(kept, field="GT")
    assert (list(ours.pos), list(ours.n)) == (list(theirs.pos), list(theirs.n))
    assert alt_frequencies(ours) == pytest.approx(alt_frequencies(theirs))


def test_only_the_filters_that_were_given_are_recorded(cli, save):
    outcome = cli("genotypes", save(vcf("C GT:DP 0/1:9")), "--min-depth", 0, "--format", "json")
    options = json.loads(outcome.out)["options"]
    assert options["min_depth"] == 0
    assert not {"max_depth", "called_only", "error_rate"} & set(options)


# Ploidy

RULES = "X 100 200 M 1\nY\t1\t900\tM\t1\nY 1 900 F 0\n*  * *  M 2\n*  * *  F 2\n"
SEXES = "s0\tM\ns1 M\ns2\tF\ns3\tF\n"


def at(place, samples):
    return "\t".join([*place.split(":"), ".", "A", "C", ".", ".", ".", *samples.split()])


def with_ploidy(text, rules=RULES, sexes=SEXES, **options):
    samples_file = io.StringIO(sexes) if sexes else None
    return sites_and_warnings(
        text, ploidy_file=io.StringIO(rules), samples_file=samples_file, **options
    )


@pytest.mark.parametrize(
    "sexes", [SEXES, "sample,sex\ns0,M\ns1,M\ns2,F\ns3,F\n",
              "".join(f"f s{k} 0 0 {1 + k // 2} -9\n" for k in range(4))],
)  # fmt: skip
def test_males_are_haploid_within_the_region(sexes):
    records = [at(f"X:{pos}", "GT 1/1 1/1 0/0 0/1") for pos in (99, 100, 200, 201)]
    rows, messages = with_ploidy(vcf(*records), sexes=sexes)
    assert (alt_frequencies(rows), messages) == (pytest.approx([5 / 8, 0.5, 0.5, 5 / 8]), [])


def test_diploid_likelihoods_keep_their_homozygotes():
    diploid = at("X:150", "GT:PL 0/1:9,0,30 1/1:20,3,0 0/0:0,6,40 0/1:20,0,20")
    haploid = at("X:150", "GT:PL 0:0,21 1:20,0 0/0:0,6,40 0/1:20,0,20")
    rows, messages = with_ploidy(vcf(diploid))
    assert messages == []
    assert rows.alt_freq[0] == pytest.approx(quiet_sites(vcf(haploid)).alt_freq[0])


def test_read_counts_take_any_ploidy():
    rows, messages = with_ploidy(vcf("C AD 150,50 100,100"), "* * * * 4\n", sexes=None)
    assert (rows.alt_freq[0], messages) == (pytest.approx((3 / 8,)), [])


def test_females_are_not_missing_on_y():
    text = vcf(at("Y:5", "GT 1/1 0/0 ./. ./."))
    rows, messages = with_ploidy(text, min_call_rate=1, missing="impute")
    assert (rows.n[0], rows.n_missing[0], messages) == (2, 0, [])


@pytest.mark.parametrize("output_format", ["tsv", "vcf", "table"])
def test_a_population_without_the_chromosome_has_no_estimates(output_format, cli, save):
    outcome = cli(
        "genotypes", save(vcf(at("Y:5", "GT 1/1 0/0 ./. ./."))), "--format", output_format,
        "--ploidy-file", save(RULES, "rules"), "-S", save(SEXES, "sexes"),
        "--populations", save(SEXES.replace(" ", "\t"), "populations"),
    )  # fmt: skip
    assert (outcome.status, outcome.err) == (0, "")
    assert "0.5" in outcome.out


@pytest.mark.parametrize(
    ("record", "sexes", "n", "facts"),
    [
        (at("X:150", "GT 0/1 1/1 0/0 0/1"), SEXES, 3, ["1 sample", "heterozygous", "missing"]),
        (at("Y:150", "GT 0 1 0/0 ./."), SEXES, 2, ["1 sample", "ploidy 0"]),
        (at("X:5", "GT 0 1 0/0 0/1"), SEXES, 4, ["2 sample", "as written"]),
        (at("chrX:150", "GT 0/0 1/1 0/0 0/1"), SEXES, 4, ["1 record", "spells"]),
        (at("X:150", "GT 0/0 1/1 0/0 0/1"), "s0 M\ns1\n", 2, ["'s1'", "without a sex"]),
        (at("X:150", "GT 0/0 1/1 0/0 0/1"), "s0 male\ns1 F\n", 2, ["'male'", "'M'"]),
        (at("X:150", "GT 0/0 1/1 0/0 0/1"), "s0 1\ns1 2\n", 2, ["number", "ploidy", "'M'"]),
    ],
)
def test_what_does_not_fit_the_ploidy_file_gets_a_warning(record, sexes, n, facts):
    rows, [message] = with_ploidy(vcf(record), sexes=sexes)
    assert rows.n[0] == n
    assert_mentions(message, *facts)


@pytest.mark.parametrize(
    ("rules", "sexes", "facts"),
    [
        ("X 1 9 M\n", SEXES, ["line 1", "4 columns", "PLOIDY"]),
        ("X 1 9 M 1\nX 1 9k M 1\n", SEXES, ["line 2", "TO", "'9k'"]),
        ("X 9 1 M 1\n", SEXES, ["line 1", "FROM"]),
        ("X 1 9 M 300\n", SEXES, ["300", "limit"]),
        (RULES, None, ["sex", "--samples-file"]),
        (RULES, "s0 M\ns0 F\n", ["line 2", "'s0'"]),
        (RULES, "s0 M\nnobody F\n", ["'nobody'"]),
    ],
)
def test_a_broken_ploidy_or_samples_file(rules, sexes, facts):
    with pytest.raises(seqimpute.InputError, match=mentions(*facts)):
        with_ploidy(vcf("C GT 0/0 0/0 0/0 0/0"), rules, sexes)


PLOIDY_RULES = st.builds(
    PloidyRule,
    st.sampled_from(["X", "chr1", "HLA:01", "*"]),
    st.integers(1, 99),
    st.integers(99, 10**10),
    st.sampled_from(["M", "F", "*", "worker"]),
    st.integers(0, 8),
)


@settings(max_examples=30)
@given(st.lists(PLOIDY_RULES, min_size=1, max_size=4), st.sampled_from([" ", "\t", "  ", ","]))
def test_a_ploidy_file_reads_as_it_was_written(rules, separator):
    text = "".join(separator.join(map(str, rule)) + "\n" for rule in rules)
    assert read_ploidy_rules(io.StringIO(text)) == rules


def test_the_ploidies_agree_with_bcftools(save):
    require("bcftools")
    places = ["X:99", "X:100", "X:200", "X:201", "1:150"]
    path = save(vcf(*(at(place, "GT 1/1 0/0 1/1 0/1") for place in places)))
    rules, sexes = save(RULES, "rules"), save(SEXES, "sexes")
    fixed = path.with_name("fixed.vcf")
    command = ["bcftools", "+fixploidy", path, "-o", fixed, "--", "-p", rules, "-s", sexes]
    subprocess.run(command, check=True)
    ours = quiet_sites(path, ploidy_file=rules, samples_file=sexes)
    pd.testing.assert_frame_equal(ours, quiet_sites(fixed), atol=1e-9)
