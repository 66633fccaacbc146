"""The tree that changes are counted on: where its root is, and what its inner nodes are called."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from seqimpute.core.tree import Tree
from seqimpute.errors import InputError, OptionError, listed, quoted
from seqimpute.models.substitution.labels import Label
from seqimpute.readers.source import warn
from seqimpute.readers.trees import match_names

_ROOT_REMEDY = "Name the sequences on one side of the root with --outgroup, or give a rooted --tree"


def find_outgroup(items: Iterable[str], names: Sequence[str]) -> set[int]:
    """The numbers of its sequences. Commas separate names, unless the item is itself a name."""
    wanted: list[str] = []
    for item in items:
        wanted += [item] if item in names else [name.strip() for name in item.split(",")]
    found = match_names(wanted, names)
    unknown = [quoted(name) for name in wanted if name not in found]
    if unknown:
        raise InputError(
            f"no sequence has the outgroup's name {listed(unknown)}",
            f"Choose from {listed([quoted(name) for name in names], 8)}",
        )
    if len(set(found.values())) == len(names):
        raise InputError("the outgroup has every sequence", "Name only one side of the root")
    return set(found.values())


def rooted_by_outgroup(tree: Tree, outgroup: set[int], was_built: bool) -> Tree:
    branch, others = tree.smallest_side(outgroup)
    if others:
        names = listed([quoted(tree.names[tip]) for tip in sorted(others)], 8)
        which = "the tree that was built from these sequences" if was_built else "this tree"
        remedy = "Add those to --outgroup, or name fewer sequences"
        raise InputError(
            f"no branch of {which} separates the outgroup from the rest: the smallest group that "
            f"holds it also has {names}",
            f"{remedy}, or give your own --tree" if was_built else remedy,
        )
    return tree.rooted_on(branch)


def check_root(tree: Tree | None, source: str, labels: Sequence[Label]) -> None:
    """Where there is no outgroup, a directed label needs a tree that has a root of its own."""
    directed = [label.name for label in labels if not label.symmetric]
    if not directed:
        return
    need = f"the label {directed[0]!r} has a direction, so it needs a root"
    if tree is None:
        raise OptionError(f"{need}. {_ROOT_REMEDY}")
    if not tree.rooted:
        raise InputError(f"{need}, but this tree is unrooted", _ROOT_REMEDY)
    children = len(tree.children[tree.root])
    if children > 2:
        warn(
            f"{source} is marked as rooted, but its root has {children} branches, as in an "
            f"unrooted tree that FigTree has saved. The counts of {directed[0]} depend on the "
            "root: if it is not the common ancestor, give --outgroup"
        )


def with_inner_names(tree: Tree) -> Tree:
    """A name for every inner node: its own if no other node has that, or else node1, node2, ...

    The numbers follow the order in which the tree is written and drawn.
    """
    names = list(tree.node_names)
    uses = Counter(names)
    plain_names = (f"node{number}" for number in itertools.count(1))
    unused_names = (name for name in plain_names if name not in uses)
    for node, entering in tree.walk():
        keeps_name = node < len(tree.names) or (names[node] and uses[names[node]] == 1)
        if entering and not keeps_name:
            is_root = node == tree.root and tree.rooted and "root" not in uses
            names[node] = "root" if is_root else next(unused_names)
    return replace(tree, inner_names=names[len(tree.names) :])
