"""One fund's portfolios replayed for its models, and the rows that are stored beside their VaR."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from riskmon.basics.arrays import Floats
from riskmon.models.spec import ModelSpec
from riskmon.portfolio.explain import hypothetical_returns
from riskmon.portfolio.holdings import Rules
from riskmon.portfolio.replay import Replay, replay, replay_key
from riskmon.store.forecasts.replays import (
    Contribution,
    Coverage,
    FundPortfolios,
    HypotheticalReturn,
    ReplayRows,
)

_LONGEST_HOLIDAY = 5  # weekdays
_NAMED = 5  # holdings behind a day's loss


@dataclass(frozen=True, eq=False)
class FundReplays:
    """Models with the same window and weighting share one replay."""

    fund_id: int
    portfolios: FundPortfolios
    loads: dict[date, int]  # by date, of each portfolio
    models: dict[str, ModelSpec]
    rules: Rules
    _made: dict[object, list[Replay]] = field(default_factory=dict)

    def last(self, model: str, count: int) -> list[Replay]:
        """The model's replays on the fund's last `count` NAV dates, less any before a portfolio."""
        spec, own = self.models[model], self.portfolios
        if (key := replay_key(spec)) not in self._made:
            self._made[key] = replay(own.history, own.market, own.first, spec, self.rules)
        return self._made[key][-count:] if count else []

    def add_rows(self, rows: ReplayRows) -> None:
        """Each day's contributions are those of the first model that has a VaR."""
        own, count = self.portfolios, len(self.portfolios.history.dates)
        by_model = [self.last(model, count) for model in self.models]
        for replays in zip(*by_model, strict=True):
            rows.replay += self._coverage(replays)
            if first := next((each for each in replays if each.made), None):
                rows.contribution.append(self._contribution(first))
        for day in filter(
            None, hypothetical_returns(own.history, own.market, own.first, self.rules)
        ):
            worst, guessed = day.largest(_NAMED), [*day.guessed[:_NAMED]]
            losers, losses = [code for code, _ in worst], [part for _, part in worst]
            figures = day.date.astype(date), day.total, day.unsure
            rows.hypothetical_return.append(
                HypotheticalReturn(self.fund_id, *figures, losers, guessed, losses)
            )
        self._made.clear()

    def _coverage(self, replays: tuple[Replay, ...]) -> Iterator[Coverage]:
        for model, own in zip(self.models, replays, strict=True):
            if own.holdings is not None:
                yield Coverage(
                    asset_id=self.fund_id,
                    as_of=own.as_of.astype(date),
                    model=model,
                    portfolio_date=own.holdings.date.astype(date),
                    **own.coverage._asdict(),
                    history=self._history(model, own),
                    cause=own.reason.cause if own.reason else None,
                    reason=own.reason.text if own.reason else None,
                    notes=" ".join(own.notes) or None,
                )

    def _history(self, model: str, own: Replay) -> int | None:
        """The days from its oldest return on. A holiday at the window's start does not count."""
        if not own.made:
            return None
        dates, window = self.portfolios.history.dates, self.models[model].window
        days = dates.searchsorted(own.as_of, "right") - dates.searchsorted(own.ends[0])
        days += max(np.busday_count(own.ends[0], dates[0]), 0)
        return window if days >= window - _LONGEST_HOLIDAY else int(days)

    def _contribution(self, own: Replay) -> Contribution:
        assert own.holdings is not None
        dated = own.holdings.date.astype(date)
        arrays = _literal(own.weights), _literal(own.by_holding), own.by_risk.tolist()
        return Contribution(self.fund_id, own.as_of.astype(date), dated, self.loads[dated], *arrays)


def _literal(values: Floats) -> str:
    """As an array of single precision, which refuses what is too small to hold."""
    kept = (values * (abs(values) > 1e-30)).tolist()
    return f"{{{('%.7g,' * len(kept) % tuple(kept))[:-1]}}}"
