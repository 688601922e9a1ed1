"""Worker processes that belong to no executor, kept so that the next one need not wait for imports."""

from __future__ import annotations

import atexit
import os
import sys
import threading
from importlib import import_module

from sdexp.runtime.imports import importing
from sdexp.runtime.workers import ProcessWorker

# A spare that nobody has wanted for this long is ended, which frees its memory.
_IDLE_SECONDS = 300

# Each with the timer that will end it. Whoever removes an entry owns its worker, so no lock is needed.
_spares: dict[ProcessWorker, threading.Timer] = {}


def _expire(worker: ProcessWorker) -> None:
    if _spares.pop(worker, None) is not None:
        worker.kill()


def keep(worker: ProcessWorker) -> None:
    """Hold a worker for the next executor, for a limited time."""
    timer = threading.Timer(_IDLE_SECONDS, _expire, args=(worker,))
    timer.daemon = True
    _spares[worker] = timer
    timer.start()


def take() -> ProcessWorker | None:
    """Hand over the living spare that was kept last, if there is one. It may still be importing."""
    while True:
        try:
            worker, timer = _spares.popitem()
        except KeyError:
            return None
        timer.cancel()
        if worker.is_alive:
            return worker
        worker.dismiss()


def _preload(module: str) -> None:
    with importing():
        import_module(module)


def start_early(count: int, module: str) -> None:
    """Have `count` spares for the next executor. They import `module` while the caller does the same."""
    for _ in range(count - len(_spares)):
        worker = ProcessWorker()
        keep(worker)
        worker.prepare(_preload, module)


def end_all() -> None:
    """Kill every spare."""
    for worker in iter(take, None):
        worker.kill()


atexit.register(end_all)
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_spares.clear)  # they serve the parent
