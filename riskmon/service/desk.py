"""Keeping `riskmon web` running beside the scheduler, so that neither can stop the other."""

import logging
import threading
import time
from collections.abc import Callable

from riskmon.service.child import run_in_child
from riskmon.settings.workspace import Workspace

log = logging.getLogger(__name__)

_LONGEST_PAUSE = 60.0  # seconds; a desk that lasted this long starts the pauses afresh


class DeskKeeper(threading.Thread):
    """Starts the desk while the settings have [web], and again when it ends or moves."""

    def __init__(self, workspace: Callable[[], Workspace], stopping: Callable[[], bool]) -> None:
        super().__init__(name="desk")
        self._workspace = workspace
        self._stopping = stopping

    def run(self) -> None:
        pause = 0.5
        while not self._stopping():
            address = self._address()
            started = time.monotonic()
            if address and (trouble := self._serve(address)):
                lasted = time.monotonic() - started > _LONGEST_PAUSE
                pause = 1 if lasted else min(2 * pause, _LONGEST_PAUSE)
                log.error("The desk %s. Starting it again in %g s; runs go on.", trouble, pause)
                self._sleep(pause, address)
            elif not address:
                self._sleep(_LONGEST_PAUSE, address)

    def _address(self) -> tuple[str, int] | None:
        web = self._workspace().settings.web
        return (web.host, web.port) if web else None

    def _is_over(self, address: tuple[str, int] | None) -> bool:
        return self._stopping() or self._address() != address

    def _serve(self, address: tuple[str, int]) -> str | None:
        """What went wrong, or None if the desk was told to end."""
        try:
            code = run_in_child(self._workspace().home, "web", [], lambda: self._is_over(address))
        except OSError as error:
            return f"could not be started ({error.strerror})"
        return None if self._is_over(address) else f"ended with exit code {code}"

    def _sleep(self, seconds: float, address: tuple[str, int] | None) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline and not self._is_over(address):
            time.sleep(0.2)
