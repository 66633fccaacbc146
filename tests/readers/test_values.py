"""Reading one column of numbers."""

import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reader_support import assert_mentions, mentions

from seqimpute import InputError
from seqimpute.readers.tabular.values import read_values

NAN = np.nan


def read(text, column=None):
    return read_values(io.BytesIO(text.encode() if isinstance(text, str) else text), column).values


@pytest.mark.parametrize(
    "text",
    [
        "ks\n1.5\n2.250\n3\n",
        "1.5\n2.25\n3",
        "ks\n1,5\n2,250\n3\n",
        "1,5\n2,25\n3\n",
        "Table S1,\n,\ngene,ks\na,1.5\nb,2.25\nc,3\n",
        'ks\n"1,5"\n"2,25"\n3\n',
        "Ks of each pair\n1.5\n2.25\n3\n\n\n",
        "# made by hand\nks\n1.5\n2.25\n3\n",
        "Table 1\n\nid,KS,note\na,1.5,x\nb,2.25,\nc,3,y\n,,\n",
        "id ks\na 1,5\nb 2,25\nc 3,0\n",
        "id\tks\na b\t1,5\nb\t2,25\nc\t3,0\n",
        "id;ks\r\na;1,5\r\nb;2,25\r\nc;3\r\n",
        "sep=;\nid;ks\na;1,5\nb;2,25\nc;3\n",
        'id,ks\n"a, b","1,5"\nb,"2,25"\nc,3\n',
        "id  ks\na   1.5\n\nb   225e-2\nc   +3\n",
        '"ks"\n"1" 1.5\n"2" 2.25\n"3" 3\n',
        '"","ks"\n"1",1.5\n"2",2.25\n"3",3\n',
        "ks\tid\n1\t1.5\ta\n2\t2.25\tb\n3\t3\tc\n",
        "#id\tks\t\na\t1.5\t\nb\t2.25\t\nc\t3\t\n",
        "a\t1.5\nb\t2.25\nc\t3\n",
        "id\tks\na\t1.5\nb\t2.25\nc\t3\n".encode("utf-16"),
        gzip.compress(b"ks\r1.5\r2.25\r3\r", mtime=0),
    ],
)
def test_tables_as_people_save_them(text):
    assert read(text).tolist() == [1.5, 2.25, 3]
    if isinstance(text, str) and "ks" in text:
        assert read(text, "Ks").tolist() == [1.5, 2.25, 3]


def test_guesses_come_with_a_warning():
    with pytest.warns(UserWarning, match=mentions("commas", "decimal", "header")):
        assert read("1,21\n2,23\n").tolist() == [1.21, 2.23]
    with pytest.warns(UserWarning, match=mentions("'<0.01'", "heading")):
        assert read("<0.01\n1\n2\n").tolist() == [1, 2]


def test_row_numbers_are_never_chosen_unasked():
    assert read("id,x\n" + "".join(f"{k},7.5\n" for k in range(6))).tolist() == [7.5] * 6
    with pytest.raises(InputError, match=mentions("no column", "numbers", "--column")):
        read("id,gc\n" + "".join(f"{k},41%\n" for k in range(6)))


def test_a_column_by_its_number():
    assert read("1,21\n2,23\n", 2).tolist() == [21, 23]
    assert read("chr1\t1\t30\nchr1\t2\t31\n", 3).tolist() == [30, 31]
    assert read("id,2020,2021\na,1,2\nb,3,4\n", "2021").tolist() == [2, 4]


@pytest.mark.parametrize(
    "text", ["x\n1\n\nNA\n2\n", "a,x\n1,1\n2,\n3,#N/A\n4,2\n", "a,x\n1,1\n,\n,\n4,2\n"]
)
def test_empty_cells_keep_their_rows(text):
    assert np.array_equal(read(text, "x"), [1, NAN, NAN, 2], equal_nan=True)


@given(st.lists(st.floats(), min_size=1, max_size=300), st.sampled_from("\t;, "), st.booleans())
def test_numbers_come_back(values, separator, decimal_comma):
    cells = [
        f"{v:.17e}".replace(".", "," if decimal_comma and separator != "," else ".") for v in values
    ]
    text = f"id{separator}x\n" + "".join(f"a{separator}{cell}\n" for cell in cells)
    assert np.array_equal(read(text, "x"), values, equal_nan=True)


