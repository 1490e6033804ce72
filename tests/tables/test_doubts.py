"""Aligned text, and files that can be read in two ways."""

import io

import numpy as np
import pandas as pd
import pytest
from table_checks import read, values

from ncgfast.tables import rows, variables

X = [1.5, 12.25, 3.0, 140.5, 5.75, 6.5]
Y = [20.5, 3.25, 17.0, 8.5, 111.75, 9.5]
PAIRS = [list(pair) for pair in zip(Y, X, strict=True)]


@pytest.mark.parametrize("side", "<>")
@pytest.mark.parametrize("label", ["2024-03-01 06:00", "Site 4", "New York"])
def test_a_cell_of_two_words_and_a_name_of_two(side, label):
    table = [("place", "x", "y", "air flow"), *((label, x, y, 77) for y, x in PAIRS)]
    text = "".join(f"{a:<18}{b:{side}8}{c:{side}8}{d:{side}10}\n" for a, b, c, d in table)
    model, notes = read(text, ["x"])
    assert values(model) == PAIRS
    assert "set --delimiter space" in notes


@pytest.mark.parametrize("side", "<>")
@pytest.mark.parametrize("shares", [(0.1, 0.1, 0.1), (0, 0.1, 0.8), (0.7, 0, 0)])
@pytest.mark.parametrize("mark", [" ", "#"])
def test_fixed_widths_with_blanks(side, shares, mark):
    random = np.random.default_rng(1)
    table = random.uniform(-9, 200, (60, 3)).round(1)
    table[random.random(table.shape) < shares] = np.nan
    lines = [" " + "".join(f"{cell:{side}8}" for cell in row) for row in ["xyz", *table]]
    text = "\n".join(lines).replace("nan", "   ")
    expected = pd.read_fwf(io.StringIO(text), widths=[9, 8, 8])[["y", "x"]].dropna()
    assert values(read(mark + text[1:], ["x"])[0]) == expected.to_numpy().tolist()


@pytest.mark.parametrize(
    "header", ["~Curves\n~A x y", "! x y", "* x y", "; x y", "!x y", ">> x y", "@A x y"]
)
@pytest.mark.parametrize("space", [" ", "    "])
def test_a_mark_before_the_names(header, space):
    text = header + "".join(f"\n{x} {y}" for y, x in PAIRS)
    assert values(read(text.replace(" ", space), ["x"])[0]) == PAIRS


def test_a_hash_as_the_name_of_a_counter():
    text = "# x y" + "".join(f"\n{i} {x} {y}" for i, (y, x) in enumerate(PAIRS, 1))
    assert values(read(text)[0]) == PAIRS


def test_a_name_over_two_columns():
    _, notes = read("x,,y,\nn,mean,n,mean\n5,1.5,4,2.5\n6,2.5,7,4.5\n")
    assert "'y' may stand over several columns, and was taken for column 3" in notes
    assert "--no-header" in notes


def test_dots_beside_hundreds():
    text = "y,x\n950,1\n1.222,2\n870,3\n"
    with pytest.raises(ValueError, match=r"line 3.*may be 1.222 or 1222; set --decimal"):
        read(text)
    assert read(text, decimal=",")[0].data.y.tolist() == [950, 1222, 870]
    assert "set --decimal" in read(text.replace(",3", ",3.5"))[1]
    assert "set --decimal" in read("y,x\n950,1\n1.222,2\n")[1]
    assert "--decimal" not in read("y,x\n9.500,1\n1.222,2\n")[1]


@pytest.mark.parametrize("numbers", [X, [2015, 2016, 1990], [1200.5, 1310.1, 1420.3]])
def test_numbers_under_a_word_for_none(numbers):
    text = "y,x\n" + "".join(f"1,n.d.\n2,n.d.\n3,{x}\n4,n.d.\n" for x in numbers)
    with pytest.raises(ValueError, match=r"line 2.*'n.d.'.*--na.*--categorical"):
        read(text, ["x"])
    assert read(text, ["x"], na=["n.d."])[0].data.X[:, 0].tolist() == numbers
    assert len(read(text, categorical=["x"])[0].data.names) == len(numbers)


@pytest.mark.parametrize("form", ["{}.5 mg/L", "{} kg", "<{}", "{}.1 ± 0.2"])
def test_many_measures_are_no_categories_but_a_few_are(form):
    def table(levels):
        return "y;x\n" + "".join(f"{i};{form.format(i % levels)}\n" for i in range(60))

    with pytest.raises(ValueError, match="--categorical"):
        read(table(20), ["x"])
    assert len(read(table(3), ["x"])[0].data.names) == 2


@pytest.mark.parametrize("delimiter", ",; ")
def test_a_long_cell_in_the_first_row_is_named(delimiter):
    with pytest.raises(ValueError, match=r"line 2.*limit"):
        read(f"y,x,z\n1,2,{'a' * 200_000}\n3,4,b\n".replace(",", delimiter))


@pytest.mark.parametrize("label", ["site_", "site "])
def test_labels_that_start_like_their_name_are_read_in_bulk(label, monkeypatch):
    pieces = []
    monkeypatch.setattr(rows, "SMALL_BLOCK", 60)
    monkeypatch.setattr(variables, "LEAST_BULK_BYTES", 0)
    monkeypatch.setattr(variables, "read_in_bulk", lambda piece, **_: pieces.append(piece))
    read("site,x,y\n" + "".join(f"{label}{i},{i},{i % 7}\n" for i in range(99)))
    assert pieces


def test_plainly_aligned_text_is_read_as_ever():
    text = "$x     y\n1.5    2.5\n2.5    3.5 revised\n3.5    5.5\n"
    model, notes = read(text)
    assert (model.data.names, model.data.y.tolist()) == (["$x"], [2.5, 3.5, 5.5])
    assert notes == "ignored the words after the last column on line 3"


@pytest.mark.parametrize("header", ["        x         y", "        x y"])
def test_a_header_out_of_line_with_its_columns(header):
    text = f"{header}\n1.5       2\n2.5       4\n"
    assert values(read(text)[0]) == [[2, 1.5], [4, 2.5]]


def test_units_beside_aligned_names():
    assert values(read("x (s)    y [m]\n1.5      2\n2.5      4\n")[0]) == [[2, 1.5], [4, 2.5]]


def test_a_mark_is_no_name_even_above_a_column():
    text = "~A    x     y     z\n1.5   2.5   7\n2.5   3.5   8\n"
    assert values(read(text, ["x"])[0]) == [[2.5, 1.5], [3.5, 2.5]]


def test_a_label_of_two_words_among_aligned_ones():
    text = "town       x    y\nOslo       1.5  2\nNew York   2.5  4\nRome       3.5  7\n"
    assert values(read(text)[0]) == [[2, 1.5], [4, 2.5], [7, 3.5]]
