"""The usual user: a house of 12 regulated funds, on days that bring a message and new pages."""

import statistics
from collections.abc import Iterator
from functools import partial

from benchmarks.bench_site import BenchSite
from benchmarks.market import compared, in_turn, new_day
from benchmarks.measures import Bench, Line
from benchmarks.series import FIRST_CODE, cut_funds, write_navs

FUNDS, TIMED_DAYS = 12, 5
_FALL = 0.93  # of the NAV


def house(bench: Bench) -> Iterator[Line]:
    """On each timed day two more funds fall. The figures are medians."""
    history = 500 + (bench.days or 250)
    dates, navs = cut_funds(bench.real, FUNDS, history + TIMED_DAYS)
    for day in range(TIMED_DAYS):
        navs[history + day :, 2 * day : 2 * day + 2] *= _FALL
    sites = bench.sides("house", f"start = {dates[500]}\n")
    for site in sites:
        site.add_settings(f'[funds.{FIRST_CODE + n}]\nregime = "ucits"' for n in range(FUNDS))
        write_navs(site.home / "inbox" / "history.csv", dates[:history], navs[:history])
        site.command("run", "--as-of", dates[history - 1])

    def mailed_day(day: int, site: BenchSite) -> float:
        seconds = new_day(dates, navs, day, site)
        page = site.home / "reports" / "funds" / f"{FIRST_CODE + 2 * (day - history)}.html"
        assert site.last_run_mailed() and f"Last NAV {dates[day]}" in page.read_text()
        return seconds

    days = [in_turn(sites, partial(mailed_day, day)) for day in range(history, len(dates))]
    usual = [*map(statistics.median, zip(*days, strict=True))]
    yield compared(f"A new day for {FUNDS} funds, with mail and pages", usual, 1)
    yield Line("The same", "under 2.5 s", f"{usual[0]:.2f} s", usual[0] < 2.5)
    asked = [[site.command("status") for site in sites] for _ in range(TIMED_DAYS)]
    yield compared("riskmon status", [*map(statistics.median, zip(*asked, strict=True))])
