"""The manual says what the product does."""

import json
import re
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from riskmon.settings import FundSettings, Settings
from riskmon.settings.web import WebSettings
from riskmon.settings.workspace import read_settings
from tests.harness import navs_from, noise

ROOT = Path(__file__).parents[1]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def test_each_of_the_ten_queries_finds_something(site):
    site.configure("[models.adaptive]\nwindow = 60\n[models.hs]\nwindow = 60")
    returns = np.r_[noise(100), np.linspace(-0.03, -0.2, 6)]
    rows = [row for fund in "ABC" for row in navs_from(returns, fund)]
    site.ingest([*rows, ("B", "2019-01-01", 0)])
    site.run()
    site.ingest([("A", "2020-05-01", 95)])  # widens A's VaR, so B and C exceed without it
    site.run()
    queries = re.findall(r"```sql\n(.*?)```", page("sql.md"), re.DOTALL)
    assert len(queries) == 10
    for query in queries:
        assert json.loads(site.cli("sql", query, "--format", "json").out), query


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
