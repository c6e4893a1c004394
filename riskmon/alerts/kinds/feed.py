"""A source that fails, or a file that is refused. The pull step opens and ends these.

The rule is the source's name. Facts: source, error, file (None when the whole source failed),
and once a file's is resolved, loaded (whether that file came again). For a dated URL also days
(those that fail) and, once an acknowledgement has ended the alert, waved.
"""

from riskmon.alerts.kind import Kind, Topic
from riskmon.alerts.records import Alert
from riskmon.basics.wording import listed, one_line
from riskmon.results import Evidence

_FAILED = Topic(
    140,
    "data",
    "NAV feed failed",
    "Have operations mend it. What it delivers is missing until then.",
    "Feed problem over",
)
_REFUSED = Topic(
    150,
    "data",
    "File refused",
    "If it holds NAVs, have operations mend it or the source's settings, and move it back "
    "out of the folder `refused`.",
    "The folder gives good files again",
)


class Feed(Kind):
    topics = {"": _FAILED}
    follows = True

    def topic(self, alert: Alert) -> Topic:
        return _REFUSED if alert.facts["file"] else _FAILED

    def describe(self, alert: Alert) -> str:
        facts = alert.facts
        source, error = one_line(facts["source"], 80), one_line(facts["error"]).rstrip(".")
        if facts.get("file"):
            error = error.removeprefix(one_line(facts["file"])).lstrip(":, ")
            return f"The file {one_line(facts['file'], 120)} from {source} was refused: {error}."
        text = f"The source {source} failed: {error}."
        if days := facts.get("days"):
            text += (
                f" Its other days still load. If nothing will come for {listed(days, 5)}, "
                "acknowledge this alert, at the desk or with `riskmon alerts ack`, and it ends."
            )
        return text

    def ended(self, alert: Alert, evidence: Evidence) -> str:
        if alert.facts.get("waved"):
            return f"It was acknowledged that nothing comes for {listed(alert.facts['days'], 5)}."
        if alert.facts.get("loaded") is False:
            return (
                f"Other files have been loaded, but not {one_line(alert.facts['file'], 120)}. "
                "If it held NAVs, check that they have come in another way."
            )
        return super().ended(alert, evidence)


KIND = Feed()
