"""What real callers put in a VCF: unsound likelihoods, local alleles, extents and padding."""

import gzip
import subprocess

import numpy as np
import pytest
from genotype_support import as_bcf, real_genotypes, require, scanned
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import assert_mentions, mentions
from reference import slow_genotypes as slow
from vcf_support import CASES, alt_frequencies, quiet_sites, sites_and_warnings, vcf

import seqimpute

NONE = [1, 1, 1]


@pytest.mark.parametrize(
    ("name", "options", "n", "frequencies", "facts"),
    [
        ("stacks1_gl.vcf", {}, [6], [1 / 12], ["6 sample", "GT was used"]),
        ("split_multiallelic.vcf", {}, [8, 8], [0.1875, 0.4375], ["8 sample", "split"]),
        ("masked_calls.vcf", {}, [8], [0.3125], ["4 sample", "--called-only"]),
        ("masked_calls.vcf", {"called_only": True}, [4], [0.125], None),
        ("no_reads_no_dp.vcf", {}, [2, 2], [0.75, 0], ["1 gVCF block", "diversity"]),
        ("bcf21_haploid.bcf", {}, [4, 4], [2 / 3, 2 / 3], None),
        ("bcf21_twin.vcf", {}, [4, 4], [2 / 3, 2 / 3], None),
        ("hail_la.vcf", {}, [5], [0.3, 0.2], None),
        ("gp_only.vcf", {}, [0], [np.nan], ["1 record", "--field GP"]),
    ],
)
def test_the_cases(name, options, n, frequencies, facts):
    rows, messages = sites_and_warnings(CASES / name, **options)
    assert list(rows.n) == n
    assert alt_frequencies(rows) == pytest.approx(frequencies, abs=3e-4, nan_ok=True)
    assert len(messages) == (1 if facts else 0)
    if facts:
        assert_mentions(messages[0], *facts)


def test_a_prior_in_gl_points_to_the_read_counts():
    path = CASES / "stacks2_posterior_gl.vcf"
    _, [message] = sites_and_warnings(path)
    assert_mentions(message, "1 record", "prior", "--field AD")
    rows = quiet_sites(path, field="AD", error_rate=0.001)
    assert rows.het_imputation[0] == pytest.approx(0.231, abs=5e-4)


def test_each_sample_uses_whichever_of_pl_and_lpl_it_has():
    mixed, local = scanned(CASES / "pl_and_lpl.vcf")
    assert [list(values) for _, values in mixed] == [list(values) for _, values in local]
    assert list(quiet_sites(CASES / "pl_and_lpl.vcf").n) == [2, 2]


