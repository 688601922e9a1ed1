"""The ways in which a run ends early: errors, put into one message, and signals."""

from __future__ import annotations

import os
import signal
import threading
import traceback
from typing import Any

from sdexp.errors import SdexpError

# A shell reports a process that a signal ended as this plus the signal's number.
_SIGNAL_EXIT_BASE = 128


def explain(error: BaseException) -> str:
    """One message for any error. With HYDRA_FULL_ERROR=1 the traceback is printed too."""
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        traceback.print_exception(error)
    if isinstance(error, SdexpError):
        return str(error)
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    if isinstance(error, MemoryError):
        return "out of memory; try fewer workers, or a smaller sample"
    return f"{type(error).__name__}: {error} (set HYDRA_FULL_ERROR=1 to see where it was raised)"


class Interruption:
    """Within this context SIGTERM acts like Ctrl-C, and both work in a background process too.

    After a KeyboardInterrupt, `exit_status` tells which of the two it was.
    """

    def __init__(self) -> None:
        self.exit_status = _SIGNAL_EXIT_BASE + signal.SIGINT
        self._earlier_handlers: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Interruption:
        if threading.current_thread() is threading.main_thread():  # no other thread may set a handler
            for kind in (signal.SIGINT, signal.SIGTERM):
                self._earlier_handlers[kind] = signal.signal(kind, self._interrupt)
        return self

    def __exit__(self, *exception: object) -> None:
        for kind, handler in self._earlier_handlers.items():
            signal.signal(kind, handler)

    def _interrupt(self, number: int, frame: object) -> None:
        self.exit_status = _SIGNAL_EXIT_BASE + number
        raise KeyboardInterrupt
