"""Alerts and notices."""

from sqlalchemy import Boolean, Column, Date, Double, Index, Table, Text, text
from sqlalchemy.dialects.postgresql import JSONB

from riskmon.store.schema.columns import identity, key, link, metadata, optional, required

alert = Table(
    "alert",
    metadata,
    identity(),
    *required(Text, "kind", "rule", "severity"),
    link("asset_id", "asset", nullable=True),
    *optional(Text, "model"),
    *optional(Double, "level"),
    *required(Date, "opened_on"),
    *optional(Date, "resolved_on"),
    *required(JSONB, "facts"),
    link("opened_by", "run"),
    link("withdrawn_by", "run", nullable=True),  # a correction showed that it never happened
    *optional(Text, "told"),  # the state last announced: open, resolved or withdrawn
    *optional(Date, "told_on"),
    Column("immaterial", Boolean, nullable=False, server_default="false"),
    *optional(Text, "told_severity"),
    *optional(JSONB, "told_facts"),
    *optional(Date, "told_nav"),  # the fund's latest NAV then, and its use of its limit
    *optional(Double, "told_use"),
    *optional(JSONB, "remedies"),
    *optional(Date, "told_opened_on", "told_resolved_on"),  # set when an announced date changes
    # All the days that it covered before it was restated or withdrawn; the last is excluded.
    *optional(Date, "known_from", "known_until"),
    link("changed_by", "run", nullable=True),
    link("continued_by", "alert", nullable=True),
    Column("before_duties", Boolean, nullable=False, server_default="false"),
    Index("alert_by_fund", "asset_id"),
    Index(
        "alert_once",
        "asset_id",
        "kind",
        "rule",
        "model",
        "level",
        "opened_on",
        unique=True,
        postgresql_nulls_not_distinct=True,
        postgresql_where=text("withdrawn_by IS NULL AND asset_id IS NOT NULL"),
    ),
)

# News that is told once and has no end: an exceedance, a correction, skipped rows, an error.
notice = Table(
    "notice",
    metadata,
    identity(),
    *required(Text, "kind"),
    *optional(Text, "fund"),
    *optional(Date, "date"),
    *required(JSONB, "facts"),
    link("told_by", "run", nullable=True),
    link("withdrawn_by", "run", nullable=True),
    Column("silenced", Boolean, nullable=False, server_default="false"),  # so nobody heard it
    *optional(JSONB, "remedies"),
    Index("notice_by_fund", "fund", "date"),
)

# Append-only: what an alert said before it was restated.
alert_revision = Table(
    "alert_revision",
    metadata,
    identity(),
    link("alert_id", "alert"),
    link("run_id", "run"),
    *required(Text, "severity"),
    *optional(Date, "resolved_on"),
    *required(JSONB, "facts"),
    *optional(Date, "opened_on"),
)

# Append-only: what an alert has taken over from the alerts that it carries on.
inherited_review = Table(
    "inherited_review",
    metadata,
    link("alert_id", "alert", primary=True),
    link("review_id", "review", primary=True),
)
inherited_message = Table(
    "inherited_message",
    metadata,
    link("alert_id", "alert", primary=True),
    link("message_id", "message", primary=True),
    *required(Text, "reason"),
)

# How far the watch step has come with each fund.
watch_state = Table(
    "watch_state",
    metadata,
    link("asset_id", "asset", primary=True),
    *required(Date, "through"),
    *required(Boolean, "had_official", "dormant"),
)

# What has been told once already, and so is not news again.
told = Table("told", metadata, key("topic", Text), key("subject", Text))
