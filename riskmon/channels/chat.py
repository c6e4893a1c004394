"""The digest's headline and top items, posted to Teams, Slack and the like through Apprise."""

import email
import email.policy
import logging
import re
from collections.abc import Sequence
from dataclasses import replace

from riskmon.alerts.records import Outgoing
from riskmon.basics.wording import printable
from riskmon.channels.interface import Channel, Delivery, Message, Reply
from riskmon.channels.plain import plain_message
from riskmon.settings.workspace import Workspace

_LONGEST_POST = 1900  # characters; Discord, the strictest service, takes 2,000
_LONGEST_LINE = 400
_TRY_LATER = ("408", "423", "425", "429")  # any other 4xx would be given again
_MORE = "The digest has the rest."
# Where a mention or a disguised link would begin. Apprise escapes some, for some services.
_MARKUP = re.compile(r"<(?=[!@#]|at>|\w+[:/])|@(?=\w)|\](?=[(\[:])|\{(?=\{)", re.IGNORECASE)
_ZERO_WIDTH_SPACE = "\u200b"


def rooms(workspace: Workspace) -> dict[str, str]:
    """Each URL of RISKMON_CHAT_URL by the name that stands for it in the outbox: chat, chat 2."""
    given = workspace.environment.chat_url
    urls = given.get_secret_value().split() if given else []
    return {"chat" if n == 1 else f"chat {n}": url for n, url in enumerate(urls, 1)}


class Chat(Channel):
    """Posts a digest's brief to each room of RISKMON_CHAT_URL."""

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._urls = rooms(workspace)
        self._failed: dict[str, Reply] = {}  # so that a room is waited on once, and keeps its order

    def takes(self, recipient: str) -> bool:
        return re.fullmatch(r"chat( \d+)?", recipient) is not None

    def versions_of(self, digest: Outgoing) -> list[Outgoing]:
        if not (self._urls and digest.brief):
            return []
        post = plain_message(self.workspace, list(self._urls), "Chat post", _post(digest.brief))
        return [replace(post, subject=digest.subject)]

    def send(self, recipients: Sequence[str], message: Message) -> dict[str, Reply]:
        parsed = email.message_from_bytes(message.body, policy=email.policy.default)
        text = "\n".join(parsed.get_content().splitlines())
        return {room: self._failed.get(room) or self._send_to(room, text) for room in recipients}

    def _send_to(self, room: str, text: str) -> Reply:
        if room not in self._urls:
            problem = f"A post was dropped: RISKMON_CHAT_URL no longer has a URL for {room}."
            return Reply(Delivery.REFUSED, problem, problem)
        safe = _MARKUP.sub(rf"\g<0>{_ZERO_WIDTH_SPACE}", text)
        delivery, cause = _notify(self._urls[room], safe)
        if delivery is Delivery.SENT:
            return Reply(delivery, "posted")
        problem = f"The post to {room} failed: {cause}."
        reply = Reply(delivery, problem, problem)
        return self._failed.setdefault(room, reply) if delivery is Delivery.PENDING else reply


def _post(lines: Sequence[str]) -> str:
    """The lines as one post, cut to fit. Blank lines keep Markdown from joining them."""
    kept: list[str] = []
    for line in map(printable, filter(None, lines)):
        short = line if len(line) <= _LONGEST_LINE else line[: _LONGEST_LINE - 1] + "…"
        if len("\n\n".join([*kept, short, _MORE])) > _LONGEST_POST:
            return "\n\n".join([*kept, _MORE])
        kept.append(short)
    return "\n\n".join(kept)


def _notify(url: str, text: str) -> tuple[Delivery, str]:
    """What became of the post, and why. Not in Apprise's words, which can hold parts of the URL."""
    try:
        import apprise
    except ImportError:
        return Delivery.PENDING, "chat needs the extra of that name: pip install '.[chat]'"
    services = apprise.Apprise(asset=apprise.AppriseAsset(app_id="riskmon", async_mode=False))
    if not services.add(url):
        return Delivery.PENDING, "Apprise does not know its URL in RISKMON_CHAT_URL"
    result = services.notify(text, body_format="text", log_level=logging.WARNING)
    if result:
        return Delivery.SENT, ""
    status = re.search(r"error=(\d{3})\b", " ".join(entry.message for entry in result.logs()))
    cause = f"HTTP status {status[1]}" if status else "the service could not be reached, or said no"
    if status and status[1].startswith("4") and status[1] not in _TRY_LATER:
        return Delivery.REFUSED, f"{cause}. Check RISKMON_CHAT_URL"
    return Delivery.PENDING, f"{cause}. If that lasts, check RISKMON_CHAT_URL"
