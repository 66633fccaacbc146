"""Trees as Newick text, which other programs must be able to read."""

import io

from Bio import Phylo
from support import (
    related,
)

from seqimpute.core.tree import Tree
from seqimpute.reporters.trees import newick

AWKWARD = ["Homo sapiens", "a_b", "x(1)", "p:q;r", "c,d", "[note]", "Åland", "<script>", "100"]


def parsed(text):
    return Phylo.read(io.StringIO(text), "newick")


def awkward_alignment(save, names):
    rows = zip(names, related(len(names), 300, missing=0).values(), strict=True)
    matrix = "".join("'{}' {}\n".format(name.replace("'", "''"), row) for name, row in rows)
    size = f"dimensions ntax={len(names)} nchar=300"
    return save(f"#NEXUS\nbegin data; {size}; format datatype=dna; matrix\n{matrix};\nend;\n")


def test_biopython_reads_awkward_names(cli, save):
    names = [*AWKWARD, "O'Brien", 'say "x"']
    text = cli("tree", awkward_alignment(save, names), "--bootstrap", 10).out
    assert sorted(tip.name for tip in parsed(text).get_terminals()) == sorted(names)


def test_ape_reads_awkward_names(cli, save, run_r):
    path = save(cli("tree", awkward_alignment(save, AWKWARD), "--bootstrap", 10).raw, "tree.nwk")
    script = "writeLines(read.tree(given[1])$tip.label, useBytes = TRUE)"
    labels = run_r("ape", script, path).splitlines()
    assert sorted(label.strip("'") for label in labels) == sorted(AWKWARD)  # ape keeps the quotes


def test_a_ladder_too_deep_for_recursion_is_written():
    tips = 3000
    parents = [tips, *range(tips, 2 * tips - 2), 2 * tips - 3, *range(tips + 1, 2 * tips - 2)]
    tree = Tree([f"s{k}" for k in range(tips)], parents, [1] * len(parents), [None] * len(parents))
    assert b"".join(newick(tree)).startswith(b"(" * (tips - 2) + b"s0:1,s1:1):1,s2:1)")
