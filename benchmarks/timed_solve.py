"""One call of `sdexp.solve`, timed in a process of its own."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple
from unittest.mock import patch

from numba.core import event

import sdexp
from benchmarks.field_problems import Case, tiny
from benchmarks.isolation import Unfinished, cpu_limit, cpu_time, in_own_process, peak_megabytes
from sdexp import Result
from sdexp.errors import SdexpError
from sdexp.runtime.executors import Done
from sdexp.runtime.executors.local import LocalExecutor

# A run on one worker is ended after this much CPU, so that one bad problem does not hold up the table.
_MOST_SECONDS = 1200.0
_WARM_UP_SECONDS = 2.0  # for each tiny problem; compiling does not count toward it


class Round(NamedTuple):
    """One call of an executor's `map`."""

    wall_seconds: float
    task_seconds: list[float]  # of CPU


@dataclass(frozen=True)
class TimedSolve:
    """A result with what it took. CPU and memory are the calling process's, without any workers'."""

    result: Result
    integer: bool  # its extensive form has integer columns
    quadratic: bool  # it has a quadratic cost
    cpu_seconds: float
    wall_seconds: float
    peak_megabytes: float
    idle_megabytes: float  # the peak before the problem was built: the interpreter and the libraries
    rounds: list[Round]  # of tasks that threads have shared
    compiled: bool  # some kernel was not yet in the cache


@cache
def timed_solve(
    case: Case, method: str | None = None, workers: int = 1, time_limit: float | None = None
) -> TimedSolve | Unfinished:
    """Solve a case; without `method`, as a call that names none. Tables that share a run make it once."""
    run = in_own_process(_measure, case, method, workers, time_limit)
    if isinstance(run, TimedSolve) and run.compiled:
        # The compiler's memory is in that peak. A second process finds the kernels in the cache.
        return in_own_process(_measure, case, method, workers, time_limit)
    return run


def _measure(case: Case, method: str | None, workers: int, time_limit: float | None) -> TimedSolve:
    compilations = event.RecordingListener()
    event.register("numba:compile", compilations)
    named = case.risk | ({} if method is None else {"method": method})
    _warm_up(case, named, workers)
    idle = peak_megabytes()
    problem = case.build()

    compiling = _CompilerTime()
    limit = cpu_limit(_MOST_SECONDS) if workers == 1 else nullcontext()
    with event.install_listener("numba:compiler_lock", compiling), limit, _recorded_rounds() as rounds:
        cpu_began = cpu_time()
        wall_began = time.perf_counter()
        result = sdexp.solve(problem, workers=workers, time_limit=time_limit, **named)
        wall_seconds = time.perf_counter() - wall_began
        cpu_seconds = cpu_time() - cpu_began
    return TimedSolve(
        result=result,
        integer=problem.has_integers or any(limit.kind == "chance" for limit in problem.limits),
        quadratic=problem.quadratic is not None,
        cpu_seconds=cpu_seconds - compiling.cpu_seconds,
        wall_seconds=wall_seconds - compiling.wall_seconds,
        peak_megabytes=peak_megabytes(),
        idle_megabytes=idle,
        rounds=rounds,
        compiled=bool(compilations.buffer),
    )


@contextmanager
def _recorded_rounds() -> Iterator[list[Round]]:
    rounds, plain_map = [], LocalExecutor.map

    def timed_map(*arguments: Any) -> list[Done]:
        began = time.perf_counter()
        done = plain_map(*arguments)
        rounds.append(Round(time.perf_counter() - began, [each.cpu_seconds for each in done]))
        return done

    with patch.object(LocalExecutor, "map", timed_map):
        yield rounds


def _warm_up(case: Case, named: dict[str, Any], workers: int) -> None:
    """Load the modules and the compiled code, and start the workers, outside the timing."""
    if workers > 1:  # a tiny table alone might be solved without them
        sdexp.solve(sdexp.generators.baa(), "sd", "loose", replications=workers, workers=workers)
    with suppress(SdexpError):
        problem = tiny(case).build()
        sdexp.solve(problem, workers=workers, time_limit=_WARM_UP_SECONDS, **named)


class _CompilerTime(event.Listener):
    """Adds up the time that goes to compiling or loading the kernels that the warm-up did not need."""

    def __init__(self) -> None:
        self.cpu_seconds = 0.0
        self.wall_seconds = 0.0
        self._depth = 0  # a kernel's callees are compiled within it

    def on_start(self, event: event.Event) -> None:
        if not self._depth:
            self.cpu_seconds -= cpu_time()
            self.wall_seconds -= time.perf_counter()
        self._depth += 1

    def on_end(self, event: event.Event) -> None:
        self._depth -= 1
        if not self._depth:
            self.cpu_seconds += cpu_time()
            self.wall_seconds += time.perf_counter()
