"""Stress tests. A result is written once; a test that is repeated stands beside the earlier one."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Date,
    Double,
    Index,
    Integer,
    LargeBinary,
    SmallInteger,
    Table,
    Text,
)

from riskmon.store.schema.columns import identity, key, link, metadata, optional, required

FIGURES = ("estimate", "low", "high", "fit", "realized", "eve_estimate", "eve_low", "eve_high")

# Every definition that a scenario has had.
stress_scenario = Table(
    "stress_scenario",
    metadata,
    identity(),
    *required(Text, "name", "title"),
    *optional(Date, "start_date", "end_date"),
    *required(Text, "stated", "shocks"),  # as written, and as JSON
    *required(Boolean, "hold_still"),
)

# What the tests of one run share, as JSON: the settings, and the last date of each factor.
stress_round = Table(
    "stress_round",
    metadata,
    identity(),
    link("run_id", "run"),
    *required(Text, "setup", "factor_ends"),
)

stress_test = Table(
    "stress_test",
    metadata,
    key("asset_id", Integer),
    key("round_id", Integer),
    *required(Date, "as_of"),
    *required(Text, "method"),
    *optional(Date, "portfolio_date"),
    *optional(Text, "currency"),
    *required(Double, "reverse_loss"),
    # Of the factors' values up to as_of, and of those that were no longer recent by then.
    *required(BigInteger, "factor_digest", "settled_digest"),
    *optional(Integer, "worst_id"),  # the scenario with the lowest estimate
    *required(Text, "details"),  # JSON
    *required(LargeBinary, "parts"),  # of the main holdings or factors, as 4-byte floats
    *optional(Date, "changed_from"),  # the first date whose NAV, price or holdings changed since
    Index("stress_test_by_date", "asset_id", "as_of", "round_id"),
)

stress_result = Table(
    "stress_result",
    metadata,
    key("asset_id", Integer),
    key("round_id", Integer),
    key("scenario_id", Integer),
    *required(SmallInteger, "why"),  # see scenarios.Why
    *required(Double, *FIGURES),  # NaN where unknown
)
