"""The NAVs of Indian schemes, from AMFI's reports or from mfapi.in."""

import datetime
import re
from collections.abc import Collection, Iterator

import numpy as np

from riskmon.errors import InputError, RiskmonError
from riskmon.feeds.faults import NoRowsError, listed
from riskmon.feeds.options import ReadOptions
from riskmon.feeds.reader import read_navs
from riskmon.feeds.sources.delivery import Delivery, PullContext, failure
from riskmon.feeds.sources.settings import AmfiSource, MfapiSource, public_url
from riskmon.feeds.sources.web import Web, connected
from riskmon.feeds.table import NavTable

Gap = tuple[datetime.date, datetime.date]  # both ends included

_DAY = datetime.timedelta(1)
_PIECE = datetime.timedelta(90)  # the most that one history report may span
_OPTIONS = ReadOptions(decimal=".")
_NO_DATA = re.compile(rb"no\s+data\s+(was\s+)?found", re.IGNORECASE)
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def pull_amfi(source: AmfiSource, context: PullContext) -> Iterator[Delivery]:
    """AMFI's daily report of all schemes, after the history reports that fill any gap before it."""
    base = source.base_url.rstrip("/")
    name = f"{public_url(base)}/spages/NAVAll.txt"
    known = context.last_nav(source.schemes)
    with connected(source, base, {}, context) as web:
        data = web.get(f"{base}/spages/NAVAll.txt", name)
        try:
            table = read_navs(data, name, _OPTIONS, context.today, keep=frozenset(source.schemes))
        except NoRowsError:
            yield _unlisted(name, source.schemes)
            return
        newest = dict(zip(table.row_codes(), table.date.tolist(), strict=True))
        unknown_since = context.as_of - datetime.timedelta(source.history_days)
        gaps = {
            scheme: (known[scheme] + _DAY if scheme in known else unknown_since, date - _DAY)
            for scheme, date in newest.items()
        }
        for piece, schemes in _pieces(gaps):
            history = _history(web, base, piece, schemes, context.today)
            if history:
                yield history
            if history and history.error:
                table = _without_open_gaps(table, gaps, piece[0])
                break
    yield Delivery.of(name, table, data)
    listed = {*newest, *(issue.fund for issue in table.issues), *known}
    if unlisted := [scheme for scheme in source.schemes if scheme not in listed]:
        yield _unlisted(name, unlisted)


def _unlisted(name: str, schemes: Collection[str]) -> Delivery:
    return Delivery(
        f"{name} (schemes)",
        error=f"{name} does not list {', '.join(schemes)}. Check the source's schemes.",
    )


def _pieces(gaps: dict[str, Gap]) -> Iterator[tuple[Gap, set[str]]]:
    """Spans of at most 90 days that cover all gaps, oldest first, with the schemes in each."""
    while gaps := {scheme: gap for scheme, gap in gaps.items() if gap[0] <= gap[1]}:
        start = min(first for first, _ in gaps.values())
        schemes = {scheme for scheme, (first, _) in gaps.items() if first < start + _PIECE}
        end = min(start + _PIECE - _DAY, max(gaps[scheme][1] for scheme in schemes))
        yield (start, end), schemes
        gaps = {scheme: (max(first, end + _DAY), last) for scheme, (first, last) in gaps.items()}


def _history(
    web: Web, base: str, piece: Gap, schemes: set[str], today: datetime.date
) -> Delivery | None:
    start, end = (f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year}" for day in piece)
    report = f"{base}/DownloadNAVHistoryReport_Po.aspx"
    name = f"{public_url(report)} for {piece[0]} to {piece[1]}"
    try:
        data = web.get(f"{report}?frmdt={start}&todt={end}", name, _NO_DATA.search)
        return Delivery.of(name, read_navs(data, name, _OPTIONS, today, keep=schemes), data)
    except NoRowsError:
        return None
    except InputError as error:
        return Delivery(name, error=str(error))


def _without_open_gaps(table: NavTable, gaps: dict[str, Gap], failed: datetime.date) -> NavTable:
    """The table without the schemes whose history from `failed` on is still missing.

    Their newest NAV would hide the gap from the next run, and pass for one day's move.
    """
    is_open = [max(gaps[code][0], failed) <= gaps[code][1] for code in table.codes]
    return table.only(~np.array(is_open, np.bool_)[table.fund])


_OVERLAP = datetime.timedelta(7)  # published NAVs get revised
_BEGINNING = datetime.date(1990, 1, 1)


def pull_mfapi(source: MfapiSource, context: PullContext) -> Iterator[Delivery]:
    """One reply for each scheme, from a week before its last stored NAV."""
    base = source.base_url.rstrip("/")
    known = context.last_nav(source.schemes)
    with connected(source, base, {}, context) as web:
        for scheme in source.schemes:
            start = min(known[scheme], context.as_of) - _OVERLAP if scheme in known else _BEGINNING
            url = f"{base}/mf/{scheme}?startDate={start}&endDate={context.as_of}"
            name = public_url(url)
            try:
                delivery = _mfapi_reply(web.get(url, name), name, scheme, context.today)
            except NoRowsError:
                if scheme in known:
                    continue
                error = f"{name}: there is no NAV for scheme {scheme}. Check the source's schemes."
                delivery = Delivery(name, error=error)
            except Exception as refusal:
                if isinstance(refusal, RiskmonError) and not isinstance(refusal, InputError):
                    raise
                delivery = Delivery(name, error=failure(name, refusal))
            yield delivery


def _mfapi_reply(data: bytes, name: str, scheme: str, today: datetime.date) -> Delivery:
    options = ReadOptions(fund=scheme, date_format="%d-%m-%Y", decimal=".")
    table = read_navs(data, name, options, today)
    if table.codes not in ((), (scheme,)):
        raise InputError(f"{name}: the reply is about {listed(table.codes)}. Check the address.")
    return Delivery.of(name, table, data)
