"""A function of the outcome, evaluated on all workers: on given outcomes, or on independent batches.

Each batch has its own stream, and no LP starts from another batch's basis, so the numbers do not depend
on the workers.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdexp.engines.workspace import Workspace
from sdexp.estimation.disasters.disaster import REACH, Disasters
from sdexp.estimation.intervals import BlindSpot, Estimate, batch_means, mean_of, skewed_mean_of
from sdexp.model.problem import Problem
from sdexp.model.simplified import has_shared_duals
from sdexp.model.types import Bools, Floats
from sdexp.runtime.budget import (
    has_time_limit,
    optional,
    seconds_left,
    seconds_to_deadline,
    time_is_up,
    time_limit,
    unhurried,
)
from sdexp.runtime.executors import Executor
from sdexp.sampling.importance import TRUE_LAW, Mixture
from sdexp.sampling.samplers import Purpose, Stream, generator

BATCHES = 32
LEAST_OUTCOMES = 64 * BATCHES  # of an estimate: a variance seen in fewer draws is not believed
CHUNK = 1024  # outcomes that are measured in one call
_TASKS_EACH = 2  # a task has a cost of its own, and carries the measure: a few for each worker are enough
_GRACE = 4.0  # seconds past a time limit that are worth an interval which can be believed
_FASTEST_GROWTH = 4  # of a first size under a time limit: a pace is trusted only this far ahead
# Of the time to the deadline, for work that can be done without: the rest is for what must follow it.
_OPTIONAL_SHARE = 0.7
_FEW_OUTCOMES = 8 * BATCHES  # no sample is much cheaper than measuring this many, so they get all the time

# (workspace, outcomes) -> one row of values for each outcome. It must pickle.
Measure = Callable[[Workspace, Floats], Floats]


@dataclass(frozen=True)
class Simulator:
    """What an estimate needs: a problem, workers to measure its outcomes, and the run's seed."""

    workspace: Workspace
    executor: Executor
    seed: int
    pricing_share: float = 1.0  # of the usual budget for a control's expectation
    mixture: Mixture = TRUE_LAW  # that outcomes are drawn from
    disasters: Disasters | None = None  # the disasters at the decision that is measured, if they were sought

    @property
    def problem(self) -> Problem:
        """The problem whose outcomes are measured."""
        return self.workspace.problem

    def with_disasters(self, disasters: Disasters) -> Simulator:
        """The same, with samples that hold these disasters."""
        reach = REACH if has_shared_duals(self.problem) else LEAST_OUTCOMES
        mixture = disasters.completing(self.mixture, LEAST_OUTCOMES, reach)
        return replace(self, mixture=mixture, disasters=disasters.after(self.disasters))

    @property
    def has_open_search(self) -> bool:
        """Was the search for disasters broken off?"""
        return self.disasters is not None and not self.disasters.is_complete

    def blind_spot(self, draws: int, emphasis: float = 1.0) -> BlindSpot:
        """Of so many draws. `emphasis` is how many times its probability a disaster counts."""
        if self.disasters is None:
            return BlindSpot()
        return BlindSpot(emphasis * self.disasters.unseen(self.mixture, draws), self.disasters.spread / draws)

    def on(self, workspace: Workspace) -> Simulator:
        """The same, for another problem."""
        return replace(self, workspace=workspace)


class _StreamKey(NamedTuple):
    seed: int
    purpose: Purpose
    indices: tuple[int, ...]

    def open(self, problem: Problem, sampler: str, mixture: Mixture) -> Stream:
        return Stream(
            problem.distribution, sampler, generator(self.seed, self.purpose, *self.indices), mixture
        )


class _DrawnTask(NamedTuple):
    """Measure the outcomes from `start` to `stop` of each of these streams."""

    measure: Measure
    sampler: str
    mixture: Mixture
    keys: list[_StreamKey]
    start: int
    stop: int


class _ListedTask(NamedTuple):
    """Measure these outcomes, if there is still time."""

    measure: Measure
    outcomes: Floats


def _measure_drawn(workspace: Workspace, task: _DrawnTask) -> tuple[Floats, Floats]:
    """The values, and the outcomes' likelihood ratios."""
    sizes = [min(CHUNK, task.stop - at) for at in range(task.start, task.stop, CHUNK)]
    values = []
    ratios = []
    for key in task.keys:
        stream = key.open(workspace.problem, task.sampler, task.mixture)
        stream.skip(task.start)
        for outcomes, weights in map(stream.draw_weighted, sizes):
            values.append(task.measure(workspace, outcomes))
            ratios.append(weights)
    shape = (len(task.keys), task.stop - task.start)
    return np.concatenate(values).reshape(*shape, *values[0].shape[1:]), np.concatenate(ratios).reshape(shape)


def _measure_listed(workspace: Workspace, task: _ListedTask) -> Floats | None:
    return None if time_is_up() else task.measure(workspace, task.outcomes)


