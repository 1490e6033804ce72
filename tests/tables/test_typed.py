import io
from datetime import date, timedelta

import openpyxl
import pandas as pd
import pytest
from table_checks import read, values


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
