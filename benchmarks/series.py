"""Real returns for the benchmarks, and any number of funds cut from them."""

import os
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd

from riskmon.basics.arrays import Days, Floats
from riskmon.basics.returns import derive_returns

DATA = Path(os.environ.get("RISKMON_TEST_DATA", Path(__file__).resolve().parents[2] / "shared"))
DEBT_FUNDS = {"ABFTH", "K-CASH", "K-CBOND"} | {
    *("100047", "100814", "103195", "116485", "118942", "119568", "119833", "120743")
}
FIRST_CODE = 100_000  # funds are numbered like AMFI's schemes
LAST_DAY = np.datetime64("2024-06-28")


@dataclass(frozen=True)
class RealReturns:
    origin: str
    equity: list[Floats]
    debt: list[Floats]


def real_returns() -> RealReturns:
    """Thai and Indian funds where they are at hand, else the market series that `arch` ships."""
    files = [DATA / "data" / "navs" / name for name in ("thailand.csv", "india.csv")]
    if not all(file.exists() for file in files):
        columns = {"sp500": "Close", "nasdaq": "Close", "wti": "DCOILWTICO"}
        prices = [import_module(f"arch.data.{n}").load()[c].dropna() for n, c in columns.items()]
        return RealReturns("3 market series", [_usable(p) for p in prices], [])
    navs = pd.concat(pd.read_csv(f, dtype={"fund": str}, index_col="date") for f in files)
    found = {str(code): _usable(own["nav"]) for code, own in navs.groupby("fund")}
    return RealReturns(
        f"{len(found)} Thai and Indian funds",
        [returns for code, returns in found.items() if code not in DEBT_FUNDS],
        [returns for code, returns in found.items() if code in DEBT_FUNDS],
    )


def market_returns() -> RealReturns:
    """A plan of each Indian fund house and category where they are at hand, else `real_returns`."""
    file = DATA / "data" / "navs" / "india-323.csv.gz"
    if not file.exists():
        return real_returns()
    found = [_usable(own["nav"]) for _, own in pd.read_csv(file, index_col="date").groupby("fund")]
    long = [returns for returns in found if len(returns) > 1000]
    return RealReturns(f"{len(long)} Indian funds", long, [])


def _usable(prices: "pd.Series[float]") -> Floats:
    derived = derive_returns(np.asarray(prices.index, "datetime64[D]"), np.asarray(prices, float))
    return derived.values[derived.usable]


def cut_funds(real: RealReturns, funds: int, days: int) -> tuple[Days, Floats]:
    """Dates (days,) and NAVs (days, funds). Each fund is its own stretch of a real series."""
    random, series = np.random.default_rng(0), real.equity + real.debt
    order = random.permutation(len(series))
    navs = np.empty((days, funds))
    for fund in range(funds):
        returns = series[order[fund % len(series)]]
        first = random.integers(len(returns) - days)
        navs[:, fund] = 100 * np.cumprod(1 + returns[first : first + days])
    return np.busday_offset(LAST_DAY, np.arange(1 - days, 1)), navs


def write_navs(path: Path, dates: Days, navs: Floats) -> Path:
    with path.open("w") as file:
        file.write("fund,date,nav\n")
        for day, row in zip(dates.astype(str), navs.tolist(), strict=True):
            file.writelines(f"{code},{day},{nav:.5f}\n" for code, nav in enumerate(row, FIRST_CODE))
    return path


def write_amfi_day(path: Path, day: np.datetime64, navs: Floats) -> None:
    """One day in the layout of AMFI's NAVAll.txt."""
    header = "Scheme Code;ISIN Div Payout/ ISIN Growth;ISIN Div Reinvestment;Scheme Name"
    lines = [f"{header};Net Asset Value;Date", "", "Open Ended Schemes(Equity Scheme)"]
    for code, nav in enumerate(navs.tolist(), FIRST_CODE):
        if code % 200 == 0:
            lines += ["", f"House {code // 200} Mutual Fund", ""]
        name = f"Fund {code} - Direct Plan - Growth"
        lines.append(f"{code};INF{code:09};-;{name};{nav:.5f};{day.item():%d-%b-%Y}")
    path.write_text("\r\n".join([*lines, ""]))
