"""Alignments that are easy to misread: dots, digits, scraps, long titles and pasted files."""

import io

import pytest
from Bio import SeqIO
from reader_support import assert_mentions, mentions, refusal_of
from support import ROOT, read, read_text

import seqimpute
from seqimpute import InputError

CASES = ROOT / "tests" / "cases" / "alignments"


def first_row(cli, name, model="k2p"):
    outcome = cli("distance", CASES / name, "--model", model, "--label", "total")
    assert outcome.status == 0, outcome.err
    return outcome.rows[0], outcome.err


# The distances are those of ape's dist.dna.
@pytest.mark.parametrize(
    ("name", "pair", "sites", "distance"),
    [
        ("end_dots.phy", ("whole", "read_a"), 20, 0.111572),
        ("end_dots.fasta", ("whole", "read_a"), 20, 0.111572),
        ("underscore.nex", ("field vole", "q"), 40, 0.143841),
        ("hash_line.nex", ("p", "q"), 40, 0.143841),
        ("nolabels.nex", ("p", "q"), 40, 0.143841),
        ("tree_after.fasta", ("p", "q"), 40, 0.143841),
        ("genes_g2.nuc", ("p", "q"), 40, 0.143841),
        ("one_block.xmfa", ("p", "q"), 40, 0.143841),
        ("small.meg", ("p", "q"), 40, 0.143841),
    ],
)
def test_a_case_gives_its_distance_without_a_warning(cli, name, pair, sites, distance):
    row, warnings = first_row(cli, name)
    assert (row["seq1"], row["seq2"], int(row["sites"]), warnings) == (*pair, sites, "")
    assert float(row["plugin"]) == pytest.approx(distance, abs=1e-6)


def test_an_active_exset_is_applied_and_reported(cli):
    row, warnings = first_row(cli, "active_exset.nex")
    assert float(row["plugin"]) == pytest.approx(0.034496, abs=1e-6)
    assert_mentions(warnings, "EXSET", "'unreliable'", ("10", "40"))


def test_equate_gives_a_symbol_its_base(cli):
    row, _ = first_row(cli, "equate_x.nex", "jc")
    assert (row["sites"], float(row["observed"])) == ("8", 0.125)


def test_taxon_numbers_stand_for_taxlabels():
    assert list(read(CASES / "numbers.nex")) == ["Pan", "Homo", "Gorilla"]


@pytest.mark.parametrize("name", ["notes.nex", "morph.nex"])
def test_other_blocks_are_passed_over(name):
    assert read(CASES / name) == {"a": "ACGTACGT", "b": "ACGTACGA", "c": "ACGTACCA"}


def test_a_zero_among_bases_is_refused(cli):
    path = CASES / "zero_for_missing.fasta"
    assert_mentions(refusal_of(cli("distance", path), path), "'0'", "'one'", "column 1")


def test_complete_deletion_that_leaves_little_names_the_scrap(cli):
    outcome = cli("distance", CASES / "fragment.fasta", "--gaps", "complete", "--format", "phylip")
    assert outcome.status == 0
    assert_mentions(outcome.err, "warning", ("3", "40 columns"), "'scrap'", "--gaps pairwise")


@pytest.mark.parametrize("command", [["tree"], ["distance", "--format", "phylip"]])
def test_a_sequence_without_bases_gets_the_blame(cli, command):
    path = CASES / "blank_sample.fasta"
    message = refusal_of(cli(*command, path), path)
    assert_mentions(message, "'blank'", "no bases", "--fill")
    assert "'p'" not in message
    assert cli(*command, path, "--fill", 1).status == 0


TEMPLATES = {
    "fasta": ">a\n{}\n>b\n{}\n",
    "phylip": "2 12\na {}\nb {}\n",
    "nexus": "#NEXUS\nbegin data; dimensions ntax=2 nchar=12; format datatype=dna;"
    "matrix\na {}\nb {}\n;end;",
    "clustal": "CLUSTAL\n\na {}\nb {}\n",
    "stockholm": "# STOCKHOLM 1.0\na {}\nb {}\n//\n",
    "mega": "#mega\n#a {}\n#b {}\n",
    "msf": "PileUp\nName: a Len: 12\nName: b Len: 12\n//\na {}\nb {}\n",
    "xmfa": ">a\n{}\n>b\n{}\n=\n",
}
BASES = "ACGTACGTACGT"


