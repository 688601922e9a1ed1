"""The L-shaped method (§2.3): exact over a finite distribution, and with integers inside a search tree."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from sdexp.algorithms.benders import solve_by_benders
from sdexp.algorithms.certificate import StoppingCriteria
from sdexp.algorithms.extensive_solve import Known, known_from, state_of
from sdexp.algorithms.integer.outlook import Outlook
from sdexp.algorithms.integer.suitability import is_searchable
from sdexp.algorithms.integer.table import GROUPS, TableSearch
from sdexp.algorithms.oversight import Oversight
from sdexp.algorithms.scenario_passes import Table
from sdexp.algorithms.whole_support import Pace, WholeSupport
from sdexp.errors import SolverError
from sdexp.methods import extensive
from sdexp.methods.base import FEATURES, Finding, Job, Method, State, alone
from sdexp.model.big_m import has_big_switches
from sdexp.model.risk import RiskProblem
from sdexp.results import StopReason
from sdexp.runtime.clock import Clock
from sdexp.runtime.deadline import OutOfTimeError

MAX_ITERATIONS = 5000  # the default of the option
FAILED = "The L-shaped method failed, so the extensive form took over."
BIG_M = "No bound limits a big M, which would spoil the cuts, so the extensive form took over."
_EPSILON = 2e-8  # the relative gap that counts as exact
_CUT_ERROR = 1e-9  # times the largest cost: what the engines' tolerance can be worth
_STEEPEST = 1e5  # times the objective: at a larger cost, that error has been seen in the answer
_TOO_STEEP = "A penalty is so large that rounding spoils the cuts, so "
_MOST_GROUPS = 2000  # beyond this many scenarios, `multi` gives neighbouring ones a cut together
_SEARCH_GROUPS = {"regularised": GROUPS, "single": 1, "multi": 256}  # in a tree, for each kind of `cuts`


def lead(job: Job, state: State | None, oversight: Oversight) -> tuple[Finding, State | None]:
    """Solve the whole distribution in a trust region, in a tree, or by plain cutting planes."""
    try:
        return unless_too_steep(job, oversight, *_by_cuts(job, state, oversight))
    except SolverError:
        if not extensive.is_solvable(job.problem):
            raise
        return _handed_to_highs(job, None, oversight, FAILED)


def unless_too_steep(
    job: Job, oversight: Oversight, finding: Finding, state: State | None
) -> tuple[Finding, State | None]:
    """Beside a huge penalty, rounding spoils the cuts and so the bound. The extensive form has no cuts."""
    problem = job.problem.plain if isinstance(job.problem, RiskProblem) else job.problem
    if finding.method == "extensive" or finding.value is None or finding.ran_out_of_time:
        return finding, state
    if problem.largest_recourse_cost <= _STEEPEST * max(abs(finding.value), 1.0):
        return finding, state
    with suppress(SolverError, OutOfTimeError):
        if extensive.is_solvable(problem):
            whole, whole_state = _handed_to_highs(
                job, None, oversight, _TOO_STEEP + "the extensive form took over."
            )
            if not whole.limited:
                return replace(whole, lp_solves=whole.lp_solves + finding.lp_solves), whole_state
    doubt = _CUT_ERROR * problem.largest_recourse_cost
    note = _TOO_STEEP + "the bound was lowered. Make the penalties as small as the model allows."
    return replace(finding, bound=finding.bound - doubt, costs=None, note=note), state


def _by_cuts(job: Job, state: State | None, oversight: Oversight) -> tuple[Finding, State | None]:
    problem = job.problem
    cuts = job.options["cuts"]
    criteria = StoppingCriteria(_EPSILON, job.options["max_iterations"])
    if not is_searchable(problem):
        note = "The integer recourse sees continuous decisions, so the extensive form took over."
        return _handed_to_highs(job, state, oversight, note)
    if has_big_switches(problem) and extensive.is_solvable(problem):
        return _handed_to_highs(job, state, oversight, BIG_M)
    if cuts != "regularised" and not problem.second.integer.any():
        groups = 1 if cuts == "single" else _MOST_GROUPS
        return _by_cutting_planes(job, groups, criteria, oversight.clock), None
    if problem.has_integers:
        return search_to_the_end(job, state, oversight, criteria, _SEARCH_GROUPS[cuts])
    return decompose(job, state, oversight, criteria)


def decompose(
    job: Job,
    state: State | None,
    oversight: Oversight,
    criteria: StoppingCriteria,
    gives_up: Callable[[Pace], bool] = lambda pace: False,
) -> tuple[Finding, State | None]:
    """The regularised method, for a problem without integers. `gives_up` is asked after each pass."""
    solve = WholeSupport(job, job.start, criteria, oversight, state)
    solved = solve.solve(gives_up)
    finding = Finding.of_table(solved, solve.passes, solve.passes.lp_solves)
    if solved.stop_reason == StopReason.PASS_LIMIT:
        start = replace(
            job.start, x=solved.x, least_magnitude=min(job.start.least_magnitude, solved.magnitude)
        )
        finding = _after_a_stall(replace(job, start=start), finding, _MOST_GROUPS, criteria, oversight.clock)
    return finding, solve.state()


def search(
    job: Job,
    state: State | None,
    oversight: Oversight,
    criteria: StoppingCriteria,
    gives_up: Callable[[Outlook], bool] = lambda outlook: False,
    groups: int = GROUPS,
) -> tuple[Finding, State]:
    """Branch and Benders cut. If it has given up or stalled with no value, its x may be no decision."""
    table = Table(job.problem, job.solver, *job.problem.distribution.enumerate())
    solve = TableSearch(table, job.start, criteria, oversight, state, groups)
    solved = solve.solve(gives_up)
    if solved.stop_reason == StopReason.TIME_LIMIT and not solve.has_decision:
        raise OutOfTimeError
    return Finding.of_table(solved, solve.passes, solve.solves), solve.state()


def known_of(finding: Finding) -> Known:
    """What a search has to hand to the extensive form."""
    if finding.value is None:
        return Known(bound=finding.bound)
    return Known(finding.x, finding.value, finding.bound)


def search_to_the_end(
    job: Job, state: State | None, oversight: Oversight, criteria: StoppingCriteria, groups: int = GROUPS
) -> tuple[Finding, State | None]:
    """On badly scaled data the tree's master can stall or fail. A MILP in HiGHS then takes over."""
    stalled = None
    if known_from(state) is None:
        try:
            finding, state = search(job, state, oversight, criteria, groups=groups)
            if finding.stop_reason != StopReason.PASS_LIMIT:
                return finding, state
            state = state_of(known_of(finding))
            stalled = None if finding.value is None else finding
        except SolverError:
            state = None
    if job.problem.second.integer.any():
        return _handed_to_highs(job, state, oversight, "The search failed, so the extensive form took over.")
    if stalled is None:
        return _by_cutting_planes(job, groups, criteria, oversight.clock), None
    return _after_a_stall(job, stalled, groups, criteria, oversight.clock), None


def _handed_to_highs(
    job: Job, state: State | None, oversight: Oversight, note: str
) -> tuple[Finding, State | None]:
    finding, state = extensive.lead(job, state, oversight)
    return replace(finding, method="extensive", note=note), state


def _after_a_stall(
    job: Job, stalled: Finding, groups: int, criteria: StoppingCriteria, clock: Clock
) -> Finding:
    """On badly scaled data a master can stall short of the accuracy. Plain cutting planes take over."""
    try:
        finding = _by_cutting_planes(job, groups, criteria, clock)
    except OutOfTimeError:
        return replace(stalled, stop_reason=StopReason.TIME_LIMIT)
    assert finding.value is not None
    is_worse = finding.limited and stalled.value is not None and stalled.value < finding.value
    return replace(
        replace(stalled, stop_reason=finding.stop_reason) if is_worse else finding,
        bound=max(finding.bound, stalled.bound),
        lp_solves=finding.lp_solves + stalled.lp_solves,
    )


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
        options={"cuts": "regularised", "max_iterations": MAX_ITERATIONS, **extensive.OPTIONS},
        choices={"cuts": ("regularised", "single", "multi")},
        accepts=FEATURES - {"continuous"},
        exact=lambda problem, options: True,
        lead=lead,
    )
]
