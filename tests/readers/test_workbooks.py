"""Every table can be an Excel workbook."""

import datetime
import gzip
import io
import subprocess
import zipfile

import pytest
from conftest import Outcome
from genotype_support import vcf
from hypothesis import given, settings
from hypothesis import strategies as st
from reader_support import assert_mentions, mentions, refusal_of
from support import PROGRAM, ROOT
from table_support import with_warnings, workbook

import seqimpute
from seqimpute import InputError
from seqimpute.analyses.selection import renamed
from seqimpute.readers.source import open_source
from seqimpute.readers.tabular.region_files import read_regions
from seqimpute.readers.tabular.rows import read_raw_rows
from seqimpute.readers.tabular.samples import read_population_map, read_sample_names
from seqimpute.readers.tabular.values import read_values

CASES = ROOT / "tests" / "cases" / "tables"
ABO = [["phenotype", "count"], ["A", 186], ["B", 38], ["AB", 13], ["O", 284]]
MAP = [["genotype", "phenotype"], ["R/R", "red"], ["R/w", "red"], ["w/w", "white"]]


def book(*arguments, **options):
    return io.BytesIO(workbook(*arguments, **options))


def abo(file):
    return seqimpute.phenotypes(file, map="abo", table="alleles", threads=1)["frequency"].tolist()


def frequencies(file):
    result = seqimpute.haplotypes(file, threads=1)
    return dict(zip(result["haplotype"].tolist(), result["frequency"].tolist(), strict=True))


def test_a_population_map_from_a_pipe(save):
    calls = save(vcf("C GT 0/0 0/0 0/1 1/1"))
    command = [*PROGRAM, "genotypes", calls, "-s", "^s0", "--table", "sites", "--populations", "-"]
    done = subprocess.run(command, input=(CASES / "popmap.xlsx").read_bytes(), capture_output=True)
    rows = Outcome(done.returncode, done.stdout, done.stderr.decode()).rows
    assert {row["population"]: float(row["alt_freq"]) for row in rows} == {"N": 0.25, "S": 1}


@pytest.mark.parametrize(
    ("read", "rows"),
    [
        (abo, ABO),
        (abo, [["phenotype", "count"], ["A", 1.125], ["O", 2]]),
        (
            lambda file: seqimpute.phenotypes({"red": 3, "white": 1}, map=file)["plugin"].tolist(),
            MAP,
        ),
        (frequencies, [["id", "A_1", "A_2"], [1, 120, 124], [2, 120, 120], [3, 9.3, 120]]),
        (lambda file: read_population_map(file, {"1", "b"}), [["id", "pop"], [1, 7], ["b", "x y"]]),
        (lambda file: read_sample_names(file, {"1", "b c"}), [["Sample ID"], [1], ["b c"]]),
        (lambda file: renamed(["Ind0", "Ind1"], file), [["name"], ["a"], [2]]),
        (read_regions, [["chr", "start", "end"], [1, 5, 100_000_000], ["X", 7, 9]]),
        (
            lambda file: read_values(file, None).values.tolist(),
            [["id", "x"], ["a", 1e-9], ["b", 2]],
        ),
    ],
    ids=range(9),
)
def test_each_table_reads_as_its_text_does(read, rows, save):
    text = "".join("\t".join(map(str, row)) + "\n" for row in rows).replace("1.125", "1.1250")
    expected = read(io.StringIO(text))
    assert read(save(workbook(rows), "misnamed.csv")) == expected
    moved = [[], [], *([None, *row] for row in rows)]
    assert read(io.BytesIO(gzip.compress(workbook(moved)))) == expected


CELLS = st.text('aé ,;"\t\n01', min_size=1).map("x{}x".format) | st.integers(-(10**14), 10**14)


@settings(max_examples=20)
@given(st.lists(st.lists(CELLS, min_size=3, max_size=3), min_size=1, max_size=5))
def test_cells_come_back(rows):
    with open_source(book(rows), accept_workbook=True) as source:
        assert list(read_raw_rows(source)) == [
            (number, list(map(str, row))) for number, row in enumerate(rows, 1)
        ]


