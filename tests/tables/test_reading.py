"""Files as people save them give the clean file's numbers, or an error that names the place."""

import bz2
import csv
import gzip
import io
import lzma

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from table_checks import read, values

from ncgfast.tables import limits, variables
from ncgfast.tables import rows as splitting
from ncgfast.tables.export import rows_with_results, write_csv

CLEAN = "y,größe,b\n1.5,2,-3\n4,1250.25,6\n7,8,0.125\n"
VALUES = [[1.5, 2, -3], [4, 1250.25, 6], [7, 8, 0.125]]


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
    "NUL in the title": "Probe 7" + "\0" * 200 + "\n" + CLEAN + "\0\0",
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
    "header as a comment": "# A study of y in 3 rows\n#\n# " + CLEAN,
    "header as a comment, spaces": "# y at 20 degrees\n# " + CLEAN.replace(",", " "),
    "label before the names": "y = 2 b\nb = 1 2 3\nData: " + CLEAN.replace(",", "  "),
    "row names": '"y" "größe" "b"\n"1" 1.5 2 -3\n"2" 4 1250.25 6\n"7" 7 8 0.125\n',
    "bare row names": "y\tgröße\tb\n1\t1.5\t2\t-3\n2\t4\t1250.25\t6\n3\t7\t8\t0.125\n",
    "units": CLEAN.replace("b\n", "b\nV,m/s,\n"),
    "fewer units than names": CLEAN.replace("b\n", "b\ndegC,mm\n").replace(",", "  "),
    "rule": CLEAN.replace("b\n", "b\n=========\n").replace(",", "  "),
    "markdown": "|y|größe|b|\n|-|-|-|\n|1.5|2|-3|\n|4|1250.25|6|\n|7|8|0.125|\n",
    "tabs and spaces": CLEAN.replace("e,", "e\t").replace(",6", "\t6").replace(",", " "),
    "the name in a title": "Measured,y,\nYear,2024,\n" + CLEAN,
    "heading again": CLEAN.replace("\n7", "\n\ny,größe,b\n7"),
    "a remark after the cells": CLEAN.replace("125\n", "125,Provisional\n").replace(",", " "),
    "footnotes": CLEAN + "\ny: wind (0 = N, 90 = E)\nSource: our own, 2024,\n1 Revised figure\n",
    "total first": CLEAN.replace("b\n", "b\nTotal,1260.25,3.125\n"),
    "full width": CLEAN.replace("1.5", "\uff11\uff0e\uff15"),
    "a comment below the header": CLEAN.replace("b\n", "b\n# in,y,V\n").replace(",", " "),
    "units beside the names": CLEAN.replace("y,größe", "y,(V),größe,[m]").replace(",", " "),
    "a star after the cells": CLEAN.replace(",6", ",6,*").replace(",", " "),
    "fortran": CLEAN.replace("1250.25", "0.125025D+04"),
    **{module.__name__: module.compress(CLEAN.encode("utf-16")) for module in (gzip, bz2, lzma)},
    "footer": CLEAN + "Total,1260.25,3.125\nSource: generated data\n",
    **{
        f"missing {word}": CLEAN + f"1,{word},2\n"
        for word in ("", "NA", "n/a", "#N/A", "-", "?", "***", ":", ": c", "---", "'-")
    },
}


