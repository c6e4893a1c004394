"""Who did something, and why."""

import re
from dataclasses import dataclass

from riskmon.basics.wording import one_line
from riskmon.errors import UsageError

LONGEST_NAME = 254  # characters; no email address is longer
LONGEST_NOTE = 4_000

_UNSTORABLE = re.compile("[\x00\ud800-\udfff]")


@dataclass(frozen=True)
class Signature:
    """`signed_in` says that the desk vouches for the author; otherwise the name was typed."""

    author: str
    note: str
    signed_in: bool = False
    approved_by: str | None = None  # the second approver, once one has agreed

    def __post_init__(self) -> None:
        check_text("name", self.author, LONGEST_NAME)
        check_text("note", self.note, LONGEST_NOTE)

    def account_of(self, deed: str) -> str:
        """A sentence for the mail: who did this, who agreed, and the note."""
        who = f"{one_line(self.author, 80)} ({'signed in' if self.signed_in else 'name as typed'})"
        agreed = f", approved by {one_line(self.approved_by, 80)}" if self.approved_by else ""
        return f'{who} {deed}{agreed}, with the note "{one_line(self.note, 500)}".'


def check_text(what: str, text: str, longest: int) -> None:
    if not text.strip():
        raise UsageError(f"The {what} is empty. The record needs one.")
    if len(text) > longest:
        raise UsageError(f"The {what} has {len(text):,} characters. Shorten it to {longest:,}.")
    if _UNSTORABLE.search(text):
        raise UsageError(f"The {what} holds bytes that are not text. Type it again.")
