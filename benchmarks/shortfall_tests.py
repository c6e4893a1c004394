"""Size and power of the tests of expected shortfall, by simulation, as a Markdown table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from riskmon.backtests.further import further_tests

ES_TESTS = ("acerbi_szekely", "minimally_biased", "mcneil_frey")


@dataclass(frozen=True)
class Case:
    name: str
    freedom: float  # of the Student t that the returns follow
    believed: float  # the model's, which is scaled to the true VaR
    share: float = 1  # of that VaR and ES


RIGHT_T = Case("Correct, Student t(5)", 5, 5)
THIN_ES = Case("Right VaR, a normal ES, t(3) returns", 3, np.inf)
CASES = (
    Case("Correct, normal", np.inf, np.inf),
    RIGHT_T,
    Case("Correct, t(3)", 3, 3),
    Case("VaR and ES 20% too low, t(5)", 5, 5, 0.8),
    THIN_ES,
)


def rejections(case: Case, days: int, level: float, runs: int) -> dict[str, float]:
    """How often each test rejects at 5%. A run in which it is undefined counts as no rejection."""
    rng, sigma = np.random.default_rng(1), np.exp(0.5 * np.sin(np.arange(days) / 40))
    truth, model = _law(case.freedom), _law(case.believed)
    var = case.share * truth.ppf(level) * sigma
    es = var * model.expect(lb=model.ppf(level), conditional=True) / model.ppf(level)
    rejected = dict.fromkeys(ES_TESTS, 0)
    for shocks in truth.rvs((runs, days), random_state=rng):
        for test in further_tests(sigma * shocks, var, es, level):
            if test.name in rejected and test.p_value is not None:
                rejected[test.name] += test.p_value <= 0.05
    return {name: count / runs for name, count in rejected.items()}


def _law(freedom: float) -> Any:
    return stats.t(freedom) if np.isfinite(freedom) else stats.norm()


def main() -> None:
    samples = ((250, 0.99), (250, 0.975), (1000, 0.975))
    print("| Model |", *(f"{days:,} days, {level:.1%} |" for days, level in samples))
    print("|---|" + "--:|" * len(samples))
    for case in CASES:
        rates = (rejections(case, days, level, 1000).values() for days, level in samples)
        print(f"| {case.name} |", *(", ".join(f"{r:.0%}" for r in each) + " |" for each in rates))


if __name__ == "__main__":
    main()
