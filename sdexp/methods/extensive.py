"""The deterministic equivalent, solved whole by HiGHS. It alone takes integer recourse."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.engines.highs import Model, SolverStatus
from sdexp.engines.rounding import LeakGuard
from sdexp.errors import NO_DECISION, InfeasibleError, SolverError, UnboundedError, UnsupportedError
from sdexp.methods.base import Finding, Job, Method, State
from sdexp.model.extensive import Program, extensive_form, extensive_nonzeros
from sdexp.model.problem import Problem
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError
from sdexp.runtime.native import call_native

MAX_NONZEROS = 50_000_000
_SIMPLEX_ROWS = 5000  # on an LP with more, the interior-point method is usually faster, and often ten times
# Tighter than HiGHS's own, because the answer is reported as exact.
_TOLERANCES = {
    "mip_rel_gap": 1e-8,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}


def replicate(job: Job, index: int, state: State | None, clock: Clock) -> tuple[Finding, None]:
    """Solve the extensive form of the whole distribution."""
    outcomes, weights = job.problem.distribution.enumerate()
    size = len(weights)
    finding = solve_extensive(job.problem, outcomes, weights, size, clock) or unfinished(job, size)
    return replace(finding, whole_support=True), None


def is_solvable(problem: Problem) -> bool:
    """Can HiGHS be given the extensive form of this problem's whole, finite distribution?"""
    try:
        _require_solvable(problem, problem.distribution.scenarios or 0)
    except UnsupportedError:
        return False
    return True


def _require_solvable(problem: Problem, outcomes: int) -> None:
    nonzeros = extensive_nonzeros(problem, outcomes)
    if nonzeros > MAX_NONZEROS:
        raise UnsupportedError(
            f"the extensive form would have {nonzeros:,} nonzeros, and the limit is {MAX_NONZEROS:,}. "
            "Use method=lshaped, or method=saa with method.solver=lshaped"
        )
    if problem.quadratic is not None and (problem.first.integer.any() or problem.second.integer.any()):
        raise UnsupportedError(
            "HiGHS takes no quadratic cost together with integer columns; use method=lshaped or sd"
        )


def _faster_solver(program: Program) -> str:
    """HiGHS's name for it. Left to itself, HiGHS takes the simplex method for every LP."""
    is_lp = program.quadratic is None and (program.integer is None or not program.integer.any())
    return "ipm" if is_lp and len(program.row_lower) > _SIMPLEX_ROWS else "choose"


def solve_extensive(
    problem: Problem, outcomes: Floats, weights: Floats, size: int, clock: Clock
) -> Finding | None:
    """The finding for a sample of `size` with these distinct outcomes; None if time ran out before one."""
    _require_solvable(problem, len(outcomes))
    program = call_native(lambda: extensive_form(problem, outcomes, weights))
    # Small weights would sink the second stage's costs below the solver's tolerance.
    scale = float(len(outcomes))
    quadratic = None if problem.quadratic is None else scale * problem.quadratic
    program = replace(program, cost=scale * program.cost, quadratic=quadratic)
    model = Model(program, **_TOLERANCES, solver=_faster_solver(program))
    answer = model.solve(clock.remaining)
    if answer.status == SolverStatus.LIMIT and answer.x is None and problem.first.integer.any():
        answer = model.first_point()  # the start is no integer decision, so it cannot stand in
    answer = LeakGuard(model, program).mend(answer, program.lower, program.upper, clock.remaining)

    if answer.status == SolverStatus.INFEASIBLE:
        raise InfeasibleError(NO_DECISION)
    if answer.status == SolverStatus.UNBOUNDED:
        raise UnboundedError(
            "the problem is unbounded. Look for a missing bound or row, or a cost with the wrong sign"
        )
    if answer.status == SolverStatus.FAILED or (answer.x is None and clock.deadline == np.inf):
        raise SolverError("HiGHS failed on the extensive form; try method=lshaped, or method.solver=lshaped")
    if answer.x is None:
        return None

    limited = answer.status == SolverStatus.LIMIT
    x = answer.x[: problem.first.columns]
    return Finding(
        x=np.where(problem.first.integer, x.round(), x),
        bound=answer.bound / scale,
        sample_size=size,
        stop_reason=StopReason.TIME_LIMIT if limited else StopReason.OPTIMAL,
        limited=limited,
        value=None if limited else answer.objective / scale,
        lp_solves=1,
    )


def unfinished(job: Job, size: int) -> Finding:
    """What is left when HiGHS had no time: the starting point, and no bound."""
    if job.problem.first.integer.any():
        raise OutOfTimeError
    return Finding(job.start.x, -np.inf, size, StopReason.TIME_LIMIT, limited=True)


METHODS = [
    Method(
        "extensive",
        replicate,
        options={"max_scenarios": 200_000},
        accepts=frozenset(
            {"integer first stage", "integer recourse", "random matrix or bounds", "quadratic"}
        ),
        exact=lambda problem, options: True,
    )
]
