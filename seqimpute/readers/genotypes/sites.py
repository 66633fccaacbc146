"""What every genotype format gives: samples, a stream of sites, and a way to scan their values.

At first, only a few fields of each site are read. The samples' values, which are nearly all of
a file, stay as raw bytes in a `Record` until a native scanner reads many sites at once.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from seqimpute._native import kernels
from seqimpute._native.kernels import ReadCountUse, Scale
from seqimpute.core.arrays import Booleans, Codes, Integers
from seqimpute.core.table import Text, Vocabulary
from seqimpute.errors import InputError, add_file_name, listed, quoted
from seqimpute.readers.genotypes.regions import Regions
from seqimpute.readers.source import Source
from seqimpute.readers.stretches import StretchSource


class LikelihoodField(NamedTuple):
    """A FORMAT field that has a value for each genotype."""

    key: str
    scale: Scale
    is_local: bool  # it covers only the alleles that the sample's LAA or LA field lists


LIKELIHOOD_FIELDS = {
    "PL": LikelihoodField("PL", Scale.phred, is_local=False),
    "GL": LikelihoodField("GL", Scale.log10, is_local=False),
    "LPL": LikelihoodField("LPL", Scale.phred, is_local=True),
    "LGL": LikelihoodField("LGL", Scale.log10, is_local=True),
    "GP": LikelihoodField("GP", Scale.posterior, is_local=False),
    "LGP": LikelihoodField("LGP", Scale.posterior, is_local=True),
    "PP": LikelihoodField("PP", Scale.phred, is_local=False),
    "LPP": LikelihoodField("LPP", Scale.phred, is_local=True),
}
POSTERIOR_FIELDS = ("GP", "LGP", "PP", "LPP")
READ_COUNT_FIELDS = ("AD", "LAD")
DEFAULT_ERROR_RATE = 0.01

# Not a real FORMAT field. It asks for GT, but takes a call as missing where there are no reads.
CALLS_WITH_DEPTH = "GT+DP"

# What bcftools and vt leave in the header when they split multiallelic records.
_SPLIT_COMMAND = re.compile(
    r"##bcftools_normCommand=.* (?:-[a-zA-Z]*m ?-|--multiallelics[ =]-|-a |--atomize)"
    r"|##INFO=<ID=OLD_MULTIALLELIC,"
)

# The number of a site that was reached through an index or through pysam, and so was not counted.
UNKNOWN_NUMBER = 0


class FormatKeys(NamedTuple):
    """The other FORMAT fields that a scanner reads, in the order of io/sample_fields.hpp."""

    call: str = "GT"
    depth: str = "DP"
    local_alleles: str = "LAA"
    local_alleles_with_reference: str = "LA"  # Hail
    local_call: str = "LGT"
    # The reads of each allele
    read_counts: str = "AD"
    local_read_counts: str = "LAD"
    reference_reads: str = "RO"  # freebayes
    alternate_reads: str = "AO"
    reference_reads_beside_ad: str = "RD"  # VarScan, whose AD has only ALT
    forward_reads: str = "ADF"
    reverse_reads: str = "ADR"
    # Fields whose sum is the depth
    reads_by_strand: str = "DP4"
    reads_by_base: str = "CATG"  # ipyrad
    # Other names for the depth
    block_depth: str = "MIN_DP"
    covering_reads: str = "NR"  # Platypus
    indel_depth: str = "DPI"  # Strelka
    quality: str = "GQ"
    reference_quality: str = "RGQ"  # GATK, at sites without a variant
    # These two are only noticed, so that a warning can suggest them.
    posteriors: str = "GP"
    phred_posteriors: str = "PP"


class ScanRules(NamedTuple):
    """How a scanner is to treat each sample. It takes this as a plain tuple."""

    needs_reads: bool  # whether a sample without reads has no data, whatever its call
    read_count_use: ReadCountUse
    error_rate: float
    min_depth: float | None
    max_depth: float | None
    min_gq: float | None
    was_split: bool  # whether multiallelic records are known to have been split
    caller_drops_alleles: bool  # whether it drops those with few reads, and does not rescale PL
    keeps_depths: bool  # whether to keep the depth of each sample, for `kernels.sum_coverage`


class Record(NamedTuple):
    """The raw bytes of a site. The native scanners take it as a plain tuple."""

    data: bytes
    start: int  # where the samples' values start in `data`
    end: int  # and where they end
    alleles: int  # the number of alleles, counting the reference


class Site(NamedTuple):
    """One site of a file. The first five fields are VCF's first five columns."""

    chrom: str
    pos: int
    id: str
    ref: str
    alt: str
    last: int  # the last position that the site covers
    passed: bool  # whether FILTER is PASS or missing
    number: int  # the number of its line or record in the file, or UNKNOWN_NUMBER
    record: Record


