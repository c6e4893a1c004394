"""What stands behind a VaR from holdings, and the returns of the unchanged portfolios."""

from sqlalchemy import REAL, Date, Double, Integer, Table, Text
from sqlalchemy.dialects.postgresql import ARRAY

from riskmon.store.schema.columns import key, metadata, optional, required

# How much of a portfolio one model could price on one day, and why it has no VaR if it has none.
replay = Table(
    "replay",
    metadata,
    key("asset_id", Integer),
    key("as_of", Date),
    key("model", Text),
    *required(Date, "portfolio_date"),
    *required(Double, "priced", "filled", "unpriced"),
    *optional(Integer, "history"),  # how many of the window's intervals its returns span
    *optional(Text, "cause", "reason", "notes"),
)

# One row a fund and day serves every model and level. The arrays follow the codes of the holdings
# of that portfolio and load, in order.
contribution = Table(
    "contribution",
    metadata,
    key("asset_id", Integer),
    key("as_of", Date),
    *required(Date, "portfolio_date"),
    *required(Integer, "load_id"),
    *required(ARRAY(REAL), "weights", "shares"),
    *required(ARRAY(Double), "by_risk"),
)

hypothetical_return = Table(
    "hypothetical_return",
    metadata,
    key("asset_id", Integer),
    key("date", Date),
    *required(Double, "value", "unsure"),
    *required(ARRAY(Text), "losers", "guessed"),
    *required(ARRAY(Double), "losses"),
)

# How trades and the market moved the holdings' VaR on a breach's first day; null if unknown.
breach_split = Table(
    "breach_split",
    metadata,
    key("asset_id", Integer),
    key("as_of", Date),
    *optional(Date, "since"),
    *optional(Integer, "days"),
    *optional(Double, "before", "market", "trades"),
)
