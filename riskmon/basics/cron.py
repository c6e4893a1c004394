"""Cron expressions, with the meaning that cron gives them.

APScheduler's own trigger counts weekdays from Monday and wants both the day of the month and the
weekday to match, so the times are worked out here.
"""

import calendar
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from itertools import product

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_TERM = re.compile(r"(?:\*|(\w+)(?:-(\w+))?)(?:/(\d{1,4}))?", re.ASCII)
_DAY = timedelta(days=1)


@dataclass(frozen=True)
class _Field:
    name: str
    low: int
    high: int
    words: tuple[str, ...] = ()

    def parse(self, text: str) -> frozenset[int]:
        return frozenset(value for term in text.split(",") for value in self._term(term))

    def _term(self, term: str) -> range:
        match = _TERM.fullmatch(term)
        if not match or (match[3] and not int(match[3])):
            raise ValueError(f"the {self.name} {term!r} is not of the form 5, 1-5, * or */2")
        first = self._value(match[1]) if match[1] else self.low
        last = self._value(match[2]) if match[2] else self.high
        if match[1] and not match[2] and not match[3]:
            last = first
        if self.words == _WEEKDAYS and last == 0 < first:  # fri-sun
            last = 7
        if first > last:
            raise ValueError(f"the {self.name} range {term!r} runs backwards; write it as two")
        return range(first, last + 1, int(match[3] or 1))

    def _value(self, word: str) -> int:
        if word in self.words:
            return self.low + self.words.index(word)
        if word.isdecimal() and self.low <= int(word) <= self.high:
            return int(word)
        names = f" or {self.words[0]} to {self.words[-1]}" if self.words else ""
        raise ValueError(f"the {self.name} is {self.low} to {self.high}{names}, not {word!r}")


_FIELDS = (
    _Field("minute", 0, 59),
    _Field("hour", 0, 23),
    _Field("day of the month", 1, 31),
    _Field("month", 1, 12, _MONTHS),
    _Field("weekday", 0, 7, _WEEKDAYS),
)


@dataclass(frozen=True)
class Cron:
    minutes: frozenset[int]
    hours: frozenset[int]
    days: frozenset[int]
    months: frozenset[int]
    weekdays: frozenset[int]  # both 0 and 7 are Sunday
    either_day: bool  # the day of the month and the weekday are both given, and one is enough

    def times_after(self, moment: datetime, zone: tzinfo) -> Iterator[datetime]:
        """Every later run time, in UTC: local times do not compare truly when clocks change.

        A time that the clocks skip runs as much later as they jumped. One that they repeat runs
        the first time only, unless the schedule is for every hour.
        """
        day = moment.astimezone(zone).date() - _DAY
        folds = (0, 1) if len(self.hours) == 24 else (0,)
        while True:
            if self._runs_on(day):
                for instant in sorted(self._instants(day, zone, folds)):
                    if instant > moment:
                        moment = instant
                        yield instant
            day += _DAY

    def _instants(self, day: date, zone: tzinfo, folds: tuple[int, ...]) -> Iterator[datetime]:
        for hour, minute, fold in product(self.hours, self.minutes, folds):
            yield datetime.combine(day, time(hour, minute, fold=fold), zone).astimezone(UTC)

    def _runs_on(self, day: date) -> bool:
        weekday = day.isoweekday()
        matches = (day.day in self.days, not self.weekdays.isdisjoint({weekday, weekday % 7}))
        return day.month in self.months and (any(matches) if self.either_day else all(matches))


def parse_cron(expression: str) -> Cron:
    texts = expression.lower().split()
    if len(texts) != len(_FIELDS):
        raise ValueError("a cron expression has five fields, such as 30 19 * * mon-fri")
    minutes, hours, days, months, weekdays = map(_Field.parse, _FIELDS, texts)
    either_day = not texts[2].startswith("*") and not texts[4].startswith("*")
    leap_year = 2000
    if not either_day and all(min(days) > calendar.monthrange(leap_year, m)[1] for m in months):
        raise ValueError(f"{expression!r} never runs: none of its months has such a day")
    return Cron(minutes, hours, days, months, weekdays, either_day)


def check_cron(expression: str) -> str:
    parse_cron(expression)
    return expression
