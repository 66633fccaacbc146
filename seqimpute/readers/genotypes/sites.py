"""What every genotype format gives: samples, a stream of sites, and a way to scan their columns."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from seqimpute._native import kernels
from seqimpute._native.kernels import Scale
from seqimpute.core.arrays import Codes
from seqimpute.errors import InputError, add_file_name, listed, quoted
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.source import Source

# The FORMAT fields with a value for each genotype: their scale, and whether alleles are local.
FIELDS = {
    "PL": (Scale.phred, False),
    "GL": (Scale.log10, False),
    "LPL": (Scale.phred, True),
    "GP": (Scale.posterior, False),
    "PP": (Scale.phred, False),
}

CALLS_WITH_DEPTH = "GT+DP"  # a field of our own: GT, but not where DP is 0


class Record(NamedTuple):
    """A site as it stands in the file. The native scanners take it as a plain tuple."""

    data: bytes
    start: int  # of the samples' values in `data`
    end: int
    alleles: int  # how many, with the reference


class Site(NamedTuple):
    chrom: str
    pos: int
    id: str
    ref: str
    alt: str
    last: int  # the last position that it covers
    passed: bool
    number: int  # of its line or record; 0 if it was reached through an index
    record: Record


@dataclass(frozen=True)
class Request:
    """The options that bear on reading."""

    field: str = "auto"
    regions: Regions | None = None
    sample_count: int | None = None
    ploidy: int | None = None

    def vcf_fields(self) -> tuple[tuple[str, str, str], list[tuple[str, Scale, bool]]]:
        """The keys and fields that `kernels.scan_vcf` takes. No key is empty, so '' is none."""
        names = {"auto": ["PL", "GL", "LPL"], "GT": [], CALLS_WITH_DEPTH: []}.get(
            self.field, [self.field]
        )
        keys = ("GT", "" if self.field == "GT" else "DP", "LAA")
        return keys, [(name, *FIELDS[name]) for name in names]


class VcfText(Protocol):
    """Gives back the input as VCF."""

    def header(self) -> list[str]: ...

    def records(self, sites: Sequence[Site]) -> list[str]: ...


class Layout(NamedTuple):
    """How to read a format that can be indexed, from any record on."""

    sites: Callable[[Source, bool], Iterator[Site]]  # True if the header comes first
    is_text: bool
    contigs: Mapping[int, str]  # where the index knows them by number


@dataclass(frozen=True)
class SiteFile:
    name: str
    samples: Sequence[str]
    sites: Iterator[Site]  # with regions, those and perhaps others
    scanner: Callable[[Sequence[Record], Codes], kernels.Likelihoods]
    unit: str = "line"  # what a site's number counts
    vcf: VcfText | None = None  # only VCF and BCF have it, and only they name their samples
    source: Source | None = None  # tells how far reading has come
    layout: Layout | None = None
    path: str | None = None

    def without_sites(self) -> "SiteFile":
        """It can still scan them, and can be sent to another process."""
        return replace(self, sites=iter(()), source=None)

    def scan(self, sites: Sequence[Site], places: Codes) -> kernels.Likelihoods:
        try:
            return self.scanner([site.record for site in sites], places)
        except kernels.ScanError as error:
            cause, index, sample = error.args
            site = sites[index]
            place = [f"{self.unit} {site.number}"] if site.number else []
            place += [f"site {site.chrom}:{site.pos}"] if site.chrom != "." else []
            place += [f"sample {quoted(self.samples[sample])}"] if sample >= 0 else []
            remedy = "Correct or remove that record, and check that the file is whole"
            fault = InputError(cause.decode(errors="replace"), remedy, ", ".join(place))
            raise add_file_name(fault, self.name) from None


@dataclass(frozen=True)
class GenotypeFormat:
    name: str
    sniff: Callable[[Source], bool]
    read: Callable[[Source, Request], SiteFile]


def numbered_samples(count: int) -> list[str]:
    """As ANGSD names them."""
    return [f"Ind{index}" for index in range(count)]


def check_sample_names(names: Sequence[str], place: str = "") -> None:
    if repeated := [quoted(name) for name, count in Counter(names).items() if count > 1]:
        cause = f"duplicate sample names: {listed(repeated)}"
        raise InputError(cause, "Give each sample its own name", place)
