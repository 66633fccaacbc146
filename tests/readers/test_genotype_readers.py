"""The scanners against pysam, each format against the others, and broken files."""

import gzip
import io
import itertools

import numpy as np
import pandas as pd
import pysam
import pytest
from genotype_support import CALLS, REAL_VCFS, as_bcf, frame, real_genotypes, scanned, vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import assert_mentions, mentions, refusal_of
from reference import slow_genotypes as slow

import seqimpute
from seqimpute.readers import source
from seqimpute.readers.genotypes.read import open_genotypes
from seqimpute.readers.genotypes.sites import ReadOptions

pytestmark = pytest.mark.filterwarnings("ignore:.*last line")


def assert_as_pysam(path, path_for_pysam, field="auto"):
    """Compare every sample at every site. Going site by site keeps large files cheap."""
    with open_genotypes(path, None, ReadOptions(field)) as file:
        sites, samples = list(file.sites), range(len(file.samples))
        likelihoods = file.scan(sites, np.array(samples, np.int32))
    with pysam.VariantFile(path_for_pysam) as records:
        for site, record in zip(range(len(sites)), records, strict=True):
            ploidies, values = zip(*[likelihoods.of_sample(site, s) for s in samples], strict=True)
            expected_ploidies, expected = zip(*slow.site_from_pysam(record, field), strict=True)
            assert ploidies == expected_ploidies
            found = np.frombuffer(b"".join(values))
            expected = np.fromiter(itertools.chain.from_iterable(expected), float)
            assert found.shape == expected.shape
            tolerance = 2e-3 if "GL" in record.format else 1e-9
            assert (abs(found - expected) <= 1e-29 + tolerance * expected).all(), f"site {site}"


@pytest.mark.parametrize("name", [n for n in REAL_VCFS if n != "1kg_exome_1182.vcf"])
@pytest.mark.parametrize("field", ["auto", "GT"])
@pytest.mark.heavy
def test_real_files_read_as_pysam_reads_them(name, field, save):
    """pysam refuses the exome file, and needs plain gzip unpacked and undeclared tags declared."""
    path = real_genotypes(name)
    content = gzip.decompress(path.read_bytes()) if name.endswith("gz") else path.read_bytes()
    if name.startswith("spec_ploidy"):
        content = vcf(*content.decode().splitlines()[2:]).encode()
    assert_as_pysam(path, save(content), field)


@pytest.mark.heavy
def test_the_file_that_pysam_refuses_reads_as_it_does_once_its_header_is_right(save):
    path = real_genotypes("1kg_exome_1182.vcf")
    mended = path.read_text().replace("ID=GQ,Number=1,Type=Integer", "ID=GQ,Number=1,Type=Float")
    assert_as_pysam(path, save(mended))


# Building a strategy costs more than drawing from it, so these are built once.
ALLELE_COUNTS = st.integers(1, 4)
KEYS = st.lists(st.sampled_from(["DP", "XX", "PL", "GL", "LPL"]), unique=True, min_size=1)
HAS_CALL = st.sampled_from([True, True, True, False])
PLOIDIES = st.sampled_from([1, 2, 2, 2, 3])
SEPARATORS = st.sampled_from("/|")
DEPTHS = st.sampled_from(["0", "7", "7", "300", "."])
LOCAL_ORDERS = {alleles: st.permutations(range(1, alleles)) for alleles in range(1, 5)}
LOCAL_COUNTS = st.integers(0, 3)
SURPLUS_VALUES = st.sampled_from([0] * 6 + [1])
DROPPED_FIELDS = st.sampled_from([0, 0, 0, 1, 9])


def draw_several(draw, choices, count):
    """One draw of bytes is far quicker than a draw for each item."""
    return [choices[k % len(choices)] for k in draw(st.binary(min_size=count, max_size=count))]


