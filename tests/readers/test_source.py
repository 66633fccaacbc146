"""Encodings, compression and open files, which all readers share."""

import bz2
import functools
import gzip
import io
import lzma
import struct
import zlib

import pytest
from reader_support import mentions
from support import read, read_text

from seqimpute import InputError
from seqimpute.readers import source

TEXT = ">Müller\nACGT\nAC\n>œuf\nAC-T\nAA\n"
EXPECTED = {"Müller": "ACGTAC", "œuf": "AC-TAA"}


def bgzf_block(data):
    deflated = zlib.compress(data, wbits=-15)
    header = b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0" + struct.pack("<H", len(deflated) + 25)
    return header + deflated + struct.pack("<II", zlib.crc32(data), len(data))


def bgzip(data):
    return b"".join(map(bgzf_block, [data[:17], data[17:], b""]))


COMPRESSORS = [gzip.compress, bgzip, bz2.compress, lzma.compress]


@pytest.fixture(params=[1, 5, 1 << 17], autouse=True)
def chunk_size(request, monkeypatch):
    """Tiny reads split characters, line ends and compressed members."""
    monkeypatch.setattr(source, "CHUNK_SIZE", request.param)


@pytest.mark.parametrize(
    "codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings(codec, line_end):
    assert read_text(TEXT.replace("\n", line_end).encode(codec)) == EXPECTED


def test_a_windows_code_page_is_read_with_a_warning():
    with pytest.warns(UserWarning, match=mentions("Windows-1252", "UTF-8")):
        assert read_text(TEXT.encode("cp1252") + b"\x1a") == EXPECTED


def test_files_joined_with_their_marks():
    assert read_text(b">a\nAC\n\xef\xbb\xbf>b\nAC\n") == {"a": "AC", "b": "AC"}


def test_line_numbers_count_crlf_once():
    with pytest.raises(InputError, match=mentions("line 43")):
        read_text("\r\n" * 42 + "what\r\n")


def test_cut_off_utf16():
    with pytest.raises(InputError, match=mentions("UTF-16", "cut off")):
        read_text(TEXT.encode("utf-16")[:-1])


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_compression(compress):
    data = TEXT.encode()
    assert read_text(compress(data)) == EXPECTED
    assert read_text(compress(data[:9]) + compress(data[9:])) == EXPECTED
    assert read_text(gzip.compress(compress(TEXT.encode("utf-16")))) == EXPECTED


@functools.cache
def long_runs(compress):
    return compress(b">a\n" + b"A" * 3_000_000 + b"\n>b\n" + b"C" * 3_000_000)


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_content_far_larger_than_its_compressed_form(compress):
    assert read_text(long_runs(compress)) == {"a": "A" * 3_000_000, "b": "C" * 3_000_000}


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_a_file_cut_anywhere_is_an_error(compress):
    whole = compress(TEXT.encode())
    for size in range(6, len(whole)):
        with pytest.raises(InputError, match="cut off"):
            read_text(whole[:size])


@pytest.mark.parametrize("compress", COMPRESSORS)
def test_damage_in_a_later_member_is_an_error(compress):
    later = bytearray(compress(b">c\nACGTAC\n" * 9))
    later[len(later) // 3] ^= 0xFF
    with pytest.raises(InputError, match=r"damaged|cut off"):
        read_text(compress(TEXT.encode()) + later)


def test_archives_that_we_cannot_open_are_named():
    with pytest.raises(InputError, match=mentions("zip", "unpack")):
        read_text(b"PK\x03\x04" + bytes(40))


def test_an_endless_line_is_refused(monkeypatch):
    class Endless:
        def read(self, size):
            return b">" * size

    monkeypatch.setattr(source, "MAX_LINE_BYTES", 100_000)
    with pytest.raises(InputError, match=mentions("line", "limit", "100,000")):
        read(Endless())


def test_open_files_are_read_and_left_open(save):
    with (
        save(TEXT).open(encoding="utf-8") as text,
        save(bgzip(TEXT.encode()), "z").open("rb") as raw,
    ):
        for file in (text, raw, io.StringIO(TEXT)):
            assert read(file) == EXPECTED
            assert not file.closed


def test_a_compressed_file_opened_as_text(save):
    path = save(gzip.compress(b">a\nA"))
    with path.open(encoding="utf-8") as file, pytest.raises(InputError, match="'rb'"):
        read(file)
