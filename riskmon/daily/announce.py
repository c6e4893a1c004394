"""Deciding what is news, and putting it in the outbox."""

from datetime import date

from riskmon.alerts.duties import awaiting_a_nav, reminders
from riskmon.alerts.policy import can_wait, choose_news
from riskmon.alerts.records import Facts, News
from riskmon.daily.context import RunContext
from riskmon.daily.deliver import queue
from riskmon.publishing import record
from riskmon.publishing.digest import compose
from riskmon.publishing.evidence import limit_facts
from riskmon.reports.email.items import funds_of, items_of
from riskmon.store import runs
from riskmon.store.alerting import alerts, notices, reviews

_LAST_DIGEST = "last digest"
_LAST_RUN = "last run announced"
_LAST_SUMMARY = "last weekly summary"
_WEEK, _MONTH = 7, 30


def announce(run: RunContext) -> list[str]:
    """Queue the digest, and name the funds in it, worst first.

    The messages and the marks that their alerts were told share one transaction, so a run that
    dies before it leaves the news to the next one, and none is told twice.
    """
    connection, today = run.connection, run.as_of
    with connection.begin():
        silences = reviews.silences(connection, today)
        last_run = int(runs.recall(connection, _LAST_RUN) or 0)
        rules, days = run.settings.alerts, _days_since_summary(run)
        info = days >= _WEEK if isinstance(rules.challengers, str) else rules.challengers
        candidates = alerts.possible_news(connection, last_run, info=info)
        limits: dict[str, Facts] = limit_facts(connection, date.max)
        told = choose_news(candidates, today, silences, rules, limits)
        duties = record.duties(connection, run.settings)
        notices.add(connection, [*reminders(duties, today, rules.repeat_days)])
        on_limits = alerts.of_kind(connection, "limit", date.max).values()
        notices.add(connection, [*awaiting_a_nav(on_limits, run.settings, today)])
        untold = notices.untold(connection)
        silenced = {key for key, n in untold.items() if any(s.covers(n, today) for s in silences)}
        heard = tuple(notice for key, notice in untold.items() if key not in silenced)
        longest_wait = _MONTH if rules.challengers == "monthly" else _WEEK
        if not heard and can_wait(told, rules) and days < longest_wait:
            told = []
        elif days >= _WEEK:
            runs.remember(connection, _LAST_SUMMARY, today.isoformat())
        news = News(today, tuple(told), heard, run.id)
        if told or heard or runs.recall(connection, _LAST_DIGEST) != today.isoformat():
            messages = compose(connection, run.workspace, news, run.problem)
            queue(connection, run.workspace, run.id, messages)
            runs.remember(connection, _LAST_DIGEST, today.isoformat())
            run.counts["messages"] += len(messages)
        alerts.mark_told(connection, [alert for alert, _ in told], today, limits)
        notices.mark_told(connection, untold, silenced, run.id)
        if not alerts.await_grading(connection):
            runs.remember(connection, _LAST_RUN, str(run.id))
    return funds_of(items_of(news))


def _days_since_summary(run: RunContext) -> int:
    """Since the news that can wait last went out, or else since the first run."""
    if last := runs.recall(run.connection, _LAST_SUMMARY):
        return (run.as_of - date.fromisoformat(last)).days
    runs.remember(run.connection, _LAST_SUMMARY, run.as_of.isoformat())
    return 0
