"""`make bench`: each target beside its measured figure. Exits 1 if one is missed."""

import argparse
import compileall
import os
import socket
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from aiosmtpd.controller import Controller
from aiosmtpd.handlers import Sink

import riskmon
from benchmarks import baseline
from benchmarks.bench_site import THIS_CHECKOUT, BenchSite
from benchmarks.fits import measure_fits
from benchmarks.holdings import holdings
from benchmarks.holdings_load import holdings_load
from benchmarks.house import house
from benchmarks.market import market
from benchmarks.measures import Bench, Line, at_least, at_most
from benchmarks.replay import replays
from benchmarks.series import cut_funds, real_returns, write_navs
from benchmarks.stress import stress_accuracy, stress_day
from riskmon.cli.output import Format, print_rows
from riskmon.daily.forecasting.task import warm_up
from riskmon.store.server import embedded

FIT_TARGETS = {"GARCH": 100, "GJR": 100, "EGARCH": 40}
TIMED_DAYS = 5  # a whole week, so that it holds the day of the reminders
QUERIES = {
    "v_backtest_latest": "SELECT * FROM v_backtest_latest",
    "a fund's year of v_forecast": (
        "SELECT * FROM v_forecast "
        "WHERE fund = '100007' AND as_of BETWEEN '2023-07-01' AND '2024-06-30'"
    ),
}


def fits(bench: Bench) -> Iterator[Line]:
    for fit in measure_fits(bench.real.equity, bench.real.debt, windows=1000):
        times = 1e3 * fit.arch_seconds, 1e3 * fit.seconds
        yield at_least(f"{fit.family}: one fit against arch", *times, FIT_TARGETS[fit.family], "ms")
        debt = "no debt funds" if fit.debt_share is None else f"debt {fit.debt_share:.1%}"
        share = f"{fit.equity_share:.1%} ({debt})"
        measure = f"{fit.family}: equity windows within 0.01 of arch"
        yield Line(measure, "99% or more", share, fit.equity_share >= 0.99)


def backfill(bench: Bench) -> Iterator[Line]:
    site, (dates, navs) = bench.site("backfill"), cut_funds(bench.real, 20, 1275)
    write_navs(site.home / "inbox" / "navs.csv", dates, navs)
    seconds = site.command("run", "--as-of", dates[-1])
    yield Line("Disk a forecast, after a backfill", *_disk(site))
    sample = np.linspace(250, 1274, 15).astype(int).tolist()
    plain = baseline.seconds_a_fund_day(site.url, dates, navs, sample) * 20 * (1275 - 250)
    yield at_least("Backfill: 20 funds x 1,275 days", plain, seconds, 50)


def _disk(site: BenchSite) -> tuple[str, str, bool]:
    size = site.bytes_a_forecast()
    return "250 bytes or less", f"{size:.0f} bytes", size <= 250


