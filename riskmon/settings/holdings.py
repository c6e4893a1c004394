"""The [holdings] table: when there is too little to go on for a VaR from holdings."""

from pydantic import Field

from riskmon.portfolio.holdings import RULES, Rules
from riskmon.settings.fields import Count, Section


class HoldingsSettings(Section):
    min_coverage: float = Field(RULES.min_coverage, gt=0, le=1)
    max_holdings_age: Count = RULES.max_holdings_age
    max_price_age: int = Field(RULES.max_price_age, ge=1, le=31)  # so many days are read ahead

    @property
    def rules(self) -> Rules:
        return Rules(**self.model_dump())
