"""Every item of a digest as a CSV file, for when the message cannot hold them all."""

import csv
import io
import zipfile
from collections.abc import Sequence
from datetime import date
from typing import Any

from riskmon.alerts.commands import Remedy
from riskmon.alerts.kinds import dated
from riskmon.alerts.notices import describe_notice
from riskmon.alerts.records import Alert
from riskmon.basics.wording import spreadsheet_safe
from riskmon.reports.email.entries import acknowledging, remedies
from riskmon.reports.email.items import Item
from riskmon.settings import Settings

_COLUMNS = (
    "topic",
    "news",
    "fund",
    "model",
    "level",
    "date",
    "alert",
    "detail",
    "command",
    "remedies",
    "cause",
)
# Many servers refuse a message over 10 MB, and base64 adds a third.
_MOST_BYTES = 5_000_000


def attachment(items: Sequence[Item], as_of: date, settings: Settings) -> tuple[str, bytes]:
    """Its name and content. The byte-order mark makes Excel read it as UTF-8."""
    file = io.StringIO()
    csv.writer(file).writerows(
        [_COLUMNS, *(map(spreadsheet_safe, _row(item, settings, as_of)) for item in items)]
    )
    name, content = f"riskmon-{as_of}.csv", file.getvalue().encode("utf-8-sig")
    if len(content) <= _MOST_BYTES:
        return name, content
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return f"{name}.zip", packed.getvalue()


def _row(item: Item, settings: Settings, as_of: date) -> list[Any]:
    about, command = item.about, ""
    if isinstance(about, Alert):
        what = [about.model, about.level, about.opened_on, about.id]
        if about.state == "open" and item.topic.tone != "info":
            command = acknowledging([about])
    else:
        what = [about.facts.get("model"), about.facts.get("level"), about.date, None]
        if about.kind == "exceedance":
            command = str(Remedy("note", item.fund, about.date))
    try:
        detail = dated(about) if isinstance(about, Alert) else describe_notice(about)
        lines = [*map(str, remedies(item, settings, as_of))]
    except Exception as error:  # one item's fault must not cost the others their mail
        detail, lines = f"Its figures could not be put into words ({error!r}).", []
    rest = detail, command, "\n".join(lines), "" if item.cause is None else str(item.cause)
    return [item.trouble.title, item.reason, item.fund, *what, *rest]
