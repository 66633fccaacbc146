"""A file gives the same sites, warnings and errors however it is divided among the workers."""

import gzip
import io
import itertools
import struct
import warnings
import zlib

import numpy as np
import pytest
from genotype_support import as_bcf
from hypothesis import given, settings
from hypothesis import strategies as st

import seqimpute
from seqimpute._native import kernels
from seqimpute.analyses.genotypes import batches, passes
from seqimpute.core.table import Text
from seqimpute.readers import stretches
from seqimpute.readers.compression import BGZF_END, BgzfBlock
from seqimpute.readers.genotypes import angsd, bcf, vcf
from seqimpute.readers.genotypes.regions import Interval, Regions
from seqimpute.readers.genotypes.sites import RecordArrays
from seqimpute.readers.source import open_source
from seqimpute.readers.stretches import StretchReader

HEADER = b"##fileformat=VCFv4.2\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT\ta\tb\n"
SITES = 700  # with their long INFO, they reach well beyond what is read with the header


def record(pos, call=b"0/1", name=b"."):
    return b"1\t%d\t%s\tA\tC\t.\t.\t%s\tGT\t0/0\t%s\n" % (pos, name, b"N" * 400, call)


def lines_of_file():
    return [*HEADER.splitlines(keepends=True), *map(record, range(1, SITES + 1))]


def bgzip(content, block_size=3001):
    blocks = []
    for start in range(0, len(content), block_size):
        part = content[start : start + block_size]
        packed = zlib.compress(part, 1, -15)
        checks = struct.pack("<II", zlib.crc32(part), len(part))
        blocks.append(BGZF_END[:16] + struct.pack("<H", len(packed) + 25) + packed + checks)
    return b"".join(blocks) + BGZF_END


def outcome(stored, **options):
    """The positions that come before any error, that error, and the warnings."""
    positions, error = [], None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            for part in seqimpute.iter_genotypes(io.BytesIO(stored), table="sites", **options):
                positions += part["pos"].tolist()
        except seqimpute.InputError as raised:
            error = str(raised)
    return positions, error, [str(warning.message) for warning in caught]


