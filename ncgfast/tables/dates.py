"""Dates and times as days."""

import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta
from functools import lru_cache

import numpy as np

from ncgfast.tables.cells import is_missing, is_number
from ncgfast.tables.columns import PLAIN, Column
from ncgfast.tables.request import Note, Request

# By the order of their parts, once every separator is a space. %q is a quarter.
FORMATS = {
    "ymd": ["%Y %m %d", "%y %m %d", "%y %b %d"],
    "dmy": ["%d %m %Y", "%d %m %y", "%d %b %y"],
    "mdy": ["%m %d %Y", "%m %d %y", "%b %d %y"],
    "my": ["%b %y", "%m %y"],
    "ym": ["%y %b", "%y %m"],
    "yq": ["%Y %q", "%q %Y"],
}
NUMBERED_MONTHS = ["%Y %m", "%m %Y"]
QUARTERS = [form.replace("Q", q) for form in ("%Y Q %q", "Q %q %Y", "%q Q %Y") for q in "QT"]
NAMED = "any order of a month's name and a long year"
ANY_ORDER = [*NUMBERED_MONTHS, "%Y", "%Y M %m", *QUARTERS, NAMED]
USUAL = [*FORMATS["ymd"], *FORMATS["dmy"], *FORMATS["mdy"], "%b %y"]
# Without colons, only what follows a whole date is a time. The year may come last, as in ctime.
MOMENT = re.compile(
    r"(?P<day>\d{8}|\d+[-./]\d+[-./]\d+(?=[-T_ ])|.+?(?=[-T_ ,:]\d\d?(?::| ?[AP]\.?M\b)))"
    r"[-T_ ,:]*(?P<hour>[01]\d|2[0-4]|\d(?!\d))(?:[-:.H]?(?P<minute>[0-5]\d)"
    r"(?:[-:.]?(?P<second>[0-6]\d(?:[.,]\d+)?))?)?"
    r"(?P<rest>(?: ?[AP]\.?M\.?)? ?(?:[A-Z]{1,5})? ?(?:[+-]\d\d?:?(?:\d\d)?)?)"
    r"(?: UTC)?(?P<year> \d{4})?"
)
PACKED = re.compile(r"(1\d{3}|2[01]\d\d)(\d\d)(\d\d)?")
# Nothing but a day, a month and a year: dateutil would take any further number for a time.
HAS_NAMED_MONTH = re.compile(
    r"(?=.*\b\d{4}\b)(?=.*(JAN|FEB|MA[RY]|APR|JU[NL]|AUG|SEP|OCT|NOV|DEC))"
    r"\D*\d+\D*(\b\d+\D*)?"
)
# Dates in no known form: 2024-W03, 15 janv. 2024, 15-Okt-24, or 15/01 09:00.
DATELIKE = re.compile(
    r"(?<!\d)(19|20)\d\d\D{1,4}\d\d?(?!\d)|\b\d\d?\D{1,16}(19|20)\d\d(?!\d)"
    r"|\b\d\d?-[^\W\d]{3,4}-\d\d\b|\d[/.]\d\d?\.? \d\d?:\d\d"
)
CLOCK = re.compile(r"\d{1,3}:[0-5]\d(:[0-6]\d([.,]\d+)?)? ?([AaPp][Mm])?")
SHORT_MONTH = re.compile(r"\d{4}[.,]\d")
PART = re.compile(r"\d+|[^-/.,'\s\d]+")
WEEKDAY = re.compile(r"^(MON|TUES?|WED(NES)?|THU(RS?)?|FRI|SAT(UR)?|SUN)(DAY)?(?=\W+\w+\W+\w)")
SEASON = re.compile(r"\d\d(\d\d) (\d\d)")
# Two digits stand for 1969 to 2068. From this year on, they more likely meant the century before.
LAST_SHORT_YEAR = 2045
LONGEST = 60


def looks_like_date(text: str) -> bool:
    return bool(_fitting([_split(text)[0]], USUAL + ANY_ORDER) or DATELIKE.search(text[:LONGEST]))


def are_packed_dates(values: np.ndarray) -> bool:
    """Whether numbers all read as yyyymm, and perhaps dd, hh and mm, as far as a sample shows."""
    cells = [f"{v:.15g}" for v in (np.fmin.reduce(values), np.fmax.reduce(values), *values[:99])]
    packed = (cell for cell in cells if cell != "nan")
    return "17" < cells[0] < cells[1] and all(
        c[5:].isdigit() and looks_like_date(c) for c in packed
    )


