"""Regions of a genome, written as bcftools takes them."""

import bisect
import itertools
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from seqimpute.core.arrays import Booleans, Integers
from seqimpute.core.table import Text
from seqimpute.errors import OptionError, listed, quoted
from seqimpute.readers.source import warn

CONTIG_END = 1 << 62  # beyond any real position

POSITION_PATTERN = r"[0-9]{1,18}(?:\.[0-9]+)?(?:[kmg]|e\+?[0-9]{1,2})?"  # 1500, 1.5k or 1.5e3
_REGION = re.compile(
    r"(?:\{(?P<braced_contig>.+)\}|(?P<contig>.+)):"
    rf"(?P<first>{POSITION_PATTERN})?(?P<dash>-)?(?P<last>{POSITION_PATTERN})?",
    re.IGNORECASE,
)
# What is left of a position such as chr1:1,000-2,000 once the list has been split at its commas.
_THOUSANDS_REMNANT = re.compile(r"[0-9]{3}(-[0-9]*)?")
_BEFORE_THOUSANDS_COMMA = re.compile(r".*:(.*-)?[0-9]{1,3}")
_NO_COMMAS = "commas separate the regions; write positions without them: chr1:1000-2000"
_SUFFIX_TO_EXPONENT = str.maketrans({"k": "e3", "m": "e6", "g": "e9"})


class Interval(NamedTuple):
    """Positions count from 1, and both ends are included."""

    contig: str
    first: int
    last: int


class _PossibleName(Interval):
    """A text such as HLA:01:01 as the name of a contig. Its reading as a region comes next."""


class Regions:
    """A set of intervals that can be searched quickly.

    Args:
        intervals: In any order. Those that overlap or touch are merged.
        typed: The regions that the user typed, as opposed to those that came from a file.
    """

    def __init__(self, intervals: Iterable[Interval], typed: Iterable[str] = ()) -> None:
        self._typed = [text.strip() for text in typed]
        self._certain: list[Interval] = []
        self._readings: dict[str, Interval] = {}  # of the texts that could also name a contig
        remaining = iter(intervals)
        for interval in remaining:
            if isinstance(interval, _PossibleName):
                self._readings[interval.contig] = next(remaining)
            else:
                self._certain.append(interval)
        self._index()

    def settle(self, contigs: Collection[str]) -> None:
        """Decide the texts that have two meanings, from the contigs that a file declares."""
        for previous, text in itertools.pairwise(self._typed):
            if _THOUSANDS_REMNANT.fullmatch(text) and _BEFORE_THOUSANDS_COMMA.fullmatch(previous):
                if text not in contigs:
                    raise OptionError(f"{_NO_COMMAS}. If {text} is a contig, write {{{text}}}")
                warn(
                    f"{quoted(f'{previous},{text}')} was read as two regions, since {text} is a "
                    "contig. If it is one position, write it without the comma"
                )
        names = [text for text in self._readings if text in contigs]
        for name in names:
            region = self._readings.pop(name)
            self._certain.append(Interval(name, 0, CONTIG_END))
            if region.contig in contigs:
                warn(
                    f"{quoted(name)} was read as the contig of that name. "
                    f"For a part of {quoted(region.contig)}, write {_with_braces(name)}"
                )
        if names:
            self._index()

    def _index(self) -> None:
        as_names = [Interval(text, 0, CONTIG_END) for text in self._readings]
        intervals = [*self._certain, *as_names, *self._readings.values()]
        # For each contig, the first and the last positions of its intervals, in rising order.
        self._firsts: dict[str, list[int]] = defaultdict(list)
        self._lasts: dict[str, list[int]] = defaultdict(list)
        for contig, first, last in sorted(intervals):
            lasts = self._lasts[contig]
            if lasts and first <= lasts[-1] + 1:
                lasts[-1] = max(lasts[-1], last)
            else:
                self._firsts[contig].append(first)
                lasts.append(last)

    def intervals(self) -> Iterator[Interval]:
        """Return the merged intervals, in rising order on each contig."""
        for contig, firsts in self._firsts.items():
            for first, last in zip(firsts, self._lasts[contig], strict=True):
                yield Interval(contig, first, last)

    def overlap(self, contig: str, first: int, last: int) -> bool:
        """Return whether any position from `first` to `last` is in the regions."""
        lasts = self._lasts.get(contig, [])
        index = bisect.bisect_left(lasts, first)
        return index < len(lasts) and self._firsts[contig][index] <= last

    def overlaps(self, contigs: Text, firsts: Integers, lasts: Integers) -> Booleans:
        """As `overlap`, for many sites at once."""
        found = np.zeros(len(contigs), bool)
        run_starts = np.flatnonzero(np.diff(contigs.codes, prepend=-1)).tolist()
        for start, end in itertools.pairwise([*run_starts, len(contigs)]):
            run = slice(start, end)
            contig = contigs.vocabulary.words[contigs.codes[start]]
            if contig in self._lasts:
                found[run] = self._overlaps_on(contig, firsts[run], lasts[run])
        return found

    def _overlaps_on(self, contig: str, firsts: Integers, lasts: Integers) -> Booleans:
        # A contig may have very many intervals, so only those near the sites become arrays.
        all_lasts = self._lasts[contig]
        start = bisect.bisect_left(all_lasts, int(firsts.min()))
        near = slice(start, bisect.bisect_left(all_lasts, int(firsts.max())) + 1)
        if start == len(all_lasts):
            return np.zeros(len(firsts), bool)
        following = np.searchsorted(all_lasts[near], firsts)
        interval_firsts = np.array([*self._firsts[contig][near], CONTIG_END], np.int64)
        found: Booleans = interval_firsts[following] <= lasts
        return found

    def warn_of_unused(self, has_site: Callable[[str], bool]) -> None:
        """Warn about regions that selected nothing, which usually means a misspelled contig.

        Each typed region is checked. A file of regions often lists contigs that the data lacks,
        so it gets a warning only if nothing at all was selected. A text that has selected sites
        both as a contig and as a region, in a file that declares no contigs, is refused.

        Args:
            has_site: Tells whether a contig has a site within the regions.
        """
        has_site = cache(has_site)
        for text, region in self._readings.items():
            if has_site(text) and has_site(region.contig):
                raise OptionError(
                    f"{quoted(text)} is ambiguous; write {{{text}}} for the contig of that name, "
                    f"or {_with_braces(text)} for a part of {quoted(region.contig)}"
                )
        unused = [
            quoted(text)
            for text in self._typed
            if not any(has_site(interval.contig) for interval in parse_regions([text]))
        ]
        if unused or not any(map(has_site, self._firsts)):
            where = listed(unused) if unused else "the regions"
            warn(f"no site is in {where}; check the contig names, such as chr1 against 1")


