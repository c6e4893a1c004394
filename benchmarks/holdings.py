"""A new day for funds with holdings, against the same day without them."""

import statistics
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.bench_site import BenchSite
from benchmarks.measures import Bench, Line, at_most
from benchmarks.series import FIRST_CODE, cut_funds, write_navs
from riskmon.basics.arrays import Floats, Ints

FUNDS, HOLDINGS, SECURITIES = 200, 500, 3000
HISTORY, TIMED_DAYS = 520, 7
_SOURCE = """
[[sources]]
kind = "folder"
name = "{0}"
path = "{0}"
delivers = "{0}"
settle_seconds = 0
"""


def holdings(bench: Bench) -> Iterator[Line]:
    """Each day brings every fund's NAV and portfolio, and every security's price."""
    funds, random = bench.funds or FUNDS, np.random.default_rng(0)
    dates, prices = cut_funds(bench.real, SECURITIES, HISTORY + TIMED_DAYS)
    chosen = np.array([random.choice(SECURITIES, HOLDINGS, replace=False) for _ in range(funds)])
    units = random.lognormal(size=chosen.shape)
    navs = np.array([(day[chosen] * units).sum(axis=1) for day in prices])

    start = f"start = {dates[HISTORY - 2]}\n"
    plain, full = bench.site("plain", start), bench.site("holdings", start)
    with (full.home / "riskmon.toml").open("a") as settings:
        for name in "prices", "holdings":
            settings.write(_SOURCE.format(name))
            (full.home / name).mkdir()

    def deliver(days: slice) -> None:
        name, last = f"{days.stop}.csv", days.stop - 1
        for site in plain, full:
            write_navs(site.home / "inbox" / name, dates[days], navs[days])
        path = write_navs(full.home / "prices" / name, dates[days], prices[days])
        path.write_text(path.read_text().replace("fund,date,nav", "ticker,date,close", 1))
        weights = prices[last][chosen] * units / navs[last][:, None]
        _write_holdings(full.home / "holdings" / name, dates[last], chosen, weights)

    times: list[list[float]] = []
    for days in slice(0, HISTORY), *(slice(n, n + 1) for n in range(HISTORY, len(dates))):
        deliver(days)
        times.append([_timed(site, dates[days.stop - 1]) for site in (full, plain)])
    ((made,),) = full.sql(f"SELECT count(*) FROM contribution WHERE as_of = '{dates[-1]}'")
    assert made == funds

    measure = f"A new day for {funds} funds of {HOLDINGS} holdings, against none"
    with_holdings, without = map(statistics.median, zip(*times[1:], strict=True))
    yield at_most(measure, with_holdings, without, 3)
    peak = max(full.peaks) / 1e9
    yield Line(
        "Its largest process, history included", "under 1.5 GB", f"{peak:.2f} GB", peak < 1.5
    )
    size = "SELECT pg_total_relation_size('contribution') / count(*)::float8 FROM contribution"
    yield Line(
        "Contributions", "", f"{full.sql(size)[0][0] / HOLDINGS:.1f} bytes a holding-day", True
    )


def _timed(site: BenchSite, day: np.datetime64) -> float:
    site.settle()
    return site.command("run", "--as-of", day)


def _write_holdings(path: Path, day: np.datetime64, chosen: Ints, weights: Floats) -> None:
    with path.open("w") as file:
        file.write("fund,date,ticker,weight\n")
        for fund, own in enumerate(zip(chosen + FIRST_CODE, weights, strict=True), FIRST_CODE):
            file.writelines(f"{fund},{day},{code},{w:.8f}\n" for code, w in zip(*own, strict=True))