@pytest.fixture(autouse=True)
def small_stretches(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_BYTES", 30_000)


@pytest.mark.parametrize("pack", [bytes, bgzip, gzip.compress])
@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_the_first_fault_has_its_line_and_follows_the_rows_before_it(pack, end):
    lines = lines_of_file()
    lines[300:300] = [b"\n", *HEADER.splitlines(keepends=True)]
    lines[599] = record(595, call=b"0/7")
    lines[601] = lines[690] = b"broken\n"
    stored = pack(b"".join(lines).replace(b"\n", end))
    positions, error, _ = found = outcome(stored, threads=3)
    assert "line 600," in error
    assert positions == list(range(1, len(positions) + 1))
    assert len(positions) > 500
    assert outcome(stored, threads=1) == found


def test_heavy_stretches_become_many_tasks(monkeypatch):
    monkeypatch.setattr(batches, "BATCH_ESTIMATES", 36)
    lines = lines_of_file()
    lines[599] = record(598, call=b"0/7")
    positions, error, _ = outcome(bgzip(b"".join(lines)), threads=2)
    assert "line 600," in error
    assert 597 - 12 <= len(positions) <= 597


@pytest.mark.parametrize("from_end", [29, 32, 33, 45])
def test_damage_is_found_in_the_size_the_checksum_and_the_data(from_end):
    stored = bytearray(bgzip(b"".join(lines_of_file())))
    stored[-from_end] ^= 0x55
    with pytest.raises(seqimpute.InputError) as expected, open_source(io.BytesIO(stored)) as source:
        source.text().read()
    positions, error, _ = outcome(bytes(stored), threads=2)
    assert error == str(expected.value)
    assert len(positions) > 500


def test_a_compressed_beagle_file_has_the_same_sites_and_reports_damage():
    lines = [b"1_%d\t0\t1\t0.2\t0.5\t0.3%s\n" % (pos, b"0" * 200) for pos in range(1, 1501)]
    content = b"marker\tallele1\tallele2\ta\ta\ta\n" + b"".join(lines)
    stored = bytearray(bgzip(content))
    assert outcome(bytes(stored), threads=2) == outcome(content, threads=1)
    positions, error, _ = outcome(bytes(stored[:-40]), threads=2)
    assert "cut off" in error
    assert len(positions) > 1300
    stored[-33] ^= 1
    assert f"before byte {len(stored) - 28:,}" in outcome(bytes(stored), threads=2)[1]


def test_a_file_that_is_cut_between_blocks_is_an_error():
    stored = bgzip(b"".join(lines_of_file())).removesuffix(BGZF_END)
    assert f"byte {len(stored):,}" in outcome(stored, threads=2)[1]


@pytest.mark.parametrize("pack", [bytes, bgzip])
def test_each_warning_about_the_text_is_given_once(pack):
    records = [record(pos, name=b"caf\xe9") for pos in range(1, SITES + 1)]
    stored = pack(HEADER + b"".join(records).rstrip() + bytes(100_000))
    positions, error, messages = outcome(stored, threads=2)
    assert (len(positions), error, len(messages)) == (SITES, None, 3)
    for fact in ("Windows-1252", "100,000 zero bytes", "last line"):
        assert any(fact in message for message in messages)


def test_most_blocks_are_left_for_the_workers():
    content = b"".join(lines_of_file())
    with open_source(io.BytesIO(bgzip(content))) as source:
        found = list(StretchReader(source).stretches(60_000))
    pieces = [piece for stretch in found for piece in stretch.pieces]
    assert sum(piece.size for piece in pieces if isinstance(piece, BgzfBlock)) > 0.7 * len(content)


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([b"a", b"bcdef" * 5, b"\n", b"\r", b"\r\n", "é".encode()])),
    st.integers(1, 40),
    st.integers(1, 40),
)
def test_stretches_hold_the_lines_of_the_file(tokens, block_size, size):
    start = b"#" * 70_000  # a shorter file would be decoded before it is divided
    stored = bgzip(start, 60_000) + bgzip(b"".join(tokens) + b"\n", block_size)
    with open_source(io.BytesIO(stored)) as source:
        expected = source.text().read().encode()
    with open_source(io.BytesIO(stored)) as source:
        texts = [stretch.read() for stretch in StretchReader(source).stretches(size)]
    assert b"".join(text.data.tobytes() for text in texts) == expected
    assert not any(text.warnings or text.fault for text in texts)


def test_a_line_that_is_too_long_is_refused(monkeypatch):
    monkeypatch.setattr(stretches, "_LONG_LINE_BYTES", 1000)
    monkeypatch.setattr("seqimpute.readers.source.MAX_LINE_BYTES", 200_000)
    assert "200,000 bytes" in outcome(bgzip(HEADER + b"A" * 600_000))[1]


def test_every_byte_that_needs_decoding_is_noticed():
    for place, byte in itertools.product([0, 15, 16, 34], range(256)):
        text = np.full(35, ord("A"), np.uint8)
        text[place] = byte
        assert kernels.is_plain_text(text) == (byte < 128 and byte not in b"\r\x1a")


_RECORDS = st.tuples(
    st.sampled_from(["1", " 1 ", "é", "", "#1"]),
    st.sampled_from(["5", "5", "007", "9" * 18, "9" * 19, "\u0663", "5x", ""]),
    st.sampled_from([".", "rs1", "a_name_of_some_length"]),
    st.sampled_from(["A", "A", "ACGT", "Aé", ""]),
    st.sampled_from(
        [
            ".",
            "C",
            "C,G",
            "<DEL>",
            "<DUP:T>",
            "<INS>",
            "<DELTA>",
            "<INV>,<CNV>",
            "<*>",
            "C,<NON_REF>",
            "<",
            "C,",
            "C,,G",
        ]
    ),
    st.just("."),
    st.sampled_from([".", "PASS", "q10"]),
    st.sampled_from(
        [
            ".",
            "END=9",
            "END=2",
            "XEND=70;END=.;END=8x",
            "SVLEN=-30",
            "XSVLEN=7;SVLEN=8;END=9",
            "SVLEN=+4",
            "SVLEN=3,9",
            "SVLEN=",
            "SVLEN=" + "1" * 18,
            "END=" + "1" * 20,
        ]
    ),
    st.sampled_from(["GT\t0/1\t0/0", "GT:LEN\t0/0:12\t0/0:3", ""]),
).map("\t".join)