def read_dates(
    column: Column, others: Callable[[], list[Column]], request: Request, is_asked: bool, note: Note
) -> np.ndarray | None:
    """Days since the first date. None if most cells are no dates, unless dates were asked for.
    `others` reads the rest of the table, should its evidence be needed."""
    texts = _written(column, request)
    forms = FORMATS.get(request.date_order or "", USUAL) + ANY_ORDER
    forms = [f for f in forms if request.date_order != "yq" or f not in NUMBERED_MONTHS]
    if 2 * sum(bool(CLOCK.fullmatch(text)) for text in texts.values()) > len(texts):
        problem = f"column {column.name!r} holds times of day, which are not read without a date"
        if is_asked or 2 * len(texts) > len(column.lines):
            raise ValueError(f"{problem}; add the dates, or write the times as numbers")
        note(problem)
    moments = {code: _split(text) for code, text in texts.items()}
    spelled = [day for day, _ in moments.values()]
    votes = [
        not is_number(text) and (looks_like_date(text) or bool(_fitting([day], forms)))
        for text, day in zip(texts.values(), spelled[:99], strict=False)
    ]
    is_text = 2 * sum(votes) <= len(votes) or all(map(_is_season, spelled))
    if is_text and not is_asked and not column.dates:
        return None
    if (column.codes == PLAIN).any():
        raise ValueError(f"{column.place(column.first(PLAIN))} is a number among dates")
    days = _days(column, dict(zip(texts, spelled, strict=True)), forms, others, request, note)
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
    note: Note,
) -> dict[str, int]:
    """The number of each day, if the table leaves only one way to read it."""

    def refuse(codes: Iterable[int], problem: str) -> None:
        for code in codes:
            raise ValueError(f"{column.place(column.first(code))} {problem}")

    readings = _fitting(distinct := set(spelled.values()), forms)
    if not readings:
        best = max(forms, key=lambda form: sum(_day(day, form) > 0 for day in distinct))
        unread = (code for code, day in spelled.items() if not _day(day, best))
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
    is_padded = any(" 0" in f" {day}" for day in distinct)
    if "%q" not in form and (is_padded or not any(day.endswith(" 10") for day in distinct)):
        short = (code for code in spelled if SHORT_MONTH.fullmatch(column.texts[code]))
        refuse(short, "may have lost a last 0, as numbers do; write months as 2020-10")
    dates = sorted(map(date.fromordinal, set(days.values())))
    if form in NUMBERED_MONTHS and not request.date_order and all(d.month <= 4 for d in dates):
        choice = "set --date-order yq for quarters, or --date-order ym for months"
        if dates and dates[0].year < dates[-1].year and not is_padded:
            refuse(spelled, f"may be a quarter or a month; {choice}")
        note(f"column {column.name!r} was read as months, though none is after April; {choice}")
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
    clock = day.replace(tzinfo=None) - datetime(day.year, day.month, day.day)
    return (clock - (day.utcoffset() or timedelta())) / timedelta(days=1)


def _is_season(day: str) -> bool:
    """Such as 2011-12, which is no December."""
    parts = SEASON.fullmatch(day)
    return parts is not None and (int(parts[1]) + 1) % 100 == int(parts[2])


def _fitting(spelled: Collection[str], forms: Iterable[str]) -> dict[str, dict[str, int]]:
    """For each format that reads them all, the number of each day."""
    fitting = (form for form in forms if all(_day(text, form) for text in spelled))
    return {form: {text: _day(text, form) for text in spelled} for form in fitting}


@lru_cache(2**16)
def _day(text: str, form: str) -> int:
    """The number of the day, or 0 if it is not in that form."""
    with suppress(ValueError, OverflowError):
        if form == NAMED:
            return _parse(text).toordinal() if HAS_NAMED_MONTH.fullmatch(text) else 0
        short = re.sub(r"\bSEPT\b", "SEP", text)
        spelling = form.replace("%b", "%B") if re.search(r"[^\W\d]{4}", short) else form
        day = datetime.strptime(short, spelling.replace("%q", "%m"))
        return (day.replace(month=3 * day.month - 2) if "%q" in form else day).toordinal()
    return 0


def _parse(text: str) -> datetime:
    from dateutil import parser  # most tables have no dates

    def offset(name: str | None, seconds: int | None) -> int | None:
        if name and seconds is None:  # CST and IST each stand for several
            raise ValueError(f"unknown zone {name}")
        return seconds

    # dateutil would take GMT+1 for a zone behind Greenwich, as POSIX does.
    text = re.sub(r"[A-Z]{3,5} ?(?=[+-]\d)", "", text)
    return parser.parse(text, default=datetime(2000, 1, 1), tzinfos=offset)


@lru_cache(2**14)
def _time(hour: str, minute: str | None, rest: str) -> float:
    days, hours = divmod(int(hour), 24)
    return days + _part_of_day(_parse(f"{hours}:{minute or '00'} {rest}"))


@lru_cache(2**14)
def _spaced(day: str) -> str:
    packed = PACKED.fullmatch(day)
    return " ".join(filter(None, packed.groups()) if packed else PART.findall(WEEKDAY.sub("", day)))


def _split(text: str) -> tuple[str, float]:
    """The date, with spaces between its parts, and the time in days: UTC if it names a zone.
    Apart, and without the seconds, a million moments have few values to parse."""
    text = " ".join(text.upper().split()) if len(text) <= LONGEST else ""
    if parts := MOMENT.fullmatch(text):
        day, hour, minute, second, rest, year = parts.groups()
        with suppress(ValueError, OverflowError):
            seconds = float(second.replace(",", ".")) if second else 0
            return _spaced(day + (year or "")), _time(hour, minute, rest) + seconds / 86400
    return _spaced(text), 0
