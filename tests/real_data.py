"""Public data sets that may not be redistributed, so tests skip where they are absent."""

import os
from pathlib import Path

import pytest

ROOT = Path(os.environ.get("RISKMON_TEST_DATA", Path(__file__).resolve().parents[2] / "shared"))


def real_file(relative):
    path = ROOT / relative
    if not path.exists():
        pytest.skip(f"{relative} is not distributed with riskmon; set RISKMON_TEST_DATA")
    return path
