"""The library's entry points."""

from __future__ import annotations

import math
import os
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from sdexp.driver.choose import choose, plan
from sdexp.driver.diagnose import naming_the_recourse_ray, run_with_diagnosis
from sdexp.driver.evaluate import evaluate_decision
from sdexp.driver.ledger import Ledger
from sdexp.driver.standard_form import summarise
from sdexp.driver.store import Checkpointing, stored_method
from sdexp.driver.value import value_of_uncertainty
from sdexp.engines.recourse import choose_engine
from sdexp.errors import InputError, UnsupportedError
from sdexp.methods import METHODS, objection, require_accepted
from sdexp.model.cost_spread import at_mean_costs
from sdexp.model.problem import Problem
from sdexp.model.samplers import read_sobol_tables
from sdexp.results import Evaluation, Progress, Result, ValueResult
from sdexp.runtime.clock import Clock
from sdexp.runtime.executors import Executor, open_executor
from sdexp.runtime.interrupts import no_interrupt_lost
from sdexp.runtime.native import call_native
from sdexp.settings import AUTO, Settings, Tolerance, check_choice, check_number

Folder = str | os.PathLike[str] | None
Callback = Callable[[Progress], None] | None

_CHECKPOINT_SECONDS = 30.0  # the most work that a kill costs a replication, against the time spent saving
_SOLVING_SHARE = 0.7  # of the time limit of `value`: the rest is for the values


class _DefaultName(str):
    """A default that equals "auto", and yet tells a call that names no method from one that names that."""


class _DefaultCount(int):
    """Likewise, for the number of replications."""


_UNNAMED = _DefaultName(AUTO)
_USUAL_REPLICATIONS = _DefaultCount(Settings.replications)


def solve(
    problem: Problem,
    method: str = _UNNAMED,
    tol: str | float | Tolerance = "nominal",
    *,
    protocol: str = "certified",
    replications: int = _USUAL_REPLICATIONS,
    seed: int = 0,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    target_gap: float | None = None,
    risk_weight: float = 0.0,
    risk_level: float = Settings.risk_level,
    master_solver: str = "auto",
    recourse_solver: str = "auto",
    folder: Folder = None,
    resume: Folder = None,
    checkpoint_seconds: float = _CHECKPOINT_SECONDS,
    progress: Callback = None,
    **options: Any,
) -> Result:
    """Find a first-stage decision, with 95% intervals for its cost and for a bound on the optimum.

    Args:
        method: a key of `sdexp.methods.METHODS`. `options` are its own, such as `sample_size=500`.
            "auto" chooses one, and says why in the result's first note. A call that names none, but sets
            `replications`, `protocol="classic"`, `master_solver` or one of SD's options, runs "sd".
        tol: "loose", "nominal", "tight", a relative tolerance, or a `Tolerance`.
        protocol: "certified", or "classic" for the dissertation's own sampling and estimators.
        replications: independent runs behind a sampled bound on the optimum.
        seed: the same seed gives the same numbers, whatever `workers` is, unless a time limit binds.
        workers: how many work at once; by default all usable cores. `address` names a Dask scheduler instead.
        time_limit: wall seconds, after which the run finishes with the bounds that it has. If it has no
            decision by then, it raises `NoDecisionError`.
        target_gap: go on until the relative pessimistic gap is below this; the L-shaped method stops there.
        risk_weight: minimise (1 − weight)·mean + weight·CVaR at `risk_level`.
        folder: write checkpoints here, every `checkpoint_seconds`. Without it nothing is written.
        resume: an earlier run's folder to go on from. It is left as it was.
        progress: called with a `Progress` as the work goes on.

    >>> import sdexp
    >>> result = sdexp.solve(sdexp.generators.baa(), tol="loose", replications=10, workers=1)
    >>> round(result.objective.mean)
    -239
    """
    _require_problem(problem)
    check_choice("method", method, METHODS)
    check_number("checkpoint_seconds", checkpoint_seconds, 0, ends="[)")
    sets_what_is_sds = (
        replications is not _USUAL_REPLICATIONS
        or protocol == "classic"
        or master_solver != "auto"
        or any(value is not None for value in options.values())
    )
    if method is _UNNAMED and sets_what_is_sds and not (resume and stored_method(Path(resume))):
        method = "sd"
    asked = Settings(
        method=str(method),
        tolerance=Tolerance.of(tol),
        protocol=protocol,
        replications=int(replications) if replications is _USUAL_REPLICATIONS else replications,
        seed=seed,
        target_gap=target_gap,
        risk_weight=risk_weight,
        risk_level=risk_level,
        master_solver=master_solver,
        recourse_solver=recourse_solver,
        options=options,
    )
    checkpointing = Checkpointing(
        folder=None if folder is None else Path(folder),
        resume=None if resume is None else Path(resume),
        seconds=checkpoint_seconds,
    )
    solved = problem if risk_weight else at_mean_costs(problem)
    if method == AUTO:
        require_accepted(METHODS[AUTO], solved, {})
    settings, settled_options, notes = plan(solved, asked, checkpointing.resume)
    require_accepted(METHODS[settings.method], solved, settled_options)
    seconds = _seconds(time_limit)
    with _workers(workers, address) as executor:
        clock = Clock(time.time() + seconds)
        ledger = Ledger(executor, progress)
        result = run_with_diagnosis(
            problem, settings, settled_options, checkpointing, executor, clock, ledger
        )
    return replace(result, notes=[*notes, *result.notes])


