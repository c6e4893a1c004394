"""A column of dates, with the order of day and month decided once."""

import datetime
import zoneinfo
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence

import numpy as np

from riskmon.basics.arrays import Days, Floats
from riskmon.feeds.cells.spellings import (
    ORDERED,
    ROC_BEFORE_100,
    ROC_ERA,
    UNIX_TIME,
    YEAR_FIRST,
    Spelling,
    spell,
    strptime_format,
)
from riskmon.feeds.faults import Fault, quoted
from riskmon.feeds.options import flag

_UNIX_DAY = datetime.date(1970, 1, 1).toordinal()


class Spellings(dict[str, Spelling | None]):
    """Each distinct cell, parsed once."""

    def __init__(self, date_format: str | None, timezone: str | None = None) -> None:
        super().__init__()
        self.timezone = timezone
        self.day_first: bool | None = None  # set where something else than the dates shows it
        self.date_format = strptime_format(date_format)

    def __missing__(self, cell: str) -> Spelling | None:
        found = self[cell] = spell(cell, self.date_format)
        return found

    def is_date(self, cell: str) -> bool:
        return self[cell] is not None

    def rough_days(self, cells: Sequence[str]) -> Floats:
        """Days since 1970 to order rows by, never to store; NaN for a cell that is no date."""
        found = [self[cell] for cell in cells]
        day_first = all(each.day_first for each in found if each)
        dates = (each and (each.day_first if day_first else each.month_first) for each in found)
        return np.array([date.toordinal() - _UNIX_DAY if date else np.nan for date in dates])

    def unreadable(self, cell: str, line: int) -> Fault:
        what = f"the date {quoted(cell)} cannot be read" if cell.strip() else "the date is blank"
        expected = f" as {self.date_format}" if self.date_format and cell.strip() else ""
        return Fault(
            f"{what}{expected}. Mend the row, or give the format with {flag('date_format')}", line
        )


def read_dates(
    cells: Sequence[str], lines: Sequence[int], spellings: Spellings
) -> tuple[Days, str]:
    """The dates of a column, and a line on how they were read."""

    def line_of(cell: str) -> int:
        return lines[cells.index(cell)]

    found: dict[str, Spelling] = {}
    for cell in dict.fromkeys(cells):
        if (spelling := spellings[cell]) is None:
            raise spellings.unreadable(cell, line_of(cell))
        found[cell] = spelling
    by_style = {each.style: cell for cell, each in reversed(found.items())}
    if (short := by_style.get(ROC_BEFORE_100)) and ROC_ERA not in by_style:
        raise spellings.unreadable(short, line_of(short))
    day_first = _is_day_first(found, line_of, spellings.day_first)
    days = {
        cell: date.toordinal() - _UNIX_DAY
        for cell, spelling in found.items()
        if (date := spelling.day_first if day_first else spelling.month_first)
    }
    if spellings.timezone:
        days = local_days(days, found, spellings.timezone)
    elif stamp := doubtful_stamp(days, found):
        raise Fault(
            f"the date of {quoted(stamp)} cannot be read without its time zone: midnight in one "
            f"zone is another day in UTC. Give {flag('timezone')} the fund's zone, such as "
            "Europe/Paris, or UTC for the dates as written",
            line_of(stamp),
        )
    order = "day first" if day_first else "month first"
    styles = sorted({order if each.style == ORDERED else each.style for each in found.values()})
    if spellings.timezone and any(each.seconds for each in found.values()):
        styles.append(f"in {spellings.timezone}")
    numbers = np.fromiter(map(days.__getitem__, cells), np.int64, len(cells))
    return numbers.astype("datetime64[D]"), f"dates: {'; '.join(styles)}"


def _is_day_first(
    found: dict[str, Spelling], line_of: Callable[[str], int], known: bool | None
) -> bool:
    ordered = {cell: each for cell, each in found.items() if each.style == ORDERED}
    by_day = next((cell for cell, each in ordered.items() if not each.month_first), None)
    by_month = next((cell for cell, each in ordered.items() if not each.day_first), None)
    if by_day and by_month:
        raise Fault(
            f"the date {quoted(by_month)} has the month first, but {quoted(by_day)} has the day "
            "first. Write all dates one way",
            max(line_of(by_day), line_of(by_month)),
        )

    def in_doubt(cell: str, one: str, other: str) -> Fault:
        one_way, other_way = (_format_like(cell, order) for order in (one, other))
        return Fault(
            f"the date {quoted(cell)} is ambiguous, and no other row settles the order of day, "
            f"month and year. Give {flag('date_format')} either {one_way} or {other_way}",
            line_of(cell),
        )

    differing = [cell for cell, each in ordered.items() if each.day_first != each.month_first]
    customary = all(each.usually_day_first for each in ordered.values())
    if known is not None and not (by_day or by_month):
        return known
    if differing and not (by_day or by_month or customary):
        raise in_doubt(differing[0], "dmy", "mdy")
    chosen = [each.month_first if by_month else each.day_first for each in ordered.values()]
    by_year = [each.year_first for each in ordered.values()]
    # Read the wrong way round, consecutive days become years apart.
    if by_year and all(by_year) and by_year != chosen and _span(by_year) <= _span(chosen):
        raise in_doubt(next(iter(ordered)), "dmy", "ymd")
    _refuse_half_converted(found, ordered, line_of)
    return not by_month