def draw_sample(draw, alleles, keys):
    ploidy = draw(PLOIDIES)
    local = draw(LOCAL_ORDERS[alleles])[: draw(LOCAL_COUNTS)] if "LAA" in keys else []

    def call():
        return draw(SEPARATORS).join(draw_several(draw, [*map(str, range(alleles)), "."], ploidy))

    def likelihoods(allele_count, scale):
        count = len(slow.genotypes(allele_count, ploidy)) + draw(SURPLUS_VALUES)
        numbers = draw_several(draw, [0, 0, 5, 20, 200, 40_000, None], count)
        return ",".join("." if n is None else f"{n * scale:g}" for n in numbers)

    draw_field = {
        "GT": call,
        "DP": lambda: draw(DEPTHS),
        "XX": lambda: "a,b/c",
        "PL": lambda: likelihoods(alleles, 1),
        "GL": lambda: likelihoods(alleles, -0.25),
        "LAA": lambda: ",".join(map(str, local)) or ".",
        "LPL": lambda: likelihoods(len(local) + 1, 1),
    }
    kept = max(1, len(keys) - draw(DROPPED_FIELDS))
    return ":".join(draw_field[key]() for key in keys[:kept])


@st.composite
def records(draw):
    alleles = draw(ALLELE_COUNTS)
    keys = draw(KEYS)
    if "LPL" in keys:
        keys = ["LAA", *keys]
    if draw(HAS_CALL):
        keys = ["GT", *keys]
    alt = ",".join(["C", "*", "<NON_REF>"][: alleles - 1]) or "."
    return " ".join([alt, ":".join(keys), *(draw_sample(draw, alleles, keys) for _ in range(4))])


@settings(max_examples=200)
@given(st.lists(records(), min_size=1, max_size=2), st.sampled_from(["auto", "auto", "GT", "GL"]))
def test_generated_vcfs_and_their_bcfs_read_as_pysam_reads_them(save, lines, field):
    path = save(vcf(*lines))
    assert_as_pysam(path, path, field)
    assert_as_pysam(as_bcf(path), path, field)


NONE = [1, 1, 1]


@pytest.mark.parametrize(
    ("record", "field", "ploidy", "expected"),
    [
        ("C GT:DP:PL 0/0:0:0,10,20", "auto", 2, NONE),
        ("C GT:DP:PL 0/0:0:0,10,20", "GT", 2, [1, 0, 0]),
        ("C GT:PL 0/1:7,7,7", "auto", 2, NONE),
        ("C GT:PL ./.:10,0,20", "auto", 2, [0.1, 1, 0.01]),
        ("C GT:PL .:10,0", "auto", 1, [0.1, 1]),
        ("C PL 10,0,10,20", "auto", 3, [0.1, 1, 0.1, 0.01]),
        ("C GL:PL -1,-2,-3:20,10,0", "auto", 2, [0.01, 0.1, 1]),
        ("C GT:GL 0/1:-1869,-1868,-1.87e3", "auto", 2, [0.1, 1, 0.01]),
        ("C GT:GL 0/0:0,10,20", "auto", 2, [1, 0.1, 0.01]),
        ("C GT:GL 0/1:-inf,0,nan", "auto", 2, [0, 1, 0]),
        ("C GT:PL 0/1:10.0,0.0,2E1", "auto", 2, [0.1, 1, 0.01]),
        ("C GT:PL 1/1:0,10", "auto", 2, [0, 0, 1]),
        ("C GT:PL 1/1:", "auto", 2, [0, 0, 1]),
        ("C GT:PL 1/1:.,.,.", "auto", 2, [0, 0, 1]),
        ("C GT:PL 0/0:0,0,.", "auto", 2, [1, 1, 0]),
        ("C GT ./1", "auto", 2, [0, 0.5, 1]),
        ("C GT 1|.", "auto", 2, [0, 0.5, 1]),
        ("C GT |1|0", "auto", 2, [0, 1, 0]),
        ("C GT 1/0/0/0", "auto", 4, [0, 1, 0, 0, 0]),
        ("C,G GT 2/0", "auto", 2, [0, 0, 0, 1, 0, 0]),
        ("C,G GT:LAA:LPL 0/2:2:10,0,20", "auto", 2, [0.1, 0, 0, 1, 0, 0.01]),
        ("C GT:LAA:LPL 0/0::0", "auto", 2, [1, 0, 0]),
        ("C GT:GP 0/0:0.1,0.8,0.1", "auto", 2, [1, 0, 0]),
        ("C GT:GP 0/0:0.1,0.8,0.1", "GP", 2, [0.125, 1, 0.125]),
        ("C GT:GP 0/0:10,0,20", "GP", 2, [0.1, 1, 0.01]),
        ("C GT:GP 0/0:0,1,0", "GP", 2, [0, 1, 0]),
        ("C GT:PP 0/0:10,0,20", "PP", 2, [0.1, 1, 0.01]),
    ],
)
def test_the_rules_for_a_sample(record, field, ploidy, expected):
    [[found]] = scanned(vcf(record), field)
    assert (found[0], list(found[1])) == (ploidy, pytest.approx(expected))


