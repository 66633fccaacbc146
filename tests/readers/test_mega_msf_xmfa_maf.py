"""MEGA, MSF, XMFA and MAF, as the programs that write them spell them."""

import io

import pytest
from Bio import AlignIO
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import mentions
from support import PLAIN_NAMES, plain, read_text, related

from seqimpute import InputError

CLEAN = {"one": "ACGTACGT", "two": "ACGTTC--", "three": "----ACGA"}
MEGA = "#MEGA\n!Title it's [a title;\n!Format\n  DataType=Nucleotide {};\n\n{}"
MEGA_ROWS = "#one\nACGT\nACGT\n#two ACGTTC--\n#three\n----ACGA\n"
MSF = (
    "!!NA_MULTIPLE_ALIGNMENT 1.0\n\n  x.msf MSF: 8 Type: N 01/02/03 CompCheck: 12 ..\n\n"
    " Name: one oo  Len: 8  Check: 1 Weight: 1.00\n Name: two Len: 8  Check: 2 Weight: 1.00\n"
    " Name: three  Len: 8  Check: 3 Weight: 1.00\n\n//\n\n"
    "      1  4\none   AC GT\ntwo   AC GT\nthree ~~ ..\n\n"
    "      5  8\none ACGT\ntwo TC..\nthree ACGA\n"
)
XMFA = "{one}\nACGT\n{two}\nAC\nGT\n=\n{three}\nACGA\n{one}\nACGT\n{two}\nTC--\n= score=3\n"
MAUVE = XMFA.format(one="> 1:1-4 + a/one.fa", two="> 2:1-4 - C:\\two.gbk", three="> 3:1-4 + three")
MAF = (
    "track name=x\n##maf version=1\n# a remark\n\na score=1\ns one.chr1 0 4 + 9 ACGT\n"
    "s two.chr2.1 0 4 - 9 acgt\ni two.chr2.1 N 0 C 0\ne three.c 0 4 + 9 I\n\n"
    "a\ns one.chr1 4 4 + 9 ACGT\ns three.c 4 4 + 9 ACGA\nq three.c 99F9\ns two.chr7 4 2 + 9 TC--\n"
)

SPELLINGS = {
    "mega": MEGA.format("NSeqs=3 NSites=8", MEGA_ROWS),
    "mega 1": '#mega\nTITLE: old! [\nmore\n\n#one ACGT "a\nremark" ACGT\n#two ACGTTC--\n'
    "#three ????ACGA",
    "mega domains and groups": MEGA.format(
        "Identical=. Missing=0 Indel=_",
        "!Gene=a Property=Coding;\n[ 1 [2]\n 3 ]\n#one_{x} ACGT [4]\n#two{group=y|year=1} ....\n"
        "#three 00__\n!Label _a1+;\n!Domain=b;\n#one ACGT\n#two T.__\n#three ...A\n",
    ),
    "msf": MSF,
    "msf without padding": MSF.replace("two Len: 8", "two Len: 6").replace("TC..", "TC"),
    "msf from muscle": MSF.replace("!!NA_MULTIPLE_ALIGNMENT 1.0", "PileUp"),
    "mauve": "#FormatVersion Mauve1\n" + MAUVE + "> 1:0-0 + a/one.fa\n=\n",
    "mauve without its header": MAUVE,
    "parsnp": "#FormatVersion Parsnp v1.1\n##SequenceIndex 1\n##SequenceFile one.fna.ref\n"
    "##SequenceHeader >x\n##SequenceIndex 2\n##SequenceFile two.fna\n##SequenceIndex 3\n"
    "##SequenceFile three.fna\n"
    + XMFA.format(
        one=">1:1-4 + cluster1 s1:p1", two=">2:1-4 + cluster1", three=">3:1-4 - cluster2"
    ),
    "bigsdb": XMFA.format(one=">one:1-4 + abcZ", two=">two:1-4 + abcZ", three=">three:5-8 + adk"),
    "clonalframe": XMFA.format(one=">one x", two=">two", three=">three").replace("=\n", "="),
    "maf": MAF,
    "maf joined by cat": MAF.replace("\n\na\n", "\n##eof maf\n##maf version=1\na\n"),
    "maf without its header": MAF[MAF.index("a score") :],
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("line_end", ["\n", " \r\n"])
def test_every_spelling_reads_as_the_clean_one(spelling, line_end):
    assert list(read_text(SPELLINGS[spelling].replace("\n", line_end)).items()) == [*CLEAN.items()]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("#mega\n#s_{a} AC\n#s_{b} AC\n#mega_t_{a} AC\n", ["s_{a}", "s_{b}", "mega_t"]),
        ("#mega alignment\n>a\nAC\n>b\nAC\n", ["a", "b"]),
        (">chr1:1-2 + x\nAC\n>chr1:5-6 + x\nAC\n", ["chr1:1-2", "chr1:5-6"]),
        (">1:1-2 + abcZ\nAC\n>2:1-2 + abcZ\nAC\n=\n", ["1", "2"]),
        ("#FormatVersion Mauve1\n#Sequence1File\tall.fa\n#Sequence2File\tall.fa\n"
         "> 1:1-2 + all.fa\nAC\n> 2:1-2 + all.fa\nAC\n=\n", ["all_1", "all_2"]),
        ("a\ns GCA_01.2.c 0 1 + 1 A\ns GCA_01.3.c 0 1 + 1 A\n", ["GCA_01.2", "GCA_01.3"]),
        ("a\ns strain.1 0 1 + 1 A\ns strain.2 0 1 + 1 A\n", ["strain.1", "strain.2"]),
        (MSF.replace("two", "one b").replace("three", "5"), ["one", "one b", "5"]),
    ],
)  # fmt: skip
def test_names(text, names):
    assert list(read_text(text)) == names


