from datetime import date

import pytest

from riskmon.alerts.kinds import describe
from riskmon.alerts.notices import describe_notice
from riskmon.alerts.records import Notice
from riskmon.basics.wording import one_line, percent, percents_apart, use_name
from riskmon.reports.pages.files import page_name
from tests.reports.scenes import BACKTEST, DAY, HOSTILE, LIMIT, alert

BUNCHED = BACKTEST | {"exceedances": 3, "n11": 2, "p_uc": 0.76, "p_ind": 0.00007, "p_cc": 0.0004}
TOO_FEW = BACKTEST | {"exceedances": 0, "p_uc": 0.000001, "p_ind": 1.0}
RELATIVE = LIMIT | {"limit": 0.1, "use": 2.5, "benchmark": "SET", "benchmark_var": 0.05}
JUMP = {"previous_date": "2021-02-26", "previous_nav": 1234.5, "nav": 12.345, "move": -0.99}
HISTORY = {"regime": "sec-18f-4", "returns": 500, "required": 756}


@pytest.mark.parametrize(
    ("subject", "sentence"),
    [
        (
            alert(),
            "9 exceedances of the 99% VaR in 250 days, where 2.5 are expected "
            "(Kupiec test, p = 0.0014).",
        ),
        (
            alert(facts=BUNCHED),
            "3 exceedances of the 99% VaR in 250 days, where 2.5 are expected; 2 came the day "
            "after another (Christoffersen independence test, p < 0.0001).",
        ),
        (
            alert(facts=BUNCHED | {"p_uc": 0.001, "p_ind": 0.005}, level=0.95),
            "3 exceedances of the 95% VaR in 250 days, where 12.5 are expected; 2 came the day "
            "after another (Christoffersen independence test, p = 0.0050).",
        ),
        (
            alert("conservative", facts=TOO_FEW, level=0.95),
            "No exceedances of the 95% VaR in 250 days, where 12.5 are expected "
            "(Kupiec test, p < 0.0001).",
        ),
        (
            alert("overshootings", facts={"count": 5, "window": 250, "allowed": 4}),
            "5 losses beyond the 99% VaR in 250 days; more than 4 must be reported to senior "
            "management.",
        ),
        (
            alert("limit", facts=RELATIVE, rule="breach"),
            "The 20-day VaR of 25.00% of NAV is 250% of the UCITS limit of 10.00% "
            "(2 times the VaR of the benchmark SET).",
        ),
        (
            alert("limit", facts=LIMIT | {"since": "2021-02-19", "board_days": 5}, rule="board"),
            "In breach since 2021-02-19, and not back within 5 business days: the 20-day VaR of "
            "25.00% of NAV is 125% of the UCITS limit of 20.00%.",
        ),
        (
            alert("limit", facts=HISTORY | {"window": 500}, rule="history"),
            "The model's window is 500 days, where SEC Rule 18f-4 requires 756.",
        ),
        (
            alert("limit", facts=HISTORY | {"window": 800}, rule="history"),
            "The fund has a history of 500 days, where SEC Rule 18f-4 requires 756.",
        ),
        (
            alert("jump", facts=JUMP),
            "The NAV went from 1,234.5 on 2021-02-26 to 12.345 on 2021-03-01 (-99.0%), a move too "
            "large to be counted until somebody explains it.",
        ),
        (
            alert("feed", None, {"source": "inbox", "error": "No NAV\ncolumn.", "file": "a.csv"}),
            "The file a.csv from inbox was refused: No NAV column.",
        ),
    ],
)
def test_an_alert_is_one_sentence_with_its_numbers(subject, sentence):
    assert describe(subject) == sentence


@pytest.mark.parametrize(
    ("realized", "var", "words"),
    [
        (-0.0321, 0.021, "loss of 3.21% against a 99% VaR of 2.10%"),
        (-0.021004, 0.021, "loss of 2.1004% against a 99% VaR of 2.1000%"),
        (0.00001, -0.00004, "gain of 0.0010% against a 99% VaR of -0.0040% (a gain)"),
        (0.0, -0.00004, "no change against a 99% VaR of -0.0040% (a gain)"),
    ],
)
def test_only_a_loss_is_called_one(realized, var, words):
    facts = {"level": 0.99, "var": var, "realized_return": realized}
    assert describe_notice(Notice("exceedance", "A", DAY, facts)) == f"On 2021-03-01: {words}."


@pytest.mark.parametrize(
    ("new_return", "exceeded", "ending"),
    [
        (-0.04, True, "stands, with corrected figures: loss of 4.00% against a 99% VaR of 2.00%."),
        (-0.01, False, "is withdrawn; corrected: loss of 1.00% against a 99% VaR of 2.00%."),
        (None, False, "is withdrawn: after a correction that day is no longer judged."),
    ],
)
def test_a_correction_says_whether_the_exceedance_stands(new_return, exceeded, ending):
    facts = {"level": 0.99, "var": 0.02, "realized_return": -0.03, "exceeded": exceeded}
    facts |= {"new_return": new_return, "new_var": new_return and 0.02}
    assert describe_notice(Notice("correction", "A", date(2021, 2, 1), facts)).endswith(ending)


def test_rounding_never_hides_what_happened():
    assert (use_name(1.001), use_name(1.0)) == ("101%", "100%")
    assert percents_apart(0.200004, 0.2) == ("20.0004%", "20.0000%")
    assert (percent(0.0000123), percent(-0.0)) == ("0.0012%", "0.00%")


def test_a_number_after_an_arabic_name_stays_after_it():
    assert one_line("صندوق") == "صندوق\u200e"
    assert one_line("กองทุน") == "กองทุน"


def test_page_names_are_safe_and_distinct_whatever_the_disk():
    codes = [*HOSTILE, "abc", "ABC", "Abc", "a/b", "a b", "a-b", "CON", "é", "e\u0301", "x" * 900]
    names = [page_name(code) for code in [*codes, "K-VALUE", "K-VALUE\n"]]
    assert len({name.lower() for name in names}) == len(names)
    for name in names:
        assert len(name) < 80
        assert name.removesuffix(".html").replace("~", "").replace("-", "").isalnum()
        assert name.isascii()
    assert "K-VALUE.html" in names
    assert "CON.html" not in names
