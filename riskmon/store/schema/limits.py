"""Each day's limit use and drift, the mandates, and the period reports that were issued."""

from sqlalchemy import Boolean, Date, Double, Integer, LargeBinary, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from riskmon.store.schema.columns import Moment, identity, key, link, metadata, optional, required

limit_use = Table(
    "limit_use",
    metadata,
    key("asset_id", Integer),
    key("as_of", Date),
    *required(Double, "level", "one_day_var", "var", "var_limit", "use"),
    *optional(Double, "benchmark_var"),
    *required(Integer, "horizon_days", "run_id"),
    *required(Text, "model", "regime", "method"),
    *optional(Text, "benchmark"),
    *optional(Date, "benchmark_as_of"),
)

rule_progress = Table(
    "rule_progress",
    metadata,
    link("asset_id", "asset", primary=True),
    *required(Date, "through"),  # the last NAV that the rules step has seen
)

# Append-only, as is the next.
issued_report = Table(
    "issued_report",
    metadata,
    identity(),
    *required(Text, "period", "author", "note", "stem", "sha256"),
    *optional(ARRAY(Text), "funds"),
    *required(Integer, "version"),
    *required(Date, "as_of"),
    *required(Boolean, "signed_in"),
    *required(JSONB, "figures", "remarks"),
    *required(LargeBinary, "html", "workbook"),
    *required(Moment, "issued_at"),
    *optional(Text, "approved_by"),
)

# How a fund's figures differed from an issued report's, each time that this changed.
issued_change = Table(
    "issued_change",
    metadata,
    identity(),
    link("report_id", "issued_report"),
    link("run_id", "run"),
    *required(Text, "fund"),
    *required(JSONB, "differences"),
)


# An official model's drift. It repeats the return and the VaR, so that a day's run reads one
# stretch of this key, and not a thousand days of every model's forecasts.
drift = Table(
    "drift",
    metadata,
    key("asset_id", Integer),
    key("model", Text),
    key("date", Date),
    *required(Date, "as_of"),
    *required(Double, "level", "realized_return", "var"),
    *optional(Double, "score", "too_low"),
    *optional(Date, "since"),
)
