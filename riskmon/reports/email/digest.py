"""One reader's digest: as much of their news as fits an email, and all of it as a CSV file."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import partial
from typing import Any, Protocol

from css_inline import inline

from riskmon.alerts.commands import Remedy
from riskmon.alerts.kind import SECTIONS, Account
from riskmon.alerts.records import Alert, Notice, Reason
from riskmon.basics.wording import level_name, one_line
from riskmon.reports import desk_paths
from riskmon.reports.charts.standard import returns_chart
from riskmon.reports.email import entries
from riskmon.reports.email.attachment import attachment
from riskmon.reports.email.entries import Entry
from riskmon.reports.email.envelope import Digest
from riskmon.reports.email.items import Item, Scope, grouped, share_a_table
from riskmon.reports.email.summary import Summary, size_remark, summarize
from riskmon.reports.email.today import Today, day_charts, is_on_limit
from riskmon.reports.rendering import Templates
from riskmon.results import Circumstances, Evidence, Loss, Track
from riskmon.settings import Settings

# Gmail clips a message whose encoded HTML passes 102 KB.
HTML_BYTES = 80_000
# How many funds a table names, less at each try until the message fits.
_ALLOWANCES = (30, 20, 12, 6, 3, 1)
_MOST_CHALLENGERS = 20
_BRIEF_LINES = 6
_MARKET_FUNDS, _MARKET_SHARE = 5, 0.15  # a day on which so many exceed has one cause
_PICTURED = 4  # funds beyond their VaR or their limit, from which the day gets a picture
_ORDINARY = Circumstances()


class Figures(Protocol):
    """What a digest reads from the database. It asks only for what it will show."""

    def evidence(self, alerts: Sequence[Alert], in_full: bool) -> list[Evidence]: ...

    def circumstances(
        self, exceedances: Sequence[Notice]
    ) -> Mapping[tuple[str, date], Circumstances]: ...

    def today(
        self, scope: Scope, open_alerts: Sequence[Alert], told: set[int]
    ) -> tuple[Today, list[Loss]]: ...

    def failed(self, what: str, error: Exception) -> None: ...


@dataclass(frozen=True)
class Card:
    """One fund's entries in one section, or with no fund, an entry about several."""

    fund: str
    name: str
    entries: list[Entry] = field(default_factory=list)


@dataclass
class Section:
    key: str
    title: str
    cards: list[Card] = field(default_factory=list)
    rows: list[dict[str, Any]] = field(default_factory=list)
    left_out: int = 0