def test_a_paralog_in_maf_is_left_out_with_a_warning():
    with pytest.warns(UserWarning, match=mentions("'two'", "1 row", "first")):
        assert read_text(MAF + "s two.chr9 0 4 + 9 GGGG\n") == CLEAN


def test_xmfa_that_is_cut_between_rows_gets_a_warning():
    with pytest.warns(UserWarning, match=mentions("'='", "whole")):
        assert read_text(MAUVE[: MAUVE.rindex(">")])["two"] == "ACGT----"


@pytest.mark.parametrize(
    ("text", "facts"),
    [
        (MEGA.format("NSeqs=4", MEGA_ROWS), [("NSeqs", "4"), "3 sequences"]),
        (MEGA.format("NSites=9", MEGA_ROWS), [("NSites", "9"), ("'one'", "8")]),
        (MEGA.format("DataType=Distance", MEGA_ROWS), ["distance", "DNA"]),
        (MEGA.format("", MEGA_ROWS + "#one AC\n#too AC\n"), ["line 13", "'too'"]),
        (MEGA.format("", ""), ["no sequence"]),
        (MSF[:-11], [("Len", "8", "'three'", "4")]),
        (MSF.replace("two TC", "too TC"), ["line 18", "'too'", "header"]),
        (MSF[: MSF.index("//")], ["'//'", "whole"]),
        (MAUVE.replace("TC--", "TC-"), ["line 11", ("'two'", "3", "'three'", "4")]),
        (MAUVE.replace("=\n", "", 1), ["line 8", "'one'", "twice"]),
        (SPELLINGS["mauve"] * 2, ["line 17", "second alignment"]),
        (">a\n" + "A" * 70_000 + "\n=\n", ["'='", "--input-format xmfa"]),
        (MAF[:-3], ["line 15", ("'two'", "2", "'one'", "4")]),
        (MAF[:-8], ["line 15", "MAF"]),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_broken_file_is_refused(text, facts):
    with pytest.raises(InputError, match=mentions(*facts)):
        read_text(text)


def write_mega(blocks):
    rows = (f"#{name}\n{letters}\n" for block in blocks for name, letters in block.items())
    return "#mega\n!Title x;\n" + "".join(rows)


def write_msf(blocks):
    length = sum(len(next(iter(block.values()))) for block in blocks)
    names = "".join(f" Name: {name} Len: {length} Check: 0 Weight: 1.0\n" for name in blocks[0])
    rows = ("".join(f"{name}  {row}\n" for name, row in block.items()) for block in blocks)
    header = f"PileUp\n\n MSF: {length} Type: N Check: 0 ..\n\n{names}\n//\n\n"
    return header + "\n".join(rows).replace("-", ".") + "\n"


def write_xmfa(blocks):
    return "".join(
        "".join(f">{name}:1-9 + gene\n{row}\n" for name, row in block.items()) + "=\n"
        for block in blocks
    )


def write_maf(blocks):
    return "##maf version=1\n" + "".join(
        "a\n" + "".join(f"s {name}.c 0 1 + 99 {row}\n" for name, row in block.items()) + "\n"
        for block in blocks
    )


@pytest.mark.parametrize("write", [write_mega, write_msf, write_xmfa, write_maf])
@settings(max_examples=25)
@given(
    st.lists(PLAIN_NAMES.filter(lambda name: name != "mega"), min_size=2, max_size=4, unique=True),
    st.integers(1, 60),
    st.integers(1, 60),
)
def test_what_is_written_is_read_back(write, names, length, width):
    rows = dict(zip(names, related(len(names), length, missing=0.3).values(), strict=True))
    starts = range(0, length, width)
    blocks = [{name: row[left : left + width] for name, row in rows.items()} for left in starts]
    if write in (write_xmfa, write_maf):  # they leave out a row of gaps
        blocks[1:] = [
            {name: row for name, row in block.items() if row.strip("-") or name == names[0]}
            for block in blocks[1:]
        ]
    assert read_text(write(blocks)) == {name: plain(row) for name, row in rows.items()}


@pytest.mark.parametrize(("write", "name"), [(write_msf, "msf"), (write_maf, "maf")])
def test_biopython_reads_the_same(write, name):
    text = write([related(3, 40)])
    theirs = [plain(record.seq) for record in AlignIO.read(io.StringIO(text), name)]
    assert list(read_text(text).values()) == theirs


def test_the_formats_are_listed(cli):
    assert {"mega", "msf", "xmfa", "maf"} <= set(cli("formats").out.split())
