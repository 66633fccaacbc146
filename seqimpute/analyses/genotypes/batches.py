"""Dividing a file's sites into batches, each of which is fitted at once.

The main process divides the file into *parts* for the workers, and reads as little of it as it can:

- VCF, BCF and Beagle files are divided into stretches, which the workers split into sites.
- On a cluster, a file with an index is divided into *shares*, which the workers read themselves.
- Any other file is read site by site, and each part is one batch. Other threads decompress it, if
  it is bgzipped.
"""

import math
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from seqimpute.analyses.genotypes.fit import SiteFitter
from seqimpute.errors import InputError, add_file_name
from seqimpute.readers.genotypes import indexed
from seqimpute.readers.genotypes.indexed import Index, Span
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.genotypes.sites import (
    UNKNOWN_NUMBER,
    Site,
    SiteArrays,
    SiteFile,
    StretchParser,
)
from seqimpute.readers.stretches import Stretch

# A batch ends at whichever comes first: this much input, or this many estimates. A stretch has this
# much input too, so it never has to be divided for its size.
BATCH_BYTES = 1 << 23
BATCH_ESTIMATES = 1 << 15
# The same for a share, whose bytes are compressed
SHARE_BYTES = 1 << 21
_SHARE_ESTIMATES = 1 << 17


class Share(NamedTuple):
    file: indexed.IndexedFile
    spans: list[Span]


@dataclass
class Findings:
    """What reading a part has shown, besides its sites."""

    records: int = 0  # in a text, all of its lines
    contigs: set[str] = field(default_factory=set)  # of the sites in the regions
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Batcher:
    """It also applies the filters on sites that need no fit: regions, and FILTER.

    Each part gives at least one batch, so that a result without rows still has its columns.
    """

    fitter: SiteFitter
    regions: Regions | None
    parse_stretch: StretchParser | None  # set only for a file that is read in stretches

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

    def of_share(self, share: Share, findings: Findings) -> Iterator[Sequence[Site]]:
        with share.file.open(share.spans, findings.warnings.append) as part:
            if part.stretches is None:
                yield from self.of_sites(part.sites, findings)
                return
            for stretch in part.stretches.reader.stretches(BATCH_BYTES):
                yield from self.of_stretch(stretch, UNKNOWN_NUMBER, findings)

    def of_stretch(
        self, stretch: Stretch, first_number: int, findings: Findings
    ) -> Iterator[SiteArrays]:
        """`first_number` is that of the stretch's first line or record, or UNKNOWN_NUMBER."""
        assert self.parse_stretch
        content = stretch.read()
        sites, record_count, bad_record = self.parse_stretch(content.data, first_number)
        findings.records += record_count
        if not bad_record:
            findings.warnings += content.warnings
        if self.regions:
            sites = sites.take(self.regions.overlaps(sites.chrom, sites.pos, sites.last))
        findings.contigs.update(sites.chrom.vocabulary.words)
        if self.fitter.options.pass_only:
            sites = sites.take(sites.passed)

        start = 0
        while (end := self._end_of_batch(sites, start)) < len(sites):
            yield sites.take(np.arange(start, end))
            start = end
        last_batch = sites.take(np.arange(start, len(sites)))
        if fault := bad_record or content.fault:
            self.fitter.scan(last_batch)  # it may have an earlier fault
            raise add_file_name(fault, stretch.file_name)
        yield last_batch

    def of_sites(self, stream: Iterable[Site], findings: Findings) -> Iterator[list[Site]]:
        pass_only = self.fitter.options.pass_only
        sites: list[Site] = []
        size = estimates = ploidy = 0  # of the batch so far
        for site in stream:
            size += site.record.end
            if self._in_regions(site):
                findings.contigs.add(site.chrom)
                if site.passed or not pass_only:
                    if not sites:
                        ploidy = self._ploidy_of_batch(site)
                    sites.append(site)
                    estimates += self._estimates(site.record.alleles, ploidy)
            if size >= BATCH_BYTES or estimates >= BATCH_ESTIMATES:
                yield sites
                sites = []
                size = estimates = 0
        yield sites

    def _end_of_batch(self, sites: SiteArrays, start: int) -> int:
        if start == len(sites):
            return start
        ploidy = self._ploidy_of_batch(sites[start])
        alleles = sites.alleles[start : start + BATCH_ESTIMATES // self.fitter.fits_per_site + 1]
        estimates = np.zeros(alleles.max() + 1, np.int64)  # for each number of alleles
        for count in np.flatnonzero(np.bincount(alleles)).tolist():
            estimates[count] = min(BATCH_ESTIMATES, self._estimates(count, ploidy))
        last = int(np.searchsorted(estimates[alleles].cumsum(), BATCH_ESTIMATES))
        return min(start + last + 1, len(sites))

    def _ploidy_of_batch(self, first_site: Site) -> int:
        """The first site stands for the others."""
        return self.fitter.scan([first_site]).highest_ploidy

    def _estimates(self, alleles: int, ploidy: int) -> int:
        return self.fitter.fits_per_site * math.comb(alleles + ploidy - 1, ploidy)

    def _has_site(self, reader: indexed.IndexedFile, index: Index, contig: str) -> bool:
        with reader.open(index.spans(self.regions, [contig]), lambda message: None) as part:
            return any(map(self._in_regions, part.sites))

    def _in_regions(self, site: Site) -> bool:
        return not self.regions or self.regions.overlap(site.chrom, site.pos, site.last)
