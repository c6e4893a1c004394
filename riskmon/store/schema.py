"""The private tables. The public views over them are defined by the migrations."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Column,
    Date,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    SmallInteger,
    Table,
    Text,
    UniqueConstraint,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

metadata = MetaData()
Moment = DateTime(timezone=True)


def _id(kind: Any = Integer) -> Column[Any]:
    return Column("id", kind, Identity(), primary_key=True)


def _key(name: str, kind: Any) -> Column[Any]:
    return Column(name, kind, primary_key=True, autoincrement=False)


def _required(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind, nullable=False) for name in names]


def _optional(kind: Any, *names: str) -> list[Column[Any]]:
    return [Column(name, kind) for name in names]


def _link(name: str, table: str, *, nullable: bool = False, key: bool = False) -> Column[Any]:
    return Column(name, Integer, ForeignKey(f"{table}.id"), nullable=nullable, primary_key=key)


def _now(name: str) -> Column[Any]:
    return Column(name, Moment, nullable=False, server_default=func.now())


# Runs

run = Table(
    "run",
    metadata,
    _id(),
    *_required(Date, "as_of"),
    _now("started_at"),
    *_optional(Moment, "finished_at"),
    *_required(Text, "status", "version"),  # status: running, ok, partial, failed, killed
    *_required(JSONB, "settings", "counts"),
    *_optional(Text, "error"),
)

# Small facts that outlive a run: the rules behind stored returns, how far a source was pulled.
memo = Table("memo", metadata, _key("key", Text), *_required(Text, "value"))

# Inputs. Tables written by COPY have no foreign keys, which would cost three quarters of its speed.

asset = Table(
    "asset",
    metadata,
    _id(),
    *_required(Text, "kind", "code"),  # kind: fund, or security for the prices of holdings
    # Turns the vendor's latest back-adjusted prices into the stored ones.
    Column("scale", Double, nullable=False, server_default="1"),
    UniqueConstraint("code", "kind"),
)

load = Table(
    "load",
    metadata,
    _id(),
    *_required(Text, "source", "name", "sha256", "understood"),
    _now("loaded_at"),
    _link("run_id", "run", nullable=True),  # the run that pulled it, or the first one after it
)

nav = Table(
    "nav",
    metadata,
    _key("asset_id", Integer),
    _key("date", Date),
    *_required(Double, "nav", "distribution", "split"),
    *_required(Integer, "load_id"),
)

nav_revision = Table(
    "nav_revision",
    metadata,
    _id(BigInteger),
    _link("asset_id", "asset"),
    *_required(Date, "date"),
    *_required(Double, "old_nav", "old_distribution", "old_split"),
    *_required(Double, "new_nav", "new_distribution", "new_split"),
    _link("old_load_id", "load"),
    _link("load_id", "load"),
)

# Append-only. An accept or a drop lapses once the NAV differs from the one it was made on.
adjustment = Table(
    "adjustment",
    metadata,
    _id(),
    _link("asset_id", "asset"),
    *_required(Date, "date"),
    *_required(Text, "action", "author", "note"),  # split, distribution, accept, drop, undo
    *_required(Double, "nav"),
    *_optional(Double, "value"),
    _link("undoes", "adjustment", nullable=True),
    _now("made_at"),
    Index("adjustment_by_asset", "asset_id", "date"),
)

# Derived from nav and adjustment: a row for each NAV that is not dropped.
nav_return = Table(
    "nav_return",
    metadata,
    _key("asset_id", Integer),
    _key("date", Date),
    *_required(Double, "value", "distribution", "split"),  # adjustments applied
    *_required(Integer, "position"),  # how many usable returns there are up to this date
    *_required(SmallInteger, "status"),  # see feeds.returns.STATUSES
    Index("nav_return_odd", "asset_id", "date", postgresql_where=text("status <> 0")),
)

holding = Table(
    "holding",
    metadata,
    _id(BigInteger),
    *_required(Integer, "asset_id", "security_id", "load_id"),
    *_required(Date, "date"),
    *_required(Double, "weight"),
    *_optional(Integer, "replaced_by"),  # a later load
    Index("holding_by_fund", "asset_id", "date"),
    Index("holding_by_security", "security_id"),
)

data_issue = Table(
    "data_issue",
    metadata,
    _id(BigInteger),
    *_optional(Text, "fund"),  # the code itself: a fund with no valid NAV is no asset
    *_optional(Date, "date"),
    *_required(Text, "kind", "detail"),
    *_optional(Integer, "line"),
    _link("load_id", "load"),
    Column("digest", Text, nullable=False, unique=True),
    Index("data_issue_by_fund", "fund", "date"),
)

# Work that a change has caused. A run deletes only the rows it read, so none is ever missed.
pending = Table(
    "pending",
    metadata,
    _id(BigInteger),
    *_required(Integer, "asset_id"),
    *_required(Text, "scope"),  # returns, holdings or rules
    *_required(Date, "since"),
    Index("pending_by_asset", "asset_id"),
)

# Results

fund_state = Table(
    "fund_state",
    metadata,
    _link("asset_id", "asset", key=True),
    *_required(Date, "through", "watched_from"),  # the last NAV of the latest and the first run
    *_required(Text, "forecasting", "judging"),  # fingerprints of the settings behind the results
    *_optional(Text, "rules"),
)

series = Table(
    "series",
    metadata,
    _id(),
    *_required(Integer, "asset_id", "created_by"),
    *_required(Text, "model", "spec"),
    *_required(Double, "level"),
    *_optional(Date, "start"),
    *_optional(Integer, "retired_by"),
    Index(
        "series_current",
        "asset_id",
        "model",
        "level",
        unique=True,
        postgresql_where=text("retired_by IS NULL"),
    ),
)

COUNTS = ("n", "x", "n01", "n10", "n11")
STATISTICS = ("p_z", "lr_uc", "p_uc", "lr_ind", "p_ind")


def _forecast_columns() -> list[Column[Any]]:
    # Keyed by fund and day first, so that a day's rows share an index page.
    keys = [_key("asset_id", Integer), _key("as_of", Date), _key("series_id", Integer)]
    return [*keys, *_required(Integer, "run_id"), *_required(Double, "var", "es")]


def _spans(*names: str) -> list[str]:
    return [f"{span}_{name}" for span in ("rolling", "all") for name in names]


# Forecasts that wait for the next NAV, and those whose next return was held or crossed a gap.
forecast_open = Table(
    "forecast_open", metadata, *_forecast_columns(), *_required(SmallInteger, "fit")
)

# The large table: rows are never updated, and columns go from wide to narrow to need no padding.
forecast_judged = Table(
    "forecast_judged",
    metadata,
    *_forecast_columns(),
    *_required(Double, "realized_return", *_spans(*STATISTICS)),
    *_required(Date, "realized_on"),
    *_required(Integer, "all_n"),
    *_required(SmallInteger, *(f"all_{name}" for name in COUNTS[1:])),  # 32,767 exceedances
    *_required(SmallInteger, *(f"rolling_{name}" for name in COUNTS)),
    *_required(SmallInteger, *_spans("zone", "verdict"), "fit"),
)

forecast_superseded = Table(
    "forecast_superseded",
    metadata,
    *_forecast_columns(),
    _key("superseded_by", Integer),
    *_optional(Date, "realized_on"),
    *_optional(Double, "realized_return"),
    *_required(SmallInteger, "fit"),
)

# What the next judgement of a series starts from, so that a daily run reads no history.
checkpoint = Table(
    "checkpoint",
    metadata,
    _key("asset_id", Integer),
    _key("series_id", Integer),
    *_required(Date, "as_of"),  # of the last judged forecast
    *_required(Integer, *COUNTS),
    *_required(LargeBinary, "recent"),  # the hits of the rolling window, a bit each
)

# The holdings behind a variance-covariance forecast, or why there is none.
exposure = Table(
    "exposure",
    metadata,
    _key("series_id", Integer),
    _key("as_of", Date),
    *_required(Double, "priced_share"),
    *_optional(Text, "refusal"),
    *_required(ARRAY(Text), "securities"),
    *_required(ARRAY(Double), "weights", "standalone", "component"),
)

# Alerts and mail

alert = Table(
    "alert",
    metadata,
    _id(),
    *_required(Text, "kind", "rule", "severity"),
    _link("asset_id", "asset", nullable=True),
    *_optional(Text, "model"),
    *_optional(Double, "level"),
    *_required(Date, "opened_on"),
    *_optional(Date, "resolved_on"),
    *_required(JSONB, "facts"),
    _link("opened_by", "run"),
    _link("withdrawn_by", "run", nullable=True),  # a correction showed that it never happened
    *_optional(Text, "told"),  # the state last announced: open, resolved or withdrawn
    *_optional(Date, "told_on"),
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
    _id(),
    *_required(Text, "kind"),
    *_optional(Text, "fund"),
    *_optional(Date, "date"),
    *_required(JSONB, "facts"),
    _link("told_by", "run", nullable=True),
    _link("withdrawn_by", "run", nullable=True),
    Index("notice_by_fund", "fund", "date"),
)

# Append-only. For a silence, a null scope column matches every alert.
review = Table(
    "review",
    metadata,
    _id(),
    *_required(Text, "action", "author", "note"),  # ack, note, silence or lift
    _link("alert_id", "alert", nullable=True),
    *_optional(Text, "fund", "kind", "model"),
    *_optional(Double, "level"),
    *_optional(Date, "date"),  # of the exceedance noted, or the last day of a silence
    _link("lifts", "review", nullable=True),
    _now("made_at"),
    Index("review_by_alert", "alert_id"),
)

# Append-only: a message exactly as it was handed to the server.
message = Table(
    "message",
    metadata,
    _id(),
    _link("run_id", "run"),
    Column("message_id", Text, nullable=False, unique=True),
    *_required(Text, "subject"),
    *_required(LargeBinary, "body"),
    _now("created_at"),
)

message_alert = Table(
    "message_alert",
    metadata,
    _link("alert_id", "alert", key=True),
    _link("message_id", "message", key=True),
    *_required(Text, "reason"),
)

# The outbox. The recipient is empty for a message that is addressed to nobody.
delivery = Table(
    "delivery",
    metadata,
    _link("message_id", "message", key=True),
    _key("recipient", Text),
    # pending, sent, refused, or written to mail/
    Column("status", Text, nullable=False, server_default="pending"),
    Column("attempts", Integer, nullable=False, server_default="0"),
    _now("next_attempt_at"),
    *_optional(Moment, "delivered_at"),
    *_optional(Text, "detail"),
)
