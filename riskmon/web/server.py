"""Listening for the desk's requests."""

import logging
import socket
from collections.abc import Callable

import uvicorn

from riskmon.errors import RiskmonError
from riskmon.settings.workspace import Workspace
from riskmon.web.app import create_app
from riskmon.web.desk import web_settings

log = logging.getLogger(__name__)


def serve_desk(workspace: Workspace, when_listening: Callable[[], None]) -> None:
    """Serve until the process is told to stop."""
    web = web_settings(workspace)
    try:
        listener = listen(web.host, web.port)
    except OSError as error:
        raise RiskmonError(
            f"The desk cannot listen on {web.host}, port {web.port}: {error.strerror}. "
            "Stop what uses that port, or change `host` or `port` under [web]."
        ) from None
    # A signal that came while the event loop was being set up would leave it half made.
    with listener, (server := desk_server(workspace)).capture_signals():
        log.info("The desk listens on %s, port %d. Links lead to %s", web.host, web.port, web.url)
        when_listening()
        server.run([listener])


def listen(host: str, port: int) -> socket.socket:
    """A listening socket whose connections send at once. Raises OSError."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    listener = socket.create_server((host, port), family=family)
    # Else a reply's body waits some 40 ms for the browser to acknowledge its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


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
