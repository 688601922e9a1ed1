"""An exact solve: the whole distribution is one table, and the gap is proven."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from sdexp.cuts.solution import Solution
from sdexp.estimation.intervals import Estimate
from sdexp.model.region import Region
from sdexp.model.types import Floats
from sdexp.presolve.scaling import Units
from sdexp.records import Phase, Replication
from sdexp.results import Result
from sdexp.runtime.budget import optional, time_share
from sdexp.runtime.checkpoints import State
from sdexp.runtime.executors import in_threads
from sdexp.runtime.ledger import Account
from sdexp.runtime.runner import Bounds, Monitor
from sdexp.solvers.assemble import ONLY_THE_START, assemble, with_optimality_gap
from sdexp.solvers.checkpoints import Saved
from sdexp.solvers.exact.table import solve_table
from sdexp.solvers.run import Run, time_to_solve
from sdexp.solvers.selector.attempts import attempts_for_distribution
from sdexp.solvers.targets import judged_by_targets
from sdexp.solvers.validation.cost import (
    TIME_BEFORE_VALIDATION,
    ValidatedCost,
    attempt_key,
    known_cost,
    validate,
)
from sdexp.solvers.validation.mending import MOST_DECISIONS, mended_region, nearest_decision
from sdexp.solvers.validation.precision import precision_for_gap
from sdexp.solvers.validation.rare_outcomes import will_enumerate, with_disasters_at
from sdexp.solvers.validation.verify import suspect, verify

_MISPRICED = 1e-5  # relative: a solver's value or bound is wrong if validation is this far from it
_OPEN = 2e-4  # relative: a solver, with integers or not, has failed if it leaves a wider gap


def solve_exactly(run: Run) -> Result:
    """Solve the table, measure the decision's cost, and check it in the user's own model."""
    run.store.save_run(run.state())
    job, units = run.job, run.form.units

    def solve(
        monitor: Monitor, saved: State | None, earlier: Solution | None
    ) -> tuple[Solution, State | None]:
        """In this process, with its passes spread over the workers."""
        assert run.plan.exact_method is not None
        attempts = attempts_for_distribution(job, run.plan.exact_method, units.constant / units.cost)
        table = job.on(*job.problem.distribution.enumerate())
        return solve_table(table, job.start, attempts, threads, monitor, saved, earlier, run.warm)

    with in_threads(run.executor) as threads:
        with run.ledger.timed(Account.SOLVE), time_to_solve():
            solution, cpu_seconds = solved_or_resumed(run, solve)
        with run.ledger.timed(Account.VALIDATE):
            x, cost = _validated(run, solution)
            verify(run.form, x, threads, run.warm.large_basis())
    return judged_by_targets(run, exact_result(run, solution, cpu_seconds, x, cost))


def solved_or_resumed(
    run: Run, solve: Callable[[Monitor, State | None, Solution | None], tuple[Solution, State | None]]
) -> tuple[Solution, float]:
    """With progress and checkpoints. Also returns the CPU seconds, in all runs."""
    job, store, ledger, units = run.job, run.store, run.ledger, run.form.units
    target = job.settings.exact_target
    request = job.request if target is None else job.request | {"target_gap": target}
    saved: Saved[Solution] = run.saved[0]
    cpu_origin = ledger.cpu_seconds()["total"] - saved.cpu_seconds

    def save(state: State | None, solution: Solution | None = None) -> Saved[Solution]:
        now = Saved(request, solution, cpu_seconds=ledger.cpu_seconds()["total"] - cpu_origin)
        if store.is_writing:
            store.save_solver(0, now.encoded(store.stamp, 0, state))
        return now

    def show(bounds: Bounds) -> None:
        ledger.report(Phase.REPLICATE, 0, 1, f"{bounds.position}: {bounds_in_words(bounds, units)}")

    ledger.report(Phase.REPLICATE, 0, 1)
    if not saved.answers(request):
        solution, state = solve(Monitor(show, save, store.interval), saved.state, saved.solution)
        saved = save(state, solution)
    assert saved.solution is not None
    ledger.lp_solves[Account.SOLVE] = saved.solution.lp_solves
    ledger.report(Phase.REPLICATE, 1, 1, f"{job.problem.distribution.scenarios:,} outcomes")
    return saved.solution, saved.cpu_seconds


def bounds_in_words(bounds: Bounds, units: Units) -> str:
    """The bounds and the gap, in the user's units."""
    if bounds.upper == math.inf and bounds.lower == -math.inf:
        return "finding a start"
    if bounds.upper == math.inf:
        return f"bound {units.objective(bounds.lower):,.9g}, no decision yet"
    value = units.objective(bounds.upper)
    if bounds.lower == -math.inf:
        return f"best {value:,.9g}, no bound yet"
    lower, upper = sorted((value, units.objective(bounds.lower)))
    gap = f", gap {(upper - lower) / abs(value):.2g}" if value else ""
    return f"between {lower:,.9g} and {upper:,.9g}{gap}"


