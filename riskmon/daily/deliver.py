"""Filling the outbox, and emptying it through the channels."""

import hashlib
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from sqlalchemy import Connection

from riskmon.alerts.records import Notice, Outgoing
from riskmon.channels.interface import Delivery, Message, Reply
from riskmon.channels.registry import Channels
from riskmon.settings.workspace import Workspace
from riskmon.store.alerting import notices, outbox
from riskmon.store.locks import Lock, wait_in_transaction

FIRST_PAUSE = timedelta(minutes=1)
LONGEST_PAUSE = timedelta(hours=1)
EXPIRY = timedelta(days=3)  # for a copy that waits while mail to others gets through


@dataclass(frozen=True)
class DeliveryReport:
    sent: int  # messages that a server accepted for somebody
    written: list[Path]
    waiting: int  # messages still in the outbox, tried now or not
    refused: int  # recipients
    errors: list[str]
    unheard: list[str]  # those of `errors` about mail whose news has reached nobody in email.to


@dataclass(frozen=True)
class _Failure:
    message: int
    as_of: date
    recipient: str
    reply: Reply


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
    failed: list[_Failure] = []
    sent = last = 0
    with closing(Channels(workspace)) as channels:
        while True:
            with connection.begin():
                wait_in_transaction(connection, Lock.MAIL)
                queued = outbox.next_queued(connection, last, None if force else now)
                if queued is None:
                    break
                replies = channels.send(sorted(queued.attempts), _message(queued))
                _record(connection, queued, replies, now)
            last = queued.id
            sent += any(reply.delivery is Delivery.SENT for reply in replies.values())
            made += replies.values()
            failed += [
                _Failure(queued.id, queued.as_of, recipient, reply)
                for recipient, reply in replies.items()
                if reply.error
            ]
        if force:
            channels.keep_alive()
    unheard = [each for each in failed if not _worked_around(connection, workspace, each, now)]
    with connection.begin():
        waiting = outbox.count_waiting(connection)
    return DeliveryReport(
        sent=sent,
        written=list(dict.fromkeys(reply.path for reply in made if reply.path)),
        waiting=waiting,
        refused=sum(reply.delivery is Delivery.REFUSED for reply in made),
        errors=list(dict.fromkeys(reply.error for reply in made if reply.error)),
        unheard=list(dict.fromkeys(each.reply.error or "" for each in unheard)),
    )


def _worked_around(
    connection: Connection, workspace: Workspace, failure: _Failure, now: datetime
) -> bool:
    """True if mail gets through to somebody in email.to, so that only this recipient misses it.

    Such a copy expires. Once it has expired or been refused, the others are told, and not again
    until that recipient has had another message. While nobody is reached, nothing expires.
    """
    key, recipient, reply = failure.message, failure.recipient, failure.reply
    with connection.begin():
        wait_in_transaction(connection, Lock.MAIL)
        reached = outbox.first_sent(connection, key, workspace.settings.email.to)
        if reached is None:
            return False
        if reply.delivery is Delivery.REFUSED or (
            now >= reached + EXPIRY
            and outbox.give_up(connection, [key], [recipient], f"Expired after {EXPIRY.days} days.")
        ):
            facts = {
                "text": f"Messages are not reaching {recipient}, from message {key} on. "
                f"{reply.error}",
                "commands": ["riskmon mail retry"],
            }
            once = f"{recipient} after {outbox.last_sent(connection, recipient)}"
            notices.add(connection, [Notice("refused_mail", None, failure.as_of, facts, once)])
    return True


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