@dataclass(frozen=True)
class DigestWriter:
    """Writes the digests of one run."""

    settings: Settings
    templates: Templates
    as_of: date
    figures: Figures
    _pictures: dict[object, tuple[str, bytes]] = field(default_factory=dict)  # Content-ID and PNG

    def write(self, items: Sequence[Item], open_alerts: Sequence[Alert], scope: Scope) -> Digest:
        settings = self.settings
        exceedances = [
            item.about
            for item in items
            if isinstance(item.about, Notice) and item.about.kind == "exceedance"
        ]
        read = self.figures.circumstances(exceedances[: _ALLOWANCES[0]]) if exceedances else {}

        def known(about: Alert | Notice) -> Circumstances:
            day = about.date if isinstance(about, Notice) and about.kind == "exceedance" else None
            return read.get((about.fund or "", day or date.min), _ORDINARY)

        items = [replace(i, undoes=True) if known(i.about).undoes else i for i in items]
        groups = grouped(items)
        # A breach that only goes on is a row of the table of limits, and has no entry.
        going_on = [item for g in groups for item in g if item.reason == Reason.CONTINUING]
        entered = [group for group in groups if group[0].reason != Reason.CONTINUING]
        told = {alert.id for group in entered for item in group for alert in item.alerts}
        today, losses = self.figures.today(scope, open_alerts, told)
        today = self._with_doubts(today, going_on)
        market = _market_days(exceedances, today.reporting)
        one_day = [own for own in exceedances if not (known(own).span or known(own).undoes)]
        rows = [
            self._row(notice)
            | entries.exceedance_row(notice, known(notice), notice.date in market, scope is None)
            for notice in exceedances[: _ALLOWANCES[0]]
        ]
        summary = summarize(settings, self.as_of, groups, open_alerts, today, market)
        breached = {item.fund for item in items if any(map(is_on_limit, item.alerts))}
        busy = max(len({own.fund for own in exceedances}), len(breached)) >= _PICTURED
        parts = day_charts(settings, losses, today) if busy else []
        unanswered = [a for a in today.waiting_alerts if is_on_limit(a) and a.id not in told]
        context = {
            "as_of": self.as_of,
            "summary": summary,
            "position": today,
            "day_chart": self._picture(scope, "The day", lambda: parts) if parts else "",
            "market": market,
            "size_remark": size_remark(settings, one_day),
            "official": settings.official,
            "desk": settings.web.url if settings.web else "",
            "fund_path": desk_paths.fund_path,
        }
        for allowance in _ALLOWANCES:
            sections = {key: Section(key, title) for key, title in SECTIONS.items()}
            sections["exceedances"].rows = rows[:allowance]
            sections["exceedances"].left_out = len(exceedances[allowance:])
            for group in entered:
                self._tell(group, sections[group[0].topic.section], allowance)
            shown = [section for section in sections.values() if section.cards or section.rows]
            shown.sort(key=lambda section: section.key != summary.first_section)
            listed = {row.code for row in [r for r in today.limits if not r.told][:allowance]}
            waits = entries.acknowledging([alert for alert in unanswered if alert.fund in listed])
            context |= {"most": allowance, "sections": shown, "acknowledge_breaches": waits}
            html = self.templates.render("digest.html", context, _inlined)
            if len(html.encode()) <= HTML_BYTES:
                break
        cut = len(going_on) > allowance or any(
            section.left_out or any(e.tabled for card in section.cards for e in card.entries)
            for section in shown
        )
        return Digest(
            summary.subject,
            self.templates.render("digest.txt", context),
            html,
            {cid: png for cid, png in self._pictures.values() if cid and cid in html},
            attachment(items, self.as_of, settings) if cut else None,
            _brief(summary, today),
        )

    def _with_doubts(self, today: Today, going_on: Sequence[Item]) -> Today:
        alerts = [item.alerts[0] for item in going_on[: _ALLOWANCES[0]]]
        found = zip(alerts, self.figures.evidence(alerts, False), strict=True)
        doubts = {alert.fund: evidence.doubt for alert, evidence in found}
        rows = [replace(row, remark=doubts.get(row.code, "")) for row in today.limits]
        return replace(today, limits=rows)

    def _tell(self, group: Sequence[Item], section: Section, allowance: int) -> None:
        if section.key == "challengers":
            alerts = [item.alerts[0] for item in group]
            shown = alerts[: min(allowance, _MOST_CHALLENGERS)]
            for alert, now in zip(shown, self.figures.evidence(shown, False), strict=True):
                section.rows.append(self._row(alert) | entries.challenger_row(alert, now.backtest))
            section.left_out += len(alerts) - len(shown)
        elif section.key == "exceedances":
            return
        elif group[0].summed_up:
            section.cards.append(Card("", "", [entries.restatement_of(group)]))
        elif share_a_table(group):
            accounts, _, remedies = zip(*self._accounts(group[:allowance], False), strict=True)
            section.cards.append(Card("", "", [entries.table_of(group, accounts, remedies[0])]))
            section.left_out += len(group[allowance:])
        else:
            told = self._accounts(group, True)
            for item, (account, evidence, offered) in zip(group, told, strict=True):
                entry = entries.entry_of(item, account, offered)
                card = Card(**self._row(item.about))
                card = next((c for c in section.cards if c.fund == card.fund != ""), card)
                if account.charted and evidence.track:
                    charted = self._charted(entry, item.alerts[0], evidence.track)
                    entry = entry if charted.chart in [e.chart for e in card.entries] else charted
                if not card.entries:
                    section.cards.append(card)
                card.entries.append(entry)

    def _accounts(
        self, items: Sequence[Item], in_full: bool
    ) -> list[tuple[Account, Evidence, Sequence[Remedy | str]]]:
        found = iter(self.figures.evidence([a for item in items for a in item.alerts[:1]], in_full))
        accounts: list[tuple[Account, Evidence, Sequence[Remedy | str]]] = []
        for item in items:
            evidence = next(found) if item.alerts else Evidence()
            try:
                account = entries.account_of(item, evidence, self.settings, self.as_of)
                offered = entries.remedies(item, self.settings, self.as_of)
            except Exception as error:
                self.figures.failed(f"The item of {item.fund}", error)
                account = Account(one_line(f"Its figures could not be worded ({error!r})."))
                offered = []
            accounts.append((account, evidence, offered))
        return accounts

    def _row(self, about: Alert | Notice) -> dict[str, Any]:
        if about.fund is None:
            return {"fund": "", "name": ""}
        name = self.settings.fund(about.fund).name or ""
        return {"fund": one_line(about.fund, 80), "name": one_line(name, 120)}

    def _charted(self, entry: Entry, alert: Alert, track: Track) -> Entry:
        track = track[-alert.facts.get("window", len(track)) :]
        series, chart = (alert.fund, alert.model, alert.level), partial(returns_chart, track)
        caption = (
            f"Daily returns (bars), the {level_name(alert.level or 0)} VaR (line) and "
            f"exceedances (dots), {track.days[0]} to {track.days[-1]}."
        )
        cid = self._picture(series, f"The chart of {alert.fund}", lambda: [chart()])
        return replace(entry, chart=cid, chart_caption=caption)

    def _picture(self, key: object, what: str, parts: Callable[[], Sequence[Any]]) -> str:
        """The Content-ID of a picture that is drawn once for all readers; "" if that fails."""
        if key not in self._pictures:
            from riskmon.reports.charts.picture import png

            cid = f"chart{len(self._pictures)}.{self.as_of}@riskmon.invalid"
            try:
                self._pictures[key] = cid, png(*parts())
            except Exception as error:
                self.figures.failed(what, error)
                self._pictures[key] = "", b""
        return self._pictures[key][0]


def _market_days(exceedances: Sequence[Notice], reporting: int) -> dict[date, int]:
    """The days on which many of the `reporting` funds exceeded their VaR, and how many."""
    funds = Counter(day for _, day in {(notice.fund, notice.date) for notice in exceedances})
    least = max(_MARKET_FUNDS, _MARKET_SHARE * reporting)
    return {day: funds[day] for day in sorted(filter(None, funds)) if funds[day] >= least}


def _brief(summary: Summary, today: Today) -> tuple[str, ...]:
    over = [f"{row.name or row.fund} uses {row.use} of its VaR limit" for row in today.over]
    lines = [f"{line.title}: {line.who}" for line in summary.lines]
    return summary.headline, *over[:_BRIEF_LINES], *lines[:_BRIEF_LINES]


def _inlined(html: str) -> str:
    page = inline(html, load_remote_stylesheets=False, keep_style_tags=False)
    return "\n".join(filter(None, map(str.strip, page.split("\n"))))