@pytest.mark.parametrize(
    ("record", "field", "expected"),
    [
        # No reads
        *(
            (f"C GT:{keys} 0/0:{values}", "auto", NONE)
            for keys, values in [
                ("AD", "0,0"), ("DP:AD", ".:0,0"), ("LAA:LAD", ".:0"), ("MIN_DP:PL", "0:0,3,29"),
                ("RO:AO", "0:0"), ("NR", "0"), ("RD:AD", "0:0"), ("ADF:ADR", "0,0:0,0"),
                ("DP4", "0,0,0,0"), ("CATG", "0,0,0,0"), ("DPI", "0"),
            ]
        ),
        ("C GT:AD 0/0:0,0", "GT+DP", NONE),
        ("C GT:AD 0/0:0,0", "GT", [1, 0, 0]),
        ("C GT:DP:AD 0/0:30:0,0", "auto", [1, 0, 0]),
        ("C GT:RD:AD 0/0:9:0", "auto", [1, 0, 0]),
        ("C GT:AD 0/0:0", "auto", [1, 0, 0]),
        ("C GT:AD 0/0:.,.", "auto", [1, 0, 0]),
        # Unsound likelihoods
        ("C GT:GL ./.:.,19.4,.", "auto", NONE),
        ("C GT:PL 1/1:0,30,.", "auto", [0, 0, 1]),
        ("C GT:PL 1:10,0,.", "auto", [0.1, 1]),
        ("C GT:AD:PL 1/1:0,4:0,12,144", "auto", [0, 0, 1]),
        ("C GT:AD:PL 1/1:4,0:0,10,30", "auto", [1, 0.1, 0.001]),
        ("C GT:DP:AD:GQ:PL ./1:35:.,20:.:0,0,0", "auto", [0, 0.5, 1]),
        ("C GT:DP:GQ:PL 0/0:30:50:0,0,0", "auto", [1, 0, 0]),
        ("C GT:DP:GQ:PL 0/0:30:0:0,0,0", "auto", NONE),
        ("C GT:PL 0/1:110,100,120", "auto", [0.1, 1, 0.01]),
        # Local alleles
        ("C,G GT:LAA:LGL 0/2:2:-1,0,-2", "auto", [0.1, 0, 0, 1, 0, 0.01]),
        ("C,G LGT:LAA 0/1:2", "auto", [0, 0, 0, 1, 0, 0]),
        ("C,G LGT:LA 1/1:0,2", "GT+DP", [0, 0, 0, 0, 0, 1]),
        ("C,G GT:LAA:LGP 0/2:2:0.25,0.5,0.25", "GP", [0.5, 0, 0, 1, 0, 0.5]),
        ("C,G GT:LAA:LPP 0/2:2:10,0,20", "LPP", [0.1, 0, 0, 1, 0, 0.01]),
        ("C,G GT:LPL:LAA 1/2:90,30,0:1", "auto", [0, 0, 0, 0, 1, 0]),
    ],
)  # fmt: skip
def test_a_sample_means_the_same_in_vcf_and_bcf(record, field, expected, save):
    path = save(vcf(record))
    for data in (path, as_bcf(path)):
        [[(_, found)]] = scanned(data, field)
        assert list(found) == pytest.approx(expected)


def test_a_local_call_must_be_among_the_local_alleles():
    with pytest.raises(seqimpute.InputError, match=mentions("'s0'", ("LGT", "2"))):
        scanned(vcf("C,G LGT:LA 0/2:0,1"))


def test_a_record_of_placeholders_uses_every_call():
    rows, [message] = sites_and_warnings(vcf("C GT:DP:PL 0/1:30:0,0,0" + " 0/0:30:0,0,0" * 3))
    assert (rows.n[0], rows.alt_freq[0]) == (4, pytest.approx((0.125,)))
    assert_mentions(message, "4 sample", "GT was used")


def multiallelic_vcf(key, depth, with_calls):
    """Forty diploids at a site with three alleles, with reads of quality 30."""
    rng = np.random.default_rng(depth)
    doses, _ = slow.doses(3, 2)
    chances = doses / 2 * 0.998 + 0.002 / 3
    cells = []
    for genotype in rng.choice(6, 40, p=slow.probabilities(np.array([0.4, 0.25, 0.35]), 2)):
        reads = rng.multinomial(1 + rng.poisson(depth), chances[genotype])
        logs = np.log10(chances) @ reads
        phred = np.rint(10 * (logs.max() - logs))
        values = ",".join(f"{value:g}" for value in (phred if key == "PL" else -phred / 10))
        call = "/".join(map(str, slow.genotypes(3, 2)[logs.argmax()])) + ":" if with_calls else ""
        cells.append(f"{call}{reads.sum()}:{','.join(map(str, reads))}:{values}")
    return vcf(f"C,G {'GT:' if with_calls else ''}DP:AD:{key} {' '.join(cells)}")


