"""Folders that live at the top of a checkout and inside an installed wheel."""

from pathlib import Path
from typing import Literal


def bundled(name: Literal["migrations", "templates"]) -> Path:
    package = Path(__file__).resolve().parent
    in_wheel = package / "_bundled" / name
    return in_wheel if in_wheel.is_dir() else package.parent / name
