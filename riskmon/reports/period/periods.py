"""The periods that can be reported on."""

import calendar
import re
from dataclasses import dataclass
from datetime import date, timedelta

from riskmon.errors import UsageError

_PERIOD = re.compile(r"([1-9][0-9]{3})(?:-?(Q[1-4]|H[12])|-(0[1-9]|1[0-2]))?")
_MONTHS_IN = {"Q": 3, "H": 6}


@dataclass(frozen=True)
class Period:
    name: str
    first: date
    last: date

    @property
    def previous(self) -> "Period":
        """The period of the same length that ends on the day before this one begins."""
        last, length = self.first - timedelta(days=1), len(self.months)
        part = {1: f"-{last:%m}", 3: f"Q{last.month // 3}", 6: f"H{last.month // 6}", 12: ""}
        return Period(
            f"{last.year}{part[length]}", last.replace(month=last.month - length + 1, day=1), last
        )

    @property
    def months(self) -> list["Period"]:
        numbers = range(self.first.month, self.last.month + 1)
        return [parse_period(f"{self.first.year}-{month:02}") for month in numbers]


def parse_period(text: str) -> Period:
    """A month, a quarter, a half-year or a year."""
    match = _PERIOD.fullmatch(text.upper())
    if not match:
        raise UsageError(
            f"{text!r} is not a period. Write it like 2020Q1, 2020H1, 2020-03 or 2020."
        )
    year, part, month = int(match[1]), match[2], int(match[3] or 0)
    first, last = month or 1, month or 12
    if part:
        last = _MONTHS_IN[part[0]] * int(part[1])
        first = last - _MONTHS_IN[part[0]] + 1
    return Period(
        f"{year}{part}" if part else text,
        date(year, first, 1),
        date(year, last, calendar.monthrange(year, last)[1]),
    )
