"""Which column of a file of forecasts holds what."""

import re
import unicodedata
from dataclasses import dataclass

from riskmon.feeds.faults import Fault, listed, quoted
from riskmon.feeds.options import ForecastOptions, as_level, flag
from riskmon.feeds.tables.grid import Grid
from riskmon.feeds.tables.headers import Header, is_named
from riskmon.feeds.words import FORECAST_WORDS, Role, spelling

# A header is matched without its case, spacing and punctuation, and a figure's without its level.
_ANY = {name: f"({'|'.join(map(spelling, words))})" for name, words in FORECAST_WORDS.items()}
_VAR, _ES = _ANY["var"], f"({_ANY['es']}|{_ANY['conditional']}{_ANY['var']})"
_ONE_DAY, _TWENTY_DAYS, _UNIT = f"{_ANY['one_day']}?", _ANY["twenty_days"], f"{_ANY['unit']}*"
_PATTERNS = {
    "var": f"{_ONE_DAY}{_VAR}{_ONE_DAY}{_UNIT}",
    "es": f"{_ONE_DAY}{_ES}{_ONE_DAY}{_UNIT}",
    "var_20d": f"({_TWENTY_DAYS}{_VAR}|{_VAR}{_TWENTY_DAYS}){_UNIT}",
    "hypothetical": f"{_ANY['hypothetical']}{_ANY['return']}?{_UNIT}",
    "level": f"(var)?{_ANY['level']}{_UNIT}",
    "horizon": f"(var|time)?{_ANY['horizon']}(in)?(days)?",
}
_LEVEL = re.compile(r"(?<!\d)(?:0[.,](9\d*)|(9\d)(?:[._]?(\d))?)(?![\dd]|[ -]day)")
_TAIL = re.compile(
    r"(?<![\d.,])(?:(10|5|2[.,]5|1|0[.,][15]) ?(?:%|pct|percent)"
    r"|(?:0[.,]|(?<=var)_?|(?<=es)_?)(0(?:5|25|1|05|01))(?![\dd]))"
)
_DAYS = re.compile(
    r"(?<![\d.,])(\d{1,3})[ _-]?(d|days?)(?![a-z])"
    r"|(twenty|ten)[ _-]?day|month|week|(?<!\d)1 ?[mw]\b"
)
_NOUNS = {"var": "VaR", "es": "ES", "var_20d": "20-day VaR"}


@dataclass(frozen=True)
class ForecastLayout:
    """Indexes of columns. `figures` has the level None where the `level` column gives it."""

    date: int
    fund: int | None
    level: int | None
    horizon: int | None
    hypothetical: int | None
    figures: dict[float | None, dict[str, int]]  # by level, then by "var", "es" and "var_20d"

    @property
    def columns(self) -> list[int]:
        single = (self.fund, self.level, self.horizon, self.hypothetical)
        figures = [index for own in self.figures.values() for index in own.values()]
        return [*figures, *(index for index in single if index is not None)]

    def understood(self, header: Header) -> list[str]:
        """A line for each column that is used, and one for the rest."""
        used = {"fund": self.fund, "date": self.date, "level": self.level}
        for level, own in self.figures.items():
            at = f"{100 * level:g}% " if level else ""
            used |= {f"{at}{_NOUNS[figure]}": index for figure, index in own.items()}
        used["hypothetical return"] = self.hypothetical
        names = header.names
        lines = [f"{what} column: {quoted(names[i])}" for what, i in used.items() if i is not None]
        rest = [
            name for i, name in enumerate(names) if name and i not in (self.date, *self.columns)
        ]
        return [*lines, f"columns left out: {listed(rest)}"] if rest else lines


def find_layout(grid: Grid, options: ForecastOptions) -> ForecastLayout:
    """A row for each level, or a column for each, as in "VaR 95%" and "VaR 99%"."""
    header = grid.header
    found = {what: _candidates(header, options, what) for what in _PATTERNS}
    if not found["var"]:
        for name in header.names:
            refuse_longer_horizon(name, header.line)
        if found["var_20d"]:
            raise header.fault("there is only a VaR over 20 days", "Add the one-day VaR")
        raise header.fault("no VaR column is recognised", f"Name it with {flag('var_column')}")
    for index in found["var"]:
        refuse_longer_horizon(header.names[index], header.line)
    level, horizon, hypothetical = (
        _only(header, what, found[what]) for what in ("level", "horizon", "hypothetical")
    )
    levels: list[float | None] = [None]
    if level is None:
        levels = [*dict.fromkeys(level_in(header.names[i]) or options.level for i in found["var"])]
        if None in levels:
            remedy = f"Name it with {flag('level_column')}, or give {flag('level')}, such as 0.99"
            raise header.fault("no level column is recognised", remedy)
        if options.level and options.level not in levels:
            raise Fault(f"its headers name another level than {flag('level')} does", header.line)
    figures: dict[float | None, dict[str, int]] = {}
    for own in levels:
        # A column that names no level belongs to the only one, or to the one that the user gave.
        owns_plain = len(levels) == 1 or own == options.level
        for what in _NOUNS:
            fitting = [
                index
                for index in found[what]
                if (named == own if (named := level_in(header.names[index])) else owns_plain)
            ]
            if (column := _only(header, what, fitting)) is not None:
                figures.setdefault(own, {})[what] = column
        if "var" not in figures.get(own, ()):
            raise Fault("both a column and the VaR's header give a level. Remove one", header.line)
    fund = header.find("fund_column", options, Role.FUND, Role.SECURITY, Role.NAME)
    return ForecastLayout(grid.date_column(options), fund, level, horizon, hypothetical, figures)


def _candidates(header: Header, options: ForecastOptions, what: str) -> list[int]:
    key = f"{what}_column"
    if name := getattr(options, key, None):
        return [header.named(name, f"Name the right one with {flag(key)}")]
    return [
        index
        for index, name in enumerate(header.names)
        if re.fullmatch(_PATTERNS[what], _bare(name)) and not is_named(name, options)
    ]


def _only(header: Header, what: str, found: list[int]) -> int | None:
    if len(found) > 1:
        names = listed([header.names[index] for index in found])
        remedy = "Remove one" if what == "horizon" else f"Name one with {flag(f'{what}_column')}"
        raise Fault(f"the columns {names} could each be meant. {remedy}", header.line)
    return found[0] if found else None


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name[:100]).casefold()


def _bare(name: str) -> str:
    """A header without its level, case, spacing and punctuation."""
    return spelling(_TAIL.sub("", _LEVEL.sub("", _fold(name)))).replace("%", "")


def level_in(name: str) -> float | None:
    """The level in a header such as "VaR 97.5%", "var975" or, by its tail, "VaR 1%"."""
    if match := _LEVEL.search(_fold(name)):
        return as_level(float("0." + "".join(filter(None, match.groups()))))
    if tail := _TAIL.search(_fold(name)):
        share = float(tail[1].replace(",", ".")) / 100 if tail[1] else float(f"0.{tail[2]}")
        return as_level(1 - share)
    return None


def refuse_longer_horizon(name: str, line: int) -> None:
    """Raise Fault if the header of what should be a one-day VaR names more days."""
    days = _DAYS.search(_fold(name))
    if days and re.search(_VAR, _bare(name)) and 1 < int(days[1] or 2) <= 30:
        span = f"{days[1]} days" if days[1] else "more than a day"
        raise Fault(
            f"{quoted(name)} is a VaR over {span}, which one day's return cannot judge. Add the "
            "one-day VaR; a 20-day VaR beside it is used for the limits",
            line,
        )
