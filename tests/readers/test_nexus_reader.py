"""NEXUS by the rules of Maddison, Swofford and Maddison (1997), and as programs write it."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import mentions
from support import plain, read, read_text, related

from seqimpute import InputError

CLEAN = {"Homo_sapiens": "ACGTAC", "Pan": "ACGTTC"}
ROWS = "Homo_sapiens ACGTAC\nPan ACGTTC\n"
TAXA = "begin taxa; dimensions ntax=2; taxlabels Homo_sapiens Pan; end;\n"
MORPHOLOGY = (
    "begin characters; title teeth; dimensions nchar=2; matrix Homo_sapiens 01 Pan 10; end;"
)


def nexus(rows=ROWS, form="datatype=dna", *, before=TAXA, inside="", after="", nchar=6):
    return (
        f"#NEXUS\n{before}begin characters; title genes; dimensions nchar={nchar};\n"
        f"format {form};{inside}\nmatrix\n{rows};\nend;\n{after}"
    )


SPELLINGS = {
    "one line": nexus().replace("\n", " "),
    "rows that begin within a line": nexus("Homo_sapiens ACG\nTAC Pan AC\nGTTC"),
    "case and spaces in later blocks": nexus(
        "Homo_sapiens ACG\nPan ACG\n'HOMO sapiens' TAC\npan TTC\n", "interleave"
    ),
    "numbers in later blocks": nexus("Homo_sapiens ACG\nPan ACG\n2 TTC\n1 TAC\n", "interleave"),
    "a comment over lines within a row": nexus(
        "Homo_sapiens A[a\n[b]\n]CG\nPan ACG\nHomo_sapiens TAC\nPan TTC\n", "interleave"
    ),
    "no labels, interleaved": nexus("ACG\nACG\n\nTAC\nTTC\n", "labels=no interleave"),
    "no labels, one line": nexus("ACGTAC ACGTTC", "nolabels"),
    "transposed": nexus("c1 AA\nc2 CC\nc3 GG\n4 TT\n5 AT\n6 CC\n", "transpose"),
    "transposed with matches": nexus("A.\nC.\nG.\nT.\nAT\nC.\n", "transpose nolabels matchchar=."),
    "equate": nexus(
        "Homo_sapiens 1CGTAZ\nPan ACGT4z\n", 'datatype=dna equate="1=A 4 = T" equate="Z={C}"'
    ),
    "equate by case": nexus("Homo_sapiens ECGTAe\nPan ACGTTC\n", 'equate="E=A e=C"'),
    "settings without spaces": nexus(form="datatype=DNA gap=-missing=?"),
    "text between blocks": nexus(before=f"it's a remark\n{TAXA}[x]\n# don't; [\n"),
    "linked taxa": nexus(
        "1 ACGTAC\n2 ACGTTC\n",
        before=TAXA.replace("taxa;", "taxa; title 'the apes';")
        + "begin taxa; title b; dimensions ntax=1; taxlabels x; end;",
        inside="link taxa = The_Apes;",
    ),
    "sets that exclude nothing": nexus(
        after="begin assumptions; charset bad = 9-3; exset off = 1-3; EXSET * UNTITLED  = ; end;"
    ),
    "an exset of another matrix": nexus(
        after=MORPHOLOGY + "begin assumptions; exset * x (characters = teeth) = 1; end;"
    ),
    "quoted commands": nexus(after="begin notes; text text='a;\nbegin data; matrix [;'; end;"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_reads_as_the_clean_one(spelling):
    assert list(read_text(SPELLINGS[spelling]).items()) == list(CLEAN.items())


def test_names_that_differ_only_in_case_stay_apart():
    text = nexus("a ACG\nA ACG\na TAC\nA TTC\n", "interleave")
    assert read_text(text) == {"a": "ACGTAC", "A": "ACGTTC"}


@pytest.mark.parametrize(
    ("commands", "expected"),
    [
        ("exset * x = 1 3 - 4;", "-C--AC"),
        ("exset *x = 2-.\\2;", "A-G-A-"),
        ("charset COI-3 = 3-6\\3; charset 'both of' = coi-3 1; exset * x = Both_of;", "-C-TA-"),
        ("exset * x (vector) = 100 001;", "-CGTA-"),
        ("exset * x = 1; exset * y = 2;", "A-GTAC"),
        ("exset * x = second-3;", "A--TAC"),
    ],
)
def test_the_active_exset_makes_its_columns_missing(commands, expected):
    text = nexus(inside="charstatelabels 2 second / a b;", after=f"begin sets; {commands} end;")
    with pytest.warns(UserWarning, match=mentions("EXSET", f"{expected.count('-')} of 6")):
        assert read_text(text)["Homo_sapiens"] == expected


MIXED = "Homo_sapiens 0 {01} ACGTAC LE\nPan 1 (0,1) ACGTTC 10\n"


@pytest.mark.parametrize(
    ("text", "expected", "facts"),
    [
        (nexus(inside="eliminate 1-2;"), "--GTAC", ["ELIMINATE", "2 of 6"]),
        (nexus(MIXED, "datatype=mixed(Standard:1-2,DNA:3-8,Protein:9-.)", nchar=10),
         "ACGTAC", ["mixed", ("6", "10")]),
        (nexus(ROWS.replace("C\n", "C 01\n"), 'datatype=dna symbols="01"', nchar=8),
         "ACGTAC--", ["'0'", "SYMBOLS", "missing"]),
        (nexus(after="begin mrbayes; exclude 1-3; end;"), "ACGTAC", ["EXCLUDE", "not applied"]),
        (nexus(after=MORPHOLOGY + "begin assumptions; exset * x = 1; end;"),
         "ACGTAC", ["EXSET", "not applied"]),
        (nexus(before=TAXA.replace("2; taxlabels", "3; taxlabels Pongo")),
         "ACGTAC", ["'Pongo'", "left out"]),
        (nexus("Homo_sapiens .CGTAC\nPan ....T.\n", "matchchar=."),
         "-CGTAC", ["first sequence", "gap"]),
    ],
)  # fmt: skip
def test_what_is_left_out_is_reported(text, expected, facts):
    with pytest.warns(UserWarning, match=mentions(*facts)):
        assert read_text(text)["Homo_sapiens"] == expected


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        (nexus(after="begin sets; exset * x = 5-7; end;"), ["line 10", "column 7", "NCHAR"]),
        (nexus(after="begin sets; exset * x = loop; end;"), ["line 10", "'loop'", "CHARSET"]),
        (nexus(after="begin sets; exset * x = 1-"), ["line 10", "EXSET", "';'"]),
        (nexus("ACGTAC\nACGTTC", "nolabels", before="").replace("nchar", "ntax=2 nchar"),
         ["TAXLABELS", "2 names"]),
        (nexus("[a\nb]\nHomo_sapiens ACGTAC ACGTAC\nPan ACGTTC"), ["line 8", "'Homo_sapiens'"]),
        (nexus("1 ACGTAC\nHomo_sapiens ACGTTC"), ["duplicate", "'Homo_sapiens'"]),
        (f"#NEXUS\n{TAXA}{MORPHOLOGY}", ["line 3", "standard", "DNA"]),
    ],
)  # fmt: skip
def test_a_broken_file_is_refused(text, facts):
    with pytest.raises(InputError, match=mentions(*facts)):
        read_text(text)


NAMES = st.lists(st.text("ab1 _';[]", min_size=1, max_size=5), min_size=2, max_size=4, unique=True)


@settings(max_examples=60)
@given(NAMES, st.integers(1, 30), st.booleans(), st.booleans(), st.booleans())
def test_any_layout_is_read_back(names, length, transposed, labelled, interleaved):
    sequences = list(related(len(names), length).values())
    labels = ["'" + name.replace("'", "''") + "'" for name in names]
    form = " transpose" * transposed + " nolabels" * (not labelled) + " interleave" * interleaved
    rows = dict(zip(labels, sequences, strict=True))
    if transposed:
        rows = {f"c{n}": "".join(column) for n, column in enumerate(zip(*sequences, strict=True))}
    parts = [slice(1), slice(1, None)] if interleaved and length > 1 else [slice(None)]
    lines = [f"{label * labelled} {row[part]}\n" for part in parts for label, row in rows.items()]
    taxa = f"begin taxa; dimensions ntax={len(names)}; taxlabels {' '.join(labels)}; end;"
    text = nexus("".join(lines), "datatype=dna" + form, before=taxa, nchar=length)
    assert read_text(text) == dict(zip(names, map(plain, sequences), strict=True))


def test_what_ape_writes_is_read_back(run_r, tmp_path):
    script = """data(woodmouse); paths <- given
    write.FASTA(woodmouse, paths[1])
    write.nexus.data(woodmouse, paths[2])
    write.nexus.data(woodmouse, paths[3], interleaved = FALSE, datablock = FALSE)"""
    paths = [tmp_path / name for name in ("fasta", "interleaved", "sequential")]
    run_r("ape", script, *paths)
    assert read(paths[0]) == read(paths[1]) == read(paths[2])
