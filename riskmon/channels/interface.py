"""What a channel is given, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from riskmon.alerts.records import Outgoing
from riskmon.errors import RiskmonError
from riskmon.settings.workspace import Workspace


class ChannelError(RiskmonError):
    """The channel takes nothing at present, whoever it is for. The message waits."""


class Delivery(StrEnum):
    """How far one recipient's copy has got, as in v_message.status."""

    SENT = "sent"
    WRITTEN = "written"
    PENDING = "pending"
    REFUSED = "refused"


@dataclass(frozen=True)
class Message:
    """What a channel is asked to send."""

    name: str  # unique, and fit for a file name
    body: bytes  # RFC 5322, whatever the channel
    private: bool = False  # for its recipient's eyes alone, as a sign-in link is


@dataclass(frozen=True)
class Reply:
    """What became of one recipient's copy."""

    delivery: Delivery
    detail: str  # the other side's own words, or a file's name
    error: str | None = None  # a whole sentence for the log, unless the copy was taken
    path: Path | None = None


class Channel(ABC):
    """A way for messages to leave. Making one must be cheap: connect in `send`."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace

    @abstractmethod
    def takes(self, recipient: str) -> bool:
        """Whether copies for this recipient are this channel's to deliver."""

    @abstractmethod
    def send(self, recipients: Sequence[str], message: Message) -> dict[str, Reply]:
        """A reply for each recipient. May raise ChannelError for all of them."""

    def versions_of(self, digest: Outgoing) -> list[Outgoing]:
        """Messages of this channel's own, which enter the outbox beside the digest."""
        return []

    def keep_alive(self) -> None:  # noqa: B027
        """Renew a login that would lapse unused. Every run calls it. May raise ChannelError."""

    def close(self) -> None:  # noqa: B027
        """Hang up, if there is a connection."""