@pytest.mark.parametrize("name", SAME)
def test_saved_forms_give_the_clean_numbers(name):
    model, _ = read(SAME[name])
    assert model.data.names == ["größe", "b"]
    assert values(model) == VALUES


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "empty"),
        ("y,x\n1,2\n3,4\0\x005\n6,7\n", "line 3, column 'x'"),
        (b"\x7fELF\2\1\0\0\3", "NUL bytes"),
        ("y\n1\n2\n", "only one column"),
        ("y,x\n", "no rows"),
        ("a,b\n1,2\n", "^no column is named 'y'; the header has 'a', 'b'"),
        ("y,x,x\n1,2,3\n", "columns 2 and 3 are both named"),
        ("y,x\n1,2\n\n3,abc\n5,6\n", "line 4, column 'x': 'abc' is not a finite number"),
        ("y,x\n1,2\n3,1e999\n5,6\n", "line 3, column 'x'"),
        ("y,x\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ("y,x\n1,2\n3\n6,7\n", "line 3 has 1 cell,"),
        ('y,x\n1,2\n3,"4\n5,6\n', "line 3: .*unclosed quote"),
        ("y;x\n1;1,234\n2;5\n", "line 2, column 'x': '1,234' may be 1234 or 1.234"),
        ("y;x\n1;1,5\n2;2.5\n", "line 3, column 'x': '2.5' has the decimal mark"),
        ("y,x\n1,5%\n2,0.07\n", "line 3, column 'x': '0.07' has another unit"),
        ("y,x\na,1\nb,2\n", "response must hold numbers"),
        ("y,x\n1,a\n2,b\n", "no predictor"),
        ("y,x\n1,\n,2\n", "every row"),
        ("# y x\n0 20.1 1\n1 22.0 0\n", "names do not fit the cells.*--no-header"),
        ("y,x\n1,2,5\n2,3,5\n", "names do not fit"),
        ("1.5,2\n3,4\n", "no header fits the data: set --no-header"),
        ("y,x\n1,2\n3,4\n5,abc\n", "line 4, column 'x'"),
        ("y,x\n1,abc\n3,4\n5,6\n", "line 2, column 'x'"),
        ("y,x\n1,2\n3,4\n5\n", "line 4 has 1 cell,"),
        ("y,x\n1,2\n3,4*\n5,6\n", "line 3, column 'x'.*flag '[*]'.*--ignore-flags"),
        (gzip.compress(b"y,x\n1,2\n", mtime=0)[:-9], "damaged"),
        (b"PAR1\0\0PAR1", "Parquet file cannot be read"),
        ("# y against x\n1 2 3\n4 5 6\n", "no column is named 'y'"),
        ("# x (s) y (V)\n1 2 3 4\n5 6 7 8\n", "names do not fit"),
        ("y,a\nb,y\n1,2\n", "lines 1 and 2 could both be the header"),
        ("# x y\n1 2\n3 4\n\n# y x\n5 6\n", "line 5 seems to start another table"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_errors_name_the_cause(data, message):
    with pytest.raises(ValueError, match=message):
        read(data)


def test_ambiguous_numbers_follow_the_option_or_the_other_columns():
    assert read("y;x\n1;1,234\n", decimal=",")[0].data.X.item() == 1.234
    assert read("y;x\n1;1,234\n", decimal=".")[0].data.X.item() == 1234
    model, notes = read("y;x\n1,5;1.234\n")
    assert model.data.X.item() == 1234
    assert "read as 1234" in notes


def test_code_page_is_announced_and_can_be_set():
    data = "y,рост\n1,2\n".encode("cp1251")
    assert "--encoding" in read(data)[1]
    assert read(data, encoding="cp1251")[0].data.names == ["рост"]


def test_text_columns_are_left_out_or_become_dummies():
    data = ",y,x,kind\n0,1,2,b\n1,3,4,A\n2,5,,a\n3,7,2, B\n4,9,4,c\n"
    model, notes = read(data)
    assert model.data.names == ["x"]
    assert model.rows.tolist() == [0, 1, 3, 4]
    assert "text column 'kind'" in notes
    assert "column 1, which has no name" in notes
    assert "dropped 1 of 5 rows" in notes

    model, notes = read(data, predictors=["KIND"])
    assert "only one row, such as 'c'" in notes
    assert model.data.names == ["kind[b]", "kind[c]"]
    assert model.data.X.tolist() == [[1, 0], [0, 0], [0, 0], [1, 0], [0, 1]]
    assert read(data, categorical=["x"])[0].data.names == ["x[4]"]


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), max_size=5),
    st.sampled_from([",.", "\t.", ";,", "\t,", "|."]),
)
def test_any_finite_numbers_survive_exactly(rows, style):
    rows = [(0.5, 0.25), *rows]
    delimiter, mark = style
    lines = [("y", "x"), *(map(repr, row) for row in rows)]
    # A drawn last row can be the very sum of the others, so the end of the data is named.
    text = "\n".join(map(delimiter.join, lines)).replace(".", mark)
    model, _ = read(text, last_line=len(lines))
    assert list(zip(model.data.y, model.data.X[:, 0], strict=True)) == rows


def test_a_last_row_that_is_only_near_a_sum_is_kept():
    model, notes = read("y,x\n0.5,0.25\n0,1.53919e22\n0,0\n1,1.53913e22\n")
    assert (len(model.lines), "kept line 5" in notes) == (4, True)


