"""Reading parts of an indexed VCF or BCF: the regions asked for, or a worker's share."""

import os
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import IO

from seqimpute.errors import InputError, adding_file_name
from seqimpute.readers.compression import BGZF_END, bgzf_block
from seqimpute.readers.genotypes.index import INDEX_AGAIN, Index, Span, read_index
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.genotypes.sites import Layout, Site, SiteFile
from seqimpute.readers.source import Source, warn

_BLOCK = 1 << 16


@dataclass(frozen=True)
class IndexedFile:
    """All that another process needs to read spans of it."""

    name: str
    path: str
    size: int
    layout: Layout

    def read(
        self, spans: Sequence[Span], doubt: Callable[[str], None] = warn
    ) -> tuple[Iterator[Site], Source]:
        def content() -> Generator[bytes]:
            with self._open() as file:
                for span in _joined(spans):
                    before, last = source.position, b""
                    for chunk in _content(file, span):
                        passed = file.tell() - span.start // _BLOCK
                        source.position = before + min(span.size, passed)
                        last = chunk[-1:] or last
                        yield chunk
                    whole = not self.layout.is_text or last in {b"\n", b""}
                    if not whole and any(_content(file, Span(span.end, self.size * _BLOCK))):
                        raise _misfit()

        def sites() -> Iterator[Site]:
            with adding_file_name(self.name), closing(chunks):
                if spans:
                    yield from self.layout.sites(source, spans[0].start == 0)

        chunks = content()
        source = Source(self.name, chunks, size=sum(span.size for span in spans), doubt=doubt)
        return sites(), source

    def _open(self) -> IO[bytes]:
        if not (os.access(self.path, os.R_OK) and os.path.getsize(self.path) == self.size):
            raise InputError(
                f"the file at {self.path} is out of reach, or has changed",
                "A cluster's workers need it at that path; or send it through standard input",
            )
        return open(self.path, "rb")


def open_indexed(file: SiteFile) -> tuple[IndexedFile, Index] | None:
    """None without an index that can be trusted. Then the whole file is read."""
    if not (file.layout and (path := file.path)):
        return None
    if not (index := next(filter(os.path.isfile, [path + ".csi", path + ".tbi"]), None)):
        return None
    # Copying can leave a good index a little older than its file.
    if os.path.getmtime(index) < os.path.getmtime(path) - 2:
        warnings.warn(f"{index} is older than its file, and was not used", stacklevel=1)
        return None
    with open(path, "rb") as raw:
        raw.seek(max(0, (size := os.path.getsize(path)) - len(BGZF_END)))
        if raw.read() != BGZF_END:
            return None  # if it is cut off, reading it all says so
    reader = IndexedFile(file.name, os.path.realpath(path), size, file.layout)
    return reader, read_index(index, file.layout.contigs)


def narrowed(file: SiteFile, regions: Regions | None) -> SiteFile:
    """With only the sites in and near the regions, if there is an index."""
    if not (regions and (found := open_indexed(file))):
        return file
    reader, index = found
    sites, source = reader.read(index.spans(regions))
    return replace(file, sites=sites, source=source)


def shares(spans: Sequence[Span], size: int) -> Iterator[list[Span]]:
    """Runs of spans, each of about `size` compressed bytes."""
    share: list[Span] = []
    total = 0
    for span in spans:
        share.append(span)
        if (total := total + span.size) >= size:
            yield _joined(share)
            share, total = [], 0
    yield _joined(share)


def whole_file(spans: Sequence[Span], size: int) -> list[Span]:
    """Cut where these spans start. Nothing is left out, even if the index does not know of it."""
    cuts = [0, *(span.start for span in spans[1:]), size * _BLOCK]
    return list(map(Span, cuts, cuts[1:]))


def _joined(spans: Sequence[Span]) -> list[Span]:
    joined: list[Span] = []
    for span in spans:
        touches = joined and joined[-1].end == span.start
        joined.append(Span(joined.pop().start, span.end) if touches else span)
    return joined


def _content(file: IO[bytes], span: Span) -> Iterator[bytes]:
    (place, skipped), (last, kept) = divmod(span.start, _BLOCK), divmod(span.end, _BLOCK)
    if last > os.fstat(file.fileno()).st_size or span.start > span.end:
        raise _misfit()
    file.seek(place)
    while place < last or (place == last and kept):
        content = bgzf_block(file)
        if content is None or max(skipped, kept * (place == last)) > len(content):
            raise _misfit()
        yield content[skipped : kept if place == last else None]
        if place < last < file.tell():
            raise _misfit()
        place, skipped = file.tell(), 0


def _misfit() -> InputError:
    return InputError("its index does not fit it", INDEX_AGAIN)
