"""What every kind of alert provides. The command line imports this, so it must stay light."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TYPE_CHECKING

from riskmon.alerts.commands import Remedy
from riskmon.alerts.records import Alert, Episode, Facts, Reason
from riskmon.basics.wording import printable

if TYPE_CHECKING:
    from riskmon.alerts.episodes import Changes
    from riskmon.alerts.watched import Watched
    from riskmon.results import Evidence
    from riskmon.settings import Settings

# In the digest's order.
SECTIONS = {
    "limits": "Limits",
    "models": "Official model",
    "exceedances": "New exceedances",
    "data": "Data problems",
    "reviews": "Changes made by reviewers",
    "restated": "Restated",
    "resolved": "Resolved",
    "challengers": "Challenger models",
}


@dataclass(frozen=True, eq=False)
class Topic:
    """One thing that can be wrong, as a reader meets it."""

    rank: int  # the lower the worse: under 100 serious, under 300 a warning
    section: str
    title: str
    advice: str = ""
    ending: str = ""  # the title once it is over
    yields_to: "Topic | None" = None  # a worse one, beside which this one says nothing more
    hovers: bool = False  # its end, and its return before that is told, wait for other news
    backs_off: bool = False  # each reminder comes twice as late as the one before
    advice_for_many: str = ""  # in the place of `advice` and the remedies, when funds share it
    unsilenced: bool = False  # no silence keeps it out of the mail
    house_only: bool = False  # told to `email.to`, and not to a fund's own recipients

    @property
    def tone(self) -> str:
        if self.section == "resolved":
            return "good"
        return "serious" if self.rank < 100 else "warning" if self.rank < 300 else "info"


@dataclass(frozen=True)
class Account:
    """The text of an open alert, with today's figures in place of those it opened with."""

    sentence: str
    details: tuple[tuple[str, str], ...] = ()  # label and text
    cause: str = ""  # a few words for the title
    charted: bool = False  # whether returns against VaR help to see it
    likely_cause: str | None = None  # of a breach: a key of `duties.CAUSES`
    essential: tuple[str, ...] = ()  # the labels of the details that a table of many funds keeps


class Kind:
    """A subclass sets `topics` and `describe`, and overrides what else it needs."""

    topics: Mapping[str, Topic]  # by rule; "" stands for any other
    follows = False  # observed at each run, so that its facts are the latest and not the first
    rests_on_var = False  # so a wrong NAV in the model's window may be its cause
    told_if_missed = False  # as every serious alert is, when it began and ended between two runs

    def watch(self, fund: "Watched", stored: Sequence[Alert]) -> "Changes | None":
        """The changes to a fund's `stored` alerts, for a kind that is found from NAVs alone."""
        return None

    def same_trouble(self, one: Episode, other: Episode) -> bool:
        """For two episodes of one fund and rule that overlap: whether the later one carries on the
        earlier, and so inherits its mail and reviews.
        """
        return True

    def topic(self, alert: Alert) -> Topic:
        return self.topics.get(alert.rule) or self.topics[""]

    def describe(self, alert: Alert) -> str:
        """One sentence from the stored facts."""
        raise NotImplementedError

    def today(self, alert: Alert, evidence: "Evidence", settings: "Settings") -> Account:
        return Account(self.describe(alert))

    def ended(self, alert: Alert, evidence: "Evidence") -> str:
        then = "Until then" if self.follows else f"When it opened on {alert.opened_on}"
        return f"Ended on {alert.resolved_on}. {then}: {self.describe(alert)}"

    def why_withdrawn(self, alert: Alert, settings: "Settings", today: date) -> str:
        if alert.model not in (None, settings.mandate(alert.fund or "", today).model):
            return f"{printable(alert.model or '')} is no longer the official model."
        return "On the figures as they now stand, it did not happen."

    def remedies(self, alert: Alert, settings: "Settings", today: date) -> Sequence[Remedy | str]:
        """The actions that would end the alert. A string is a command or setting to type."""
        return alert.remedies or [printable(line) for line in alert.facts.get("commands", ())]

    def differs(self, told: Facts, facts: Facts) -> bool:
        """Whether restated facts are so far from the announced ones that readers must hear."""
        return False

    def again(self, alert: Alert, limit: Facts | None) -> Reason | None:
        """The reason, if any, to mail an open alert again. `limit` is its fund's limit use."""
        return None


class OddNav(Kind):
    """A kind that is about one day's NAV, and stays open until somebody explains that NAV."""

    def same_trouble(self, one: Episode, other: Episode) -> bool:
        return one.opened_on == other.opened_on