@dataclass(frozen=True, eq=False)
class RecordArrays(Sequence[Record]):
    """Records that follow each other in one stretch. The arrays have places in its content."""

    content: NDArray[np.uint8]
    starts: Integers
    value_starts: Integers
    ends: Integers
    alleles: Integers

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, row: Any) -> Any:
        start = int(self.starts[row])
        data = self.content[start : self.ends[row]].tobytes()
        return Record(data, int(self.value_starts[row]) - start, len(data), int(self.alleles[row]))

    def take(self, rows: NDArray[np.intp]) -> "RecordArrays":
        """The content is narrowed to these rows, so that no more of it is sent to a cluster."""
        first, end = (self.starts[rows[0]], self.ends[rows[-1]] + 1) if len(rows) else (0, 0)
        places = (column[rows] - first for column in (self.starts, self.value_starts, self.ends))
        starts, value_starts, ends = places
        return RecordArrays(self.content[first:end], starts, value_starts, ends, self.alleles[rows])


def as_kernel_input(records: Sequence[Record]) -> Any:
    """What a native scanner takes for these records."""
    if isinstance(records, RecordArrays):
        return records.content, records.value_starts, records.ends, records.alleles
    return records


@dataclass(frozen=True, eq=False)
class SiteArrays(Sequence[Site]):
    """Many sites, with an array for each field of `Site`. Getting them one by one is slow."""

    chrom: Text
    pos: Integers
    id: Text
    ref: Text
    alt: Text
    last: Integers
    passed: Booleans
    numbers: Integers
    alleles: Integers
    records: Sequence[Record]

    @staticmethod
    def of(sites: Sequence[Site]) -> "SiteArrays":
        if isinstance(sites, SiteArrays):
            return sites
        return SiteArrays(
            Text.of([site.chrom for site in sites]),
            np.array([site.pos for site in sites], np.int64),
            Text.of([site.id for site in sites]),
            Text.of([site.ref for site in sites]),
            Text.of([site.alt for site in sites]),
            np.array([site.last for site in sites], np.int64),
            np.array([site.passed for site in sites], bool),
            np.array([site.number for site in sites], np.int64),
            np.array([site.record.alleles for site in sites], np.int64),
            [site.record for site in sites],
        )

    def __len__(self) -> int:
        return len(self.pos)

    def __getitem__(self, row: Any) -> Any:
        chrom, identifier, ref, alt = (
            column.vocabulary.words[column.codes[row]]
            for column in (self.chrom, self.id, self.ref, self.alt)
        )
        pos, last, number = int(self.pos[row]), int(self.last[row]), int(self.numbers[row])
        passed = bool(self.passed[row])
        return Site(chrom, pos, identifier, ref, alt, last, passed, number, self.records[row])

    def take(self, chosen: Sequence[int] | NDArray[Any]) -> "SiteArrays":
        """`chosen` has rows in rising order, or else a truth value for each site."""
        is_mask = isinstance(chosen, np.ndarray) and chosen.dtype == bool
        if not is_mask and len(chosen) == len(self):
            return self
        rows = np.flatnonzero(chosen) if is_mask else np.asarray(chosen, np.intp)
        if len(rows) == len(self):
            return self
        records: Sequence[Record]
        if isinstance(self.records, RecordArrays):
            records = self.records.take(rows)
        else:
            records = [self.records[row] for row in rows.tolist()]
        return SiteArrays(
            _without_unused_words(self.chrom[rows]),
            self.pos[rows],
            _without_unused_words(self.id[rows]),
            _without_unused_words(self.ref[rows]),
            _without_unused_words(self.alt[rows]),
            self.last[rows],
            self.passed[rows],
            self.numbers[rows],
            self.alleles[rows],
            records,
        )


def _without_unused_words(column: Text) -> Text:
    words = column.vocabulary.words
    is_used = np.bincount(column.codes, minlength=len(words)) > 0
    new_codes = (is_used.cumsum() - 1).astype(np.int32)
    used_words = [words[code] for code in np.flatnonzero(is_used).tolist()]
    return Text(new_codes[column.codes], Vocabulary(used_words))


class ParsedStretch(NamedTuple):
    sites: SiteArrays  # those before any fault
    record_count: int  # in a text, of all its lines
    fault: InputError | None


# Takes the content of a stretch, and the number of its first line or record, or UNKNOWN_NUMBER.
# It can be pickled.
StretchParser = Callable[[NDArray[np.uint8], int], ParsedStretch]


class SiteStretches(NamedTuple):
    """The sites of a file as stretches, which other threads can parse."""

    reader: StretchSource
    parse: StretchParser
    are_numbered: bool  # whether the reader began at the start of the file


class FilePart(NamedTuple):
    """The sites of a file or of a part of one. Only one of the two forms can be read."""

    sites: Iterator[Site]
    stretches: SiteStretches | None = None


# Takes records, and for each sample in the file its place among the samples to keep, or -1.
Scanner = Callable[[Sequence[Record], Codes], kernels.Likelihoods]