def _validated(run: Run, solution: Solution) -> tuple[Floats, ValidatedCost]:
    """The decision and its cost over every scenario. One that is infeasible there is mended."""
    job, form = run.job, run.form
    run.ledger.report(Phase.VALIDATE, 0, 1)
    lower = Estimate(solution.bound) if math.isfinite(solution.bound) else None
    precision = precision_for_gap(job, form.units, lower, solution.lp_solves)
    precision = replace(precision, must_enumerate=not form.is_at_corners)
    region = Region.of(job.problem.first).with_cuts(solution.feasibility_cuts)
    x = form.tidy(solution.x)
    simulator = run.simulator()
    if form.is_at_corners and not will_enumerate(form):  # the mean beside it is sampled
        simulator = with_disasters_at(simulator, form, job.settings, [x], *attempt_key(0, 0))
    for attempt in range(MOST_DECISIONS):
        nearest = None
        if attempt or solution.costs is None:  # or else it has been tried on every scenario
            with optional(), time_share(*TIME_BEFORE_VALIDATION):
                nearest = nearest_decision(job.problem, region, solution.x)
        x = x if nearest is None else form.tidy(nearest)
        cost = known_cost(form, job.settings, x, solution) or validate(
            form, job.settings, x, [], precision, simulator, attempt_key(0, attempt)
        )
        run.ledger.lp_solves[Account.VALIDATE] += cost.lp_solves
        mended = mended_region(job, region, x, cost.objective.failures)
        if mended is None or (attempt and nearest is None):
            break
        region = mended
    run.ledger.report(Phase.VALIDATE, 1, 1)
    return x, cost.with_cause(form, x)


def exact_result(run: Run, solution: Solution, cpu_seconds: float, x: Floats, cost: ValidatedCost) -> Result:
    """The solver's bound is checked against the validated cost of the decision x."""
    scenarios = run.job.problem.distribution.scenarios or 0
    bound, doubt = _checked_bound(run, solution, cost.objective.cost)
    limit = "" if solution.is_finished else f"The solve ended on a limit ({solution.stop_reason})."
    notes = [solution.note, ONLY_THE_START if solution.x is run.job.start.x else limit, doubt]
    if solution.bound == -math.inf:
        notes.append("There is no bound on the optimum.")
    trace: State = {"sample_size": [scenarios] * len(solution.values), "estimate": solution.values}
    record = Replication(
        scenarios, solution.bound, cpu_seconds, str(solution.stop_reason), solution.lp_solves, trace
    )

    result = assemble(run, x, cost, bound, [record], bool(limit or doubt), notes)
    return replace(
        with_optimality_gap(result, result.pessimistic_gap),
        method=solution.method or run.plan.exact_method or result.method,
        # The one decision is its own compromise and average.
        compromise_decision=dict(result.decision),
        average_decision=dict(result.decision),
        average_objective=None if run.job.settings.certified else result.objective,
        compromise_distance=0.0,
        compromise_compared=False,
    )


def _checked_bound(run: Run, solution: Solution, cost: Estimate | None) -> tuple[Estimate | None, str]:
    """The solver's bound as far as the validated cost bears it out, and any doubt that the two raise."""
    if not math.isfinite(solution.bound):
        return None, ""
    if cost is None:
        return Estimate(solution.bound), ""
    units = run.form.units
    magnitude = run.job.start.magnitude(cost.mean)
    shown = max(magnitude, abs(units.objective(cost.mean) / units.cost))  # with the constant
    least_cost = cost.mean - cost.half_width
    bound: Estimate | None = Estimate(solution.bound if cost.half_width else min(solution.bound, cost.mean))
    if not cost.half_width and solution.bound - cost.mean > _MISPRICED * magnitude:
        bound = None
        doubt = "The decision beats the solver's bound, so that bound is dropped."
    elif solution.is_finished and least_cost - solution.value > _MISPRICED * magnitude:
        doubt = "The decision costs more than the solver computed, so it may not be optimal."
    elif solution.is_finished and least_cost - solution.bound > _widest_gap(run) * shown:
        doubt = "The solver's bound does not prove the decision optimal."
    else:
        return bound, ""
    advice = f"Look for a very large coefficient (a big M), first in {suspect(run.form)}"
    return bound, f"{doubt} {advice}, and make it as small as the model allows."


def _widest_gap(run: Run) -> float:
    """Relative, that a finished solver may leave. Progressive hedging aims only at the tolerance."""
    settings = run.job.settings
    return max(
        _OPEN, settings.exact_target or 0.0, settings.tolerance.epsilon if settings.method == "ph" else 0.0
    )
