"""The hard deadline of a thread's work.

A `Clock` is a plan, which a loop consults between its steps. The deadline ends a step that outlasts the plan.
The driver sets one for each phase, a task carries it to its worker, and the engines check it between units of
work. Whoever holds something worth returning catches `OutOfTimeError`.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class OutOfTimeError(Exception):
    """The deadline has come. It is no `SdexpError`: it says nothing of the problem, and no user sees it."""


class _ThreadDeadline(threading.local):
    moment = math.inf  # on `_now`
    excused = 0.0  # seconds that do not count


_deadline = _ThreadDeadline()


def _now() -> float:
    return time.monotonic() - _deadline.excused


def seconds_left() -> float:
    """Until this thread's deadline: negative after it, and infinite if there is none."""
    moment = _deadline.moment
    return moment if moment == math.inf else moment - _now()


def check_deadline() -> None:
    """Raise `OutOfTimeError` if the deadline has come."""
    if seconds_left() <= 0:
        raise OutOfTimeError


@contextmanager
def deadline_in(seconds: float) -> Iterator[None]:
    """Give the block at most these seconds. A deadline that is set already, and is earlier, stands."""
    outer = _deadline.moment
    _deadline.moment = min(outer, _now() + seconds)
    try:
        yield
    finally:
        _deadline.moment = outer


def excuse(seconds: float) -> None:
    """Put off all of this thread's deadlines, for time that was not spent on the problem."""
    _deadline.excused += seconds