@dataclass(frozen=True)
class ReadOptions:
    """The user's options that affect how a genotype file is read."""

    field: str = "auto"
    regions: Regions | None = None
    sample_count: int | None = None  # only for glf3
    ploidy: int | None = None  # only for an array
    error_rate: float = DEFAULT_ERROR_RATE
    min_depth: float | None = None
    max_depth: float | None = None
    min_gq: float | None = None
    keeps_depths: bool = False

    def likelihood_fields(self) -> list[LikelihoodField]:
        """In order of preference. Each sample uses the first that it has values for."""
        keys = (
            ["PL", "GL", "LPL", "LGL"] if self.field == "auto" else [self.field, f"L{self.field}"]
        )
        return [LIKELIHOOD_FIELDS[key] for key in keys if key in LIKELIHOOD_FIELDS]

    def scan_rules(self, header: Sequence[str]) -> ScanRules:
        """Return the rules for a VCF or BCF that has these header lines."""
        read_count_use = ReadCountUse.never
        if self.field in READ_COUNT_FIELDS:
            read_count_use = ReadCountUse.always
        elif self.field == "auto":
            read_count_use = ReadCountUse.last_resort
        return ScanRules(
            needs_reads=self.field != "GT",
            read_count_use=read_count_use,
            error_rate=self.error_rate,
            min_depth=self.min_depth,
            max_depth=self.max_depth,
            min_gq=self.min_gq,
            was_split=any(_SPLIT_COMMAND.match(line) for line in header),
            caller_drops_alleles=any(line.startswith("##bcftools_callCommand") for line in header),
            keeps_depths=self.keeps_depths,
        )


class VcfText(Protocol):
    """Gives the input back as lines of VCF, so that results can be added to them."""

    def header(self) -> list[str]: ...

    def records(self, sites: Sequence[Site]) -> list[str]: ...


class RandomAccess(NamedTuple):
    """How to read a format that can be indexed, starting at any record.

    Attributes:
        open_part: Takes a part of the file, and whether that part begins with the header.
        is_text: Whether each record ends with a line end.
        contigs: The name for each contig number, if the index has only numbers.
    """

    open_part: Callable[[Source, bool], FilePart]
    is_text: bool
    contigs: Mapping[int, str]


@dataclass(frozen=True)
class SiteFile:
    """An open genotype file, in any format.

    Attributes:
        name: What messages call it.
        samples: The names of its samples.
        sites: Its sites, which can be read once. If regions were asked for, it has all the sites
            in them, but may have others too.
        scanner: Reads the samples' values. Use it through `scan`.
        unit: What the `number` of a site counts, for messages.
        vcf: Set only for VCF and BCF.
        source: Tells how much of the file has been read, for the progress bar.
        random_access: Set only for a format that can be indexed.
        path: Set only for a regular file in such a format, which may have an index beside it.
        populations: The population of each sample, if the file gives them.
        stretches: If it is set, it is a faster way to the same sites, to be read in their place.
    """

    name: str
    samples: Sequence[str]
    sites: Iterator[Site]
    scanner: Scanner
    unit: str = "line"
    vcf: VcfText | None = None
    source: Source | None = None
    random_access: RandomAccess | None = None
    path: str | None = None
    populations: Sequence[str | None] | None = None
    stretches: SiteStretches | None = None

    def without_sites(self) -> "SiteFile":
        """Return a copy that can be sent to another process, and can still scan sites there."""
        return replace(self, sites=iter(()), source=None, stretches=None)

    def scan(self, sites: Sequence[Site], places: Codes) -> kernels.Likelihoods:
        """Read the samples' likelihoods at these sites. For `places`, see `Scanner`."""
        with self.describing_errors(sites):
            if isinstance(sites, SiteArrays):
                return self.scanner(sites.records, places)
            return self.scanner([site.record for site in sites], places)

    @contextmanager
    def describing_errors(self, sites: Sequence[Site]) -> Iterator[None]:
        """Raise a kernel's error about one of these sites as an InputError that names the place."""
        try:
            yield
        except kernels.ScanError as scan_error:
            cause, site_index, sample_index = scan_error.args
            error = InputError(
                cause.decode(errors="replace"),
                "Correct or remove that record, and check that the file is whole",
                self._describe_place(sites[site_index], sample_index),
            )
            raise add_file_name(error, self.name) from None

    def _describe_place(self, site: Site, sample_index: int) -> str:
        """`sample_index` is negative if the fault is not in one sample's values."""
        parts = []
        if site.number != UNKNOWN_NUMBER:
            parts.append(f"{self.unit} {site.number}")
        if site.chrom != ".":
            parts.append(f"site {site.chrom}:{site.pos}")
        if sample_index >= 0:
            parts.append(f"sample {quoted(self.samples[sample_index])}")
        return ", ".join(parts)


@dataclass(frozen=True)
class ScannedFormat:
    """A built-in format whose records go straight to a native scanner, and not through arrays."""

    name: str
    sniff: Callable[[Source], bool]
    read: Callable[[Source, ReadOptions], SiteFile]


def numbered_samples(count: int) -> list[str]:
    """Name the samples of an input that has no names, in the way that ANGSD does."""
    return [f"Ind{index}" for index in range(count)]


def check_sample_names(names: Sequence[str], place: str = "") -> None:
    repeated = [quoted(name) for name, count in Counter(names).items() if count > 1]
    if repeated:
        cause = f"duplicate sample names: {listed(repeated)}"
        raise InputError(cause, "Give each sample its own name", place)
