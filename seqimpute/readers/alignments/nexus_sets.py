"""Lists of columns in NEXUS, such as `1-30 45 100-.\\3 introns`. NEXUS calls columns characters."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from seqimpute.core.arrays import Booleans
from seqimpute.errors import InputError, counted, quoted
from seqimpute.readers.alignments.nexus_tokens import Command, name_key, parse_settings, unquoted

NUMBER = re.compile(r"[0-9]{1,18}")


class SetDefinition(NamedTuple):
    """A CHARSET or EXSET command: `EXSET * name (options) = members`."""

    place: str
    name: str
    is_active: bool  # it has the asterisk
    options: dict[str, str]
    members: list[str]


def parse_definition(command: Command) -> SetDefinition:
    tokens = command.tokens()
    is_active = tokens[:1] == ["*"]
    if is_active:
        tokens = tokens[1:]
    options: dict[str, str] = {}
    if "(" in tokens and ")" in tokens and "=" not in tokens[: tokens.index("(")]:
        start, end = tokens.index("("), tokens.index(")")
        options = parse_settings(tokens[start + 1 : end])
        tokens = tokens[:start] + tokens[max(start, end) + 1 :]
    name_end = tokens.index("=") if "=" in tokens else 1
    name = "".join(map(unquoted, tokens[:name_end]))
    members = [token for token in tokens[name_end:] if token != "="]
    return SetDefinition(command.place, name, is_active, options, members)


class ColumnLists:
    """Reads lists of the columns of one matrix, which may use its labels and its CHARSETs."""

    def __init__(
        self, length: int, labels: dict[str, int], charsets: Iterable[SetDefinition]
    ) -> None:
        self._length = length
        self._labels = labels  # the number of the column, by the key of its label
        self._sets = {"all": {range(length)}}
        for charset in charsets:
            with suppress(InputError):  # a broken set matters only if a later list names it
                self._sets[name_key(charset.name)] = self._ranges_of(charset)

    def of_set(self, definition: SetDefinition) -> Booleans:
        return self._as_mask(self._ranges_of(definition))

    def of_list(self, tokens: Sequence[str], place: str) -> Booleans:
        return self._as_mask(self._parse_list(tokens, place))

    def _as_mask(self, ranges: Iterable[range]) -> Booleans:
        mask = np.zeros(self._length, bool)
        for columns in ranges:
            mask[columns.start : columns.stop : columns.step] = True
        return mask

    def _ranges_of(self, definition: SetDefinition) -> set[range]:
        if "vector" not in definition.options:
            return self._parse_list(definition.members, definition.place)
        flags = "".join(definition.members)
        if len(flags) != self._length or flags.strip("01"):
            raise InputError(
                f"the vector {quoted(definition.name)} does not have a 0 or 1 for each of the "
                + counted(self._length, "column"),
                "Correct it",
                definition.place,
            )
        return {range(*run.span()) for run in re.finditer("1+", flags)}

    def _parse_list(self, tokens: Sequence[str], place: str) -> set[range]:
        ranges: set[range] = set()
        unread = [unquoted(token) for token in reversed(tokens) if token != ","]
        while unread:
            word = unread.pop()
            if len(unread) > 1 and name_key(word + unread[-1] + unread[-2]) in self._sets:
                word += unread.pop() + unread.pop()  # a name such as COI-3, without its quotes
            if name_key(word) in self._sets and not NUMBER.fullmatch(word):
                ranges |= self._sets[name_key(word)]
                continue
            first = last = self._column(word, place)
            step = "1"
            if len(unread) > 1 and unread[-1] == "-":
                unread.pop()
                last = self._column(unread.pop(), place)
            if len(unread) > 1 and unread[-1] in {"\\", "/"}:
                unread.pop()
                step = unread.pop()
            if last < first or not NUMBER.fullmatch(step) or int(step) == 0:
                cause = f"the range that begins at column {first:,} is not valid"
                raise InputError(cause, "Write it like 1-30 or 1-30\\3", place)
            ranges.add(range(first - 1, last, int(step)))
        return ranges

    def _column(self, word: str, place: str) -> int:
        """Return the column that a word stands for, counted from 1."""
        if word == ".":
            return self._length
        if NUMBER.fullmatch(word):
            column = int(word)
        elif name_key(word) in self._labels:
            column = self._labels[name_key(word)]
        else:
            cause = f"{quoted(word)} is neither a column nor a valid CHARSET"
            raise InputError(cause, "Define it first, or list its columns by number", place)
        if not 1 <= column <= self._length:
            cause = f"column {column:,} is listed, but NCHAR is {self._length:,}"
            raise InputError(cause, "Correct the list, or remove it", place)
        return column


def column_labels(command: Command) -> dict[str, int]:
    """Return the number of each column that CHARLABELS or CHARSTATELABELS names, by its key."""
    tokens = [",", *command.tokens()]  # each entry is `number label / states`, after a comma
    is_numbered = len(tokens) > 1 and tokens[1].isdecimal()  # Biopython numbers CHARLABELS too
    if command.keyword == "charlabels" and not is_numbered:
        return {name_key(name): number for number, name in enumerate(command.names(), 1)}
    return {
        name_key(unquoted(label)): int(number)
        for comma, number, label in zip(tokens, tokens[1:], tokens[2:], strict=False)
        if comma == "," and NUMBER.fullmatch(number)
    }
