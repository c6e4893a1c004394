"""A workspace on a real database, driven through the command line."""

import contextlib
import csv
import email
import email.policy
import functools
import io
import os
import shutil
import subprocess
import sys
import uuid
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np
import psycopg
from psycopg.rows import dict_row
from sqlalchemy import make_url

from riskmon.settings.workspace import open_workspace
from riskmon.store.database import open_engine
from riskmon.store.server.migrate import upgrade

QUICK = """
[models.hs]
window = 100
min_history = 40
[models.ewma]
window = 100
min_history = 40
"""

# What a history leaves behind, less the ids and clock times that depend on when runs happened.
CURRENT_VIEWS = {
    "v_nav": (),
    "v_fund": (),
    "v_forecast": ("run_id",),
    "v_exceedance": ("run_id",),
    "v_backtest": (),
    "v_backtest_latest": (),
    "v_model_rank": (),
    "v_holding_var": (),
    "v_data_issue": ("source",),
    "v_alert WHERE kind NOT IN ('stale', 'feed')": ("id", "notified_at"),
}


def quick_storage():
    """Memory where there is enough: a cluster is a thousand files, each synced to the disk."""
    memory = Path("/dev/shm")
    return memory if memory.is_dir() and shutil.disk_usage(memory).free > 2e9 else Path("/tmp")


def _create_database(server_url, template):
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} TEMPLATE {template} STRATEGY FILE_COPY")
    return make_url(server_url).set(database=name)


@functools.cache
def _migrated_template(server_url):
    url = _create_database(server_url, "template0")
    with open_engine(url.set(drivername="postgresql+psycopg")).begin() as connection:
        upgrade(connection)
    return url.database


def fresh_database(server_url, *, migrated=True):
    template = _migrated_template(server_url) if migrated else "template0"
    return _create_database(server_url, template).render_as_string(hide_password=False)


def drop_database(server_url, url):
    with psycopg.connect(server_url, autocommit=True) as connection:
        connection.execute(f"DROP DATABASE IF EXISTS {make_url(url).database} WITH (FORCE)")


def business_days(count, start="2020-01-01"):
    return np.busday_offset(start, np.arange(count), roll="forward").tolist()


def navs_from(returns, fund="A", start="2020-01-01"):
    """Rows (fund, date, nav) on business days, with these returns after a first NAV of 100."""
    navs = 100 * np.cumprod(np.r_[1, 1 + np.asarray(returns, float)])
    days = business_days(len(navs), start)
    return [(fund, day, round(float(nav), 6)) for day, nav in zip(days, navs, strict=True)]


def noise(count, seed=0, sigma=0.01):
    return np.random.default_rng(seed).normal(0, sigma, count)


def write_csv(path, rows, header=("fund", "date", "nav")):
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@dataclass
class Site:
    home: Path
    url: str
    # By URL, for `sql`: a new connection must first read the catalogue.
    kept: dict[str, psycopg.Connection] = field(default_factory=dict)

    def configure(self, settings=QUICK):
        (self.home / "riskmon.toml").write_text(settings, encoding="utf-8")

    @property
    def environment(self):
        return {"RISKMON_HOME": str(self.home), "RISKMON_DATABASE_URL": self.url}

    @property
    def workspace(self):
        with mock.patch.dict(os.environ, self.environment):
            return open_workspace(self.home)

    def cli(self, *arguments, expect=0, env=None):
        """Run a command in this process."""
        from riskmon.cli import invoke

        out, err = io.StringIO(), io.StringIO()
        with (
            mock.patch.dict(os.environ, self.environment | (env or {})),
            contextlib.redirect_stdout(out),
            contextlib.redirect_stderr(err),
        ):
            code = invoke([str(argument) for argument in arguments])
        assert expect is None or code == expect, (code, out.getvalue(), err.getvalue())
        return Outcome(code, out.getvalue(), err.getvalue())

    def spawn(self, *arguments, env=None, **options):
        """Start a command as a process of its own."""
        return subprocess.Popen(
            [sys.executable, "-m", "riskmon", *map(str, arguments)],
            env=os.environ | self.environment | (env or {}),
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options},
        )

    def ingest(self, rows, header=("fund", "date", "nav"), name="navs.csv"):
        return self.cli("ingest", write_csv(self.home / name, rows, header))

    def run(self, as_of=None, **options):
        """A run up to `as_of`, by default the newest NAV, so that no fund looks overdue."""
        as_of = as_of or self.value("SELECT max(date) FROM v_nav")
        return self.cli("run", "--as-of", as_of, "--workers", 1, **options)

    def sql(self, query, *parameters):
        with contextlib.ExitStack() as stack:
            connection = self.kept.get(self.url) or stack.enter_context(psycopg.connect(self.url))
            cursor = connection.cursor(row_factory=dict_row).execute(query, parameters or None)
            return cursor.fetchall() if cursor.description else None

    def column(self, query, *parameters):
        return [next(iter(row.values())) for row in self.sql(query, *parameters)]

    def value(self, query, *parameters):
        (only,) = self.column(query, *parameters)
        return only

    def views(self):
        return {
            view: sorted(
                repr({key: value for key, value in row.items() if key not in ignored})
                for row in self.sql(f"SELECT * FROM {view}")
            )
            for view, ignored in CURRENT_VIEWS.items()
        }

    def messages(self):
        """Every message put in the outbox, oldest first."""
        rows = self.sql("SELECT DISTINCT id, body FROM v_message ORDER BY id")
        return [email.message_from_bytes(row["body"], policy=email.policy.default) for row in rows]


def text_of(message):
    """The plain part of a message, on one line."""
    return " ".join(message.get_body(("plain",)).get_content().split())
