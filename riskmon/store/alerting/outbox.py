"""The outbox: messages stored with their alerts, and how far each recipient's copy has got."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import Connection

from riskmon.alerts.records import Outgoing
from riskmon.store.database import execute, rows, scalar

NOBODY = ""


@dataclass(frozen=True)
class Queued:
    """A message that somebody waits for."""

    id: int
    message_id: str
    as_of: date
    body: bytes
    attempts: dict[str, int]  # so far, for each recipient who is due


@dataclass(frozen=True)
class Unheard:
    """A message that was refused for all its recipients."""

    id: int
    subject: str
    detail: str


def enqueue(connection: Connection, run_id: int, messages: Sequence[Outgoing]) -> None:
    """Store the messages inside the caller's transaction."""
    for message in messages:
        key = scalar(
            connection,
            """INSERT INTO message (run_id, message_id, subject, body)
               VALUES (:run_id, :message_id, :subject, :body) RETURNING id""",
            run_id=run_id,
            message_id=message.message_id,
            subject=message.subject,
            body=message.body,
        )
        reasons = dict(message.alerts)
        execute(
            connection,
            """INSERT INTO message_alert (message_id, alert_id, reason)
               SELECT :key, * FROM unnest(CAST(:alerts AS int[]), CAST(:reasons AS text[]))""",
            key=key,
            alerts=list(reasons),
            reasons=[str(reason) for reason in reasons.values()],
        )
        execute(
            connection,
            """INSERT INTO delivery (message_id, recipient)
               SELECT DISTINCT :key, unnest(CAST(:recipients AS text[]))""",
            key=key,
            recipients=list(message.recipients or [NOBODY]),
        )


def next_queued(connection: Connection, after: int, due_by: datetime | None) -> Queued | None:
    """The oldest message beyond `after` that somebody waits for. Without `due_by`, due or not."""
    sql = """
        SELECT m.id, m.message_id, r.as_of, m.body, d.attempts
        FROM (
            SELECT message_id, jsonb_object_agg(recipient, attempts) AS attempts FROM delivery
            WHERE status = 'pending' AND message_id > :after
              AND (attempts = 0 OR coalesce(next_attempt_at <= :due_by, true))
            GROUP BY message_id ORDER BY message_id LIMIT 1
        ) d
        JOIN message m ON m.id = d.message_id JOIN run r ON r.id = m.run_id
    """
    found = rows(connection, sql, after=after, due_by=due_by)
    return Queued(**found[0]._asdict()) if found else None


def record_attempt(
    connection: Connection, key: int, recipient: str, status: str, detail: str, moment: datetime
) -> None:
    """`moment` is when to try a pending copy again, or when any other status was reached."""
    sql = """
        UPDATE delivery
        SET status = :status, detail = :detail, attempts = attempts + 1, next_attempt_at = :moment,
            delivered_at = :delivered_at
        WHERE message_id = :key AND recipient = :recipient
    """
    execute(
        connection,
        sql,
        key=key,
        recipient=recipient,
        status=status,
        detail=detail,
        moment=moment,
        delivered_at=moment if status in ("sent", "written") else None,
    )


def first_sent(connection: Connection, key: int, readers: Sequence[str]) -> datetime | None:
    """When mail of this message's run, or of a later one, first reached any of `readers`."""
    sql = """
        SELECT min(delivered_at) FROM delivery d JOIN message m ON m.id = d.message_id
        WHERE status = 'sent' AND recipient = ANY(CAST(:readers AS text[]))
          AND m.run_id >= (SELECT run_id FROM message WHERE id = :key)
    """
    moment: datetime | None = scalar(connection, sql, key=key, readers=list(readers))
    return moment


def last_sent(connection: Connection, recipient: str) -> int:
    """The newest message that reached this recipient, or 0."""
    sql = "SELECT max(message_id) FROM delivery WHERE status = 'sent' AND recipient = :recipient"
    return int(scalar(connection, sql, recipient=recipient) or 0)


def count_waiting(connection: Connection) -> int:
    sql = "SELECT count(DISTINCT message_id) FROM delivery WHERE status = 'pending'"
    return int(scalar(connection, sql))


def refused(connection: Connection, since: datetime | None) -> list[int]:
    """The messages of which a copy was refused, at or after `since` if that is given."""
    sql = """
        SELECT DISTINCT message_id FROM delivery
        WHERE status = 'refused' AND coalesce(next_attempt_at >= :since, true) ORDER BY 1
    """
    return [row.message_id for row in rows(connection, sql, since=since)]


def requeue(connection: Connection, keys: Sequence[int], instead: Sequence[str]) -> int:
    """Make the messages' refused copies wait again, or new copies for the addresses `instead`.

    Counts the messages queued. Nobody who has a message gets it twice.
    """
    sql = """
        INSERT INTO delivery (message_id, recipient)
        SELECT DISTINCT message_id, coalesce(address, recipient)
        FROM delivery LEFT JOIN unnest(CAST(:instead AS text[])) address ON true
        WHERE status = 'refused' AND message_id = ANY(CAST(:keys AS int[]))
          AND (address IS NULL OR recipient LIKE '%@%')
        ON CONFLICT (message_id, recipient)
        DO UPDATE SET status = 'pending', next_attempt_at = now() WHERE delivery.status = 'refused'
        RETURNING message_id
    """
    queued = rows(connection, sql, keys=list(keys), instead=list(instead))
    return len({row.message_id for row in queued})


def give_up(
    connection: Connection,
    keys: Sequence[int],
    recipients: Sequence[str],
    why: str = "Dropped by command.",
) -> int:
    """Mark waiting copies refused, and count them. An empty list stands for any."""
    sql = """
        UPDATE delivery SET status = 'refused', next_attempt_at = now(),
                            detail = concat_ws(' ', CAST(:why AS text), detail)
        WHERE status = 'pending'
          AND (:any_message OR message_id = ANY(CAST(:keys AS numeric[])))
          AND (:anybody OR recipient = ANY(CAST(:recipients AS text[])))
    """
    chosen = {"keys": list(keys), "recipients": list(recipients), "why": why}
    return execute(connection, sql, any_message=not keys, anybody=not recipients, **chosen)


def unheard(
    connection: Connection, since: datetime, readers: Sequence[str] = ()
) -> Sequence[Unheard]:
    """The mail with news whose every copy was refused, at or after `since`.

    Mail is left out if another message of its run reached one of `readers`. That a message was
    refused is no news in this sense, or each refusal would bring about the next.
    """
    sql = """
        SELECT m.id, m.subject, min(d.detail) AS detail
        FROM message m JOIN delivery d ON d.message_id = m.id
        WHERE m.id IN (SELECT message_id FROM delivery WHERE status = 'refused')
          AND d.recipient LIKE '%@%'
          AND m.run_id NOT IN (SELECT run_id FROM message JOIN delivery ON delivery.message_id = id
                               WHERE status = 'sent' AND recipient = ANY(CAST(:readers AS text[])))
          AND (EXISTS (SELECT FROM message_alert WHERE message_id = m.id)
               OR m.run_id IN (SELECT told_by FROM notice
                               WHERE kind <> 'refused_mail' AND NOT silenced))
        GROUP BY m.id HAVING every(d.status = 'refused') AND max(d.next_attempt_at) >= :since
        ORDER BY m.id
    """
    return [Unheard(*row) for row in rows(connection, sql, since=since, readers=list(readers))]
