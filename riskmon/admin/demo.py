"""A workspace on real market series, which stand in for funds."""

from dataclasses import replace
from datetime import date
from importlib import import_module
from pathlib import Path

import pandas as pd

from riskmon.admin.setup import create_workspace
from riskmon.errors import UsageError
from riskmon.settings.workspace import SETTINGS_FILE, Workspace, read_settings

FIRST_DAY, LAST_DAY = date(2004, 1, 1), date(2008, 10, 15)
EVE = date(2008, 9, 26)  # of a crash; a run on it makes the days after it news
REVIEWER = "demo@example.com"

# The fund's code, the data set that `arch` ships, and its column.
_SERIES = (("SP500", "sp500", "Close"), ("NASDAQ", "nasdaq", "Close"), ("WTI", "wti", "DCOILWTICO"))
_MARK = "# riskmon's demo"
_SETTINGS = f"""{_MARK}: three market series stand in for funds. Every model is refitted daily.

official_model = "adaptive"

[rules]
horizon_method = "simulated"

[funds.SP500]
name = "S&P 500 index"
regime = "ucits"
closed = true                # the series ends with the demo, so no NAV is overdue

[funds.NASDAQ]
name = "NASDAQ Composite index"
regime = "ucits"
benchmark = "SP500"
closed = true

[funds.WTI]
name = "WTI crude oil"
closed = true
"""
# A fund that holds the three series. Its weights from each date on; the rest is cash.
MADE_UP = "MADE-UP"
_WEIGHTS = {
    date(2007, 7, 2): {"SP500": 0.25, "NASDAQ": 0.10, "WTI": 0.05},
    date(2008, 10, 14): {"SP500": 0.55, "NASDAQ": 0.25, "WTI": 0.15},
}
_NET_ASSETS, _DAILY_FEE = 50e6, 0.01 / 252
_HOLDINGS = f"""
[models.portfolio]
kind = "adaptive"
basis = "holdings"

[funds.{MADE_UP}]
name = "Made-up fund"
regime = "ucits"
currency = "USD"
official = [{{ model = "portfolio" }}]
stress_limit = 0.25
closed = true

[[sources]]
kind = "folder"
path = "inbox"

[[sources]]
kind = "folder"
name = "holdings"
path = "holdings"
delivers = "holdings"
"""
_FACTORS = {"SHARES": "SP500", "OIL": "WTI"}  # two of the series again, from further back
_STRESS = """
[factors.SHARES]
kind = "price"

[factors.OIL]
kind = "price"
commodity = true

[[sources]]
kind = "folder"
name = "factors"
path = "factors"
delivers = "factors"

[stress]
standard = ["equity_down_20", "equity_down_5", "commodities_down_40", "commodities_up_40"]

[scenarios.dotcom]
title = "Dot-com bust 2002"
start = 2002-03-19
end = 2002-07-23

[scenarios.subprime]
title = "Subprime winter"
start = 2007-10-09
end = 2008-03-10

[scenarios.lehman]
title = "After Lehman 2008"
start = 2008-09-12
end = 2008-10-10
"""
_DESK = f"""
[web]
reviewers = ["{REVIEWER}"]
"""


def demo_workspace(home: Path) -> Workspace:
    """A workspace with the series in its inbox. It always has a database of its own."""
    path = home / SETTINGS_FILE
    is_demo = path.is_file() and path.read_bytes().startswith(_MARK.encode())
    if not is_demo and (path.exists() or (home / "database").exists()):
        raise UsageError(f"{home} is a workspace in use. Give the demo a new folder with --home.")
    if is_demo and read_settings(path).web is None:  # made by a release without the desk
        path.write_bytes(path.read_bytes() + _DESK.encode())
    if is_demo and MADE_UP not in read_settings(path).funds:  # or without holdings
        path.write_bytes(path.read_bytes() + _HOLDINGS.encode())
    if is_demo and not read_settings(path).factors:  # or without stress tests
        path.write_bytes(path.read_bytes() + _STRESS.encode())
    workspace = create_workspace(home, _SETTINGS + _HOLDINGS + _STRESS + _DESK)
    series = {
        code: import_module(f"arch.data.{name}").load()[column].dropna()
        for code, name, column in _SERIES
    }
    prices = pd.DataFrame(series)[str(FIRST_DAY) : str(LAST_DAY)].rename_axis("date")
    prices[MADE_UP], holdings = _made_up_fund(prices.dropna())
    navs = prices.reset_index().melt("date", var_name="fund", value_name="nav").dropna()
    navs.to_csv(home / "inbox" / "markets.csv", columns=["fund", "date", "nav"], index=False)
    (home / "holdings").mkdir(exist_ok=True)
    holdings.to_csv(home / "holdings" / "made-up.csv", index=False)
    factors = pd.concat(
        {name: series[code]["1999" : str(LAST_DAY)] for name, code in _FACTORS.items()}
    )
    (home / "factors").mkdir(exist_ok=True)
    factors.rename_axis(["factor", "date"]).rename("value").to_csv(home / "factors" / "markets.csv")
    isolated = {"database_url": None, "heartbeat_url": None, "chat_url": None}
    return replace(workspace, environment=workspace.environment.model_copy(update=isolated))


def _made_up_fund(prices: pd.DataFrame) -> tuple["pd.Series[float]", pd.DataFrame]:
    """The NAVs and daily holdings of a fund that keeps to _WEIGHTS, less a fee."""
    prices = prices[str(min(_WEIGHTS)) :]
    stated = pd.DataFrame([*_WEIGHTS.values()], pd.DatetimeIndex([*_WEIGHTS]))
    weights = stated.reindex(prices.index, method="ffill")
    returns = (weights.shift() * prices.pct_change()).sum(axis=1) - _DAILY_FEE
    growth = (1 + returns).cumprod()
    weights["CASH"] = 1 - weights.sum(axis=1)
    lines = weights.reset_index().melt("date", var_name="ticker", value_name="weight")
    lines["market_value"] = (lines["weight"] * lines["date"].map(growth) * _NET_ASSETS).round(2)
    lines["sector"] = lines["ticker"].map({"WTI": "Commodities", "CASH": "Cash"}).fillna("Shares")
    return (100 * growth).round(4), lines.round({"weight": 6}).assign(fund=MADE_UP)
