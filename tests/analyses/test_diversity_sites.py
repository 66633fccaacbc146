"""Which bases count in the denominator, and in which windows."""

from collections import Counter

import numpy as np
import pytest
from diversity_support import analyse, bed, rows_of
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import ROOT, all_of, assert_mentions

import seqimpute
from seqimpute.analyses.diversity import analysis
from seqimpute.errors import OptionError

HET, REF, NONE = "0/1 0/0", "0/0 0/0", "./. ./."  # pi is 0.5, 0 and undefined
VARIANTS = [f"1 {pos} C {HET}" for pos in (10, 30, 50)]


def pi_of(records, **options):
    frame, warned = analyse(records, **options)
    [row] = rows_of(frame, "pi").itertuples()
    return row.sites, row.imputation * row.sites, warned


def test_a_block_counts_by_its_length(cli):
    outcome = cli("diversity", ROOT / "tests" / "cases" / "genotypes" / "gvcf_blocks.vcf")
    row = outcome.rows[0]
    assert (row["statistic"], row["sites"], row["called"]) == ("pi", "1000", "0.0005")
    assert float(row["imputation"]) == pytest.approx(0.0005, rel=1e-4)
    assert not outcome.err


spans = st.tuples(st.sampled_from("12"), st.integers(1, 40), st.integers(0, 25))
kinds = st.sampled_from(["variant", "block", "missing", "failed"])


@settings(max_examples=40, phases=[Phase.generate])
@given(
    found=st.lists(st.tuples(spans, kinds), min_size=1, max_size=24, unique_by=lambda pair: pair),
    callable_spans=st.none() | st.lists(spans, min_size=1, max_size=4),
    region=st.none() | spans,
    window=st.none() | st.integers(1, 30),
    step=st.integers(1, 30),
    bootstrap=st.sampled_from([0, 2]),
)
def test_the_sums_are_those_of_counting_base_by_base(
    monkeypatch, found, callable_spans, region, window, step, bootstrap
):
    monkeypatch.setattr(analysis, "_FEWEST_RECORDS_AT_ONCE", 3)
    monkeypatch.setattr(analysis, "_TERMS_AT_ONCE", 1)

    def bases(chrom, first, more):
        return {(chrom, pos) for pos in range(first, first + more + 1)}

    # One record always has data, since a population without any has no sites at all.
    records, recorded, with_data, differences = [], set(), set(), Counter()
    anchor = ("0", 1, 0)
    found = [(anchor, "block"), *found]
    callable_spans = callable_spans and [anchor, *callable_spans]
    for (chrom, pos, more), kind in sorted(found):
        if kind == "variant":  # an insertion of its own length, so that no two are the same
            records.append(f"{chrom} {pos} AC{'C' * more} {HET}")
            differences[chrom, pos] += 0.5
        else:
            calls = {"block": REF, "missing": NONE, "failed": f"{REF}!"}[kind]
            records.append(f"{chrom} {pos}-{pos + more} <*> {calls}")
        covered = bases(chrom, pos, 0 if kind == "variant" else more)
        recorded |= covered
        if kind in {"variant", "block"}:
            with_data |= covered

    options = {"pass_only": True, "window": window, "step": window and step, "bootstrap": bootstrap}
    if callable_spans:
        options["callable"] = bed(*(f"{c} {pos - 1} {pos + n}" for c, pos, n in callable_spans))
        callable_bases = set().union(*(bases(*span) for span in callable_spans))
        with_data = callable_bases - (recorded - with_data)
    if region:
        options["regions"] = f"0,{region[0]}:{region[1]}-{region[1] + region[2]}"
        with_data &= bases(*region) | bases(*anchor)

    rows = rows_of(analyse(records, **options)[0], "pi")
    reported = set()
    for row in rows.itertuples():
        inside = with_data & bases(row.chrom, row.start, window - 1) if window else with_data
        assert row.sites == len(inside)
        if inside:
            expected = sum(differences[base] for base in inside) / len(inside)
            assert [row.called, row.imputation] == pytest.approx([expected] * 2)
        reported |= inside
    assert reported == {base for base in with_data if not window or (base[1] - 1) % step < window}


def test_windows_are_inclusive_and_an_empty_one_has_its_rows():
    records = [f"b 200 C {HET}", f"b 401-510 . {REF}", f"a 101 C {HET}"]
    rows = rows_of(analyse(records, window="0.1kb")[0], "segregating")
    assert rows[["chrom", "start", "end", "sites", "status"]].to_numpy().tolist() == [
        ["b", 101, 200, 1, "ok"],
        ["b", 201, 300, 0, "no_data"],
        ["b", 301, 400, 0, "no_data"],
        ["b", 401, 500, 100, "ok"],
        ["b", 501, 600, 10, "ok"],
        ["a", 101, 200, 1, "ok"],
    ]
    rows = rows_of(analyse(records, window=100, regions="b:200,b:505")[0], "pi")
    assert list(rows.start) == [101, 501]