@settings(max_examples=150)
@given(st.lists(_RECORDS | st.sampled_from(["", " ", "##other", "1\t2"]), max_size=3))
def test_the_kernel_reads_lines_as_python_does(lines):
    encoded = [line.encode() for line in lines]
    expected, fault = sites_before_fault(vcf._read_sites(enumerate(encoded, 7), ["a", "b"]))
    text = np.frombuffer(b"".join(line + b"\n" for line in encoded), np.uint8)
    parsed = vcf.parse_stretch(["a", "b"], text, 7)
    assert list(parsed.sites) == expected
    assert (parsed.record_count, str(parsed.fault)) == (len(lines), str(fault))


_LENGTHS = ["-30", "30", "+4", "3,9", "", ".", "-", "8x", "1" * 17, "1" * 18, "1" * 19]


@pytest.mark.parametrize("alt", ["<DEL>", "<DUP:T>", "<INS>", "<DELTA>", "<DEL", "<INV>,<CNV>"])
def test_the_kernel_reads_structural_variants_as_python_does(alt):
    lines = [
        f"1\t5\t.\tA\t{alt}\t.\t.\tXSVLEN=99;SVLEN={length};END=9\tGT\t0/1".encode()
        for length in _LENGTHS
    ]
    text = np.frombuffer(b"\n".join(lines) + b"\n", np.uint8)
    assert list(vcf.parse_stretch(["a"], text, 1).sites) == list(
        vcf._read_sites(enumerate(lines, 1), ["a"])
    )
    assert kernels.split_vcf_lines(text)["is_unusual"][0] == ("," in alt)


def sites_before_fault(sites):
    found = []
    try:
        for site in sites:
            found.append(site)
    except seqimpute.InputError as error:
        return found, str(error)
    return found, str(None)


_BEAGLE_LINES = st.tuples(
    st.sampled_from(["", " "]),
    st.sampled_from(
        ["1_5", "a_b_07", "a:5", "a_1:2", "_5", "5", "rs12", "a_", "é_1", "a_" + "9" * 19, "marker"]
    ),
    st.sampled_from(["0", "3", "4", "A", "01", "allele1"]),
    st.sampled_from(["1", "T", "allele2", ""]),
    st.sampled_from(["a a a", "0.2\t0.5\t0.3", ""]),
)


@settings(max_examples=150)
@given(st.lists(_BEAGLE_LINES, max_size=3), st.sampled_from(" \t\v"))
def test_the_kernel_reads_beagle_lines_as_python_does(rows, space):
    lines = [space.join(row).encode() for row in rows]
    layout = angsd._BeagleLayout(b"marker allele1 allele2 a a a", [0])
    text = np.frombuffer(b"".join(line + b"\n" for line in lines), np.uint8)
    parsed = angsd._parse_beagle_stretch(layout, text, 7)
    expected = sites_before_fault(angsd._beagle_sites(enumerate(lines, 7), layout))
    assert (list(parsed.sites), str(parsed.fault)) == expected
    assert parsed.record_count == len(lines)


def test_a_fault_in_a_beagle_file_has_its_line():
    lines = [b"1_%d\t0\t1\t0.2\t0.5\t0.3%s\n" % (pos, b"0" * 200) for pos in range(1, 1501)]
    header = b"marker\tallele1\tallele2\ta\ta\ta\n"
    lines[700:700] = [b"\n", header]
    lines[1400] = b"1_1399\t0\t1\t0.2\t0.5\n"
    positions, error, _ = outcome(gzip.compress(header + b"".join(lines)), threads=2)
    assert "line 1402," in error
    assert positions == list(range(1, len(positions) + 1))
    assert len(positions) > 1200


BCF_DECLARATIONS = (
    b'##contig=<ID=0>\n##contig=<ID=1>\n##FILTER=<ID=q,Description="">\n'
    b'##INFO=<ID=N,Number=1,Type=String,Description="">\n'
    b'##FORMAT=<ID=GT,Number=1,Type=String,Description="">\n'
)


