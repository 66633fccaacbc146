"""Made-up trees, and ways to compare trees whatever the numbers of their nodes."""

import io
from collections import Counter

from hypothesis import strategies as st

from seqimpute.core.tree import Tree
from seqimpute.readers.trees import read_tree


def tree_from(text, names):
    return read_tree(io.StringIO(text), names)


def clades(tree):
    """For each node, the names of the tips below it, joined."""
    below = [[name] for name in tree.names] + [[] for _ in tree.node_names[len(tree.names) :]]
    for node, parent in enumerate(tree.parents):
        below[parent] += below[node]
    return ["".join(sorted(names)) for names in below]


def branch_lengths(tree):
    """The length of each split. The two branches at a root are one split."""
    lengths = Counter()
    for split, length in zip(tree.splits(), tree.lengths, strict=True):
        lengths[split] += length
    return dict(lengths)


@st.composite
def random_trees(draw):
    """Trees of 2 to 8 tips with polytomies. Lengths are whole, so that their sums are exact."""
    tips = draw(st.integers(2, 8))
    loose, parents = list(range(tips)), {}
    node = tips
    while len(loose) > 1:
        joined = draw(st.lists(st.sampled_from(loose), min_size=2, max_size=3, unique=True))
        parents |= dict.fromkeys(joined, node)
        loose = [other for other in loose if other not in joined] + [node]
        node += 1
    branches = range(len(parents))
    return Tree(
        list("abcdefgh"[:tips]),
        [parents[branch] for branch in branches],
        [float(draw(st.integers(1, 50))) for _ in branches],
        [None] * len(parents),
    )
