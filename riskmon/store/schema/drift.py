"""Each counted day of an official model's drift."""

from sqlalchemy import Date, Double, Integer, Table, Text

from riskmon.store.schema.columns import key, metadata, optional, required

# It repeats the return and the VaR, so that a day's run reads one stretch of this key, and not
# a thousand days of every model's forecasts.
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
