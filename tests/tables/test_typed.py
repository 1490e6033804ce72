import io
from datetime import date, timedelta
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from table_checks import read, values

from ncgfast.tables import limits
from ncgfast.tables.export import rows_with_results
from ncgfast.tables.request import Request
from ncgfast.tables.sources import read_text


def workbook(merged=None, **sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merged:
        sheet.merge_cells(merged)
    book.save(file)
    return file.getvalue()


ROWS = [[], ["A title\nin two lines"], ["y", 2020, "day"]]
ROWS += [[1.234, 0.1, date(2024, 1, 1)], [None, 2, date(2024, 1, 2)], [3, 1e20, date(2024, 1, 4)]]


def test_a_workbook_keeps_its_row_numbers():
    model, notes = read(workbook(notes=[["Read me"]], data=ROWS), ["2020", "day"])
    assert values(model) == [[1.234, 0.1, 0], [3, 1e20, 3]]
    assert model.lines.tolist() == [4, 5, 6]
    assert "sheet 'data'" in notes


def test_sheets_that_could_both_be_meant():
    book = workbook(old=ROWS, new=[["y", "x"], [5, 6]])
    with pytest.raises(ValueError, match=r"--sheet.*'old', 'new'"):
        read(book)
    assert values(read(book, sheet="New")[0]) == values(read(book, sheet="3")[0]) == [[5, 6]]
    with pytest.raises(ValueError, match="no sheet"):
        read(book, sheet="newer")


def test_parquet():
    frame = pd.DataFrame(
        {
            "y": [0.1 + 0.2, None, 1.234, 7],
            "kind": pd.Categorical(["a,b", "c", "c", "c"]),
            "when": pd.date_range("2024", periods=4, freq="12h", tz="Europe/Oslo"),
            "span": timedelta(1),
        },
        index=[9, 4, 1, 2],
    )
    model, notes = read(frame.to_parquet(), ["kind", "when"])
    assert model.data.y.tolist() == [0.1 + 0.2, 1.234, 7]
    assert (model.data.X - model.data.X[0]).tolist() == [[0, 0], [1, 1], [1, 1.5]]
    assert "left out the column 'span'" in notes


def test_a_merged_label_belongs_to_all_its_rows():
    book = workbook("A2:A3", data=[["g", "y"], ["a", 1], [None, 2], ["b", 3]])
    assert values(read(book, ["g"])[0]) == [[1, 0], [2, 0], [3, 1]]


def written(data, *arguments):
    model, source = read(data, *arguments)[0], read_text(io.BytesIO(data), Request("y"), print)[0]
    return [row[:-1] for row in rows_with_results(source, model, {"w": np.ones(len(model.rows))})]


@pytest.mark.parametrize("flags", [{}, {"decimal": ","}])
def test_a_stored_number_is_not_parsed_again(flags):
    book = workbook(data=[["y", "x"], [1.101, 2.202], [1.111, 0.5], ["1,15", 3.303]])
    assert values(read(book, **flags)[0]) == [[1.101, 2.202], [1.111, 0.5], [1.15, 3.303]]
    assert written(book)[1:] == [[1.101, 2.202], [1.111, 0.5], ["1.15", 3.303]]


def test_a_stored_number_tells_no_decimal_mark():
    with pytest.raises(ValueError, match="--decimal"):
        read(workbook(data=[["y", "x"], [0.5, 1.5], ["1,150", 2.5]]))


@pytest.mark.parametrize("order", [None, "dmy"])
def test_a_stored_date_is_not_parsed_again(order):
    book = workbook(data=[["y", "t"], [1, date(2024, 1, 2)], [2, "13/01/2024"]])
    assert values(read(book, ["t"], date_order=order)[0]) == [[1, 0], [2, 11]]


@pytest.mark.parametrize("place", ["Z1048576", "XFD1048576", "A1048576"])
def test_a_far_cell_is_named(place):
    book, file = openpyxl.load_workbook(io.BytesIO(workbook(data=ROWS))), io.BytesIO()
    book["data"][place] = "note"
    book.save(file)
    with pytest.raises(ValueError, match=f"reaches to {place}"):
        read(file.getvalue())


def test_every_row_of_parquet_is_data():
    labels = ["# hi", "y", "x" * 200_000, "Total", "mean"]
    frame = pd.DataFrame({"label": labels, "y": [1, 2, 3, 6, 3], "x": Decimal("1.101")})
    assert values(read(frame.to_parquet(), decimal=",")[0]) == [[y, 1.101] for y in frame["y"]]
    assert written(frame.to_parquet())[1:] == frame.to_numpy().tolist()
    assert read(frame.to_parquet(), last_line=3)[0].lines.tolist() == [2, 3]


def test_odd_numbers_in_parquet():
    frame = pd.DataFrame({"y": np.float32([1, -999.9, np.nan, 2]), "x": [1, 2, 3, 4]})
    assert values(read(frame.to_parquet(), na=["-999.9"])[0]) == [[1, 1], [2, 4]]
    with pytest.raises(ValueError, match="line 5, column 'x': 'inf' is not a finite"):
        read(frame.replace(4, np.inf).to_parquet())
    with pytest.raises(ValueError, match="no rows"):
        read(frame[:0].to_parquet())


def test_too_many_rows_of_parquet(monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 10**6)
    with pytest.raises(MemoryError, match=r"quarter of the memory.*sample"):
        read(pd.DataFrame({"y": np.zeros(10**5), "x": 1}).to_parquet())


def test_what_the_fit_does_not_need_may_be_odd():
    never = pa.array([0, 2**55], pa.timestamp("ms"))
    table = pa.table({"y": [1, 2], "x": [3, 4], "end": never}, metadata={"pandas": "{"})
    pq.write_table(table, file := io.BytesIO())
    assert values(read(file.getvalue())[0]) == [[1, 3], [2, 4]]


def test_a_parquet_file_needs_distinct_names():
    file = io.BytesIO()
    pq.write_table(pa.table([[1, 2], [3, 4], [5, 6]], names=["y", "x", "x"]), file)
    with pytest.raises(ValueError, match="each with a name of its own"):
        read(file.getvalue())


def test_a_parquet_file_with_damaged_rows():
    file = io.BytesIO()
    pq.write_table(pa.table({"y": range(99), "x": range(99)}), file)
    with pytest.raises(ValueError, match="Parquet file cannot be read"):
        read(b"PAR1" + bytes(50) + file.getvalue()[54:])


def test_a_number_among_dates_is_refused():
    rows = [["y", "t"], [1, date(2024, 1, 5)], [2, 45300], [3, date(2024, 1, 7)]]
    with pytest.raises(ValueError, match=r"line 3.* is a number among dates"):
        read(workbook(data=rows), ["t"])


def test_numbers_that_were_stored_as_categories_get_a_note():
    file = io.BytesIO()
    pd.DataFrame({"y": [1, 2, 4], "g": pd.Categorical([1, 2, 1])}).to_parquet(file)
    assert "'g' was stored as categories" in read(file.getvalue())[1]


def test_a_missing_sheet_is_not_blamed_on_the_file():
    with pytest.raises(ValueError, match="'costs'") as caught:
        read(workbook(data=ROWS), sheet="costs")
    assert "no readable workbook" not in str(caught.value)
