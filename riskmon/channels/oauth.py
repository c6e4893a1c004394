"""An OAuth2 access token for the mail server."""

import ssl

from riskmon.channels.interface import ChannelError
from riskmon.settings.operations import OAuthSettings
from riskmon.settings.workspace import Environment


def access_token(
    oauth: OAuthSettings, environment: Environment, trust: ssl.SSLContext, timeout: float
) -> str:
    """By the refresh token if there is one, else by client credentials. Raises ChannelError."""
    import httpx

    secrets = {
        "client_secret": environment.smtp_client_secret,
        "refresh_token": environment.smtp_refresh_token,
    }
    form = {name: secret.get_secret_value() for name, secret in secrets.items() if secret}
    if not form:
        raise ChannelError(
            "email.oauth needs RISKMON_SMTP_CLIENT_SECRET or RISKMON_SMTP_REFRESH_TOKEN"
        )
    form["grant_type"] = "refresh_token" if "refresh_token" in form else "client_credentials"
    form["client_id"] = oauth.client_id
    if oauth.scope:
        form["scope"] = oauth.scope
    try:
        response = httpx.post(
            oauth.token_url,
            data=form,
            timeout=timeout,
            verify=trust,
            trust_env=oauth.token_url.startswith("https:"),  # no proxy may see secrets in clear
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
        return token
    said = [str(answer[key]) for key in ("error", "error_description") if key in answer]
    words = " ".join(": ".join([f"HTTP status {response.status_code}", *said]).split())
    raise ChannelError(
        f"the token server gave no token ({words}). Check email.oauth and its secrets"
    )
