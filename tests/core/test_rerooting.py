"""Moving the root of a tree changes nothing else about it."""

from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st
from tree_support import branch_lengths, clades, random_trees, tree_from


def neighbourhoods(tree):
    """For each named node, how it divides the tips. That does not depend on the root."""
    below, everything = [set(clade) for clade in clades(tree)], set(tree.names)
    found = {}
    for node in range(len(tree.names), tree.root + 1):
        parts = [below[child] for child in tree.children[node]] + [everything - below[node]]
        parts = {frozenset(part) for part in parts if part}
        if len(parts) > 2:
            found[tree.node_names[node]] = parts
    return found


@settings(max_examples=80)
@given(random_trees(), st.data())
def test_lengths_support_and_names_stay_in_their_places(tree, data):
    tips, splits = len(tree.names), tree.splits()
    inner_splits = {split for split in splits if 1 < split.bit_count() < tips - 1}
    support = [split if split in inner_splits else None for split in splits]
    names = [f"n{node}" for node in range(tips, tree.root + 1)]
    tree = replace(tree, support=support, inner_names=names)
    branch = data.draw(st.integers(0, tree.root - 1))

    rooted = tree.rooted_on(branch)
    assert rooted.rooted
    assert [rooted.splits()[child] for child in rooted.children[-1]] == [splits[branch]] * 2
    for moved in (rooted, rooted.unrooted(), tree.unrooted().centred()):
        assert all(node < parent for node, parent in enumerate(moved.parents))
        assert all(len(children) > 1 for children in moved.children[tips:])
        assert branch_lengths(moved) == branch_lengths(tree)
        assert neighbourhoods(moved) == neighbourhoods(tree)
        expected = [split if split in inner_splits else None for split in moved.splits()]
        assert list(moved.support) == expected


def test_a_new_root_is_in_the_middle_and_an_old_one_stays():
    tree = tree_from("((a:1,b:2):1,(c:3,d:4):9);", list("abcd"))
    assert tree.rooted_on(clades(tree).index("ab")) == tree
    moved = tree.rooted_on(3)
    lengths = dict(zip(clades(moved), moved.lengths, strict=False))
    assert lengths == {"a": 1, "b": 2, "ab": 10, "c": 3, "abc": 2, "d": 2}


def test_the_smallest_side_may_be_above_a_branch():
    tree = tree_from("(a,b,(c,(d,e)));", list("abcde"))
    assert tree.smallest_side([0, 1]) == (clades(tree).index("cde"), set())
    assert tree.smallest_side([0, 2]) == (clades(tree).index("de"), {1})