def rewritten(text, *arguments):
    model, stream = read(text, *arguments)[0], io.StringIO()
    results = {"weight": np.full(len(model.rows), 0.5)}
    write_csv(stream, rows_with_results(text.encode(), model, results))
    return stream.getvalue()


def test_written_rows_keep_text_as_text():
    assert list(csv.reader(rewritten("y,=name,weight\n-1.5,=1+1,\n2,-A1,4\n").splitlines())) == [
        ["y", "'=name", "weight", "weight_"],
        ["-1.5", "'=1+1", "", ""],
        ["2", "'-A1", "4", "0.5"],
    ]


def test_written_rows_have_points_only_where_numbers_were_read():
    text = "y;x;code;z\n1,5;1.234;1.101;2,5\n2;7;2.102;3,25\n"
    assert rewritten(text, ["x"]).splitlines()[1:] == [
        '1.5,1234,1.101,"2,5",0.5',
        '2,7,2.102,"3,25",0.5',
    ]


def test_written_rows_read_back():
    text = "y,x,z\n-$2.10,1,-\n $ - ,-5,2\n$3,-,4\n"
    for name in "x", "z":
        assert values(read(rewritten(text, ["x"]), [name])[0]) == values(read(text, [name])[0])


def test_ditto_marks_get_a_note():
    _, notes = read('n,x,y\na,1,2\n",2,4\nb,3,6\n",4,8\nc,5,9\n')
    assert "from line 3; if those are ditto marks" in notes


def test_a_point_proved_by_another_column_gets_a_note_among_semicolons():
    assert "'1.200' was read as 1.2" in read("d;y\n1.10;980\n2.10;1.200\n")[1]


@pytest.mark.parametrize(
    ("last", "kept"), [("# b,3,6", 2), ("Total (all),3,6", 2), ("#3,3,6", 3), ("average,3,6", 3)]
)
def test_comments_and_totals_are_told_from_labels(last, kept):
    assert len(read(f"n,x,y\naverage,1,2\ngood,2,4\n{last}\n", ["x"])[0].rows) == kept


def test_without_an_intercept_the_first_factor_keeps_every_category():
    model, _ = read("y,g,h\n1,a,c\n2,b,c\n3,a,d\n4,b,d\n", ["g", "h"], intercept=False)
    assert model.data.names == ["g[a]", "g[b]", "h[d]"]


def test_totals_are_skipped_if_they_add_up_and_named_if_not():
    text = "g,x,y\nTotal,9,10\na,1,1\na,2,2\nTotal a,3,3\nb,2,3\nb,4,4\nb total,6,7\nTotal SA,1,0\n"
    model, notes = read(text)
    assert model.data.y.tolist() == [1, 2, 3, 4, 0]
    assert "skipped lines 2, 5, 8, as totals" in notes
    assert "kept line 9" in notes


def test_numbers_as_names():
    assert values(read("land,2019,2020\na,1,2\nb,3,4\n", response="2020")[0]) == [[2, 1], [4, 3]]
    with pytest.raises(ValueError, match="no column is named '2'"):
        read("x,y\n5,11.2\n2,3.9\n3,6.2\n", response="2")
    bare = "2,0.5\n1,3\n4,5\n"
    with pytest.raises(ValueError, match=r"--skip 0.*--no-header"):
        read(bare, response="2")
    assert values(read(bare, response="2", skip=0)[0]) == [[1, 3], [4, 5]]
    model, _ = read("A title, in 3 parts\nx,y\n" + bare, response="2", header=False)
    assert (values(model), model.lines.tolist()) == ([[0.5, 2], [3, 1], [5, 4]], [3, 4, 5])


def test_a_sentence_far_above_is_no_header():
    with pytest.raises(ValueError, match="no column is named 'y'"):
        read("# about y here\n# and more\n# first second\n1 2 3\n4 5 6\n")


def test_names_with_spaces_over_aligned_columns():
    assert read("y   air flow\n1   2\n3   4\n")[0].data.names == ["air flow"]


