"""`riskmon backtest --plot`, and the charts that it shares with the pages and the mail."""

import json
import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from riskmon.reports.charts.chart import Bars, Dots, RowChart, Rule, percent_scale
from riskmon.reports.charts.inline import inline_chart, sparkline
from riskmon.reports.charts.picture import svg
from riskmon.reports.charts.standard import limit_chart, models_chart
from tests.study.inputs import HITS, NAVS, RETURNS, VAR, vendor

MODELS = "--fund =A --model hs --model adaptive --window 100 --level 0.95 --brief --format json"
SVG = "{http://www.w3.org/2000/svg}"


def test_the_page_marks_the_days_on_which_a_pandas_quantile_is_exceeded(backtest, navs):
    flags = "--fund =A --model hs:quantile=linear --window 100 --level 0.95 --brief --plot a.html"
    assert backtest(navs, flags)[0] == 0
    hits = RETURNS[1:] < RETURNS[1:].rolling(100).quantile(0.05).shift()
    marked = re.findall(r"<title>(\S+): return", Path("a.html").read_text())
    assert marked == [f"{day:%F}" for day in hits.index[hits]] != []


def test_a_picture_has_each_models_line_and_exceedances(backtest, navs):
    rows = json.loads(backtest(navs, f"{MODELS} --plot a.svg")[1])
    picture = ElementTree.parse("a.svg")
    texts = {text.text for text in picture.iter(f"{SVG}text")}
    assert {"=A, 95% VaR", *(f"{row['model']} ({row['exceedances']})" for row in rows)} <= texts
    assert len([*picture.iter(f"{SVG}circle")]) == sum(1 + row["exceedances"] for row in rows)
    assert backtest(navs, f"{MODELS} --plot a.PNG")[0] == 0
    with Image.open("a.PNG") as image:
        colours = {"#{:02x}{:02x}{:02x}".format(*c) for _, c in image.convert("RGB").getcolors()}
    assert {ring.get("stroke") for ring in picture.iter(f"{SVG}circle")} <= colours


@pytest.mark.parametrize("flags", ["", "--return-unit percent --var-unit percent"])
def test_a_vendors_figures_are_percentages_only_if_their_unit_is_known(backtest, flags):
    file = vendor(100 * RETURNS, var=100 * VAR)
    assert backtest(file, f"--var-column var --level 0.95 --brief --plot a.html {flags}")[0] == 0
    marked = re.findall(r", VaR (\S+)</title>", Path("a.html").read_text())
    assert len(marked) == HITS and ("0.80%" if flags else "0.8") in marked


@pytest.mark.parametrize(
    ("target", "message"),
    [("a.pdf", "one of .html"), ("none/a.png", "folder that exists"), ("a.png", "too many")],
)
def test_a_plot_that_cannot_be_made_is_refused_before_the_work(backtest, target, message):
    funds = {f"F{number}": NAVS for number in range(13)}
    pd.concat(funds, names=["fund"]).rename("nav").to_csv("many.csv")
    code, out, notes = backtest("many.csv", f"--plot {target}")
    assert (code, out) == (2, "") and message in notes


def test_the_chart_escapes_names_and_breaks_a_line_where_there_is_no_forecast():
    days = np.arange(6).astype("datetime64[D]")
    returns, nan = np.array([0.01, -0.02, 0, -0.03, 0, 0.01]), np.nan
    var = {"none": np.full(6, nan), "<b>&": np.array([nan, 0.01, 0.01, nan, 0.01, nan])}
    chart = inline_chart(models_chart(days, returns, var, ["<b>&"]))
    assert "&lt;b&gt;&amp;" in chart and chart.count(" checked") == 1
    assert not re.search("<b>|style|script|nan", chart)
    _bars, first, second = re.findall(r'"none"><path d="([^"]*)"', chart)
    assert (re.findall(r"M(\d)", first), second) == (["1", "4"], "")
    assert re.findall(r"<title>(\S+):", chart) == ["1970-01-02"]


def test_rows_have_bars_in_proportion_in_a_page_and_in_a_picture():
    values = np.array([-0.02, 0.04, np.nan])
    layers = [Bars(values), Dots(-values / 2), Rule(0.03)]
    names, figures = ["<b>", "long " * 40, "C"], ["-2%", "4%", "unknown"]
    chart = RowChart("Losses", names, percent_scale(-0.02, 0.04), layers, figures)
    page = inline_chart(chart)
    (x1, first), (x2, second) = np.array(re.findall(r'x="(\S+)%" width="(\S+)%"', page), float)
    assert second == pytest.approx(2 * first, abs=0.2) and x1 + first == pytest.approx(x2, abs=0.2)
    assert "&lt;b&gt;" in page and "nan" not in page and page.count("<circle") == 2
    picture = ElementTree.fromstring(svg(chart, width=500))
    bars = [bar for bar in picture.iter(f"{SVG}polyline") if bar.get("stroke-width") == "12"]
    ends = np.array([re.split("[ ,]", bar.get("points")) for bar in bars], float)
    first, second = ends[:, 2] - ends[:, 0]
    assert second == pytest.approx(-2 * first, abs=0.3) and second > 0
    assert {"<b>", "unknown"} <= {text.text for text in picture.iter(f"{SVG}text")}


def test_a_sparkline_has_no_text_and_unknown_limit_use_is_a_gap():
    use = np.array([0.5, 0.9, np.nan, 1.2])
    chart = limit_chart(np.arange(4).astype("datetime64[D]"), use, 0.9, readable=True)
    assert chart.readings[2:] == ["1970-01-03: unknown", "1970-01-04: 120% of the limit"]
    small = sparkline(chart)
    assert re.findall(r"M(\d)", small) == ["0", "3"] and "<text" not in small