@pytest.fixture(scope="module")
def bcf_parts(tmp_path_factory):
    """The header of an uncompressed BCF, and each of its records."""
    kinds = itertools.cycle(
        [b".\tA\tC\t.\tPASS", b"rs1\tACGT\tA,<*>,C\t.\tq", b"%s\tA\t.\t.\t." % (b"x" * 20)]
    )
    lines = [
        b"1\t%d\t%s\tN=%s\tGT\t0/0\t0/0\n" % (pos, next(kinds), b"N" * 400)
        for pos in range(1, SITES + 1)
    ]
    path = tmp_path_factory.mktemp("bcf") / "calls.vcf"
    path.write_bytes(HEADER.replace(b"#CHROM", BCF_DECLARATIONS + b"#CHROM") + b"".join(lines))
    stream = io.BytesIO(as_bcf(path, raw=True).read_bytes())
    start = stream.read(9)
    header, records = start + stream.read(int.from_bytes(start[5:], "little")), []
    while sizes := stream.read(8):
        records.append(sizes + stream.read(sum(struct.unpack("<II", sizes))))
    return header, records


@settings(max_examples=300)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(8, 64), st.integers(0, 255)), max_size=2))
def test_the_kernel_reads_bcf_records_as_python_does(bcf_parts, changes):
    header, records = bcf_parts
    records = list(map(bytearray, records[:3]))
    for row, place, byte in changes:
        records[row][place] = byte
    content = b"".join(records)
    magic, text = bcf._read_header(io.BytesIO(header))
    layout = bcf._layout_of(magic, bcf._header_lines(text))
    parsed = bcf._parse_stretch(layout, np.frombuffer(content, np.uint8), 7)
    expected = sites_before_fault(bcf._read_sites(io.BytesIO(content), layout, itertools.count(7)))
    assert (list(parsed.sites), str(parsed.fault)) == expected
    assert parsed.record_count == 3
    assert changes or isinstance(parsed.sites.records, RecordArrays)


@pytest.mark.parametrize("pack", [bytes, bgzip])
@pytest.mark.parametrize("fault", ["cut off", "damaged"])
def test_a_fault_in_a_bcf_has_its_record_and_follows_the_rows_before_it(bcf_parts, pack, fault):
    header, records = bcf_parts
    last = records[-1][:-3] if fault == "cut off" else records[-1][:8] + b"\7" + records[-1][9:]
    stored = pack(b"".join([header, *records[:300], header, *records[300:-1], last]))
    positions, error, _ = found = outcome(stored, threads=3)
    assert f"record {SITES}" in error
    assert fault in error
    assert positions == list(range(1, len(positions) + 1))
    assert len(positions) > 300  # past the second header
    assert outcome(stored, threads=1) == found


def test_the_batches_of_a_bootstrap_are_shared_among_the_threads(monkeypatch):
    tasks, run_task = [], passes._run_task
    monkeypatch.setattr(passes, "_run_task", lambda *given: tasks.append(1) or run_task(*given))
    monkeypatch.setattr(batches, "BATCH_ESTIMATES", 3 * 3 * 10)
    stored = b"".join(lines_of_file()[: 2 + 40])
    assert outcome(stored, threads=2, bootstrap=2)[0] == list(range(1, 41))
    assert len(tasks) == 4


_SPANS = st.lists(st.tuples(st.sampled_from("ab"), st.integers(0, 30), st.integers(0, 5)))


@settings(max_examples=30)
@given(_SPANS, _SPANS)
def test_regions_select_many_sites_as_they_do_one(intervals, sites):
    regions = Regions(Interval(name, first, first + more) for name, first, more in intervals)
    firsts = np.array([first for _, first, _ in sites], np.int64)
    lasts = firsts + np.array([more for _, _, more in sites], np.int64)
    names = [name for name, _, _ in sites]
    expected = list(map(regions.overlap, names, firsts, lasts))
    assert regions.overlaps(Text.of(names), firsts, lasts).tolist() == expected
