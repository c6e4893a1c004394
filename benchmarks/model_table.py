"""Pass rate and pinball loss of the models on real funds, by group and level, as Markdown.

python -m benchmarks.model_table NAV_FILE [GROUP_FILE] [--model KIND]...
"""

import time
from collections.abc import Mapping

import numpy as np

from benchmarks.real_funds import argument_parser, real_funds
from riskmon.backtests.counts import count, exceeded
from riskmon.backtests.coverage import coverage
from riskmon.backtests.ranking import pinball
from riskmon.basics.arrays import Floats
from riskmon.models.forecast import FundReturns, forecast_funds
from riskmon.models.spec import ModelSpec
from riskmon.study.inputs import model_specs

LEVELS = (0.99, 0.95)
SIGNIFICANCE = 0.05


def scores(specs: Mapping[str, ModelSpec], fund: FundReturns) -> Floats:
    """(levels, models, 3): the hit rate, whether it passes, and the pinball loss over hs's."""
    made = forecast_funds({"hs": ModelSpec(kind="hs"), **specs}, LEVELS, [fund])
    returns = fund.returns[fund.ends]

    def score(model: str, column: int) -> list[float]:
        level = LEVELS[column]
        own, plain = (pinball(returns, made[m].var[:, column], level) for m in (model, "hs"))
        hits = exceeded(returns, made[model].var[:, column])
        passes = coverage(count(hits)[None], level).p_cc[0] >= SIGNIFICANCE
        return [hits.mean(), passes, own.mean() / plain.mean()]

    return np.array([[score(model, column) for model in specs] for column in range(len(LEVELS))])


def microseconds(kind: str, funds: list[FundReturns]) -> float:
    """CPU time of one forecast."""
    specs, times = {kind: ModelSpec(kind=kind)}, []
    for _ in range(2):  # the first may compile
        began = time.process_time()
        forecast_funds(specs, LEVELS, funds)
        times.append(time.process_time() - began)
    return 1e6 * min(times) / sum(len(fund.ends) for fund in funds)


def main() -> None:
    parser = argument_parser(__doc__)
    parser.add_argument("--model", action="append", help="default: every kind")
    arguments = parser.parse_args()
    specs, groups = model_specs(arguments.model), dict(real_funds(arguments))
    means = [np.mean([scores(specs, fund) for fund in funds], axis=0) for funds in groups.values()]
    titles = [f"{group} ({len(funds)}): hits | pass | pinball |" for group, funds in groups.items()]
    for column, level in enumerate(LEVELS):
        print(f"| {level:.0%} VaR |", *titles)
        print("|---|" + "--:|" * 3 * len(groups))
        for row, model in enumerate(specs):
            cells = ("{:.1%} | {:.0%} | {:.3f} |".format(*mean[column, row]) for mean in means)
            print(f"| `{model}` |", *cells)
        print()
    sample = [funds[0] for funds in groups.values()]
    for kind in ("adaptive", "garch"):
        print(f"One forecast of {kind}: {microseconds(kind, sample):.0f} microseconds")


if __name__ == "__main__":
    main()
