"""Funds that are forecast together, and day by day, get what each gets alone and at once."""

import numpy as np
import pytest
from sqlalchemy import Engine, event

from riskmon.daily.forecasting import batches
from riskmon.models.forecast import forecast
from riskmon.models.spec import ModelSpec
from tests.harness import QUICK, business_days, navs_from, noise

MODEL = "[models.adaptive]\nwindow = 60\nmin_history = 55\n"
SETTINGS = f"levels = [0.99]\n{MODEL}[backtest]\nwindow = 40\n"


def accruing(fund, seed):
    """A cash fund, whose return is mostly interest for each calendar day."""
    days = [day for _, day, _ in navs_from(np.zeros(150))]
    returns = 2e-4 * np.diff(np.array(days, "datetime64[D]")).astype(int) + noise(150, seed, 2e-5)
    return navs_from(returns, fund)


def test_spans_reach_the_model_alike_day_by_day_also_past_held_and_gap_returns(new_site):
    rows = accruing("A", 0)
    rows = [(fund, day, nav * (100 if i >= 75 else 1)) for i, (fund, day, nav) in enumerate(rows)]
    rows = rows[:90] + rows[110:]
    others = accruing("B", 1)[20:] + accruing("C", 2)[:100]
    daily, alone = new_site(SETTINGS), new_site(SETTINGS)
    daily.ingest([*rows[:65], *rows[66:], *others])
    for _, day, _ in (*rows[74:77], *rows[89:92]):
        daily.run(day)
    daily.ingest([rows[65]])  # a late NAV, inside the saved window
    for _, day, _ in rows[92], rows[93], rows[-1]:
        daily.run(day)
    alone.ingest(rows)
    alone.run()
    own = "SELECT as_of, var, es, realized_return FROM v_forecast WHERE fund = 'A' ORDER BY as_of"
    assert daily.sql(own) == alone.sql(own)
    daily.cli("verify")

    used = [i for i in range(1, len(rows)) if i not in (75, 90)]
    returns = np.array([rows[i][2] / rows[i - 1][2] - 1 for i in used])
    spans = np.array([(rows[i][1] - rows[i - 1][1]).days for i in used])
    spec = {"m": ModelSpec(kind="adaptive", window=60, min_history=55)}
    expected = forecast(spec, [0.99], returns, np.array([len(used)]), spans=spans)["m"].var[0, 0]
    assert daily.sql(own)[-1]["var"] == expected


FAILING = "levels = [0.99]\n[models.hs]\nwindow = 100\nmin_history = 40\n[backtest]\nwindow = 60\n"


def test_a_fund_that_is_only_a_benchmark_has_forecasts_but_no_backtest_alerts(site):
    returns = np.r_[noise(100), -np.linspace(0.03, 0.06, 15)]
    site.ingest(navs_from(returns) + navs_from(returns, "INDEX"))
    alerted = "SELECT DISTINCT fund FROM v_alert WHERE kind = 'backtest' ORDER BY 1"
    for only, expected in ("true", ["A"]), ("false", ["A", "INDEX"]), ("true", ["A"]):
        site.configure(f"{FAILING}[funds.INDEX]\nbenchmark_only = {only}")
        site.run()
        assert site.column(alerted) == expected
        site.cli("verify")
    assert len({*site.column("SELECT count(*) FROM v_backtest GROUP BY fund")}) == 1
    assert not site.sql("SELECT * FROM v_forecast_superseded")


@pytest.mark.parametrize(("days_earlier", "code"), [(7, 0), (119, 1)])
def test_verify_accepts_an_early_conservative_alert_only_if_its_day_bears_it_out(
    site, days_earlier, code
):
    """Release 1.0 opened them before the window was full."""
    site.configure(FAILING.replace("0.99", "0.9").replace("window = 60", "window = 100"))
    site.ingest(navs_from(noise(150) * np.geomspace(1, 1e-3, 150) + 1e-4 * np.linspace(0, 9, 150)))
    site.run()
    site.sql(
        """
        UPDATE alert SET opened_on = b.date, facts = jsonb_build_object(
            'n', n, 'exceedances', exceedances, 'n11', n11,
            'p_uc', to_char(p_uc, '9.99999EEEE')::float8,
            'p_ind', to_char(p_ind, '9.99999EEEE')::float8,
            'p_cc', to_char(p_cc, '9.99999EEEE')::float8)
        FROM v_backtest b
        WHERE kind = 'conservative' AND span = 'rolling' AND b.date = opened_on - %s
        """,
        days_earlier,
    )
    assert site.value("SELECT facts -> 'n' FROM v_alert WHERE kind = 'conservative'") < 100
    site.cli("verify", expect=code)


def test_the_statements_of_a_first_run_and_of_a_new_model_do_not_grow_with_the_funds(new_site):
    def statements(site):
        seen = []

        def count(connection, cursor, statement, *_):
            seen.append(statement)

        event.listen(Engine, "before_cursor_execute", count)
        try:
            site.run()
        finally:
            event.remove(Engine, "before_cursor_execute", count)
        return len(seen)

    start, counts = f"start = {business_days(46)[-5]}\n", []
    for funds in (40, 120):
        site = new_site(start + QUICK)
        site.ingest(
            [row for i in range(funds) for row in navs_from(noise(45, sigma=1e-3), f"F{i}")]
        )
        first = statements(site)
        site.configure(f"{start}{QUICK.replace('= 100', '= 90', 1)}[models.normal]\nwindow = 40")
        counts.append((first, statements(site)))
    assert all(many < few + 40 for few, many in zip(*counts, strict=True)), counts


def test_the_planner_knows_a_model_as_soon_as_a_run_has_added_it(new_site):
    site = new_site(QUICK)
    site.ingest([row for code in "AB" for row in navs_from(noise(45), code)])
    site.run()
    site.configure(f"{QUICK}[models.normal]\nwindow = 40")
    site.run()
    known = "SELECT most_common_vals::text FROM pg_stats WHERE (tablename, attname) = (%s, %s)"
    assert "normal" in site.value(known, "series", "model")


def test_funds_whose_last_fit_failed_are_forecast_together(new_site, monkeypatch):
    site, sent, real = new_site(QUICK), [], batches.work_out
    site.ingest([row for n in range(6) for row in navs_from(noise(45, n), f"F{n}")])
    site.run(business_days(46)[-2])
    failed = "SELECT id FROM asset WHERE code IN ('F1', 'F4')"
    site.sql(f"UPDATE forecast_open SET fit = 3 WHERE asset_id IN ({failed})")

    def work_out(jobs):
        sent.append([job.plan.fund.code for job in jobs])
        return real(jobs)

    monkeypatch.setattr(batches, "work_out", work_out)
    monkeypatch.setattr(batches, "_BATCH_FUNDS", 2)
    site.run()
    assert sent == [["F1", "F4"], ["F0", "F2"], ["F3", "F5"]]
    assert (
        site.value(
            "SELECT count(DISTINCT fund) FROM v_forecast WHERE as_of = %s", business_days(46)[-1]
        )
        == 6
    )