def test_the_first_visible_sheet_with_the_table_is_read_and_the_others_are_named():
    def hide(book):
        book["old"].sheet_state = "hidden"

    sheets = {"notes": [["Typed in May"]], "old": ABO[:3], "empty": [], "counts": ABO}
    found, [warning] = with_warnings(abo, book(**sheets, edit=hide))
    assert found == abo(book(ABO))
    assert_mentions(warning, ("'counts'", "not", "'notes'", "'old'"))
    with pytest.warns(UserWarning, match=mentions(("'counts'", "not"))):
        assert read_values(book(**sheets, edit=hide), "count").values.tolist() == [186, 38, 13, 284]


def test_a_population_that_is_merged_down_its_rows():
    rows = [["sample", "population"], ["a", "x"], ["b"], ["c", "y"]]
    file = book(rows, edit=lambda book: book.active.merge_cells("B2:B3"))
    assert read_population_map(file, {"a", "b", "c"}) == {"a": "x", "b": "x", "c": "y"}


def test_names_that_became_numbers_are_matched_if_only_one_fits():
    samples = {"007", "1.10", "01", "001", "3"}
    rows = [["id", "pop"], [7, 7], [1.1, "x"], [1, "x"], [3, "x"]]
    with pytest.warns(UserWarning, match=mentions("2 names", ("7", "'007'"), "text")):
        assert read_population_map(book(rows), samples) == {"007": "7", "1.10": "x", "3": "x"}
    with pytest.warns(UserWarning, match=mentions("1 name", "'007'")):
        assert read_sample_names(book([[7], [3]]), samples) == ["007", "3"]


@pytest.mark.parametrize("number_format", ["[h]:mm:ss", "h:mm"])
def test_hla_alleles_that_became_times(number_format):
    def set_format(book):
        book.active["B2"].number_format = number_format

    rows = [
        ["A_1", "A_2"],
        [datetime.time(1, 1), (24 * 60 + 2) / 1440],
        [datetime.time(3, 1, 1), datetime.timedelta(hours=68, minutes=1)],
        ["01:01", "24:02"],
    ]
    with pytest.warns(UserWarning, match=mentions("times", "'01:01'", "text")):
        found = frequencies(book(rows, edit=set_format))
    assert found == pytest.approx(
        {"01:01": 2 / 6, "24:02": 2 / 6, "03:01:01": 1 / 6, "68:01": 1 / 6}
    )


def far_corner(book):
    book.active["XFD1048576"] = 1


def zip_of(name):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr(name, "text")
    return file.getvalue()


@pytest.mark.parametrize(
    ("command", "content", "facts"),
    [
        ("distance", workbook(ABO), ["Excel", "table"]),
        ("genotypes", workbook(ABO), ["Excel", "table"]),
        ("haplotypes", workbook([["A_1", "A_2"], ["01:01", 0.1534722]]), ["row 2", "time", "text"]),
        (
            "haplotypes",
            workbook([["M"], ["14/16"], [datetime.date(2024, 1, 2)]]),
            ["row 3", "date"],
        ),
        ("mixture", workbook(ABO)[:-30], ["cut off", "copy"]),
        ("mixture", workbook([]), ["no values"]),
        ("mixture", workbook(ABO, edit=far_corner), ["XFD", "1,048,576", "stray"]),
        ("mixture", zip_of("values.csv"), ["zip", "unpack"]),
        ("mixture", zip_of("xl/workbook.bin"), [".xlsb", ".xlsx"]),
        ("mixture", zip_of("xl/workbook.xml"), ["workbook", "save"]),
        ("mixture", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(99), [".xls", "password", ".xlsx"]),
    ],
    ids=range(11),
)
def test_refusals(command, content, facts, cli, save):
    path = save(content)
    assert_mentions(refusal_of(cli(command, path), path), *facts)


def test_a_duration_that_the_library_cannot_hold():
    def set_format(book):
        book.active["A2"].number_format = "[h]:mm:ss"

    with pytest.raises(InputError, match=mentions("workbook", "CSV")):
        read_values(book([["x"], [-1e15]], edit=set_format), None)


def test_text_with_a_thousands_mark_is_still_ambiguous():
    with pytest.raises(InputError, match=mentions("row 2", "'1,200'", "two ways")):
        abo(book([["phenotype", "count"], ["A", "1,200"]]))
