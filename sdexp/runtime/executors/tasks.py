"""What happens around one task in a worker: its copy of the shared object, its threads, its clock."""

from __future__ import annotations

import pickle
import sys
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from threadpoolctl import ThreadpoolController

from sdexp.runtime.native import thread_cpu_seconds

# How many shared objects a worker, and the caller, remember: more take memory, fewer are sent again.
SHARED_KEPT = 3

Function = Callable[[Any, Any], Any]  # (shared, task) -> value


class Reply(NamedTuple):
    """What a task's function returned, and the CPU time that it took."""

    value: Any
    cpu_seconds: float


@lru_cache(maxsize=1)
def _thread_pools(modules: int) -> ThreadpoolController:
    """Finding the libraries takes milliseconds, so it is redone only when more modules have been imported."""
    return ThreadpoolController()


def limit_blas() -> AbstractContextManager[Any]:
    """Hold BLAS and OpenMP to one thread, from this call until the context that it returns is left."""
    return _thread_pools(len(sys.modules)).limit(limits=1)


class _OneBlasThread:
    """The limit is global to a process: the first concurrent task sets it, and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._tasks = 0
        self._limits = ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._tasks:
                self._limits.enter_context(limit_blas())
            self._tasks += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._tasks -= 1
            if not self._tasks:
                self._limits.close()


_one_blas_thread = _OneBlasThread()


def perform(function: Function, shared: Any, task: Any, threaded: bool = False) -> Reply:
    """Call `function(shared, task)` with one BLAS thread, so that its sums have the same order everywhere.

    `threaded` says that other threads work in this process too, whose CPU time is not the task's.
    """
    cpu_time = thread_cpu_seconds if threaded else time.process_time
    with _one_blas_thread:
        start = cpu_time()
        value = function(shared, task)
        return Reply(value, cpu_time() - start)


@dataclass
class _Copies:
    """A pickled shared object, and those of its copies that no task is using."""

    payload: bytes
    unused: list[Any] = field(default_factory=list)

    @contextmanager
    def borrow(self) -> Iterator[Any]:
        """A copy that no concurrent task has."""
        try:
            shared = self.unused.pop()
        except IndexError:
            shared = pickle.loads(self.payload)
        try:
            yield shared
        finally:
            self.unused.append(shared)


_kept: OrderedDict[str, _Copies] = OrderedDict()  # by key, the least recently used first
_kept_lock = threading.Lock()


def _look_up(key: str, payload: bytes | None) -> _Copies | None:
    with _kept_lock:
        if key not in _kept:
            if payload is None:
                return None
            _kept[key] = _Copies(payload)
            if len(_kept) > SHARED_KEPT:
                _kept.popitem(last=False)
        _kept.move_to_end(key)
        return _kept[key]


def serve(key: str, payload: bytes | None, call: bytes, threaded: bool = False) -> Reply | None:
    """Perform `call`, a pickled (function, task), on a copy of the shared object that `key` names.

    `payload` is that object's pickle, and may be left out if it was sent before. The result is None if it
    is needed after all.
    """
    copies = _look_up(key, payload)
    if copies is None:
        return None
    function, task = pickle.loads(call)
    with copies.borrow() as shared:
        return perform(function, shared, task, threaded)


def serve_in_thread(key: str, payload: bytes, function: Function, task: Any) -> Any:
    """As `serve`, for a caller in this process that has set the limit on BLAS. Nothing more is pickled."""
    copies = _look_up(key, payload)
    assert copies is not None
    with copies.borrow() as shared:
        return function(shared, task)


def forget(keys: list[str]) -> None:
    """Free this process's copies of these shared objects."""
    with _kept_lock:
        for key in keys:
            _kept.pop(key, None)
