"""What happens around one task in a worker: its copy of the shared object, its threads, its clock."""

from __future__ import annotations

import pickle
import sys
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

SHARED_KEPT = 3  # how many shared objects a worker, and the caller, remember

Function = Callable[[Any, Any], Any]


class Answer(NamedTuple):
    value: Any
    cpu_seconds: float


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is redone only when more modules have been imported."""
    return ThreadpoolController()


class _OneThread:
    """The limit is global to a process: the first concurrent task sets it, and the last one lifts it."""

    def __init__(self) -> None:
        self._lock, self._tasks, self._limits = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._tasks:
                self._limits.enter_context(_thread_pools(len(sys.modules)).limit(limits=1))
            self._tasks += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._tasks -= 1
            if not self._tasks:
                self._limits.close()


_one_thread = _OneThread()
_lock = threading.Lock()
_kept: OrderedDict[str, tuple[bytes, list[Any]]] = OrderedDict()  # key: (pickle, copies not in use)


def perform(
    function: Function, shared: Any, task: Any, clock: Callable[[], float] = time.process_time
) -> Answer:
    with _one_thread:
        start = clock()
        value = function(shared, task)
        return Answer(value, clock() - start)


@contextmanager
def _borrow(payload: bytes, copies: list[Any]) -> Iterator[Any]:
    """A copy that no concurrent task has."""
    try:
        shared = copies.pop()
    except IndexError:
        shared = pickle.loads(payload)
    try:
        yield shared
    finally:
        copies.append(shared)


def serve(key: str, payload: bytes | None, call: bytes, threaded: bool = False) -> Answer | None:
    """Run a pickled (function, task). None asks for the call again, with the shared object's payload."""
    with _lock:
        if key not in _kept:
            if payload is None:
                return None
            _kept[key] = payload, []
            if len(_kept) > SHARED_KEPT:
                _kept.popitem(last=False)
        _kept.move_to_end(key)
        entry = _kept[key]
    function, task = pickle.loads(call)
    with _borrow(*entry) as shared:
        return perform(function, shared, task, time.thread_time if threaded else time.process_time)


def forget(keys: list[str]) -> None:
    with _lock:
        for key in keys:
            _kept.pop(key, None)
