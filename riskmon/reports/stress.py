"""Stress tests for readers: their words, the heat map, a fund's bars and the period's tables."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from riskmon.basics.wording import counted, listed, percent
from riskmon.portfolio.scenarios import OWN_WORST, SHOCK_DAYS, Why
from riskmon.portfolio.stress import Reverse
from riskmon.portfolio.stress_test import REASONS, Line, StressTest
from riskmon.reports.charts.chart import ALARM, BLUE, GREY, Bars, RowChart, percent_scale
from riskmon.reports.charts.inline import inline_chart
from riskmon.reports.period.tables import Column, Table
from riskmon.settings import Settings
from riskmon.settings.factors import FactorSettings

MOST_FUNDS = 300  # in the static heat map
_SHADES = (0.02, 0.05, 0.1, 0.2, 0.3)  # the losses at which a cell grows darker
_CHARTED = 6  # of a fund's losses, those whose bars are open


def change(value: float | None) -> str:
    """A return with its sign, or nothing."""
    if value is None:
        return ""
    return f"{100 * value:+z.{2 if abs(value) < 0.001 else 1}f}%".replace("+0.00%", "0.0%")


def span(low: float | None, high: float | None) -> str:
    """An estimate's range, or nothing if it was revalued exactly."""
    return "" if change(low) == change(high) else f"{change(low)} to {change(high)}"


def _with_range(line: Line) -> str:
    text = span(line.low, line.high).replace(" ", "\N{NO-BREAK SPACE}")  # a phone wraps before it
    return change(line.estimate) + (f" ({text})" if text else "")


def reverse_sentence(reverse: Reverse, factors: Mapping[str, FactorSettings]) -> str:
    moves = [f"{name} {_move(size, factors.get(name))}" for name, size in reverse.moves]
    years = counted(round(reverse.years), "year")
    seen = f"In {years}, markets have never moved so badly in that time"
    if reverse.times:
        often = {1: "once", 2: "twice"}.get(reverse.times, f"{reverse.times:,} times")
        seen = f"In {years}, markets have moved as badly {often}, last up to {reverse.last}"
    return (
        f"The likeliest way to lose {100 * reverse.loss:.4g}% is {listed(moves, 5)}. Over "
        f"{SHOCK_DAYS} days that is {reverse.deviations:,.1f} standard deviations. {seen}."
    )


def why_no_reverse(test: StressTest) -> str:
    if test.worst is not None and test.method == "holdings":
        return "No move of the factors that riskmon can follow brings such a loss."
    return f"There is no reverse test. {_usual_reason(test.lines()) or REASONS[Why.POOR_FIT]}."


def _move(size: float, factor: FactorSettings | None) -> str:
    if factor and factor.kind in ("yield", "spread"):
        return f"{10_000 * size:+z,.0f}bp"
    return f"{100 * size:+z,.0f}pts" if factor and factor.kind == "volatility" else change(size)


def _usual_reason(lines: Iterable[Line]) -> str | None:
    """The commonest reason, preferring one that lies with the fund to one of the scenario."""
    missing = [line for line in lines if line.why]
    own = [line for line in missing if line.why not in (Why.NO_SUCH_FACTOR, Why.NOT_REACHED)]
    reasons = Counter(line.reason for line in own or missing)
    return reasons.most_common(1)[0][0] if reasons else None


def track_record(lines: Iterable[Line]) -> str:
    """How the estimates from the eve of past episodes compare with what followed, if any do."""
    errors, inside = [], []
    for line in lines:
        real, estimate, low, high = line.realized, line.eve_estimate, line.eve_low, line.eve_high
        if not (real is None or estimate is None or low is None or high is None):
            errors.append(abs(estimate - real))
            inside += [low <= real <= high] if span(low, high) else []
    if not errors:
        return ""
    average = f" on average over {len(errors):,} cases" * (len(errors) > 1)
    ranges = f" The range held in {sum(inside):,} of the {len(inside):,} that had one." * bool(
        inside
    )
    return (
        "Made on the eve of a past episode, the estimate missed what followed by "
        f"{100 * fmean(errors):.1f} points of NAV{average}.{ranges}"
    )


