"""The L-shaped method (§2.3): exact over a finite distribution."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from sdexp.algorithms.benders import solve_by_benders
from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.algorithms.oversight import Oversight
from sdexp.algorithms.whole_support import Pace, WholeSupport
from sdexp.methods.base import Finding, Job, Method, State, alone
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError

_EPSILON = 2e-8  # the relative gap that counts as exact
_MOST_GROUPS = 2000  # beyond this many scenarios, `multi` gives neighbouring ones a cut together


def lead(job: Job, state: State | None, oversight: Oversight) -> tuple[Finding, State | None]:
    """Solve the whole distribution in a trust region, or by plain cutting planes."""
    criteria = StoppingCriteria(_EPSILON, job.options["max_iterations"], exact=True)
    if job.options["cuts"] != "regularised":
        groups = 1 if job.options["cuts"] == "single" else _MOST_GROUPS
        return _by_cutting_planes(job, groups, criteria, oversight.clock), None
    return decompose(job, state, oversight, criteria)


def decompose(
    job: Job,
    state: State | None,
    oversight: Oversight,
    criteria: StoppingCriteria,
    gives_up: Callable[[Pace], bool] = lambda pace: False,
) -> tuple[Finding, State | None]:
    """The regularised method. `gives_up` is asked after each pass."""
    if job.problem.first.integer.any():
        return _with_integers(job, criteria, oversight.clock), None
    solve = WholeSupport(job, job.start, criteria, oversight, state)
    solved = solve.solve(gives_up)
    size = len(solve.passes.table.weights)
    finding = Finding(
        x=solved.x,
        bound=solved.bound,
        value=None if solved.costs is None else solved.value,
        costs=solved.costs,
        sample_size=size,
        stop_reason=solved.stop_reason,
        limited=solved.stop_reason != StopReason.GAP_CLOSED,
        whole_support=True,
        lp_solves=solve.passes.lp_solves,
        cuts=solve.passes.region.cuts,
        trace={"sample_size": [size] * len(solved.values), "estimate": solved.values},
    )
    if solved.stop_reason == StopReason.PASS_LIMIT:
        start = replace(
            job.start, x=solved.x, least_magnitude=min(job.start.least_magnitude, solved.magnitude)
        )
        finding = _after_a_stall(replace(job, start=start), finding, criteria, oversight.clock)
    return finding, solve.state()


def _after_a_stall(job: Job, stalled: Finding, criteria: StoppingCriteria, clock: Clock) -> Finding:
    """On badly scaled data a master can stall short of the accuracy. Plain cutting planes take over."""
    try:
        finding = _by_cutting_planes(job, _MOST_GROUPS, criteria, clock)
    except OutOfTimeError:
        return replace(stalled, stop_reason=StopReason.TIME_LIMIT)
    finding.lp_solves += stalled.lp_solves
    return replace(finding, bound=max(finding.bound, stalled.bound))


def _with_integers(job: Job, criteria: StoppingCriteria, clock: Clock) -> Finding:
    outcomes, weights = job.problem.distribution.enumerate()
    finding = job.solve_sample(
        job.sample_problem(outcomes, weights), job.start.x, len(weights), criteria, clock
    )
    return replace(finding, whole_support=True)


def _by_cutting_planes(job: Job, groups: int, criteria: StoppingCriteria, clock: Clock) -> Finding:
    outcomes, weights = job.problem.distribution.enumerate()
    sample = job.sample_problem(outcomes, weights)
    found = solve_by_benders(sample, job.start, groups, criteria, clock)
    return replace(Finding.of(sample, found, len(weights)), whole_support=True)


replicate = alone(lead)

METHODS = [
    Method(
        "lshaped",
        replicate,
        options={"cuts": "regularised", "max_iterations": 5000, "max_scenarios": 200_000},
        choices={"cuts": ("regularised", "single", "multi")},
        accepts=frozenset({"integer first stage", "random matrix or bounds", "quadratic"}),
        exact=lambda problem, options: True,
        lead=lead,
    )
]
