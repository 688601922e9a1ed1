"""Local worker processes. Each is a loky pool of one, so that a task can be sent to a known worker."""

from __future__ import annotations

import multiprocessing.resource_tracker
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

import psutil
from joblib.externals import loky

from sdexp.errors import SolverError
from sdexp.runtime import tasks
from sdexp.runtime.imports import importing
from sdexp.runtime.scheduling import Job, RemoteExecutor

_IDLE_SECONDS = 300
_ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",
    ),
    "1",
)


def _end_with(caller: int) -> None:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(caller)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.5)
    os._exit(1)


def _prepare_worker(caller: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole group; the caller acts on it
    # loky would take a growing pool of duals for a leak, and restart the worker with a warning.
    loky.process_executor._MAX_MEMORY_LEAK_SIZE = sys.maxsize
    threading.Thread(target=_end_with, args=(caller,), daemon=True).start()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started in here inherits the mask, so Ctrl-C cannot break into its imports."""
    if sys.platform == "win32":
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # starting it would clear the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Worker:
    def __init__(self) -> None:
        self.holds: set[str] = set()  # what it was sent; it may have forgotten since
        self._pool = self._new_pool()

    @staticmethod
    def _new_pool() -> loky.ProcessPoolExecutor:
        return loky.ProcessPoolExecutor(
            1,
            timeout=_IDLE_SECONDS,
            context=loky.backend.get_context("loky"),
            initializer=_prepare_worker,
            initargs=(os.getpid(),),
            env=_ONE_THREAD,
        )

    def submit(self, *call: Any) -> Future[Any]:
        with suppress(BrokenExecutor), _interrupts_held():
            return self._pool.submit(*call)
        self._pool = self._new_pool()  # it died while idle, which cost no work
        with _interrupts_held():
            return self._pool.submit(*call)

    def kill(self) -> None:
        self._pool.shutdown(kill_workers=True)


_spare: list[_Worker] = []  # left by closed executors, so that the next one need not wait for imports
if sys.platform != "win32":
    os.register_at_fork(after_in_child=_spare.clear)


def _preload(module: str) -> None:
    with importing():
        import_module(module)


def start_early(count: int, module: str) -> None:
    """Have workers ready for the next executor. They import `module` while the caller does the same."""
    for _ in range(count - len(_spare)):
        _spare.append(_Worker())
        _spare[-1].submit(_preload, module)


class ProcessExecutor(RemoteExecutor):
    def __init__(self, workers: int) -> None:
        super().__init__()
        self._workers = workers
        self._free: list[_Worker] = []
        self._busy: set[_Worker] = set()

    @property
    def workers(self) -> int:
        return self._workers

    def _start(self, job: Job) -> None:
        try:
            job.worker = (self._free or _spare).pop()
        except IndexError:
            job.worker = _Worker()
        self._busy.add(job.worker)
        self._send(job, with_payload=job.parcel.key not in job.worker.holds)

    def _send(self, job: Job, with_payload: bool) -> None:
        parcel = job.parcel
        job.future = job.worker.submit(
            tasks.serve, parcel.key, parcel.payload if with_payload else None, job.call
        )
        job.worker.holds.add(parcel.key)

    def _collect(self, jobs: list[Job]) -> tuple[Job, tasks.Answer] | None:
        # The timeout lets a signal that another thread received be handled here.
        ended, _ = wait([job.future for job in jobs], timeout=0.5, return_when=FIRST_COMPLETED)
        if not ended:
            return None
        job = next(job for job in jobs if job.future in ended)
        try:
            answer = job.future.result()
        except loky.process_executor.TerminatedWorkerError as error:
            raise SolverError(
                "a worker process died, most likely for lack of memory; try fewer workers or a looser tol"
            ) from error
        if answer is None:
            self._send(job, with_payload=True)
            return None
        self._busy.remove(job.worker)
        self._free.append(job.worker)
        return job, answer

    def _abandon(self, jobs: list[Job]) -> None:
        for worker in self._busy & {job.worker for job in jobs}:
            worker.kill()
            self._busy.remove(worker)

    def close(self, failed: bool) -> None:
        while self._busy:
            self._busy.pop().kill()
        while self._free:
            worker = self._free.pop()
            if failed:
                worker.kill()
            else:
                worker.submit(tasks.forget, list(worker.holds))
                worker.holds.clear()
                _spare.append(worker)
