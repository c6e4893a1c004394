"""Filling the outbox, and emptying it through the channels."""

import hashlib
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from sqlalchemy import Connection

from riskmon.alerts.records import Outgoing
from riskmon.channels.interface import Delivery, Message, Reply
from riskmon.channels.registry import Channels
from riskmon.settings.workspace import Workspace
from riskmon.store.alerting import outbox
from riskmon.store.locks import Lock, wait_in_transaction

FIRST_PAUSE = timedelta(minutes=1)
LONGEST_PAUSE = timedelta(hours=1)


@dataclass(frozen=True)
class DeliveryReport:
    sent: int  # messages that a server accepted for somebody
    written: list[Path]
    waiting: int  # messages still in the outbox, tried now or not
    refused: int  # recipients
    errors: list[str]


def queue(
    connection: Connection, workspace: Workspace, run_id: int, digests: Sequence[Outgoing]
) -> None:
    """Store the digests and each channel's own version of them, in the caller's transaction."""
    with closing(Channels(workspace)) as channels:
        versions = [version for digest in digests for version in channels.versions_of(digest)]
    outbox.enqueue(connection, run_id, [*digests, *versions])


def deliver(
    connection: Connection, workspace: Workspace, *, now: datetime, force: bool = False
) -> DeliveryReport:
    """Try each message whose pause is over, or with `force` each one that waits.

    Call it outside a transaction. Each message is settled in a transaction of its own after the
    server has answered, so a crash can repeat one message, under its Message-ID, but lose none.
    """
    made: list[Reply] = []
    sent = last = 0
    with closing(Channels(workspace)) as channels:
        while True:
            with connection.begin():
                wait_in_transaction(connection, Lock.MAIL)
                queued = outbox.next_queued(connection, last, None if force else now)
                if queued is None:
                    waiting = outbox.count_waiting(connection)
                    break
                replies = channels.send(sorted(queued.attempts), _message(queued))
                _record(connection, queued, replies, now)
            last = queued.id
            sent += any(reply.delivery is Delivery.SENT for reply in replies.values())
            made += replies.values()
    return DeliveryReport(
        sent=sent,
        written=list(dict.fromkeys(reply.path for reply in made if reply.path)),
        waiting=waiting,
        refused=sum(reply.delivery is Delivery.REFUSED for reply in made),
        errors=list(dict.fromkeys(reply.error for reply in made if reply.error)),
    )


def _message(queued: outbox.Queued) -> Message:
    # The hash keeps apart the messages of two databases that have used one folder.
    mark = hashlib.sha256(queued.message_id.encode()).hexdigest()[:8]
    return Message(f"{queued.as_of}-{queued.id:05}-{mark}", queued.body)


def _record(
    connection: Connection, queued: outbox.Queued, replies: dict[str, Reply], now: datetime
) -> None:
    for recipient, reply in replies.items():
        pause = min(FIRST_PAUSE * 2 ** min(queued.attempts[recipient], 20), LONGEST_PAUSE)
        moment = now + pause if reply.delivery is Delivery.PENDING else now
        outbox.record_attempt(
            connection, queued.id, recipient, reply.delivery.value, reply.detail, moment
        )
