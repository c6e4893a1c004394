"""The ways in which one date is written."""

import datetime
import re
import unicodedata
from dataclasses import dataclass, replace

from riskmon.feeds.faults import Fault, quoted
from riskmon.feeds.options import flag
from riskmon.feeds.words import MONTHS

ORDERED = "day and month in figures"
YEAR_FIRST = "year-month-day"
UNIX_TIME = "Unix time"
ROC_ERA = "year-month-day, ROC era"
ROC_BEFORE_100 = "ROC era, before 2011"  # only beside later ones, since 99/12/31 may be 1999

_MONTHS = {
    name[:length]: month
    for names in MONTHS
    for month, name in enumerate(names, start=1)
    for length in (3, 4, None)
    if name[:length] != "jui"  # juin or juillet
}
_TIME = re.compile(
    r"(?:t|,? )\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)? ?(?:[ap]m)? ?(?:[a-z]{1,4})? ?"
    r"(?:[+-]\d\d?(?::?\d\d)?)?$|(?<=^\d{4}-\d\d-\d\d)(?:z|[+-]\d\d:\d\d)$"
)
_CLOCK = re.compile(
    r"(\d\d?):(\d\d)(?::(\d\d)[.,]?\d*)? ?([ap]m)? ?(z|utc|gmt)? ?(?:([+-])(\d\d?):?(\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? | ?\(\D{1,3}\)$")
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/. 年년]) ?(\d{1,2}) ?[-/. 月월] ?(\d{1,4})[.日일]?")
_GAP = r"(?: de |[-/., ]{0,3})"
_DAY = r"(?P<day>\d{1,2})(?:st|nd|rd|th|er)?"
_MONTH = r"(?P<month>[^\d\s/,-]+)"
_NAMED = (
    re.compile(rf"{_DAY}{_GAP}{_MONTH}{_GAP}(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_MONTH}{_GAP}{_DAY}[-/., ]{{1,3}}(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<year>\d{{4}}){_GAP}{_MONTH}{_GAP}{_DAY}"),
)
_BUDDHIST_ERA = 543
_ROC_ERA = 1911
_BUDDHIST_YEARS = range(2443, 2700)
_EXCEL_EPOCH = datetime.date(1899, 12, 30)
_UNIX_EPOCH = datetime.date(1970, 1, 1)


@dataclass(frozen=True)
class Spelling:
    """A date as each order of day and month would read it; None where it cannot."""

    style: str
    day_first: datetime.date | None
    month_first: datetime.date | None
    year_first: datetime.date | None = None  # a third reading of 24/01/15
    usually_day_first: bool = False
    seconds: int | None = None  # the time of day, as written
    offset: int | None = None  # seconds ahead of UTC, if it says so

    @property
    def dates(self) -> set[datetime.date]:
        return {date for date in (self.day_first, self.month_first) if date}


def _settled(style: str, date: datetime.date | None) -> Spelling | None:
    if date is None:
        return None
    return Spelling(style, date, date)


def _date(year: str, month: int, day: int) -> datetime.date | None:
    number = int(year)
    if len(year) == 2:
        if 50 <= number < 80:
            return None  # as likely to be 25xx of the Buddhist era as 19xx
        number += 2000 if number < 50 else 1900
    elif number in _BUDDHIST_YEARS:
        number -= _BUDDHIST_ERA
    try:
        return datetime.date(number, month, day) if number >= 1900 else None
    except ValueError:
        return None


def _era(year: str) -> str:
    return ", Buddhist era" if int(year) in _BUDDHIST_YEARS else ""


def spell(cell: str, date_format: str | None) -> Spelling | None:
    """The readings of a cell, or None if it is no date."""
    if len(cell) > 80:
        return None
    text = " ".join(unicodedata.normalize("NFKC", cell).split())
    bare = _WEEKDAY.sub("", _TIME.sub("", text.lower())).lstrip("'")
    if date_format and (date := _formatted(text, date_format) or _formatted(bare, date_format)):
        found = _settled(date_format, date)
    else:
        found = _numeric(bare.removeprefix("民國").strip()) or _counted(bare) or _named(bare)
        # A given format yields only to dates beyond doubt, such as a workbook's date cells.
        if date_format and found and found.style == ORDERED:
            return None
    time = _TIME.search(text.lower())
    return _timed(found, time[0].lstrip("t, ")) if found and time else found


