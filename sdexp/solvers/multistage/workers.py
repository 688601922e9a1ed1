"""Sharing a period's work among the workers, in parts that give the same numbers as the whole."""

from __future__ import annotations

import copy
import time
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np

from sdexp.engines.period.arrays import Batch, CutTable, Request, Starts
from sdexp.engines.period.engine import PeriodEngine
from sdexp.runtime.executors import INLINE, Executor


def _solve(engines: list[PeriodEngine], task: tuple[Any, ...]) -> Batch:
    number, *arguments = task
    return engines[number].solve(*arguments)


def _call(engines: list[PeriodEngine], task: tuple[Any, ...]) -> Any:
    function, *arguments = task
    return function(*arguments)


class Workers:
    """Work that would end before a worker had heard of it is done in this thread."""

    def __init__(self, engines: list[PeriodEngine]) -> None:
        self.executor: Executor = INLINE
        self._engines = engines
        self._seconds_each: dict[Hashable, float] = defaultdict(float)  # of the last work of each kind

    def of(self, engines: list[PeriodEngine]) -> Workers:
        """The same workers, for other engines."""
        other = copy.copy(self)
        other._engines = engines
        return other

    @contextmanager
    def using(self, executor: Executor) -> Iterator[None]:
        """For the work in this block."""
        self.executor = executor
        try:
            yield
        finally:
            self.executor = INLINE

    def solve(
        self, number: int, cuts: CutTable, starts: Starts, request: Request, length: int, insist: bool
    ) -> list[Batch]:
        """Of the request's parts, in order."""
        kind = (len(request.integer) > 0, request.ties.any())
        return self._map(
            _solve,
            kind,
            len(request.scenarios),
            length,
            lambda own: (number, cuts, starts, request.part(own), length, insist),
        )

    def spread(self, function: Callable[..., Any], common: Any, *arrays: Any) -> tuple[Any, ...]:
        """`function(common, *arrays)`, for one that treats each row by itself, and returns arrays."""
        parts = self._map(
            _call,
            function,
            len(arrays[0]),
            1,
            lambda own: (function, common, *(each[own] for each in arrays)),
        )
        return parts[0] if len(parts) == 1 else tuple(map(np.concatenate, zip(*parts, strict=True)))

    def _map(
        self, function: Any, kind: Hashable, count: int, length: int, task: Callable[[slice], Any]
    ) -> list[Any]:
        runs = -(-count // length)
        worthwhile = int(count * self._seconds_each[kind] / self.executor.least_task_seconds)
        parts = max(min(self.executor.workers if worthwhile > 1 else 1, runs, worthwhile), 1)
        began = time.perf_counter()
        if parts == 1:
            values = [function(self._engines, task(slice(None)))]
            seconds = time.perf_counter() - began
        else:
            edges = [length * (runs * part // parts) for part in range(parts + 1)]
            done = self.executor.map(
                function, self._engines, [task(slice(*ends)) for ends in pairwise(edges)]
            )
            values, seconds = [each.value for each in done], sum(each.cpu_seconds for each in done)
        self._seconds_each[kind] = seconds / max(count, 1)
        return values
