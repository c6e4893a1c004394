"""Telling the readers that runs fail or hang, which such a run cannot do itself."""

import logging

from sqlalchemy import Connection

from riskmon.alerts.records import News, Notice
from riskmon.basics.logs import redact
from riskmon.daily.deliver import queue
from riskmon.daily.setbacks import cause_of, warn_plainly
from riskmon.publishing.digest import compose
from riskmon.settings.workspace import Workspace
from riskmon.store.alerting import notices
from riskmon.store.locks import limit_waits

log = logging.getLogger(__name__)

_PATIENCE_SECONDS = 5


def announce_outage(connection: Connection, workspace: Workspace, run_id: int, text: str) -> None:
    """Queue a message, at most once a day. It is filed under `run_id`, the last run on record."""
    today = workspace.today()
    try:
        with connection.begin():
            limit_waits(connection, _PATIENCE_SECONDS)
            if notices.first_time(connection, "halt", [today.isoformat()]):
                notice = Notice("halt", None, today, {"text": redact(text)})
                messages = compose(connection, workspace, News(today, (), (notice,)))
                queue(connection, workspace, run_id, messages)
    except Exception as error:  # what stops or holds up the runs may do so to the digest
        if connection.invalidated:
            raise
        log.error("The digest about the failing runs could not be written: %s", cause_of(error))
        warn_plainly(connection, workspace, run_id, redact(text))
