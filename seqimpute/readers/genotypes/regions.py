"""Regions of a genome, written as bcftools takes them."""

import bisect
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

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
_SUFFIX_TO_EXPONENT = str.maketrans({"k": "e3", "m": "e6", "g": "e9"})


class Interval(NamedTuple):
    """Positions count from 1, and both ends are included."""

    contig: str
    first: int
    last: int


class Regions:
    """A set of intervals that can be searched quickly.

    Args:
        intervals: In any order. Those that overlap or touch are merged.
        typed: The regions that the user typed, as opposed to those that came from a file.
    """

    def __init__(self, intervals: Iterable[Interval], typed: Iterable[str] = ()) -> None:
        self._typed = list(typed)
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

    def overlap(self, contig: str, first: int, last: int) -> bool:
        """Return whether any position from `first` to `last` is in the regions."""
        lasts = self._lasts.get(contig, [])
        index = bisect.bisect_left(lasts, first)
        return index < len(lasts) and self._firsts[contig][index] <= last

    def warn_of_unused(self, has_site: Callable[[str], bool]) -> None:
        """Warn about regions that selected nothing, which usually means a misspelled contig.

        Each typed region is checked. A file of regions often lists contigs that the data lacks,
        so it gets a warning only if nothing at all was selected.

        Args:
            has_site: Tells whether a contig has a site within the regions.
        """
        has_site = cache(has_site)
        unused = [
            quoted(text)
            for text in self._typed
            if not any(has_site(interval.contig) for interval in parse_regions([text]))
        ]
        if unused or not any(map(has_site, self._firsts)):
            where = listed(unused) if unused else "the regions"
            warn(f"no site is in {where}; check the contig names, such as chr1 against 1")


def parse_regions(texts: Iterable[str]) -> Iterator[Interval]:
    """Parse regions such as `chr`, `chr:5`, `chr:5-9`, `chr:5-` and `{name:with:colons}:5-9`."""
    previous = ""
    for text in map(str.strip, texts):
        if not text or (":" in previous and _THOUSANDS_REMNANT.fullmatch(text)):
            raise OptionError(
                "commas separate the regions; write positions without them: chr1:1000-2000"
            )
        previous = text
        # The name of a contig can look like a region, so the whole text counts as a name too.
        yield Interval(text.removeprefix("{").removesuffix("}"), 0, CONTIG_END)

        match = _REGION.fullmatch(text)
        if not match:
            continue
        first = parse_position(match["first"]) if match["first"] else 0
        if match["last"]:
            last = parse_position(match["last"])
        elif match["first"] and not match["dash"]:
            last = first
        else:
            last = CONTIG_END
        if last < first:
            raise OptionError(f"the region {text!r} ends before it begins")
        yield Interval(match["braced_contig"] or match["contig"], first, last)


def parse_position(text: str) -> int:
    """Parse text that matches POSITION_PATTERN."""
    return min(CONTIG_END, round(float(text.lower().translate(_SUFFIX_TO_EXPONENT))))
