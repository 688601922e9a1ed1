"""The ways in which a run ends early: errors, put into one message, and signals."""

from __future__ import annotations

import os
import signal
import threading
import traceback
from typing import Any

from sdexp.errors import SdexpError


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
    """Within this context SIGTERM acts like Ctrl-C, and both work in a background job too."""

    def __init__(self) -> None:
        self.exit_status = 128 + signal.SIGINT
        self._before: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Interruption:
        if threading.current_thread() is threading.main_thread():
            self._before = {kind: signal.signal(kind, self._stop) for kind in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *exception: object) -> None:
        for kind, handler in self._before.items():
            signal.signal(kind, handler)

    def _stop(self, number: int, frame: object) -> None:
        self.exit_status = 128 + number
        raise KeyboardInterrupt