def _timed(date: Spelling, time: str) -> Spelling:
    if not (clock := _CLOCK.match(time)):
        return date  # the name of a local zone, such as EST
    hour, minute, second, half, utc, sign, hours, minutes = clock.groups("")
    hour_of_day = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    offset = int(f"{sign}1") * (int(hours or 0) * 3600 + int(minutes or 0) * 60)
    seconds = hour_of_day * 3600 + int(minute) * 60 + int(second or 0)
    return replace(date, seconds=seconds, offset=offset if utc or sign else None)


def _roc(style: str, year: str, month: str, day: str) -> Spelling | None:
    return _settled(style, _date(str(int(year) + _ROC_ERA), int(month), int(day)))


def _numeric(text: str) -> Spelling | None:
    match = _NUMERIC.fullmatch(text)
    if not match:
        return None
    first, mark, second, third = match.groups()
    if len(first) == 4:
        return _settled(YEAR_FIRST + _era(first), _date(first, int(second), int(third)))
    if len(first) == 3 and first < "150":
        return _roc(ROC_ERA, first, second, third)
    if int(first) >= 80 and len(first) == 2 == len(third):
        return _roc(ROC_BEFORE_100, first, second, third)
    found = Spelling(
        ORDERED,
        _date(third, int(second), int(first)),
        _date(third, int(first), int(second)),
        _date(first, int(second), int(third)) if len(first) == len(third) == 2 else None,
        usually_day_first=mark == "." or bool(_era(third)),
    )
    return found if found.day_first or found.month_first else None


def _counted(text: str) -> Spelling | None:
    if re.fullmatch(r"\d{8}", text):
        return _settled("yyyymmdd" + _era(text[:4]), _date(text[:4], int(text[4:6]), int(text[6:])))
    if re.fullmatch(r"[2-6]\d{4}([.,]\d+)?", text):
        return _settled("Excel serial numbers", _EXCEL_EPOCH + datetime.timedelta(int(text[:5])))
    if re.fullmatch(r"1[0-4]\d{5}", text):
        return _roc(ROC_ERA, text[:3], text[3:5], text[5:])
    # Seconds, or thousandths of them, and so on; .NET's JSON wraps the number.
    if match := re.fullmatch(r"(?:/date\()?([1-3]?\d{9})(?:\d{3}){0,3}(?:\.\d+|\)/)?", text):
        days, seconds = divmod(int(match[1]), 86400)
        date = _UNIX_EPOCH + datetime.timedelta(days)
        return Spelling(UNIX_TIME, date, date, seconds=seconds, offset=0)
    return None


def _named(text: str) -> Spelling | None:
    for pattern in _NAMED:
        match = pattern.fullmatch(text)
        if match and (month := _MONTHS.get(match["month"].replace(".", ""))):
            year = match["year"]
            if len(year) == 2 and "ก" <= match["month"][0] <= "๛":
                year = f"25{year}"
            return _settled("month by name" + _era(year), _date(year, month, int(match["day"])))
    return None


def _formatted(text: str, date_format: str) -> datetime.date | None:
    # The era goes first, because 29 February 2567 exists only as 2024.
    common = re.sub(r"(?<!\d)25\d\d(?!\d)", lambda year: str(int(year[0]) - _BUDDHIST_ERA), text)
    try:
        moment = datetime.datetime.strptime(common, date_format)
    except ValueError:
        return None
    return _date(f"{moment.year:04}", moment.month, moment.day)


def strptime_format(given: str | None) -> str | None:
    """A checked format for strptime, from either %d/%m/%Y or DD/MM/YYYY."""
    if not given:
        return None
    codes = {"yyyy": "%Y", "yy": "%y", "mmmm": "%B", "mmm": "%b", "mm": "%m", "m": "%m"}
    codes |= {"dd": "%d", "d": "%d"}
    date_format = given
    if "%" not in given:
        date_format = re.sub("y+|m+|d+", lambda run: codes.get(run[0], run[0]), given.lower())
    probe = datetime.datetime(2013, 11, 25, tzinfo=datetime.UTC)
    try:
        back = datetime.datetime.strptime(probe.strftime(date_format), date_format).date()
    except (ValueError, re.error):
        back = None
    if back != probe.date():
        raise Fault(
            f"{quoted(given)} does not describe a day, a month and a year. "
            f"Give {flag('date_format')} a format such as %d/%m/%Y"
        )
    return date_format
