"""A tree, as analyses give it and reporters take it."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property


@dataclass(frozen=True)
class Tree:
    """Tips are numbered first, a node comes after its children, and the root is last."""

    names: Sequence[str]
    parents: Sequence[int]  # of each node but the root
    lengths: Sequence[float]
    support: Sequence[float | None]  # in percent; only inner branches have it

    @property
    def root(self) -> int:
        return len(self.parents)

    @cached_property
    def children(self) -> list[list[int]]:
        """Of each node, ordered by their first tips, so that the input's order shows through."""
        found: list[list[int]] = [[] for _ in range(self.root + 1)]
        first_tip = list(range(self.root + 1))
        for node, parent in enumerate(self.parents):
            found[parent].append(node)
            first_tip[parent] = min(first_tip[parent], first_tip[node])
        return [sorted(own, key=first_tip.__getitem__) for own in found]

    def walk(self) -> Iterator[tuple[int, bool]]:
        """Each node on the way in (True) and out. Trees can be too deep for recursion."""
        stack = [(self.root, True)]
        while stack:
            node, entering = stack.pop()
            yield node, entering
            if entering:
                stack.append((node, False))
                stack += [(child, True) for child in reversed(self.children[node])]

    def splits(self) -> list[int]:
        """For each branch, a bit for each tip on the side that lacks the first tip."""
        below = [1 << node if node < len(self.names) else 0 for node in range(self.root + 1)]
        for node, parent in enumerate(self.parents):
            below[parent] |= below[node]
        return [tips ^ below[-1] if tips & 1 else tips for tips in below[:-1]]

    def centred(self) -> "Tree":
        """The same tree, hung from the inner node whose farthest tip is nearest."""
        tips, lengths = len(self.names), [max(0.0, length) for length in self.lengths]
        depths = [0.0] * (self.root + 1)
        for node, parent in enumerate(self.parents):
            depths[parent] = max(depths[parent], depths[node] + lengths[node])
        # Go down towards the farthest tip, while that brings it nearer than the others recede.
        path, behind = [self.root], 0.0
        while True:
            ahead = sorted((depths[c] + lengths[c], c) for c in self.children[path[-1]])
            (farthest, child), others = ahead[-1], max(behind, ahead[-2][0])
            behind = others + lengths[child]
            if child < tips or behind >= farthest:
                break
            path.append(child)
        branch_of = {node: (parent, node) for node, parent in enumerate(self.parents)}
        branch_of |= {upper: (lower, lower) for upper, lower in itertools.pairwise(path)}
        order = [*sorted(set(range(self.root)) - set(path)), *path]
        number = {node: place for place, node in enumerate(order)}
        branches = [branch_of[node] for node in order[:-1]]
        return Tree(
            self.names,
            [number[parent] for parent, _ in branches],
            [self.lengths[branch] for _, branch in branches],
            [self.support[branch] for _, branch in branches],
        )
