"""Finding a decision."""

from __future__ import annotations

import inspect
from collections import Counter
from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, cast

from sdexp.analysis.value import value_of_uncertainty
from sdexp.api.calls import (
    Callback,
    Folder,
    require_an_end,
    require_problem,
    risk_of,
    seconds_of,
    working,
)
from sdexp.api.finishing import claim, finished
from sdexp.api.starting import Starting, earlier_of
from sdexp.engines.choice import choose_engine, solver_for_few_passes
from sdexp.errors import InputError, UnsupportedError
from sdexp.model.cost_spread import at_mean_costs
from sdexp.model.multistage.problem import MultistageProblem
from sdexp.model.problem import Problem
from sdexp.results import PolicyResult, Result, ValueResult
from sdexp.settings import AUTO, Settings, Tolerance, check_choice, check_number
from sdexp.solvers.checkpoints import Checkpointing, earlier_run
from sdexp.solvers.instance import summarise
from sdexp.solvers.methods import METHODS, objection
from sdexp.solvers.multistage.solve import find_policy
from sdexp.solvers.selector.periods import choose_for_periods, engines_for, objection_to_periods
from sdexp.solvers.selector.plans import choose, first_plan
from sdexp.solvers.solve import carry_out
from sdexp.storage.runs import RunFolder, latest
from sdexp.storage.signatures import Kind

_CHECKPOINT_SECONDS = 30.0  # the most work that a kill costs a replication, against the time spent saving
_SOLVING_SHARE = 0.7  # of the time limit of `value`: the rest is for the values


def solve(
    problem: Problem | MultistageProblem,
    method: str = AUTO,
    tol: str | float | Tolerance = "nominal",
    *,
    protocol: str = "certified",
    replications: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    target_gap: float | None = None,
    target_optimality_gap: float | None = None,
    risk_weight: float | None = None,
    risk_level: float | None = None,
    master_solver: str = "auto",
    recourse_solver: str = "auto",
    folder: Folder = None,
    resume: Folder = None,
    start: Starting = None,
    checkpoint_seconds: float = _CHECKPOINT_SECONDS,
    progress: Callback = None,
    **options: Any,
) -> Result:
    """Find a first-stage decision, with 95% intervals for its cost and for a bound on the optimum.

    For a problem of many periods it finds a policy, and returns a `PolicyResult`.

    Args:
        method: "auto" chooses one, and says why in the result's first note. `options` are the method's own,
            such as `sample_size=500`.
        tol: "loose", "nominal", "tight", a relative tolerance, or a `Tolerance`.
        protocol: "certified", or "classic" for the dissertation's own sampling and estimators.
        replications: independent runs behind a sampled bound on the optimum: 30, or fewer if "auto" chooses.
        seed: the same seed gives the same numbers, whatever `workers` is, unless a time limit binds.
        workers: how many work at once; by default all usable cores. `address` names a Dask scheduler instead.
        time_limit: wall seconds, after which the run finishes with the bounds that it has. If it has no
            decision by then, it raises `NoDecisionError`.
        target_gap: go on until the relative pessimistic gap is below this; the L-shaped method stops there.
        target_optimality_gap: likewise for the relative optimality gap. Where "auto" samples, it aims at
            the tolerance's ε, within a budget of work. This takes the place of both.
        risk_weight: minimise (1 − weight)·mean + weight·CVaR at `risk_level`, which needs a weight beside it.
            At the level 1 the CVaR is the worst case. Over many periods it is nested: each period weighs so.
        folder: write checkpoints here, every `checkpoint_seconds`, and at the end the result, for
            `load_result`. Without it nothing is written. If the result cannot be saved, the error that
            is raised has it as `result`.
        resume: an earlier run's folder to go on from. It is left as it was.
        start: a result, a run's folder or a decision, also of a problem that has changed since. What is still
            valid of it is reused, of a policy too. It changes the time, and not the optimum.
        progress: True shows a bar, in a terminal or a notebook. A function is called with a `Progress`.

    >>> import sdexp
    >>> result = sdexp.solve(sdexp.generators.baa(), workers=1)
    >>> round(result.objective.mean)
    -239
    """
    is_multistage = isinstance(problem, MultistageProblem)
    if not is_multistage:
        require_problem(problem)
    check_choice("method", method, METHODS)
    check_number("checkpoint_seconds", checkpoint_seconds, 0, ends="[)")
    check_keywords(options, method)
    resume = None if resume is None else latest(Path(resume).expanduser())
    asked = Settings(
        method=method,
        tolerance=Tolerance.of(tol),
        protocol=protocol,
        replications=Settings.replications if replications is None else replications,
        seed=seed,
        target_gap=target_gap,
        target_optimality_gap=target_optimality_gap,
        **risk_of(risk_weight, risk_level),
        master_solver=master_solver,
        recourse_solver=recourse_solver,
        options=options,
    )
    earlier = earlier_of(start, problem)
    own = claim(folder, Kind.SOLVE)
    run = folder if isinstance(folder, RunFolder) else own
    if run:
        run.expect(policy=is_multistage, limits=isinstance(problem, Problem) and bool(problem.limits))
    checkpointing = Checkpointing(run.work if run else None, resume, checkpoint_seconds, earlier)
    if target_optimality_gap is not None and not asked.certified:
        raise InputError("target_optimality_gap needs protocol=certified: classic proves no bounds")
    find: Callable[..., Result]
    if isinstance(problem, MultistageProblem):
        choice = choose_for_periods(problem, asked)
        settings, find = asked, partial(find_policy, problem, asked, choice)
    else:
        plan = first_plan(problem, asked, earlier_run(resume) if resume else None, replications is not None)
        settings, find = plan.settings, partial(carry_out, problem, plan)
    seconds = seconds_of(time_limit)
    with working(workers, address, seconds, progress) as work:
        if run:
            run.begin()
        result = find(checkpointing, *work)
    return finished(result, problem, settings, seconds, own)


