"""How soon `drift` and `backtest` alerts catch a VaR that is cut, on real funds, in Markdown.

One of riskmon's models stands in for another engine. Its 99% VaR is cut from a random day on.
"""

import numpy as np

from benchmarks.real_funds import argument_parser, real_funds
from riskmon.alerts.kinds.backtest import KIND as BACKTEST
from riskmon.backtests.counts import exceeded, running_counts
from riskmon.backtests.coverage import coverage
from riskmon.backtests.drift import FEWEST_DAYS, counts, drift
from riskmon.basics.arrays import Bools, Floats, Ints
from riskmon.models.forecast import FundReturns, forecast, nav_based_var
from riskmon.models.spec import ModelSpec
from riskmon.settings import BacktestSettings

LEVEL, YEAR = 0.99, 250
KEPT = (0.7, 0.5)  # shares of the VaR
CUTS, WAIT = 5, 500  # for each fund, each with so many days left after it


class Fund:
    """A fund's judged days, and the days on which each alert opens under a given VaR."""

    def __init__(self, fund: FundReturns, engine: ModelSpec) -> None:
        assert fund.spans is not None
        made = forecast({"": engine}, [LEVEL], fund.returns, fund.ends, spans=fund.spans)[""]
        self.returns, self.var = fund.returns[fund.ends], made.var[:, 0]
        self._spans = np.asarray(fund.spans[fund.ends], float)
        self._nav_var: dict[bytes, Floats] = {}

    def drift(self, var: Floats) -> Ints:
        kept = counts(self.returns, var)
        returns, key = self.returns[kept], kept.tobytes()

        def nav_var(days: Ints) -> Floats:
            if key not in self._nav_var:
                self._nav_var[key] = nav_based_var(
                    returns, self._spans[kept], LEVEL, np.arange(kept.sum())
                )
            return self._nav_var[key][days]

        return np.flatnonzero(kept)[_starts(drift(returns, var[kept], nav_var).open)]

    def backtest(self, var: Floats) -> Ints:
        rules, hits = BacktestSettings(), exceeded(self.returns, var)
        empty = np.zeros((1, rules.window), bool), np.zeros((1, 5), np.int64)
        rolling, _ = running_counts(hits, np.array([len(hits)]), *empty)
        opens, clears = BACKTEST.signals(coverage(rolling, LEVEL), rules)
        decisive = np.flatnonzero(opens | clears)
        return decisive[_starts(opens[decisive])]


def _starts(is_open: Bools) -> Ints:
    return np.flatnonzero(is_open & ~np.r_[False, is_open][:-1])


def row(funds: list[Fund], alert: str) -> str:
    """The median days to a new alert after each cut, and the alerts a fund-year with no cut."""
    rng, delays = np.random.default_rng(0), {share: list[float]() for share in KEPT}
    for fund in funds:
        days = np.arange(len(fund.var))
        for cut in rng.integers(FEWEST_DAYS, len(days) - WAIT, CUTS):
            for share in KEPT:
                opened = getattr(fund, alert)(np.where(days < cut, 1, share) * fund.var)
                delays[share].append(min([*(opened[opened >= cut] - cut + 1), np.inf]))
    medians = (np.median(delays[share]) for share in KEPT)
    needless = sum(int((getattr(fund, alert)(fund.var) >= FEWEST_DAYS).sum()) for fund in funds)
    years = sum(len(fund.var) - FEWEST_DAYS for fund in funds) / YEAR
    cells = [f"{median:.0f}" if median <= WAIT else f"over {WAIT}" for median in medians]
    return f"`{alert}` | {' | '.join(cells)} | {needless / years:.3f} |"


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--engine", default="vwhs_ewma", help="the kind that stands in for it")
    parser.add_argument("--tuning", action="store_true", help="the funds not held out")
    parser.set_defaults(last=5000)
    arguments = parser.parse_args()
    print("| Funds | Alert | Cut by 30% | Halved | Alerts a fund-year with no cut |")
    print("|---|---|--:|--:|--:|")
    for group, members in real_funds(arguments):
        chosen = members[::2] if arguments.tuning else members
        long = [fund for fund in chosen if len(fund.ends) > FEWEST_DAYS + WAIT]
        funds = [Fund(fund, ModelSpec(kind=arguments.engine)) for fund in long]
        for alert in ("drift", "backtest") if funds else ():
            print(f"| {group} ({len(funds)}) | {row(funds, alert)}", flush=True)


if __name__ == "__main__":
    main()
