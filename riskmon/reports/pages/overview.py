"""Every fund's verdict by model, and the figures that the dashboard shares with that grid."""

import logging
import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache
from statistics import mode
from typing import Any

import numpy as np
from markupsafe import Markup, escape

from riskmon.alerts.kind import Account, Topic
from riskmon.alerts.kinds import topic_of
from riskmon.alerts.records import Alert, Facts
from riskmon.backtests.coverage import FAIL, VERDICTS
from riskmon.basics.arrays import Ints
from riskmon.basics.wording import percent, printable, use_name
from riskmon.reports.pages.alert_list import Unfinished, alert_entry, troubles
from riskmon.results import Forecast, Fund
from riskmon.settings import Settings

_log = logging.getLogger(__name__)

SYMBOLS = {"fail": "✗", "pass": "✓", "conservative": "▽", "insufficient": "…"}
MOST_ALERTS = 100  # listed one by one; the rest are counted
MOST_ROWS = 300  # written as HTML; the rest are data, from which the page's script builds rows

_AWAITING_FORECAST = ("warming up", "not run yet")


@dataclass(frozen=True)
class OverviewFigures:
    """All that the overview says of some funds."""

    funds: Sequence[Fund]
    # (funds, levels, models), in the settings' order: exceedances * len(VERDICTS) + verdict, or -1
    verdicts: Ints
    forecasts: Mapping[int, Forecast]  # by id, the official model's at the headline level
    limits: Mapping[str, Facts]
    dormant: Collection[int]
    alerts: Sequence[Alert]  # the open ones, worst first
    unfinished: Mapping[str, Unfinished]


@dataclass(frozen=True)
class Row:
    code: str
    name: str
    link: str  # empty if the fund has no page
    page_date: str  # if it is not that of the overview
    state: str  # empty for a fund that is monitored as usual
    last_nav: date
    var: float | None
    use: float | None
    tags: list[str]  # for the filter
    verdicts: list[tuple[float, list[int]]]  # by level, highest first, a code for each model
    head: Markup  # the cells before the verdicts

    @property
    def cells(self) -> list[tuple[float, Markup]]:
        """By level, a cell for each model."""
        return [(level, Markup("".join(map(_cell, codes)))) for level, codes in self.verdicts]


