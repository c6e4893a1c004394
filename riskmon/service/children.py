"""The scheduler's child processes: each run, and the desk.

A child reads the settings afresh, gives its memory back, and cannot stop the others.
"""

import ctypes
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from riskmon.basics import logs
from riskmon.settings.workspace import Workspace

log = logging.getLogger(__name__)

_LONGEST_PAUSE = 60.0  # seconds; a desk that lasted this long starts the pauses afresh
_GRACE = 5  # seconds; Docker kills what has not stopped after ten
_PR_SET_PDEATHSIG = 1


def run_in_child(
    home: Path, command: str, options: Sequence[str], stopping: Callable[[], bool]
) -> int:
    """The command's exit code. It is ended early, with its workers, once `stopping` says so."""
    child = subprocess.Popen(
        # -P: a file in the current folder must not stand in for a module.
        [sys.executable, "-P", "-m", "riskmon", command, f"--home={home}", *options],
        env=os.environ | {"RISKMON_LOG_FORMAT": logs.current_format().value},
        stdin=subprocess.DEVNULL,
        start_new_session=True,
        preexec_fn=_die_with_parent(),
    )
    try:
        while not stopping():
            with suppress(subprocess.TimeoutExpired):
                return child.wait(0.1)
    finally:
        for number in (signal.SIGTERM, signal.SIGKILL):
            if child.poll() is None:
                os.killpg(child.pid, number)
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_GRACE)
    return child.wait()


def _die_with_parent() -> Callable[[], int] | None:
    """A hook that makes Linux kill the child when its parent is killed; None elsewhere."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGKILL))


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
