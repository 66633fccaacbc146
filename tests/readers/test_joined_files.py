"""Files that were compressed, padded or joined give the same result as the plain, whole file."""

import bz2
import gzip
import io
import lzma
import struct
import tarfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import mentions
from table_support import zstd
from test_source import bgzf_block, bgzip

import seqimpute
from seqimpute import InputError
from seqimpute.readers import source
from seqimpute.readers.tabular.samples import read_population_map, read_sample_names
from seqimpute.readers.tabular.values import read_values

TEXT = b">a\nACGTACGTACGTACGTACGT\n>b\nACGTACGTACGTACGTACGA\n"
COMPRESSORS = [gzip.compress, bgzip, bz2.compress, zstd.compress]
SKIPPABLE_FRAME = struct.pack("<II", 0x184D2A53, 5) + b"notes"


def content_of(stored):
    with source.open_source(io.BytesIO(stored)) as opened:
        return opened.binary().read()


def quick_xz(data):
    return lzma.compress(data, preset=0)


MEMBERS = st.tuples(
    st.text("ACGT\n", max_size=40).map(str.encode),
    st.sampled_from([*COMPRESSORS, quick_xz]),
    st.sampled_from([b"", b"\0" * 4, b"\0" * 512, b"\n", SKIPPABLE_FRAME]),
)


@settings(max_examples=60)
@given(
    st.lists(MEMBERS, min_size=1, max_size=4),
    st.lists(st.sampled_from(COMPRESSORS), max_size=2),
    st.sampled_from([1, 7, 1 << 17]),
)
def test_any_members_padding_and_layers(members, layers, chunk_size):
    stored = b"".join(compress(data) + padding for data, compress, padding in members)
    for compress in layers:
        stored = compress(stored)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(source, "CHUNK_SIZE", chunk_size)
        assert content_of(stored) == b"".join(data for data, _, _ in members)


def test_zstd_that_begins_with_a_skippable_frame_or_has_a_long_window():
    compressor = zstd.ZstdCompressor(options={zstd.CompressionParameter.window_log: 10})
    frame = bytearray(compressor.compress(TEXT) + compressor.flush())
    frame[5] = (31 - 10) << 3  # the window's size, as `zstd --long=31` states it for a pipe
    assert content_of(SKIPPABLE_FRAME + frame) == TEXT


def test_zstd_content_far_larger_than_its_file():
    assert content_of(zstd.compress(b"A" * 5_000_000) * 2) == b"A" * 10_000_000


def test_zstd_cut_inside_any_frame():
    frames = [zstd.compress(TEXT), SKIPPABLE_FRAME, zstd.compress(TEXT)]
    for index, frame in enumerate(frames):
        for size in range(1 if index else 4, len(frame)):
            with pytest.raises(InputError, match=mentions("zstd", "cut off")):
                content_of(b"".join(frames[:index]) + frame[:size])


def tar_of(data):
    file = io.BytesIO()
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        member = tarfile.TarInfo("a.fasta")
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


@pytest.mark.parametrize(
    ("stored", "facts"),
    [
        (bgzf_block(TEXT) + bytes(512), ["bgzip", "cut off"]),
        (gzip.compress(TEXT) + bgzf_block(TEXT), ["bgzip", "cut off"]),
        (zstd.compress(TEXT) + TEXT, ["zstd", "not compressed", "joined"]),
        (zstd.compress(TEXT)[:4] + b"\xff" * 20, ["zstd", "damaged"]),
        (TEXT + gzip.compress(TEXT), ["compressed", "joined", "unpack"]),
        (TEXT + TEXT.decode().encode("utf-16"), ["UTF-16", "joined"]),
        (tar_of(TEXT), ["tar", "unpack"]),
    ],
    ids=range(7),
)
def test_refusals(stored, facts):
    with pytest.raises(InputError, match=mentions(*facts)):
        seqimpute.distance(io.BytesIO(stored))


@pytest.mark.parametrize(
    ("name", "stored"),
    [("a.fa.gz", TEXT), ("a.xlsx", TEXT), ("a.fa", zstd.compress(TEXT)), ("a.zst", bgzip(TEXT))],
    ids=range(4),
)
def test_the_extension_does_not_matter(name, stored, cli, save):
    assert cli("distance", save(stored, name)).rows == cli("distance", save(TEXT)).rows != []


def test_zero_bytes_after_plain_text():
    with pytest.warns(UserWarning, match=mentions("300 zero bytes", "padding", "interrupted")):
        assert read_sample_names(io.BytesIO(b"a\nb\n" + bytes(300))) == ["a", "b"]


def phenotypes(file):
    return seqimpute.phenotypes(file, map="abo", threads=1)["plugin"].tolist()


def haplotypes(file):
    result = seqimpute.haplotypes(file, threads=1)
    return result["haplotype"].tolist(), result["frequency"].tolist()


TABLES = [
    (phenotypes, "phenotype,count\n", "A,5\nO,7\n", "B,2\nA,1\n"),
    (phenotypes, '"phenotype" "n"\n', '"1" "A" 5\n"2" "O" 7\n', '"1" "B" 2\n"2" "A" 1\n'),
    (haplotypes, "id,A_1,A_2\n", "a,1,2\nb,1,1\n", "c,2,2\nd,1,3\n"),
    (haplotypes, "# version 3\nid\tS1\tS2\n", "a\tAG\tCC\nb\tAA\tCT\n", "c\tGG\tTT\n"),
    (haplotypes, "Typings,,\nid,DQB,DQB\n", "a,1,2\nb,1,1\n", "c,2,2\nd,1,3\n"),
    (lambda file: read_population_map(file, {"a", "b"}), "sample,pop\n", "a,x\n", "b,y\n"),
    (lambda file: read_sample_names(file, {"a", "b"}), "sample\n", "a\n", "b\n"),
    (lambda file: read_values(file, None).values.tolist(), "ks\n", "1\n2\n", "3\n4\n"),
    (lambda file: read_values(file, 2).values.tolist(), "id,2024\n", "a,1\nb,2\n", "c,3\n"),
]


@pytest.mark.parametrize(("read", "header", "first", "second"), TABLES, ids=range(len(TABLES)))
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_tables_joined_with_their_headers(read, header, first, second, encoding):
    whole = header + first + second.replace('"1"', '"3"').replace('"2"', '"4"')
    parts = [gzip.compress((header + rows).encode(encoding)) for rows in (first, second)]
    assert read(io.BytesIO(b"".join(parts))) == read(io.StringIO(whole))


def test_a_header_joined_to_a_line_without_an_end():
    joined = io.StringIO("sample,pop\na,x\nb,ysample,pop\nc,y\n")
    assert read_population_map(joined, {"a", "b", "c"}) == {"a": "x", "b": "y", "c": "y"}


@pytest.mark.parametrize("header", ["id,B_1,B_2,A_1,A_2", "id,A_1,A_2,C_1,C_2"])
def test_joined_tables_with_other_columns_are_refused(header):
    with pytest.raises(InputError, match=mentions("line 3", "header", "line 1", "same columns")):
        haplotypes(io.StringIO(f"id,A_1,A_2,B_1,B_2\na,1,2,3,4\n{header}\nb,3,4,1,2\n"))
