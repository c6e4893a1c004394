"""Twenty-day 99% VaR of `adaptive` on real funds, simulated and by the square root of time.

python -m benchmarks.horizon_table NAV_FILE [GROUP_FILE]
"""

from dataclasses import replace

import numpy as np

from benchmarks.real_funds import argument_parser, real_funds
from riskmon.backtests.counts import exceeded
from riskmon.backtests.ranking import pinball
from riskmon.basics.arrays import Floats
from riskmon.models.forecast import FundReturns, forecast_funds, simulate_var
from riskmon.models.spec import ModelSpec

LEVEL, HORIZON, EVERY = 0.99, 20, 5
SPEC = ModelSpec(kind="adaptive")


def scores(fund: FundReturns) -> Floats:
    """(2, 4): for each method the hit rate, pinball loss, and the mean and the highest VaR."""
    fund = replace(fund, ends=fund.ends[: 1 - HORIZON : EVERY])
    navs = np.cumprod(np.append(1, 1 + fund.returns))
    returns = navs[fund.ends + HORIZON] / navs[fund.ends] - 1
    one_day = forecast_funds({"it": SPEC}, [LEVEL], [fund])["it"].var[:, 0]
    methods = one_day * np.sqrt(HORIZON), simulate_var(SPEC, LEVEL, HORIZON, [fund])
    return np.array(
        [
            [exceeded(returns, v).mean(), 1e4 * pinball(returns, v, LEVEL).mean(), v.mean(), max(v)]
            for v in methods
        ]
    )


def main() -> None:
    arguments = argument_parser(__doc__).parse_args()
    print("| Group | Method | Exceeded | Pinball, bp | Mean VaR | Mean of the funds' highest |")
    print("|---|---|--:|--:|--:|--:|")
    for group, funds in real_funds(arguments):
        means = np.mean([scores(fund) for fund in funds if len(fund.ends) >= HORIZON], axis=0)
        for title, method, row in zip((group, ""), ("sqrt", "simulated"), means, strict=True):
            print("| {} | `{}` | {:.2%} | {:.2f} | {:.2%} | {:.1%} |".format(title, method, *row))


if __name__ == "__main__":
    main()
