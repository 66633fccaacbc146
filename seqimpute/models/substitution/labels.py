"""Which changes a distance counts."""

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
        bits = ((4 * k + j, 4 * j + k) for k in range(4) for j in range(k))
        return all((self.changes >> one ^ self.changes >> other) & 1 == 0 for one, other in bits)

    @property
    def whole(self) -> str | None:
        """`ts`, `tv` or `total`, if it counts just the same changes."""
        return next((name for name, changes in _WHOLE.items() if changes == self.changes), None)


def _changes(first: str, arrow: str, second: str) -> int:
    sources, targets = ("".join(_SETS[code] for code in codes) for codes in (first, second))
    found = 0
    for k in map(BASES.index, sources):
        for j in map(BASES.index, targets):
            if k != j:
                found |= (">" in arrow) << 4 * k + j | ("<" in arrow) << 4 * j + k
    return found


_WHOLE = {
    "ts": _changes("R", ">", "R") | _changes("Y", ">", "Y"),
    "tv": _changes("R", "<>", "Y"),
    "total": _changes("N", ">", "N"),
}


def parse_label(text: str) -> Label:
    """A built-in name, or `name=FROM>TO+...` in IUPAC codes. The name may be left out."""
    text = text.strip()
    if (name := text.lower()) in _WHOLE or name in CODON_LABELS:
        return Label(name, _WHOLE.get(name, 0))
    name, equals, definition = (part.strip() for part in text.rpartition("="))
    changes = 0
    for term in "".join(definition.upper().split()).split("+"):
        match = _TERM.fullmatch(term)
        if not match or not set(match[1] + match[3]) <= _SETS.keys() or (equals and not name):
            raise OptionError(f"unknown label {text!r}; {_FORMS}")
        if not (more := _changes(*match.groups())):
            raise OptionError(f"{term} in the label {text!r} is no change")
        changes |= more
    if name.lower() in _WHOLE or name.lower() in CODON_LABELS:
        raise OptionError(f"{name!r} is a built-in label; call yours something else")
    return Label(name or definition, changes)
