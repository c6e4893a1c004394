"""The log and the progress bar on standard error, and keeping secrets out of the log."""

import json
import logging
import os
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from enum import StrEnum
from urllib.parse import quote, quote_plus, unquote

HIDDEN = "***"

_SECRET_NAME = re.compile(r"RISKMON_\w*(PASSWORD|TOKEN|SECRET|KEY)|PGPASSWORD")
_USER_INFO = re.compile(r"(?<=://)[^\s/]+(?=@)")
_PASSWORD_FIELD = re.compile(r"(?i)(password ?= ?)('(?:\\.|[^'])*'|[^\s&]+)")
_SHORT = 8


class LogFormat(StrEnum):
    TEXT = "text"
    TIMED = "timed"
    JSON = "json"


class _Lines(logging.Formatter):
    def __init__(self, form: LogFormat) -> None:
        timed = "%(asctime)s %(message)s" if form is LogFormat.TIMED else None
        super().__init__(timed, "%Y-%m-%d %H:%M:%S%z")
        self.form = form

    def format(self, record: logging.LogRecord) -> str:
        line = redact(super().format(record))
        if self.form is not LogFormat.JSON:
            return line
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": line,
        }
        return json.dumps(entry)


def configure(form: LogFormat = LogFormat.TEXT) -> None:
    """Send the "riskmon" logger to the present standard error."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Lines(form))
    logger = logging.getLogger("riskmon")
    logger.handlers = [handler]
    logger.setLevel(logging.INFO)
    logger.propagate = False


def current_format() -> LogFormat:
    formatters = (handler.formatter for handler in logging.getLogger("riskmon").handlers)
    return next((each.form for each in formatters if isinstance(each, _Lines)), LogFormat.TEXT)


def redact(text: str, known: Iterable[str] = (), *, tokens: Iterable[str] = ()) -> str:
    """The text without the environment's secrets, and without the user and password of any URL.

    `known` are further secrets, hidden where whole or cut short by "...". `tokens` are random
    ones, which a server may quote in part: any word that holds a piece of one is hidden.
    """
    patterns = {secret: re.escape(secret) for secret in _secrets()}
    for secret, pattern in patterns.items():
        if len(secret) < _SHORT:  # hiding it inside other words would wreck the text and betray it
            patterns[secret] = rf"(?<![A-Za-z0-9]){pattern}(?![A-Za-z0-9])"
    for secret in filter(None, known):
        patterns[secret] = rf"{re.escape(secret)}|{re.escape(secret[:6])}\S*?(?=\.\.\.)"
    for secret in sorted(patterns, key=len, reverse=True):
        text = re.sub(patterns[secret], HIDDEN, text)
    pieces = {
        token[start : start + _SHORT]
        for token in filter(None, tokens)
        for start in range(max(len(token) - _SHORT, 0) + 1)
    }
    if pieces:
        text = re.sub(r"\S+", lambda m: HIDDEN if any(p in m[0] for p in pieces) else m[0], text)
    return _PASSWORD_FIELD.sub(rf"\1{HIDDEN}", _USER_INFO.sub(HIDDEN, text))


def _secrets() -> set[str]:
    environment = {name.upper(): value for name, value in os.environ.items()}
    found = {value for name, value in environment.items() if _SECRET_NAME.fullmatch(name)}
    database = environment.get("RISKMON_DATABASE_URL", "")
    found.update(value.strip("'") for _, value in _PASSWORD_FIELD.findall(database))
    if login := re.match(r"[^/]*//[^:/]*:(.*)@", database, re.DOTALL):
        # After an unescaped @, the rest of the password shows up in errors as the host's name.
        found.update((login[1], *login[1].split("@")))
    for name in ("RISKMON_HEARTBEAT_URL", "RISKMON_CHAT_URL"):
        for url in environment.get(name, "").split():
            tokens = re.split(r"[/?&=]", url)[3:]
            found.update((url, *(token for token in tokens if len(token) >= 2 * _SHORT)))
    found.update([unquote(secret) for secret in found])
    found.discard("riskmon")  # hiding it in every suggested command would only give it away
    spellings = (
        (secret, repr(secret)[1:-1], quote(raw, safe=""), quote_plus(raw))
        for secret in found
        for raw in [os.fsencode(secret)]
    )
    return {spelling for group in spellings for spelling in group if spelling.strip()}


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[[], None]]:
    """Show a progress bar if standard error is a terminal. Call what it yields after each step."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)
