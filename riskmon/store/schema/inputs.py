"""Inputs. Tables written by COPY have no foreign keys, which would cost 3/4 of its speed."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    Index,
    Integer,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
    text,
)

from riskmon.store.schema.columns import identity, key, link, metadata, now, optional, required

asset = Table(
    "asset",
    metadata,
    identity(),
    *required(Text, "kind", "code"),  # kind: fund, security or factor
    # Turns the vendor's latest back-adjusted prices into the stored ones.
    Column("scale", Double, nullable=False, server_default="1"),
    UniqueConstraint("code", "kind"),
)

load = Table(
    "load",
    metadata,
    identity(),
    *required(Text, "source", "name", "sha256", "understood"),
    now("loaded_at"),
    link("run_id", "run", nullable=True),  # the run that pulled it, or the first one after it
)

nav = Table(
    "nav",
    metadata,
    key("asset_id", Integer),
    key("date", Date),
    *required(Double, "nav", "distribution", "split"),
    *required(Integer, "load_id"),
)

nav_revision = Table(
    "nav_revision",
    metadata,
    identity(BigInteger),
    link("asset_id", "asset"),
    *required(Date, "date"),
    *required(Double, "old_nav", "old_distribution", "old_split"),
    *required(Double, "new_nav", "new_distribution", "new_split"),
    link("old_load_id", "load"),
    link("load_id", "load"),
)

# Append-only. An accept, drop or hold lapses once the NAV differs from the one it was made on.
adjustment = Table(
    "adjustment",
    metadata,
    identity(),
    link("asset_id", "asset"),
    *required(Date, "date"),
    *required(Text, "action", "author", "note"),  # see adjustments.Action, or undo
    *required(Double, "nav"),
    *optional(Double, "value"),
    link("undoes", "adjustment", nullable=True),
    now("made_at"),
    Column("signed_in", Boolean, nullable=False, server_default="false"),
    link("predecessor_id", "asset", nullable=True),  # of the action "continues"
    *optional(Text, "approved_by"),
    Index("adjustment_by_asset", "asset_id", "date"),
)

# Derived from nav and adjustment: a row for each NAV that is not dropped.
nav_return = Table(
    "nav_return",
    metadata,
    key("asset_id", Integer),
    key("date", Date),
    *required(Double, "value", "distribution", "split"),  # adjustments applied
    *required(Integer, "ordinal"),  # how many usable returns there are up to this date
    *required(SmallInteger, "status"),  # see returns.STATUSES
    Index("nav_return_odd", "asset_id", "date", postgresql_where=text("status <> 0")),
)

data_issue = Table(
    "data_issue",
    metadata,
    identity(BigInteger),
    *optional(Text, "fund"),  # the code itself: a fund with no valid NAV is no asset
    *optional(Date, "date"),
    *required(Text, "kind", "detail"),
    *optional(Integer, "line"),
    link("load_id", "load"),
    Column("digest", Text, nullable=False, unique=True),
    Index("data_issue_by_fund", "fund", "date"),
)

# Work that a change has caused. A run deletes only the rows it read, so none is ever missed.
pending = Table(
    "pending",
    metadata,
    identity(BigInteger),
    *required(Integer, "asset_id"),
    *required(Text, "scope"),  # returns, holdings, external or rules
    *required(Date, "since"),
    Index("pending_by_asset", "asset_id"),
)