class Grid:
    """A row for each fund. One whose figures cannot be shown says so, and is in `failures`."""

    def __init__(
        self,
        settings: Settings,
        as_of: date,
        figures: OverviewFigures,
        pages: Mapping[str, tuple[str, str]],
    ) -> None:
        """`pages` has, by code, the link to a fund's page and the date that the page shows."""
        self._settings, self._as_of, self._figures, self._pages = settings, as_of, figures, pages
        names, judged = [*settings.models], figures.verdicts.max(axis=(0, 1), initial=-1) >= 0
        official = [settings.mandate(fund.code, fund.last_nav).model for fund in figures.funds]
        usual = mode(official) if official else settings.official
        self._mixed = len({*official}) > 1
        first = "each fund's own" if self._mixed else usual
        others = [m for m, shown in zip(names, judged, strict=True) if shown and m != first]
        self.models = [first, *others]
        self.usual_nav = mode(fund.last_nav for fund in figures.funds) if figures.funds else None
        self.failures: dict[str, str] = {}
        self._alerts: dict[str | None, list[Alert]] = {}
        for alert in figures.alerts:
            self._alerts.setdefault(alert.fund, []).append(alert)

        # The first column has each fund's official model.
        rest = [names.index(model) for model in others]
        columns = np.array([[names.index(model), *rest] for model in official], np.int64)
        columns = columns.reshape(len(official), 1, len(self.models))
        table = np.take_along_axis(figures.verdicts[:, ::-1], columns, axis=2)
        failing = ((table >= 0) & (table % len(VERDICTS) == FAIL)).sum(axis=(1, 2)) > 0
        filled = table.max(axis=(1, 2)) >= 0
        self.rows = [
            self._contained_row(fund, codes if has_any else [], fails)
            for fund, codes, has_any, fails in zip(
                figures.funds, table.tolist(), filled, failing, strict=True
            )
        ]
        self._codes = np.unique(table).tolist()

    def context(self) -> dict[str, Any]:
        return {
            "rows": self.rows,
            "models": self.models,
            "symbols": SYMBOLS,
            "level": headline_level(self._settings),
            "usual_nav": self.usual_nav,
            "has_limits": bool(self._figures.limits),
        }

    def troubles(self, code: str) -> list[Topic]:
        alerts, unfinished = self._alerts.get(code, ()), self._figures.unfinished.get(code)
        return troubles(alerts, unfinished, self._as_of) if alerts or unfinished else []

    def sort(self) -> None:
        """Put the funds in the order of their worst troubles."""
        places = {code: place for place, code in enumerate(self._alerts)}

        def place(row: Row) -> tuple[float, float]:
            ranks = (topic.rank for topic in self.troubles(row.code))
            return next(ranks, math.inf), places.get(row.code, math.inf)

        self.rows.sort(key=place)

    def further_rows(self) -> dict[str, Any] | None:
        """Those past MOST_ROWS, for the script in models.html."""
        rows = [
            (f"{r.code} {r.name}", " ".join(r.tags), r.head, [c for _, c in r.verdicts], r.state)
            for r in self.rows[MOST_ROWS:]
        ]
        return (
            {"cells": {code: _cell(code) for code in self._codes}, "rows": rows} if rows else None
        )

    def _contained_row(self, fund: Fund, codes: list[list[int]], any_fails: bool) -> Row:
        try:
            return self._row(fund, codes, any_fails)
        except Exception as error:
            _log.debug("The row of %r failed", fund.code, exc_info=True)
            self.failures[fund.code] = str(error)
        head = f"<th>{_text(fund.code)}</th>" + "<td></td>" * (1 + bool(self._figures.limits))
        state, tags = "its figures cannot be shown", self._tags(fund, any_fails, "")
        return Row(fund.code, "", "", "", state, fund.last_nav, None, None, tags, [], Markup(head))

    def _row(self, fund: Fund, codes: list[list[int]], any_fails: bool) -> Row:
        """The head is joined here, because a template is too slow for thousands of funds."""
        settings, figures, code = self._settings, self._figures, fund.code
        forecast, limit = figures.forecasts.get(fund.id), figures.limits.get(code)
        var, use = forecast.var if forecast else None, limit["use"] if limit else None
        state = fund_state(
            fund, settings, self._as_of, bool(forecast or codes), fund.id in figures.dormant
        )
        name, (link, page_date) = settings.fund(code).name or "", self._pages.get(code, ("", ""))
        page_date = "" if page_date == str(self._as_of) else page_date

        label = (
            f'<a href="{escape(link)}">{_text(name or code)}</a>' if link else _text(name or code)
        )
        notes = [
            name and _text(code),
            state if codes else "",
            self._mixed and f"official: {_text(settings.mandate(code, fund.last_nav).model)}",
            page_date and f"page of {page_date}",
        ]
        label += "".join(f"<small>{note}</small>" for note in notes if note)
        figure = "" if var is None else percent(var)
        if fund.last_nav != self.usual_nav:
            figure += f"<br><small>NAV {fund.last_nav}</small>"
        span = f' rowspan="{len(codes)}"' if len(codes) > 1 else ""
        head = f"<th{span}>{label}</th><td{span}>{figure}</td>"
        if figures.limits:
            style = ' class="fail"' if use and use > 1 else ""
            head += f"<td{span}{style}>{_limit_use(limit, fund.last_nav) if limit else ''}</td>"
        tags, levels = self._tags(fund, any_fails, state), settings.levels[::-1]
        verdicts = list(zip(levels, codes, strict=False))
        return Row(
            code,
            name,
            link,
            page_date,
            state,
            fund.last_nav,
            var,
            use,
            tags,
            verdicts,
            Markup(head),
        )

    def _tags(self, fund: Fund, any_fails: bool, state: str) -> list[str]:
        """Those that the tiles count follow the open alerts, so they agree with their list."""
        alerts = self._alerts.get(fund.code, ())
        tags = {
            "alert": bool(alerts),
            "official": any(alert.kind == "backtest" for alert in alerts),
            "over": any((alert.kind, alert.rule) == ("limit", "breach") for alert in alerts),
            "any": any_fails,
            "waiting": state in _AWAITING_FORECAST,
            "dormant": state == "dormant",
        }
        return [tag for tag, applies in tags.items() if applies]


def overview_context(
    grid: Grid, alerts: Sequence[Alert], accounts: Mapping[int, Account]
) -> dict[str, Any]:
    """For both pages. `grid` and `alerts` are worst first; `accounts` covers those listed."""
    rows = {row.code: row for row in grid.rows}
    return grid.context() | {
        "fund_count": len(rows),
        "tally": Counter(tag for row in grid.rows for tag in row.tags),
        "attention": [alert_entry(a, accounts) | {"row": rows.get(a.fund or "")} for a in alerts],
        "most_alerts": MOST_ALERTS,
        "unlisted": Counter(topic_of(alert).title for alert in alerts[MOST_ALERTS:]),
        "most_rows": MOST_ROWS,
        "further_rows": grid.further_rows(),
    }


def headline_level(settings: Settings) -> float:
    return settings.rules.level if settings.rules.level in settings.levels else settings.levels[-1]


def fund_state(
    fund: Fund, settings: Settings, as_of: date, has_forecast: bool, dormant: bool
) -> str:
    """Why a fund is not monitored as usual, to follow "This fund is"; empty if it is."""
    if settings.fund(fund.code).closed and fund.last_nav < as_of:
        return "closed"
    if dormant and fund.last_nav < as_of:
        return "dormant"
    if settings.fund(fund.code).benchmark_only:
        return "a benchmark only"
    return "" if has_forecast else "warming up" if fund.processed else "not run yet"


def _limit_use(limit: Facts, last_nav: date) -> str:
    notes = [limit.get("method")]  # facts name none for the square root of time
    notes.append(f"last known on {limit['as_of']}" if limit["as_of"] < last_nav else None)
    return use_name(limit["use"]) + "".join(f"<br><small>{note}</small>" for note in notes if note)


def _text(text: str) -> str:
    return f"<bdi>{escape(printable(text))}</bdi>"


@cache
def _cell(code: int) -> str:
    if code < 0:
        return "<td></td>"
    exceedances, verdict = divmod(code, len(VERDICTS))
    return f'<td class="{VERDICTS[verdict]}">{SYMBOLS[VERDICTS[verdict]]} {exceedances}</td>'
