"""The scanners against pysam, each format against the others, and broken files."""

import gzip
import re

import numpy as np
import pandas as pd
import pysam
import pytest
from genotype_support import CALLS, REAL_VCFS, as_bcf, frame, real_genotypes, scanned, vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import slow_genotypes as slow

import seqimpute
from seqimpute.readers import source

pytestmark = pytest.mark.filterwarnings("ignore:.*its last line has no end")


def assert_as_pysam(ours, path, field="auto", step=1):
    with pysam.VariantFile(path) as file:
        for number, (individuals, record) in enumerate(zip(ours, file, strict=True)):
            if number % step == 0:
                expected = slow.site_from_pysam(record, field)
                assert [ploidy for ploidy, _ in individuals] == [ploidy for ploidy, _ in expected]
                flat = [np.concatenate([v for _, v in side]) for side in (individuals, expected)]
                np.testing.assert_allclose(
                    *flat, rtol=2e-3 if "GL" in record.format else 1e-9, atol=1e-29
                )


@pytest.mark.parametrize("name", [n for n in REAL_VCFS if n != "1kg_exome_1182.vcf"])
@pytest.mark.parametrize("field", ["auto", "GT"])
@pytest.mark.heavy
def test_real_files_read_as_pysam_reads_them(name, field, save):
    """pysam refuses the exome file, and needs plain gzip unpacked and undeclared tags declared."""
    path = real_genotypes(name)
    content = gzip.decompress(path.read_bytes()) if name.endswith("gz") else path.read_bytes()
    if name.startswith("spec_ploidy"):
        content = vcf(*content.decode().splitlines()[2:]).encode()
    assert_as_pysam(scanned(path, field), save(content), field)


@pytest.mark.heavy
def test_the_file_that_pysam_refuses_reads_as_it_does_once_its_header_is_right(save):
    path = real_genotypes("1kg_exome_1182.vcf")
    mended = path.read_text().replace("ID=GQ,Number=1,Type=Integer", "ID=GQ,Number=1,Type=Float")
    assert_as_pysam(scanned(path), save(mended))


@st.composite
def records(draw, samples=4):
    alleles = draw(st.integers(1, 4))
    keys = draw(st.lists(st.sampled_from(["DP", "XX", "PL", "GL", "LPL"]), unique=True, min_size=1))
    keys = ["GT"] * draw(st.sampled_from([1, 1, 1, 0])) + ["LAA"] * ("LPL" in keys) + keys
    cells = []
    for _ in range(samples):
        ploidy = draw(st.sampled_from([1, 2, 2, 2, 3]))
        call = st.lists(
            st.sampled_from([*map(str, range(alleles)), "."]), min_size=ploidy, max_size=ploidy
        )
        local = draw(st.permutations(range(1, alleles)))[: draw(st.integers(0, 3))]

        def values(seen, scale, ploidy=ploidy):
            size = len(slow.genotypes(seen, ploidy)) + draw(st.sampled_from([0] * 6 + [1]))
            numbers = st.lists(
                st.sampled_from([0, 0, 5, 20, 200, 40_000, None]), min_size=size, max_size=size
            )
            return ",".join("." if n is None else f"{n * scale:g}" for n in draw(numbers))

        fields = {
            "GT": draw(st.sampled_from("/|")).join(draw(call)),
            "DP": draw(st.sampled_from(["0", "7", "7", "300", "."])),
            "XX": "a,b/c",
            "PL": values(alleles, 1),
            "GL": values(alleles, -0.25),
            "LAA": ",".join(map(str, local)) or ".",
            "LPL": values(len(local) + 1, 1),
        }
        kept = max(1, len(keys) - draw(st.sampled_from([0, 0, 0, 1, 9])))
        cells.append(":".join(fields[key] for key in keys[:kept]))
    return " ".join(
        [",".join(["C", "*", "<NON_REF>"][: alleles - 1]) or ".", ":".join(keys), *cells]
    )


