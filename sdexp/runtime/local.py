"""Tasks on this machine: in worker processes from the start, or here until the work proves long."""

from __future__ import annotations

import math
import pickle
import time
from collections import deque
from concurrent.futures import FIRST_COMPLETED, wait
from contextlib import ExitStack
from dataclasses import dataclass

from sdexp.runtime import spares, tasks
from sdexp.runtime.imports import importing
from sdexp.runtime.scheduling import ParallelExecutor, Ticket
from sdexp.runtime.workers import ProcessWorker, ThreadWorker, Worker

# Work is long once this much time has gone on tasks, and as much again seems to be left. It is a little more
# than a process takes to start, so a run that could not repay that starts none.
LONG_SECONDS = 4.0
_SURELY_LONG = 3  # times that, it is long whatever seems to be left: brief runs may be following each other
# How soon the caller notices what ends no task: a signal that another thread received, or a warm worker.
_POLL_SECONDS = 0.1


def _import_for(call: bytes) -> None:
    """Unpickling a call imports the modules that it needs."""
    with importing():
        pickle.loads(call)


class LocalExecutor(ParallelExecutor):
    """So many workers on this machine."""

    shares_the_time = True

    def __init__(self, workers: int) -> None:
        super().__init__()
        self._limit = workers

    @property
    def workers(self) -> int:
        """The number that was asked for, however many have been started."""
        return self._limit

    @staticmethod
    def _first_done(tickets: list[Ticket]) -> Ticket | None:
        """Wait a moment for one of these tasks, all of which have been sent."""
        wait([ticket.future for ticket in tickets], _POLL_SECONDS, FIRST_COMPLETED)
        return next((ticket for ticket in tickets if ticket.future.done()), None)