def test_variants_with_callable_bases_equal_a_file_of_all_sites():
    everything = [f"1 {n} {f'C {HET}' if n in {10, 30, 50} else f'. {REF}'}" for n in range(1, 61)]
    for table in ("statistics", "spectrum"):
        expected, warned = analyse(everything, table=table)
        found, also_warned = analyse(
            [*VARIANTS, f"1 61 C {HET}"], table=table, callable=bed("1 0 40", "1 20 60")
        )
        np.testing.assert_allclose(found.imputation, expected.imputation)
        assert warned == also_warned == ""


def test_only_a_file_of_variants_gets_that_warning():
    assert_mentions(pi_of(VARIANTS)[2], "per variant site", "--callable")
    assert "--callable" in pi_of([*VARIANTS, f"1 70 . {REF}"])[2]
    assert not pi_of([f"1 {pos} C {HET}" for pos in range(5, 15)])[2]
    assert not pi_of([f"1 {pos} . {REF}" for pos in range(5, 100, 10)])[2]


def test_an_indel_is_one_site():
    records = [f"1 1 . {REF}", f"1 1 ACGT>A {HET}", f"1 2 CGT>. {REF}", f"1 3-90 <DEL> {HET}"]
    assert pi_of(records) == (3, 1, "")
    assert list(analyse(records, table="spectrum")[0].imputation) == [1, 2, 0, 0, 0]


def test_repeated_positions_count_once():
    sites, differences, warned = pi_of([f"1 1 C {HET}", f"1 1 C {HET}", f"1 2 . {REF}"])
    assert (sites, differences) == (2, 0.5)
    assert_mentions(warned, 1, "left out")
    sites, differences, warned = pi_of([f"1 1 C {HET}", f"1 1 G {HET}", f"1 2 . {REF}"])
    assert (sites, differences) == (2, 1)
    assert "bcftools norm" in warned


@pytest.mark.parametrize("order", [(1, 0, 2), (0, 2, 1)])
def test_an_unsorted_file_gives_the_same_windows_with_a_warning(order):
    records = [f"1 1-25 . {REF}", f"1 26 C {HET}", f"2 1-5 . {REF}"]
    frame, warned = analyse([records[number] for number in order], window=10)
    assert frame.equals(analyse(records, window=10)[0])
    assert_mentions(warned, 1, "bcftools sort")


def test_thousands_of_contigs():
    records = [f"locus{number} 7 C {HET}" for number in range(0, 3000, 2)]
    loci = bed(*(f"locus{number} 0 100" for number in range(3000)))
    assert pi_of(records, callable=loci, bootstrap=10) == (300_000, pytest.approx(750), "")


def test_callable_contigs_that_the_file_lacks_get_a_warning():
    assert_mentions(pi_of(VARIANTS, callable=bed("chr1 0 100"))[2], "contig names")
    warned = pi_of(VARIANTS, callable=bed("1 0 100", "2 0 90000"))[2]
    assert_mentions(warned, "'2'", "--regions")
    assert pi_of(VARIANTS, callable=bed("1 0 100", "2 0 90000"), regions="1") == (100, 1.5, "")


def test_a_filtered_record_is_missing_and_not_invariant():
    records = [*VARIANTS, "1 60 C 0/1 ./."]
    assert pi_of(records, callable=bed("1 0 100"), min_call_rate=1)[:2] == (99, 1.5)
    assert "--min-maf" in pi_of(records, callable=bed("1 0 100"), min_maf=0.1)[2]


def test_sites_without_positions():
    likelihoods = np.tile([[0.0, 1, 0], [1, 0.1, 0]], (5, 1, 1))
    with pytest.warns(UserWarning, match="variant|learn") as caught:
        assert seqimpute.diversity(likelihoods)["sites"][0] == 5
    assert_mentions(" ".join(str(warning.message) for warning in caught), 5, 50, "per variant")
    with pytest.raises(seqimpute.InputError, match=all_of("positions", "--window")):
        seqimpute.diversity(likelihoods, window=2)
    records = [f"1 0 C {HET}", f"1 0 C {HET}", f"1 5 C {HET}"]
    assert pi_of(records)[0] == 3
    sites, _, warned = pi_of(records, window=10)
    assert sites == 1
    assert_mentions(warned, 2, "position")


def test_callable_bases_that_are_not_a_file_are_refused():
    with pytest.raises(OptionError, match=all_of("BED", "list")):
        analyse(VARIANTS, callable=["1:1-100"])
