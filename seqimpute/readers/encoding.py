"""Text in any common encoding, with any line ends, as UTF-8 with LF."""

import codecs
from collections.abc import Callable, Iterator

from seqimpute.errors import InputError
from seqimpute.parallel.machine import usable_memory
from seqimpute.readers.compression import peek

LONGEST_LINE = 1 << 30

_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_FALLBACK = "seqimpute-windows-1252"


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    stray = error.object[error.start : error.end]
    return "".join(bytes([b]).decode("cp1252", "ignore") or chr(b) for b in stray), error.end


codecs.register_error(_WINDOWS_FALLBACK, _as_windows)


def longest_line() -> int:
    """Less where memory is short, since a line is copied a few times."""
    return min(LONGEST_LINE, usable_memory() // 4)


def clean_text(chunks: Iterator[bytes], doubt: Callable[[str], None]) -> Iterator[bytes]:
    """Chunks of valid UTF-8, none of them empty, with LF line ends and no byte-order marks.

    `doubt` hears what to say after the file's name, if the encoding is a guess.
    """
    head, chunks = peek(chunks, 64)
    wide = _wide_encoding(head)
    return _with_lf(_from_wide(chunks, wide) if wide else _from_narrow(chunks, doubt))


def _wide_encoding(head: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each ASCII letter.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and not min(even, odd):
        return "utf-16-be" if even else "utf-16-le"
    return None


def _to_utf8(text: str) -> bytes:
    # Files joined with `cat` have marks in the middle too.
    return text.replace("\ufeff", "").encode()


def _from_wide(chunks: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    try:
        yield from map(_to_utf8, codecs.iterdecode(chunks, encoding))
    except UnicodeDecodeError as error:
        raise InputError(
            f"the {encoding.upper()} text is damaged or cut off", "Save it again as UTF-8"
        ) from error


def _from_narrow(chunks: Iterator[bytes], doubt: Callable[[str], None]) -> Iterator[bytes]:
    decoder = codecs.getincrementaldecoder("utf-8")()

    def recode(chunk: bytes, final: bool = False) -> bytes:
        if chunk.isascii() and not decoder.getstate()[0]:
            return chunk
        try:
            return _to_utf8(decoder.decode(chunk, final))
        except UnicodeDecodeError:
            doubt(
                " is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8"
            )
            decoder.errors = _WINDOWS_FALLBACK
            return _to_utf8(decoder.decode(chunk, final))

    yield from map(recode, chunks)
    yield recode(b"", final=True)


def _with_lf(chunks: Iterator[bytes]) -> Iterator[bytes]:
    after_cr = False
    line_length, limit = 0, longest_line()
    for chunk in filter(None, chunks):
        skip_lf = after_cr and chunk.startswith(b"\n")
        after_cr = chunk.endswith(b"\r")
        chunk = chunk[skip_lf:].replace(b"\x1a", b"")  # DOS programs end a file with Ctrl-Z
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        last_end = chunk.rfind(b"\n")
        line_length = len(chunk) - last_end - 1 + (line_length if last_end < 0 else 0)
        if line_length > limit:
            raise InputError(
                f"a line is longer than the limit of {limit:,} bytes",
                "Check that it is the right file, and wrap its lines",
            )
        if chunk:
            yield chunk
