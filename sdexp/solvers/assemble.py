"""The `Result`: a decision, its cost and a bound, in the user's sense and units."""

from __future__ import annotations

from dataclasses import asdict, replace
from typing import Any, TypeVar

import numpy as np

from sdexp.estimation.intervals import Estimate
from sdexp.model.problem import Problem
from sdexp.model.types import Floats
from sdexp.presolve.scaling import Units
from sdexp.records import Interval, Replication, Spread, Status
from sdexp.results import Evaluation, Result
from sdexp.runtime.ledger import Ledger
from sdexp.solvers.instance import summarise, table_note
from sdexp.solvers.run import Run
from sdexp.solvers.validation.cost import ValidatedCost

ONLY_THE_START = "The time limit came before the method had a decision, so this one is its starting point."

_AnyResult = TypeVar("_AnyResult", bound=Evaluation)


def assemble(
    run: Run,
    x: Floats,
    cost: ValidatedCost,
    bound: Estimate | None,
    solves: list[Replication],
    is_limited: bool,
    notes: list[str],
) -> Result:
    """`solves` are of the samples, or of the one table. `is_limited` and `notes` are the solver's own."""
    settings = run.job.settings
    form = run.form
    optimum_bound = None if bound is None else bound.in_units(form.units)
    sizes = np.array([each.sample_size for each in solves])
    notes = [*run.plan.notes, *run.store.warnings, *_on_unlinked_decisions(form.given), *notes, *cost.notes]

    return Result(
        status=Status.LIMIT if is_limited or cost.is_limited else Status.CONVERGED,
        instance=summarise(form.given),
        method=settings.method,
        protocol=settings.protocol,
        tolerance=asdict(settings.tolerance),
        risk=settings.risk,
        seed=settings.seed,
        engine=run.job.recourse().name,
        decision=form.named(x),
        **bounds_and_gaps(form.given.sense, cost.interval(form.units), optimum_bound),
        cost=cost.profile,
        feasibility=cost.objective.feasibility,
        sample_size=Spread(float(sizes.mean()), float(sizes.std(ddof=1)) if len(sizes) > 1 else 0.0),
        replications=[_in_units(each, form.units) for each in solves],
        lp_solves=run.ledger.lp_counts(),
        cpu_seconds=run.ledger.cpu_seconds(),
        wall_seconds=run.ledger.wall_seconds(),
        notes=list(dict.fromkeys(filter(None, notes))),
        table_note=table_note(form.given),
    )


def _in_units(solve: Replication, units: Units) -> Replication:
    trace = dict(solve.trace)
    if "estimate" in trace:
        trace["estimate"] = [units.objective(value) for value in trace["estimate"]]
    has_bound = solve.bound is not None and np.isfinite(solve.bound)
    return replace(solve, bound=units.objective(solve.bound or 0.0) if has_bound else None, trace=trace)


def _on_unlinked_decisions(problem: Problem) -> list[str]:
    """The answer is right for the model, but the model has most likely lost a row."""
    first = problem.first
    is_linked = np.zeros(first.columns, bool)
    is_linked[problem.technology.indices] = True
    is_linked[problem.random["technology"].columns] = True
    if not is_linked.any():
        return ["No row ties the decision to the second stage, so chance has no say in it. Is a row missing?"]
    is_linked[first.matrix.indices] = True
    if problem.quadratic is not None:
        is_linked[problem.quadratic.indices] = True
    loose = np.flatnonzero(~is_linked & (first.lower < first.upper))
    if not len(loose):
        return []
    others = f", or {len(loose) - 1:,} more decisions," if len(loose) > 1 else ""
    return [f"No row ties {first.column_names[loose[0]]!r}{others} to anything. Is a row missing?"]


def with_accounts(result: _AnyResult, ledger: Ledger) -> _AnyResult:
    """An earlier result, charged with the work that has been done since."""
    return replace(
        result,
        lp_solves=ledger.lp_counts(),
        cpu_seconds=ledger.cpu_seconds(),
        wall_seconds=ledger.wall_seconds(),
    )


def bounds_and_gaps(sense: str, objective: Interval | None, bound: Interval | None) -> dict[str, Any]:
    """Those fields of a result, from its objective and its bound on the optimum, as far as they are known."""
    lower, upper = (bound, objective) if sense == "min" else (objective, bound)
    average = pessimistic = None
    if lower and upper:
        average = upper.mean - lower.mean
        if lower.half_width is not None and upper.half_width is not None:
            pessimistic = (upper.mean + upper.half_width) - (lower.mean - lower.half_width)
    return {
        "objective": objective,
        "lower_bound": lower,
        "upper_bound": upper,
        "average_gap": average,
        "pessimistic_gap": pessimistic,
        "pessimistic_gap_relative": _relative_to(objective, pessimistic),
    }


def _relative_to(objective: Interval | None, gap: float | None) -> float | None:
    """None where the objective is zero and the gap is not."""
    if objective is None or gap is None:
        return None
    if objective.mean:
        return gap / abs(objective.mean)
    return None if gap else 0.0


def with_bound(result: Result, objective: Interval, bound: Interval | None) -> Result:
    """With this objective and this bound on the optimum, and the gaps between them."""
    result = replace(result, **bounds_and_gaps(result.instance["sense"], objective, bound))
    return with_optimality_gap(result, result.pessimistic_gap)


def with_optimality_gap(result: _AnyResult, gap: float | None) -> _AnyResult:
    """`gap` is in the user's units. Bounds that cross leave none."""
    gap = None if gap is None else max(gap, 0.0)
    return replace(result, optimality_gap=gap, optimality_gap_relative=_relative_to(result.objective, gap))