def value(
    problem: Problem,
    method: str = _UNNAMED,
    tol: str | float | Tolerance = "nominal",
    *,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    recourse_solver: str = "auto",
    progress: Callback = None,
    **settings: Any,
) -> ValueResult:
    """`solve`, with the same arguments, and then EV, EEV, the wait-and-see value, VSS and EVPI."""
    _require_problem(problem)
    if settings.get("risk_weight"):
        raise UnsupportedError("task=value compares expected costs, so it needs risk.weight=0")
    if problem.quadratic is not None and problem.first.integer.any():
        raise UnsupportedError("task=value does not take a quadratic cost together with integer columns")
    seconds = _seconds(time_limit)
    result = solve(
        problem,
        method,
        tol,
        workers=workers,
        address=address,
        time_limit=None if time_limit is None else _SOLVING_SHARE * seconds,
        recourse_solver=recourse_solver,
        progress=progress,
        **settings,
    )
    valuing = Settings(protocol=result.protocol, seed=result.seed, recourse_solver=recourse_solver)
    with _workers(workers, address) as executor:
        clock = Clock(time.time() + seconds - result.wall_seconds)
        ledger = Ledger(executor, progress)
        ledger.carry_over(result)
        return value_of_uncertainty(problem, valuing, result, executor, clock, ledger)


def evaluate(
    problem: Problem,
    decision: Mapping[str, float],
    tol: str | float | Tolerance = "nominal",
    *,
    protocol: str = "certified",
    seed: int = 0,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    risk_weight: float = 0.0,
    risk_level: float = Settings.risk_level,
    recourse_solver: str = "auto",
    progress: Callback = None,
) -> Evaluation:
    """The expected cost of a decision, with its interval, its quantiles and its CVaR.

    `decision` maps every first-stage column's name to its value. The other arguments are `solve`'s.
    """
    _require_problem(problem)
    if not hasattr(decision, "keys"):
        raise InputError("the decision must map the first-stage columns' names to their values")
    settings = Settings(
        tolerance=Tolerance.of(tol),
        protocol=protocol,
        seed=seed,
        risk_weight=risk_weight,
        risk_level=risk_level,
        recourse_solver=recourse_solver,
    )
    seconds = _seconds(time_limit)
    with _workers(workers, address) as executor:
        clock = Clock(time.time() + seconds)
        ledger = Ledger(executor, progress)
        with naming_the_recourse_ray(problem, settings, clock):
            return evaluate_decision(problem, settings, dict(decision), executor, clock, ledger)


def describe(problem: Problem) -> dict[str, Any]:
    """Sizes, what is random, the engine, what "auto" chooses, and for each method None or why it refuses."""
    _require_problem(problem)
    solved = at_mean_costs(problem)
    kinds: list[str] = [entry.kind for entry in problem.entries]
    kinds += ["first_cost" if k < problem.first.columns else "constant" for k in problem.random_first_costs]
    choice = choose(solved)
    return {
        **summarise(problem),
        "scenarios": problem.distribution.scenarios,
        "random": dict(Counter(kinds)),
        "integer": {
            "first_stage": int(problem.first.integer.sum()),
            "second_stage": int(problem.second.integer.sum()),
        },
        "quadratic": problem.quadratic is not None,
        "engine": choose_engine(problem),
        "auto": {"method": str(choice.method), "reason": choice.reason},
        "methods": {name: objection(method, solved) for name, method in METHODS.items()},
    }


def _require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not {type(problem).__name__}; use read_smps, read_model or build_problem"
        )


def _seconds(time_limit: float | None) -> float:
    if time_limit is None:
        return math.inf
    check_number("time_limit", time_limit, 0)
    return time_limit


@cache
def _set_up_sampling() -> None:
    """Once, in a thread that Ctrl-C does not break into."""
    call_native(read_sobol_tables)


@contextmanager
def _workers(workers: int | None, address: str | None) -> Iterator[Executor]:
    _set_up_sampling()
    # One BLAS thread here as in the workers: the order of its sums is then the same everywhere.
    with no_interrupt_lost(), threadpool_limits(1), open_executor(workers, address) as executor:
        yield executor