def test_flags_and_codes():
    text = "y,x\n1,1 b\n2,2 b\n3,-999.0\n4,M\n5,4.5 (p)\n"
    with pytest.raises(ValueError, match="flag 'b'"):
        read(text, ["x"], na=["M"])
    assert "set --na -999" in read(text, na=["M"], ignore_flags=True)[1]
    model, _ = read(text, na=["M", "-999"], ignore_flags=True)
    assert values(model) == [[1, 1], [2, 2], [5, 4.5]]
    assert read("y,x\n1,3a\n2,1st\n3,3a\n", ["x"])[0].data.names == ["x[3a]"]


def test_spellings_are_merged_with_a_note_or_kept():
    text = "y,g\n1,AA\n2,Aa\n3,BB\n4,BB\n"
    assert "'AA' = 'Aa'; to keep them apart, set --keep-case" in read(text, ["g"])[1]
    assert read(text, ["g"], keep_case=True)[0].data.names == ["g[Aa]", "g[BB]"]


def test_limits(monkeypatch):
    with pytest.raises(ValueError, match="a line is longer"):
        read(b"y,x\n" + b"1" * 21_000_000)
    with pytest.raises(ValueError, match="1000001 cells"):
        read("y" + ",x" * 10**6, ["x"])
    # Each is refused before its end, which is damaged.
    wide = "y," + ",".join(f"x{j}" for j in range(400)) + "\n" + ("1," * 400 + "1\n") * 1100
    with pytest.raises(ValueError, match=r"at most 300 coefficients.*--predictors"):
        read(wide + '"')
    monkeypatch.setattr(limits, "memory", lambda: 10**10)
    with pytest.raises(MemoryError, match=r"about .* GB.*quarter.*2.5 GB.*sample"):
        read(gzip.compress(b"1,2\n" * 10**6) * 20 + bytes(7 * 10**6))


@pytest.mark.parametrize("flags", [{}, {"predictors": ["x"]}, {"exclude": ["z"]}])
def test_unused_columns_tell_the_decimal_mark(flags):
    text = 'y,x,z\n"52.000",1,3\n' + '"52.359",2,4\n' * 1500 + '"53.000",3,"0,3"\n'
    assert read(text, **flags)[0].data.y[[0, 1, -1]].tolist() == [52000, 52359, 53000]
    with pytest.raises(ValueError, match="--decimal"):
        read(text.replace("1,3", "1,3.5"), ["x"])


@pytest.mark.parametrize("ignore_flags", [False, True])
@pytest.mark.parametrize(
    "cells", ["987 kg|1.02 t", "950|1.0k", "950|1.0 M", "30 s|2 d", "5 (g)|6 (kg)", "$9|$1.2m"]
)
def test_letters_that_may_be_units_cannot_be_mixed(cells, ignore_flags):
    one, another = cells.split("|")
    with pytest.raises(ValueError, match=r"line 4.*another unit than line 2") as error:
        read(f"x,y\n1,{one}\n2,{one}\n3,{another}\n", ignore_flags=ignore_flags)
    assert "--ignore-flags" not in str(error.value)


@pytest.mark.parametrize(
    "rest",
    ["END\nGAINS\n0.2\n", "END\n" + "0.2\n" * 9, "a,b,c\n1,2,3\n", "u,v,w,z\n1,2,3,4\n", "7\n8\n"],
)
def test_a_second_block_is_cut_off_as_advised(rest):
    with pytest.raises(ValueError, match="if the table ends there, set --last-line 4 "):
        read(CLEAN + rest)
    assert values(read(CLEAN + rest, last_line=4)[0]) == VALUES