def _limit(settings: Settings, code: str, test: StressTest) -> float | None:
    return settings.mandate(code, test.as_of.astype(date)).stress_limit


def _beyond(line: Line, limit: float | None) -> bool:
    return limit is not None and line.estimate is not None and line.estimate < -limit - 1e-12


class Cell(NamedTuple):
    """One fund in one scenario."""

    text: str
    shade: str  # a CSS class
    real: str = ""  # what it returned in the episode
    tip: str = ""
    beyond: bool = False  # the fund's stress limit


def _cell(line: Line | None, limit: float | None) -> Cell:
    if line is None:
        return Cell("", "")
    value = line.realized if line.estimate is None else line.estimate
    shade = "" if value is None else f"heat{sum(-value >= step for step in _SHADES)}"
    if line.method == "history":
        return Cell(_whole(value), shade, tip=f"{line.start} to {line.end}")
    real = "" if line.realized is None else f"was {_whole(line.realized)}"
    if line.estimate is None:
        return Cell("–", shade, real, line.reason or "")
    tip = _with_range(line)
    return Cell(_whole(value), shade, real, tip, _beyond(line, limit))


def _whole(value: float | None) -> str:
    """In percent, without the sign for it, so that thirty columns fit a screen."""
    return "" if value is None else f"{100 * value:+z.{int(abs(value) < 0.0995)}f}"


def heat_map(
    settings: Settings, tests: Mapping[str, StressTest], links: Mapping[str, str]
) -> dict[str, Any]:
    """For stress.html: these funds in order, by every scenario in which any has a figure."""
    lines = {code: {line.scenario: line for line in test.lines()} for code, test in tests.items()}
    by_scenario: dict[str, list[Line]] = {}
    for own in lines.values():
        for name, line in own.items():
            by_scenario.setdefault(name, []).append(line)
    groups: dict[str, list[Line]] = {"Past episodes": [], "Its own worst": [], "Stated shocks": []}
    absent: dict[str, list[str]] = {}
    for first, *others in by_scenario.values():
        if all(line.estimate is None and line.realized is None for line in (first, *others)):
            absent.setdefault(_usual_reason([first, *others]) or "", []).append(first.title)
        else:
            group = 1 if first.method == "history" else 2 * (first.start is None)
            [*groups.values()][group].append(first)
    columns = [line for group in groups.values() for line in group]
    rows = []
    for code, test in tests.items():
        limit = _limit(settings, code, test)
        rows.append(
            {
                "code": code,
                "name": settings.fund(code).name,
                "link": links.get(code),
                "as_of": test.as_of,
                "method": test.method,
                "limit": limit,
                "reason": _usual_reason(lines[code].values()) if test.worst is None else None,
                "cells": [_cell(lines[code].get(own.scenario), limit) for own in columns],
            }
        )
    return {
        "groups": [(title, len(group)) for title, group in groups.items() if group],
        "columns": [
            own.title.removeprefix("Its worst ").capitalize()
            if own.scenario in OWN_WORST
            else own.title
            for own in columns
        ],
        "rows": rows,
        "absent": absent,
        "record": track_record(line for own in lines.values() for line in own.values()),
    }


def fund_stress(settings: Settings, code: str, test: StressTest) -> dict[str, Any]:
    """For stress_fund.html: a fund's last test, its worst estimates first."""
    lines, limit = [*test.lines()], _limit(settings, code, test)
    estimated = sorted(
        (
            (line.estimate, index, line)
            for index, line in enumerate(lines)
            if line.estimate is not None
        )
    )
    losses = [(index, line) for value, index, line in estimated if value < -1e-6]
    absent: dict[str, list[str]] = {}
    for line in lines:
        if line.why:
            absent.setdefault(REASONS[line.why], []).append(line.title)
    fits = [line.fit for _, _, line in estimated if line.fit is not None]
    reverse = test.estimates.reverse
    return {
        "as_of": test.as_of,
        "method": test.method,
        "portfolio_date": test.portfolio_date,
        "note": test.note,
        "limit": limit,
        "fit": percent(min(fits), 0) if fits else None,
        "worst": estimated[0][2] if estimated else None,
        "beyond": [line.title for _, _, line in estimated if _beyond(line, limit)],
        "chart": estimated and _estimates_chart([line for _, _, line in estimated], limit),
        "losses": [(line, _drivers_chart(test, index, line)) for index, line in losses],
        "charted": _CHARTED,
        "lived": [line for line in lines if line.realized is not None],
        "record": track_record(lines),
        "reverse": reverse and reverse_sentence(reverse, settings.factors),
        "absent": {reason: listed(titles, 8) for reason, titles in absent.items()},
        "change": change,
        "span": span,
    }


