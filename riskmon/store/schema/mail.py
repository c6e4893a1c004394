"""The messages, and the outbox."""

from sqlalchemy import Column, Integer, LargeBinary, Table, Text

from riskmon.store.schema.columns import (
    Moment,
    identity,
    key,
    link,
    metadata,
    now,
    optional,
    required,
)

# Append-only: a message exactly as it was handed to the server.
message = Table(
    "message",
    metadata,
    identity(),
    link("run_id", "run"),
    Column("message_id", Text, nullable=False, unique=True),
    *required(Text, "subject"),
    *required(LargeBinary, "body"),
    now("created_at"),
)

message_alert = Table(
    "message_alert",
    metadata,
    link("alert_id", "alert", primary=True),
    link("message_id", "message", primary=True),
    *required(Text, "reason"),
)

# The outbox. The recipient is empty for a message that is addressed to nobody.
delivery = Table(
    "delivery",
    metadata,
    link("message_id", "message", primary=True),
    key("recipient", Text),
    # pending, sent, refused, or written to mail/
    Column("status", Text, nullable=False, server_default="pending"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    now("next_attempt_at"),
    *optional(Moment, "delivered_at"),
    *optional(Text, "detail"),
)
