"""Where things are on the review desk. A link in a mail is `web.url` and one of these."""

from datetime import date
from urllib.parse import quote, urlencode

from riskmon.alerts.commands import Remedy


def alert_path(alert_id: int) -> str:
    return f"/alerts/{alert_id}"


def fund_path(code: str) -> str:
    if code in (".", ".."):  # a browser takes these for folders, however they are encoded
        return f"/funds/?code={code}"
    return f"/funds/{quote(code, safe='')}"


def day_path(day: date) -> str:
    """A day's exceedances, with the form for their note."""
    return f"/days/{day}"


def nav_path(code: str, day: date) -> str:
    """One NAV among its neighbours, with the form that settles it."""
    return f"/navs/{day}?fund={quote(code, safe='')}"


def remedy_link(remedy: Remedy) -> tuple[str, str]:
    """The page on which a reviewer does what the remedy's command does, and words for its link."""
    day = remedy.day or date.min
    if remedy.adjusts:
        return nav_path(remedy.fund or "", day), f"Check the NAV of {day}"
    one = alert_path(remedy.ids[0]) if remedy.ids else "/"
    report = {"period": remedy.name} | ({"fund": remedy.funds[0]} if len(remedy.funds) == 1 else {})
    return {
        "note": (day_path(day), f"Write the note for {day}"),
        "acknowledge": ("/waiting", "Review them") if remedy.ids[1:] else (one, "Review it"),
        "done": (one, "Mark it as done"),
        "approve": ("/requests", "Approve or reject it"),
        "issue": (f"/reports/draft?{urlencode(report)}", "Prepare a new version"),
        "reread": ("/reports", "See the issued reports"),
        "run": ("/status", "See when the next run is"),
    }[remedy.action]