def test_a_bare_dot_has_the_ploidy_of_the_others():
    assert [
        [ploidy for ploidy, _ in site] for site in scanned(vcf("C GT 0 1 .", "C GT 0 0/0/1 ."))
    ] == [
        [1, 1, 1],
        [1, 3, 2],
    ]


@pytest.fixture(scope="module")
def same_data(tmp_path_factory):
    """The example's likelihoods in every form, each with the options that it needs."""
    folder = tmp_path_factory.mktemp("forms")

    def save(content, name):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return folder / name

    lines = [line.split("\t") for line in CALLS.read_text().splitlines() if line[0] != "#"]
    pl = np.array([[cell.split(":")[2].split(",") for cell in line[9:]] for line in lines], float)
    linear = 10 ** (-pl / 10)
    shares = linear / linear.sum(axis=2, keepdims=True)

    def spelled(values, within):
        return ["\t".join(within.join(f"{v:.9g}" for v in cell) for cell in row) for row in values]

    gl = [
        "\t".join([*line[:8], "GL", row])
        for line, row in zip(lines, spelled(-pl / 10, ","), strict=True)
    ]
    beagle = ["marker\tallele1\tallele2" + "".join(f"\tInd{i // 3}" for i in range(240))] + [
        f"{line[0]}_{line[1]}\t{'ACGT'.index(line[3])}\t{line[4]}\t{row}"
        for line, row in zip(lines, spelled(shares, "\t"), strict=True)
    ]
    save(
        gzip.compress("".join(f"{c} {p} {r} {a}\n" for c, p, _, r, a, *_ in lines).encode()),
        "x.glf.pos.gz",
    )
    text = CALLS.read_text()
    return {
        "gzip": (save(gzip.compress(text.encode()), "a"), {}),
        "utf-16 crlf": (save(text.replace("\n", "\r\n\r\n").encode("utf-16"), "b"), {}),
        "trailing blanks": (save(text.replace("\n", " \t\n").rstrip(), "c"), {}),
        "bcf": (as_bcf(save(text, "d")), {}),
        "raw bcf": (as_bcf(save(text, "e"), raw=True), {}),
        "gl": (save(vcf(*gl), "f"), {}),
        "gl bcf": (as_bcf(save(vcf(*gl), "g")), {}),
        "beagle": (save("\n".join(beagle), "h"), {}),
        "beagle spaces": (save("\n".join(beagle).replace("\t", "  "), "i"), {}),
        "glf3": (
            save(gzip.compress(np.log(linear).tobytes()), "x.glf.gz"),
            {"input_format": "glf3", "sample_count": 80},
        ),
        "array": (linear, {}),
    }


@pytest.mark.parametrize("chunk_size", [700, 1 << 17])
def test_every_form_of_the_same_data_gives_the_same(same_data, chunk_size, monkeypatch):
    monkeypatch.setattr(source, "CHUNK_SIZE", chunk_size)
    expected = frame(CALLS)
    for name, (data, options) in same_data.items():
        columns = slice(7 if name == "array" else 0, None)
        found = frame(data, **options).iloc[:, columns]
        pd.testing.assert_frame_equal(found, expected.iloc[:, columns], atol=1e-6, obj=name)


def test_a_pysam_file_is_read_with_its_own_selection():
    with pysam.VariantFile(CALLS) as file:
        file.subset_samples(["island_1", "island_7"])
        assert frame(file).equals(frame(CALLS, samples="island_1,island_7"))


