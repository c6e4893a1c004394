"""What people have done about alerts, and who is signed in to the desk."""

from sqlalchemy import Boolean, Column, Date, Double, Index, Table, Text, text
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from riskmon.store.schema.alerting import alert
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

# Append-only. For a silence, a null scope column matches every alert.
review = Table(
    "review",
    metadata,
    identity(),
    *required(Text, "action", "author", "note"),  # ack, note, silence, lift or done
    link("alert_id", "alert", nullable=True),
    *optional(Text, "fund", "kind", "model"),
    *optional(Double, "level"),
    # Of the exceedance noted, the last day of a silence, or the last run's when a duty was done.
    *optional(Date, "date"),
    link("lifts", "review", nullable=True),
    now("made_at"),
    *optional(Text, "alert_rule", "alert_severity"),  # as they were at the time
    Column("signed_in", Boolean, nullable=False, server_default="false"),
    *optional(Text, "approved_by", "owner", "cause", "plan", "duty"),
    Index("review_by_alert", "alert_id"),
    Index("review_by_fund", "fund", "date"),
)

# Append-only: what waits for a second approver, and the answers.
request = Table(
    "request",
    metadata,
    identity(),
    *required(Text, "action", "summary", "author", "note"),
    *required(Boolean, "signed_in"),
    *optional(ARRAY(Text), "funds"),
    *required(JSONB, "details"),
    now("made_at"),
)
request_answer = Table(
    "request_answer",
    metadata,
    link("request_id", "request", primary=True),
    *required(Text, "author", "note"),
    *required(Boolean, "signed_in", "approved"),
    now("made_at"),
)

# The funds whose figures after a date are still to be compared with the issued reports.
report_check = Table(
    "report_check", metadata, link("asset_id", "asset", primary=True), *required(Date, "since")
)

# Lets the desk order and count the open alerts without reading their history.
Index(
    "alert_needing_attention",
    alert.c.asset_id,
    postgresql_include=["id", "kind", "rule", "severity"],
    postgresql_where=text("resolved_on IS NULL AND withdrawn_by IS NULL AND severity <> 'info'"),
)

# Only a token's hash is kept, so that neither the database nor a backup lets anyone in.
desk_token = Table(
    "desk_token",
    metadata,
    key("sha256", Text),
    *required(Text, "purpose", "address", "destination"),  # purpose: link or session
    *required(Moment, "expires_at"),
)