@pytest.mark.parametrize(
    ("key", "field", "depth", "with_calls", "tolerance"),
    [
        ("PL", "auto", 25, True, 0.001),
        ("GL", "auto", 25, True, 0.001),
        ("PL", "auto", 25, False, 0.015),
        ("PL", "AD", 25, True, 0.001),
        ("PL", "auto", 2, True, 0.02),
    ],
)
def test_bcftools_norm_leaves_the_frequencies(key, field, depth, with_calls, tolerance, save):
    require("bcftools")
    whole = save(multiallelic_vcf(key, depth, with_calls))
    split = whole.with_name("split.bcf")
    subprocess.run(["bcftools", "norm", "-m-", "-Ob", "-o", split, whole], check=True)
    rows, [message] = sites_and_warnings(split, field=field)
    assert_mentions(message, "split")
    assert list(rows.n) == [40, 40]
    expected = alt_frequencies(quiet_sites(whole, field=field))
    assert alt_frequencies(rows) == pytest.approx(expected, abs=tolerance)


def test_splitting_low_coverage_calls_hardly_changes_them(tmp_path):
    """bcftools call drops alleles with stray reads, which must not be mistaken for a split."""
    require("bcftools")
    whole, split = real_genotypes("bcftools_call_33.bcf"), tmp_path / "split.bcf"
    subprocess.run(["bcftools", "norm", "-m-", "-Ob", "-o", split, whole], check=True)
    expected, messages = sites_and_warnings(whole)
    [advice] = messages
    assert_mentions(advice, "low depth", "--model auto")
    found = sites_and_warnings(split)[0]
    gaps = abs(np.array(alt_frequencies(found)) - alt_frequencies(expected))
    assert gaps.max() < 0.05
    assert (gaps > 1e-6).sum() < 150  # 118 of the alleles are from multiallelic records


def test_samples_that_differ_only_in_their_reads_are_told_apart(save):
    path = save(vcf("C GT:DP:AD:PL 1/1:4:0,4:0,10,30 1/1:4:4,0:0,10,30 1/1:4:0,4:0,10,30"))
    for data in (path, as_bcf(path)):
        assert [values[0] for _, values in scanned(data)[0]] == [0, 1, 0]


@pytest.mark.parametrize(
    ("name", "advice"),
    [
        ("1kg_exome_1182.vcf", ["low depth", "--model auto"]),
        ("1kg_lowcov_629.vcf.gz", ["low depth", "--model auto"]),
        ("bcftools_mpileup_noGT_52.vcf", ["don't vary", "--model auto"]),
        ("freebayes_7.vcf", None),
        ("gatk_haploidX_3.vcf", None),
    ],
)
def test_sound_public_files_get_no_false_warning(name, advice):
    _, messages = sites_and_warnings(real_genotypes(name))
    true_faults = ("read as PL", "rule out")  # the files of 1000 Genomes have one each
    others = [text for text in messages if not any(fault in text for fault in true_faults)]
    assert len(others) == (1 if advice else 0)
    if advice:
        assert_mentions(others[0], *advice)


@pytest.mark.parametrize(
    ("alt", "info", "sample", "last"),
    [
        ("<DEL>", "SVLEN=500", "GT\t0/1", 600),
        ("<DUP:TANDEM>", "END=101;SVLEN=50", "GT\t0/1", 150),
        ("<INS>,<DEL>", "SVLEN=900,-30", "GT\t0/1", 130),
        ("<INS>", "SVLEN=500", "GT\t0/1", 100),
        ("<DEL>", "SVLEN=.", "GT\t0/1", 100),
        ("<*>", ".", "GT:LEN\t0/0:300", 399),
        ("<*>", "END=120", "GT:LEN\t0/0:.", 120),
    ],
)
def test_the_extent_of_a_record(alt, info, sample, last, save):
    path = save(vcf(f"1\t100\t.\tA\t{alt}\t.\t.\t{info}\t{sample}"))
    # Programs from before VCF 4.5 store a length of 1 in a BCF, unless the record has END.
    content = bytearray(as_bcf(path, raw=True).read_bytes())
    if "END=120" not in info:
        length_at = 9 + int.from_bytes(content[5:9], "little") + 16
        content[length_at : length_at + 4] = (1).to_bytes(4, "little")
    for data in (path, save(bytes(content), "old.bcf")):
        assert len(sites_and_warnings(data, regions=f"1:{last}")[0]) == 1
        assert len(sites_and_warnings(data, regions=f"1:{last + 1}")[0]) == 0


