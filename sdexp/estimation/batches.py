"""A function of the outcome, evaluated on all workers: over the whole support, or on independent batches.

Each batch has its own stream, and no LP starts from another batch's basis, so the numbers do not depend
on the workers.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sdexp.engines.workspace import Workspace
from sdexp.estimation.intervals import Estimate, mean_of
from sdexp.model.samplers import Purpose, Stream, generator
from sdexp.model.types import Floats
from sdexp.runtime.clock import Clock
from sdexp.runtime.executors import Executor

BATCHES = 32
_CHUNK = 1024
_TASKS_EACH = 2
_GRACE = 4.0  # seconds past a time limit that are worth an interval which can be believed

# (workspace, outcomes) -> one row of values for each outcome. It must pickle.
Measure = Callable[[Workspace, Floats], Floats]
_Key = tuple[int, Purpose, tuple[int, ...]]  # of a stream: the seed, the purpose and the indices


@dataclass(frozen=True)
class Bench:
    """Where estimates are made."""

    workspace: Workspace
    executor: Executor
    seed: int
    clock: Clock


class _Draws(NamedTuple):
    measure: Measure
    sampler: str
    keys: list[_Key]
    start: int
    stop: int


class _Listed(NamedTuple):
    measure: Measure
    outcomes: Floats
    clock: Clock


def _stream(workspace: Workspace, sampler: str, key: _Key) -> Stream:
    return Stream(workspace.problem.distribution, sampler, generator(key[0], key[1], *key[2]))


def _measure_draws(workspace: Workspace, task: _Draws) -> Floats:
    sizes, batches = [min(_CHUNK, task.stop - at) for at in range(task.start, task.stop, _CHUNK)], []
    for key in task.keys:
        stream = _stream(workspace, task.sampler, key)
        stream.skip(task.start)
        batches.append(np.concatenate([task.measure(workspace, stream.draw(size)) for size in sizes]))
    return np.array(batches)


def _measure_listed(workspace: Workspace, task: _Listed) -> Floats | None:
    return None if task.clock.expired else task.measure(workspace, task.outcomes)


def measure_all(bench: Bench, measure: Measure, outcomes: Floats, chunk: int = _CHUNK) -> Floats | None:
    """The measure of every one of these outcomes; None if time ran out first."""
    tasks = [
        _Listed(measure, outcomes[at : at + chunk], bench.clock) for at in range(0, len(outcomes), chunk)
    ]
    if len(tasks) == 1:
        return measure(bench.workspace, outcomes)
    parts = [done.value for done in bench.executor.map(_measure_listed, bench.workspace, tasks)]
    return None if any(part is None for part in parts) else np.concatenate(parts)


class Batches:
    """Independent streams of equal length. Under `sobol` only their means are independent."""

    def __init__(self, bench: Bench, measure: Measure, sampler: str, purpose: Purpose, *key: int) -> None:
        self._bench, self._measure, self._sampler = bench, measure, sampler
        self._keys = [(bench.seed, purpose, (*key, batch)) for batch in range(BATCHES)]
        self.size = 0  # of each batch
        self.values: Floats = np.zeros(0)  # (batches, size, columns of the measure)
        self._pace = 0.0  # wall seconds for each unit of size

    def grow(self, size: int) -> None:
        # A task has a cost of its own, and carries the measure: a few for each worker are enough.
        step = max(BATCHES // (_TASKS_EACH * max(self._bench.executor.workers, 1)), 1)
        groups = [self._keys[at : at + step] for at in range(0, BATCHES, step)]
        tasks = [_Draws(self._measure, self._sampler, keys, self.size, size) for keys in groups]
        began = time.perf_counter()
        new = np.concatenate(
            [done.value for done in self._bench.executor.map(_measure_draws, self._bench.workspace, tasks)]
        )
        self._pace = (time.perf_counter() - began) / (size - self.size)
        self.values, self.size = np.concatenate([self.values, new], axis=1) if self.size else new, size

    def has_time_for(self, size: int, grace: float = 0.0) -> bool:
        return self._pace * (size - self.size) < max(self._bench.clock.remaining, grace)

    def begin(self, size: int) -> None:
        """Grow to a first size: under a time limit by steps, as far as it allows."""
        self.grow(size if self._bench.clock.deadline == np.inf else 1)
        if self.size < size:  # the first step may have waited for the compiler, so it does not set the pace
            self.grow(2)
        while self.size < size and self.has_time_for(following := min(4 * self.size, size), _GRACE):
            self.grow(following)

    def outcomes(self, where: Floats, most: int) -> Floats:
        """Draw again up to `most` of the outcomes that a (batches, size) mask marks."""
        found = []
        for batch in np.flatnonzero(where.any(axis=1))[:most]:
            stream = _stream(self._bench.workspace, self._sampler, self._keys[batch])
            stream.skip(int(where[batch].argmax()))
            found.append(stream.draw(1))
        return np.vstack(found)

    def estimate(self, values: Floats) -> Estimate:
        """The mean of a (batches, size) array."""
        return mean_of(values, student=False) if self._sampler == "mc" else mean_of(values.mean(axis=1))
