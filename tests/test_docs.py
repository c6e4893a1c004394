"""The manual says what the product does."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel

from riskmon import backtest_var, forecast_var
from riskmon.settings import FundSettings, Settings
from riskmon.settings.web import WebSettings
from riskmon.settings.workspace import read_settings
from tests.harness import navs_from, noise

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def forecasts_of(rows):
    """Every fund's 99% forecasts by both models, without the database."""
    navs = pd.DataFrame(rows, columns=["fund", "date", "nav"]).set_index("date")
    tables = {
        (fund, model): forecast_var(own["nav"].pct_change(), f"{model}:window=60")
        for fund, own in navs.groupby("fund")
        for model in ("adaptive", "hs")
    }
    table = pd.concat(tables, names=["fund", "model"]).reset_index()
    return table.astype({"as_of": str}).assign(realized_on=table["realized_on"].map(str))


def test_each_of_the_ten_queries_returns_what_its_title_says(site):
    models = "[models.adaptive]\nwindow = 60\n[models.hs]\nwindow = 60\n"
    site.configure(f'{models}[funds.B]\nofficial = [{{ model = "hs" }}]\n[email]\nto = ["a@b.org"]')
    falls = np.linspace(-0.03, -0.2, 6)
    rows = [
        row
        for seed, fund in enumerate("ABC")
        for row in navs_from(np.r_[noise(100, seed), falls + seed / 500], fund)
    ]
    site.ingest([*rows, ("B", "2019-01-01", 0)])
    site.run()
    before, corrected = forecasts_of(rows), ("A", rows[87][1], 95)
    site.ingest([corrected])
    site.run()
    (taken_up, *_) = site.column(
        "SELECT id FROM v_alert WHERE severity = 'serious' ORDER BY id DESC"
    )
    site.cli("alerts", "ack", taken_up, "--by", "Risk desk", "--note", "Seen")
    queries = re.findall(r"```sql\n(.*?)```", page("sql.md"), re.DOTALL)
    tomorrow, failing, worst, yearly, best, together, waiting, restated, problems, told = (
        pd.DataFrame(json.loads(site.cli("sql", query, "--format", "json").out))
        for query in queries
    )

    def same(found, expected, *columns):
        assert len(found) > 0
        for column in columns:
            assert found[column].tolist() == pytest.approx(expected[column].tolist()), column

    made = forecasts_of([*rows[:87], corrected, *rows[88:]])
    made["excess"] = -made["realized_return"] - made["var"]
    official = made[(made["model"] == "hs") == (made["fund"] == "B")]
    judged, hits = made.dropna(subset="exceeded"), official[official["excess"] > 0]
    last = official.groupby("fund").tail(1).sort_values("var", ascending=False)
    same(tomorrow, last, "fund", "model", "as_of", "var", "es")
    same(worst, hits.nlargest(10, "excess"), "fund", "realized_on", "excess")
    rates = judged.groupby("model")["exceeded"].mean().rename("hit_rate").reset_index()
    same(yearly, rates, "model", "hit_rate")
    days = hits.groupby("realized_on")["fund"].agg(", ".join)
    assert dict(together[["realized_on", "which"]].values) == dict(days[days.str.len() > 1]) != {}

    tests = {
        key: backtest_var(own["realized_return"], own["var"], 0.99)
        for key, own in judged.groupby(["fund", "model"])
    }
    failed = {key: test.exceedances for key, test in tests.items() if test.verdict == "fail"}
    at_99 = failing[failing["level"] == 0.99].set_index(["fund", "model"])
    assert at_99["exceedances"].to_dict() == failed != {}
    ranked = sorted(tests, key=lambda key: (key in failed, tests[key].losses.pinball))
    assert dict(best[["fund", "model"]].values) == dict(reversed(ranked))

    both = made.merge(before.rename(columns={"var": "old_var"}), on=["fund", "model", "as_of"])
    moves = (both["var"] - both["old_var"]).abs().nlargest(10)
    assert (restated["new_var"] - restated["old_var"]).abs().tolist() == pytest.approx([*moves])
    assert set(restated["fund"]) == {"A"}
    assert problems[["fund", "count", "min"]].values.tolist() == [["B", 1, "2019-01-01"]]

    alerts = pd.DataFrame(site.sql("SELECT * FROM v_alert"))
    serious = alerts[(alerts["severity"] == "serious") & alerts["resolved_on"].isna()]
    assert (
        set(serious["id"]) - set(waiting["id"]) == {taken_up} and len(waiting) == len(serious) - 1
    )
    assert set(told["id"]) == set(alerts.dropna(subset="notified_at")["id"]) >= set(serious["id"])
    assert set(told["recipient"]) == {"a@b.org"}


def test_every_view_is_listed_with_its_columns(site):
    listed = dict(re.findall(r"(?m)^\| `(v_\w+)` \| .*? \| (.*) \|$", page("sql.md")))
    views = site.sql(
        "SELECT table_name AS name, string_agg(column_name, ', ' ORDER BY ordinal_position) "
        "FROM information_schema.columns WHERE table_name LIKE 'v\\_%' GROUP BY 1"
    )
    assert listed.keys() == {view["name"] for view in views}
    for view in views:
        text = listed[view["name"]]
        assert text.startswith("the same") or text == view["string_agg"]


def test_every_setting_is_listed_with_its_default(tmp_path):
    text = page("settings.md")
    sections = {name: value for name, value in Settings() if isinstance(value, BaseModel)}
    for name, section in (sections | {"funds": FundSettings(), "web": WebSettings()}).items():
        own = text.partition(f"## {name}\n")[2].partition("\n## ")[0]
        for key, default in section:
            default = None if key == "url" else default  # made from the host and the port
            shown = f" | `{json.dumps(default).removesuffix('.0')}` |"
            assert f"`{key}`{'' if default in (None, ()) else shown}" in own
    (tmp_path / "example.toml").write_text(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    assert read_settings(tmp_path / "example.toml").fund("K-VALUE").benchmark == "TDEX"


def test_every_link_leads_somewhere():
    for path in ROOT / "README.md", ROOT / "CHANGELOG.md", *(ROOT / "docs").glob("*.md"):
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
            target = path.parent / file if file else path
            assert target.exists(), f"{path.name}: {file}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)$", target.read_text("utf-8").lower())
                assert anchor in {re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings}
