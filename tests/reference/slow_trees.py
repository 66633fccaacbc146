"""Neighbour joining and BIONJ as their papers state them, on dictionaries."""

import itertools


def join(names, matrix, method):
    """The length of each branch, by the set of tips on the side that lacks the first."""
    nodes = [frozenset([name]) for name in names]
    d = {(a, b): matrix[i][j] for i, a in enumerate(nodes) for j, b in enumerate(nodes)}
    variance, lengths = dict(d), {}
    while len(nodes) > 3:
        others = len(nodes) - 2
        total = {a: sum(d[a, b] for b in nodes) for a in nodes}
        # Among four, each pair ties with the other two. The one without the last tip is taken.
        pairs = itertools.combinations([a for a in nodes if others > 2 or names[-1] not in a], 2)
        a, b = min(pairs, key=lambda p: others * d[p] - total[p[0]] - total[p[1]])
        lengths[a] = (d[a, b] + (total[a] - total[b]) / others) / 2
        lengths[b] = d[a, b] - lengths[a]
        nodes = [node for node in nodes if node not in (a, b)]
        weight, new = 0.5, a | b
        if method == "bionj" and variance[a, b]:
            lean = sum(variance[b, c] - variance[a, c] for c in nodes)
            weight = min(1, max(0, 0.5 + lean / (2 * others * variance[a, b])))
        for c in nodes:
            from_a, from_b = d[a, c] - lengths[a], d[b, c] - lengths[b]
            d[new, c] = d[c, new] = weight * from_a + (1 - weight) * from_b
            mean = weight * variance[a, c] + (1 - weight) * variance[b, c]
            variance[new, c] = variance[c, new] = mean - weight * (1 - weight) * variance[a, b]
        d[new, new] = variance[new, new] = 0
        nodes.append(new)
    for a, b, c in itertools.permutations(nodes):
        lengths[a] = (d[a, b] + d[a, c] - d[b, c]) / 2
    return {side(tips, names): length for tips, length in lengths.items()}


def side(tips, names):
    return frozenset(names) - frozenset(tips) if names[0] in tips else frozenset(tips)


def branches(tree, names, attribute="branch_length"):
    """The same form, from a Biopython tree."""
    return {
        side([tip.name for tip in clade.get_terminals()], names): getattr(clade, attribute)
        for clade in tree.find_clades()
        if clade is not tree.root
    }