@pytest.mark.parametrize(
    ("text", "flags", "facts"),
    [
        ("x\n1\n2\nhigh\n4\n", [], ["line 4", "x", "'high'", "number"]),
        ("x\nlow\n1\n2\n3\n4\n", [], ["line 2", "x", "'low'", "number"]),
        ("x\n1\n2\n1_0\n4\n", [], ["line 4", "x", "'1_0'"]),
        ("id,x\na,1\nb,2\n", ["--column", "id"], ["line 2", "id", "'a'"]),
        ("x\n1,200\n900\n1,300\n", [], ["line 2", "x", "'1,200'", "thousands"]),
        ("x\n1,5\n2.5\n3\n", [], ["line 3", "x", "point", "comma", "line 2"]),
        ("x\n7\n7\n7\n7\n", [], ["every value", "7"]),
        ("x\n1\n2\n", [], ["too few", "1 component", "2"]),
        ("x\nNA\nNA\n", [], ["too few", "0"]),
        ("x\n", [], ["too few", "0"]),
        ("x\n1\n2\n3\n4\n5\n", ["--components", 2], ["too few", "2 components", "5"]),
        ("x\n1e200\n2\n3\n", [], ["too large"]),
        ("x,y\n1,2.5\n3,4.5\n", [], ["several", "--column", "'x'", "'y'"]),
        ("x,y\n1,2\n3,4\n", ["--column", "z"], ["'z'", "--column"]),
        ("x,x\n1,2\n3,4\n", ["--column", "x"], ["two columns", "'x'"]),
        ("a x y\n1 2 3\n4 5\n6 7 8\n9 1 2\n", ["--column", "x"], ["line 3", "2 cells"]),
        ("a,x\na,1\nb,2,5\nc,3\nd,4\n", ["--column", "x"], ["line 3", "3 cells"]),
        ("a,x\na,1,5\nb,2,5\na,3,5\n", ["--column", "x"], ["3 cells"]),
    ],
)
def test_bad_tables(cli, save, text, flags, facts):
    path = save(text)
    outcome = cli("mixture", path, *flags)
    assert (outcome.status, outcome.out) == (1, "")
    assert_mentions(outcome.err.replace(str(path), ""), *facts)


@pytest.mark.parametrize(
    "data",
    [
        [1, None, 2],
        ("1", "NA", "2.0"),
        np.ma.array([1, 9, 2], mask=[0, 1, 0]),
        pd.Series([1, None, 2], dtype="Int64", index=[5, 3, 1]),
        pd.DataFrame({"id": list("abc"), "x": [1, NAN, 2]}),
    ],
)
def test_python_objects(data):
    assert np.array_equal(read_values(data, None).values, [1, NAN, 2], equal_nan=True)


@pytest.mark.parametrize(("data", "facts"), [([1, "x"], ["row 2", "'x'"]), (np.eye(3), ["(3, 3)"])])
def test_bad_objects(data, facts):
    with pytest.raises(InputError, match=mentions(*facts)):
        read_values(data, None)


GENES = "gene,ks\n" + "".join(f"g{k},{k}.5\n" for k in range(30))


@pytest.mark.parametrize(
    "footer", [",\nTotal:,450\nN,30\n" + "\n" * 500, "SD,8.8\nMean,15.0\n", "Totals,450\nA note,\n"]
)
def test_a_spreadsheets_totals_are_left_out(footer, save):
    with pytest.warns(UserWarning, match="left out"):
        found = read_values(save(GENES + footer), "ks")
    assert found.values.tolist() == [k + 0.5 for k in range(30)]


@pytest.mark.parametrize("rows", ["median,3\n", "Total,450\n" + "g,1\n" * 20])
def test_a_row_that_may_be_a_summary_counts_with_a_warning(rows, save):
    label, _, _ = rows.partition(",")
    with pytest.warns(UserWarning, match=mentions("line 32", repr(label), "value", "remove")):
        assert len(read_values(save(GENES + rows), "ks").values) == 30 + rows.count("\n")


@pytest.mark.parametrize(
    "labels", [["total"] * 4, ["ts", "total"] * 2, ["ts", "ts", "total", "total"]]
)
def test_a_label_that_is_called_total_is_data(labels, save):
    text = "kind,x\n" + "".join(f"{label},0.{k}\n" for k, label in enumerate(labels))
    assert len(read_values(save(text), "x").values) == 4


FRACTIONS = [0.5, 1.25, 0.75, 2.5, 1.5, 0.25]


def below(header, row):
    return header + "".join(row.format(number, value) for number, value in enumerate(FRACTIONS))


@pytest.mark.parametrize("column", [None, 2, "2024"])
@pytest.mark.parametrize("header", ["gene,2024\n", "Table 1\ngene,2024\n"])
def test_a_numeric_heading_beside_a_known_one(header, column):
    assert read(below(header, "g{},{}\n"), column).tolist() == FRACTIONS


@pytest.mark.parametrize(
    ("header", "row", "column", "heading"),
    [
        ("2024\n", "{1}\n", None, "'2024'"),
        ("2024\n", "{1}\n", 1, "'2024'"),
        (",0\n", "{},{}\n", None, "'0'"),
        ("0,1\n", "9.5,{1}\n", 2, "'1'"),
        ("ortholog,37\n", "g{},{}\n", 2, "'37'"),
        ("id,2,3\n", "g{},{},9.5\n", 2, "'2'"),
    ],
)
def test_a_numeric_heading_that_is_guessed(header, row, column, heading):
    with pytest.warns(UserWarning, match=mentions(heading, "heading", "value")):
        assert read(below(header, row), column).tolist() == FRACTIONS


def test_a_first_number_stays_a_value_if_nothing_sets_it_apart():
    assert read(below("2\n", "{1}\n")).tolist() == [2, *FRACTIONS]
    assert read(below("g,2.5\n", "g{},{}\n")).tolist() == [2.5, *FRACTIONS]
    assert len(read("2020\n2011\n2020\n2015\n2003\n2019\n2008\n")) == 7
    with pytest.warns(UserWarning, match=mentions("line 1", "260", "value", "heading")):
        assert read(below("260\n", "{1}\n")).tolist() == [260, *FRACTIONS]


def test_a_data_frame_without_columns():
    with pytest.raises(InputError, match=mentions("no columns")):
        read_values(pd.DataFrame(), None)
