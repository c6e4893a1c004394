"""Listening for the desk's requests."""

import logging
import socket
import threading
from collections.abc import Callable

import uvicorn

from riskmon.errors import RiskmonError
from riskmon.settings.workspace import Workspace
from riskmon.web.app import create_app
from riskmon.web.desk import web_settings
from riskmon.web.pages.funds import warm_up

log = logging.getLogger(__name__)


def serve_desk(workspace: Workspace, when_listening: Callable[[], None]) -> None:
    """Serve until the process is told to stop."""
    web = web_settings(workspace)
    family = socket.AF_INET6 if ":" in web.host else socket.AF_INET
    try:
        listener = socket.create_server((web.host, web.port), family=family)
    except OSError as error:
        raise RiskmonError(
            f"The desk cannot listen on {web.host}, port {web.port}: {error.strerror}. "
            "Stop what uses that port, or change `host` or `port` under [web]."
        ) from None
    with listener:
        server = desk_server(workspace)
        log.info("The desk listens on %s, port %d. Links lead to %s", web.host, web.port, web.url)
        when_listening()
        threading.Thread(target=warm_up).start()
        server.run([listener])


def desk_server(workspace: Workspace) -> uvicorn.Server:
    config = uvicorn.Config(
        create_app(workspace),
        access_log=False,  # a sign-in link's token is part of its address
        log_config=None,
        proxy_headers=False,  # access.py must see the true peer
        server_header=False,
        lifespan="off",
        ws="none",
        timeout_graceful_shutdown=5,
    )
    return uvicorn.Server(config)
