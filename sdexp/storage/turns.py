"""Processes that take turns, so that only the first does a piece of work that all of them need."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_POLL_SECONDS = 0.05
_POLLS = 1200  # a process that keeps its turn for longer may have been suspended


@contextmanager
def in_turn(lock: Path) -> Iterator[None]:
    """Wait until no other process is in this block. Where files cannot be locked, each goes ahead."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                file = stack.enter_context(lock.open("ab"))
                for _ in range(_POLLS):
                    with suppress(BlockingIOError):
                        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(_POLL_SECONDS)
        yield
