"""Trees as the common programs write them, and as people break them."""

import gzip
import io
import math

import pytest
from Bio import Phylo
from hypothesis import given, settings
from hypothesis import strategies as st
from support import all_of
from tree_support import branch_lengths, clades, random_trees, tree_from

from seqimpute import InputError
from seqimpute.readers.trees import read_tree
from seqimpute.reporters.trees import annotated_nexus, newick

NAMES = ["a", "b", "c", "d"]
LENGTHS = {"a": 1, "b": 2, "ab": 5, "c": 3, "d": 4}
TRANSLATE = "#NEXUS\nbegin trees;\ntranslate\n1 d,\n2 'c',\n3 b,\n4 a\n;\n"


@pytest.mark.parametrize(
    "text",
    [
        "((a:1,b:2):5,c:3,d:4);",
        "(d:4.,c:+3.0,(b:2e0,a:10E-1):5)",
        "(\n(\na:1,\r\nb\n:2)\n:5,\nc : 3,\td:4):0.0;\n\n",
        "[a note (with; [nested] marks)] (('a':1,\"b\":2)95.5/100:5,c:3,d:4);",
        "((a:1,b:2):5[95],c:3[&&NHX:S=x],d:4);",
        " 4  1\n\n((a #1: 1, b: 2 #0.5) '>.06<.08' $1: 5, c#2: 3, d: 4); / * x */\n// end\n(a,b);",
        "4 1\n((1:1,2:2) #1:5,3:3,4:4);",
        "((a{Foreground}:1,b:2){Foreground}:5,c:3,d:4);",
        "(((((a:0.5):0.5,b:2):1):4,c:3,d:4));",
        "[&U] ((a:1,b:2):2,(c:3,d:4):3);",
        TRANSLATE + "tree STATE_0 [&lnP=-5.1] = [&U] ((4:[&rate=1.0]1,3:[&r=2]2):5,2:3,1:4);\nend;",
        TRANSLATE + 'tree con = [&U] ((4[&p={1,2},q="9"]:1[&l=1],3:2)[&p=1]:5,2:3,1:4);\nend;',
        TRANSLATE.replace("a\n;", "a,\n;") + "TREE * 'x=(y)' = ((4:1,3:2):5,2:3,1:4);",
        "#nexus\nbegin taxa; taxlabels a[&!color=#ff0000] b c d; end;\n"
        "begin trees; tree t = ((1:1,2:2):5,c:3,4:4); end; begin figtree; set a.b=1; end;",
        "begin trees;\n utree t = ((a:1,b:2):2,(c:3,d:4):3);\nend;",
    ],
)
def test_each_dialect_gives_the_same_tree(text):
    tree = tree_from(text, NAMES)
    assert branch_lengths(tree) == branch_lengths(tree_from("((a:1,b:2):5,c:3,d:4);", NAMES))
    assert sorted(tree.lengths) == [1, 2, 3, 4, 5]
    assert not tree.rooted
    assert not any(tree.inner_names)


def test_the_branches_have_their_own_lengths():
    tree = tree_from("(d:4,(b:2,a:1):5,c:3);", NAMES)
    assert dict(zip(clades(tree), tree.lengths, strict=False)) == LENGTHS


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: data.decode().encode("utf-16")])
def test_it_is_opened_as_other_inputs_are(pack):
    tree = read_tree(io.BytesIO(pack(b"((a:1,b:2):5,c:3,d:4);")), NAMES)
    assert list(tree.lengths) == [1, 2, 3, 4, 5]


def test_missing_and_negative_lengths():
    lengths = tree_from("((a,b:NaN):-0.1,c:,d:NA);", NAMES).lengths
    assert all(map(math.isnan, lengths[:4]))
    assert lengths[4] == 0


@pytest.mark.parametrize(
    ("text", "rooted"),
    [
        ("((a,b),(c,d));", True),
        ("((((a,b),c),d));", True),
        ("((a,b),c,d);", False),
        ("(a,b,c,d);", False),
        ("[&R] ((a,b),c,d);", True),
        ("[&U] ((a,b),(c,d));", False),
        (TRANSLATE + "tree t = [&r] (1,2,3,4);", True),
    ],
)
def test_when_a_tree_is_rooted(text, rooted):
    assert tree_from(text, NAMES).rooted is rooted