def test_arrays():
    rows = frame([[1, 0, 0], [0, 2.5, 0], [0, 0, 0], [np.nan] * 3])
    assert (list(rows.genotype), list(rows.imputation), rows.n[0]) == (
        ["0/0", "0/1", "1/1"],
        [0.5, 0.5, 0],
        2,
    )
    assert frame(np.ma.array(np.eye(3), mask=[[0] * 3, [1] * 3, [0] * 3])).n[0] == 2
    assert list(frame(np.eye(3), ploidy=1).genotype) == ["0", "1", "2"]
    assert list(frame(np.eye(6)[None]).genotype)[2:4] == ["1/1", "0/2"]
    for array, facts in [
        (np.ones((2, 4)), ["4 genotypes", "ploidy 2"]),
        ([[0, 30, 255]], ["PL", "linear"]),
        (np.ones(3), ["shape", "(3,)"]),
        ([[0, -1, -2]], ["site 1", "'Ind0'", "negative"]),
    ]:
        with pytest.raises(seqimpute.InputError, match=mentions(*facts)):
            frame(array)


BEAGLE = "marker allele1 allele2 Ind0 Ind0 Ind0 Ind1 Ind1 Ind1\n"


def test_beagle_markers():
    markers = ["scaffold_2|size_9_166", "chr1:5-9_20", "chr2:30", "rs12"]
    rows = frame(
        BEAGLE + "".join(f"{m} 3 c 1 0 0 0.333333 0.333333 0.333333\n" for m in markers),
        table="sites",
    )
    assert rows[["chrom", "pos", "id"]].to_numpy().tolist() == [
        ["scaffold_2|size_9", 166, "."], ["chr1:5-9", 20, "."], ["chr2", 30, "."], [".", 0, "rs12"],
    ]  # fmt: skip
    assert (rows.ref[0], rows.n[0]) == ("T", 1)


GOOD = "C GT 0/0 0/1"
# Each broken file, and the facts that its error must give.
BROKEN = [
    ("", [("file", "empty")]),
    (">a\nACGT\n", ["format", "'>a'"]),
    ("##fileformat=VCFv4.2\n", ["line 1", "header", "#CHROM"]),
    (vcf("1\t5\t.\tA\tC\t.\t.\t.\tGT"), ["line 14", "no samples"]),
    (vcf(GOOD).replace("\t", " "), ["line 14", "#CHROM", "tabs"]),
    (vcf(GOOD).replace("s1", "s0"), ["line 14", "duplicate", "'s0'"]),
    (vcf(GOOD, "C GT:PL 0/0 0/2:0,1,2"), ["line 16", "1:20", "'s1'", ("GT", "2"), ("ALT", "1")]),
    (vcf(". GT 0/1"), ["'s0'", ("GT", "1"), ("ALT", "0")]),
    (vcf("C GT A/C"), ["'s0'", "'A/C'", "genotype"]),
    (vcf("C GT 0/"), ["'s0'", "'0/'", "genotype"]),
    (vcf("C PL 0,x1,2"), ["'s0'", "'x1'", "number"]),
    (vcf("C GL 0,inf,2"), ["'s0'", "infinite"]),
    (vcf("C PL 0,-3,-30"), ["'s0'", "negative"]),
    (vcf("C, GT 0/0"), ["line 15", "allele", "empty"]),
    (vcf("C LAA:LPL 2:0,1,2"), ["'s0'", ("LAA", "2")]),
    (vcf(GOOD, "C GT 0/0"), ["line 16", "1:20", "columns", ("header", "2", "1")]),
    (vcf(GOOD, GOOD + " 0/0"), ["line 16", "1:20", "columns", ("header", "2", "3")]),
    (vcf(GOOD, "1\t20\t.\tA"), ["line 16", "9 columns", "4"]),
    (vcf(GOOD).replace("\t10\t", "\t1e1\t"), ["line 15", "POS", "'1e1'"]),
    (vcf(GOOD) + "# a note\n", ["line 16", "comment"]),
    (vcf(GOOD) + vcf("C GT 0/0"), ["line 29", "header", "'s1'", "bcftools merge"]),
    (vcf(",".join("C" * 199) + " GT " + "/".join("0" * 8)), ["200 alleles", "ploidy 8", "limit"]),
    (vcf("C GT " + "/".join("0" * 300)), ["ploidy 300", "limit"]),
    (gzip.compress(vcf(GOOD).encode())[:-9], ["gzip", "cut off"]),
    (b"BCF\x02\x02\xff\x00\x00\x00##", ["header", "cut off"]),
    (b"BCF\x02\x02\xff\xff\xff\xff##", ["header", "4,294,967,295"]),
    (BEAGLE.replace("Ind1\n", "\n"), ["line 1", "Beagle", "header"]),
    (BEAGLE + "a_1 0 1 1 0 0 1 0", ["line 2", "a:1", "columns", ("header", "6", "5")]),
    (BEAGLE + "a_1 0 1 1 0 0 0 -2 -9", ["line 2", "a:1", "'Ind1'", "negative"]),
    (BEAGLE + "a_1 0", ["line 2", "short"]),
]