def _refuse_half_converted(
    found: dict[str, Spelling], ordered: dict[str, Spelling], line_of: Callable[[str], int]
) -> None:
    """Raise Fault if a spreadsheet has swapped day and month in the dates that it could convert."""
    converted = [each.day_first for each in found.values() if each.style == YEAR_FIRST]
    if (
        ordered
        and all(not (each.day_first and each.month_first) for each in ordered.values())
        and all(date and date.day <= 12 for date in converted)
        and len({date.month for date in converted if date}) > len({d.day for d in converted if d})
    ):
        cell = next(iter(ordered))
        raise Fault(
            f"dates such as {quoted(cell)} are text, while the others were converted and seem to "
            "have day and month swapped. Export the data again without opening it in a spreadsheet",
            line_of(cell),
        )


def _span(dates: Iterable[datetime.date | None]) -> int:
    days = [date.toordinal() for date in dates if date]
    return max(days) - min(days)


def _format_like(cell: str, order: str) -> str:
    mark = next((char for char in cell if char in "/.-"), " ")
    long_year = any(cell[start : start + 4].isdigit() for start in range(len(cell) - 3))
    return mark.join("%Y" if part == "y" and long_year else f"%{part}" for part in order)


_DAY, _HOUR = 86400, 3600
_MONDAY, _FRIDAY, _SATURDAY, _SUNDAY = 0, 4, 5, 6
_INDIAN_MIDNIGHT = 18.5 * _HOUR


def _weekdays(days: Collection[int]) -> Counter[int]:
    return Counter((day + 3) % 7 for day in set(days))


def _weekend_days(days: Collection[int]) -> int:
    week = _weekdays(days)
    return week[_SATURDAY] + week[_SUNDAY]


def local_days(
    days: Mapping[str, int], spellings: Mapping[str, Spelling], zone: str
) -> dict[str, int]:
    """By cell, the day in `zone`. Days count from 1970, and `days` has them as written."""
    local, seconds = dict(days), []
    timed = {cell: each for cell, each in spellings.items() if each.seconds is not None}
    for cell, each in timed.items():
        instant = days[cell] * _DAY + (each.seconds or 0) - (each.offset or 0)
        moment = datetime.datetime.fromtimestamp(min(instant, 1e11), zoneinfo.ZoneInfo(zone))
        shift = int((moment.utcoffset() or datetime.timedelta()).total_seconds())
        local[cell], second = divmod(instant + shift, _DAY)
        seconds.append(second)
    # Midnights alone are plain dates, and a time without an offset may be local already.
    instants = any(each.seconds and each.offset is not None for each in timed.values())
    fits = not any(seconds) or _weekend_days(local.values()) < _weekend_days(days.values())
    return local if instants or fits else dict(days)


def doubtful_stamp(days: Mapping[str, int], spellings: Mapping[str, Spelling]) -> str | None:
    """A cell whose date as written may be a day off, if the column gives reason to think so."""
    # A stamp with an offset of its own is local already.
    timed = {cell: each for cell, each in spellings.items() if each.seconds and not each.offset}
    if not timed:
        return None
    usual = Counter(each.seconds for each in timed.values()).most_common(1)[0][0] or 0
    cell, stamp = next(item for item in timed.items() if item[1].seconds == usual)
    counted = stamp.style == UNIX_TIME
    week = _weekdays([days[each] for each in timed])
    if usual < 10 * _HOUR:  # an American evening gives weeks from Tuesday to Saturday
        return cell if stamp.offset == 0 and week[_SATURDAY] > 2 * week[_MONDAY] else None
    if not counted and usual % 900:
        return None  # midnight in no zone
    if week[_SATURDAY] + week[_SUNDAY] > 3 * week[_FRIDAY]:
        return cell
    monday_to_friday = week[_FRIDAY] and not week[_SUNDAY]
    late = stamp.offset == 0 and (usual >= 22 * _HOUR or usual == _INDIAN_MIDNIGHT)
    return cell if (counted or late) and not monday_to_friday else None
