"""Runs, and the small facts that outlive them."""

from sqlalchemy import Date, Table, Text
from sqlalchemy.dialects.postgresql import JSONB

from riskmon.store.schema.columns import Moment, identity, key, metadata, now, optional, required

run = Table(
    "run",
    metadata,
    identity(),
    *required(Date, "as_of"),
    now("started_at"),
    *optional(Moment, "finished_at"),
    *required(Text, "status", "version"),  # status: running, ok, partial, failed, killed
    *required(JSONB, "settings", "counts"),
    *optional(Text, "error"),
)

# Small facts that outlive a run: the rules behind stored returns, how far a source was pulled.
memo = Table("memo", metadata, key("key", Text), *required(Text, "value"))
