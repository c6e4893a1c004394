"""OAuth2 tokens for the mail server.

A refresh token lapses: Microsoft's after 90 days. Each use brings a new one, which is kept in a
file that only its owner can read, and never in the database or its backups.
"""

import hashlib
import logging
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from riskmon.basics.files import replacing
from riskmon.basics.logs import redact
from riskmon.channels.interface import ChannelError
from riskmon.settings.workspace import Workspace

log = logging.getLogger(__name__)

TOKEN_FILE = ".smtp-refresh-token"
_RENEWED_AFTER = 7 * 86_400  # seconds


def access_token(workspace: Workspace, trust: ssl.SSLContext) -> str:
    """Fetch an access token, by the newest refresh token or else by client credentials.

    Raises ChannelError.
    """
    given = workspace.environment.smtp_refresh_token
    if not given:
        return str(_ask(workspace, trust, None)["access_token"])
    first, kept = given.get_secret_value(), _kept_token(workspace)
    try:
        answer = _ask(workspace, trust, used := kept or first)
    except _Refused as refusal:
        if kept in (None, first):
            raise
        try:
            answer = _ask(workspace, trust, used := first)
        except _Refused:
            raise refusal from None
    _keep(workspace, str(answer.get("refresh_token") or used))
    return str(answer["access_token"])


def renew_if_old(workspace: Workspace, trust: Callable[[], ssl.SSLContext]) -> None:
    """Use the refresh token once a week, so that it outlasts months without mail."""
    if workspace.environment.smtp_refresh_token and not (
        _kept_token(workspace) and time.time() < _file(workspace).stat().st_mtime + _RENEWED_AFTER
    ):
        access_token(workspace, trust())


class _Refused(ChannelError):
    """The token server answered, but with no token."""


def _ask(workspace: Workspace, trust: ssl.SSLContext, refresh_token: str | None) -> dict[str, Any]:
    """The token server's answer, which holds an access token."""
    import httpx

    email, secret = workspace.settings.email, workspace.environment.smtp_client_secret
    assert email.oauth
    if not (secret or refresh_token):
        raise ChannelError(
            "email.oauth needs RISKMON_SMTP_CLIENT_SECRET or RISKMON_SMTP_REFRESH_TOKEN"
        )
    form = {
        "grant_type": "refresh_token" if refresh_token else "client_credentials",
        "client_id": email.oauth.client_id,
        "client_secret": secret and secret.get_secret_value(),
        "refresh_token": refresh_token,
        "scope": email.oauth.scope,
    }
    try:
        response = httpx.post(
            email.oauth.token_url,
            data={name: value for name, value in form.items() if value},
            timeout=email.timeout,
            verify=trust,
            trust_env=email.oauth.token_url.startswith("https:"),  # no proxy may see it in clear
        )
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        cause = str(error) or type(error).__name__
        raise ChannelError(
            f"the token server did not answer ({cause}). Check email.oauth.token_url"
        ) from None
    try:
        answer = dict(response.json())
    except (ValueError, TypeError):
        answer = {}
    token = answer.get("access_token")
    if response.is_success and token and isinstance(token, str):
        return answer
    said = [str(answer[key]) for key in ("error", "error_description") if key in answer]
    words = " ".join(": ".join([f"HTTP status {response.status_code}", *said]).split())
    raise _Refused(
        f"the token server gave no token ({redact(words, tokens=[refresh_token or ''])}). "
        "Check email.oauth and its secrets"
    )


def _file(workspace: Workspace) -> Path:
    return workspace.home / TOKEN_FILE


def _origin(workspace: Workspace) -> str:
    """Marks a kept token with what it came from, so that a new token or server replaces it."""
    oauth, given = workspace.settings.email.oauth, workspace.environment.smtp_refresh_token
    assert oauth and given
    parts = oauth.token_url, oauth.client_id, given.get_secret_value()
    return hashlib.sha256(ascii(parts).encode()).hexdigest()


def _kept_token(workspace: Workspace) -> str | None:
    with suppress(OSError, ValueError):
        origin, token = _file(workspace).read_text(encoding="utf-8").split()
        if origin == _origin(workspace):
            return token
    return None


def _keep(workspace: Workspace, token: str) -> None:
    try:
        with replacing(_file(workspace), 0o600) as file:
            file.write(f"{_origin(workspace)}\n{token}\n".encode())
    except OSError as error:
        log.warning(
            "%s cannot be written (%s), so mail will stop when RISKMON_SMTP_REFRESH_TOKEN expires.",
            _file(workspace),
            error.strerror,
        )
