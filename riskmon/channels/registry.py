"""The channels, and the routing of each recipient's copy to one of them."""

from collections.abc import Sequence
from dataclasses import replace
from pkgutil import resolve_name

from riskmon.alerts.records import Outgoing
from riskmon.basics.logs import redact
from riskmon.basics.wording import printable
from riskmon.channels.interface import Channel, ChannelError, Delivery, Message, Reply
from riskmon.settings.workspace import Workspace

# Classes under `riskmon.channels`. A copy goes to the first that takes its recipient.
CHANNELS = (
    "chat:Chat",
    "smtp:Smtp",
    "files:Files",  # takes every one
)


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

    def close(self) -> None:
        for channel in self._channels:
            channel.close()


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
