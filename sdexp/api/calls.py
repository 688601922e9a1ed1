"""What the library's calls share: the checks of arguments, the workers, the clock and the progress."""

from __future__ import annotations

import math
import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from sdexp.driver.ledger import Ledger
from sdexp.errors import InputError
from sdexp.model.problem import Problem
from sdexp.model.samplers import read_sobol_tables
from sdexp.results import Progress
from sdexp.runtime.clock import Clock
from sdexp.runtime.executors import Executor, open_executor
from sdexp.runtime.interrupts import no_interrupt_lost
from sdexp.runtime.native import call_native
from sdexp.settings import Settings, check_number

Folder = str | os.PathLike[str] | None
Callback = Callable[[Progress], None] | bool | None


def require_problem(problem: object) -> None:
    """Refuse anything else, such as the user's own model."""
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not {type(problem).__name__}; use from_scenarios, read_model or the like"
        )


def seconds_of(time_limit: float | None) -> float:
    """Checked, and infinite if there is none."""
    if time_limit is None:
        return math.inf
    check_number("time_limit", time_limit, 0)
    return time_limit


class _Unset(float):
    """A default that equals its number, and yet tells a call that leaves it out from one that gives it."""


NO_WEIGHT = _Unset(Settings.risk_weight)
USUAL_LEVEL = _Unset(Settings.risk_level)


def risk_of(weight: float, level: float) -> dict[str, Any]:
    """The settings of an objective. A level alone would change nothing, which its user cannot have meant."""
    if weight is NO_WEIGHT and level is not USUAL_LEVEL:
        check_number("risk.level", level, 0, 1, "[)")
        raise InputError(
            f"risk_level={level:g} does not change the decision without risk_weight. Give the CVaR a "
            "weight, such as risk_weight=0.5; or risk_weight=0 to only report it at that level"
        )
    given = {"risk_weight": weight, "risk_level": level}
    return {key: value for key, value in given.items() if not isinstance(value, _Unset)}


@cache
def _set_up_sampling() -> None:
    """Once, in a thread that Ctrl-C does not break into."""
    call_native(read_sobol_tables)


class Work(NamedTuple):
    """The last three arguments of the driver's functions."""

    executor: Executor
    clock: Clock
    ledger: Ledger


@contextmanager
def working(workers: int | None, address: str | None, seconds: float, progress: Callback) -> Iterator[Work]:
    """The workers for one call, with its clock started."""
    _set_up_sampling()
    # One BLAS thread here as in the workers: the order of its sums is then the same everywhere.
    with (
        no_interrupt_lost(),
        showing(progress) as show_progress,
        threadpool_limits(1),
        open_executor(workers, address) as executor,
    ):
        yield Work(executor, Clock(time.time() + seconds), Ledger(executor, show_progress))


def showing(progress: Callback) -> AbstractContextManager[Callable[[Progress], None]]:
    """The user's `progress` as a function."""
    if progress is True:
        from sdexp.reports.progress import progress_on

        return progress_on(sys.stderr, lambda line: print(line, file=sys.stderr, flush=True))
    if progress and not callable(progress):
        raise InputError(f"progress is {progress!r}; it accepts True, False or a function")
    return nullcontext(progress or (lambda step: None))
