"""Which changes a distance counts."""

import itertools
import re
from typing import NamedTuple

from seqimpute.core.alphabets import AMBIGUITY_CODES, BASES
from seqimpute.errors import OptionError

CODON_LABELS = ("syn", "nonsyn", "ds", "dn")  # in the order of kernels.label_codons

_SETS = {base: base for base in BASES} | {"U": "T"} | AMBIGUITY_CODES
_TERM = re.compile(r"([A-Z]+)(>|<>|<)([A-Z]+)")
_FORMS = (
    "choose from ts, tv, total, syn, nonsyn, ds, dn, or name your own, in quotes: "
    "'deam=C>T+G>A', 'gc=W>S', 'ag=A<>G'"
)


class Label(NamedTuple):
    name: str
    changes: int = 0  # bit 4 * k + l is the change from base k to base l; none for a codon label

    @property
    def on_codons(self) -> bool:
        return not self.changes

    @property
    def symmetric(self) -> bool:
        """Whether it counts the reverse of every change that it counts."""
        pairs = itertools.combinations(range(4), 2)
        return all(
            self.counts(first, second) == self.counts(second, first) for first, second in pairs
        )

    @property
    def built_in(self) -> str | None:
        """`ts`, `tv` or `total`, if it counts exactly the same changes as that label."""
        return next((name for name, changes in _BUILT_IN.items() if changes == self.changes), None)

    def counts(self, source: int, target: int) -> bool:
        """Whether it counts the change from one base to another, given as their codes."""
        return bool(self.changes & _bit(source, target))


def _bit(source: int, target: int) -> int:
    return 1 << (4 * source + target)


def _changes(left: str, arrow: str, right: str) -> int:
    """The bits for one term of a label, such as C>T or R<>Y."""
    left_bases = [BASES.index(base) for code in left for base in _SETS[code]]
    right_bases = [BASES.index(base) for code in right for base in _SETS[code]]
    changes = 0
    for first, second in itertools.product(left_bases, right_bases):
        if first != second and ">" in arrow:
            changes |= _bit(first, second)
        if first != second and "<" in arrow:
            changes |= _bit(second, first)
    return changes


_BUILT_IN = {
    "ts": _changes("R", ">", "R") | _changes("Y", ">", "Y"),
    "tv": _changes("R", "<>", "Y"),
    "total": _changes("N", ">", "N"),
}


def parse_label(text: str) -> Label:
    """A built-in name, or `name=FROM>TO+...` in IUPAC codes. The name may be left out."""
    text = text.strip()
    name = text.lower()
    if name in _BUILT_IN or name in CODON_LABELS:
        return Label(name, _BUILT_IN.get(name, 0))
    name, equals, definition = (part.strip() for part in text.rpartition("="))
    changes = 0
    for term in "".join(definition.upper().split()).split("+"):
        match = _TERM.fullmatch(term)
        if not match or not set(match[1] + match[3]) <= _SETS.keys() or (equals and not name):
            raise OptionError(f"unknown label {text!r}; {_FORMS}")
        of_term = _changes(*match.groups())
        if not of_term:
            raise OptionError(f"{term} in the label {text!r} is no change")
        changes |= of_term
    if name.lower() in _BUILT_IN or name.lower() in CODON_LABELS:
        raise OptionError(f"{name!r} is a built-in label; call yours something else")
    return Label(name or definition, changes)
