"""The earlier home of `send_text`."""

from riskmon.channels.registry import send_text as send_text
