"""Writing bgzip: gzip that any program reads, that tabix can index, and that shows if it is cut."""

import io
import struct
from typing import IO, Any

from isal import isal_zlib

_BLOCK = 0xFF00  # even if it does not shrink, this fits the format's 64 KiB
_HEADER = bytes.fromhex("1f8b08040000000000ff060042430200")
_EMPTY = b"\x03\x00"  # the end marker is an empty block, deflated just so


class BgzfWriter(io.BufferedIOBase):
    """Blocks have a fixed size, so the file does not depend on how it was written."""

    def __init__(self, raw: IO[bytes]) -> None:
        self._raw = raw
        self._pending = b""

    def write(self, data: Any) -> int:
        content = memoryview(self._pending + data)
        whole = len(content) - len(content) % _BLOCK
        self._pending = bytes(content[whole:])
        for start in range(0, whole, _BLOCK):
            self._write_block(content[start : start + _BLOCK])
        return len(data)

    def close(self) -> None:
        if not self.closed:
            super().close()
            if self._pending:
                self._write_block(self._pending)
            self._write_block(b"")

    def _write_block(self, content: bytes | memoryview) -> None:
        deflated = isal_zlib.compress(content, wbits=-15) if content else _EMPTY
        size = struct.pack("<H", len(_HEADER) + 2 + len(deflated) + 8 - 1)
        check = struct.pack("<II", isal_zlib.crc32(content), len(content))
        self._raw.write(_HEADER + size + deflated + check)
