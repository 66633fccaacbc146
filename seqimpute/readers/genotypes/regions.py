"""Regions of a genome, spelled as for bcftools."""

import bisect
import re
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import cache

from seqimpute.errors import OptionError, listed, quoted

END = 1 << 62

POSITION = r"[0-9]{1,18}(?:\.[0-9]+)?(?:[kmg]|e\+?[0-9]{1,2})?"
_REGION = re.compile(rf"(?:\{{(.+)\}}|(.+)):({POSITION})?(-)?({POSITION})?", re.IGNORECASE)
_EXPONENTS = str.maketrans({"k": "e3", "m": "e6", "g": "e9"})

Interval = tuple[str, int, int]  # the contig, and its first and last position, counting from 1


class Regions:
    """For each contig, intervals that are sorted and don't touch."""

    def __init__(self, intervals: Iterable[Interval], typed: Iterable[str] = ()) -> None:
        self._typed = list(typed)
        self._firsts: dict[str, list[int]] = defaultdict(list)
        self._lasts: dict[str, list[int]] = defaultdict(list)
        for contig, first, last in sorted(intervals):
            lasts = self._lasts[contig]
            if lasts and first <= lasts[-1] + 1:
                lasts[-1] = max(lasts[-1], last)
            else:
                self._firsts[contig].append(first)
                lasts.append(last)

    def warn_of_unused(self, has_site: Callable[[str], bool]) -> None:
        """Given whether a contig has a site in them. A file of regions may well list others."""
        has_site = cache(has_site)
        unused = [t for t in self._typed if not any(has_site(i[0]) for i in parse_regions([t]))]
        if unused or not any(map(has_site, self._firsts)):
            where = listed([*map(quoted, unused)]) or "the regions"
            message = f"no site is in {where}; check the contig names, such as chr1 against 1"
            warnings.warn(message, stacklevel=1)

    def overlap(self, contig: str, first: int, last: int) -> bool:
        lasts = self._lasts.get(contig, [])
        index = bisect.bisect_left(lasts, first)
        return index < len(lasts) and self._firsts[contig][index] <= last


def parse_regions(texts: Iterable[str]) -> Iterator[Interval]:
    """`chr`, `chr:5`, `chr:5-9` or `chr:5-`."""
    previous = ""
    for text in map(str.strip, texts):
        if not text or (":" in previous and re.fullmatch(r"[0-9]{3}(-[0-9]*)?", text)):
            raise OptionError(
                "commas part the regions; write positions without them: chr1:1000-2000"
            )
        previous = text
        # A contig's own name can look like a region, so the whole text counts as a name too.
        yield text.removeprefix("{").removesuffix("}"), 0, END
        if match := _REGION.fullmatch(text):
            braced, plain, start, dash, end = match.groups()
            first = parse_position(start) if start else 0
            last = parse_position(end) if end else END if dash or not start else first
            if last < first:
                raise OptionError(f"the region {text!r} ends before it begins")
            yield braced or plain, first, last


def parse_position(text: str) -> int:
    return min(END, round(float(text.lower().translate(_EXPONENTS))))