@pytest.mark.parametrize("template", TEMPLATES)
@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("ACG0ACGTACGT", 4),
        ("ACGTACGTACG7", 12),
        ("ACG 000 GTA CGT", 4),
        ("A C 1 T A C G T A C G T", 3),
        ("A C G T A C G T A C G 0", 12),
    ],
)
def test_a_digit_in_a_column_is_named_in_every_format(template, row, column):
    with pytest.raises(InputError, match=mentions("digit", "'a'", f"column {column}")):
        read_text(TEMPLATES[template].format(row, row))


@pytest.mark.parametrize("template", TEMPLATES)
@pytest.mark.parametrize("row", ["1 ACGTACGTAC GT 12", "ACGTACGTAC 10 GT", "ACGTACGTACGT 0"])
def test_position_numbers_are_harmless_in_every_format(template, row):
    assert list(read_text(TEMPLATES[template].format(row, row)).values()) == [BASES, BASES]


@pytest.mark.parametrize("template", TEMPLATES)
def test_dots_at_the_ends_of_spelled_bases_are_gaps_in_every_format(template):
    assert read_text(TEMPLATES[template].format(BASES, "....ACGTAA.."))["b"] == "----ACGTAA--"


@pytest.mark.parametrize("template", ["fasta", "nexus", "clustal", "xmfa"])
@pytest.mark.parametrize("rows", [(BASES, "....T......A"), ("....T......A", BASES)])
def test_undeclared_match_characters_get_a_warning(template, rows):
    with pytest.warns(UserWarning, match=mentions("'.'", "gap", "match character")):
        read_text(TEMPLATES[template].format(*rows))


@pytest.mark.parametrize(
    ("row", "expected", "reading"),
    [
        ("ACGT..GTACGA", "ACGT--GTACGA", "read as a gap"),
        ("ACC ... ... CGA", "ACCTACGTACGA", "read as 'same"),
    ],
)
def test_phylip_dots_that_could_mean_either_get_a_warning(row, expected, reading):
    with pytest.warns(UserWarning, match=mentions(reading)):
        assert read_text(TEMPLATES["phylip"].format(BASES, row))["b"] == expected


@pytest.mark.parametrize("template", sorted(TEMPLATES.keys() - {"xmfa"}))
@pytest.mark.parametrize("joint", ["", "\n", "\n\ufeff"])
def test_two_alignments_in_one_file_are_refused(template, joint):
    text = TEMPLATES[template].format(BASES, BASES).rstrip()
    with pytest.raises(InputError, match=r"alignment"):
        read_text(text + joint + text)


@pytest.mark.parametrize("template", sorted(TEMPLATES.keys() - {"xmfa", "fasta"}))
def test_fasta_pasted_after_another_format_is_not_dropped(template):
    with pytest.raises(InputError):
        read_text(TEMPLATES[template].format(BASES, BASES) + f"\n>c\n{BASES}\n")


def test_full_names_keep_whole_titles(cli, save):
    titles = ["hCoV-19/South Africa/1|EPI_1", "hCoV-19/Hong Kong/2|EPI_2", "ref strain"]
    text = "".join(f">{title}\nACGTACGT\n" for title in titles)
    path = save(text)
    assert seqimpute.distance(path).names == ["hCoV-19/South", "hCoV-19/Hong", "ref"]
    assert seqimpute.distance(path, against=path, full_names=True).against_names == titles
    records = SeqIO.parse(io.StringIO(text), "fasta")
    assert {tip.name for tip in seqimpute.tree(records, full_names=True).get_terminals()} == {
        *titles
    }
    assert cli("distance", path, "--full-names").rows[0]["seq1"] == titles[0]
    assert f"'{titles[0]}'" in cli("tree", path, "--full-names").out
