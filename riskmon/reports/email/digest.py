"""One reader's digest: as much of their news as fits an email, and all of it as a CSV file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from css_inline import inline

from riskmon.alerts.kind import SECTIONS, Account
from riskmon.alerts.records import Alert, News, Notice
from riskmon.basics.wording import level_name, one_line
from riskmon.reports import desk_paths
from riskmon.reports.email import entries, rows
from riskmon.reports.email.attachment import attachment
from riskmon.reports.email.entries import Entry
from riskmon.reports.email.envelope import Digest
from riskmon.reports.email.items import Item
from riskmon.reports.email.position import Position
from riskmon.reports.email.stories import RESTATED, Story, stories_of
from riskmon.reports.email.summary import Summary, summarize
from riskmon.reports.rendering import Templates
from riskmon.results import Evidence, Track
from riskmon.settings import Settings

# Gmail clips a message whose encoded HTML passes 102 KB.
HTML_BYTES = 80_000
# How many funds a table names, less at each try until the message fits.
_ALLOWANCES = (30, 20, 12, 6, 3, 1)
_MOST_CHALLENGERS = 20
_BRIEF_LINES = 6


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
    """Writes the digests of one run. Evidence is asked for only where it will be shown."""

    settings: Settings
    templates: Templates
    news: News
    evidence: Callable[[Sequence[Alert], bool], list[Evidence]]  # the flag: to be told in full
    falls: Callable[[Sequence[Notice]], Mapping[tuple[str, date], str]]
    complain: Callable[[str], None]
    _charts: dict[tuple[str | None, str | None, float | None], tuple[str, Track]] = field(
        default_factory=dict
    )

    def write(
        self, items: Sequence[Item], open_alerts: Sequence[Alert], position: Position, whole: bool
    ) -> Digest:
        """`whole` says that the reader follows every fund."""
        as_of, web = self.news.as_of, self.settings.web
        stories = stories_of(items, settings_changed=bool(self.news.changed_settings))
        exceedances = [_notice(item) for item in items if item.topic.section == "exceedances"]
        market = rows.market_days(exceedances, position.reporting)
        if market:
            stories = [
                replace(s, title="Market-wide fall") if s.topic.section == "exceedances" else s
                for s in stories
            ]
        falls = self.falls(exceedances[: _ALLOWANCES[0]])
        summary = summarize(as_of, stories, open_alerts, position)
        for allowance in _ALLOWANCES:
            sections = {key: Section(key, title) for key, title in SECTIONS.items()}
            charted: set[str] = set()
            for story in stories:
                section = sections[story.topic.section]
                if section.key == "exceedances":
                    section.rows = [
                        self._row(notice) | rows.exceedance_row(notice, falls, market, whole)
                        for notice in exceedances[:allowance]
                    ]
                    section.left_out = len(exceedances[allowance:])
                else:
                    self._tell(story, section, allowance, charted)
            context = {
                "as_of": as_of,
                "summary": summary,
                "position": position,
                "most": allowance,
                "sections": [s for s in sections.values() if s.cards or s.rows],
                "market": market,
                "official": self.settings.official,
                "desk": web.url if web else "",
                "fund_path": desk_paths.fund_path,
            }
            html = self.templates.render("digest.html", context, _inlined)
            if len(html.encode()) <= HTML_BYTES:
                break
        text = self.templates.render("digest.txt", context)
        cut = any(
            section.left_out or any(e.tabled for card in section.cards for e in card.entries)
            for section in sections.values()
        )
        table = attachment(items, as_of, self.settings) if cut else None
        return Digest(
            summary.subject, text, html, self._drawn(html), table, _brief(summary, position)
        )

    def _tell(self, story: Story, section: Section, allowance: int, charted: set[str]) -> None:
        if section.key == "challengers":
            alerts = [item.about for item in story.leads if isinstance(item.about, Alert)]
            shown = alerts[: min(allowance, _MOST_CHALLENGERS)]
            for alert, now in zip(shown, self.evidence(shown, False), strict=True):
                section.rows.append(self._row(alert) | rows.challenger_row(alert, now.backtest))
            section.left_out += len(alerts) - len(shown)
        elif story.topic is RESTATED:
            section.cards.append(Card("", "", [entries.restatement_of(story, self.news)]))
        elif story.tabled:
            accounts = [own for own, _ in self._accounts(story.leads[:allowance], False)]
            section.cards.append(Card("", "", [entries.table_of(story, accounts)]))
            section.left_out += len(story.parts[allowance:])
        else:
            told = self._accounts(story.leads, True)
            for part, (account, evidence) in zip(story.parts, told, strict=True):
                entry = entries.entry_of(part, account)
                if account.charted and evidence.track and isinstance(part[0].about, Alert):
                    entry = self._charted(entry, part[0].about, evidence.track, charted)
                card = Card(**self._row(part[0].about))
                card = next((c for c in section.cards if c.fund == card.fund != ""), card)
                if not card.entries:
                    section.cards.append(card)
                card.entries.append(entry)

    def _accounts(self, items: Sequence[Item], in_full: bool) -> list[tuple[Account, Evidence]]:
        alerts = [item.about for item in items if isinstance(item.about, Alert)]
        found = iter(self.evidence(alerts, in_full))
        accounts = []
        for item in items:
            evidence = next(found) if isinstance(item.about, Alert) else Evidence()
            try:
                account = entries.account_of(item, evidence, self.settings, self.news)
            except Exception as error:
                self.complain(f"{item.fund}: its item in the digest has no figures ({error!r}).")
                account = Account(one_line(f"Its figures could not be worded ({error!r})."))
            accounts.append((account, evidence))
        return accounts

    def _row(self, about: Alert | Notice) -> dict[str, Any]:
        if about.fund is None:
            return {"fund": "", "name": ""}
        name = self.settings.fund(about.fund).name or ""
        return {"fund": one_line(about.fund, 80), "name": one_line(name, 120)}

    def _charted(self, entry: Entry, alert: Alert, track: Track, charted: set[str]) -> Entry:
        """The entry with its series' chart, unless the message already shows that."""
        fresh = f"chart{len(self._charts)}.{self.news.as_of}@riskmon.invalid"
        track = track[-alert.facts.get("window", len(track)) :]
        cid, track = self._charts.setdefault((alert.fund, alert.model, alert.level), (fresh, track))
        if cid in charted:
            return entry
        charted.add(cid)
        caption = (
            f"Daily returns (bars), the {level_name(alert.level or 0)} VaR (line) and "
            f"exceedances (dots), {track.days[0]} to {track.days[-1]}."
        )
        return replace(entry, chart=cid, chart_caption=caption)

    def _drawn(self, html: str) -> dict[str, bytes]:
        charts = {}
        for (fund, _, _), (cid, track) in self._charts.items():
            if cid in html:
                from riskmon.reports.email.picture import draw_returns

                try:
                    charts[cid] = draw_returns(track)
                except Exception as error:
                    self.complain(f"{fund}: its chart could not be drawn ({error!r}).")
        return charts


def _notice(item: Item) -> Notice:
    assert isinstance(item.about, Notice)
    return item.about


def _brief(summary: Summary, position: Position) -> tuple[str, ...]:
    over = [f"{row.fund} uses {row.use} of its VaR limit" for row in position.over]
    lines = [f"{line.title}: {line.who}" for line in summary.lines]
    return summary.headline, *over[:_BRIEF_LINES], *lines[:_BRIEF_LINES]


def _inlined(html: str) -> str:
    page = inline(html, load_remote_stylesheets=False, keep_style_tags=False)
    return "\n".join(filter(None, map(str.strip, page.split("\n"))))
