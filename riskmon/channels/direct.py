"""Sending at once, past the outbox: nothing is stored, and nothing is tried again."""

import re
import uuid
from contextlib import closing
from dataclasses import replace

from riskmon.basics.logs import without_traces
from riskmon.channels.interface import Message, Reply
from riskmon.channels.plain import plain_message
from riskmon.channels.registry import Channels
from riskmon.settings.workspace import Workspace


def send_text(workspace: Workspace, recipient: str, subject: str, text: str) -> Reply:
    """A failure is the reply's `error`, from which the text's links have been taken out."""
    body = plain_message(workspace, [recipient], subject, text).body
    message = Message(f"{workspace.today()}-direct-{uuid.uuid4().hex[:8]}", body, private=True)
    with closing(Channels(workspace)) as channels:
        reply = channels.send([recipient], message)[recipient]
    links = re.findall(r"https?://[^/\s]+(\S+)", text)  # a spam filter may quote one
    error = reply.error and without_traces(reply.error, links)
    return replace(reply, detail=without_traces(reply.detail, links), error=error)
