"""One local worker, as the caller sees it: a thread of this process, or a process behind two pipes.

Either way the caller's own thread only waits for futures, so Ctrl-C reaches it whatever a task is doing.
"""

from __future__ import annotations

import os
import pickle
import signal
import subprocess
import sys
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import IO, Any, NamedTuple, cast

from sdexp.errors import SolverError
from sdexp.runtime.exiting import leave_running
from sdexp.runtime.interrupts import raise_in_thread
from sdexp.runtime.worker_main import GREETING, PIPE_ERRORS, Request, receive, send

# How long to wait for a killed thread to unwind. Ctrl-C is delayed by this much if it is in a native call.
_UNWINDING_SECONDS = 0.5

_ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "BLIS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
}

# Its arguments are the caller's process id and sys.path, by which it finds the same sdexp.
_BOOTSTRAP = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from sdexp.runtime.worker_main import main; main(int(sys.argv[1]))"
)


class _Call(NamedTuple):
    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    future: Future[Any]


class Worker(ABC):
    """Makes the calls that are submitted to it, one after another. A thread of its own sees each through."""

    is_in_this_process: bool

    def __init__(self) -> None:
        self.holds: set[str] = set()  # the keys of the shared objects it was sent; it may have forgotten some
        self._calls: SimpleQueue[_Call | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._attend, name="sdexp worker", daemon=True)

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """Queue `function(*arguments)`, and return the future of its result."""
        future: Future[Any] = Future()
        self._calls.put(_Call(function, arguments, future))
        if self._thread.ident is None:
            self._thread.start()
        return future

    def dismiss(self) -> None:
        """Let the worker end once it has made the calls that were submitted."""
        self._calls.put(None)

    @abstractmethod
    def kill(self) -> None:
        """End the worker in the middle of whatever it is doing."""

    @abstractmethod
    def _make(self, call: _Call) -> Any:
        """Make one call and return its result. This runs in the worker's thread."""

    def _attend(self) -> None:
        for call in iter(self._calls.get, None):
            try:
                call.future.set_result(self._make(call))
            except BaseException as error:
                if not call.future.done():  # a kill may arrive just after the result
                    call.future.set_exception(error)


class ThreadWorker(Worker):
    """Works in the caller's process, so it has nothing to import."""

    is_in_this_process = True

    def __init__(self) -> None:
        super().__init__()
        self._is_killed = False
        self._calling_thread: int | None = None  # the thread's identifier, while it is in a call

    def _make(self, call: _Call) -> Any:
        self._calling_thread = threading.get_ident()
        try:
            if self._is_killed:  # before the thread came to this call
                raise SystemExit
            return call.function(*call.arguments)
        finally:
            self._calling_thread = None

    def kill(self) -> None:
        """Raise SystemExit in the thread, which takes effect at its next line of Python.

        A native call, or a wait with no timeout, cannot be broken into and is left to run out. So an engine
        must come back to Python now and then in a long solve, or make it through `call_native`.
        """
        self._is_killed = True
        calling = self._calling_thread
        if calling is not None:
            raise_in_thread(calling, SystemExit)
        self.dismiss()
        if self._thread.is_alive():
            leave_running(self._thread)
            self._thread.join(_UNWINDING_SECONDS)


class WorkerTracebackError(Exception):
    """The cause of an error that a worker process raised. Its text is the traceback there."""


def _search_path() -> list[str]:
    """sys.path, with the empty entry spelled out, since a spare may have another working directory."""
    return [str(entry or Path.cwd()) for entry in sys.path]


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started in here inherits the mask, so Ctrl-C cannot break into its imports."""
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, ())
    try:
        signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _start_process() -> subprocess.Popen[bytes]:
    flags = 0
    if sys.platform == "win32":  # it has no masks, but Ctrl-C passes a new group by
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
    with _interrupts_held():
        return subprocess.Popen(
            [sys.executable, "-c", _BOOTSTRAP, str(os.getpid()), *_search_path()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,
            creationflags=flags,
        )


class ProcessWorker(Worker):
    """A Python process that runs `worker_main`. It owns no semaphore or file, so killing it leaks nothing."""

    is_in_this_process = False

    def __init__(self) -> None:
        super().__init__()
        self._preparation: Future[Any] | None = None
        self.has_responded = False
        self._process = _start_process()
        self._requests = cast(IO[bytes], self._process.stdin)
        self._responses = cast(IO[bytes], self._process.stdout)

    def prepare(self, function: Callable[..., Any], *arguments: Any) -> None:
        """Submit the call that does its imports. If that fails, so will the first task, which reports it."""
        self._preparation = self.submit(function, *arguments)

    @property
    def is_warm(self) -> bool:
        """Whether its imports are over, so that it would begin a task at once."""
        return self._preparation is not None and self._preparation.done()

    @property
    def is_alive(self) -> bool:
        """Whether the process is still there. The system may kill even an idle one."""
        return self._process.poll() is None

    def kill(self) -> None:
        """Kill the process, and wait until it is gone."""
        self._process.kill()
        self._process.wait()
        self.dismiss()

    def _attend(self) -> None:
        super()._attend()
        self._responses.close()
        with suppress(OSError):  # a request may be left in its buffer, with nobody to read it
            self._requests.close()

    def _await_greeting(self) -> None:
        for line in self._responses:
            if line.endswith(GREETING):
                return
        raise EOFError

    def _make(self, call: _Call) -> Any:
        request = pickle.dumps(Request(call.function, call.arguments, _search_path()))
        try:
            if not self.has_responded:
                self._await_greeting()
            send(self._requests, request)
            message = receive(self._responses)
        except PIPE_ERRORS as error:
            raise SolverError(
                "a worker process died, most likely for lack of memory; try fewer workers or a looser tol"
            ) from error
        self.has_responded = True
        response = pickle.loads(message)
        if response.error is not None:
            raise response.error from WorkerTracebackError(response.traceback)
        return response.value
