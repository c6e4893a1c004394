"""The command line. Commands import what they need when they run, so that --help is instant."""

import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Annotated, Any

import typer

from riskmon.basics import logs
from riskmon.basics.logs import LogFormat
from riskmon.cli import (
    adjust,
    alerts,
    backtest,
    cases,
    db,
    demo,
    files,
    forecasts,
    mail,
    report,
    run,
    sql,
    status,
    stress,
    web,
    what_if,
)
from riskmon.errors import RiskmonError
from riskmon.version import __version__

log = logging.getLogger(__name__)

app = typer.Typer(
    name="riskmon",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # they would print local variables, secrets among them
    rich_markup_mode="markdown",
)
for _command in (
    demo.demo,
    demo.init,
    files.ingest,
    run.run,
    run.serve,
    web.web,
    status.status,
    report.report,
    stress.stress,
    adjust.adjust,
    files.holdings,
    files.securities,
    files.prices,
    files.factors,
    what_if.what_if,
    forecasts.forecasts,
    backtest.backtest,
    sql.sql,
    run.verify,
):
    app.command()(_command)
for _case in (cases.duties, cases.done, cases.requests, cases.approve, cases.reject):
    alerts.app.command()(_case)
app.add_typer(alerts.app, name="alerts")
app.add_typer(mail.app, name="mail")
app.add_typer(db.app, name="db")


def _show_version(asked: bool) -> None:
    if asked:
        print(f"riskmon {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    home: Annotated[
        Path | None,
        typer.Option(envvar="RISKMON_HOME", help="The workspace. Default: the current folder."),
    ] = None,
    log_format: Annotated[
        LogFormat, typer.Option(envvar="RISKMON_LOG_FORMAT", help="The log on standard error.")
    ] = LogFormat.TEXT,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Daily Value at Risk forecasts, backtests and alerts for investment funds."""
    logs.configure(log_format)


@cache
def _parser() -> Any:
    """Calling `app` itself would build every command's options again each time."""
    return typer.main.get_command(app)


def invoke(arguments: Sequence[str]) -> int:
    """Run one command and return its exit code."""
    logs.configure()
    try:
        _parser()(list(arguments), prog_name="riskmon")
    except SystemExit as end:
        return int(end.code or 0)
    except RiskmonError as error:
        log.error("%s", error)
        return error.exit_code
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        log.error("%s%s. Mend that and try again.", place, error.strerror or error)
    except Exception as error:
        from riskmon.store.database import DATABASE_ERRORS, explain

        if isinstance(error, DATABASE_ERRORS):
            log.error("%s", explain(error))
        else:
            log.exception("riskmon met an error that it did not expect. Please report this:")
    return 1


def _cope_with_the_locale() -> None:
    """Under an ASCII locale, no accented argument, file name or output would work."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, sys.orig_argv, os.environ | {"PYTHONUTF8": "1"})
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")  # Thai on a Latin-1 terminal


def main() -> None:
    _cope_with_the_locale()
    # riskmon spreads funds over the cores itself, and forks only while it has a single thread.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Few of our objects form cycles, and looking for them took a tenth of a daily run.
    gc.set_threshold(1_000_000)  # more than the imports leave behind
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    code = invoke(sys.argv[1:])
    gc.freeze()  # spares the last collection, over all of numba
    sys.exit(code)
