"""A tree as Newick, and as a drawing in text."""

import re
import textwrap
import warnings
from collections.abc import Iterator, Sequence

from seqimpute.core.report import Summary
from seqimpute.core.tree import Tree
from seqimpute.errors import listed, quoted
from seqimpute.reporters.escaping import without_controls

_MOST_DRAWN = 60


def newick(tree: Tree) -> Iterator[bytes]:
    """Support, in percent, is the label of an inner node."""
    _warn_of_backslashes(tree.names)
    parts = []
    for node, entering in tree.walk():
        if node == tree.root:
            parts.append("(" if entering else ");\n")
        elif entering:
            if tree.children[tree.parents[node]][0] != node:
                parts.append(",")
            parts.append(_word(tree.names[node]) if node < len(tree.names) else "(")
        else:
            if node >= len(tree.names):
                support = tree.support[node]
                parts.append(")" if support is None else f"){support:.4g}")
            parts.append(f":{tree.lengths[node]:z.8g}")
    yield "".join(parts).encode()


def _warn_of_backslashes(names: Sequence[str]) -> None:
    affected = [quoted(name) for name in names if "\\'" in _word(name)]
    if affected:
        warnings.warn(
            f"in Newick, the name {listed(affected)} has a backslash before a quote. Biopython and "
            "some other programs then misread the tree: remove the backslash from the name",
            stacklevel=1,
        )


def _word(name: str) -> str:
    """An underscore is not quoted: programs keep it, and some would keep the quotes as well."""
    name = without_controls(name)
    if re.search(r"""[\s()\[\]':;,"]""", name):
        return "'" + name.replace("'", "''") + "'"
    return name


def drawing(tree: Tree, summary: Summary, remarks: Sequence[str]) -> Iterator[bytes]:
    lines = [summary.title, summary.subtitle, ""]
    if len(tree.names) > _MOST_DRAWN:
        lines.append("It has too many tips to draw here. Add --plot tree.pdf to see it.")
    else:
        lines += _branch_lines(tree)
        lines += ["", "The last number on each line is the branch length. The tree has no root."]
    lines += ["For Newick, add -o FILE.nwk or use a pipe.", ""]
    for remark in remarks:
        lines += [*textwrap.wrap(remark, 80), ""]
    yield "\n".join(map(without_controls, lines)).encode()


def _branch_lines(tree: Tree) -> Iterator[str]:
    indent_below = {tree.root: ""}
    for node, entering in tree.walk():
        if not entering or node == tree.root:
            continue
        parent, support = tree.parents[node], tree.support[node]
        is_last = tree.children[parent][-1] == node
        indent_below[node] = indent_below[parent] + ("  " if is_last else "│ ")
        if node < len(tree.names):
            label = f" {tree.names[node]}"
        else:
            label = "┐" if support is None else f"┐ {support:.0f}%"
        yield f"{indent_below[parent]}{'└' if is_last else '├'}─{label}  {tree.lengths[node]:z.4f}"
