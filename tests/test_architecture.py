import ast
import subprocess
import sys
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[1] / "riskmon"
BASICS = {"basics", "errors", "version"}
PURE = {"models", "backtests", "portfolio", "feeds"}
SETTINGS = PURE | {"settings"}
RECORDS = SETTINGS | {"alerts", "results"}
ACTIONS = RECORDS | {"reports", "channels", "store", "loading", "publishing"}
MAY_IMPORT = {
    **{name: set() for name in BASICS | PURE},
    "portfolio": {"models"},
    "settings": PURE,
    "results": {"backtests"},
    "study": SETTINGS,
    "alerts": RECORDS,
    "channels": RECORDS,
    "reports": RECORDS,
    "store": RECORDS,
    "loading": RECORDS | {"store"},
    "publishing": RECORDS | {"store", "reports"},
    "daily": ACTIONS,
    "review": ACTIONS,
    "admin": ACTIONS | {"daily"},
    "service": ACTIONS | {"daily"},
    "web": ACTIONS | {"review", "service"},
    "cli": ACTIONS | {"daily", "admin", "service", "study", "review", "web"},
    "__init__": {"study", "models"},
    "__main__": {"cli"},
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def modules():
    for path in sorted(PACKAGE.rglob("*.py")):
        yield path.relative_to(PACKAGE).parts[0].removesuffix(".py"), path


def test_imports_point_one_way():
    wrong = [
        f"{path.relative_to(PACKAGE)} imports {name}"
        for part, path in modules()
        for name in imports_of(path)
        if name.startswith("riskmon.")
        and name.split(".")[1] not in {part, *BASICS, *MAY_IMPORT[part]}
    ]
    assert wrong == []


@pytest.mark.parametrize("part", ["models", "backtests", "portfolio"])
def test_the_mathematics_has_no_database_clock_or_log(part):
    used = {
        name.split(".")[0] for own, path in modules() if own == part for name in imports_of(path)
    }
    assert "numpy" in used
    assert not used & {"sqlalchemy", "psycopg", "logging", "time", "datetime"}


def test_all_sql_lives_in_the_store():
    doors = {f"riskmon.store.database.{name}" for name in ("execute", "rows", "scalar", "driver")}
    users = {
        part for part, path in modules() if set(imports_of(path)) & {*doors, "sqlalchemy.text"}
    }
    assert users == {"store"}


def test_help_imports_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "riskmon", "--help"]
    shown = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in shown.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "sqlalchemy"}