@settings(max_examples=200)
@given(st.lists(records(), min_size=1, max_size=2), st.sampled_from(["auto", "auto", "GT", "GL"]))
def test_generated_vcfs_and_their_bcfs_read_as_pysam_reads_them(save, lines, field):
    path = save(vcf(*lines))
    assert_as_pysam(scanned(path, field), path, field)
    assert_as_pysam(scanned(as_bcf(path), field), path, field)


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


@pytest.fixture
def same_data(save):
    """The example's likelihoods in every form, each with the options that it needs."""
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
    for array, message in [
        (np.ones((2, 4)), "4 genotypes at ploidy 2"),
        ([[0, 30, 255]], "as PL and dosages do"),
        (np.ones(3), r"shape is \(3,\)"),
        ([[0, -1, -2]], "site 1, sample 'Ind0': a likelihood is negative"),
    ]:
        with pytest.raises(seqimpute.InputError, match=message):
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
BROKEN = {
    "the file is empty": "",
    "no known genotype format begins with '>a'": ">a\nACGT\n",
    "line 1: the header has no #CHROM line": "##fileformat=VCFv4.2\n",
    "line 14: there are no samples": vcf("1\t5\t.\tA\tC\t.\t.\t.\tGT"),
    "line 14: the columns are not #CHROM": vcf(GOOD).replace("\t", " "),
    "line 14: duplicate sample names: 's0'": vcf(GOOD).replace("s1", "s0"),
    "line 16, site 1:20, sample 's1': GT has allele number 2, but ALT has 1": vcf(
        GOOD, "C GT:PL 0/0 0/2:0,1,2"
    ),
    "sample 's0': GT has allele number 1, but ALT has 0": vcf(". GT 0/1"),
    "sample 's0': 'A/C' is not a genotype": vcf("C GT A/C"),
    "sample 's0': '0/' is not a genotype": vcf("C GT 0/"),
    "sample 's0': 'x1' is not a number": vcf("C PL 0,x1,2"),
    "sample 's0': a likelihood is infinite": vcf("C GL 0,inf,2"),
    "sample 's0': a likelihood is negative": vcf("C PL 0,-3,-30"),
    "line 15: an allele is empty": vcf("C, GT 0/0"),
    "LAA has allele number 2": vcf("C LAA:LPL 2:0,1,2"),
    "line 16, site 1:20: the header has 2 sample columns, but the line has 1": vcf(
        GOOD, "C GT 0/0"
    ),
    "line 16, site 1:20: the header has 2 sample columns, but the line has 3": vcf(
        GOOD, GOOD + " 0/0"
    ),
    "line 16: a record needs over 9 columns": vcf(GOOD, "1\t20\t.\tA"),
    "line 15: POS is '1e1'": vcf(GOOD).replace("\t10\t", "\t1e1\t"),
    "line 16: a header line is among the records": vcf(GOOD) * 2,
    "200 alleles at ploidy 8 are over the limit": vcf(
        ",".join("C" * 199) + " GT " + "/".join("0" * 8)
    ),
    "ploidy 300 is over the limit": vcf("C GT " + "/".join("0" * 300)),
    "the gzip file is cut off": gzip.compress(vcf(GOOD).encode())[:-9],
    "the header: the file is cut off": b"BCF\x02\x02\xff\x00\x00\x00##",
    "the header: it claims 4,294,967,295 bytes": b"BCF\x02\x02\xff\xff\xff\xff##",
    "line 1: this is not a Beagle header": BEAGLE.replace("Ind1\n", "\n"),
    "line 2, site a:1: the header has 6 value columns, but the line has 5": BEAGLE
    + "a_1 0 1 1 0 0 1 0",
    "line 2, site a:1, sample 'Ind1': a likelihood is negative": BEAGLE + "a_1 0 1 1 0 0 0 -2 -9",
    "line 2: the line is too short": BEAGLE + "a_1 0",
}


