from datetime import datetime, timedelta

import numpy as np
import pytest
from table_checks import read


def days(cells, **flags):
    text = "y;t\n" + "".join(f"{i};{cell}\n" for i, cell in enumerate(cells))
    model, notes = read(text, ["t"], **flags)
    assert "per day" in notes
    return model.data.X[:, 0].tolist()


@pytest.mark.parametrize(
    "cells",
    [
        ["2024-01-31", "2024-03-01", "NA"],
        ["2024/1/31", "2024/3/1"],
        ["31.01.2024", "01.03.2024"],
        ["1/31/24", "3/1/24"],
        ["31 Jan 2024", "1 MAR 2024"],
        ["January 31, 2024", "March 1, 2024"],
        ["31jan2024", "01mar2024"],
        ["2024-04", "2024-05"],
        ["2024M04", "2024M05"],
        ["2024 APR", "2024 MAY"],
        ["2024-01-31T01:00:00+01:00", "2024-02-29 18:30-0530"],
        ["1/31/2024 12:00 AM", "3/1/2024"],
    ],
)
def test_thirty_days(cells):
    assert days(cells) == [0, 30]


def test_times_and_quarters():
    assert days(["2024-01-01 06:00", "2024-01-02 6:00:00 pm"]) == [0.25, 1.75]
    assert days(["2023-Q4", "2024-Q1"]) == [0, 92]


def test_day_and_month_that_could_be_swapped():
    cells = ["01/02/2024", "01/03/2024"]
    with pytest.raises(ValueError, match=r"line 2.*--date-order"):
        days(cells)
    assert (days(cells, date_order="dmy"), days(cells, date_order="mdy")) == ([0, 29], [0, 1])


def test_dates_written_as_numbers():
    assert days(["20231231", "20240101"], dates=["t"]) == [0, 1]
    assert days(["2023123118", "2024010106"], dates=["t"]) == [0.75, 1.25]
    assert "after --dates" in read("y,t\n1,2023123118\n2,2024010106\n")[1]
    assert "after --dates" in read("y,t\n1,20231231\n2,20240101\n")[1]


def test_a_day_that_does_not_exist():
    with pytest.raises(ValueError, match="line 4, column 't': '2023-02-30' is no date"):
        days(["2023-02-27", "2023-02-28", "2023-02-30"])


def test_seasons_are_categories():
    model, _ = read("y,t\n1,2009-10\n2,2010-11\n3,2011-12\n4,2011-12\n", ["t"])
    assert model.data.names == ["t[2010-11]", "t[2011-12]"]


def test_two_digits_do_not_tell_the_century():
    with pytest.raises(ValueError, match="four digits"):
        days(["12/31/68", "12/31/69"])


def test_a_short_year_may_be_first():
    cells = ["24.05.01", "24.05.02"]
    with pytest.raises(ValueError, match="--date-order ymd or --date-order dmy"):
        days(cells)
    assert (days(cells, date_order="ymd"), days(cells, date_order="dmy")) == ([0, 1], [0, 365])


def test_another_column_tells_the_order():
    text = "y,t,end,due\n1,01/02/2024,13/02/2024,\n2,01/03/2024,01/04/2024,{}\n"
    assert read(text.format("2024-01-05"), ["t"])[0].data.X[:, 0].tolist() == [0, 29]
    with pytest.raises(ValueError, match="--date-order"):
        read(text.format("01/13/2024"), ["t"])


@pytest.mark.parametrize(
    "cells", ["Oct-21|Jan-22", "October 21|January 22", "Q4 2021|Q1 2022", "4Q2021|1Q2022"]
)
def test_months_and_quarters_before_the_year(cells):
    assert days(cells.split("|")) == [0, 92]


@pytest.mark.parametrize("cells", [["Jan-21", "Jan-22"], ["Jan 30", "Jan 31", "Feb 01"]])
def test_a_day_without_a_year_is_no_year(cells):
    with pytest.raises(ValueError, match="a day or a year"):
        days(cells)
    assert 365 in np.diff(days(cells, date_order="my"))


