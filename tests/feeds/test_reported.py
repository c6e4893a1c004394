"""Small files, with invented figures, in the shapes of publishers' files and of bug reports."""

import csv
from pathlib import Path

import pytest

from tests.harness import QUICK, text_of

FOLDER = Path(__file__).parent / "reported"
ZONES = {"utcshift-a.csv": "Europe/Berlin", "epochlocal-a.csv": "Asia/Shanghai"}
GAIN_DAY = "SELECT * FROM v_nav WHERE date = '2025-11-13'"


def test_each_file_stores_its_expected_navs(site):
    cases = list(csv.DictReader((FOLDER / "expected.csv").read_text().splitlines()))
    assert len(cases) == 22
    for case in cases:
        path, zone = FOLDER / case["file"], ZONES.get(case["file"])
        if zone:
            assert "--timezone" in site.cli("ingest", path, expect=1).err
        said = site.cli("ingest", path, *(("--timezone", zone) if zone else ())).out
        assert "0 corrected" in said
        stored = site.sql("SELECT * FROM v_nav WHERE fund = %s", case["fund"])
        assert len(stored) == int(case["rows"]), path.name
        assert [
            (row["nav"], row["distribution"]) for row in stored if str(row["date"]) == case["date"]
        ] == [(float(case["nav"]), float(case["distribution"] or 0))], path.name


def test_a_return_that_may_count_a_gain_twice_is_suspect_until_the_traded_prices_come(site):
    site.configure(QUICK + '[[sources]]\nkind = "folder"\nsettle_seconds = 0\nfund = "F"')
    adjusted = (FOLDER / "double-counted-gain.csv").read_text()
    dropped = site.home / "inbox" / "prices.csv"
    dropped.parent.mkdir()
    for _ in range(2):
        dropped.write_text(adjusted)
        site.run("2025-11-21")
    assert [(row["return"], row["status"]) for row in site.sql(GAIN_DAY)] == [(None, "held")]
    (message,) = site.messages()
    assert "suspect on 2025-11-13" in text_of(message)
    assert "auto_adjust=False" in text_of(message)
    site.cli("verify")

    traded = [("Date", "Close", "Adj Close", "Dividends", "Stock Splits", "Capital Gains")]
    for day, *_, close, _, paid, _, gain in csv.reader(adjusted.splitlines()[1:]):
        undone = 50.5 / 32.4802 if day < "2025-11-13" else 1
        traded.append((day, f"{float(close) * undone:.4f}", close, paid, "0", gain))
    dropped.write_text("".join(",".join(row) + "\n" for row in traded))
    site.run("2025-11-21")
    assert site.sql(GAIN_DAY)[0]["return"] == pytest.approx(-0.0059, abs=1e-4)
    site.cli("verify")


def test_a_suspect_gain_is_warned_of_and_can_be_accepted(site):
    said = site.cli("ingest", FOLDER / "double-counted-gain.csv", "--fund", "F")
    assert "auto_adjust=False" in said.err
    site.cli("adjust", "F", "2025-11-13", "--accept", "--note", "checked")
    assert site.sql(GAIN_DAY)[0]["return"] == pytest.approx(40.2 / 32.4802 - 1)


def test_each_file_of_holdings_prices_or_forecasts_stores_what_is_expected(site):
    site.configure(QUICK + '[models.engine]\nkind = "external"')
    folder = FOLDER.with_name("reported_holdings")
    queries = {
        "holdings": "security AS key, weight AS value FROM v_holding WHERE NOT replaced AND fund =",
        "ingest": "'' AS key, nav AS value, distribution FROM v_nav WHERE fund =",
        "prices": "security AS key, price AS value FROM v_price WHERE '' =",
        "forecasts": "level::text AS key, var AS value FROM v_external_forecast WHERE fund =",
    }
    cases = list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))
    assert len(cases) == 19
    for case in cases:
        command, fund, count = case["command"], case["fund"], int(case["rows"])
        flags = [*["--fund", fund] * bool(fund), *["--model", "engine"] * (command == "forecasts")]
        before = site.value("SELECT count(*) FROM nav")
        said = site.cli(command, folder / case["file"], *flags, expect=0 if count else 1)
        if not count:
            assert "20 days" in said.err
            continue
        stored = site.sql(f"SELECT date::text, {queries[command]} %s", fund)
        assert (site.value("SELECT count(*) FROM nav") - before or len(stored)) == count, case[
            "file"
        ]
        column, key = (
            ("distribution", "") if case["key"] == "distribution" else ("value", case["key"])
        )
        found = [row[column] for row in stored if (row["date"], row["key"]) == (case["date"], key)]
        assert found == [pytest.approx(float(case["value"]))], case["file"]
