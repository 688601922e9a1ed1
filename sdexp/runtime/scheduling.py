"""The interface of every executor, and the loop that keeps remote workers busy."""

from __future__ import annotations

import uuid
from abc import ABC, abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import cloudpickle

from sdexp.runtime.tasks import SHARED_KEPT, Answer, Function


class Done(NamedTuple):
    task: Any
    value: Any
    cpu_seconds: float


def _numbered(function: Function, shared: Any, item: tuple[int, Any]) -> Any:
    return function(shared, item[1])


class Executor(ABC):
    worker_cpu_seconds = 0.0  # of the tasks that ran outside this process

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
        caller's object do not reach it.
        """

    def map(self, function: Function, shared: Any, tasks: Sequence[Any]) -> list[Done]:
        """Like `run`, for tasks known in advance, and in their order."""
        finished = self.run(partial(_numbered, function), shared, partial(next, enumerate(tasks), None))
        return [done._replace(task=done.task[1]) for done in sorted(finished, key=lambda done: done.task[0])]


@dataclass(eq=False)
class Parcel:
    """A shared object, pickled once. Holding `source` keeps its id from being reused."""

    source: Any
    key: str
    payload: bytes
    stored: Any = None  # a cluster's handle on the payload


@dataclass(eq=False)
class Job:
    task: Any
    call: bytes  # the pickled (function, task)
    parcel: Parcel
    future: Any = None
    worker: Any = None


class RemoteExecutor(Executor):
    """An executor whose workers are other processes."""

    def __init__(self) -> None:
        self._parcels: OrderedDict[int, Parcel] = OrderedDict()
        self._in_flight = 0  # over all runs: a consumer may start one inside another

    @abstractmethod
    def _start(self, job: Job) -> None: ...

    @abstractmethod
    def _collect(self, jobs: list[Job]) -> tuple[Job, Answer] | None:
        """Wait for a job to end, or return None after a while."""

    @abstractmethod
    def _abandon(self, jobs: list[Job]) -> None: ...

    @abstractmethod
    def close(self, failed: bool) -> None: ...

    def _keys(self) -> list[str]:
        return [parcel.key for parcel in self._parcels.values()]

    def _parcel(self, shared: Any) -> Parcel:
        if id(shared) not in self._parcels:
            self._parcels[id(shared)] = Parcel(shared, uuid.uuid4().hex, cloudpickle.dumps(shared))
            if len(self._parcels) > SHARED_KEPT:
                self._parcels.popitem(last=False)
        self._parcels.move_to_end(id(shared))
        return self._parcels[id(shared)]

    def run(self, function: Function, shared: Any, next_task: Callable[[], Any]) -> Iterator[Done]:
        jobs: list[Job] = []
        try:
            while True:
                while (not jobs or self._in_flight < self.workers) and (task := next_task()) is not None:
                    jobs.append(Job(task, cloudpickle.dumps((function, task)), self._parcel(shared)))
                    self._in_flight += 1
                    self._start(jobs[-1])
                if not jobs:
                    return
                if ended := self._collect(jobs):
                    job, answer = ended
                    jobs.remove(job)
                    self._in_flight -= 1
                    self.worker_cpu_seconds += answer.cpu_seconds
                    yield Done(job.task, *answer)
        finally:
            self._in_flight -= len(jobs)
            self._abandon(jobs)
