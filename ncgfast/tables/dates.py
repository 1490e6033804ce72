"""Dates and times as days."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np

from ncgfast.tables.cells import is_missing
from ncgfast.tables.columns import PLAIN, Column
from ncgfast.tables.request import Note, Request

# By the order of their parts, once every separator is a space.
FORMATS = {
    "ymd": ["%Y %m %d", "%y %m %d", "%y %b %d"],
    "dmy": ["%d %m %Y", "%d %m %y", "%d %b %y"],
    "mdy": ["%m %d %Y", "%m %d %y", "%b %d %y"],
    "my": ["%b %y", "%m %y"],
    "ym": ["%y %b", "%y %m"],
}
ANY_ORDER = ["%Y %m", "%m %Y", "%Y", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%b %Y", "%Y %b"]
USUAL = [*FORMATS["ymd"], *FORMATS["dmy"], *FORMATS["mdy"], "%b %y"]
MOMENT = re.compile(
    r"(?P<day>.+?)(?:[T ]+(?P<hour>[01]?\d|2[0-4]):(?P<minute>[0-5]\d)"
    r"(?::(?P<second>[0-6]\d(?:\.\d+)?))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?:Z|UTC|GMT|(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?)?"
)
PACKED = re.compile(r"(1\d{3}|2[01]\d\d)(\d\d)(?:(\d\d)(?:([01]\d|2[0-4])([0-5]\d)?)?)?")
PERIOD = re.compile(r"(\d{4})[ -]?([QTM])(\d\d?)|(?:[QT](\d)|(\d)[QT])[ /-]?(\d{4})")
CLOCK = re.compile(r"\d{1,3}:[0-5]\d(:[0-6]\d([.,]\d+)?)? ?([AaPp][Mm])?")
SHORT_MONTH = re.compile(r"\d{4}[.,]\d")
SEPARATORS = re.compile(r"(?:(?<=[Ss]ep)t)?[-/.,' ]+|(?<=\d)(?=[A-Za-z])|(?<=[A-Za-z])(?=\d)")
SEASON = re.compile(r"\d\d(\d\d) (\d\d)")
# Two digits stand for 1969 to 2068. From this year on, they more likely meant the century before.
LAST_SHORT_YEAR = 2045
LONGEST = 60


def looks_like_date(text: str) -> bool:
    return bool(_fitting([_split(text)[0]], USUAL + ANY_ORDER))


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


def read_dates(
    column: Column, others: Callable[[], list[Column]], request: Request, is_asked: bool, note: Note
) -> np.ndarray | None:
    """Days since the first date. None if most cells are no dates, unless dates were asked for.
    `others` reads the rest of the table, should its evidence be needed."""
    texts = _written(column, request)
    forms = FORMATS.get(request.date_order or "", USUAL) + ANY_ORDER
    if 2 * sum(bool(CLOCK.fullmatch(text)) for text in texts.values()) > len(texts):
        problem = f"column {column.name!r} holds times of day, which are not read without a date"
        if is_asked or 2 * len(texts) > len(column.lines):
            raise ValueError(f"{problem}; add the dates, or write the times as numbers")
        note(problem)
    moments = {code: _split(text) for code, text in texts.items()}
    spelled = [day for day, _ in moments.values()]
    votes = [bool(_fitting([day], USUAL + forms)) for day in spelled[:9]]
    is_text = 2 * sum(votes) <= len(votes) or all(map(_is_season, spelled))
    if is_text and not is_asked and not column.dates:
        return None
    if (is_number := column.codes == PLAIN).any():
        raise ValueError(f"{column.place(int(is_number.argmax()))} is a number among dates")
    days = _days(column, dict(zip(texts, spelled, strict=True)), forms, others, request)
    read = {code: (days[day], part) for code, (day, part) in moments.items()}
    read |= {code: (day.toordinal(), _part_of_day(day)) for code, day in column.dates.items()}
    ordinals = [day for day, _ in read.values()] or [1]
    origin, known = min(ordinals), np.full(len(column.texts) + 1, np.nan)
    known[list(read)] = [day - origin + part for day, part in read.values()]
    note(
        f"column {column.name!r} holds dates up to {date.fromordinal(max(ordinals))}, counted in "
        f"days since {date.fromordinal(origin)}: its slope is per day"
    )
    return known[column.codes]


def _written(column: Column, request: Request) -> dict[int, str]:
    texts = column.distinct()
    return {c: text for c, text in texts if not (c in column.dates or is_missing(text, request.na))}


def _days(
    column: Column,
    spelled: dict[int, str],
    forms: list[str],
    others: Callable[[], list[Column]],
    request: Request,
) -> dict[str, int]:
    """The number of each day, if the table leaves only one way to read it."""

    def refuse(codes: Iterable[int], problem: str) -> None:
        for code in codes:
            raise ValueError(f"{column.place(column.first(code))} {problem}")

    readings = _fitting(distinct := set(spelled.values()), forms)
    if not readings:
        best = max(forms, key=lambda form: sum(_day(day, form) is not None for day in distinct))
        unread = (code for code, day in spelled.items() if _day(day, best) is None)
        refuse(unread, "is no date in a known form; correct it, set --date-order or --categorical")
    # Spreadsheets write 31-Jan-24. There, the year may be first only if the dates then lie closer.
    spans = {form: np.ptp([*days.values()]) for form, days in readings.items() if days}
    if spans.get("%y %b %d", -1) >= spans.get("%d %b %y", np.inf):
        del readings["%y %b %d"]
    if len({tuple(days.values()) for days in readings.values()}) > 1:
        rest = ({_split(text)[0] for text in _written(c, request).values()} for c in others())
        agreed = set(readings).intersection(*filter(None, (_fitting(r, readings) for r in rest)))
        readings = {form: readings[form] for form in readings if form in agreed} or readings
    form, days = next(iter(readings.items()))
    orders = " or ".join(f"--date-order {o}" for o in FORMATS if readings.keys() & FORMATS[o])
    unsure = (c for c, day in spelled.items() if len({r[day] for r in readings.values()}) > 1)
    refuse(unsure, f"is a date in more than one order; set {orders}")
    if not any(day.endswith(" 10") for day in distinct) or any(" 0" in day for day in distinct):
        short = (code for code in spelled if SHORT_MONTH.fullmatch(column.texts[code]))
        refuse(short, "may have lost a last 0, as numbers do; write months as 2020-10")
    dates = sorted(map(date.fromordinal, set(days.values())))
    steps = set(np.diff([12 * day.year + day.month for day in dates]))
    is_series = len(steps) == 1 and min(steps) < 12
    if form == "%b %y" and not (request.date_order or is_series or dates[0].year <= 2000):
        refuse(spelled, "may end in a day or a year; add the year, or set --date-order my")
    if "%y" in form and dates and dates[-1].year > LAST_SHORT_YEAR:
        raise ValueError(f"column {column.name!r} needs years of four digits, to tell the century")
    return days


def _part_of_day(day: date) -> float:
    """The time of a stored date, in days: UTC if it has a zone."""
    if not isinstance(day, datetime):
        return 0
    seconds = 3600 * day.hour + 60 * day.minute + day.second + day.microsecond / 1e6
    return (timedelta(seconds=seconds) - (day.utcoffset() or timedelta())) / timedelta(days=1)


def _is_season(day: str) -> bool:
    """Such as 2011-12, which is no December."""
    parts = SEASON.fullmatch(day)
    return parts is not None and (int(parts[1]) + 1) % 100 == int(parts[2])


def _fitting(spelled: Iterable[str], forms: Iterable[str]) -> dict[str, dict[str, int]]:
    """For each format that reads them all, the number of each day."""
    readings = {}
    for form in forms:
        days = {}
        for text in spelled:
            if (day := _day(text, form)) is None:
                break
            days[text] = day
        else:
            readings[form] = days
    return readings


def _day(text: str, form: str) -> int | None:
    for spelling in {form, form.replace("%b", "%B")}:
        with suppress(ValueError):
            return datetime.strptime(text, spelling).toordinal()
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
        number = int(period[3] or period[4] or period[5])
        day = f"{period[1] or period[6]} {number if period[2] == 'M' else 3 * number - 2}"
    hours = int(hour or 0)
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"].lower() == "pm")
    minutes = 60 * hours + int(minute or 0) + float(parts["second"] or 0) / 60
    if parts["sign"]:
        offset = 60 * int(parts["hours"]) + int(parts["minutes"] or 0)
        minutes -= offset if parts["sign"] == "+" else -offset
    return SEPARATORS.sub(" ", day), minutes / (24 * 60)
