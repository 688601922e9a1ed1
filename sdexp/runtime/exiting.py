"""End the process safely while a thread may still be in native code."""

from __future__ import annotations

import atexit
import ctypes
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

_CPP_LIBRARIES = ("libstdc++.so.6", "libc++.1.dylib")
_SET_TERMINATE = "_ZSt13set_terminatePFvvE"  # std::set_terminate
_left_running: list[threading.Thread] = []


def leave_running(thread: threading.Thread) -> None:
    """Note a daemon thread that nobody waits for, and that may still be in native code when Python exits."""
    _left_running[:] = [*(each for each in _left_running if each.is_alive()), thread]


def _has_late_threads() -> bool:
    return any(thread.is_alive() for thread in _left_running)


def run_as_process(main: Callable[[], int]) -> NoReturn:
    """Exit with the status that `main` returns, whatever it has left running.

    A call that ends while Python is being taken apart can abort the process, even if it is parked. So while
    there is one, the process ends before that: right after the exit handlers that `main` has registered.
    """
    status = 1  # as for an exception

    @atexit.register
    def skip_finalisation() -> None:
        if _has_late_threads():
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError):  # it is broken, or closed
                    stream.flush()
            os._exit(status)

    status = main()
    raise SystemExit(status)


def _park_late_threads() -> None:
    """Keep a call that ends while Python exits from aborting the process.

    Python then unwinds the call's thread, which C++ bindings answer with `std::terminate`. So that is made to
    wait for the exit instead, as the threads of Python 3.14 do by themselves.
    """
    if not _has_late_threads():
        return
    for library in _CPP_LIBRARIES:
        with suppress(OSError, AttributeError):
            ctypes.CDLL(library)[_SET_TERMINATE](ctypes.CDLL(None).pause)


if sys.platform != "win32":  # which ends a thread without unwinding it
    atexit.register(_park_late_threads)