def new_day(bench: Bench) -> Iterator[Line]:
    funds, days = bench.funds or 1000, bench.days or 250
    dates, navs = cut_funds(bench.real, funds, 500 + days + TIMED_DAYS)
    start = f"start = {dates[500]}\n"
    few, many = bench.site("few", start), bench.site("many", start)
    columns = [(few, navs[:, : funds // 10]), (many, navs)]
    for site, own in columns:
        write_navs(site.home / "inbox" / "history.csv", dates[:-TIMED_DAYS], own[:-TIMED_DAYS])
        site.command("run", "--as-of", dates[-TIMED_DAYS - 1])
    old = bench.site("old", start, template="many")
    old.multiply_history(10)
    columns.append((old, navs))

    times: list[list[float]] = [[], [], []]
    plain = []
    for day in range(len(dates) - TIMED_DAYS, len(dates)):
        for (site, own), taken in zip(columns, times, strict=True):
            site.settle()
            write_navs(site.home / "inbox" / f"{day}.csv", dates[day : day + 1], own[day : day + 1])
            taken.append(site.command("run", "--as-of", dates[day]))
        # In turn with the runs, so that a slow spell of the machine meets both sides.
        sample = navs[:, day % TIMED_DAYS :: max(funds // 60, 1)]
        plain.append(funds * baseline.seconds_a_fund_day(bench.server_url, dates, sample, [day]))
    tenth, day_time, aged = map(statistics.mean, times)
    assert many.sql("SELECT id FROM v_message WHERE status = 'sent' AND run_id > 1")

    print("Seconds each day:", np.round(times, 1).tolist(), file=sys.stderr)
    yield Line(f"Disk a forecast, {funds:,} funds", *_disk(many))
    yield at_least(
        f"One new day for {funds:,} funds, mean of a week",
        statistics.mean(plain),
        day_time,
        20,
    )
    yield at_most("That day with 10x the history", aged, day_time, 1.3)
    yield at_most("That day against a tenth of the funds", day_time, tenth, 11)
    for name, query in QUERIES.items():
        measure = f"{name} at 10x the history"
        yield at_most(measure, old.query_seconds(query), many.query_seconds(query), 2)


def footprint(bench: Bench) -> Iterator[Line]:
    own = [site for site in bench.sites if site.checkout == THIS_CHECKOUT]
    if peaks := [peak for site in own for peak in site.peaks]:
        figure = f"{max(peaks) / 1e9:.2f} GB"
        yield Line("Peak memory of any process", "under 1.5 GB", figure, max(peaks) < 1.5e9)
    command = [sys.executable, "-X", "importtime", "-m", "riskmon", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    heavy = sorted(imported & {"numpy", "pandas", "sqlalchemy"})
    yield Line(
        "--help imports numpy, pandas or SQLAlchemy", "none", " ".join(heavy) or "none", not heavy
    )


def _verdict(line: Line) -> str:
    return "" if not line.target else "met" if line.met else "MISSED"


def main() -> int:
    every = (
        *(fits, backfill, new_day, market, house),
        *(holdings_load, holdings, replays, stress_accuracy, stress_day),
    )
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append")
    parser.add_argument("--funds", type=int, help="default: 1,000, and 8,732 for the market")
    parser.add_argument("--days", type=int, help="of forecasts; default: 250, and 5 for the market")
    parser.add_argument(
        "--against", type=Path, help="another checkout, to time on `market` and `house` too"
    )
    arguments = parser.parse_args()

    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = f"""
        [[sources]]
        kind = "folder"
        settle_seconds = 0
        [email]
        host = "127.0.0.1"
        port = {port}
        security = "none"
        to = ["compliance@example.com"]
    """
    against = arguments.against and arguments.against.resolve()
    if against and not (against / "riskmon" / "__main__.py").exists():
        parser.error(f"{against} is not a checkout of riskmon")
    real, lines = real_returns(), []
    mail = Controller(Sink(), hostname="127.0.0.1", port=port)
    mail.start()
    with tempfile.TemporaryDirectory(prefix="riskmon-bench-") as name:
        folder = Path(name)
        try:
            url = embedded.start(folder)
            bench = Bench(real, folder, url, settings, arguments.funds, arguments.days, against, [])
            # Kernels and bytecode are compiled once after an install, so no part of a timed run.
            warm_up()
            compileall.compile_dir(Path(riskmon.__file__).parent, quiet=1)
            for part in [*(parts[only] for only in arguments.only or parts), footprint]:
                for line in part(bench):
                    print(f"{line.measure}: {line.measured}", file=sys.stderr)
                    lines.append(line)
        finally:
            embedded.stop(folder, delete=True)
            mail.stop()
    print(
        f"\nReturns of {real.origin}, {os.cpu_count()} cores. Baselines are sampled and scaled.\n"
    )
    rows = [(li.measure, li.target, li.measured, _verdict(li)) for li in lines]
    print_rows(["Measure", "Target", "Measured", ""], rows, Format.TABLE)
    return 0 if all(line.met for line in lines) else 1


if __name__ == "__main__":
    sys.exit(main())