def test_a_region_finds_a_deletion_and_a_block():
    rows, [message] = sites_and_warnings(CASES / "svlen.vcf", regions="1:300-310")
    assert list(rows.id) == ["del", "blk"]
    assert_mentions(message, "1 gVCF block")


@pytest.mark.parametrize("field", ["auto", "GT"])
def test_bcf_2_1_is_written_as_its_vcf(field, cli):
    def records(name):
        outcome = cli("genotypes", CASES / name, "--field", field, "--format", "vcf")
        assert (outcome.status, outcome.err) == (0, "")
        return [line for line in outcome.out.splitlines() if not line.startswith("##")]

    assert records("bcf21_haploid.bcf") == records("bcf21_twin.vcf")


@settings(max_examples=20)
@given(st.lists(st.lists(st.integers(0, 1), min_size=1, max_size=4), min_size=1, max_size=4))
def test_either_padding_gives_the_same_calls(save, calls):
    cells = [f"{'/'.join(map(str, call))}:{','.join(['-1'] * len(call))},0" for call in calls]
    path = save(vcf("C GT:GL " + " ".join(cells)))
    new = as_bcf(path, raw=True).read_bytes()
    old = new.replace(b"BCF\2\2", b"BCF\2\1").replace(b"\2\0\x80\x7f", b"\1\0\x80\x7f")
    old = old.replace(b"\x81", b"\x80")  # no other byte of this file has that value
    for field in ("GT", "GL"):
        [found], [expected] = scanned(save(old, "old.bcf"), field), scanned(path, field)
        assert [(p, list(v)) for p, v in found] == [(p, list(v)) for p, v in expected]


FIRST, SECOND = "C GT 0/0 0/1", "1\t50\t.\tA\tC\t.\t.\t.\tGT\t1/1\t0/1"


def test_files_joined_with_their_headers_read_as_the_whole(save):
    expected = quiet_sites(vcf(FIRST, SECOND))
    parts = [save(vcf(FIRST), "a"), save(vcf(SECOND), "b")]
    forms = [
        [part.read_bytes() for part in parts],
        [gzip.compress(part.read_bytes()) for part in parts],
        [part.read_text().encode("utf-8-sig") for part in parts],
        [as_bcf(part).read_bytes() for part in parts],
    ]
    for pieces in forms:
        assert quiet_sites(save(b"".join(pieces))).equals(expected)


@pytest.mark.parametrize(
    ("names", "facts"), [("s1\ts0", ["order", "bcftools view"]), ("s0\tx", ["'s1'", "merge"])]
)
def test_joined_files_must_have_the_same_samples(names, facts, save):
    parts = [save(vcf(FIRST), "a"), save(vcf(SECOND).replace("s0\ts1", names), "b")]
    for files in (parts, map(as_bcf, parts)):
        with pytest.raises(seqimpute.InputError, match=mentions("second header", *facts)):
            quiet_sites(save(b"".join(file.read_bytes() for file in files)))


@pytest.mark.parametrize("sample", ["0/0:0,0:12", "0/1:1,3:9"])
def test_reads_that_support_no_allele_are_not_given_to_the_reference(sample):
    """GATK counts them in DP, but not in AD."""
    with_depth = quiet_sites(vcf(f"G GT:AD:DP 0/1:5,5:10 1/1:0,9:9 {sample}"), field="AD")
    counts = sample.rpartition(":")[0]
    assert with_depth.equals(quiet_sites(vcf(f"G GT:AD 0/1:5,5 1/1:0,9 {counts}"), field="AD"))
