"""The time that the current thread's work has.

A budget has an *end*, which loops look for between their steps, and a later *deadline*, at which the engines
break off a step that has outlasted it. A block of work takes a part of the budget round it, and a task
carries its caller's budget to its worker.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from time import perf_counter

# The graces of successive blocks must not add up. Past this many seconds of delay they shrink to this share.
_USUAL_DELAY = 1.5
_LEAST_GRACE_SHARE = 0.4


class OutOfTimeError(Exception):
    """The deadline has come. It is no `SdexpError`: it says nothing of the problem, and no user sees it."""


class _Budget(threading.local):
    end = math.inf  # on `_now`
    deadline = math.inf
    excused = 0.0  # seconds that do not count


_budget = _Budget()


def _now() -> float:
    return time.monotonic() - _budget.excused


def seconds_left() -> float:
    """Until the end: negative after it, and infinite if there is none."""
    return _budget.end - _now()


def seconds_to_deadline() -> float:
    """Likewise."""
    return _budget.deadline - _now()


def has_time_limit() -> bool:
    """Is there an end at all?"""
    return _budget.end < math.inf


def time_is_up() -> bool:
    """Has the end come? Then it is time to finish with what there is."""
    return seconds_left() <= 0


def check_deadline() -> None:
    """Raise `OutOfTimeError` if the deadline has come."""
    if seconds_to_deadline() <= 0:
        raise OutOfTimeError


@contextmanager
def _moved(end: float, deadline: float) -> Iterator[None]:
    outer = _budget.end, _budget.deadline
    _budget.end, _budget.deadline = end, deadline
    try:
        yield
    finally:
        _budget.end, _budget.deadline = outer


@contextmanager
def time_limit(seconds: float, deadline: float = math.inf) -> Iterator[None]:
    """The block ends within these seconds, and has its deadline within those. Earlier ones stand."""
    now = _now()
    with _moved(min(_budget.end, now + seconds), min(_budget.deadline, now + deadline)):
        yield


@contextmanager
def time_share(share: float, grace: float = math.inf) -> Iterator[None]:
    """The block gets this share of the time that is left, and is broken off `grace` seconds after that.

    The grace lets a small problem through however late it is.
    """
    seconds = share * max(seconds_left(), 0.0)
    excess = max(-seconds_left() - _USUAL_DELAY, 0.0)
    with time_limit(seconds, seconds + grace * max(1 - excess / _USUAL_DELAY, _LEAST_GRACE_SHARE)):
        yield


@contextmanager
def optional(share: float = 1.0) -> Iterator[None]:
    """For work that can be done without: it is left quietly after this share of the time to the deadline."""
    with suppress(OutOfTimeError), time_limit(math.inf, share * seconds_to_deadline()):
        yield


@contextmanager
def unhurried() -> Iterator[None]:
    """For work that is worth nothing unfinished: the block has no end, only the deadline."""
    with _moved(math.inf, _budget.deadline):
        yield


def alarm(share: float) -> Callable[[], bool]:
    """A function that tells whether this share of the time that is left now has gone."""
    moment = _now() + share * seconds_left()
    return lambda: _now() >= moment


@contextmanager
def excused() -> Iterator[None]:
    """The block's time is not spent on the problem, so this thread's budget stands still."""
    began = perf_counter()
    try:
        yield
    finally:
        _budget.excused += perf_counter() - began


def stopwatch() -> float:
    """Seconds from some moment, without the excused ones: for the pace of work, under a time limit."""
    return perf_counter() - _budget.excused
