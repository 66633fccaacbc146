"""Dividing a file's sites into batches, each of which is fitted as one task.

Usually the file is read in one process, as a stream. On a cluster, a file with an index is first
divided into *shares*, and each worker reads the batches of its own share.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from seqimpute.analyses.genotypes.fit import SiteFitter
from seqimpute.errors import InputError
from seqimpute.readers.genotypes import indexed
from seqimpute.readers.genotypes.indexed import Index, Span
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.genotypes.sites import Site, SiteFile
from seqimpute.readers.source import Source

# A batch ends at whichever comes first: this much input, or this many estimates.
BATCH_BYTES = 1 << 22
_BATCH_ESTIMATES = 1 << 15
# The same for a share, whose bytes are compressed
SHARE_BYTES = 1 << 21
_SHARE_ESTIMATES = 1 << 17


class Batch(NamedTuple):
    sites: list[Site]
    work: int  # the bytes of the file that were read for it; without a file, the sites
    input_warnings: Sequence[str] = ()


class Share(NamedTuple):
    file: indexed.IndexedFile
    spans: list[Span]


@dataclass(frozen=True)
class Batcher:
    """It also applies the filters on sites that need no fit: regions, and FILTER."""

    fitter: SiteFitter
    regions: Regions | None

    def of_stream(self, file: SiteFile) -> Iterator[Batch]:
        contigs: set[str] = set()
        yield from self._batches(file.sites, file.source, contigs)
        if self.regions:
            self.regions.warn_of_unused(contigs.__contains__)
        elif not contigs:
            warnings.warn(f"{file.name} has no site left to read", stacklevel=1)

    def shares(self, file: SiteFile) -> Iterator[Share] | None:
        """Together they have the same sites as the stream. None without a usable index."""
        try:
            found = indexed.open_indexed(file)
        except InputError as error:  # a local run would not have needed the index
            warnings.warn(f"{error}. It was not used", stacklevel=1)
            return None
        if not found:
            return None
        reader, index = found
        spans = index.spans(self.regions)
        if not spans:
            return None
        if self.regions:
            self.regions.warn_of_unused(partial(self._has_site, reader, index))
        else:
            spans = indexed.cover_whole_file(spans, reader.size)
        estimates = 3 * self.fitter.fits_per_site * max(1, index.records)  # of three genotypes
        size = min(SHARE_BYTES, reader.size * _SHARE_ESTIMATES // estimates)
        return (Share(reader, share) for share in indexed.divide_into_shares(spans, size))

    def of_share(self, share: Share) -> Iterator[Batch]:
        """This runs on a worker, so warnings about the input travel back with the batches."""
        messages: list[str] = []
        sites, source = share.file.read(share.spans, messages.append)
        for batch in self._batches(sites, source, set()):
            yield batch._replace(input_warnings=messages.copy())
            messages.clear()

    def _has_site(self, reader: indexed.IndexedFile, index: Index, contig: str) -> bool:
        sites, _ = reader.read(index.spans(self.regions, [contig]), lambda message: None)
        return any(map(self._in_regions, sites))

    def _in_regions(self, site: Site) -> bool:
        return not self.regions or self.regions.overlap(site.chrom, site.pos, site.last)

    def _batches(
        self, stream: Iterable[Site], source: Source | None, contigs: set[str]
    ) -> Iterator[Batch]:
        """There is always at least one, so that a result without rows still has its columns.

        The contig of each site in the regions is added to `contigs`.
        """
        fits, pass_only = self.fitter.fits_per_site, self.fitter.options.pass_only
        sites: list[Site] = []
        size = estimates = ploidy = 0  # of the batch so far
        sites_read = work_done = 0
        for sites_read, site in enumerate(stream, 1):
            size += site.record.end
            if self._in_regions(site):
                contigs.add(site.chrom)
                if site.passed or not pass_only:
                    if not sites:  # the first site stands for the ploidy of its batch
                        ploidy = self.fitter.scan([site]).highest_ploidy
                    sites.append(site)
                    estimates += fits * math.comb(site.record.alleles + ploidy - 1, ploidy)
            if size >= BATCH_BYTES or estimates >= _BATCH_ESTIMATES:
                position = source.position if source else sites_read
                yield Batch(sites, position - work_done)
                sites, work_done = [], position
                size = estimates = 0
        position = source.position if source else sites_read
        yield Batch(sites, position - work_done)
