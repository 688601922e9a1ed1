"""The library's entry points."""

from __future__ import annotations

import inspect
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from threadpoolctl import threadpool_limits

from sdexp.driver.evaluating import evaluate_run
from sdexp.driver.run import Run, summarise
from sdexp.driver.tightening import solve_run
from sdexp.driver.valuing import value_run
from sdexp.engines.recourse import choose_engine
from sdexp.errors import InputError, UnsupportedError
from sdexp.methods import METHODS, objection, require_accepted
from sdexp.model.problem import Problem
from sdexp.results import Evaluation, Progress, Result, ValueResult
from sdexp.runtime.executors import open_executor
from sdexp.settings import Settings, Tolerance, check_choice, check_number

Folder = str | os.PathLike[str] | None
Callback = Callable[[Progress], None] | None


def _require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a Problem, not {type(problem).__name__}; use read_smps, read_model or build_problem"
        )


@contextmanager
def _running(
    problem: Problem,
    settings: Settings,
    workers: int | None,
    address: str | None,
    time_limit: float | None,
    progress: Callback,
) -> Iterator[Run]:
    if time_limit is not None:
        check_number("time_limit", time_limit, 0)
    # One BLAS thread here as in the workers: the order of its sums is then the same everywhere.
    with threadpool_limits(1), open_executor(workers, address) as executor:
        yield Run(problem, settings, executor, time_limit, progress)


def _solve(finish: Callable[[Run, Result], Any], given: SimpleNamespace) -> Any:
    """`given` holds every argument of `solve`."""
    _require_problem(given.problem)
    check_choice("method", given.method, METHODS)
    check_number("checkpoint_seconds", given.checkpoint_seconds, 0, ends="[)")
    method = METHODS[given.method]
    settings = Settings(
        given.method, Tolerance.of(given.tol), given.protocol, given.replications, given.seed,
        given.target_gap, given.risk_weight, given.risk_level, given.master_solver, given.recourse_solver,
        given.options,
    )  # fmt: skip
    options = method.settle_options(settings)
    require_accepted(method, given.problem, options)
    folder, resume = (None if path is None else Path(path) for path in (given.folder, given.resume))
    with _running(
        given.problem, settings, given.workers, given.address, given.time_limit, given.progress
    ) as run:
        return finish(run, solve_run(run, options, folder, resume, given.checkpoint_seconds))


def solve(
    problem: Problem,
    method: str = "sd",
    tol: str | float | Tolerance = "nominal",
    *,
    protocol: str = "certified",
    replications: int = 30,
    seed: int = 0,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    target_gap: float | None = None,
    risk_weight: float = 0.0,
    risk_level: float = 0.95,
    master_solver: str = "auto",
    recourse_solver: str = "auto",
    folder: Folder = None,
    resume: Folder = None,
    checkpoint_seconds: float = 30.0,
    progress: Callback = None,
    **options: Any,
) -> Result:
    """Find a first-stage decision, with 95% intervals for its cost and for a bound on the optimum.

    Args:
        method: a key of `sdexp.methods.METHODS`. `options` are its own, such as `sample_size=500`.
        tol: "loose", "nominal", "tight", a relative tolerance, or a `Tolerance`.
        protocol: "certified", or "classic" for the dissertation's own sampling and estimators.
        replications: independent runs behind the bound on the optimum.
        seed: the same seed gives the same numbers, whatever `workers` is, unless a time limit binds.
        workers: processes; by default all usable cores. `address` names a Dask scheduler instead.
        time_limit: wall seconds, after which the run finishes with the bounds that it has.
        target_gap: keep tightening until the relative pessimistic gap is below this.
        risk_weight: minimise (1 − weight)·mean + weight·CVaR at `risk_level`.
        folder: write checkpoints here, every `checkpoint_seconds`. Without it nothing is written.
        resume: an earlier run's folder to go on from. It is left as it was.
        progress: called with a `Progress` as the work goes on.

    >>> import sdexp
    >>> result = sdexp.solve(sdexp.generators.baa(), tol="loose", replications=10, workers=1)
    >>> round(result.objective.mean)
    -239
    """
    return _solve(lambda run, result: result, SimpleNamespace(**locals()))


def value(
    problem: Problem, method: str = "sd", tol: str | float | Tolerance = "nominal", **settings: Any
) -> ValueResult:
    """`solve`, with the same arguments, and then EV, EEV, the wait-and-see value, VSS and EVPI."""
    _require_problem(problem)
    if settings.get("risk_weight"):
        raise UnsupportedError("task=value compares expected costs, so it needs risk.weight=0")
    if problem.quadratic is not None and problem.first.integer.any():
        raise UnsupportedError("task=value does not take a quadratic cost together with integer columns")
    given = inspect.signature(solve).bind(problem, method, tol, **settings)
    given.apply_defaults()
    return _solve(value_run, SimpleNamespace(**given.arguments))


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
    risk_level: float = 0.95,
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
        tolerance=Tolerance.of(tol), protocol=protocol, seed=seed,
        risk_weight=risk_weight, risk_level=risk_level, recourse_solver=recourse_solver,
    )  # fmt: skip
    with _running(problem, settings, workers, address, time_limit, progress) as run:
        return evaluate_run(run, dict(decision))


def describe(problem: Problem) -> dict[str, Any]:
    """Sizes, what is random, the recourse engine, and for each method None or why it does not apply."""
    _require_problem(problem)
    return {
        **summarise(problem),
        "scenarios": problem.distribution.scenarios,
        "random": dict(Counter(entry.kind for entry in problem.entries)),
        "integer": {
            "first_stage": int(problem.first.integer.sum()),
            "second_stage": int(problem.second.integer.sum()),
        },
        "quadratic": problem.quadratic is not None,
        "engine": choose_engine(problem),
        "methods": {name: objection(method, problem) for name, method in METHODS.items()},
    }
