"""Small histories whose exceedances are known by construction, and ways to read the output."""

import email
import email.policy
import itertools
from datetime import date
from html.parser import HTMLParser
from pathlib import Path

import numpy as np

from riskmon.alerts.records import Alert, News, Reason, Severity
from riskmon.publishing.digest import compose
from riskmon.store.database import connect, snapshot
from tests.harness import business_days, navs_from

DAY = date(2021, 3, 1)
SETTINGS = """
levels = [0.99]
sources = []
[models.normal]
window = 40
[models.hs]
window = 40
[models.wide]
kind = "hs"
window = 100
min_history = 40
"""
DAYS = business_days(291)
BACKTEST = {"n": 250, "exceedances": 9, "n11": 0, "p_uc": 0.0014, "p_ind": 0.41, "p_cc": 0.0043}
LIMIT = {
    "regime": "ucits",
    "var": 0.25,
    "horizon_days": 20,
    "limit": 0.2,
    "use": 1.25,
    "benchmark": None,
    "benchmark_var": None,
}
HOSTILE = [
    "<script>alert(1)</script>",
    "\"'><img src=x onerror=alert(1)>",
    "two\r\nBcc: thief@example.com",
    "=1+1",
    "=?utf-8?q?a=0Ab?=",
    "../../up",
    "{{ 7 * 7 }}",
    "กองทุนเปิด",
    "صندوق النمو",
]
NINE = range(60, 280, 25)

_ids = itertools.count(1000)


def history(fund, losses=(), size=0.01):
    """290 returns that alternate between two sizes, of which 250 are judged.

    The normal model's 99% VaR stays between 2.3 and 3.5 sizes, so its exceedances are just the
    `losses`, of five sizes each. Return i falls on DAYS[i + 1].
    """
    returns = size * np.resize([1.0, -1.0], 290)
    returns[list(losses)] = -5 * size
    return navs_from(returns, fund)


def loss_dates(losses):
    return [str(DAYS[index + 1]) for index in losses]


def alert(kind="backtest", fund="A", facts=BACKTEST, **fields):
    defaults = {"severity": Severity.SERIOUS, "model": "normal", "level": 0.99, "opened_on": DAY}
    return Alert(id=next(_ids), kind=kind, fund=fund, facts=facts, **defaults | fields)


def composed(site, alerts=(), notices=()):
    """Each Outgoing with its parsed message. An alert without a reason is new."""
    told = tuple(a if isinstance(a, tuple) else (a, Reason.NEW) for a in alerts)
    with connect(site.workspace) as connection, snapshot(connection):
        messages = compose(connection, site.workspace, News(DAY, told, tuple(notices)))
    return [(m, email.message_from_bytes(m.body, policy=email.policy.default)) for m in messages]


def html_of(message):
    return message.get_body(("html",)).get_content()


class Page(HTMLParser):
    """Its elements, its visible text on one line, and its table rows as lists of cells."""

    def __init__(self, html):
        super().__init__()
        self.elements, self.rows, self._words, self._inside = [], [], [], None
        self._cell = False
        self.feed(html)
        self.text = " ".join("".join(self._words).split())
        self.rows = [[" ".join(cell.split()) for cell in row] for row in self.rows]

    @classmethod
    def at(cls, path):
        return cls(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        self._inside = tag
        if tag == "tr":
            self.rows.append([])
        elif tag in ("td", "th"):
            self.rows[-1].append("")
            self._cell = True

    def handle_endtag(self, tag):
        self._inside = None
        self._cell &= tag not in ("td", "th")

    def handle_data(self, data):
        if self._inside not in ("style", "script", "title"):
            self._words.append(data)
            if self._cell:
                self.rows[-1][-1] += data

    def values(self, attribute):
        return [attributes[attribute] for _, attributes in self.elements if attribute in attributes]

    def count(self, name):
        return sum(tag == name for tag, _ in self.elements)

    def row(self, first):
        return next(row for row in self.rows if row and row[0] == first)


def annex_of(path):
    """A period report without the board paper in front, whose rows name the same funds."""
    html = Path(path).read_text(encoding="utf-8")
    return Page(html[: html.index('<section id="board">')] + html[html.index('<h2 id="annex">') :])
