"""A tree from a Newick or NEXUS file, or from Biopython, with its tips matched to the sequences."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from seqimpute.core.tree import Tree
from seqimpute.errors import InputError, adding_file_name, counted, listed, quoted
from seqimpute.readers.alignments import nexus_tokens
from seqimpute.readers.newick import Node, parse_newick
from seqimpute.readers.source import is_file, name_of, open_source, warn

_MOST_NAMES_LISTED = 20

_NEXUS = re.compile(r"\A\s*+#nexus|^[ \t]*+begin\s++trees\s*+;", re.IGNORECASE | re.MULTILINE)
_ROOT_COMMENT = re.compile(r"\[&([RU])\]", re.IGNORECASE)
# What is before the tree in a NEXUS command: its name, an '=', and perhaps our word for its root
_TREE_NAME = re.compile(r"(?:'[^']*+'|[^=])*+=[^(]*+(?=\()")
_TRANSLATION = re.compile(r"""\s*+([^\s,]++)\s++('(?:[^']|'')*+'|"[^"]*+"|[^,]++)\s*+(?:,|\Z)""")
# PAML and PHYLIP may begin with the number of trees, and PAML with that of the tips before it.
_COUNT_LINE = re.compile(r"\d++(?:[ \t]++\d++)?+")
_SPACE = re.compile(r"\s*+")
_NEXT_TREE = re.compile(r"^[ \t]*+(?:\[[^\]\n]*+\][ \t]*+)*+\(", re.MULTILINE)
_NUMBER = re.compile(r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?")
# PAML's a#1 and HyPhy's a{Foreground}. Some sequences have such names, so those are tried first.
_MARK_AFTER_NAME = re.compile(r"(?:[#$]\d++|\{[^{}]*+\})\Z")
# What is compared of two names, from the strictest way to the most lenient
_NAME_KEYS: Sequence[Callable[[str], str]] = (
    lambda name: name,
    lambda name: name.replace(" ", "_"),
    lambda name: re.sub(r"\W", "_", name),
    lambda name: re.sub(r"\W", "_", name).casefold(),
)


@dataclass
class _WrittenTree:
    nodes: list[Node]
    rooted: bool | None = None  # None unless the input says so
    may_number_tips: bool = False  # whether a tip may be the number of its sequence, as in PAML
    has_more_trees: bool = False


class _InnerLabel(NamedTuple):
    name: str
    support: float | None


def read_tree(data: Any, names: Sequence[str]) -> Tree:
    """Read a tree whose tips are these sequences, and number its tips in their order.

    `data` is a path, an open file, or a tree or clade of Bio.Phylo. Nodes with one child are left
    out, a missing length is NaN, and a negative one is 0. The tree is rooted if the input says so,
    or if it says nothing and the root has two children.
    """
    if is_file(data):
        with open_source(data) as source:
            text = source.text().read()
            written = _read_nexus(text) if _NEXUS.search(text) else _read_newick(text)
    else:
        written = _from_biopython(data)
    with adding_file_name(tree_source(data)):
        tree = _build(written, names)
    if written.has_more_trees:
        warn(
            f"{tree_source(data)} has more than one tree, and the first was used. If they are "
            "samples from a bootstrap or from MCMC, give their summary tree instead"
        )
    if written.rooted is False:
        return tree.unrooted()
    return replace(tree, rooted=written.rooted or len(tree.children[tree.root]) == 2)


def tree_source(data: Any) -> str:
    """What messages call the input."""
    return name_of(data) if is_file(data) else "the given tree"


def match_names(given: Iterable[str], names: Sequence[str]) -> dict[str, int]:
    """The number of the sequence that each given name stands for, if there is just one.

    Programs replace spaces and punctuation in names, mostly with underscores. So a name that
    matches none exactly may match one that differs from it only in those, or in letter case.
    """
    found: dict[str, int] = {}
    unmatched, free = set(given), set(range(len(names)))
    for key_of in _NAME_KEYS:
        for without_mark in (False, True):
            sequences, claims = defaultdict(list), defaultdict(list)
            for number in free:
                sequences[key_of(names[number])].append(number)
            for name in unmatched:
                bare = _MARK_AFTER_NAME.sub("", name) if without_mark else name
                claims[key_of(bare)].append(name)
            for key, claimants in claims.items():
                if len(claimants) == len(sequences[key]) == 1:
                    found[claimants[0]] = sequences[key][0]
            unmatched -= found.keys()
            free -= set(found.values())
    return found


# The three kinds of input


def _read_newick(text: str) -> _WrittenTree:
    position = 0
    rooted = None
    has_count_line = False
    while True:
        position = _skip_space(text, position)
        if text.startswith("[", position):
            if comment := _ROOT_COMMENT.match(text, position):
                rooted = comment[1].upper() == "R"
            position = nexus_tokens.find_comment_end(text, position)
        elif not has_count_line and (counts := _COUNT_LINE.match(text, position)):
            has_count_line = True
            position = counts.end()
        else:
            break
    if not text.startswith("(", position):
        found = text[position : position + 100].partition("\n")[0]
        raise InputError(
            f"a tree begins with '(' or #NEXUS, not with {quoted(found, 30)}",
            "Give a tree in Newick or NEXUS format",
            f"line {1 + nexus_tokens.count_lines(text, position)}",
        )
    nodes, end = parse_newick(text, position)
    rest = text[end:].partition("//")[0]  # in PAML's files, notes follow that mark
    return _WrittenTree(nodes, rooted, has_count_line, bool(_NEXT_TREE.search(rest)))


def _skip_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    assert space
    return space.end()


def _read_nexus(text: str) -> _WrittenTree:
    # Commands come without their comments, so the one that matters is made a word first.
    text = _ROOT_COMMENT.sub(lambda comment: f" &{comment[1].upper()} ", text)
    taxa: list[str] = []
    translation: dict[str, str] = {}
    first: _WrittenTree | None = None
    block = ""
    for command in nexus_tokens.split_commands(text):
        if command.keyword == "begin":
            block = command.text.strip().lower()
        elif command.keyword == "taxlabels":
            taxa = command.names()
        elif block == "trees" and command.keyword == "translate":
            translation = _read_translation(command)
        elif block == "trees" and command.keyword in {"tree", "utree"}:
            if first:
                return replace(first, has_more_trees=True)
            first = _read_tree_command(command)
            _translate(first.nodes, translation, taxa)
    if first is None and block == "trees":
        raise InputError(
            "the TREES block has no TREE command that ends in ';'", "Check that the file is whole"
        )
    if first is None:
        raise InputError("this NEXUS file has no tree", "Give a file with a TREES block")
    return first


def _read_translation(command: nexus_tokens.Command) -> dict[str, str]:
    translation = {}
    text, position = command.text.rstrip(), 0
    while position < len(text):
        entry = _TRANSLATION.match(text, position)
        if entry is None:
            cause = f"the TRANSLATE table can't be read from {quoted(text[position:].strip(), 30)}"
            raise InputError(cause, "Give each entry a key, a name and a ','", command.place)
        key, name = (nexus_tokens.unquoted(word.strip()) for word in entry.groups())
        translation[key] = name
        position = entry.end()
    return translation


def _read_tree_command(command: nexus_tokens.Command) -> _WrittenTree:
    head = _TREE_NAME.match(command.text)
    if head is None:
        remedy = "Write it as TREE name = (a,b,c);"
        raise InputError("the TREE command has no '=' followed by a tree", remedy, command.place)
    rooted = None
    if " &U " in head[0] or command.keyword == "utree":
        rooted = False
    elif " &R " in head[0]:
        rooted = True
    return _WrittenTree(parse_newick(command.text, head.end(), command.line_number).nodes, rooted)


def _translate(nodes: Sequence[Node], translation: dict[str, str], taxa: Sequence[str]) -> None:
    """Give the tips their names. Without a table, a tip may be the number of a taxon."""
    if not translation:
        translation = {str(number): name for number, name in enumerate(taxa, 1)}
        translation |= {name: name for name in taxa}
    for number in _tips(nodes):
        nodes[number].label = translation.get(nodes[number].label, nodes[number].label)


def _from_biopython(data: Any) -> _WrittenTree:
    """Biopython's classes are recognised by their attributes, so that it is not imported."""
    root = getattr(data, "root", None)
    if not hasattr(root, "clades"):
        raise TypeError(
            "expected a path, an open file, or a tree or clade of Bio.Phylo as the tree, "
            f"but found {type(data).__name__}"
        )
    nodes: list[Node] = []
    waiting: list[tuple[Any, int | None]] = [(root, None)]
    while waiting:
        clade, parent = waiting.pop()
        label = str(clade.name or "")
        if clade.clades and clade.confidence is not None:
            label = f"{label}/{float(clade.confidence)}"
        length = math.nan if clade.branch_length is None else float(clade.branch_length)
        waiting += [(child, len(nodes)) for child in reversed(clade.clades)]
        nodes.append(Node(parent, label, length))
    # Biopython calls every tree that it reads from Newick unrooted, so that tells us nothing.
    return _WrittenTree(nodes, rooted=True if getattr(data, "rooted", False) else None)


# From the nodes as they were written to a tree


def _tips(nodes: Sequence[Node]) -> list[int]:
    parents = {node.parent for node in nodes}
    return [number for number in range(len(nodes)) if number not in parents]


def _build(written: _WrittenTree, names: Sequence[str]) -> Tree:
    nodes = written.nodes
    tips = _tips(nodes)
    sequences = _match_tips([nodes[tip].label for tip in tips], names, written.may_number_tips)
    child_counts = Counter(node.parent for node in nodes)
    for node in nodes:  # parents come first, so a whole chain of single children is passed over
        node.length = max(0, node.length) if math.isfinite(node.length) else math.nan
        if node.parent is not None and child_counts[node.parent] == 1:
            above = nodes[node.parent]
            node.parent = above.parent
            node.length += above.length
            node.label = node.label or above.label

    inner = [number for number in reversed(range(len(nodes))) if child_counts[number] > 1]
    order = [*(tip for _, tip in sorted(zip(sequences, tips, strict=True))), *inner]
    new_number: dict[int | None, int] = {old: new for new, old in enumerate(order)}
    labels = [_inner_label(nodes[number].label) for number in inner]
    return Tree(
        names,
        [new_number[nodes[number].parent] for number in order[:-1]],
        [nodes[number].length for number in order[:-1]],
        [*[None] * len(tips), *_in_percent([label.support for label in labels[:-1]])],
        [label.name for label in labels],
    )


def _inner_label(label: str) -> _InnerLabel:
    """IQ-TREE joins a name and several kinds of support, as in Node3/95.2/100. We keep the last."""
    parts = label.split("/")
    support = []
    while parts and (not parts[-1] or _NUMBER.fullmatch(parts[-1])):
        if number := parts.pop():
            support.append(float(number))
    return _InnerLabel("/".join(parts), support[0] if support else None)


def _in_percent(support: Sequence[float | None]) -> Sequence[float | None]:
    """Posterior probabilities, and some programs' bootstrap values, go only up to 1."""
    if any(value is not None and value > 1 for value in support):
        return support
    return [None if value is None else 100 * value for value in support]


def _match_tips(tips: Sequence[str], names: Sequence[str], may_be_numbers: bool) -> list[int]:
    """The number of the sequence at each tip."""
    if "" in tips:
        raise InputError(
            f"the tree has {counted(tips.count(''), 'tip')} without a name",
            "Name each tip as its sequence is named, and remove any ',' too many",
        )
    repeated = [name for name, count in Counter(tips).items() if count > 1]
    if repeated:
        raise InputError(
            f"more than one tip is named {_listed(repeated)}", "Give each sequence one tip"
        )
    found = match_names(tips, names)
    if len(found) == len(tips) == len(names):
        return [found[tip] for tip in tips]

    remedy = "Rename or remove them, so that the tree and the alignment have the same names"
    numbered = match_names(tips, [str(number) for number in range(1, len(names) + 1)])
    if len(numbered) == len(tips) == len(names):
        if may_be_numbers:
            return [numbered[tip] for tip in tips]
        remedy = (
            "If the tips are numbered in the order of the sequences, as for PAML, begin the "
            f"Newick file with the line '{len(names)} 1'. Otherwise give the tips their names"
        )
    only_in_tree = [tip for tip in tips if tip not in found]
    matched = set(found.values())
    only_in_alignment = [name for number, name in enumerate(names) if number not in matched]
    first_words = {re.split(r"[ _]", tip)[0] for tip in only_in_tree}
    if only_in_alignment and first_words >= set(only_in_alignment):
        remedy += ". If the tips have whole FASTA titles, add --full-names"
    causes = []
    if only_in_tree:
        causes.append(f"the alignment lacks {_listed(only_in_tree)}")
    if only_in_alignment:
        causes.append(f"the tree lacks {_listed(only_in_alignment)}")
    raise InputError(f"the names don't match: {'; '.join(causes)}", remedy)


def _listed(names: Sequence[str]) -> str:
    return listed([quoted(name) for name in names], _MOST_NAMES_LISTED)
