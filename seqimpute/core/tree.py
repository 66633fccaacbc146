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
        """Of each node, ordered by their first tips, to stay near the order of the input."""
        found: list[list[int]] = [[] for _ in range(self.root + 1)]
        first_tip = list(range(self.root + 1))
        for node, parent in enumerate(self.parents):
            found[parent].append(node)
            first_tip[parent] = min(first_tip[parent], first_tip[node])
        return [sorted(children, key=lambda child: first_tip[child]) for children in found]

    def walk(self) -> Iterator[tuple[int, bool]]:
        """Each node when it is entered (with True), and again when it is left (with False).

        This uses a stack, since a tree can be too deep for recursion.
        """
        stack = [(self.root, True)]
        while stack:
            node, entering = stack.pop()
            yield node, entering
            if entering:
                stack.append((node, False))
                stack += [(child, True) for child in reversed(self.children[node])]

    def splits(self) -> list[int]:
        """How each branch divides the tips: a bit for each tip on the side without the first."""
        below = [1 << node if node < len(self.names) else 0 for node in range(self.root + 1)]
        for node, parent in enumerate(self.parents):
            below[parent] |= below[node]
        return [tips ^ below[-1] if tips & 1 else tips for tips in below[:-1]]

    def centred(self) -> "Tree":
        """The same tree, rooted at the inner node whose farthest tip is nearest."""
        path = self._path_to_centre()
        # The branches along the path are reversed, so each now belongs to the node that was above.
        new_parent = dict(enumerate(self.parents))
        old_branch = {node: node for node in range(self.root)}
        for upper, lower in itertools.pairwise(path):
            new_parent[upper] = old_branch[upper] = lower
        order = [*sorted(set(range(self.root)) - set(path)), *path]
        new_number = {node: number for number, node in enumerate(order)}
        return Tree(
            self.names,
            [new_number[new_parent[node]] for node in order[:-1]],
            [self.lengths[old_branch[node]] for node in order[:-1]],
            [self.support[old_branch[node]] for node in order[:-1]],
        )

    def _path_to_centre(self) -> list[int]:
        """From the root towards the farthest tip, until the tips left behind are as far away."""
        lengths = [max(0.0, length) for length in self.lengths]
        depths = [0.0] * (self.root + 1)  # from each node to the farthest tip below it
        for node, parent in enumerate(self.parents):
            depths[parent] = max(depths[parent], depths[node] + lengths[node])
        path = [self.root]
        farthest_behind = 0.0
        while True:
            *_, sibling, child = sorted(
                self.children[path[-1]], key=lambda node: (depths[node] + lengths[node], node)
            )
            farthest_ahead = depths[child] + lengths[child]
            farthest_behind = max(farthest_behind, depths[sibling] + lengths[sibling])
            farthest_behind += lengths[child]
            if child < len(self.names) or farthest_behind >= farthest_ahead:
                return path
            path.append(child)
