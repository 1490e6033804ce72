"""Dates and times as days."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime

import numpy as np

from ncgfast.tables.cells import lacks_number
from ncgfast.tables.columns import Column
from ncgfast.tables.request import Note, Request

# By the order of their parts, once every separator is a space.
FORMATS = {
    "ymd": ["%Y %m %d", "%Y %m", "%y %m %d"],
    "dmy": ["%d %m %Y", "%d %m %y"],
    "mdy": ["%m %d %Y", "%m %d %y"],
}
SPELLED = ["%d {} %Y", "{} %d %Y", "%Y {} %d", "{} %Y", "%Y {}", "%d {} %y"]
ANY_ORDER = ["%m %Y", "%Y", *(form.format(month) for form in SPELLED for month in ("%b", "%B"))]
MOMENT = re.compile(
    r"(?P<day>.+?)(?:[T ]+(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:\.\d+)?))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|GMT|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?"
)
PACKED = re.compile(r"(\d{4})(\d\d)(?:(\d\d)(?:([01]\d|2[0-4])([0-5]\d)?)?)?")
PERIOD = re.compile(r"(\d{4})[ -]?([QTM])(\d\d?)")
SEPARATORS = re.compile(r"[-/., ]+|(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\d)")
SEASON = re.compile(r"\d\d(\d\d) (\d\d)")
# Two digits stand for 1969 to 2068. From this year on, they more likely meant the century before.
LAST_SHORT_YEAR = 2045
LONGEST = 60


def looks_like_date(text: str) -> bool:
    return bool(_fitting([_split(text)[0]], _formats(None)))


def are_packed_dates(values: np.ndarray) -> bool:
    """Whether numbers all read as yyyymm, and perhaps dd, hh and mm, in the years 1700 to 2199."""
    first, last = np.fmin.reduce(values), np.fmax.reduce(values)
    units = [unit for unit in (1e2, 1e4, 1e6, 1e8) if 1700 * unit < first <= last < 2200 * unit]
    if not units:
        return False
    values = values[~np.isnan(values)]
    values = 100 * values + 1 if units[0] == 1e2 else values // (units[0] / 1e4)
    months, days = values // 100 % 100, values % 100
    return bool((np.isin(months, range(1, 13)) & np.isin(days, range(1, 32))).all())


def read_dates(column: Column, request: Request, is_asked: bool, note: Note) -> np.ndarray | None:
    """Days since the first date. None if most cells are no dates, unless dates were asked for."""
    filled = {
        code: text
        for code, text in column.distinct()
        if not (text in request.na or lacks_number(text))
    }
    if not is_asked and 2 * sum(map(looks_like_date, list(filled.values())[:9])) <= min(
        len(filled), 9
    ):
        return None
    moments = {code: _split(text) for code, text in filled.items()}
    spelled = {day for day, _ in moments.values()}
    forms = _formats(request.date_order)
    if not is_asked and all(map(_is_season, spelled)):
        return None
    readings = _fitting(spelled, forms)
    if not readings:
        best = max(forms, key=lambda form: sum(_day(day, form) is not None for day in spelled))
        code = next(code for code, (day, _) in moments.items() if _day(day, best) is None)
        raise ValueError(
            f"{column.place(column.first(code))} is no date in a known form; correct it, set "
            "--date-order, or name the column after --categorical"
        )
    days = readings[0]
    for code, (day, _) in moments.items():
        if any(other[day] != days[day] for other in readings[1:]):
            raise ValueError(
                f"{column.place(column.first(code))} may have its day or its month first; "
                "set --date-order dmy or --date-order mdy"
            )
    known = np.full(len(column.texts) + 1, np.nan)
    origin, last = min(days.values(), default=1), max(days.values(), default=1)
    if date.fromordinal(last).year > LAST_SHORT_YEAR and not re.search(r"\d{4}", min(spelled)):
        raise ValueError(f"column {column.name!r} needs years of four digits, to tell the century")
    for code, (day, time) in moments.items():
        known[code] = days[day] - origin + time
    note(
        f"column {column.name!r} holds dates up to {date.fromordinal(last)}, counted in days "
        f"since {date.fromordinal(origin)}: its slope is per day"
    )
    return known[column.codes]


def _is_season(day: str) -> bool:
    """Such as 2011-12, which is no December."""
    parts = SEASON.fullmatch(day)
    return parts is not None and (int(parts[1]) + 1) % 100 == int(parts[2])


def _formats(order: str | None) -> list[str]:
    if order:
        return FORMATS[order] + ANY_ORDER
    # A year of two digits is seldom first.
    return [f for forms in FORMATS.values() for f in forms if not f.startswith("%y")] + ANY_ORDER


def _fitting(spelled: Iterable[str], forms: list[str]) -> list[dict[str, int]]:
    """For each format that reads them all, the number of each day."""
    readings = []
    for form in forms:
        days = {}
        for text in spelled:
            if (day := _day(text, form)) is None:
                break
            days[text] = day
        else:
            readings.append(days)
    return readings


def _day(text: str, form: str) -> int | None:
    with suppress(ValueError):
        return datetime.strptime(text, form).toordinal()
    return None


def _split(text: str) -> tuple[str, float]:
    """The date, with spaces between its parts, and the time in days: UTC if it names a zone."""
    parts = MOMENT.fullmatch(text) if len(text) <= LONGEST else None
    if parts is None:
        return "", 0
    day, hour, minute = parts["day"], parts["hour"], parts["minute"]
    if packed := PACKED.fullmatch(day):
        day = " ".join(filter(None, packed.groups()[:3]))
        hour, minute = packed[4] or hour, packed[5] or minute
    elif period := PERIOD.fullmatch(day):
        number = int(period[3])
        day = f"{period[1]} {number if period[2] == 'M' else 3 * number - 2}"
    hours = int(hour or 0)
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"].lower() == "pm")
    minutes = 60 * hours + int(minute or 0) + float(parts["second"] or 0) / 60
    if parts["sign"]:
        offset = 60 * int(parts["hours"]) + int(parts["minutes"] or 0)
        minutes -= offset if parts["sign"] == "+" else -offset
    return SEPARATORS.sub(" ", day), minutes / (24 * 60)
