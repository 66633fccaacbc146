"""A tree as Newick, and as a drawing in text."""

import re
from collections.abc import Iterator

from seqimpute.core.summary import Overview
from seqimpute.core.tree import Tree
from seqimpute.reporters.escaping import without_controls

_MOST_DRAWN = 60


def newick(tree: Tree) -> Iterator[bytes]:
    """Support, in percent, is the label of an inner node."""
    parts = []
    for node, entering in tree.walk():
        is_tip = node < len(tree.names)
        if entering:
            parts.append("," * (node != tree.root and tree.children[tree.parents[node]][0] != node))
            parts.append(_word(tree.names[node]) if is_tip else "(")
        elif node == tree.root:
            parts.append(");\n")
        else:
            support = tree.support[node]
            parts.append("" if is_tip else ")" if support is None else f"){support:.4g}")
            parts.append(f":{tree.lengths[node] + 0.0:.8g}")
    yield "".join(parts).encode()


def _word(name: str) -> str:
    """An underscore alone earns no quotes: programs keep it, and some would keep the quotes too."""
    name = without_controls(name)
    return "'" + name.replace("'", "''") + "'" if re.search(r"""[\s()\[\]':;,"]""", name) else name


def drawing(tree: Tree, overview: Overview) -> Iterator[bytes]:
    lines = [overview.title, overview.subtitle, ""]
    if len(tree.names) > _MOST_DRAWN:
        lines.append("It has too many tips to draw here. Add --plot tree.pdf to see it.")
    else:
        indents = {tree.root: ""}
        for node in (node for node, entering in tree.walk() if entering and node != tree.root):
            parent, support = tree.parents[node], tree.support[node]
            is_last = tree.children[parent][-1] == node
            indents[node] = indents[parent] + ("  " if is_last else "│ ")
            label = "┐" if support is None else f"┐ {support:.0f}%"
            label = f" {tree.names[node]}" if node < len(tree.names) else label
            lines.append(
                f"{indents[parent]}{'└' if is_last else '├'}─{label}  {tree.lengths[node]:z.4f}"
            )
        lines += ["", "Each line ends in its branch's length. The tree has no root."]
    lines += ["For Newick, add -o FILE.nwk or use a pipe.", ""]
    yield "\n".join(map(without_controls, lines)).encode()
