"""Telling an outside monitor that a run went well, so that it notices when none does."""

import logging

from riskmon.settings.workspace import Workspace

log = logging.getLogger(__name__)

TIMEOUT = 10


def beat(workspace: Workspace) -> None:
    """Call RISKMON_HEARTBEAT_URL if it is set. A failure is a warning, and never shows the URL."""
    url = workspace.environment.heartbeat_url
    if url is None:
        return
    import httpx

    try:
        with httpx.stream(
            "GET", url.get_secret_value(), timeout=TIMEOUT, follow_redirects=True
        ) as response:
            problem = None if response.is_success else f"HTTP status {response.status_code}"
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, OSError) as error:
        problem = type(error).__name__
    if problem:
        log.warning("The call to RISKMON_HEARTBEAT_URL failed: %s.", problem)
