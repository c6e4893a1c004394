"""A model that is exceeded too seldom. Its facts are those of a `backtest` alert."""

from datetime import date

from riskmon.alerts.kind import Topic
from riskmon.alerts.kinds.backtest import Backtest
from riskmon.alerts.records import Alert, Severity
from riskmon.backtests.coverage import CONSERVATIVE, Coverage, verdicts
from riskmon.basics.arrays import Bools
from riskmon.results import Track
from riskmon.settings import BacktestSettings, Settings

_CAUTIOUS = Topic(
    230,
    "models",
    "Official model too cautious",
    "Not urgent: the VaR overstates the risk. Raise it at the next model review.",
    "Official model no longer too cautious",
)


class Conservative(Backtest):
    topics = {"": _CAUTIOUS}
    verdict, fault = "conservative", "too cautious"
    official_severity = Severity.WARNING

    def signals(self, rolling: Coverage, rules: BacktestSettings) -> tuple[Bools, Bools]:
        # Not the verdict `conservative`: a model is no less cautious for also failing another test.
        cautious = (rolling.x < rolling.expected) & (rolling.p_uc < rules.recover_at)
        full = rolling.n >= rules.window
        return full & (verdicts(rolling, rules.significance) == CONSERVATIVE), ~cautious

    def is_material(self, alert: Alert, track: Track, since: date, settings: Settings) -> bool:
        return True


KIND = Conservative()
