import contextlib
import os
import pty

import numpy as np
import pytest
from scipy import stats
from scipy.special import xlogy

from riskmon.cli import invoke
from tests.harness import QUICK, navs_from, noise, text_of

EVERY_MODEL = "".join(
    f"[models.{kind}]\nwindow = 80\nmin_history = 60\n"
    for kind in (
        *("hs", "age_hs", "normal", "student_t", "lognormal", "ewma", "garch", "gjr", "egarch"),
        *("vwhs_garch", "vwhs_gjr", "vwhs_egarch", "vwhs_ewma", "monte_carlo", "blend"),
    )
)
STORMY = np.r_[noise(120, 1), np.linspace(-0.03, -0.1, 8), noise(67, 3, sigma=0.004)]


def test_a_forecast_is_the_textbook_figure_and_is_judged_by_the_next_nav(site):
    rows = navs_from(noise(130))
    site.ingest(rows)
    site.run()
    navs = np.array([nav for *_, nav in rows])
    returns = navs[1:] / navs[:-1] - 1
    found = site.sql("SELECT * FROM v_forecast WHERE model = 'hs' AND level = 0.95 ORDER BY as_of")
    assert [row["as_of"] for row in found] == [day for _, day, _ in rows[40:]]
    for known, row in enumerate(found, start=40):
        window = returns[max(known - 100, 0) : known]
        assert row["var"] == pytest.approx(-np.quantile(window, 0.05, method="weibull"))
        if known < 130:
            assert row["realized_on"] == rows[known + 1][1]
            assert row["realized_return"] == returns[known]
            assert row["exceeded"] == (returns[known] < -row["var"])
    assert found[-1]["exceeded"] is None


@pytest.mark.parametrize("days", [12, pytest.param(30, marks=pytest.mark.soak)])
def test_daily_runs_equal_one_catch_up_run(new_site, days):
    settings = f"{EVERY_MODEL}refit_every = 7\n[backtest]\nwindow = 40\n[funds.A]\nregime = 'ucits'"
    rows = navs_from(STORMY[:132])
    daily, at_once = new_site(settings), new_site(settings)
    daily.ingest(rows[:-days])
    daily.run()
    for row in rows[-days:]:
        daily.ingest([row])
        daily.run()
    at_once.ingest(rows)
    at_once.run()
    assert daily.views() == at_once.views()
    assert {"backtest", "limit"} <= set(daily.column("SELECT kind FROM v_alert"))
    assert daily.value("SELECT count(*) FROM v_forecast_superseded") == 0


def test_changing_a_later_nav_changes_no_earlier_forecast(new_site):
    rows = navs_from(noise(100))
    fund, day, nav = rows[80]
    query = "SELECT model, level, as_of, var, es FROM v_forecast WHERE as_of {} %s ORDER BY 1, 2, 3"
    earlier, later = [], []
    for history in rows, [*rows[:80], (fund, day, nav * 0.9), *rows[81:]]:
        site = new_site(EVERY_MODEL)
        site.ingest(history)
        site.run()
        earlier.append(site.sql(query.format("<"), day))
        later.append(site.sql(query.format("="), day))
    assert len(earlier[0]) == 20 * 30
    assert earlier[0] == earlier[1]
    assert all(one["es"] != other["es"] for one, other in zip(*later, strict=True))


def from_scratch(hits, tail):
    n, x = len(hits), sum(hits)
    pairs = list(zip(hits, hits[1:], strict=False))  # noqa: RUF007
    n00, n01, n10, n11 = (pairs.count((i, j)) for i in (False, True) for j in (False, True))

    def likelihood(u, v):
        return xlogy(u, u / (u + v)) + xlogy(v, v / (u + v)) if u + v else 0

    z = (x - n * tail) / np.sqrt(n * tail * (1 - tail))
    lr_uc = 2 * (likelihood(x, n - x) - x * np.log(tail) - (n - x) * np.log(1 - tail))
    lr_ind = 2 * (likelihood(n00, n01) + likelihood(n10, n11) - likelihood(n00 + n10, n01 + n11))
    p_uc, p_ind = stats.chi2.sf([lr_uc, lr_ind], 1)
    p_cc = stats.chi2.sf(lr_uc + lr_ind, 2)
    if n < 30:
        verdict = "insufficient"
    elif p_ind < 0.01 or (x > n * tail and min(p_uc, p_cc) < 0.01):
        verdict = "fail"
    else:
        verdict = "conservative" if x < n * tail and p_uc < 0.01 else "pass"
    cdf = stats.binom.cdf(x, n, tail) if x else 0
    return {
        **{"n": n, "exceedances": x, "n00": n00, "n01": n01, "n10": n10, "n11": n11},
        **{"z": z, "p_z": 2 * stats.norm.sf(abs(z)), "lr_uc": lr_uc, "p_uc": p_uc},
        **{"lr_ind": lr_ind, "p_ind": p_ind, "lr_cc": lr_uc + lr_ind, "p_cc": p_cc},
        "zone": "red" if cdf >= 0.9999 else "yellow" if cdf >= 0.95 else "green",
        "verdict": verdict,
    }


def test_running_statistics_equal_a_computation_from_scratch(site):
    site.configure(f"{QUICK}[backtest]\nwindow = 50")
    rows = navs_from(STORMY)
    site.ingest(rows)
    for index in (45, 46, 100, 120, 121, 195):
        site.run(rows[index][1])
    for level, tail in (0.95, 0.05), (0.99, 0.01):
        own = "WHERE model = 'hs' AND level = %s"
        hits = site.column(f"SELECT exceeded FROM v_forecast {own} ORDER BY as_of", level)[:-1]
        for span, window in ("rolling", 50), ("all", 1000):
            query = f"{own} AND span = %s ORDER BY date"
            found = site.sql(f"SELECT * FROM v_backtest {query}", level, span)
            assert [row["date"] for row in found] == [day for _, day, _ in rows[41:]]
            assert "fail" in {row["verdict"] for row in found}
            for judged, row in enumerate(found, start=1):
                expected = from_scratch(hits[max(judged - window, 0) : judged], tail)
                assert {name: row[name] for name in expected} == pytest.approx(expected, abs=1e-6)
            assert site.sql(f"SELECT * FROM v_backtest_latest {query}", level, span) == found[-1:]


