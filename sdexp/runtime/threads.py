"""Tasks in threads of this process, for work that is nearly all in native code.

The engines release the interpreter's lock, so threads use the cores as well as processes do, and have nothing
to import. That suits many brief rounds of tasks, such as the passes of an exact solve.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from sdexp.runtime import tasks
from sdexp.runtime.local import LocalExecutor, ProcessExecutor
from sdexp.runtime.scheduling import Executor, Ticket
from sdexp.runtime.workers import ThreadWorker


class ThreadExecutor(LocalExecutor):
    """Each thread works on a copy of the shared object of its own."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self._idle: list[ThreadWorker] = []
        self._busy: dict[Ticket, ThreadWorker] = {}

    def _start(self, ticket: Ticket) -> None:
        thread = self._idle.pop() if self._idle else ThreadWorker()
        self._busy[ticket] = thread
        ticket.future = thread.submit(
            tasks.serve, ticket.parcel.key, ticket.parcel.payload, ticket.call, True
        )

    def _collect(self, tickets: list[Ticket]) -> tuple[Ticket, tasks.Reply] | None:
        ticket = self._first_done(tickets)
        if ticket is None:
            return None
        self._idle.append(self._busy.pop(ticket))
        return ticket, ticket.future.result()

    def _abandon(self, tickets: list[Ticket]) -> None:
        for ticket in tickets:
            if ticket in self._busy:
                self._busy.pop(ticket).kill()

    def close(self, failed: bool) -> None:
        """End the threads, and free their copies of the shared objects."""
        self._abandon(list(self._busy))
        while self._idle:
            self._idle.pop().dismiss()
        tasks.forget([parcel.key for parcel in self._parcels.values()])


@contextmanager
def in_threads(executor: Executor) -> Iterator[Executor]:
    """As many threads in place of an executor's local processes. Any other executor stays as it is."""
    if not isinstance(executor, ProcessExecutor):
        yield executor
        return
    threads = ThreadExecutor(executor.workers)
    try:
        yield threads
    finally:
        threads.close(failed=False)
