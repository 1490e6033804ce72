"""Files as people save them give the clean file's numbers, or an error that names the place."""

import csv
import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ncgfast.tables.decoding import decode
from ncgfast.tables.export import write_rows
from ncgfast.tables.layout import split_table
from ncgfast.tables.model import build_model

CLEAN = "y,größe,b\n1.5,2,-3\n4,1250.25,6\n7,8,0.125\n"
VALUES = [[1.5, 2, -3], [4, 1250.25, 6], [7, 8, 0.125]]


def read(data, predictors=None, categorical=(), encoding=None, decimal=None):
    notes = []
    text = decode(data.encode() if isinstance(data, str) else data, encoding, notes.append)
    table = split_table(text, "y", None, notes.append)
    model = build_model(table, "y", predictors, categorical, decimal, notes.append)
    return model, "\n".join(notes)


SAME = {
    **{
        encoding: CLEAN.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned": CLEAN.replace(",", "   ").replace("\n", " \n "),
    "padded": CLEAN.replace(",", " , "),
    "quoted and padded": CLEAN.replace("1.5,", '"1.5" , '),
    "title": "Study of y and b, 2024\n\n" + CLEAN,
    "padded title": "y,,\nYear,2024,\n,,\n" + CLEAN,
    "separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "upper case": CLEAN.replace("y", " Y "),
    "digit groups": CLEAN.replace("1250.25", '"1,250.25"'),
    "spaced digit groups": CLEAN.replace("1250", "1\u202f250"),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "brackets": CLEAN.replace("-3", "(3)"),
    "comment": CLEAN.replace("\n4", "\n# checked\n4"),
    "footer": CLEAN + "Total,1260.25,3.125\nSource: generated data\n",
    **{f"missing {word}": CLEAN + f"1,{word},2\n" for word in ("", "NA", "n/a", "#N/A", "-", "?")},
}


@pytest.mark.parametrize("name", SAME)
def test_saved_forms_give_the_clean_numbers(name):
    model, _ = read(SAME[name])
    assert model.names == ["größe", "b"]
    assert np.column_stack([model.y, model.X]).tolist() == VALUES


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("y\n1\n2\n", "only one column"),
        ("y,x\n", "no rows"),
        ("a,b\n1,2\n", "no column is named 'y'; the header has 'a', 'b'"),
        ("y,x,x\n1,2,3\n", "columns 2 and 3 are both named"),
        ("y,x\n1,2\n\n3,abc\n5,6\n", "line 4, column 'x': 'abc' is not a finite number"),
        ("y,x\n1,2\n3,1e999\n5,6\n", "line 3, column 'x'"),
        ("y,x\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("y,x\n1,2\n3\n6,7\n", "line 3 has 1 cells"),
        ('y,x\n1,2\n3,"4\n5,6\n', "line 3: .*unclosed quote"),
        ("y;x\n1;1,234\n2;5\n", "line 2, column 'x': '1,234' may be 1234 or 1.234"),
        ("y;x\n1;1,5\n2;2.5\n", "line 3, column 'x': '2.5' has the decimal mark"),
        ("y,x\n1,5%\n2,0.07\n", "line 3, column 'x': '0.07' has another unit"),
        ("y,x\na,1\nb,2\n", "response must hold numbers"),
        ("y,x\n1,a\n2,b\n", "no predictor"),
        ("y,x\n1,\n,2\n", "every row"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_errors_name_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


def test_ambiguous_numbers_follow_the_option_or_the_other_columns():
    assert read("y;x\n1;1,234\n", decimal=",")[0].X.item() == 1.234
    assert read("y;x\n1;1,234\n", decimal=".")[0].X.item() == 1234
    model, notes = read("y;x\n1,5;1.234\n")
    assert model.X.item() == 1234
    assert "read as 1234" in notes


def test_code_page_is_announced_and_can_be_set():
    data = "y,рост\n1,2\n".encode("cp1251")
    assert "--encoding" in read(data)[1]
    assert read(data, encoding="cp1251")[0].names == ["рост"]


def test_text_columns_are_left_out_or_become_dummies():
    data = ",y,x,kind\n0,1,2,b\n1,3,4,A\n2,5,,a\n3,7,2, B\n4,9,4,c\n"
    model, notes = read(data)
    assert model.names == ["x"]
    assert model.rows.tolist() == [0, 1, 3, 4]
    assert "text column 'kind'" in notes
    assert "column 1, which has no name" in notes
    assert "dropped 1 of 5 rows" in notes

    model, notes = read(data, predictors=["KIND"])
    assert "only one row, such as 'c'" in notes
    assert model.names == ["kind[b]", "kind[c]"]
    assert model.X.tolist() == [[1, 0], [0, 0], [0, 0], [1, 0], [0, 1]]
    assert read(data, categorical=["x"])[0].names == ["x[4]"]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), max_size=5),
    st.sampled_from([",.", "\t.", ";,", "\t,", "|."]),
)
def test_any_finite_numbers_survive_exactly(rows, style):
    rows = [(0.5, 0.25), *rows]
    delimiter, mark = style
    lines = [("y", "x"), *(map(repr, row) for row in rows)]
    model, _ = read("\n".join(map(delimiter.join, lines)).replace(".", mark))
    assert list(zip(model.y, model.X[:, 0], strict=True)) == rows


def test_written_rows_keep_text_as_text():
    table = split_table("y,=name,weight\n-1.5,=1+1,3\n2,-A1,4\n", "y", None, print)
    stream = io.StringIO()
    write_rows(stream, table, np.array([1]), {"weight": np.array([0.5])})
    assert list(csv.reader(stream.getvalue().splitlines())) == [
        ["y", "'=name", "weight", "weight_"],
        ["-1.5", "'=1+1", "3", ""],
        ["2", "'-A1", "4", "0.5"],
    ]


def test_ditto_marks_get_a_note():
    _, notes = read('n,x,y\na,1,2\n",2,4\nb,3,6\n",4,8\nc,5,9\n')
    assert "from line 3; if those are ditto marks" in notes


def test_a_point_proved_by_another_column_gets_a_note_among_semicolons():
    assert "'1.200' was read as 1.2" in read("d;y\n1.10;980\n2.10;1.200\n")[1]


@pytest.mark.parametrize(
    ("last", "kept"), [("# b,3,6", 2), ("Total (all),3,6", 2), ("#3,3,6", 3), ("average,3,6", 3)]
)
def test_comments_and_totals_are_told_from_labels(last, kept):
    assert len(read(f"n,x,y\naverage,1,2\ngood,2,4\n{last}\n", ["x"])[0].y) == kept


def test_without_an_intercept_the_first_factor_keeps_every_category():
    table = split_table("y,g,h\n1,a,c\n2,b,c\n3,a,d\n4,b,d\n", "y", None, print)
    assert build_model(table, "y", ["g", "h"], [], None, print, False).names == [
        "g[a]",
        "g[b]",
        "h[d]",
    ]