def test_models_are_ranked_on_the_days_they_share_with_failing_ones_last(site):
    site.configure(f"{QUICK}[models.normal]\nwindow = 100\nmin_history = 70")
    site.ingest(navs_from(STORMY[:150]))
    site.run()
    ranked = site.sql("SELECT * FROM v_model_rank WHERE level = 0.99 ORDER BY rank")
    for row in ranked:
        query = "SELECT * FROM v_forecast WHERE level = 0.99 AND model = %s ORDER BY as_of"
        shared = site.sql(query, row["model"])[-81:-1]
        gaps = np.array([day["realized_return"] + day["var"] for day in shared])
        assert row["days"] == 80
        assert row["pinball"] == pytest.approx(np.mean((0.01 - (gaps < 0)) * gaps))
        assert row["quadratic_loss"] == pytest.approx(np.mean((gaps < 0) * (1 + gaps**2)))
        assert row["unexpected_loss"] == pytest.approx(np.mean((gaps < 0) * gaps))
    order = [(row["verdict"] == "fail", row["pinball"]) for row in ranked]
    assert [row["rank"] for row in ranked] == [1, 2, 3]
    assert order == sorted(order)


def test_a_second_run_changes_nothing_and_mails_nothing(site):
    site.ingest(navs_from(STORMY[:135]))
    site.run()
    before = site.views(), site.sql("SELECT * FROM v_forecast ORDER BY 1, 2, 3, 4")
    assert len(list((site.home / "mail").glob("*.eml"))) == 1
    site.run()
    assert (site.views(), site.sql("SELECT * FROM v_forecast ORDER BY 1, 2, 3, 4")) == before
    assert len(list((site.home / "mail").glob("*.eml"))) == 1
    assert not any(site.value("SELECT counts FROM v_run WHERE id = 2").values())


def test_loading_history_records_old_episodes_and_announces_only_open_ones(site):
    site.configure(f"{QUICK}[backtest]\nwindow = 40\n[alerts]\nchallengers = true")
    site.ingest(navs_from(np.r_[STORMY, noise(100, 4, sigma=0.004), noise(20, 5, sigma=0.04)]))
    site.run()
    alerts = site.sql("SELECT * FROM v_alert")
    assert {alert["resolved_on"] is None for alert in alerts} == {True, False}
    assert all((a["notified_at"] is None) == (a["resolved_on"] is not None) for a in alerts)
    (message,) = site.messages()
    assert message.get_body(("html",)) is not None
    assert "beyond the 99% VaR" in text_of(message)


def test_an_earlier_date_stops_a_run_and_takes_nothing_back(site):
    rows = navs_from(noise(60))
    site.ingest(rows)
    for index, reached in (50, 50), (45, 50), (60, 60):
        site.run(rows[index][1])
        assert site.value("SELECT max(as_of) FROM v_forecast") == rows[reached][1]


def test_a_run_records_its_version_and_settings(site, capsys):
    site.run("2020-01-01")
    invoke(["--version"])
    (run,) = site.sql("SELECT * FROM v_run")
    assert (run["status"], f"riskmon {run['version']}\n") == ("ok", capsys.readouterr().out)
    assert run["settings"]["models"]["ewma"]["decay"] == 0.94
    assert run["settings"]["official_model"] == "hs"


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_every_executor_gives_the_same_results(new_site):
    from distributed import LocalCluster

    rows = [row for fund in range(3) for row in navs_from(noise(90, fund), f"F{fund}")]
    inline, forked, clustered = (new_site(EVERY_MODEL) for _ in range(3))
    for site in inline, forked, clustered:
        site.ingest(rows)
    inline.run()
    with LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        for site, *flag in (
            (forked, "--workers", 3),
            (clustered, "--dask", cluster.scheduler_address),
        ):
            process = site.spawn("run", "--as-of", rows[-1][1], *flag)
            _, errors = process.communicate()
            assert process.returncode == 0, errors
        assert cluster.scheduler.n_tasks == 3
    assert inline.value("SELECT count(*) FROM v_forecast") == 3 * 31 * 30
    assert inline.views() == forked.views() == clustered.views()


def test_a_folder_without_the_settings_cannot_change_the_database(site, tmp_path):
    site.ingest(navs_from(noise(60)))
    site.run()
    before = site.views()
    for command in ["run"], ["ingest", site.home / "navs.csv"]:
        assert "--home" in site.cli(*command, "--home", tmp_path, expect=2).err
    site.cli("sql", "SELECT 1", "--home", tmp_path)
    assert site.views() == before


def test_long_work_shows_a_progress_bar_on_a_terminal_only(site):
    rows = navs_from(noise(60))
    site.ingest(rows)
    assert "Forecasting" not in site.run(rows[50][1]).err
    terminal, its_end = pty.openpty()
    with site.spawn("run", stderr=its_end, env={"TERM": "xterm"}) as process:
        os.close(its_end)
        shown = b""
        with contextlib.suppress(OSError), os.fdopen(terminal, "rb", buffering=0) as screen:
            while piece := screen.read(4096):
                shown += piece
        process.communicate()
    assert b"Forecasting funds" in shown