def test_a_month_that_lost_its_zero():
    with pytest.raises(ValueError, match=r"line 3.*'2020\.1' may have lost a last 0"):
        days(["2020.09", "2020.1", "2020.11"], dates=["t"])
    assert days(["2020.1", "2020.2", "2020.10"], dates=["t"]) == [0, 31, 274]


def test_times_of_day_are_refused_by_name():
    with pytest.raises(ValueError, match="times of day, which are not read"):
        days(["09:00:00", "9:10", "9:20 pm"])


def test_a_short_year_beside_a_name_or_packed():
    assert days(["01-Sept-24", "02-Sept-24"]) == [0, 1]
    assert days(["Jan '98", "Feb '98", "Apr '98"]) == [0, 31, 90]
    with pytest.raises(ValueError, match="--date-order ymd"):
        days(["24-May-01", "24-May-02"])
    with pytest.raises(ValueError, match="is no date"):
        days(["240501", "240502"], dates=["t"])


@pytest.mark.parametrize(
    "form",
    [
        *("%m/%d/%Y, %I:%M:%S %p", "%Y-%m-%d %H:%M:%S,000", "%Y-%m-%d-%H-%M-%S", "%Y%m%dT%H%M%SZ"),
        *("%a, %d %b %Y %H:%M:%S +0000", "%a %b %d %H:%M:%S %Y", "%a %b %d %H:%M:%S UTC %Y"),
        *("%d/%b/%Y:%H:%M:%S +0000", "%A, %B %dth, %Y at %I:%M %p", "%Y-%m-%d_%H-%M-%S"),
        *("%d.%m.%Y %H.%M", "%Y%m%d_%H%M%S", "%a %d/%m/%Y %H:%M", "%d %b %Y %I %p"),
        *("%Y-%m-%d %H:%M:%S.%f", "%Y-%m-%d %H:%M +0000 UTC"),
    ],
)
def test_timestamps(form):
    elapsed = [0.375, 1.75, 20, 400.5]
    moments = [datetime(2024, 1, 15) + timedelta(days) for days in elapsed]
    assert days([moment.strftime(form) for moment in moments]) == elapsed


@pytest.mark.parametrize("label", ["Sunny", "SAT", "Market"])
def test_a_word_and_a_year_are_a_category(label):
    text = f"y,t\n1,{label} 2020\n2,{label} 2021\n5,{label} 2020\n"
    assert read(text, ["t"])[0].data.names == [f"t[{label} 2021]"]


def test_zones_and_the_end_of_a_day():
    assert days(["2024-01-01 06:00 GMT+3", "2024-01-01 24:00"]) == [0.125, 1]


@pytest.mark.parametrize(
    "form",
    [
        "2024-W1{}",
        "1{}-Okt-24",
        "1{}/01 09:00",
        "1{} janv. 2024",
        "2024年1月1{}日",
        "2024-01-1{} 09:00 IST",
        "2024:01:1{} 09:00",
    ],
)
def test_unread_dates_are_no_categories(form):
    with pytest.raises(ValueError, match=r"line 2.*is no date in a known form.*--categorical"):
        days([form.format(i % 3) for i in range(9)])


@pytest.mark.parametrize("form", ["{0}-{1}", "{1}/{0}"])
def test_quarters_or_months(form):
    cells = [form.format(*period) for period in [(2023, 3), (2023, 4), (2024, 1)]]
    with pytest.raises(ValueError, match="--date-order yq for quarters"):
        days(cells)
    assert days(cells, date_order="yq") == [0, 92, 184]
    assert days(cells, date_order="ym") == [0, 31, 306]
    assert "yq for quarters" in read("y,t\n1,2023-04\n2,2024-01\n", ["t"])[1]
