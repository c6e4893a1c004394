"""Stress tests: their error out of sample on real funds, and what they add to a day's run."""

import statistics
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

import riskmon
from benchmarks.measures import Bench, Line, at_most
from benchmarks.series import DATA, LAST_DAY, write_navs
from riskmon.settings.stress import STANDARD

EPISODES = [name for name, table in STANDARD.items() if table.start]
FACTORS = DATA / "data" / "markets" / "factors.csv.gz"
INDIAN = ["NIFTY50", "IN10Y"]


def kind_of(factor: str) -> dict[str, object]:
    """The [factors.NAME] table of one of the real factors."""
    if factor.startswith("EUR"):
        return {"kind": "fx", "base": "EUR", "currency": factor[3:]}
    if factor.startswith(("UST", "IN")):
        years = int(factor.strip("USTINYM")) / (12 if factor.endswith("M") else 1)
        return {"kind": "yield", "currency": "INR" if factor in INDIAN else "USD", "years": years}
    if factor in ("BAA10Y", "IG_OAS", "HY_OAS"):
        return {"kind": "spread", "currency": "USD"}
    if factor == "VIX":
        return {"kind": "volatility"}
    return {"kind": "price", "commodity": factor in ("GOLD", "WTI", "BRENT")}


def _wide(name: str) -> pd.DataFrame:
    table = pd.read_csv(DATA / "data" / name, parse_dates=["date"])
    code, value = table.columns.drop("date")[:2]
    return table.pivot_table(index="date", columns=code, values=value)


def cases(navs: pd.DataFrame, factors: pd.DataFrame, episodes: Sequence[str]) -> pd.DataFrame:
    """A row for each fund and episode that it lived through."""
    kinds = {name: kind_of(name) for name in factors.columns}
    tables = [riskmon.stress_test(own, factors, kinds, episodes).table for _, own in navs.items()]
    return pd.concat([table.loc[list(episodes)] for table in tables]).dropna(
        subset="realized_return"
    )


def stress_accuracy(bench: Bench) -> Iterator[Line]:
    """Each episode is estimated from the data up to its eve. Needs the real data."""
    if not FACTORS.exists():
        return
    factors, india = _wide("markets/factors.csv.gz"), _wide("navs/india-323.csv.gz")
    groups = pd.read_csv(DATA / "data" / "navs" / "india-323-groups.csv").groupby("group")["fund"]
    equity, bond = (india[groups.get_group(group)] for group in ("equity", "bond"))
    for name, found, most in (
        ("Indian equity funds", cases(equity, factors[INDIAN], EPISODES[-2:]), 3.2),
        ("US ETFs", cases(_wide("markets/etfs.csv.gz"), factors, EPISODES), 3.5),
        ("Indian bond funds", cases(bond, factors[INDIAN], EPISODES[-2:]), 1.0),
    ):
        made = found.dropna(subset="eve_estimate")
        real = made["realized_return"]
        error = 100 * (made["eve_estimate"] - real).abs().mean()
        inside = real.between(made["eve_low"], made["eve_high"]).mean()
        figure = f"{error:.2f} of {100 * real.abs().mean():.1f} ({len(made)} of {len(found)} cases)"
        yield Line(f"{name}: mean error in points", f"{most} or less", figure, not error > most)
        yield Line(f"{name}: the range held", "85% or more", f"{inside:.1%}", not inside < 0.85)


def stress_day(bench: Bench) -> Iterator[Line]:
    """Days on which every fund is tested, against the same days in a copy without scenarios."""
    funds, timed, random = bench.funds or 1000, 3, np.random.default_rng(0)
    dates = np.busday_offset(LAST_DAY, np.arange(-4999, 1))
    tables = {f"P{n}": 'kind = "price"' for n in range(6)} | {"S": 'kind = "spread"'}
    tables |= {f"Y{n}": f'kind = "yield"\ncurrency = "USD"\nyears = {n}' for n in (1, 2, 10, 30)}
    moves = random.normal(0, 0.007, (len(dates), len(tables))) + random.normal(
        0, 0.007, (len(dates), 1)
    )
    levels = 3 * np.exp(moves.cumsum(axis=0))
    slopes = random.dirichlet(np.full(6, 0.3), funds).T
    noise = random.normal(0, 0.004, (760, funds))
    navs = 100 * np.exp((moves[-760:, :6] @ slopes + noise).cumsum(axis=0))
    declared = "".join(f"[factors.{name}]\n{table}\n" for name, table in tables.items())
    ends = [(dates[-first], dates[40 - first]) for first in (4000, 3000, 2000, 1000, 400, 300, 200)]
    scenarios = [f"start = {start}\nend = {end}" for start, end in ends]
    scenarios += [f'shocks = {{ P{n % 6} = "-{n + 5}%", Y10 = "+75bp" }}' for n in range(13)]
    stress = '[stress]\nevery = "day"\n'
    stress += "".join(f"[scenarios.s{n}]\n{table}\n" for n, table in enumerate(scenarios))

    start = f"start = {dates[-timed - 3]}\n"
    plain = bench.site("unstressed", start)
    path = plain.home / "riskmon.toml"
    settings = path.read_text().replace("[stress]", "#").replace("standard = true", "#") + declared
    path.write_text(settings)
    frame = pd.DataFrame(levels, pd.Index(dates, name="date"), pd.Index([*tables], name="factor"))
    frame.stack().rename("value").to_csv(plain.home / "factors.csv")  # type: ignore[call-overload]
    plain.command("factors", plain.home / "factors.csv")
    write_navs(plain.home / "inbox" / "history.csv", dates[-760:-timed], navs[:-timed])
    plain.command("run", "--as-of", dates[-timed - 1])
    stressed = bench.site("stressed", start, template="unstressed")
    (stressed.home / "riskmon.toml").write_text(settings + stress)
    stressed.command("run", "--as-of", dates[-timed - 1])
    times: list[list[float]] = [[], []]
    for day in range(-timed, 0):
        for site, taken in zip((plain, stressed), times, strict=True):
            site.settle()
            write_navs(site.home / "inbox" / f"{-day}.csv", dates[[day]], navs[[day]])
            taken.append(site.command("run", "--as-of", dates[day]))
    ((count,),) = stressed.sql("SELECT count(estimated_return) FROM v_stress WHERE latest")
    assert count == funds * len(scenarios)
    without, with_tests = map(statistics.median, times)
    yield at_most(f"A day with {funds:,} funds in 20 scenarios", with_tests, without, 1.2)
