"""Market factors: their layouts, their settings and their storage."""

import datetime

import pytest
from pydantic import ValidationError

from riskmon.feeds.options import ReadOptions
from riskmon.feeds.reader import read_factors
from riskmon.settings.factors import FactorSettings
from riskmon.store.database import connect_to_change
from riskmon.store.inputs import factors
from tests.feeds.reading import TODAY, issues, refusal, rows
from tests.harness import QUICK
from tests.real_data import real_file

DAY = "2024-03-28"


def read(text, **options):
    data = text.encode() if isinstance(text, str) else text
    return read_factors(data, "spx.csv", ReadOptions(**options), TODAY)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"factor,date,value\nDE2Y,{DAY},-0.7\nJP2Y,{DAY},0\n", {"DE2Y": -0.7, "JP2Y": 0}),
        (f"Date;Series;Rate\n28.03.2024;DE2Y;-0,7%\n{DAY};X;\n", {"DE2Y": -0.7}),
        (f"observation_date,DGS10\n{DAY},4.2\n2024-03-29,\n", {"DGS10": 4.2}),
        (f"DATE,DGS2,VIXCLS\n{DAY},4.59,13.01\n2024-03-29,.,.\n", {"DGS2": 4.59, "VIXCLS": 13.01}),
        ('Date,"1.5 Month","10 Yr"\n03/28/2024,5.4,4.2\n', {"UST1.5M": 5.4, "UST10Y": 4.2}),
        (f"Date,USD,JPY,CYP,\n{DAY},1.08,163.45,N/A,\n", {"EURUSD": 1.08, "EURJPY": 163.45}),
        ("Date, USD, JPY, \n28 March 2024, 1.08, 163.45, \n", {"EURUSD": 1.08, "EURJPY": 163.45}),
        (f"KEY,FREQ,TIME_PERIOD,OBS_VALUE\nYC.10Y,B,{DAY},2.3\n", {"YC.10Y": 2.3}),
        (f"Date,Open,Close,Volume\n{DAY},5248,5254.35,9\n", {"spx": 5254.35}),
    ],
)
def test_layouts(text, expected):
    table = read(text)
    assert sorted(rows(table)) == sorted((name, DAY, value) for name, value in expected.items())
    assert not table.issues


def test_a_lone_series_can_be_named_and_bad_values_are_reported():
    table = read(f"DATE,DGS10\n{DAY},4.2\n2024-03-27,4.1\n2024-03-26,high\n", fund="US10")
    assert (table.codes, issues(table)) == (("US10",), [("US10", "2024-03-26", "unreadable", 4)])
    assert "no numbers" in refusal(f"factor,date,value\nA,{DAY},high\n", read)


@pytest.mark.parametrize(
    ("file", "name", "day", "value"),
    [
        ("fred-DGS10.csv", "DGS10", "1962-01-03", 4.03),
        ("treasury-daily-rates-2000.csv", "UST30Y", "2000-12-28", 5.44),
        ("ecb-eurofxref-hist.csv", "EURGBP", "2025-05-09", 0.8477),
    ],
)
def test_publishers_files(file, name, day, value):
    table = read(real_file(f"data/markets/{file}").read_bytes())
    assert (name, day, value) in rows(table)
    assert not table.issues


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"kind": "yield", "currency": "USD"}, "needs years"),
        ({"kind": "fx", "currency": "usd", "base": "USD"}, "different"),
        ({"kind": "price", "unit": "bp"}, "takes no unit"),
    ],
)
def test_settings_give_what_the_kind_needs(keys, cause):
    with pytest.raises(ValidationError, match=cause):
        FactorSettings(**keys)


def test_factors_are_stored_corrected_and_queued_as_navs_are(site):
    site.configure(
        QUICK + '[factors.DE2Y]\nkind = "yield"\ncurrency = "EUR"\nyears = 2\n'
        '[[sources]]\nkind = "folder"\nsettle_seconds = 0\ndelivers = "factors"\n'
    )
    file = site.home / "file.csv"
    file.write_text("date,DE2Y,OTHER\n2024-03-27,0,1\n2024-03-28,-0.5,2\n")
    assert "no use is made of OTHER until" in site.cli("factors", file).err
    assert "4 already stored" in site.cli("factors", file).out
    (site.home / "inbox").mkdir()
    (site.home / "inbox" / "late.csv").write_text("date,DE2Y\n2024-03-26,0.25\n2024-03-28,-0.75\n")
    site.run(DAY)
    revised = site.sql("SELECT factor, old_value, new_value FROM v_factor_revision")
    assert [[*row.values()] for row in revised] == [["DE2Y", -0.5, -0.75]]
    assert site.value("SELECT count(DISTINCT source) FROM v_factor") == 2
    assert site.value("SELECT count(*) FROM nav_return") == 0
    with connect_to_change(site.workspace) as connection:
        ((name, read),) = factors.read_factors(connection, site.workspace.settings.factors).items()
    assert (name, read.years, read.values.tolist()) == ("DE2Y", 2, [0.0025, 0, -0.0075])

    file.write_text("date,ticker,weight\n2024-03-01,A,1\n")
    site.cli("holdings", file, "--fund", "F")
    file.write_text("date,DE2Y\n2024-03-27,0.01\n")
    site.cli("factors", file)
    assert site.value("SELECT max(since) FROM pending") == datetime.date(2024, 3, 27)
