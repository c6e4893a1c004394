"""Forecasts with their statistics, and how far each fund has come."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Date,
    Double,
    Index,
    Integer,
    LargeBinary,
    SmallInteger,
    Table,
    Text,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from riskmon.store.schema.columns import identity, key, link, metadata, optional, required

fund_state = Table(
    "fund_state",
    metadata,
    link("asset_id", "asset", primary=True),
    *required(Date, "through", "watched_from"),  # the last NAV of the latest and the first run
    *required(Text, "forecasting", "judging"),  # fingerprints of the settings behind the results
    *optional(Text, "rules"),
)

# What applied to each fund when its rules were last checked.
mandate = Table(
    "mandate",
    metadata,
    key("asset_id", Integer),
    key("first", Date),
    *required(Date, "last"),
    *required(Text, "model"),
    *required(JSONB, "terms"),
)

series = Table(
    "series",
    metadata,
    identity(),
    *required(Integer, "asset_id", "created_by"),
    *required(Text, "model", "spec"),
    *required(Double, "level"),
    *optional(Date, "start"),
    *optional(Integer, "retired_by"),
    *optional(Text, "horizon"),  # which of its VaRs horizon_var keeps
    *optional(Text, "valuation"),  # the other settings behind a VaR from holdings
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
    keys = [key("asset_id", Integer), key("as_of", Date), key("series_id", Integer)]
    # ES is NaN where another engine gave none.
    return [*keys, *required(Integer, "run_id"), *required(Double, "var", "es")]


def _spans(*names: str) -> list[str]:
    return [f"{span}_{name}" for span in ("rolling", "all") for name in names]


# Forecasts that wait for the next NAV, and those whose next return was suspect or crossed a gap.
forecast_open = Table(
    "forecast_open", metadata, *_forecast_columns(), *required(SmallInteger, "fit")
)

# The large table: rows are never updated, and columns go from wide to narrow to need no padding.
forecast_judged = Table(
    "forecast_judged",
    metadata,
    *_forecast_columns(),
    *required(Double, "realized_return", *_spans(*STATISTICS)),
    *required(Date, "realized_on"),
    *required(Integer, "all_n"),
    *required(SmallInteger, *(f"all_{name}" for name in COUNTS[1:])),  # 32,767 exceedances
    *required(SmallInteger, *(f"rolling_{name}" for name in COUNTS)),
    *required(SmallInteger, *_spans("zone", "verdict"), "fit"),
)

forecast_superseded = Table(
    "forecast_superseded",
    metadata,
    *_forecast_columns(),
    key("superseded_by", Integer),
    *optional(Date, "realized_on"),
    *optional(Double, "realized_return"),
    *required(SmallInteger, "fit"),
)

# A model's own VaR over the rules' horizon, for the series that a limit rests on.
horizon_var = Table(
    "horizon_var",
    metadata,
    key("asset_id", Integer),
    key("series_id", Integer),
    key("as_of", Date),
    *required(Double, "var"),
)

# What the next judgement of a series starts from, so that a daily run reads no history.
checkpoint = Table(
    "checkpoint",
    metadata,
    key("asset_id", Integer),
    key("series_id", Integer),
    *required(Date, "as_of"),  # of the last judged forecast
    *required(Integer, *COUNTS),
    *required(LargeBinary, "recent"),  # the hits of the rolling window, a bit each
)

# A copy of a fund's last returns before a date, in one piece. In nav_return each day's row lies
# on another page, and a daily run would visit hundreds of pages a fund.
saved_window = Table(
    "saved_window",
    metadata,
    key("asset_id", Integer),
    *required(Date, "before"),
    *required(Integer, "lookback"),
    *required(LargeBinary, "returns"),
)

# The holdings behind a variance-covariance forecast, or why there is none.
exposure = Table(
    "exposure",
    metadata,
    key("series_id", Integer),
    key("as_of", Date),
    *required(Double, "priced_share"),
    *optional(Text, "refusal"),
    *required(ARRAY(Text), "securities"),
    *required(ARRAY(Double), "weights", "standalone", "component"),
)

# Another engine's figures as its files gave them. The fund is named by its code, since they may
# come before its first NAV.
external_forecast = Table(
    "external_forecast",
    metadata,
    identity(BigInteger),
    *required(Text, "fund", "model"),
    *required(Date, "date"),
    *required(Double, "level"),
    *required(Boolean, "dated_as_of"),  # else `date` is the day whose return is forecast
    *optional(Double, "var", "es", "var_20d", "hypothetical_return"),
    link("load_id", "load"),
    link("replaced_by", "load", nullable=True),
    Index(
        "external_current",
        "fund",
        "model",
        "date",
        "level",
        unique=True,
        postgresql_where=text("replaced_by IS NULL"),
    ),
)
