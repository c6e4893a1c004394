"""Compiling with numba, and where the machine code is kept between runs."""

import os
import stat
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function, signature: Any = None, **options: Any) -> Function:
    """`numba.njit`, cached in a private folder if none of numba's own is writable."""

    def jit(*, keep: bool) -> Function:
        return cast(Function, numba.njit(signature, cache=keep, **options)(function))

    with suppress(RuntimeError):  # numba's way of saying that it found no folder
        return jit(keep=True)
    if folder := _private_folder():
        config: Any = numba.config
        usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
        try:
            with suppress(RuntimeError):
                return jit(keep=True)
        finally:
            config.CACHE_DIR = usual
    _warn_once()
    return jit(keep=False)


@cache
def _private_folder() -> Path | None:
    """A temporary folder that no other user can write or replace: what it holds is run as code."""
    try:
        folder = Path(tempfile.gettempdir(), f"riskmon-numba-{os.geteuid()}")
        with suppress(FileExistsError):
            folder.mkdir(mode=0o700)
        own, parent = folder.lstat(), folder.parent.stat()
    except OSError:
        return None
    private = stat.S_ISDIR(own.st_mode) and own.st_uid == os.geteuid() and not own.st_mode & 0o077
    shared_parent = parent.st_mode & 0o022 and not parent.st_mode & stat.S_ISVTX
    replaceable = shared_parent or parent.st_uid not in (0, os.geteuid())
    return folder if private and not replaceable else None


@cache
def _warn_once() -> None:
    warnings.warn(
        "riskmon has no safe folder for its compiled models, and so compiles them on every run. "
        "Set NUMBA_CACHE_DIR to a folder that only this user can write.",
        RuntimeWarning,
        stacklevel=1,
    )
