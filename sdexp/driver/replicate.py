"""Replicate: run the method's replications on the workers, in stretches that end with a checkpoint."""

from __future__ import annotations

import math
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sdexp.driver.ledger import Account, Ledger
from sdexp.driver.saved import SavedReplication, checkpoint_of, request_of
from sdexp.driver.store import Store, replication_file
from sdexp.methods import METHODS
from sdexp.methods.base import Finding, Job, State
from sdexp.results import Phase, StopReason
from sdexp.runtime.checkpoints import decode
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError, seconds_left
from sdexp.runtime.executors import Executor

_FOR_AN_INTERVAL = 2  # replications, which are begun even past the time limit
# A replication with a deadline plans its phases from it, so it pauses only if that is this many pauses off.
_PAUSES_TO_DEADLINE = 4


@dataclass(frozen=True)
class Replications:
    """Those that have a finding: all that were asked for, unless time ran out."""

    indices: list[int]
    findings: list[Finding]
    cpu_seconds: list[float]
    asked: int
    is_only_the_start: bool = False  # none had time for a decision, so the one finding is the starting point

    @property
    def vertices(self) -> list[State]:
        """What their pools have exported for the control variates."""
        return [finding.vertices for finding in self.findings if finding.vertices is not None]


def replicate(
    job: Job, saved: list[SavedReplication], store: Store, executor: Executor, clock: Clock, ledger: Ledger
) -> Replications:
    """Bring all of `saved` up to the job's request or, under a time limit, as many as there is time for.

    Raises `OutOfTimeError` if the deadline leaves no decision at all.
    """
    request = request_of(job)
    may_tighten = job.settings.may_tighten  # and then the checkpoints are needed again
    identity = store.stamp if store.is_writing or may_tighten else None
    interval = store.interval if store.is_writing else math.inf
    queue = _Queue(saved, request, executor, clock, interval, identity)

    ledger.report(Phase.REPLICATE, queue.finished, len(saved))
    executor.expect(len(saved) - queue.finished)
    broken_off = set()  # by the deadline, before they had a bound
    with suppress(OutOfTimeError):
        for done in executor.run(_advance, job, queue.next_stretch):
            index = done.task.replication
            finding, checkpoint, met_deadline = done.value
            cpu_seconds = done.task.cpu_seconds + done.cpu_seconds
            if checkpoint is not None:
                store.save(replication_file(index), checkpoint)
            if finding is None:
                saved[index] = replace(saved[index], checkpoint=checkpoint, cpu_seconds=cpu_seconds)
                queue.go_on_with(index)
                continue
            if met_deadline and finding.bound == -math.inf:
                broken_off.add(index)
            saved[index] = SavedReplication(
                finding, request, checkpoint if may_tighten else None, cpu_seconds
            )
            queue.finish(index)
            ledger.transfer(finding.certify_seconds, Account.SOLVE, Account.CERTIFY)
            ledger.report(Phase.REPLICATE, queue.finished, len(saved), f"{finding.sample_size:,} outcomes")

    # A finding counts its LPs from its replication's beginning, so this replaces a looser tolerance's count.
    ledger.lp_solves[Account.SOLVE] = sum(each.finding.lp_solves for each in saved if each.finding)
    return gathered(job, saved, broken_off)


def gathered(job: Job, saved: list[SavedReplication], broken_off: set[int]) -> Replications:
    """Those that were `broken_off` count as never begun, unless there are no others."""
    findings = {index: each.finding for index, each in enumerate(saved) if each.finding is not None}
    if not findings:
        return _only_the_start(job, asked=len(saved))
    findings = {index: each for index, each in findings.items() if index not in broken_off} or findings
    return Replications(
        indices=list(findings),
        findings=list(findings.values()),
        cpu_seconds=[saved[index].cpu_seconds for index in findings],
        asked=len(saved),
    )


def _only_the_start(job: Job, asked: int) -> Replications:
    """The starting point is a decision too, unless it should be integer."""
    if job.problem.first.integer.any():
        raise OutOfTimeError
    start = Finding(job.start.x, -math.inf, sample_size=0, stop_reason=StopReason.TIME_LIMIT, limited=True)
    return Replications(indices=[0], findings=[start], cpu_seconds=[0.0], asked=asked, is_only_the_start=True)


class _Stretch(NamedTuple):
    """A worker's task: one replication, from its last checkpoint to its next or to its end."""

    replication: int
    checkpoint: bytes | None
    cpu_seconds: float  # so far
    seconds: float  # to its deadline. Durations, not moments: a cluster's clocks may disagree
    reserve: float  # seconds that the plan leaves before the hard deadline, however late the task begins
    pause: float  # seconds to its next checkpoint
    identity: dict[str, Any] | None  # None if no checkpoint is wanted


class _Queue:
    """The replications that still need work. Each gets an equal share of the time that is left."""

    def __init__(
        self,
        saved: list[SavedReplication],
        request: dict[str, Any],
        executor: Executor,
        clock: Clock,
        interval: float,
        identity: dict[str, Any] | None,
    ) -> None:
        self._saved = saved
        self._executor = executor
        self._clock = clock
        self._interval = interval
        self._identity = identity
        self._waiting = deque(index for index, each in enumerate(saved) if not each.answers(request))
        self._deadlines: dict[int, float] = {}  # of those that have been begun
        self.finished = len(saved) - len(self._waiting)

    def next_stretch(self) -> _Stretch | None:
        if not self._waiting or self._is_too_late_for(self._waiting[0]):
            return None
        turns = math.ceil(len(self._waiting) / max(self._executor.workers, 1))
        index = self._waiting.popleft()
        deadline = self._deadlines.setdefault(index, self._clock.share(1 / turns).deadline)
        seconds = deadline - time.time()
        return _Stretch(
            replication=index,
            checkpoint=self._saved[index].checkpoint,
            cpu_seconds=self._saved[index].cpu_seconds,
            seconds=seconds,
            reserve=0.0 if seconds == math.inf else seconds_left() - self._clock.remaining,
            pause=self._interval if seconds > _PAUSES_TO_DEADLINE * self._interval else math.inf,
            identity=self._identity,
        )

    def _is_too_late_for(self, index: int) -> bool:
        if seconds_left() <= 0:
            return True
        begun = self.finished + len(self._deadlines)
        return self._clock.expired and begun >= _FOR_AN_INTERVAL and index not in self._deadlines

    def go_on_with(self, index: int) -> None:
        self._waiting.appendleft(index)

    def finish(self, index: int) -> None:
        self.finished += 1
        del self._deadlines[index]


class _Advance(NamedTuple):
    """What came of a stretch."""

    finding: Finding | None  # if the replication has ended
    checkpoint: bytes | None
    met_deadline: bool


def _advance(job: Job, stretch: _Stretch) -> _Advance:
    """In a worker: call the method."""
    began = time.process_time()
    now = time.time()
    state = None if stretch.checkpoint is None else decode(stretch.checkpoint)["state"]
    seconds = min(stretch.seconds, seconds_left() - stretch.reserve)
    clock = Clock(deadline=now + seconds, pause=now + stretch.pause)
    finding, state = METHODS[job.settings.method].replicate(job, stretch.replication, state, clock)
    met_deadline = seconds_left() <= 0
    if stretch.identity is None:
        return _Advance(finding, None, met_deadline)
    cpu_seconds = stretch.cpu_seconds + time.process_time() - began
    checkpoint = checkpoint_of(
        stretch.identity, stretch.replication, request_of(job), finding, state, cpu_seconds
    )
    return _Advance(finding, checkpoint, met_deadline)