@pytest.mark.parametrize("seed", range(150))
def test_a_table_in_many_forms_reads_back(seed, monkeypatch):
    """In tiny blocks, so that every oddity falls on their edges, and pandas takes some."""
    monkeypatch.setattr(splitting, "SMALL_BLOCK", 60)
    monkeypatch.setattr(splitting, "LARGE_BLOCK", 100)
    monkeypatch.setattr(variables, "LEAST_BULK_BYTES", 0)
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    delimiter, mark = pick(",.", ";,", ";.", "\t.", "\t,", "|.", " .", " ,")
    table = (random.standard_normal((40, 3)) * 10.0 ** random.integers(5, size=3)).round(
        pick(1, 2, 4)
    )
    table[1:][random.random((39, 3)) < pick(0, 0.1)] = np.nan
    form, gap = (
        pick("{!r}", "{:.6e}", "{:.4f}") if abs(table[0]).max() < 9 else "{!r}",
        pick("NA", "***"),
    )
    quote, label = pick("", '"'), pick("a", '"b c"', '"d\ne"')
    lines = [pick("", "# A study of y, 2024\n", "Title\n\n") + pick("", "# ")]
    lines[0] += delimiter.join(["y", "u", "v", "name"])
    lines += pick([], [delimiter.join(["m", "s", "kg", "-"])])
    places = []
    for row in table.tolist():
        lines += pick([], [], [], [], [""], ["# a remark"])
        places.append("\n".join(lines).count("\n") + 2)
        cells = [gap if np.isnan(v) else form.format(v).replace(".", mark) for v in row]
        lines.append(delimiter.join([*(quote + cell + quote for cell in cells), pick("z", label)]))
    lines += pick([], ["", "Source: made up, in 2024"])
    text = "\n".join(lines).replace("\n", pick("\n", "\r\n", "\r"))
    model, _ = read(pick(bytes, gzip.compress)(text.encode(pick("utf-8-sig", "utf-16", "ascii"))))
    np.testing.assert_allclose(values(model), table[~np.isnan(table).any(axis=1)], rtol=1e-6)
    assert model.lines.tolist() == places


def test_a_column_that_stands_twice_and_a_heading_that_comes_again():
    text = "Year y Year\n1 5 1\n2 6 2\nYear y Year\n3 8 3\n"
    assert values(read(text, ["Year"])[0]) == [[5, 1], [6, 2], [8, 3]]
    assert values(read(text, ["1"], "2", header=False)[0]) == [[5, 1], [6, 2], [8, 3]]


@pytest.mark.parametrize("code", ["99.00", "-1.0E+30"])
def test_codes_for_missing_values_are_suspected(code):
    text = f"y,x\n1,2.5\n2,{code}\n3,4\n"
    advice = read(text)[1].split("set --na")[1][1:]
    assert read(text, na=[advice])[0].rows.tolist() == [0, 2]


@pytest.mark.parametrize(
    ("data", "flags", "message"),
    [
        (CLEAN, {"encoding": "utf-9"}, "unknown encoding 'utf-9'"),
        (b"y,x\n1,2\n3,\xb0\n", {"encoding": "utf-8"}, "line 3 is not valid utf-8"),
        (CLEAN, {"sheet": "1"}, "--sheet is for workbooks"),
        (CLEAN, {"weights": "b"}, "line 2, column 'b': a weight cannot be negative"),
        ("y,g\n1,a\n2,b\n3,c\n", {"predictors": ["g"]}, "'g' has 3 different values"),
    ],
)
def test_options_that_do_not_suit_the_file(data, flags, message):
    with pytest.raises(ValueError, match=message):
        read(data, **flags)


@pytest.mark.parametrize(
    ("data", "flags", "remark"),
    [
        (CLEAN + "\n" + "See the appendix.\n" * 5, {}, "skipped lines 9, 10, more footnotes"),
        ("y,x,e\n1,2,\n3,4,NA\n", {}, "left out the empty column 'e'"),
        ("y,x,f\n1,2,3*\n3,4,5*\n5,7,8*\n", {}, "'f'; to use it, set --ignore-flags"),
        ("y,t\n" + "1,08:00\n2,20:00\n" * 3, {"predictors": ["t"]}, "'t' holds times of day"),
        (SAME["bare row names"], {}, "so the names start at column 2"),
        (SAME["title"], {}, "the header is on line 3"),
        (SAME["units"], {}, "skipped line 2, between the names and the numbers"),
        (SAME["comment"], {}, "skipped line 3"),
        (SAME["footer"], {}, "skipped line 6, a footnote"),
        ("y,x\n1,2*\n3,4\n", {"ignore_flags": True}, "ignored flags such as '*' on 1 number"),
        ("y,x\n1,2%\n3,4%\n", {}, "column 'x' is in units of %"),
        ("y,g\n1,a\n2,b\n3,a\n4,b\n", {"predictors": ["g"]}, "became dummies for 2 categories"),
        ("land,2019,2020\na,1,2\n", {"response": "2020"}, "numbers on line 1 are taken for names"),
        ("Title\n1,2\n3,4\n", {"response": "2", "header": False}, "the data start on line 2"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(data, flags, remark):
    assert remark in read(data, **flags)[1]
