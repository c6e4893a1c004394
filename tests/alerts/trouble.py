"""A small house on a real database, and what its next run tells."""

from tests.harness import navs_from, noise, text_of

SETTINGS = """
levels = [0.99]
sources = []
{top}
[models.normal]
window = 60
min_history = 40
[rules]
ucits_history = 40
{more}
"""


def settings(more="", top=""):
    return SETTINGS.format(more=more, top=top)


def calm(count, fund="A", size=0.01, start="2020-01-01"):
    """Swings that never reach a VaR and never repeat a NAV."""
    swings = [size * (-1) ** day for day in range(count)]
    return navs_from(swings + noise(count, sigma=size / 50), fund, start)


def scaled(rows, factor):
    return [(fund, day, round(nav * factor, 6)) for fund, day, nav in rows]


def told(site, rows=(), as_of=None, expect=0):
    """Load the rows, run, and give the subjects and text of the new messages on one line."""
    before = len(site.messages())
    if rows:
        site.ingest(rows)
    site.run(as_of, expect=expect)
    return " ".join(f"{m['Subject']} {text_of(m)}" for m in site.messages()[before:])


def open_alerts(site):
    found = site.sql("SELECT kind, rule, severity FROM v_alert WHERE resolved_on IS NULL")
    return {(row["rule"] or row["kind"], row["severity"]) for row in found}


def alert_id(site, name):
    return site.value("SELECT max(id) FROM v_alert WHERE %s IN (kind, rule)", name)


def acknowledge(site, name):
    site.cli("alerts", "ack", alert_id(site, name), "--by", "desk", "--note", "seen")


def a_week_passes(site):
    """So that the next run sends the news that waits for other mail."""
    site.sql("UPDATE memo SET value = value::date - 7 WHERE key = 'last weekly summary'")
