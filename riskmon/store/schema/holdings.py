"""What funds hold, and what is known of those securities."""

from typing import Any

from sqlalchemy import BigInteger, Boolean, Column, Date, Double, Index, Integer, Table, Text

from riskmon.feeds.table import FIGURES, SENSITIVITIES, TEXT_TERMS
from riskmon.store.schema.columns import identity, key, link, metadata, optional, required


def _terms() -> list[Column[Any]]:
    return [
        *required(Text, "code"),
        *optional(Text, *TEXT_TERMS),
        *optional(Double, "coupon", "strike", "multiplier"),
        *optional(Date, "maturity"),
    ]


# The user's file of securities. The view known_terms lays it over `terms`.
stated_terms = Table(
    "stated_terms",
    metadata,
    identity(),
    *_terms(),
    *optional(Double, *SENSITIVITIES),
    link("load_id", "load"),
    link("replaced_by", "load", nullable=True),
)

# Each distinct description of a security in the funds' files, so that a holding is numbers alone.
terms = Table(
    "terms",
    metadata,
    identity(),
    Column("digest", Text, nullable=False, unique=True),
    *_terms(),
    *optional(Boolean, "shared_ticker"),
    link("stated_id", "stated_terms", nullable=True),
)

# When each fund first held a security: a new price finds its funds without reading their history.
fund_terms = Table(
    "fund_terms",
    metadata,
    key("terms_id", Integer),
    key("asset_id", Integer),
    *required(Date, "since"),
)

portfolio = Table(
    "portfolio",
    metadata,
    link("asset_id", "asset", primary=True),
    key("date", Date),
    link("load_id", "load", primary=True),
    *optional(Double, "net_assets"),
    *optional(Text, "currency"),
    link("replaced_by", "load", nullable=True),
)

holding = Table(
    "holding",
    metadata,
    identity(BigInteger),
    *required(Integer, "asset_id", "security_id", "load_id"),
    *required(Date, "date"),
    *required(Double, "weight"),
    *optional(Integer, "replaced_by"),  # a later load
    *required(Integer, "terms_id"),
    *optional(Double, *FIGURES),
    Index("holding_by_fund", "asset_id", "date"),
)
