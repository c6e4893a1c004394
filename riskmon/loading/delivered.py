"""Storing what a source delivers. Nobody watches, so what a command would print becomes notices."""

from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Connection

from riskmon.alerts.records import Notice
from riskmon.feeds.forecasts.read import ForecastTable
from riskmon.feeds.sources.delivery import Contents
from riskmon.feeds.sources.settings import FileSource, Source
from riskmon.feeds.table import HoldingsTable, NavTable
from riskmon.loading import load_news
from riskmon.loading.forecasts import ingest_forecasts
from riskmon.loading.holdings import ingest_holdings
from riskmon.loading.ingest import NOUNS, Ingested, ingest_navs
from riskmon.settings import Settings
from riskmon.store.alerting import notices
from riskmon.store.forecasts import fund_state
from riskmon.store.inputs.assets import Kind
from riskmon.store.inputs.loads import Origin

_KINDS: dict[str, Kind] = {"navs": "fund", "prices": "security", "factors": "factor"}


@dataclass(frozen=True)
class Delivered:
    noun: str
    ingested: Ingested
    understood: tuple[str, ...]


def store_delivered(
    connection: Connection, source: Source, contents: Contents, origin: Origin, settings: Settings
) -> list[Delivered]:
    """Store a source's file in the caller's transaction. A RiskmonError refuses the file."""
    if isinstance(contents, ForecastTable):
        model = getattr(source, "model", "")
        forecasts = ingest_forecasts(connection, model, contents, origin, settings)
        return [Delivered("forecast", forecasts, contents.understood)]
    if not isinstance(contents, NavTable):
        return [_store_holdings(connection, source, contents, origin)]
    kind = _KINDS[source.delivers]
    stored = ingest_navs(connection, [contents], origin, settings.data, kind, source.replace)
    news = _cautions(connection, source, contents, origin.name, stored)
    expected = settings.funds.keys() | set(getattr(source, "schemes", ()))
    unexpected = [code for code in stored.newcomers if code not in expected]
    if unexpected and kind == "fund" and fund_state.any_processed(connection):
        news.append(load_news.new_funds(origin.name, contents, unexpected, stored.look_alikes))
    notices.add(connection, news)
    return [Delivered(NOUNS[kind], stored, contents.understood)]


def _store_holdings(
    connection: Connection, source: Source, tables: Mapping[str, HoldingsTable], origin: Origin
) -> Delivered:
    stored = ingest_holdings(connection, tables, origin)
    doubts = load_news.holdings_doubts(origin.name, tables)
    topic = f"holdings of {source.label}"
    for fund in notices.first_time(connection, topic, doubts, lambda fund: fund in tables):
        notices.add(connection, [Notice("data", fund, None, {"text": doubts[fund]})])
    understood = (text for table in tables.values() for text in table.understood)
    return Delivered("holding", stored, tuple(dict.fromkeys(understood)))


def _cautions(
    connection: Connection, source: Source, table: NavTable, file: str, stored: Ingested
) -> list[Notice]:
    news = [stored.doubt] if stored.doubt else []
    for code, days in stored.newly_suspect.items():
        text = f"{file}: {load_news.suspect_returns(code, days)}"
        fund = code if source.delivers == "navs" else None
        news.append(Notice("unchecked_return", fund, None, {"text": text}))
    if plans := notices.first_time(connection, "payout plans told", table.payout_plans):
        fund = plans[0] if len(plans) == 1 else None
        news.append(Notice("payout_plan", fund, None, {"text": load_news.payout_plans(plans)}))
    # The columns of AMFI's own reports are known, and no setting could choose among them.
    left_out = table.left_out if isinstance(source, FileSource) else ()
    if columns := notices.first_time(connection, f"columns told of {source.label}", left_out):
        texts = load_news.columns_left_out(file, columns)
        news += [Notice("columns_left_out", None, None, {"text": text}) for text in texts]
    return news
