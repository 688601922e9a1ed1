"""Run the method's replications on the workers, in tasks that each end with a checkpoint."""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import dataclass, replace
from typing import NamedTuple

from sdexp.records import Phase, StopReason
from sdexp.runtime.budget import (
    OutOfTimeError,
    optional,
    seconds_left,
    seconds_to_deadline,
    time_is_up,
    time_limit,
)
from sdexp.runtime.checkpoints import State
from sdexp.runtime.ledger import Account
from sdexp.runtime.native import thread_cpu_seconds
from sdexp.runtime.runner import Bounds
from sdexp.solvers.checkpoints import Saved
from sdexp.solvers.job import Job, SampleSolution
from sdexp.solvers.run import Run, time_to_solve
from sdexp.solvers.sampled.methods import SAMPLED_METHODS
from sdexp.solvers.sampled.unbounded_samples import require_bounded_first_samples, require_bounded_samples

_AIMED_SHARE = 0.65  # of a time limit, where the optimality gap needs every sample's LPs solved once more
_FOR_AN_INTERVAL = 2  # replications, which are begun even past the time limit
# A replication plans its phases from its time, so it pauses only if that is this many pauses long.
_PAUSES_TO_THE_END = 4


@dataclass(frozen=True)
class Replications:
    """Those that have a solution: all that were asked for, unless time ran out."""

    indices: list[int]
    solutions: list[SampleSolution]
    cpu_seconds: list[float]
    asked: int
    is_only_the_start: bool = False  # none had time for a decision, so the one solution is the starting point

    @property
    def vertices(self) -> list[State]:
        """What their pools have exported for the control variates."""
        return [each.vertices for each in self.solutions if each.vertices is not None]

    @property
    def lp_solves(self) -> int:
        """Each counts from its own beginning, through every level."""
        return sum(each.lp_solves for each in self.solutions)


def replicate(run: Run) -> Replications:
    """Bring every replication up to the job's request or, under a time limit, as many as there is time for.

    Raises `OutOfTimeError` if the deadline leaves no decision at all.
    """
    job = run.job
    budget = time_to_solve(_AIMED_SHARE) if job.settings.aims_at_optimality_gap else time_to_solve()
    with run.ledger.timed(Account.SOLVE), budget:
        require_bounded_first_samples(run.form.given, job)
        replications = _gathered(job, run.saved, _work_on(run))
        pairs = zip(replications.indices, replications.solutions, strict=True)
        require_bounded_samples(
            run.form.given, job, [index for index, each in pairs if each.bound == -math.inf]
        )
    run.ledger.lp_solves[Account.SOLVE] = replications.lp_solves
    return replications


def _work_on(run: Run) -> set[int]:
    """Returns those that the deadline broke off before they had a bound."""
    ledger, saved = run.ledger, run.saved
    queue = _Queue(run)
    ledger.report(Phase.REPLICATE, queue.finished, len(saved))
    broken_off = set()
    with optional():
        for done in run.executor.run(_advance, run.job, queue.next_task):
            index = done.task.replication
            now, met_deadline = done.value
            if now.checkpoint is not None:
                run.store.save_solver(index, now.checkpoint)
            if now.solution is None:
                saved[index] = replace(saved[index], checkpoint=now.checkpoint, cpu_seconds=now.cpu_seconds)
                queue.go_on_with(index)
                continue
            if met_deadline and now.solution.bound == -math.inf:
                broken_off.add(index)
            saved[index] = now if run.job.settings.has_target else replace(now, checkpoint=None)
            queue.finish(index)
            ledger.transfer(now.solution.certify_seconds, Account.SOLVE, Account.CERTIFY)
            ledger.report(
                Phase.REPLICATE, queue.finished, len(saved), f"{now.solution.sample_size:,} outcomes"
            )
    return broken_off


def _gathered(job: Job, saved: list[Saved[SampleSolution]], broken_off: set[int]) -> Replications:
    """Those that were `broken_off` count as never begun, unless there are no others."""
    solutions = {index: each.solution for index, each in enumerate(saved) if each.solution is not None}
    solutions = {index: each for index, each in solutions.items() if index not in broken_off} or solutions
    if solutions:
        seconds = [saved[index].cpu_seconds for index in solutions]
        return Replications(list(solutions), list(solutions.values()), seconds, len(saved))
    if job.problem.first.integer.any():  # or else the starting point is a decision too
        raise OutOfTimeError
    start = SampleSolution(job.start.x, -math.inf, sample_size=0, stop_reason=StopReason.TIME_LIMIT)
    return Replications([0], [start], [0.0], len(saved), is_only_the_start=True)


class _Task(NamedTuple):
    """One replication, from its last checkpoint to its next or to its end."""

    replication: int
    saved: Saved[SampleSolution]
    seconds: float  # that it has left. Durations, not moments: a cluster's clocks may disagree
    pause: float  # seconds to its next checkpoint
    stamp: State | None  # None if no checkpoint is wanted


class _Queue:
    """The replications that still need work. Each gets an equal share of the time that is left."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._saved = saved = run.saved
        self._waiting = deque(index for index, each in enumerate(saved) if not each.answers(run.job.request))
        self._ends: dict[int, float] = {}  # of those that have been begun
        self.finished = len(saved) - len(self._waiting)

    def next_task(self) -> _Task | None:
        if not self._waiting or self._is_too_late_for(self._waiting[0]):
            return None
        store = self._run.store
        turns = math.ceil(len(self._waiting) / max(self._run.executor.workers, 1))
        index = self._waiting.popleft()
        seconds = self._ends.setdefault(index, time.time() + seconds_left() / turns) - time.time()
        return _Task(
            replication=index,
            saved=replace(self._saved[index], solution=None),
            seconds=seconds,
            pause=store.interval if seconds > _PAUSES_TO_THE_END * store.interval else math.inf,
            stamp=store.stamp if store.is_writing or self._run.job.settings.has_target else None,
        )

    def _is_too_late_for(self, index: int) -> bool:
        if seconds_to_deadline() <= 0:
            return True
        return (
            time_is_up() and self.finished + len(self._ends) >= _FOR_AN_INTERVAL and index not in self._ends
        )

    def go_on_with(self, index: int) -> None:
        self._waiting.appendleft(index)

    def finish(self, index: int) -> None:
        self.finished += 1
        del self._ends[index]


def _advance(job: Job, task: _Task) -> tuple[Saved[SampleSolution], bool]:
    """In a worker: call the method. Also says whether it has met the deadline."""
    began = thread_cpu_seconds()
    pause_at = time.monotonic() + task.pause

    def pause(bounds: Bounds) -> StopReason | None:
        return StopReason.PAUSED if time.monotonic() > pause_at else None

    with time_limit(task.seconds):
        solution, state = SAMPLED_METHODS[job.settings.method].replicate(
            job, task.replication, task.saved.state, pause
        )
    met_deadline = seconds_to_deadline() <= 0
    now = Saved(job.request, solution, cpu_seconds=task.saved.cpu_seconds + thread_cpu_seconds() - began)
    if task.stamp is not None:
        now = replace(now, checkpoint=now.encoded(task.stamp, task.replication, state))
    return now, met_deadline
