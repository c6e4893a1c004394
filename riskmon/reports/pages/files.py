"""The folder reports/: what its pages are called, and how they are replaced."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date
from pathlib import Path

from riskmon.basics.files import replacing
from riskmon.errors import RiskmonError

FUND_FOLDER = "funds"

# Capitals only, so that two such names differ on a disk that ignores case.
_PLAIN = re.compile(r"(?!(CON|PRN|AUX|NUL|COM\d|LPT\d)$)[A-Z0-9][A-Z0-9_-]{0,59}")
_STAMP = re.compile(rb"<!-- riskmon (\d{4}-\d\d-\d\d) -->")


def page_name(code: str) -> str:
    """A file name that is this fund's alone, on any system, and needs no quoting in a link."""
    if _PLAIN.fullmatch(code):
        return f"{code}.html"
    readable = "-".join(re.findall("[A-Za-z0-9]+", code))[:40] or "fund"
    return f"{readable}~{hashlib.sha256(code.encode()).hexdigest()[:16]}.html"


def write_page(path: Path, html: str, as_of: date) -> None:
    """A reader sees the old page or the new one, never a part."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path, durable=False) as file:  # a page can always be made again
            file.write(f"<!-- riskmon {as_of} -->\n{html}".encode())
    except OSError as error:
        raise RiskmonError(
            f"{path} cannot be written: {error.strerror}. Check the folder and the free space."
        ) from None


def existing_pages(folder: Path, codes: Iterable[str]) -> dict[str, tuple[str, str]]:
    """By code, for each fund that has a page in the report's folder: its link, and its date."""
    present, found = {path.name for path in (folder / FUND_FOLDER).glob("*.html")}, {}
    for code in codes:
        if (name := page_name(code)) in present:
            with suppress(OSError), (folder / FUND_FOLDER / name).open("rb", buffering=0) as file:
                if stamp := _STAMP.match(file.read(32)):
                    found[code] = f"{FUND_FOLDER}/{name}", stamp[1].decode()
    return found
