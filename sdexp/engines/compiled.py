"""The one way that kernels are compiled."""

from collections.abc import Callable
from typing import Any

import numba


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and cache on disk wherever there is a place to write.

    Kernels allocate nothing, so Numba's reference counting is switched off: counting the arrays of a
    workspace on every inner call costs more than a pivot does.
    """
    options: dict[str, Any] = {
        "_nrt": False,
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract"},
    }
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(**options)(function)
