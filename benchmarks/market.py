"""A whole market: its history, a first run, ordinary days, a day on which it falls, a new model."""

import shutil
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks import baseline
from benchmarks.bench_site import BenchSite
from benchmarks.measures import Bench, Line, at_least, at_most
from benchmarks.series import cut_funds, market_returns, write_amfi_day, write_navs
from riskmon.basics.arrays import Days, Floats

WHOLE_MARKET = 8732
HISTORY = 504  # NAVs a fund: 4.4 million for the whole market
ORDINARY_DAYS = 4  # from a Monday, which also has the week's stress tests
FROZEN_EVERY, FROZEN_DAYS = 500, 200  # the EGARCH fits of such NAVs fall back on `arch`
FALLING = 0.585  # the share of funds in the digest of the last day: 5,100 of the whole market


def market(bench: Bench) -> Iterator[Line]:
    """This checkout and `bench.against` take each step in turn, so a slow spell meets both."""
    funds, days = bench.funds or WHOLE_MARKET, bench.days or 5
    real = market_returns()
    print(f"A market of {funds:,} funds, cut from {real.origin}.", file=sys.stderr)
    dates, navs = cut_funds(real, funds, HISTORY + ORDINARY_DAYS + 1)
    _fall(navs[:, : round(FALLING * funds)])
    frozen = navs[-FROZEN_DAYS:, FROZEN_EVERY // 2 :: FROZEN_EVERY]
    frozen[:] = frozen[0]
    start = f"start = {dates[HISTORY - days]}\n"
    for site in bench.sides("warm", start):  # compiles its kernels and its bytecode
        _caught_up(site, dates, navs[:, :2])
    sites = bench.sides("market", start)

    history = write_navs(bench.folder / "history.csv", dates[:HISTORY], navs[:HISTORY])
    times = in_turn(sites, lambda site: site.command("ingest", history))
    yield compared(f"Ingest of {HISTORY * funds:,} NAVs", times)
    yield from _ingest_memory(bench, [site.peaks[-1] for site in sites], dates, navs)

    times = in_turn(sites, lambda site: site.command("run", "--as-of", dates[HISTORY - 1]))
    yield compared(f"A first run of {days} days for {funds:,} funds", times, 3)

    monday, *ordinary, falling = (
        in_turn(sites, partial(new_day, dates, navs, day)) for day in range(HISTORY, len(dates))
    )
    usual = np.mean(ordinary, axis=0).tolist()
    yield compared(f"A new day for {funds:,} funds", usual, 1.6)
    yield compared("The first of a week, with its stress tests", monday)
    exceeded = [_exceeded_and_mailed(site, dates[-1]) for site in sites]
    measure = f"A day on which {exceeded[0]:,} funds exceed their VaR, against that"
    yield at_most(measure, falling[0], usual[0], 1.5)
    if bench.against:
        yield Line("The same in the other checkout", "", f"{falling[1] / usual[1]:.2f}x", True)
    yield from _overview(sites)
    times = in_turn(sites, partial(_added_model, dates[-1], funds))
    yield compared(f"Adding a model, for {days + ORDINARY_DAYS + 1} days", times, 3)
    yield _against_the_baseline(bench, start, dates, navs[:, : min(funds, 1000)])


def _fall(navs: Floats) -> None:
    """On the last day each loses more than ever before, but too little to be held as a jump."""
    worst = (navs[1:-1] / navs[:-2] - 1).min(axis=0)
    navs[-1] = navs[-2] * (1 + np.clip(1.5 * worst, -0.15, -0.002))


def in_turn(sites: list[BenchSite], step: Callable[[BenchSite], float]) -> list[float]:
    times = []
    for site in sites:
        site.settle()
        times.append(step(site))
    return times


def compared(measure: str, times: list[float], target: float | None = None) -> Line:
    if len(times) == 1:
        return Line(measure, "", f"{times[0]:.3g} s", True)
    line = at_least(measure, times[1], times[0], target or 0)
    return line if target else replace(line, target="")


def _caught_up(site: BenchSite, dates: Days, navs: Floats) -> None:
    write_navs(site.home / "inbox" / "history.csv", dates[:HISTORY], navs[:HISTORY])
    site.command("run", "--as-of", dates[HISTORY - 1])


def new_day(dates: Days, navs: Floats, day: int, site: BenchSite) -> float:
    write_amfi_day(site.home / "inbox" / f"NAVAll-{day}.txt", dates[day], navs[day])
    return site.command("run", "--as-of", dates[day])


def _added_model(day: np.datetime64, funds: int, site: BenchSite) -> float:
    site.add_model('[models.hs_250]\nkind = "hs"\nwindow = 250')
    seconds = site.command("run", "--as-of", day)
    site.settle()  # release 1.1 leaves the planner to take the new model for one row
    added = (
        f"SELECT count(DISTINCT fund) FROM v_forecast WHERE model = 'hs_250' AND as_of = '{day}'"
    )
    assert site.sql(added) == [(funds,)]
    assert not site.sql("SELECT 1 FROM v_forecast_superseded LIMIT 1")
    return seconds


def _exceeded_and_mailed(site: BenchSite, day: np.datetime64) -> int:
    """Also checks that the timed run did its work."""
    ((count,),) = site.sql(
        f"SELECT count(*) FROM notice WHERE kind = 'exceedance' AND date = '{day}'"
    )
    assert count and site.last_run_mailed()
    return int(count)


def _ingest_memory(bench: Bench, peaks: list[float], dates: Days, navs: Floats) -> Iterator[Line]:
    other = f" (the other checkout: {peaks[1] / 1e9:.2f} GB)" if peaks[1:] else ""
    yield Line(
        "Its peak memory", "under 0.8 GB", f"{peaks[0] / 1e9:.2f} GB{other}", peaks[0] < 0.8e9
    )
    site, quarter = bench.site("quarter"), navs[:HISTORY, : -(-navs.shape[1] // 4)]
    site.command("ingest", write_navs(site.home / "quarter.csv", dates[:HISTORY], quarter))
    growth = peaks[0] / site.peaks[-1]
    yield Line(
        "That against a quarter of the file", "1.25x or less", f"{growth:.2f}x", growth <= 1.25
    )


def _overview(sites: list[BenchSite]) -> Iterator[Line]:
    pages = [site.home / "reports" / "index.html" for site in sites]
    if not (chromium := shutil.which("chromium")):
        print("Without chromium, the overview is not timed.", file=sys.stderr)
        return
    times = [_seconds_to_show(chromium, page) for page in pages]
    own, *other = (
        f"{seconds:.2f} s for {page.stat().st_size / 1e6:.1f} MB"
        for seconds, page in zip(times, pages, strict=True)
    )
    figure = own + "".join(f" (the other checkout: {text})" for text in other)
    yield Line("reports/index.html in Chromium", "1 s or less", figure, times[0] <= 1)


def _seconds_to_show(chromium: str, page: Path) -> float:
    """Until it has loaded and a frame is drawn; the median of three."""
    from playwright.sync_api import sync_playwright

    times = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium)
        for _ in range(3):
            tab = browser.new_page()
            began = time.perf_counter()
            tab.goto(page.as_uri(), timeout=120_000)
            tab.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
            times.append(time.perf_counter() - began)
            tab.close()
        browser.close()
    return statistics.median(times)


def _against_the_baseline(bench: Bench, start: str, dates: Days, navs: Floats) -> Line:
    site, funds = bench.site("thousand", start), navs.shape[1]
    _caught_up(site, dates, navs)
    own, plain = [], []
    for day in range(HISTORY, HISTORY + 2):
        own += in_turn([site], partial(new_day, dates, navs, day))
        sample = navs[:, day % 2 :: max(funds // 60, 1)]
        plain.append(funds * baseline.seconds_a_fund_day(bench.server_url, dates, sample, [day]))
    measure = f"A new day for {funds:,} funds, against the baseline"
    return at_least(measure, statistics.mean(plain), statistics.mean(own), 20)
