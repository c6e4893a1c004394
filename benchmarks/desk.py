"""The desk's pages at 100 funds and at 10,000, and the static overview of the 10,000.

Twenty funds are cut from real returns and run with the settings of a new workspace; every other
one has a limit. The rest are SQL copies of them, with all their alerts and their last few days.
"""

import shutil
import socket
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path

import httpx
from playwright.sync_api import sync_playwright
from pydantic import SecretStr

from benchmarks.bench_site import THIS_CHECKOUT, BenchSite
from benchmarks.series import FIRST_CODE, LAST_DAY, cut_funds, real_returns, write_navs
from riskmon.cli.output import Format, print_rows
from riskmon.publishing.pages import publish
from riskmon.settings.workspace import Workspace, open_workspace
from riskmon.store.database import connect
from riskmon.store.desk_tokens import Holder
from riskmon.store.schema import metadata
from riskmon.store.server import embedded
from riskmon.web.desk import web_settings
from riskmon.web.pages.sign_in import new_link
from riskmon.web.server import desk_server

REAL_FUNDS, SIZES, DAYS, REQUESTS = 20, (100, 10_000), 620, 21
REVIEWER = "compliance@example.com"
PAGES = {
    "Overview": "/funds",
    "Overview, searched": "/funds?words=10000",
    "A fund's page": f"/funds/{FIRST_CODE}",
}

# The tables to copy, each with the column that dates its rows if only the last days are copied.
_COPIED = {
    "series": None,
    "checkpoint": None,
    "fund_state": None,
    "watch_state": None,
    "alert": None,
    "forecast_open": None,
    "forecast_judged": "as_of",
    "limit_use": "as_of",
    "nav": "date",
    "nav_return": "date",
}


def build(server_url: str, folder: Path) -> list[BenchSite]:
    """A workspace of each size."""
    codes = range(FIRST_CODE, FIRST_CODE + REAL_FUNDS, 2)
    limits = "".join(f'[funds.{code}]\nregime = "ucits"\n' for code in codes)
    settings = "", f'\n{limits}[web]\nreviewers = ["{REVIEWER}"]\n'
    first = BenchSite.create(server_url, folder / "first", settings, "template0", THIS_CHECKOUT)
    navs = write_navs(folder / "navs.csv", *cut_funds(real_returns(), REAL_FUNDS, DAYS))
    first.command("ingest", navs)
    first.command("run", "--as-of", LAST_DAY)
    sites = []
    for size in SIZES:
        home = folder / f"funds{size}"
        sites.append(BenchSite.create(server_url, home, settings, "first", THIS_CHECKOUT))
        _pad(sites[-1], size // REAL_FUNDS - 1)
    return sites


def _pad(site: BenchSite, copies: int) -> None:
    ((series, alerts),) = site.sql("SELECT (SELECT max(id) FROM series), max(id) FROM alert")
    each = f"generate_series(1, {copies}) copy"
    site.sql(f"""
        INSERT INTO asset (id, kind, code)
        SELECT id + {REAL_FUNDS} * copy, kind, code || '-' || copy FROM {each}, asset""")
    for table, day in _COPIED.items():
        steps = {"asset_id": REAL_FUNDS, "series_id": series}
        steps["id"] = series if table == "series" else alerts
        names = [column.name for column in metadata.tables[table].columns]
        values = [f"{name} + {steps[name]} * copy" if name in steps else name for name in names]
        recent = f"WHERE {day} >= '{LAST_DAY - 3}'" if day else ""
        site.sql(f"""
            INSERT INTO {table} ({", ".join(names)})
            SELECT {", ".join(values)} FROM {each}, {table} {recent} ORDER BY copy""")
    site.settle()


def workspace_of(site: BenchSite) -> Workspace:
    workspace = open_workspace(site.home)
    own = workspace.environment.model_copy(update={"database_url": SecretStr(site.url)})
    return replace(workspace, environment=own)


@contextmanager
def signed_in(workspace: Workspace) -> Iterator[httpx.Client]:
    with connect(workspace) as connection:
        link = new_link(connection, web_settings(workspace), Holder(REVIEWER, "/"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        server, url = desk_server(workspace), f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread = threading.Thread(target=server.run, args=[[listener]])
        thread.start()
        try:
            with httpx.Client(base_url=url, trust_env=False, timeout=120) as client:
                client.post("/sign-in/link", data={"token": link.rpartition("=")[2]})
                yield client
        finally:
            server.should_exit = True
            thread.join()


def page_seconds(clients: list[httpx.Client], path: str) -> list[float]:
    """The median for each desk. They take turns, so that a busy moment slows both."""
    rounds = [[c.get(path).raise_for_status().elapsed for c in clients] for _ in range(REQUESTS)]
    return [statistics.median(t.total_seconds() for t in own) for own in zip(*rounds, strict=True)]


def static_overview(workspace: Workspace) -> Iterator[str]:
    with connect(workspace) as connection:
        began = time.perf_counter()
        path = publish(
            connection, workspace, date.fromisoformat(str(LAST_DAY)), [], workspace.reports
        )
    yield f"written in {time.perf_counter() - began:.1f} s"
    yield f"{path.stat().st_size / 1e6:.1f} MB"
    if chromium := shutil.which("chromium") or shutil.which("chromium-browser"):
        with sync_playwright() as playwright:
            tab, times = playwright.chromium.launch(executable_path=chromium).new_page(), []
            for _ in range(5):
                tab.goto(path.as_uri())
                tab.locator("#count").get_by_text(f"of {SIZES[-1]:,} funds").wait_for()
                times.append(tab.evaluate("new Promise(requestAnimationFrame)"))
        yield f"ready to search after {statistics.median(times) / 1000:.2f} s in Chromium"


def main() -> int:
    with tempfile.TemporaryDirectory(prefix="riskmon-bench-") as name, ExitStack() as stack:
        stack.callback(embedded.stop, Path(name), delete=True)
        workspaces = [workspace_of(site) for site in build(embedded.start(Path(name)), Path(name))]
        clients = [stack.enter_context(signed_in(workspace)) for workspace in workspaces]
        times = {title: page_seconds(clients, path) for title, path in PAGES.items()}
        static = ", ".join(static_overview(workspaces[-1]))
    rows = [
        (title, f"{1000 * few:.0f} ms", f"{1000 * many:.0f} ms", f"{many / few:.2f}")
        for title, (few, many) in times.items()
    ]
    print_rows(["Page", *(f"{size:,} funds" for size in SIZES), "Ratio"], rows, Format.TABLE)
    print(f"\nindex.html of {SIZES[-1]:,} funds: {static}.")
    return int(any(many > 2 * few for few, many in times.values()))


if __name__ == "__main__":
    sys.exit(main())
