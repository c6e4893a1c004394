"""A workspace on real market series, which stand in for funds."""

import csv
from dataclasses import replace
from datetime import date
from importlib import import_module
from pathlib import Path

from riskmon.admin.setup import create_workspace
from riskmon.errors import UsageError
from riskmon.settings.workspace import SETTINGS_FILE, Workspace, read_settings

FIRST_DAY, LAST_DAY = date(2004, 1, 1), date(2008, 10, 15)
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
    workspace = create_workspace(home, _SETTINGS + _DESK)
    with (home / "inbox" / "markets.csv").open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["fund", "date", "nav"])
        for code, name, column in _SERIES:
            prices = import_module(f"arch.data.{name}").load()[column].dropna()
            for day, price in prices[str(FIRST_DAY) : str(LAST_DAY)].items():
                writer.writerow([code, day.date(), price])
    isolated = {"database_url": None, "heartbeat_url": None, "chat_url": None}
    return replace(workspace, environment=workspace.environment.model_copy(update=isolated))
