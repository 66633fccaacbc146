"""Newick's notation for a tree, with the additions that common programs make to it.

Biopython's parser misreads several of those in silence. It takes BEAST's `a:[&rate=1]0.5` for a tip
named 0.5, and PAML's `a #1` for a tip named #1.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from seqimpute.errors import InputError, counted, quoted
from seqimpute.readers.alignments.nexus_tokens import count_lines, find_comment_end, unquoted

# An apostrophe begins a quoted name only at the start of a word, unlike the one in O'Brien.
_TOKEN = re.compile(r"""\s*+('(?:[^']|'')*+'|"[^"]*+"|[(),:;\[\]]|[^\s(),:;\[\]]++)""")
# PAML's marks for branches and clades (#1, $1) and its calibrations (@0.5, '>.06<.08', 'B(1, 2)'),
# and HyPhy's marks ({Foreground})
_MARK = re.compile(r"[#$@<>]\s*[\d.].*|(?:[BLUG]|S[NT])\(.*\)|\{.*\}")
_NO_LENGTH = {"na", "none", "null"}


@dataclass
class Node:
    """A node as it was written. In a list of them, each comes after its parent."""

    parent: int | None
    label: str = ""
    length: float = math.nan


class Parsed(NamedTuple):
    nodes: list[Node]
    end: int  # the position in the text after the tree


class _Token(NamedTuple):
    text: str
    start: int


def parse_newick(text: str, start: int, first_line: int = 1) -> Parsed:
    """Read the tree whose first '(' is at `start`. The text begins on `first_line` of its file.

    This uses no recursion, since a tree can be too deep for that.
    """

    def error(cause: str, remedy: str, position: int) -> InputError:
        line = first_line + count_lines(text, position)
        context = text[max(start, position - 20) : position + 15]
        return InputError(cause, remedy, f"line {line}, near {quoted(' '.join(context.split()))}")

    nodes = [Node(None)]
    node = nodes[0]
    open_nodes: list[int] = []  # those whose ')' is still to come
    previous = ","  # the last punctuation mark
    words = 0  # since that mark
    end = len(text)
    for token, position in _tokens(text, start):
        if token == ";":
            end = position + 1
            break
        if token == "(":
            if previous not in "(," or words:
                remedy = "Add the missing ',' or ';', or put a name that has a '(' in quotes"
                raise error("a '(' follows a name, a length or a ')'", remedy, position)
            open_nodes.append(len(nodes) - 1)
        elif token in {",", ")"} and not open_nodes:
            cause = f"a {token!r} follows the ')' that closes the tree"
            raise error(cause, "Check that the parentheses match", position)
        elif token == "]":
            raise error("a ']' closes no comment", "Put a name that has one in quotes", position)
        elif token == ":" and previous == ":":
            remedy = "Add the missing ',', or put a name that has a ':' in quotes"
            raise error("a branch has a second ':'", remedy, position)

        if token in {"(", ","}:
            node = Node(open_nodes[-1])
            nodes.append(node)
        elif token == ")":
            node = nodes[open_nodes.pop()]
        elif token != ":":
            try:
                _add_word(node, token, previous, is_first=not words)
            except InputError as problem:
                raise error(str(problem), "", position) from None
            words += 1
            continue
        previous, words = token, 0
    if open_nodes:
        cause = f"the tree ends with {counted(len(open_nodes), 'bracket')} still open"
        raise error(cause, "Check that the file is whole, and that each '(' has a ')'", end - 1)
    return Parsed(nodes, end)


def _tokens(text: str, position: int) -> Iterator[_Token]:
    """The words and the punctuation marks that are outside comments."""
    while match := _TOKEN.match(text, position):
        if match[1] == "[":
            position = find_comment_end(text, match.start(1))
        else:
            position = match.end()
            yield _Token(match[1], match.start(1))


def _add_word(node: Node, word: str, after: str, is_first: bool) -> None:
    """Take a word as the node's length or as part of its label. `after` is the last punctuation."""
    begins_tip_name = is_first and after in "(,"
    if _MARK.fullmatch(unquoted(word)) and not begins_tip_name:
        return
    if word[0] in "'\"" and unquoted(word) == word:
        raise InputError("a quote is never closed", "Add the closing quote")
    if after != ":":
        # Some programs leave a name with spaces unquoted.
        node.label = unquoted(word) if is_first else f"{node.label} {unquoted(word)}"
    elif not is_first:
        raise InputError(f"{quoted(word)} follows a branch length", "Add the missing ','")
    elif word.lower() not in _NO_LENGTH:
        number = re.split(r"[#${]", word)[0]  # a mark may follow without a space
        try:
            node.length = float(number)
        except ValueError:
            remedy = "Correct it, or put a name that has a ':' in quotes"
            raise InputError(f"the branch length {quoted(word)} is no number", remedy) from None
