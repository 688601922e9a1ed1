"""A replication's record, as its checkpoint holds it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from sdexp.driver.store import Store, replication_file
from sdexp.methods.base import Finding, Job, State
from sdexp.runtime.checkpoints import encode


@dataclass(frozen=True)
class SavedReplication:
    """How far one replication has come, in this run or an earlier one."""

    finding: Finding | None = None
    request: dict[str, Any] | None = None  # what the finding answers
    checkpoint: bytes | None = None
    cpu_seconds: float = 0.0

    def answers(self, request: dict[str, Any]) -> bool:
        """Is there nothing left to do for this request?"""
        return self.finding is not None and self.request == request and not self.finding.ran_out_of_time


def request_of(job: Job) -> dict[str, Any]:
    """What a replication is asked for. A finding made for another request is only a start."""
    tolerance = job.settings.tolerance
    return {"epsilon": tolerance.epsilon, "window": tolerance.window, **job.options}


def load_replications(store: Store, count: int) -> list[SavedReplication]:
    """The first `count` replications as an earlier run left them."""
    return [_load(store, index) for index in range(count)]


def _load(store: Store, index: int) -> SavedReplication:
    checkpoint = store.load(replication_file(index))
    if checkpoint is None or checkpoint.form != store.form:
        return SavedReplication()
    record = checkpoint.record
    finding = Finding.restored(record["finding"]) if record["finding"] else None
    return SavedReplication(finding, record["request"], checkpoint.data, record["cpu_seconds"])


def checkpoint_of(
    identity: dict[str, Any],
    index: int,
    request: dict[str, Any],
    finding: Finding | None,
    state: State | None,
    cpu_seconds: float,
) -> bytes:
    """The contents of a replication's file."""
    record = {
        "identity": identity,
        "file": replication_file(index),
        "request": request,
        "finding": None if finding is None else finding.state(),
        "state": state,
        "cpu_seconds": cpu_seconds,
    }
    return encode(record)