def _estimates_chart(lines: Sequence[Line], limit: float | None) -> Markup:
    values = np.array([line.estimate for line in lines], dtype=np.float64)
    beyond = np.array([_beyond(line, limit) for line in lines])
    figures = [*map(_with_range, lines)]
    layers = [Bars(np.where(beyond, np.nan, values)), Bars(np.where(beyond, values, np.nan), ALARM)]
    scale, titles = percent_scale(values.min(), values.max()), [line.title for line in lines]
    return inline_chart(RowChart("Estimated return by scenario", titles, scale, layers, figures))


def _drivers_chart(test: StressTest, index: int, line: Line) -> Markup:
    drivers = test.drivers(index)
    rest = (line.estimate or 0.0) - sum(part for _, part in drivers)
    if abs(rest) >= 0.0005:
        drivers.append(("All others", rest))
    names, parts = [name for name, _ in drivers], np.array([part for _, part in drivers])
    losing = np.where(parts < 0, parts, np.nan)
    layers = [Bars(losing, BLUE), Bars(np.where(parts < 0, np.nan, parts), GREY)]
    scale, figures = percent_scale(parts.min(), parts.max()), [*map(change, parts)]
    return inline_chart(RowChart(f"What is behind {line.title}", names, scale, layers, figures))


def period_stress(
    settings: Settings,
    tests: Mapping[str, StressTest],
    lowest: Mapping[str, Mapping[date, float | None]],
) -> dict[str, Table]:
    """The period report's tables, from each fund's last test and each test's `lowest` estimate."""
    summary, results = [], []
    for code, test in sorted(tests.items()):
        lines, own = [*test.lines()], lowest.get(code, {})
        worst = None if test.worst is None else lines[test.worst]
        found = (worst.title, worst.estimate) if worst else (_usual_reason(lines), None)
        least = min((value for value in own.values() if value is not None), default=None)
        states = {
            "unknown" if value is None else "yes" if value < -limit - 1e-12 else "no"
            for day, value in own.items()
            if (limit := settings.mandate(code, day).stress_limit)
        }
        state = next((word for word in ("yes", "unknown", "no") if word in states), None)
        last = test.as_of.astype(date), test.method, *found
        dates = ", ".join(map(str, own)) or None
        summary.append((code, len(own), *last, least, _limit(settings, code, test), state, dates))
        for line in lines:
            figures = line.estimate, line.low, line.high, line.realized, line.eve_estimate
            results.append(
                (code, line.scenario, line.title, test.as_of.astype(date), *figures, line.reason)
            )
    fund, shares = Column("Fund", "text"), ("Estimate", "Low", "High", "Realized", "On its eve")
    return {
        "stress": Table(
            "Stress tests",
            [
                *(fund, Column("Tests"), Column("Last test", "date"), Column("Method", "word")),
                *(Column("Worst scenario", "text"), Column("Its estimate", "percent")),
                Column("Lowest in the period", "percent"),
                *(Column("Stress limit", "percent", ""), Column("Exceeded", "word", "")),
                Column("Dates", "text", "none"),
            ],
            summary,
        ),
        "stress_results": Table(
            "Stress results",
            [
                *(fund, Column("Scenario", "text"), Column("Title", "text", remark=True)),
                Column("As of", "date"),
                *(Column(title, "percent", "") for title in shares),
                Column("Why there is no estimate", "text", ""),
            ],
            results,
            keys=1,
        ),
    }
