"""The deterministic equivalent, solved whole by HiGHS."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from sdexp.algorithms.extensive_solve import EXACT, ExtensiveSolve, Known, MilpRequest, known_from, state_of
from sdexp.algorithms.oversight import Oversight
from sdexp.errors import UnsupportedError
from sdexp.methods.base import FEATURES, Finding, Job, Method, State, alone
from sdexp.model.extensive import extensive_nonzeros
from sdexp.model.problem import Problem
from sdexp.model.types import Floats
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError

MAX_NONZEROS = 50_000_000


def lead(
    job: Job, state: State | None, oversight: Oversight, epsilon: float = EXACT
) -> tuple[Finding, State | None]:
    """Solve the extensive form of the whole distribution. A MILP leaves its decision and its bound."""
    outcomes, weights = job.problem.distribution.enumerate()
    size = len(weights)
    request = MilpRequest(epsilon, known=known_from(state) or Known())
    finding = solve_extensive(job.problem, outcomes, weights, size, oversight, request)
    if finding is None:
        return replace(unfinished(job, size), whole_support=True), None
    finding.whole_support = True
    if not job.problem.has_integers:
        return finding, None
    return finding, state_of(
        Known(finding.x, np.inf if finding.value is None else finding.value, finding.bound)
    )


def is_solvable(problem: Problem, outcomes: int | None = None) -> bool:
    """Can HiGHS be given the extensive form over so many outcomes, or else over the whole distribution?"""
    try:
        _require_solvable(problem, outcomes or problem.distribution.scenarios or 0)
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
    if problem.quadratic is not None and problem.has_integers:
        advice = "use method=lshaped or sd"
        if problem.second.integer.any():
            advice = "method=lshaped or saa does, if the integer recourse sees only integer decisions"
        raise UnsupportedError(f"HiGHS takes no quadratic cost together with integer columns; {advice}")


def solve_extensive(
    problem: Problem,
    outcomes: Floats,
    weights: Floats,
    size: int,
    clock: Clock | Oversight,
    request: MilpRequest | None = None,
) -> Finding | None:
    """The finding for a sample of `size` with these distinct outcomes; None if time ran out before one."""
    _require_solvable(problem, len(outcomes))
    oversight = Oversight(clock) if isinstance(clock, Clock) else clock
    found, reason = ExtensiveSolve(problem, outcomes, weights, oversight, request or MilpRequest()).solve()
    if found.x is None:
        return None
    return Finding(
        x=found.x,
        bound=found.bound,
        sample_size=size,
        stop_reason=reason,
        limited=reason != StopReason.OPTIMAL,
        value=found.value,
        lp_solves=1,
    )


def unfinished(job: Job, size: int) -> Finding:
    """What is left when HiGHS had no time: the starting point, and no bound."""
    if job.problem.first.integer.any():
        raise OutOfTimeError
    return Finding(job.start.x, -np.inf, size, StopReason.TIME_LIMIT, limited=True)


replicate = alone(lead)

OPTIONS = {"max_scenarios": 200_000}
METHODS = [
    Method(
        "extensive",
        replicate,
        options=OPTIONS,
        accepts=FEATURES - {"continuous"},
        exact=lambda problem, options: True,
        lead=lead,
    )
]