def _with_braces(region: str) -> str:
    contig, _, positions = region.rpartition(":")
    return f"{{{contig}}}:{positions}"


def parse_regions(texts: Iterable[str]) -> Iterator[Interval]:
    """Parse regions such as `chr`, `chr:5`, `chr:5-9`, `chr:5-` and `{name:with:colons}:5-9`."""
    previous = ""
    for text in map(str.strip, texts):
        # A plain number such as 101 may be a contig, which is left to `Regions.settle`.
        is_remnant = _THOUSANDS_REMNANT.fullmatch(text) and (text == "000" or "-" in text)
        if not text or (":" in previous and is_remnant):
            raise OptionError(_NO_COMMAS)
        previous = text

        match = _REGION.fullmatch(text)
        if not match:
            yield Interval(text.removeprefix("{").removesuffix("}"), 0, CONTIG_END)
            continue
        first = parse_position(match["first"]) if match["first"] else 0
        if match["last"]:
            last = parse_position(match["last"])
        elif match["first"] and not match["dash"]:
            last = first
        else:
            last = CONTIG_END
        if last < first:
            raise OptionError(
                f"the region {text!r} ends before it begins; write positions without commas, "
                "and a contig with such a name in {braces}"
            )
        if not match["braced_contig"]:
            yield _PossibleName(text, 0, CONTIG_END)
        yield Interval(match["braced_contig"] or match["contig"], first, last)


def parse_position(text: str) -> int:
    """Parse text that matches POSITION_PATTERN."""
    return min(CONTIG_END, round(float(text.lower().translate(_SUFFIX_TO_EXPONENT))))
