"""Messages as .eml files in the workspace, for want of a mail server."""

from collections.abc import Sequence
from pathlib import Path

from riskmon.basics.files import replacing
from riskmon.channels.interface import Channel, ChannelError, Delivery, Message, Reply

FOLDER = "mail"


class Files(Channel):
    """Takes every copy that no other channel does."""

    def takes(self, recipient: str) -> bool:
        return True

    def send(self, recipients: Sequence[str], message: Message) -> dict[str, Reply]:
        home, name = self.workspace.home, Path(FOLDER, f"{message.name}.eml")
        try:
            (home / FOLDER).mkdir(exist_ok=True)
            with replacing(home / name, 0o600 if message.private else 0o666) as file:
                file.write(message.body)
        except OSError as error:
            raise ChannelError(
                f"Mail cannot be written to {home / FOLDER}: {error.strerror}."
            ) from None
        return dict.fromkeys(recipients, Reply(Delivery.WRITTEN, str(name), path=home / name))