@pytest.mark.parametrize("message", BROKEN)
def test_a_broken_file_gets_one_line_and_no_output(message, cli, save):
    path = save(BROKEN[message])
    outcome = cli("genotypes", path, "-o", path.with_name("out.tsv"))
    assert outcome.status == 1
    assert message in outcome.err
    assert re.fullmatch(
        rf"seqimpute: error: {re.escape(str(path))}[,:] .+\. [A-Z].+\n", outcome.err
    )
    assert list(path.parent.iterdir()) == [path]


@pytest.mark.filterwarnings("ignore:.*no site left")
def test_a_bcf_cut_anywhere_but_between_records_is_an_error(save):
    path = save(vcf(GOOD, "C,G GT:PL 0/0:0,1,2,3,4,5 1/2"))
    for raw, whole_records in [(False, []), (True, [0, 3])]:
        content, rows = as_bcf(path, raw).read_bytes(), []
        for size in range(len(content)):
            try:
                rows.append(len(frame(save(content[:size], "cut"))))
            except seqimpute.InputError:
                continue
        assert rows == whole_records


@settings(max_examples=300)
@given(st.booleans(), st.data())
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_damaged_files_are_read_or_refused_but_never_crash(save, binary, data):
    path = save(vcf("C,G GT:DP:LAA:LPL 0/1:9:1:9,0,9 ./2:300:2,1", "C GT:GL 0:0,-1.5 1/1:-9,-1,0"))
    content = bytearray((as_bcf(path, raw=True) if binary else path).read_bytes())
    for _ in range(data.draw(st.integers(1, 3))):
        byte = data.draw(st.integers(0, 255) | st.sampled_from(b"\t:,./09-e"))
        content[-data.draw(st.integers(1, 150))] = byte
    try:
        sites = frame(save(bytes(content), "damaged"), table="sites")
    except seqimpute.InputError as error:
        assert "\n" not in str(error)  # noqa: PT017
    else:
        assert not ((sites.het_imputation < 0) | (sites.het_imputation > 1 + 1e-12)).any()


@pytest.mark.parametrize(("count", "which"), [(81, "fewer"), (40, "more")])
def test_a_wrong_sample_count_for_glf3(same_data, count, which):
    with pytest.raises(seqimpute.InputError, match=f"{which} sites than .*--sample-count"):
        frame(same_data["glf3"][0], input_format="glf3", sample_count=count)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (vcf("C GT 0/1 1/1")[:-3], "its last line has no end"),
        (vcf("C GT:GL 0/0:0,18,156"), "1 sample value with a GL that rises from 0"),
        (vcf("C GT:PL" + " 1/1:90,0,90" * 3), "1 record whose likelihoods rule out"),
        (vcf("C GP 0,1,0"), "1 record with neither GT nor the likelihoods in use"),
        (vcf(GOOD).partition("\n1\t")[0] + "\n", "has no site left to read"),
    ],
    ids=lambda text: text[-12:],
)
def test_doubtful_files_get_a_warning(text, warning, cli, save):
    outcome = cli("genotypes", save(text))
    assert (outcome.status, outcome.err.count("\n")) == (0, 1)
    assert warning in outcome.err


def test_likelihoods_and_calls_tell_the_same_story_in_1000_genomes():
    """68 of its records have PL under the name GL."""
    path = real_genotypes("1kg_lowcov_629.vcf.gz")
    ours, calls = (frame(path, table="sites", field=field) for field in ("auto", "GT"))
    gaps = abs(np.concatenate(ours.alt_freq) - np.concatenate(calls.alt_freq))
    assert not (gaps[ours.n > 100] > 0.3).any()


def test_warnings_about_fields(cli, save):
    path = save(vcf("C GT:PL:GP 0/0:0,1:1,0,0 0/1:1,2:0,1,0", "C GT 0/0 0/0"))
    assert "2 sample values with the wrong number of likelihoods" in cli("genotypes", path).err
    posteriors, absent = cli("genotypes", path, "--field", "gp").err.splitlines()
    assert "posteriors, not likelihoods" in posteriors
    assert "1 record without GP: GT was used instead" in absent
