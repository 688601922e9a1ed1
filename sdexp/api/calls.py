"""What the library's calls share: the checks of arguments, the workers, the time and the progress."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, NamedTuple

from sdexp.errors import InputError, UnsupportedError
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.problem import Problem
from sdexp.model.two_stages import SIMULATE_INSTEAD, require_two_stages
from sdexp.records import Progress
from sdexp.runtime.budget import time_limit
from sdexp.runtime.executors import Executor, open_executor
from sdexp.runtime.interrupts import no_interrupt_lost
from sdexp.runtime.ledger import Ledger
from sdexp.runtime.native import call_native
from sdexp.sampling.samplers import read_sobol_tables
from sdexp.settings import check_number

Folder = str | os.PathLike[str] | None
Callback = Callable[[Progress], None] | bool | None


def require_problem(problem: object, function: str = "this function", advice: str = SIMULATE_INSTEAD) -> None:
    """Refuse anything but two stages, such as the user's own model. `function` is the one that was called."""
    require_two_stages(problem, function, advice)
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not {type(problem).__name__}; use from_scenarios, read_model or the like"
        )


def require_an_end(problem: MultistageProblem, function: str) -> None:
    """Refuse periods that repeat for ever, since no plan can be made for all of them."""
    if problem.cycle_start is not None:
        raise UnsupportedError(
            f"{function} needs a last period, and those of {problem.name!r} repeat for ever. "
            "Use simulate, or write out a number of rounds without cyclic=True"
        )


def seconds_of(time_limit: float | None) -> float:
    """Checked, and infinite if there is none."""
    if time_limit is None:
        return math.inf
    check_number("time_limit", time_limit, 0)
    return time_limit


def risk_of(weight: float | None, level: float | None) -> dict[str, Any]:
    """The settings of an objective. A level alone would change nothing, which its user cannot have meant."""
    if weight is None and level is not None:
        check_number("risk.level", level, 0, 1, "[]")
        raise InputError(
            f"risk_level={level:g} does not change the decision without risk_weight. Give the CVaR a "
            "weight, such as risk_weight=0.5; or risk_weight=0 to only report it at that level"
        )
    given = {"risk_weight": weight, "risk_level": level}
    return {key: value for key, value in given.items() if value is not None}


@cache
def _set_up_sampling() -> None:
    """Once, in a thread that Ctrl-C does not break into."""
    call_native(read_sobol_tables)


class Work(NamedTuple):
    """The last two arguments of whatever answers a call."""

    executor: Executor
    ledger: Ledger


@contextmanager
def working(workers: int | None, address: str | None, seconds: float, progress: Callback) -> Iterator[Work]:
    """The workers for one call, within its budget of time."""
    _set_up_sampling()
    with (
        time_limit(seconds),
        no_interrupt_lost(),
        showing(progress) as show_progress,
        open_executor(workers, address) as executor,
    ):
        yield Work(executor, Ledger(executor, show_progress))


def showing(progress: Callback) -> AbstractContextManager[Callable[[Progress], None]]:
    """The user's `progress` as a function."""
    if progress is True:
        from sdexp.reports.text.progress import progress_on

        return progress_on(sys.stderr, lambda line: print(line, file=sys.stderr, flush=True))
    if progress and not callable(progress):
        raise InputError(f"progress is {progress!r}; it accepts True, False or a function")
    return nullcontext(progress or (lambda step: None))