def check_keywords(options: dict[str, Any], method: str) -> None:
    """Refuse a keyword that no method takes; or, under `auto`, one that only a named method does."""
    known = {
        *inspect.signature(solve).parameters,
        *(key for each in METHODS.values() for key in each.options),
    }
    for key in options:
        owners = [name for name, each in METHODS.items() if key in each.options]
        if not owners:
            near = get_close_matches(key, known - {"options"}, n=1)
            raise InputError(f"unknown keyword {key}" + (f" (did you mean {near[0]}?)" if near else ""))
        if method == AUTO and "sd" not in owners and options[key] is not None:
            raise InputError(f"{key} is an option of method={' or '.join(owners)}, so name the method")


def value(
    problem: Problem | MultistageProblem,
    method: str = AUTO,
    tol: str | float | Tolerance = "nominal",
    *,
    workers: int | None = None,
    address: str | None = None,
    time_limit: float | None = None,
    recourse_solver: str = "auto",
    progress: Callback = None,
    **settings: Any,
) -> ValueResult:
    """`solve`, with the same arguments, and then EV, EEV, the wait-and-see value, VSS and EVPI.

    For a problem of many periods, the result is a `PolicyResult` too. Its EEV is that of the rolling plan,
    which is made again in each period for the expected future.
    """
    if isinstance(problem, MultistageProblem):
        require_an_end(problem, "value")
    else:
        require_problem(problem)
    if settings.get("risk_weight"):
        raise UnsupportedError("task=value compares expected costs, so it needs risk.weight=0")
    if isinstance(problem, Problem) and problem.limits:
        raise UnsupportedError(
            f"value takes no limits, and this problem has {problem.limits[0].name!r}: neither a plan for the "
            "means nor one for a single outcome can be held to it. Use compare, or problem.with_limits([])"
        )
    if isinstance(problem, Problem) and problem.quadratic is not None and problem.first.integer.any():
        raise UnsupportedError("task=value does not take a quadratic cost together with integer columns")
    seconds = seconds_of(time_limit)
    folder = settings.pop("folder", None)
    own = claim(folder, Kind.VALUE)
    result = solve(
        problem,
        method,
        tol,
        workers=workers,
        address=address,
        time_limit=None if time_limit is None else _SOLVING_SHARE * seconds,
        recourse_solver=recourse_solver,
        folder=own or folder,
        progress=progress,
        **settings,
    )
    valuing = Settings(protocol=result.protocol, seed=result.seed, recourse_solver=recourse_solver)
    with working(workers, address, seconds - result.wall_seconds, progress) as work:
        work.ledger.carry_over(result)
        if isinstance(problem, Problem):
            valued = value_of_uncertainty(problem, valuing, result, *work)
        else:
            from sdexp.analysis.policies.value import value_of_policy  # which needs pandas

            valued = value_of_policy(problem, cast(PolicyResult, result), *work)
    return finished(valued, problem, valuing, seconds, own)


def describe(problem: Problem | MultistageProblem) -> dict[str, Any]:
    """Sizes, what is random, the engine, what "auto" chooses, and for each method None or why it refuses."""
    if isinstance(problem, MultistageProblem):
        auto = choose_for_periods(problem, Settings(method=AUTO))
        return {
            **problem.summary(),
            "engine": engines_for(problem),
            "auto": {"method": auto.method, "reason": auto.reason},
            "methods": {name: objection_to_periods(name, problem) for name in METHODS},
        }
    require_problem(problem)
    solved = at_mean_costs(problem)
    kinds: list[str] = [entry.kind for entry in problem.entries]
    kinds += ["first_cost" if k < problem.first.columns else "constant" for k in problem.random_first_costs]
    choice = choose(solved)
    solver = solver_for_few_passes(problem) if choice.method == "extensive" else "auto"
    return {
        **summarise(problem),
        "scenarios": problem.distribution.scenarios,
        "random": dict(Counter(kinds)),
        "integer": {
            "first_stage": int(problem.first.integer.sum()),
            "second_stage": int(problem.second.integer.sum()),
        },
        "limits": [limit.facts() for limit in problem.limits],
        "quadratic": problem.quadratic is not None,
        "engine": choose_engine(problem.second, solver),
        "auto": {"method": choice.method, "reason": choice.reason},
        "methods": {name: objection(method, solved) for name, method in METHODS.items()},
    }