@pytest.mark.parametrize(
    ("label", "name", "support"),
    [
        ("95", "", 95),
        ("0.5", "", 50),
        ("80.2/97", "", 97),
        ("Node2/80/97", "Node2", 97),
        ("'A/H1 clade'", "A/H1 clade", None),
        ("'B(.06, .08)'", "", None),
    ],
)
def test_inner_labels_are_names_or_support(label, name, support):
    tree = tree_from(f"((a,b){label},c,d);", NAMES)
    assert (tree.node_names[4], tree.support[4]) == (name, support)


def test_names_may_differ_in_spaces_punctuation_and_case():
    names = ["Homo sapiens", "Pan_paniscus", "O'Brien", "x:1(2)", "lane#1", "lane#2", "a b", "a_b"]
    text = "(Homo_sapiens:1,pan paniscus:2,O'Brien:3,x_1_2_:4,lane#1:5,lane#2:6,'a b':7,a_b:8);"
    assert list(tree_from(text, names).lengths) == [1, 2, 3, 4, 5, 6, 7, 8]


@pytest.mark.parametrize(
    "text",
    ["((a,b),c,d);((a,c),b,d);", TRANSLATE + "tree x = ((4,3),2,1); tree y = ((4,2),3,1); end;"],
)
def test_the_first_of_several_trees_is_used_with_a_warning(text):
    with pytest.warns(UserWarning, match=all_of("more than one tree", "first")):
        assert "ab" in clades(tree_from(text, NAMES))


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        ("((a,b),x,y,d);", ["alignment lacks 'x', 'y'", "tree lacks 'c'"]),
        ("(a,b,d);", ["tree lacks 'c'"]),
        ("(a_x,b_y,c_z,d_z);", ["'a_x'", "--full-names"]),
        ("((1,2),3,4);", ["'1'", "'4 1'"]),
        ("((a,b),c,d,a);", ["'a'", "one tip"]),
        ("((a,b),c,d,);", ["1 tip", "name"]),
        ("((a,b),\nc,d", ["line 2", "open"]),
        ("((a,b),c),\n\nd));", ["line 1", "parentheses"]),
        ("((a,b)(c,d));", ["'('", "','"]),
        ("((a:1 b:2),c,d);", ["'b'", "','"]),
        ("((a:x,b),c,d);", ["'x'", "number"]),
        ("((a:1:2,b),c,d);", ["':'"]),
        ("(('a,b),c,d);", ["quote"]),
        ("((a[,b),c,d);", ["comment", "']'"]),
        ("\n>a\nACGT\n", ["line 2", "'>a'", "Newick"]),
        ("#NEXUS\nbegin data; end;", ["no tree"]),
        (TRANSLATE + "tree t = ((1,2),3", ["TREE", "whole"]),
        (TRANSLATE + "tree t = [x\n] ((1,2),\n3:y,4);", ["line 11", "'y'"]),
        ("", ["empty"]),
    ],
)
def test_a_broken_tree_is_refused(text, facts, save):
    with pytest.raises(InputError, match=all_of("tree.nwk", *facts)):
        read_tree(save(text, "tree.nwk"), NAMES)


def test_a_tree_or_a_clade_of_biopython():
    whole = Phylo.read(io.StringIO("(((a:1,b:2)90:5,c:3,d:4)inner,e);"), "newick")
    assert read_tree(whole, [*NAMES, "e"]).rooted
    tree = read_tree(whole.root.clades[0], NAMES)
    assert dict(zip(clades(tree), tree.lengths, strict=False)) == LENGTHS
    assert (tree.support[4], tree.node_names[5], tree.rooted) == (90, "inner", False)
    with pytest.raises(TypeError, match=all_of("Bio.Phylo", "list")):
        read_tree(["a", "b"], NAMES)


def test_a_ladder_too_deep_for_recursion_is_read_and_rerooted():
    names = [f"s{number}" for number in range(3000)]
    text = "(" * 2999 + "s0," + "),".join(names[1:]) + ");"
    assert tree_from(text, names).rooted_on(0).tip_counts()[-3:] == [2998, 2999, 3000]


@settings(max_examples=40)
@given(random_trees(), st.data())
def test_what_we_write_is_read_back(tree, data):
    name = st.text("ab_ '(),:;[]#1é", min_size=1, max_size=4).filter(lambda text: text.strip())
    size = len(tree.names)
    names = data.draw(st.lists(name, min_size=size, max_size=size, unique=True))
    tree = type(tree)(names, tree.parents, tree.lengths, tree.support, rooted=True)
    for chunks in (newick(tree), annotated_nexus(tree, [{"x": 1.0}] * tree.root)):
        found = read_tree(io.BytesIO(b"".join(chunks)), names)
        assert branch_lengths(found) == branch_lengths(tree)
