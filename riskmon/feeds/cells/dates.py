"""A column of dates, with the order of day and month decided once."""

import datetime
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from riskmon.basics.arrays import Days, Floats
from riskmon.feeds.cells.spellings import (
    ORDERED,
    ROC_BEFORE_100,
    ROC_ERA,
    YEAR_FIRST,
    Spelling,
    spell,
    strptime_format,
)
from riskmon.feeds.cells.zones import doubtful_stamp, local_days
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
    """A spreadsheet in another locale converts the dates it can, swapped, and leaves the rest."""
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
