import re

import pytest

from riskmon.basics.files import bundled
from riskmon.errors import UsageError
from riskmon.settings import Settings
from riskmon.settings.workspace import read_settings


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "riskmon.toml").write_text(text, encoding=encoding)
    return read_settings(tmp_path / "riskmon.toml")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("level = [0.99]", "line 1: unknown setting level. Did you mean levels?"),
        ("\n[backtest]\nwindw = 5", "line 3: unknown setting backtest.windw. Did you mean window?"),
        ("[funds.A]\nregim = 'ucits'", "Did you mean regime?"),
        ("[[sources]]\nkind = 'folder'\npaht = 'x'", "Did you mean path?"),
        ("[[sources]]\nkind = 'mfapi'\nschemes = [1]\nretrys = 1", "Did you mean retries?"),
        ("[models.hs]\nwindwo = 5", "did you mean 'window'?"),
        ("[models.mine]\nkind = 'garhc'", "did you mean 'garch'?"),
        ("[email]\npassword = 'hunter2'", "RISKMON_SMTP_PASSWORD"),
        ("[email]\nhost = 'localhost'", "at least one address"),
        ('[email]\nto = ["a@example.com\\nBcc: b@example.com"]', "not one email address"),
        ("[email]\nto = ['a@example.com, b@example.com']", "not one email address"),
        ("[email]\nto = 'a@example.com'", "a list in square brackets"),
        ("levels = [95]", "such as 0.99"),
        ("official_model = 'garch'\n[models.hs]", "none of the models: hs"),
        ("[schedule]\ntimezone = 'Bangkok'", "line 2: schedule.timezone"),
        ("[schedule]\ncron = 'daily'", "line 2: schedule.cron"),
        ("[backtest]\nsignificance = 0.2", "recover_at"),
        ("levels = [0.95]\n[funds.A]\nregime = 'ucits'", "needs 0.99"),
        ("[funds.A]\nbenchmark = 'B'", "needs regime"),
        ("[rules]\nabsolute_limit = 20", "for 20%, write 0.2"),
        ("[funds.A]\nregime = 'ucits'\nabsolute_limit = 1", "line 3: funds.A.absolute_limit"),
        ("[rules]\nrelative_limit = 200", "for 200%, write 2"),
        ("[data]\nreversal = 15", "for 15%, write 0.15"),
        ("[backtest]\nwindow = 99\nlevels = [0.99]", "line 3: levels belongs to no table"),
        ("[models.hs]\n\nofficial_model = 'hs'", "line 3: official_model belongs to no table"),
        ("[[sources]]\nkind = 'folder'\nstart = 2020-01-01", "line 3: start belongs to no table"),
        ("levels = [0.99\nstart = 1", "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_place_and_remedy(tmp_path, text, said):
    with pytest.raises(UsageError, match=re.escape(said)) as refusal:
        read(tmp_path, text)
    assert str(refusal.value).startswith(str(tmp_path / "riskmon.toml"))
    assert "\n" not in str(refusal.value)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(tmp_path, encoding):
    assert read(tmp_path, '[funds."กองทุน"]\r\nclosed = true', encoding).fund("กองทุน").closed


def test_blend_is_official_and_else_the_first_model(tmp_path):
    assert Settings().official == read(tmp_path, "[models.hs]\n[models.blend]").official == "blend"
    assert read(tmp_path, "[models.z]\nkind = 'hs'\n[models.ewma]").official == "z"


def test_the_starter_file_holds_the_defaults_and_its_examples_are_valid(tmp_path):
    text = (bundled("templates") / "riskmon.toml").read_text()
    rules = {"horizon_method": "simulated", "extend_window": True}
    assert read(tmp_path, text) == Settings(
        official_model="adaptive",
        alerts={"challengers": "monthly"},
        review={"longest_silence_days": 92},
        rules=rules,
        stress={"standard": True},
        models={"portfolio": {"kind": "adaptive", "basis": "holdings"}},
    )
    examples = read(tmp_path, re.sub(r"(?m)^# (?=\[|\w+ = )", "", text))
    assert (examples.backtest, examples.email.port) == (Settings().backtest, 587)


def test_init_keeps_existing_settings_and_wrong_ones_exit_with_2(site):
    site.cli("init")
    assert "[models.hs]" in (site.home / "riskmon.toml").read_text()
    site.configure("level = 1")
    assert "Traceback" not in site.cli("run", expect=2).err
