"""Tasks on this machine: in threads, in processes, or in a thread until the work proves long."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from functools import partial
from typing import Any

from sdexp.runtime.budget import OutOfTimeError
from sdexp.runtime.executors import tasks
from sdexp.runtime.executors.processes import ProcessWorker
from sdexp.runtime.executors.scheduling import Done, ParallelExecutor, Ticket
from sdexp.runtime.executors.tasks import Function, serve_in_thread
from sdexp.runtime.native import thread_cpu_seconds
from sdexp.runtime.threads import Worker

# Work is long once this much time has gone on tasks. It is a little more than a process takes to start.
LONG_SECONDS = 4.0
# How soon the caller notices what ends no task: a signal that another thread received, or a process's start.
_POLL_SECONDS = 0.1


def _serve(worker: Worker, ticket: Ticket) -> tasks.Reply | None:
    """In the worker's thread. A process is sent the shared object only if it turns out to lack it."""
    parcel = ticket.parcel
    if not isinstance(worker, ProcessWorker):
        return tasks.serve(parcel.key, parcel.payload, ticket.call, threaded=True)
    ask = partial(worker.call, tasks.serve, parcel.key)
    return ask(None, ticket.call) or ask(parcel.payload, ticket.call)


def _work_off(function: Function, done: dict[int, Done], shared: Any, queue: deque[tuple[int, Any]]) -> None:
    """Take numbered tasks until none is left. After an error, none is left for the other threads either."""
    try:
        while True:
            try:
                number, task = queue.popleft()
            except IndexError:
                return
            start = thread_cpu_seconds()
            done[number] = Done(task, function(shared, task), thread_cpu_seconds() - start)
    finally:
        queue.clear()


class LocalExecutor(ParallelExecutor):
    """So many workers, of which `threads` are threads of this process. Spare processes serve from the start.

    New processes are started at once if there is no thread, and otherwise when the work proves long: one for
    each task that waits. A task goes to whichever worker is free first, so none is held up by imports.
    """

    shares_the_time = True
    least_task_seconds = 0.00015
    # Since a process was last started, over all executors: many short calls in a row are long work too.
    _seconds_on_tasks = 0.0

    def __init__(self, workers: int, threads: int) -> None:
        super().__init__()
        self._limit = workers
        self._most_threads = threads
        self._most_processes = 0 if threads == workers else workers
        self._may_start_processes = threads == 0
        self._threads: list[Worker] = []
        self._processes: list[ProcessWorker] = []
        self._waiting: deque[Ticket] = deque()
        self._sent: dict[Ticket, Worker] = {}

    @property
    def workers(self) -> int:
        """The number that was asked for, however many have been started."""
        return self._limit

    def _free_workers(self) -> list[Worker]:
        """Those that would begin a task at once. Threads come last: a process is surer to kill."""
        for process in [process for process in self._processes if process.has_died_idle]:
            self._kill(process)
        while len(self._processes) < self._most_processes and (spare := ProcessWorker.spare()):
            self._processes.append(spare)
        while len(self._threads) < self._most_threads:
            self._threads.append(Worker.spare() or Worker())
        return [worker for worker in (*self._processes, *self._threads) if not worker.is_busy]

    def _has_room(self) -> bool:
        return super()._has_room() and (self._may_start_processes or bool(self._free_workers()))

    def _hand_out(self) -> None:
        """Give the waiting tasks to free workers, and see that a process is starting for each of the rest."""
        for worker in self._free_workers()[: len(self._waiting)]:
            ticket = self._waiting.popleft()
            self._sent[ticket] = worker
            ticket.future = worker.submit(_serve, worker, ticket)
        coming = len(set(self._processes) - set(self._sent.values()))
        wanted = min(len(self._waiting) - coming, self._most_processes - len(self._processes))
        for _ in range(wanted if self._may_start_processes else 0):
            self._processes.append(ProcessWorker(self._waiting[0].call))
            LocalExecutor._seconds_on_tasks = 0.0

    def _start(self, ticket: Ticket) -> None:
        self._waiting.append(ticket)
        self._hand_out()

    def _collect(self, tickets: list[Ticket]) -> tuple[Ticket, tasks.Reply] | None:
        self._hand_out()
        began = time.monotonic()
        sent = {ticket.future: ticket for ticket in tickets if ticket in self._sent}
        if sent:
            wait(sent, _POLL_SECONDS, FIRST_COMPLETED)
        else:
            time.sleep(_POLL_SECONDS)
        if self._most_processes and not self._may_start_processes:
            LocalExecutor._seconds_on_tasks += time.monotonic() - began
            self._may_start_processes = LocalExecutor._seconds_on_tasks >= LONG_SECONDS
        ticket = next((ticket for future, ticket in sent.items() if future.done()), None)
        if ticket is None:
            return None
        reply = ticket.future.result()
        if isinstance(self._sent.pop(ticket), ProcessWorker):
            self.worker_cpu_seconds += reply.cpu_seconds
        return ticket, reply

    def map(self, function: Function, shared: Any, tasks: Sequence[Any]) -> list[Done]:
        """Threads help themselves to the next task, and the caller is one of them. No task is pickled.

        To be woken for each task, and to wait for the interpreter's lock, would cost as much as a brief one.
        """
        if self._most_processes:
            return super().map(function, shared, tasks)
        queue = deque(enumerate(tasks))
        done: dict[int, Done] = {}
        work = partial(_work_off, function, done)
        helpers = self._free_workers()[: max(min(len(tasks), self._limit) - 1, 0)]
        try:
            futures = [self._call_to_help(helper, work, shared, queue) for helper in helpers]
            with suppress(OutOfTimeError):  # the helpers' tasks are then about to end too
                work(shared, queue)
            while wait(futures, _POLL_SECONDS).not_done:
                pass
        except BaseException:
            for helper in helpers:
                self._kill(helper)
            raise
        for future in futures:
            future.result()
        if len(done) < len(tasks):
            raise OutOfTimeError
        return [done[number] for number in range(len(tasks))]

    def _call_to_help(self, helper: Worker, work: Function, shared: Any, queue: Any) -> Future[Any]:
        parcel = self._pack(shared)
        return helper.submit(serve_in_thread, parcel.key, parcel.payload, self._with_deadline(work), queue)

    def _kill(self, worker: Worker) -> None:
        worker.kill()
        self._threads = [each for each in self._threads if each is not worker]
        self._processes = [each for each in self._processes if each is not worker]

    def _abandon(self, tickets: list[Ticket]) -> None:
        self._waiting = deque(ticket for ticket in self._waiting if ticket not in tickets)
        for ticket in tickets:
            worker = self._sent.pop(ticket, None)
            if worker is not None and not (ticket.future and ticket.future.done()):
                self._kill(worker)

    def close(self, failed: bool) -> None:
        """Kill the busy workers. The idle ones become spares, or after a failure are killed too."""
        self._abandon(list(self._sent))
        if failed:
            for worker in (*self._processes, *self._threads):
                self._kill(worker)
        tasks.forget(self._keys)
        idle = [process for process in self._processes if not process.is_busy]
        forgetting = [process.submit(process.call, tasks.forget, self._keys) for process in idle]
        for worker in (*self._processes, *self._threads):
            worker.release()
        wait(forgetting)  # so that the next executor finds them free
