"""The interface of every executor, and the loop that keeps workers busy."""

from __future__ import annotations

import math
import time
import uuid
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import cloudpickle

from sdexp.runtime.budget import OutOfTimeError, seconds_left, seconds_to_deadline, time_limit
from sdexp.runtime.executors.tasks import SHARED_KEPT, Function, Reply, perform

# A task keeps this much of its time however long it waited, so that a brief one survives a worker's start.
_LEAST_TASK_SECONDS = 1.0


class Done(NamedTuple):
    """A finished task, what its function returned, and the CPU time that it took, wherever it ran."""

    task: Any
    value: Any
    cpu_seconds: float


class _Numbered(NamedTuple):
    number: int
    task: Any


def _call_numbered(function: Function, shared: Any, numbered: _Numbered) -> Any:
    return function(shared, numbered.task)


def _call_within(
    budget: tuple[float, float], sent: float | None, function: Function, shared: Any, task: Any
) -> Any:
    """In a worker. An `OutOfTimeError` is returned, since an error that is raised costs the workers."""
    seconds, deadline = budget
    waited = 0.0 if sent is None else time.time() - sent
    try:
        with time_limit(seconds - waited, max(deadline - waited, min(deadline, _LEAST_TASK_SECONDS))):
            return function(shared, task)
    except OutOfTimeError:
        return OutOfTimeError()


class Executor(ABC):
    """Calls one function on many tasks, which have one large object in common."""

    worker_cpu_seconds = 0.0  # of the tasks that ran outside this process
    least_task_seconds = 0.02  # a briefer task takes longer to hand over than to do

    @property
    @abstractmethod
    def workers(self) -> int:
        """How many tasks may run at once. On a cluster it follows the workers that join and leave."""

    @abstractmethod
    def run(self, function: Function, shared: Any, next_task: Callable[[], Any]) -> Iterator[Done]:
        """Yield `function(shared, task)` for each task, in order of completion.

        `next_task` is called only when a worker is free, and returns None if it has no task for now. The
        iteration ends when it does so with nothing in flight. Leaving it early abandons the running tasks.
        A worker keeps its copy of `shared` between tasks and between runs, so later changes to the
        caller's object do not reach it. Each task has the caller's budget of time, and one that is broken off
        ends the run with `OutOfTimeError`.
        """

    def map(self, function: Function, shared: Any, tasks: Sequence[Any]) -> list[Done]:
        """Like `run`, for tasks known in advance, and in their order. Threads share them."""
        remaining = (_Numbered(number, task) for number, task in enumerate(tasks))
        finished = self.run(partial(_call_numbered, function), shared, lambda: next(remaining, None))
        in_order = sorted(finished, key=lambda done: done.task.number)
        return [done._replace(task=done.task.task) for done in in_order]


class InlineExecutor(Executor):
    """Runs each task in the caller's own thread, on the shared object itself. Nothing is pickled."""

    @property
    def workers(self) -> int:
        """One: the caller."""
        return 1

    def run(self, function: Function, shared: Any, next_task: Callable[[], Any]) -> Iterator[Done]:
        """Take a task, perform it, yield it, and repeat."""
        while (task := next_task()) is not None:
            yield Done(task, *perform(function, shared, task))


@dataclass(eq=False)
class Parcel:
    """A shared object, pickled once. Holding `source` keeps its id from being reused."""

    source: Any
    key: str  # the name that workers know it by
    payload: bytes
    stored: Any = None  # a cluster's handle on the payload


@dataclass(eq=False)
class Ticket:
    """A task in flight: from the moment it is taken until its reply is collected."""

    task: Any
    call: bytes  # the pickled (function, task)
    parcel: Parcel
    future: Any = None  # of its reply, once it has been sent to a worker


class ParallelExecutor(Executor):
    """An executor whose workers run beside the caller, each on its own copy of the shared object."""

    shares_the_time = False  # whether its workers read the caller's `time.time()`, as a cluster's may not

    def __init__(self) -> None:
        self._parcels: OrderedDict[int, Parcel] = OrderedDict()  # by id, the least recently used first
        self._keys: list[str] = []  # of all that were ever packed, for the workers to forget in the end
        self._in_flight = 0  # over all runs: a consumer may start one inside another

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *error: object) -> None:
        self.close(failed=kind is not None)

    @abstractmethod
    def _start(self, ticket: Ticket) -> None:
        """Set a task on its way, without waiting for it."""

    @abstractmethod
    def _collect(self, tickets: list[Ticket]) -> tuple[Ticket, Reply] | None:
        """Wait for one of these tasks to end, or return None after a while."""

    @abstractmethod
    def _abandon(self, tickets: list[Ticket]) -> None:
        """Give up tasks whose replies nobody will collect."""

    @abstractmethod
    def close(self, failed: bool) -> None:
        """Let go of the workers. `failed` says that an error or an interruption ended the work."""

    def _has_room(self) -> bool:
        """Whether to take one more task."""
        return self._in_flight < self.workers

    def _with_deadline(self, function: Function) -> Function:
        """The function under the caller's budget, as durations: less the task's wait, if that is known."""
        budget = seconds_left(), seconds_to_deadline()
        if min(budget) == math.inf:
            return function
        return partial(_call_within, budget, time.time() if self.shares_the_time else None, function)

    def _pack(self, shared: Any) -> Parcel:
        if id(shared) not in self._parcels:
            self._keys.append(uuid.uuid4().hex)
            self._parcels[id(shared)] = Parcel(shared, self._keys[-1], cloudpickle.dumps(shared))
            if len(self._parcels) > SHARED_KEPT:
                self._parcels.popitem(last=False)
        self._parcels.move_to_end(id(shared))
        return self._parcels[id(shared)]

    def run(self, function: Function, shared: Any, next_task: Callable[[], Any]) -> Iterator[Done]:
        """Start tasks while there is room, wait for one to end, yield it, and repeat."""
        tickets: list[Ticket] = []
        is_out_of_time = False  # then the tasks in flight are about to end too, and are waited for
        try:
            while True:
                # A run inside another gets one task even where there is no room, or it could never end.
                while not is_out_of_time and (not tickets or self._has_room()):
                    task = next_task()
                    if task is None:
                        break
                    parcel = self._pack(shared)
                    ticket = Ticket(task, cloudpickle.dumps((self._with_deadline(function), task)), parcel)
                    tickets.append(ticket)
                    self._in_flight += 1
                    self._start(ticket)
                if not tickets:
                    break
                ended = self._collect(tickets)
                if ended is not None:
                    ticket, reply = ended
                    tickets.remove(ticket)
                    self._in_flight -= 1
                    if isinstance(reply.value, OutOfTimeError):
                        is_out_of_time = True
                    else:
                        yield Done(ticket.task, reply.value, reply.cpu_seconds)
        finally:
            self._in_flight -= len(tickets)
            self._abandon(tickets)
        if is_out_of_time:
            raise OutOfTimeError
