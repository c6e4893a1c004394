"""A workspace whose commands are timed as whole processes."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psycopg
from sqlalchemy import make_url

from riskmon.store import schema
from riskmon.store.schema import alerting

THIS_CHECKOUT = Path(__file__).resolve().parents[1]

# A small parent in between, since a child's peak memory starts at its parent's.
_MEASURE = """
import resource, subprocess, sys, time
began = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(time.perf_counter() - began, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


@dataclass
class BenchSite:
    home: Path
    url: str
    checkout: Path
    peaks: list[float] = field(default_factory=list)  # bytes, of each command's largest process

    @classmethod
    def create(
        cls, server_url: str, home: Path, settings: tuple[str, str], template: str, checkout: Path
    ) -> "BenchSite":
        """A new workspace of that checkout. `settings` go before and after what `init` writes."""
        home.mkdir()
        with psycopg.connect(server_url, autocommit=True) as connection:
            copy = f"CREATE DATABASE {home.name} TEMPLATE {template} STRATEGY FILE_COPY"
            connection.execute(copy.encode())
        site = cls(
            home, make_url(server_url).set(database=home.name).render_as_string(False), checkout
        )
        site.command("init")
        path = home / "riskmon.toml"
        path.write_text(path.read_text().join(settings))
        return site

    def add_settings(self, tables: Iterable[str]) -> None:
        with (self.home / "riskmon.toml").open("a") as file:
            file.writelines(f"\n{table}\n" for table in tables)

    def add_model(self, table: str) -> None:
        """Beside the default set, which a `[models.*]` table would otherwise replace."""
        code = "from riskmon.models.spec import default_models; print(*default_models())"
        names = subprocess.check_output(
            [sys.executable, "-P", "-c", code], env=self._environment(), text=True
        )
        self.add_settings([*(f"[models.{name}]" for name in names.split()), table])

    def last_run_mailed(self) -> bool:
        last = "SELECT max(id) FROM v_run"
        return bool(
            self.sql(f"SELECT id FROM v_message WHERE status = 'sent' AND run_id = ({last})")
        )

    def _environment(self) -> dict[str, str]:
        unwanted = ("RISKMON_", "PYTHONDONTWRITEBYTECODE")
        return {
            name: value for name, value in os.environ.items() if not name.startswith(unwanted)
        } | {
            "PYTHONPATH": str(self.checkout),
            "RISKMON_HOME": str(self.home),
            "RISKMON_DATABASE_URL": self.url,
        }

    def command(self, *arguments: object) -> float:
        """Seconds from the start of the process to its end."""
        command = [sys.executable, "-P", "-m", "riskmon", *map(str, arguments)]
        done = subprocess.run(
            [sys.executable, "-c", _MEASURE, *command],
            env=self._environment(),
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise RuntimeError(done.stderr)
        seconds, peak = map(float, done.stdout.split())
        self.peaks.append(peak * (1 if sys.platform == "darwin" else 1024))
        return seconds

    def sql(self, query: str) -> list[Any]:
        with psycopg.connect(self.url, autocommit=True) as connection:
            cursor = connection.execute(query.encode())
            return cursor.fetchall() if cursor.description else []

    def query_seconds(self, query: str) -> float:
        times = []
        with psycopg.connect(self.url) as connection:
            for _ in range(5):
                began = time.perf_counter()
                connection.execute(query.encode()).fetchall()
                times.append(time.perf_counter() - began)
        return statistics.median(times)

    def bytes_a_forecast(self) -> float:
        """Every table, with its indexes, over the number of forecasts."""
        sizes = " + ".join(f"pg_total_relation_size('{name}')" for name in schema.metadata.tables)
        return float(self.sql(f"SELECT ({sizes}) / count(*)::float8 FROM v_forecast")[0][0])

    def settle(self) -> None:
        """What the server does by itself between one evening and the next."""
        self.sql("VACUUM ANALYZE")
        self.sql("CHECKPOINT")

    def multiply_history(self, times: int) -> None:
        """Put copies of the stored NAVs, forecasts and ended alerts before the real ones."""
        for table, dates in (
            (schema.nav, ["date"]),
            (schema.nav_return, ["date"]),
            (schema.forecast_judged, ["as_of", "realized_on"]),
            (alerting.alert, ["opened_on", "resolved_on"]),
        ):
            clock = "forecast_judged" if table is alerting.alert else table.name
            day = "as_of" if table is alerting.alert else dates[0]
            ((span,),) = self.sql(f"SELECT (max({day}) - min({day})) / 7 * 7 + 7 FROM {clock}")
            names = [name for name in table.columns.keys() if name != "id"]  # noqa: SIM118
            values = [f"{name} - {span} * copy" if name in dates else name for name in names]
            self.sql(f"""
                INSERT INTO {table.name} ({", ".join(names)})
                SELECT {", ".join(values)} FROM generate_series(1, {times - 1}) copy, {table.name}
                {"WHERE resolved_on IS NOT NULL" if table is alerting.alert else ""}
            """)
