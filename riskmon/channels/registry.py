"""The channels, and the routing of each recipient's copy to one of them."""

import logging
import re
import uuid
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from pkgutil import resolve_name

from riskmon.alerts.records import Outgoing
from riskmon.basics.files import replacing
from riskmon.basics.logs import redact
from riskmon.basics.wording import printable
from riskmon.channels.interface import Channel, ChannelError, Delivery, Message, Reply
from riskmon.channels.plain import plain_message
from riskmon.settings.workspace import Workspace

log = logging.getLogger(__name__)

# Classes under `riskmon.channels`. A copy goes to the first that takes its recipient.
CHANNELS = (
    "chat:Chat",
    "smtp:Smtp",
    "registry:Files",  # takes every one
)


class Files(Channel):
    """Writes every copy that no other channel takes to mail/, as an .eml file."""

    def takes(self, recipient: str) -> bool:
        return True

    def send(self, recipients: Sequence[str], message: Message) -> dict[str, Reply]:
        home, name = self.workspace.home, Path("mail", f"{message.name}.eml")
        try:
            (home / name.parent).mkdir(exist_ok=True)
            with replacing(home / name, 0o600 if message.private else 0o666) as file:
                file.write(message.body)
        except OSError as error:
            raise ChannelError(
                f"Mail cannot be written to {home / name.parent}: {error.strerror}."
            ) from None
        return dict.fromkeys(recipients, Reply(Delivery.WRITTEN, str(name), path=home / name))


class Channels:
    """All of a workspace's channels as one. Close it after use."""

    def __init__(self, workspace: Workspace) -> None:
        self._channels: list[Channel] = [
            resolve_name(f"riskmon.channels.{name}")(workspace) for name in CHANNELS
        ]

    def versions_of(self, digest: Outgoing) -> list[Outgoing]:
        return [version for channel in self._channels for version in channel.versions_of(digest)]

    def send(self, recipients: Sequence[str], message: Message) -> dict[str, Reply]:
        """A reply for each recipient, safe to store and log. No channel's fault is raised."""
        replies: dict[str, Reply] = {}
        for channel in self._channels:
            if own := [name for name in recipients if name not in replies and channel.takes(name)]:
                replies |= _attempt(channel, own, message)
        return {
            name: replace(
                reply, detail=_clean(reply.detail), error=reply.error and _clean(reply.error)
            )
            for name, reply in replies.items()
        }

    def keep_alive(self) -> None:
        for channel in self._channels:
            try:
                channel.keep_alive()
            except ChannelError as error:
                log.warning("The login for sending mail could not be renewed: %s.", error)

    def close(self) -> None:
        for channel in self._channels:
            channel.close()


def send_text(workspace: Workspace, recipient: str, subject: str, text: str) -> Reply:
    """Send at once, past the outbox: nothing is stored or tried again.

    A failure is the reply's `error`, from which the text's links have been taken out.
    """
    body = plain_message(workspace, [recipient], subject, text).body
    message = Message(f"{workspace.today()}-direct-{uuid.uuid4().hex[:8]}", body, private=True)
    with closing(Channels(workspace)) as channels:
        reply = channels.send([recipient], message)[recipient]
    links = re.findall(r"https?://[^/\s]+(\S+)", text)  # a spam filter may quote one
    error = reply.error and redact(reply.error, tokens=links)
    return replace(reply, detail=redact(reply.detail, tokens=links), error=error)


def _attempt(channel: Channel, recipients: list[str], message: Message) -> dict[str, Reply]:
    try:
        return channel.send(recipients, message)
    except ChannelError as error:
        problem = str(error)
    except Exception as error:  # it must not hold up the rest of the outbox
        channel.close()
        problem = f"The channel {type(channel).__name__.lower()} failed: {error!r}."
    return dict.fromkeys(recipients, Reply(Delivery.PENDING, problem, problem))


def _clean(text: str) -> str:
    return printable(redact(text))
