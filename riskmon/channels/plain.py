"""Messages of plain text, which need no template."""

from collections.abc import Sequence
from datetime import datetime
from email import policy
from email.message import EmailMessage
from email.utils import format_datetime, make_msgid, parseaddr

from riskmon.alerts.records import Outgoing
from riskmon.basics.wording import printable
from riskmon.settings.workspace import Workspace

_POLICY = policy.SMTP.clone(cte_type="7bit", max_line_length=998)  # a link stays on one line


def plain_message(
    workspace: Workspace, recipients: Sequence[str], subject: str, text: str
) -> Outgoing:
    """A text message from email.sender. The subject must be riskmon's words, not a user's."""
    settings = workspace.settings
    message_id = make_msgid(domain=parseaddr(settings.email.sender)[1].rpartition("@")[2])
    message = EmailMessage(_POLICY)
    message["From"] = settings.email.sender
    if addresses := [name for name in recipients if "@" in name]:
        message["To"] = ", ".join(addresses)
    message["Subject"] = printable(subject)
    message["Date"] = format_datetime(datetime.now(settings.schedule.zone))
    message["Message-ID"] = message_id
    message["Auto-Submitted"] = "auto-generated"
    fits = text.isascii() and all(len(line) <= 998 for line in text.splitlines())
    message.set_content(text, cte="7bit" if fits else "base64")
    return Outgoing(tuple(recipients), message_id, subject, message.as_bytes(), ())
