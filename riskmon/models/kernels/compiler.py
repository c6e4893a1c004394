"""The one way in which kernels are compiled."""

from pathlib import Path
from typing import Any, cast
from zlib import crc32

import numba

from riskmon.basics.compiling import Function, compiled

_SOURCES = crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
# No fastmath: reordered sums would make a stored figure depend on the processor's vector width.
_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk."""
    # numba checks only the function's own file, and would keep the old code of what it calls.
    function.__qualname__ += f"_{_SOURCES:08x}"
    return compiled(function, **_OPTIONS)


def inlined(function: Function) -> Function:
    """For a helper that only kernels call: it is compiled into each of them."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))