def measure_all(
    simulator: Simulator, measure: Measure, outcomes: Floats, chunk: int = CHUNK
) -> Floats | None:
    """The measure of every one of these outcomes, `chunk` to a task; None if time allows only a sample."""
    if len(outcomes) <= _FEW_OUTCOMES:
        with unhurried():
            return _measure_in_chunks(simulator, measure, outcomes, chunk)
    with optional(_OPTIONAL_SHARE):
        return _measure_in_chunks(simulator, measure, outcomes, chunk)
    return None


def _measure_in_chunks(simulator: Simulator, measure: Measure, outcomes: Floats, chunk: int) -> Floats | None:
    if len(outcomes) <= chunk:
        return measure(simulator.workspace, outcomes)
    starts = range(0, len(outcomes), chunk)
    tasks = [_ListedTask(measure, outcomes[at : at + chunk]) for at in starts]
    parts = [done.value for done in simulator.executor.map(_measure_listed, simulator.workspace, tasks)]
    return None if any(part is None for part in parts) else np.concatenate(parts)


class Batches:
    """Independent streams of equal length. Under `sobol` only their means are independent.

    `purpose` and `key` name the streams: the same ones give the same outcomes.
    """

    def __init__(
        self, simulator: Simulator, measure: Measure, sampler: str, purpose: Purpose, *key: int
    ) -> None:
        self._simulator = simulator
        self._measure = measure
        self._sampler = sampler
        self._keys = [_StreamKey(simulator.seed, purpose, (*key, batch)) for batch in range(BATCHES)]
        self.size = 0  # of each batch
        self.values: Floats = np.zeros(0)  # (batches, size, columns of the measure)
        self._ratios = np.zeros((BATCHES, 0))
        self._pace = 0.0  # wall seconds for each unit of size

    @property
    def weights(self) -> Floats | None:
        """(batches, size), summing to 1; None if they are equal."""
        return self._ratios / self._ratios.sum() if self._simulator.mixture else None

    def grow(self, size: int) -> None:
        """Measure each batch's further outcomes, up to this size."""
        executor = self._simulator.executor
        each = max(BATCHES // (_TASKS_EACH * max(executor.workers, 1)), 1)
        groups = [self._keys[at : at + each] for at in range(0, BATCHES, each)]
        mixture = self._simulator.mixture
        tasks = [_DrawnTask(self._measure, self._sampler, mixture, keys, self.size, size) for keys in groups]

        began = time.perf_counter()
        finished = executor.map(_measure_drawn, self._simulator.workspace, tasks)
        self._pace = (time.perf_counter() - began) / (size - self.size)

        new, ratios = (
            np.concatenate(parts) for parts in zip(*(done.value for done in finished), strict=True)
        )
        self._ratios = np.hstack([self._ratios, ratios]) if mixture else self._ratios
        self.values = np.concatenate([self.values, new], axis=1) if self.size else new
        self.size = size

    def grow_in_time(self, size: int, grace: float = 0.0) -> bool:
        """Grow if, at the last pace, that ends in time or within `grace` seconds. Says if it did."""
        available = _OPTIONAL_SHARE * seconds_to_deadline()
        if self._pace * (size - self.size) >= max(seconds_left(), min(grace, available)):
            return False
        with optional(), time_limit(np.inf, deadline=max(seconds_left(), available)):
            self.grow(size)
            return True
        return False

    def begin(self, size: int) -> None:
        """Grow to a first size: under a time limit by steps, as far as it allows."""
        self.grow(1 if has_time_limit() else size)
        if self.size < size:  # the first step may have waited for the compiler, so it does not set the pace
            self.grow(2)
        while self.size < size:
            if not self.grow_in_time(min(_FASTEST_GROWTH * self.size, size), _GRACE):
                break

    def outcomes(self, where: Bools, most: int) -> Floats:
        """Draw again up to `most` of the outcomes that a (batches, size) mask marks."""
        found = []
        for batch in np.flatnonzero(where.any(axis=1))[:most]:
            stream = self._keys[batch].open(self._simulator.problem, self._sampler, self._simulator.mixture)
            stream.skip(int(where[batch].argmax()))
            found.append(stream.draw(1))
        return np.vstack(found)

    def overall_means(self) -> Floats:
        """Of each of the measure's columns."""
        weights = self.weights
        return self.values.mean(axis=(0, 1)) if weights is None else np.tensordot(weights, self.values)

    def means(self, values: Floats) -> Floats:
        """Each batch's own estimate of the mean of a (batches, size) array."""
        weights = self.weights
        return values.mean(axis=1) if weights is None else batch_means(values, weights)

    def estimate(self, values: Floats) -> Estimate:
        """The mean of a (batches, size) array."""
        if self._sampler == "mc":
            return mean_of(values, student=False)
        return skewed_mean_of(self.means(values))
