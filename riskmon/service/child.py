"""A command as a child process, which reads the settings afresh and gives its memory back."""

import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from riskmon.basics import logs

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
    """Covers a parent that is killed outright. Only Linux can."""
    if sys.platform != "linux":
        return None
    return partial(ctypes.CDLL(None).prctl, _PR_SET_PDEATHSIG, int(signal.SIGKILL))
