"""The signals that end a command."""

from __future__ import annotations

import signal
import threading
from typing import Any

# A shell reports a process that a signal ended as this plus the signal's number.
_SIGNAL_EXIT_BASE = 128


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