class ProcessExecutor(LocalExecutor):
    """Every task runs in a worker process. One is started whenever a task finds none free."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._processes: list[ProcessWorker] = []  # all that it has, whether busy or not
        self._busy: dict[Ticket, Worker] = {}

    def _idle_processes(self) -> list[ProcessWorker]:
        """Those without a task. One that died while idle cost no work, and is dropped.

        One that died in starting stays, and fails the task it is given: another would only die as well.
        """
        busy = set(self._busy.values())
        idle = []
        for process in [process for process in self._processes if process not in busy]:
            if process.is_alive or not process.has_responded:
                idle.append(process)
            else:
                self._kill(process)
        return idle

    def _add_process(self, ticket: Ticket) -> ProcessWorker:
        """Take a spare, or start a process and have it import what this task needs."""
        spare = spares.take()
        process = spare or ProcessWorker()
        self._processes.append(process)
        if spare is None:
            process.prepare(_import_for, ticket.call)
        return process

    def _kill(self, worker: Worker) -> None:
        worker.kill()
        if isinstance(worker, ProcessWorker):
            self._processes.remove(worker)

    def _send(self, ticket: Ticket, worker: Worker) -> None:
        parcel = ticket.parcel
        payload = None if parcel.key in worker.holds else parcel.payload
        self._busy[ticket] = worker
        ticket.future = worker.submit(
            tasks.serve, parcel.key, payload, ticket.call, worker.is_in_this_process
        )
        worker.holds.add(parcel.key)

    def _start(self, ticket: Ticket) -> None:
        idle = self._idle_processes()
        self._send(ticket, idle[0] if idle else self._add_process(ticket))

    def _collect(self, tickets: list[Ticket]) -> tuple[Ticket, tasks.Reply] | None:
        sent = [ticket for ticket in tickets if ticket in self._busy]
        if not sent:
            time.sleep(_POLL_SECONDS)
            return None
        ticket = self._first_done(sent)
        if ticket is None:
            return None
        reply = ticket.future.result()
        worker = self._busy.pop(ticket)
        if reply is None:  # the worker has forgotten the shared object
            worker.holds.remove(ticket.parcel.key)
            self._send(ticket, worker)
            return None
        if not worker.is_in_this_process:
            self.worker_cpu_seconds += reply.cpu_seconds
        return ticket, reply

    def _abandon(self, tickets: list[Ticket]) -> None:
        for ticket in tickets:
            if ticket in self._busy:
                self._kill(self._busy.pop(ticket))

    def close(self, failed: bool) -> None:
        """Kill the busy workers. The idle ones become spares, or after a failure are killed too."""
        self._abandon(list(self._busy))
        while self._processes:
            process = self._processes.pop()
            if failed:
                process.kill()
            else:
                process.submit(tasks.forget, list(process.holds))
                process.holds.clear()
                spares.keep(process)


@dataclass
class _Forecast:
    """How long the present run has still to go, at its pace so far."""

    tasks: float = math.inf  # that were announced
    done: int = 0
    seconds: float = 0.0

    @property
    def seconds_left(self) -> float:
        if self.done >= self.tasks:
            return 0.0
        return self.seconds / max(self.done, 1) * (self.tasks - self.done)


class GrowingExecutor(ProcessExecutor):
    """Begins with a thread of this process and the spares. Once the work is long, processes join them.

    A task is never tied to a process that is still importing. It waits for whichever worker is free
    first, so a run that ends soon after proving long is not held up. Each task that waits has a process
    starting for it, and no other is started: a single task needs none, however long it is.
    """

    # Since a process was last added, over all executors: many short runs in a row are long work too.
    _seconds_on_tasks = 0.0

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._thread: ThreadWorker | None = ThreadWorker()
        self._waiting: deque[Ticket] = deque()
        self._is_long = False
        self._forecast = _Forecast()
        # Held while the thread has a task. The task sets the limit too, for libraries that have one for each
        # thread; but where there is one for the process, threadpoolctl may let only the caller change it.
        self._blas_limit = ExitStack()

    def expect(self, tasks: int) -> None:
        """No process is started for the last few seconds of a run."""
        self._forecast = _Forecast(tasks)

    def _adopt_spares(self) -> None:
        while len(self._processes) < self.workers:
            spare = spares.take()
            if spare is None:
                return
            self._processes.append(spare)

    def _free_workers(self) -> list[Worker]:
        """Those that would begin a task at once. The thread comes last: a process is surer to kill."""
        free: list[Worker] = [process for process in self._idle_processes() if process.is_warm]
        if self._thread is not None and self._thread not in self._busy.values():
            free.append(self._thread)
        return free

    def _hand_out(self) -> None:
        """Give the waiting tasks to free workers, and see that a process is starting for each of the rest."""
        for worker in self._free_workers():
            if self._waiting:
                self._send(self._waiting.popleft(), worker)
        for _ in range(len(self._waiting) - len(self._idle_processes())):
            self._add_process(self._waiting[0])
            GrowingExecutor._seconds_on_tasks = 0.0

    def _send(self, ticket: Ticket, worker: Worker) -> None:
        if worker is self._thread:
            self._blas_limit.enter_context(tasks.limit_blas())
        super()._send(ticket, worker)

    def _count(self, seconds: float, tasks_done: int) -> None:
        if self._is_long:
            return
        self._forecast.seconds += seconds
        self._forecast.done += tasks_done
        GrowingExecutor._seconds_on_tasks += seconds
        spent = GrowingExecutor._seconds_on_tasks
        much_is_left = self._forecast.seconds_left >= LONG_SECONDS
        self._is_long = spent >= (LONG_SECONDS if much_is_left else _SURELY_LONG * LONG_SECONDS)

    def _has_room(self) -> bool:
        return super()._has_room() and (self._is_long or bool(self._free_workers()))

    def _start(self, ticket: Ticket) -> None:
        self._adopt_spares()
        self._waiting.append(ticket)
        self._hand_out()

    def _collect(self, tickets: list[Ticket]) -> tuple[Ticket, tasks.Reply] | None:
        self._hand_out()
        began = time.monotonic()
        ended = super()._collect(tickets)
        self._count(time.monotonic() - began, tasks_done=int(ended is not None))
        if self._thread not in self._busy.values():
            self._blas_limit.close()
        return ended

    def _kill(self, worker: Worker) -> None:
        super()._kill(worker)
        if worker is self._thread:
            self._release_thread(worker)

    def _release_thread(self, thread: Worker) -> None:
        self._thread = None
        self._blas_limit.close()
        thread.dismiss()
        tasks.forget(list(thread.holds))

    def _abandon(self, tickets: list[Ticket]) -> None:
        self._waiting = deque(ticket for ticket in self._waiting if ticket not in tickets)
        super()._abandon(tickets)

    def close(self, failed: bool) -> None:
        """Let go of the processes, then end the thread and free its copies of the shared objects."""
        super().close(failed)
        if self._thread is not None:
            self._release_thread(self._thread)
