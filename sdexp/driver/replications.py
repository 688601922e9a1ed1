"""Run the replications on the workers, in stretches that end with a checkpoint."""

from __future__ import annotations

import math
import time
from collections import deque
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from sdexp.driver.run import Run
from sdexp.driver.store import Store, replication_file
from sdexp.methods import METHODS
from sdexp.methods.base import Finding, Job
from sdexp.runtime.checkpoints import decode, encode
from sdexp.runtime.clock import Clock


@dataclass
class Slot:
    """One replication's progress."""

    finding: Finding | None = None
    request: dict[str, Any] | None = None  # what the finding answers
    checkpoint: bytes | None = None
    cpu_seconds: float = 0.0


class _Stretch(NamedTuple):
    index_: int
    checkpoint: bytes | None
    cpu_seconds: float
    seconds: float  # durations, not moments: a cluster's clocks may disagree
    pause: float
    identity: dict[str, Any] | None  # None if no checkpoint is wanted


def request_of(job: Job) -> dict[str, Any]:
    tolerance = job.settings.tolerance
    return {"epsilon": tolerance.epsilon, "window": tolerance.window, **job.options}


def _advance(job: Job, task: _Stretch) -> tuple[Finding | None, bytes | None]:
    began, now = time.process_time(), time.time()
    state = None if task.checkpoint is None else decode(task.checkpoint)["state"]
    clock = Clock(now + task.seconds, now + task.pause)
    finding, state = METHODS[job.settings.method].replicate(job, task.index_, state, clock)
    if task.identity is None:
        return finding, None
    record = {
        "identity": task.identity,
        "file": replication_file(task.index_),
        "request": request_of(job),
        "finding": finding and vars(finding),
        "state": state,
        "cpu_seconds": task.cpu_seconds + time.process_time() - began,
    }
    return finding, encode(record)


def load_slots(store: Store, count: int) -> list[Slot]:
    slots = []
    for index in range(count):
        if loaded := store.load(replication_file(index)):
            record, data = loaded
            finding = record["finding"] and Finding(**record["finding"])
            slots.append(Slot(finding, record["request"], data, record["cpu_seconds"]))
        else:
            slots.append(Slot())
    return slots


def replicate(run: Run, job: Job, slots: list[Slot], store: Store, clock: Clock, pause: float) -> None:
    """Bring every slot up to the job's request or, under a time limit, as many as there is time for."""
    request, keep = request_of(job), run.settings.target_gap is not None
    identity = store.identity if store.is_writing or keep else None

    def is_current(slot: Slot) -> bool:
        return (
            slot.finding is not None
            and slot.request == request
            and "time limit" not in slot.finding.stop_reason
        )

    waiting = deque(index for index, slot in enumerate(slots) if not is_current(slot))
    finished, deadlines = len(slots) - len(waiting), dict[int, float]()

    def next_task() -> _Stretch | None:
        # Past the limit, only the two replications that an interval needs are still begun.
        enough = finished + len(deadlines) >= 2
        if not waiting or (clock.expired and enough and waiting[0] not in deadlines):
            return None
        turns = math.ceil(len(waiting) / max(run.executor.workers, 1))
        index = waiting.popleft()
        seconds = deadlines.setdefault(index, clock.share(1 / turns).deadline) - time.time()
        slot = slots[index]
        # A replication with a deadline plans its phases from it, so it pauses only if that is far off.
        stretch = pause if store.is_writing and seconds > 4 * pause else math.inf
        return _Stretch(index, slot.checkpoint, slot.cpu_seconds, seconds, stretch, identity)

    run.report("replicate", finished, len(slots))
    for done in run.executor.run(_advance, job, next_task):
        index, (finding, checkpoint) = done.task.index_, done.value
        if checkpoint is not None:
            store.save(replication_file(index), checkpoint)
        slots[index] = replace(
            slots[index], checkpoint=checkpoint, cpu_seconds=done.task.cpu_seconds + done.cpu_seconds
        )
        if finding is None:
            waiting.appendleft(index)
            continue
        slots[index] = Slot(finding, request, checkpoint if keep else None, slots[index].cpu_seconds)
        run.cpu["certify"] += finding.certify_seconds
        run.cpu["solve"] -= finding.certify_seconds
        finished += 1
        del deadlines[index]
        run.report("replicate", finished, len(slots), f"{finding.sample_size:,} outcomes")
