"""Dealing a file's sites into batches: as they stream by, or where a worker reads its own share."""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from seqimpute.analyses.genotypes.fit import SiteFitter
from seqimpute.core.table import Parts
from seqimpute.errors import InputError
from seqimpute.readers.genotypes import indexed
from seqimpute.readers.genotypes.index import Index, Span
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.genotypes.sites import Site, SiteFile
from seqimpute.readers.source import Source

# A batch ends at whichever comes first: this much input, or this many estimates.
BATCH_BYTES = 1 << 22
_BATCH_ESTIMATES = 1 << 15
# Likewise a worker's share, whose bytes are compressed.
SHARE_BYTES = 1 << 21
_SHARE_ESTIMATES = 1 << 17


class Batch(NamedTuple):
    sites: list[Site]
    work: int  # bytes of the file
    doubts: Sequence[str] = ()


@dataclass(frozen=True)
class Batcher:
    fitter: SiteFitter
    regions: Regions | None

    def of_stream(self, file: SiteFile) -> Iterator[Batch]:
        contigs: set[str] = set()
        yield from self._batches(file.sites, file.source, contigs)
        if self.regions:
            self.regions.warn_of_unused(contigs.__contains__)
        elif not contigs:
            warnings.warn(f"{file.name} has no site left to read", stacklevel=1)

    def in_parts(self, file: SiteFile) -> Parts | None:
        """Shares of an indexed file, which give the same sites as its stream."""
        try:
            found = indexed.open_indexed(file)
        except InputError as error:  # a local run would not have needed it
            warnings.warn(f"{error}. It was not used", stacklevel=1)
            return None
        if not found:
            return None
        reader, index = found
        if not (spans := index.spans(self.regions)):
            return None
        if self.regions:
            self.regions.warn_of_unused(partial(self._has_site, reader, index))
        else:
            spans = indexed.whole_file(spans, reader.size)
        estimates = 3 * self.fitter.fits_a_site * max(1, index.records)
        size = min(SHARE_BYTES, reader.size * _SHARE_ESTIMATES // estimates)
        return Parts(indexed.shares(spans, size), partial(self._of_share, reader))

    def _has_site(self, reader: indexed.IndexedFile, index: Index, contig: str) -> bool:
        sites, _ = reader.read(index.spans(self.regions, [contig]), lambda doubt: None)
        return any(map(self._is_within, sites))

    def _of_share(self, reader: indexed.IndexedFile, spans: list[Span]) -> Iterator[Batch]:
        doubts: list[str] = []
        for batch in self._batches(*reader.read(spans, doubts.append), set()):
            yield batch._replace(doubts=doubts.copy())
            doubts.clear()

    def _is_within(self, site: Site) -> bool:
        return not self.regions or self.regions.overlap(site.chrom, site.pos, site.last)

    def _batches(
        self, stream: Iterable[Site], source: Source | None, contigs: set[str]
    ) -> Iterator[Batch]:
        """There is always one at least, so that a result without rows has its columns."""
        fits, pass_only = self.fitter.fits_a_site, self.fitter.options.pass_only
        sites: list[Site] = []
        size = estimates = done = count = ploidy = 0
        for count, site in enumerate(stream, 1):
            *_, length, alleles = site.record
            size += length
            if self._is_within(site):
                contigs.add(site.chrom)
                if site.passed or not pass_only:
                    if not sites:  # one site stands for the ploidy of its batch
                        ploidy = self.fitter.scan([site]).highest_ploidy
                    sites.append(site)
                    estimates += fits * math.comb(alleles + ploidy - 1, ploidy)
            if size >= BATCH_BYTES or estimates >= _BATCH_ESTIMATES:
                position = source.position if source else count
                yield Batch(sites, position - done)
                sites, size, estimates, done = [], 0, 0, position
        yield Batch(sites, (source.position if source else count) - done)
