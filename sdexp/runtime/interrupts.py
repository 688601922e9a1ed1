"""Ctrl-C that a library has swallowed.

Python drops an exception that is raised in a finaliser, in a callback from C, or in Cython code that declares
none. SciPy and Numba run such code, and Ctrl-C may fall within it.
"""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_AGAIN_SECONDS = 0.05  # by when the code that dropped it is over; if not, it is dropped and raised once more


def raise_in_thread(identifier: int, kind: type[BaseException]) -> None:
    """Have a thread raise an exception at its next line of Python."""
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(identifier), ctypes.py_object(kind))


@contextmanager
def no_interrupt_lost() -> Iterator[None]:
    """Within the block, a KeyboardInterrupt that Python drops is raised again a moment later."""
    if threading.current_thread() is not threading.main_thread():  # no other hears a signal
        yield
        return
    earlier_hook = sys.unraisablehook

    def hook(dropped: Any) -> None:
        if dropped.exc_type is not KeyboardInterrupt:
            earlier_hook(dropped)
            return
        again = threading.Timer(_AGAIN_SECONDS, raise_in_thread, (threading.get_ident(), KeyboardInterrupt))
        again.daemon = True
        again.start()

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = earlier_hook