@pytest.mark.parametrize(("content", "facts"), BROKEN, ids=[str(facts) for _, facts in BROKEN])
def test_a_broken_file_gets_one_line_and_no_output(content, facts, cli, save):
    path = save(content)
    outcome = cli("genotypes", path, "-o", path.with_name("out.tsv"))
    assert_mentions(refusal_of(outcome, path), *facts)
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.filterwarnings("ignore:.*no site")
def test_a_bcf_cut_anywhere_but_between_records_is_an_error(save):
    path = save(vcf(GOOD, "C,G GT:PL 0/0:0,1,2,3,4,5 1/2"))
    for raw, whole_records in [(False, []), (True, [0, 3])]:
        content, rows = as_bcf(path, raw).read_bytes(), []
        for size in range(len(content)):
            try:
                rows.append(len(frame(io.BytesIO(content[:size]))))
            except seqimpute.InputError:
                continue
        assert rows == whole_records


@pytest.mark.parametrize(("count", "which"), [(81, "fewer"), (40, "more")])
def test_a_wrong_sample_count_for_glf3(same_data, count, which):
    facts = mentions(f"{count} samples", which, "x.glf.pos.gz", "--sample-count")
    with pytest.raises(seqimpute.InputError, match=facts):
        frame(same_data["glf3"][0], input_format="glf3", sample_count=count)


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        (vcf("C GT 0/1 1/1")[:-3], ["last line", "cut"]),
        (vcf("C GT:GL 0/0:0,18,156"), ["1 sample", "GL", "PL"]),
        (vcf("C GT:PL" + " 1/1:90,0,90" * 3), ["1 record", "likelihoods", "rule out"]),
        (vcf("C GP 0,1,0"), ["1 record", "neither", "GT", "likelihoods"]),
        (vcf(GOOD).partition("\n1\t")[0] + "\n", ["no site"]),
    ],
    ids=["no line end", "PL as GL", "contradiction", "no usable field", "no site"],
)
def test_suspect_files_get_a_warning(text, facts, cli, save):
    outcome = cli("genotypes", save(text))
    assert (outcome.status, outcome.err.count("\n")) == (0, 1)
    assert_mentions(outcome.err, "warning", *facts)


def test_likelihoods_and_calls_agree_in_1000_genomes():
    """68 of its records have PL under the name GL."""
    path = real_genotypes("1kg_lowcov_629.vcf.gz")
    ours, calls = (frame(path, table="sites", field=field) for field in ("auto", "GT"))
    gaps = abs(np.concatenate(ours.alt_freq) - np.concatenate(calls.alt_freq))
    assert not (gaps[ours.n > 100] > 0.3).any()


def test_warnings_about_fields(cli, save):
    path = save(vcf("C GT:PL:GP 0/0:0,1:1,0,0 0/1:1,2:0,1,0", "C GT 0/0 0/0"))
    assert_mentions(cli("genotypes", path).err, "2 sample", "number of likelihoods")
    posteriors, absent = cli("genotypes", path, "--field", "gp").err.splitlines()
    assert_mentions(posteriors, "GP", "posteriors")
    assert_mentions(absent, "1 record", ("GP", "GT"))
